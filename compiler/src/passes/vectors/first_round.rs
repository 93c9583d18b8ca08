//! Runs a loop's first round apart, so that the others need not repeat its work on vectors.
//!
//! A read that is the same in every round is done once and passed on. So is the item of a slot that every round reads
//! and sets, as a row is in its table: the vector gets the last such item when the loop ends. The first round still
//! does each read, so a bad index raises where it did. Another index is taken for another slot only if types show that
//! the vector does not come from plain cells.
//!
//! ```text
//! function fill.0 {                      function fill.0 {
//!     v3 = vector-ref v0, v1                 v3 = vector-ref v0, v1
//!     v4 = vector-set v3, v2, 7              v4 = vector-set v3, v2, 7
//!     v5 = vector-set v0, v1, v4             tail call fill.1(v0, v1, v5, v4)
//!     tail call fill.0(v5, v1, v6)       function fill.1 {
//!                                    ⇒   b1:
//!                                            v4 = vector-set v0, v1, v3
//!                                            return v4
//!                                        b2:
//!                                            v5 = vector-set v3, v2, 7
//!                                            tail call fill.1(v0, v1, v6, v5)
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::builtin::Arithmetic;
use muc_runtime::system::VectorOperation::{Length, Ref, Set};
use rustc_hash::FxHashSet;

use crate::ir::flow::Dominators;
use crate::ir::{Block, ENTRY, ExitKind, Function, FunctionId, Inst, Module, Op, Operand, Var};
use crate::passes::find_facts;

/// A larger function is left alone, since the first round is a copy of it.
const LARGEST_COPIED: usize = 120;

/// A function that tail-calls itself.
struct Loop<'a> {
    function: &'a Function,
    again: ExitKind,
    /// The instructions that run in every round that leads to another, in order.
    spine: Vec<&'a Inst>,
    /// The blocks from which another round can follow.
    is_inside: SecondaryMap<Block, bool>,
    invariant: FxHashSet<Var>,
}

/// A slot that every round reads and then sets, in the vector that a parameter holds.
struct Slot {
    parameter: usize,
    read: Inst,
    update: Inst,
    /// Whether the loop also reads the vector at another index.
    has_neighbour: bool,
}

pub fn run_apart(module: &mut Module) {
    let mut facts = None;
    for id in module.functions.keys() {
        let (later_id, function) = (module.functions.next_key(), &module.functions[id]);
        let Some(mut found) = Loop::of(function, id) else { continue };
        found.find_invariants(&[]);
        let mut slots: Vec<Slot> = (0..function.params().len()).filter_map(|position| found.slot(position)).collect();
        slots.retain(|slot| {
            let vector = function.params()[slot.parameter];
            !slot.has_neighbour || facts.get_or_insert_with(|| find_facts(module))[id][vector].is_regular
        });
        let repeated = found.find_invariants(&slots);
        if slots.is_empty() && !repeated.iter().any(|inst| inst.op == Op::Vector(Ref)) {
            continue;
        }
        let (is_inside, mut first) = (found.is_inside, function.clone());
        let kept: Vec<Var> = repeated.iter().flat_map(|inst| inst.results.iter().copied()).collect();
        for block in first.blocks.values_mut() {
            block.insts.retain(|inst| slots.iter().all(|slot| slot.update != *inst));
            if block.exit.kind == found.again {
                block.exit.kind = ExitKind::TailCall(Op::Call(later_id));
                slots.iter().for_each(|slot| block.exit.args[slot.parameter] = slot.update.args[0]);
                block.exit.args.extend(slots.iter().map(|slot| slot.update.args[2]));
                block.exit.args.extend(kept.iter().map(|&var| Operand::Var(var)));
            }
        }
        let mut later = first.clone();
        for block in later.blocks.values_mut() {
            block.insts.retain(|inst| !repeated.contains(inst) && slots.iter().all(|slot| slot.read != *inst));
        }
        later.blocks[ENTRY].params.extend(slots.iter().map(|slot| slot.read.results[0]).chain(kept));
        for Slot { read, update, .. } in &slots {
            let mut pending = update.clone();
            pending.args[2] = read.results[0].into();
            set_on_leaving(&mut later, &is_inside, update.args[0], &pending);
            for function in [&mut first, &mut later] {
                set_on_leaving(function, &is_inside, update.results[0].into(), update);
            }
        }
        module.functions[id] = first;
        module.functions.push(later);
        // Finding facts needs compact functions.
        [id, later_id].into_iter().for_each(|changed| module.functions[changed].compact());
    }
}

/// In each block outside the loop that uses `vector`, does the update and uses its result instead.
fn set_on_leaving(function: &mut Function, is_inside: &SecondaryMap<Block, bool>, vector: Operand, update: &Inst) {
    for block in function.blocks.keys().filter(|&block| !is_inside[block]) {
        if function.blocks[block].operands().any(|&operand| operand == vector) {
            let (result, data) = (function.new_var(), &mut function.blocks[block]);
            data.operands_mut().filter(|operand| **operand == vector).for_each(|operand| *operand = result.into());
            data.insts.insert(0, Inst { results: [result][..].into(), ..update.clone() });
        }
    }
}

impl<'a> Loop<'a> {
    fn of(function: &'a Function, id: FunctionId) -> Option<Loop<'a>> {
        let again = ExitKind::TailCall(Op::Call(id));
        let has = |op: Op| function.insts().any(|inst| inst.op == op);
        if function.size() > LARGEST_COPIED || has(Op::Call(id)) || !has(Op::Vector(Ref)) {
            return None;
        }
        let dominators = Dominators::of(function);
        let ends = function.blocks.iter().filter(|(_, data)| data.exit.kind == again).map(|(block, _)| block);
        let mut pending: Vec<Block> = ends.collect();
        let last = pending.iter().copied().reduce(|first, second| dominators.common(first, second))?;
        let upwards =
            std::iter::successors(Some(last), |&block| (block != ENTRY).then(|| dominators.parents[block.index()]));
        let spine = upwards.collect::<Vec<Block>>().into_iter().rev().flat_map(|block| &function.blocks[block].insts);
        let mut is_inside = SecondaryMap::new();
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_inside[block], true) {
                pending.extend(&dominators.predecessors[block]);
            }
        }
        let params = function.params().iter().enumerate();
        let fixed =
            params.filter(|&(position, &param)| function.calls_of(id).all(|args| args[position] == param.into()));
        Some(Loop {
            function,
            again,
            spine: spine.collect(),
            is_inside,
            invariant: fixed.map(|(_, &param)| param).collect(),
        })
    }

    /// Gives the instructions that do the same in every round, if the items of these slots are passed as parameters.
    fn find_invariants(&mut self, slots: &[Slot]) -> Vec<Inst> {
        let sets_globals = self.function.insts().any(|inst| matches!(inst.op, Op::SetGlobal(_)));
        let mut repeated = Vec::new();
        for &inst in &self.spine {
            let is_repeatable = matches!(
                inst.op,
                Op::Vector(Ref | Length)
                    | Op::Arithmetic(_)
                    | Op::Wide(..)
                    | Op::Check(..)
                    | Op::AsCell(_)
                    | Op::Head
                    | Op::Tail
                    | Op::Captured(..)
            ) || (matches!(inst.op, Op::GetGlobal(_)) && !sets_globals);
            let is_beside_slot = slots.iter().any(|slot| self.is_beside(inst, &slot.update));
            if is_beside_slot || (is_repeatable && inst.args.iter().all(|&arg| self.is_invariant(arg))) {
                self.invariant.extend(&inst.results);
                repeated.push(inst.clone());
            }
        }
        repeated
    }

    /// The slot that every round reads and then sets, if the loop does nothing else that could see it.
    fn slot(&self, parameter: usize) -> Option<Slot> {
        let vector = Operand::Var(self.function.params()[parameter]);
        let on_vector = |op: Op| self.spine.iter().copied().filter(move |inst| inst.op == op && inst.args[0] == vector);
        let update = on_vector(Op::Vector(Set))
            .find(|inst| self.is_invariant(inst.args[1]) && self.is_invariant(inst.args[3]))?;
        let before = || self.spine.iter().copied().take_while(|&inst| inst != update);
        let read = before().find(|inst| inst.op == Op::Vector(Ref) && inst.args[..2] == update.args[..2])?;
        let versions = [vector, update.results[0].into()];
        let is_allowed = |inst: &Inst| {
            (inst == update && inst.args[2] != vector)
                || inst == read
                || self.is_beside(inst, update)
                || !inst.args.iter().any(|arg| versions.contains(arg))
        };
        let mut inside = self.function.blocks.iter().filter(|(block, _)| self.is_inside[*block]).map(|(_, data)| data);
        let is_private = inside.all(|data| {
            let uses = data.exit.operands().filter(|operand| versions.contains(operand)).count();
            let is_again = data.exit.kind == self.again;
            data.insts.iter().all(is_allowed)
                && uses == usize::from(is_again)
                && (!is_again || data.exit.args[parameter] == versions[1])
        });
        let has_neighbour = on_vector(Op::Vector(Ref)).any(|inst| self.is_beside(inst, update));
        is_private.then(|| Slot { parameter, read: read.clone(), update: update.clone(), has_neighbour })
    }

    /// Whether it reads the updated vector's length, or at an index a fixed distance from the one that is set.
    fn is_beside(&self, inst: &Inst, update: &Inst) -> bool {
        let is_offset = |index: Operand, base: Operand| {
            let is_step =
                |it: &Inst| matches!(it.op, Op::Arithmetic(Arithmetic::Add | Arithmetic::Sub)) && it.args[0] == base;
            let mut steps = self.spine.iter().filter(|it| is_step(it) && index == it.results[0].into());
            steps.any(|step| step.args[1].number().is_some_and(|distance| distance != 0))
        };
        let is_other_slot = match inst.op {
            Op::Vector(Length) => true,
            Op::Vector(Ref) => is_offset(inst.args[1], update.args[1]) || is_offset(update.args[1], inst.args[1]),
            _ => false,
        };
        is_other_slot
            && inst.args[0] == update.args[0]
            && inst.args[1..].iter().all(|&arg| self.is_invariant(arg))
            && self.spine.contains(&inst)
    }

    fn is_invariant(&self, operand: Operand) -> bool {
        operand.var().is_none_or(|var| self.invariant.contains(&var))
    }
}
