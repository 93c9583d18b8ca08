//! Types within one function. A check or a branch narrows a type for the code that it dominates.

use std::borrow::Cow;

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::fault::Cause;
use muc_runtime::system::{Operation, VectorOperation};

use super::set::{COLD_CLASS, Type};
use super::world::{Exposure, World};
use crate::ir::flow::{Dominators, cold_blocks};
use crate::ir::{Block, Condition, ENTRY, Exit, ExitKind, Function, FunctionId, Inst, Op, Operand, Requirement, Var};

/// What is kept of a function from one walk to the next.
pub struct Local<'a> {
    pub function: Cow<'a, Function>,
    dominators: Dominators,
    /// Of each variable, as it is where it is defined.
    pub types: Vec<Type>,
    /// The class of the cells or vectors that each instruction makes, by its result.
    classes: SecondaryMap<Var, Option<u8>>,
    is_reached: Vec<bool>,
}

/// What a walk saw in a function.
#[derive(Default)]
pub struct Seen {
    pub blocks: SecondaryMap<Block, SeenBlock>,
    /// The types of the arguments of each instruction and exit that was reached.
    pub args: Vec<Type>,
}

#[derive(Clone, Default)]
pub struct SeenBlock {
    /// Where its share of [`Seen::args`] starts.
    pub start: usize,
    /// How many of its instructions were reached. The exit counts as one more.
    pub reached: usize,
    /// Whether each edge of the exit can be taken.
    pub is_taken: [bool; 2],
}

pub struct Walk<'a, 'b> {
    world: &'a mut World<'b>,
    id: FunctionId,
    function: &'a Function,
    types: &'a mut [Type],
    classes: &'a mut SecondaryMap<Var, Option<u8>>,
    /// The types that were narrowed, as they were before.
    trail: Vec<(Var, Type)>,
    /// Room for the types of an operation's arguments.
    args: Vec<Type>,
}

impl<'a> Local<'a> {
    pub fn new(function: Cow<'a, Function>) -> Local<'a> {
        let (types, is_reached) = (vec![Type::NONE; function.var_count as usize], vec![false; function.blocks.len()]);
        let (mut classes, is_cold) = (SecondaryMap::new(), cold_blocks(&function));
        for (_, data) in function.blocks.iter().filter(|(block, _)| is_cold[*block]) {
            data.insts
                .iter()
                .filter(|inst| inst.op == Op::Cons)
                .for_each(|inst| classes[inst.results[0]] = Some(COLD_CLASS));
        }
        let mut dominators = Dominators::of(&function);
        dominators.put_loops_first();
        Local { dominators, function, types, classes, is_reached }
    }

    /// Walks the function until its loops are stable, and tells `world` what it finds.
    pub fn walk(&mut self, world: &mut World, id: FunctionId, mut seen: Option<&mut Seen>) {
        let function = &*self.function;
        function
            .params()
            .iter()
            .zip(&world.signatures[id].params)
            .for_each(|(param, &known)| self.types[param.index()] = known);
        self.is_reached[ENTRY.index()] = true;
        let (trail, args) = (Vec::with_capacity(16), Vec::with_capacity(16));
        let mut walk = Walk { world, id, function, types: &mut self.types, classes: &mut self.classes, trail, args };
        let mut is_stable = false;
        while !std::mem::replace(&mut is_stable, true) {
            // For each block that dominates the one at hand, its position in the order and the length of the trail.
            let (mut marks, mut back_edges, mut next) = (Vec::<(usize, usize)>::with_capacity(32), Vec::new(), 0);
            while let Some(&(block, depth)) = self.dominators.preorder.get(next) {
                walk.widen_to(marks.get(depth).map_or(walk.trail.len(), |mark| mark.1));
                marks.truncate(depth);
                marks.push((next, walk.trail.len()));
                next += 1;
                if !self.is_reached[block.index()] {
                    continue;
                }
                if let Some((from, holds)) = self.dominators.only_way_in(function, block) {
                    walk.assume(&function.blocks[from].exit, holds);
                }
                let data = &function.blocks[block];
                let completes = data.insts.iter().all(|inst| {
                    seen.iter_mut().for_each(|seen| walk.note(seen, block, &inst.args));
                    walk.inst(inst)
                });
                if !completes {
                    continue;
                }
                seen.iter_mut().for_each(|seen| walk.note(seen, block, &data.exit.args));
                walk.exit(&data.exit);
                let (first_back, mut header) = (back_edges.len(), None);
                for (index, edge) in data.exit.edges.iter().enumerate() {
                    // An edge that passes nothing can only make its target reached.
                    if edge.args.is_empty() && self.is_reached[edge.target.index()] && seen.is_none() {
                        continue;
                    }
                    let mark = walk.trail.len();
                    if walk.assume(&data.exit, index == 0) {
                        seen.iter_mut().for_each(|seen| seen.blocks[block].is_taken[index] = true);
                        self.is_reached[edge.target.index()] = true;
                        header = header.or(Some(edge.target).filter(|&target| target <= block));
                        for (&param, &arg) in function.blocks[edge.target].params.iter().zip(&edge.args) {
                            let arg = walk.operand(arg);
                            // A loop's parameter may be narrowed here, and undoing that would lose what is added now.
                            match edge.target <= block {
                                true => back_edges.push((param, arg)),
                                false => _ = walk.types[param.index()].add(arg),
                            }
                        }
                    }
                    walk.widen_to(mark);
                }
                // Go round a loop until it is stable before going on, or a series of loops would take a walk for each.
                let is_header = |mark: &&(usize, usize)| Some(self.dominators.preorder[mark.0].0) == header;
                if let Some(&(position, trail)) = header.and_then(|_| marks.iter().rfind(is_header))
                    && data.exit.edges.iter().all(|edge| edge.target > block || Some(edge.target) == header)
                    && back_edges[first_back..].iter().any(|&(param, arg)| !arg.is_within(walk.unnarrowed(param)))
                {
                    walk.widen_to(trail);
                    back_edges.drain(first_back..).for_each(|(param, arg)| _ = walk.types[param.index()].add(arg));
                    next = position;
                }
            }
            walk.widen_to(0);
            back_edges.into_iter().for_each(|(param, arg)| is_stable &= !walk.types[param.index()].add(arg));
        }
    }
}

impl Walk<'_, '_> {
    fn note(&mut self, seen: &mut Seen, block: Block, operands: &[Operand]) {
        let block = &mut seen.blocks[block];
        if block.reached == 0 {
            block.start = seen.args.len();
        }
        block.reached += 1;
        operands.iter().for_each(|&operand| seen.args.push(self.operand(operand)));
    }

    /// Returns whether the code after it can be reached.
    #[inline]
    fn inst(&mut self, inst: &Inst) -> bool {
        let result = match inst.op {
            Op::Check(requirement, _) => {
                let passing = match requirement {
                    Requirement::Cell => Type::CELL,
                    Requirement::NotAtom => Type::CELL | Type::PACKED,
                    Requirement::Nil => Type::NIL,
                    _ => Type::ATOM,
                };
                return self.narrow(inst.args[0], passing);
            }
            Op::AsCell(_) => {
                let values = self.operand(inst.args[0]);
                self.narrow(inst.args[0], Type::CELL | Type::PACKED);
                self.world.as_cell(values)
            }
            Op::Head | Op::Tail => {
                let cells = self.operand(inst.args[0]);
                self.world.load(cells, inst.op)
            }
            Op::Cons | Op::OpenCons => {
                let parts =
                    [self.operand(inst.args[0]), inst.args.get(1).map_or(Type::NONE, |&tail| self.operand(tail))];
                let class = *self.classes[inst.results[0]].get_or_insert_with(|| self.world.new_class() as u8) as usize;
                self.world.store(class, parts);
                Type::cell(class)
            }
            Op::Arithmetic(_) | Op::Wide(..) => Type::ATOM,
            Op::Captured(closure, index) => {
                // A constant closure may be met only here, and meeting it is what records its captured values.
                self.operand(inst.args[0]);
                self.world.captured(closure, index)
            }
            _ => return self.with_types_of(&inst.args, |walk, args| walk.other_inst(inst, args)),
        };
        self.types[inst.results[0].index()] = result;
        !result.is_empty()
    }

    /// The same for the less common operations.
    fn other_inst(&mut self, inst: &Inst, args: &[Type]) -> bool {
        let result = match inst.op {
            Op::Call(callee) => {
                self.world.call(callee, args.iter().copied());
                let results = &self.world.signatures[callee].results;
                inst.results.iter().zip(results).for_each(|(result, &known)| self.types[result.index()] = known);
                return !results.iter().any(|result| result.is_empty());
            }
            Op::NewVector | Op::PaddedVector(_) | Op::Vector(_) | Op::InPlace(_) => self.vector_operation(inst, args),
            op => self.operation(op, &inst.args, args),
        };
        inst.results.iter().all(|var| {
            self.types[var.index()] = result;
            !result.is_empty()
        })
    }

    fn vector_operation(&mut self, inst: &Inst, args: &[Type]) -> Type {
        let world = &mut *self.world;
        let (Op::Vector(operation) | Op::InPlace(operation)) = inst.op else {
            let items = args.iter().fold(Type::NIL.when(args.is_empty()), |all, &arg| all | arg);
            return world.new_vector(&mut self.classes[inst.results[0]], items);
        };
        // A bad index raises a list of atoms.
        world.raise(Type::UNKNOWN_CELL);
        let class = &mut self.classes[inst.results[0]];
        match operation {
            VectorOperation::Make => world.new_vector(class, args[1]),
            VectorOperation::FromList => {
                let items = world.items_of_list(args[0]);
                world.new_vector(class, items | Type::NIL)
            }
            VectorOperation::Length => {
                let cells = world.as_cell(args[0] - Type::VECTOR);
                Type::ATOM | world.load(cells, Op::Head)
            }
            VectorOperation::Ref => world.items_of_vector(args[0]),
            VectorOperation::Set | VectorOperation::Push => world.update_vector(class, args[0], args[args.len() - 2]),
        }
    }

    /// Gives the type of the result, if there is one.
    fn operation(&mut self, op: Op, operands: &[Operand], args: &[Type]) -> Type {
        let world = &mut *self.world;
        match op {
            Op::ReadByte | Op::WriteByte => {
                world.raise(Type::UNKNOWN_CELL);
                Type::ATOM
            }
            Op::Order => {
                self.compare(Condition::Ordered, args);
                Type::NIL | Type::OTHER_ATOM
            }
            Op::Test(condition) => {
                self.compare(condition, args);
                let [holds, fails] =
                    [true, false].map(|holds| narrowed(condition, [args[0], args[1]], holds).is_some());
                (if holds { Type::TRUE } else { Type::NONE }) | if fails { Type::FALSE } else { Type::NONE }
            }
            Op::Pack(closure) => world.pack(closure, args.iter().copied()),
            Op::GetGlobal(global) => world.global(global),
            Op::SetGlobal(global) => {
                world.set_global(global, args[0]);
                Type::NONE
            }
            Op::SetTail => {
                args[0].cell_classes().for_each(|class| world.store(class, [Type::NONE, args[1]]));
                Type::NONE
            }
            Op::Instantiate(template) => {
                world.expose_template(template, Exposure::Escaped);
                args.iter().for_each(|&arg| world.expose(arg, Exposure::Escaped));
                Type::ANY - Type::ATOM
            }
            Op::System(_) if let Some(operation) = op.text_operation() => world.operate_on_text(operation, &args[1..]),
            Op::System(_) if op.system_operation() == Some(Operation::Hash) => {
                world.expose(args[1], Exposure::Seen);
                Type::NIL | Type::OTHER_ATOM
            }
            // A failed operation raises with its operand.
            Op::System(_) | Op::Service(_) => {
                let exposure = if op.is_call() || world.can_catch { Exposure::Escaped } else { Exposure::Seen };
                world.raise(Type::ANY);
                args.iter().for_each(|&arg| world.expose(arg, exposure));
                Type::ANY
            }
            Op::CallOther(env) if world.may_use_environment(args[1], operands[2]) => {
                world.expose_template(env, Exposure::Escaped);
                world.raise(Type::ANY);
                args.iter().for_each(|&arg| world.expose(arg, Exposure::Escaped));
                Type::ANY
            }
            // Without the environment the call can only be a quotation, `(() x)`, or a fault.
            Op::CallOther(_) if args[1].meets(Type::NIL) && args[2].meets(Type::CELL) => {
                let is_quotation = world.module.data.items(operands[2].constant().unwrap_or_default()).count() == 1;
                if is_quotation { world.load(args[2], Op::Head) } else { Type::NONE }
            }
            Op::CallOther(_) | Op::Share | Op::ShareUnlessOwned => Type::NONE,
            Op::CallEntry { entry, otherwise } => world.call_entry(entry, otherwise, args),
            Op::Check(..) | Op::AsCell(_) | Op::Head | Op::Tail | Op::Cons | Op::OpenCons => unreachable!("see `inst`"),
            Op::Arithmetic(_) | Op::Wide(..) | Op::Captured(..) => unreachable!("see `inst`"),
            Op::Call(_) | Op::NewVector | Op::PaddedVector(_) | Op::Vector(_) | Op::InPlace(_) => {
                unreachable!("see `other_inst`")
            }
        }
    }

    fn exit(&mut self, exit: &Exit) {
        if !matches!(exit.kind, ExitKind::Jump | ExitKind::Branch(Condition::Same | Condition::IsAtom)) {
            self.with_types_of(&exit.args, |walk, args| walk.other_exit(exit, args));
        }
    }

    fn other_exit(&mut self, exit: &Exit, args: &[Type]) {
        match exit.kind {
            ExitKind::Return => self.world.give_results(self.id, args.iter().copied()),
            ExitKind::TailCall(Op::Call(callee)) => {
                self.world.call(callee, args.iter().copied());
                self.world.give_results(self.id, self.world.signatures[callee].results.clone());
            }
            ExitKind::TailCall(op) => {
                let result = self.operation(op, &exit.args, args);
                self.world.give_results(self.id, [result]);
            }
            ExitKind::Catch(op) => {
                let types = [self.operation(op, &exit.args, args), self.world.raised()];
                for (outcome, known) in self.function.outcomes(exit).into_iter().flatten().zip(types) {
                    self.types[outcome.index()] = known;
                }
            }
            ExitKind::Fault(Cause::Raised) => {
                self.world.raise(args[0]);
                self.world.expose(args[0], if self.world.may_interpret { Exposure::Escaped } else { Exposure::Seen });
            }
            ExitKind::Branch(condition) => self.compare(condition, args),
            ExitKind::Jump | ExitKind::Fault(_) | ExitKind::Unreachable => {}
        }
    }

    fn compare(&mut self, condition: Condition, args: &[Type]) {
        if matches!(condition, Condition::Equal | Condition::Ordered)
            && args.iter().all(|arg| !arg.is_within(Type::ATOM))
        {
            self.world.expose(args[0] | args[1], Exposure::Seen);
        }
    }

    /// Narrows types to what they are on the exit's first edge, or else on its second. Returns whether that can be taken.
    fn assume(&mut self, exit: &Exit, holds: bool) -> bool {
        if let Some(outcomes) = self.function.outcomes(exit) {
            return !self.types[outcomes[usize::from(!holds)].index()].is_empty();
        }
        let ExitKind::Branch(condition) = exit.kind else { return true };
        let operands = [exit.args[0], exit.args[1]];
        let Some(types) = narrowed(condition, [self.operand(operands[0]), self.operand(operands[1])], holds) else {
            return false;
        };
        let mut narrow = |side: usize| operands[side].var().is_none() || self.narrow(operands[side], types[side]);
        narrow(0) & narrow(1)
    }

    /// Returns whether any value is left.
    #[inline]
    fn narrow(&mut self, operand: Operand, to: Type) -> bool {
        let known = self.operand(operand);
        if let Some(var) = operand.var().filter(|_| !known.is_within(to)) {
            self.trail.push((var, known));
            self.types[var.index()] = known & to;
        }
        known.meets(to)
    }

    /// The type of a variable where it is defined.
    fn unnarrowed(&self, var: Var) -> Type {
        self.trail.iter().find(|entry| entry.0 == var).map_or(self.types[var.index()], |entry| entry.1)
    }

    fn widen_to(&mut self, mark: usize) {
        self.trail[mark..].iter().rev().for_each(|&(var, known)| self.types[var.index()] = known);
        self.trail.truncate(mark);
    }

    #[inline]
    fn operand(&mut self, operand: Operand) -> Type {
        match operand {
            Operand::Var(var) => self.types[var.index()],
            Operand::Const(value) => self.world.constant(value),
        }
    }

    fn with_types_of<T>(&mut self, operands: &[Operand], work: impl FnOnce(&mut Self, &[Type]) -> T) -> T {
        let mut args = std::mem::take(&mut self.args);
        args.clear();
        operands.iter().for_each(|&operand| args.push(self.operand(operand)));
        let result = work(self, &args);
        self.args = args;
        result
    }
}

/// The operands' types given the outcome of a condition, or `None` if it cannot have that outcome.
#[inline]
fn narrowed(condition: Condition, [left, right]: [Type; 2], holds: bool) -> Option<[Type; 2]> {
    let non_atom = Type::CELL | Type::PACKED;
    let like = |other: Type| other & Type::ATOM | if other.meets(non_atom) { non_atom } else { Type::NONE };
    let exact = |other: Type| if other.is_exact() { other } else { Type::NONE };
    let types = match (condition, holds) {
        (Condition::Same, true) => [left & right & Type::ATOM; 2],
        (Condition::Equal, true) => [left & like(right), right & like(left)],
        (Condition::Identical, true) => [left & like(right), right & like(left)],
        (Condition::Same | Condition::Equal | Condition::Identical, false) => {
            [left - exact(right), right - exact(left)]
        }
        (Condition::Ordered, true) if left.is_within(Type::ATOM) => [left, right & Type::ATOM],
        (Condition::Ordered, false) if right.is_within(Type::ATOM) => [left & Type::ATOM, right],
        (Condition::Ordered | Condition::AtMost, _) => [left, right],
        (Condition::IsAtom, true) => [left & Type::ATOM, right],
        (Condition::IsAtom, false) => [left - Type::ATOM, right],
        (Condition::IsCell, true) => [left & Type::CELL, right],
        (Condition::IsCell, false) => [left - Type::CELL, right],
        (Condition::IsText, true) => [left & (Type::TEXT | Type::UNKNOWN_VECTOR), right],
        (Condition::IsText, false) => [left - Type::TEXT, right],
        (Condition::IsFunction, true) => [left - Type::NIL - Type::TRUE - Type::FALSE, right],
        (Condition::IsKind(closure), true) => [left & (Type::closure(closure) | Type::UNKNOWN_CLOSURE), right],
        (Condition::IsKind(_), false) => [left, right],
        (Condition::IsFunction, false) => [left - Type::CLOSURE, right],
    };
    (!types[0].is_empty() && !types[1].is_empty()).then_some(types)
}
