//! Puts the reads of a vector before its update, so that the update is its last use and can be done in place.
//!
//! ```text
//!     v3 = vector-set v0, v1, 7           v3 = vector-ref v0, v1
//!     v4 = vector-ref v0, v2      ⇒       v4 = vector-ref v0, v2
//!                                         v5 = vector-set v0, v1, 7
//! ```
//!
//! A read of the same index takes the update's place, so that a bad index raises where it did.

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::system::VectorOperation::{Length, Ref, Set};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::flow::{Dominators, live_in};
use crate::ir::{Block, Function, Inst, Module, Op, Operand, Var};
use crate::passes::simplify::simplify_function;

pub fn read_before_updating(module: &mut Module) {
    for id in module.functions.keys() {
        if module.functions[id].insts().any(|inst| inst.op.is_update()) {
            let mut function = std::mem::take(&mut module.functions[id]);
            take_lengths_first(&mut function);
            simplify_function(&mut function, module);
            delay_updates(&mut function);
            simplify_function(&mut function, module);
            module.functions[id] = function;
        }
    }
}

/// Takes a vector's length before its update if it is taken later, so that `numbering` drops the later one. That faults
/// only if the update would.
fn take_lengths_first(function: &mut Function) {
    let mut is_measured_later: FxHashSet<Operand> = FxHashSet::default();
    for block in function.blocks.keys().rev() {
        for position in (0..function.blocks[block].insts.len()).rev() {
            let Inst { op, args, .. } = function.blocks[block].insts[position].clone();
            if op == Op::Vector(Length) {
                is_measured_later.insert(args[0]);
            } else if op.is_update() && is_measured_later.contains(&args[0]) {
                let length = Inst::new(Some(function.new_var()), Op::Vector(Length), &[args[0], args[args.len() - 1]]);
                function.blocks[block].insts.insert(position, length);
            }
        }
    }
}

/// Moves each update to just before its first use, if an older version is dead there but not where it stands. It goes
/// from the last to the first, so that an update that uses another has already moved.
fn delay_updates(function: &mut Function) {
    let sets = function.insts().filter(|inst| inst.op == Op::Vector(Set));
    let sources: FxHashMap<Var, Var> = sets.filter_map(|inst| Some((inst.results[0], inst.args[0].var()?))).collect();
    let updated: FxHashSet<Var> = sources.values().copied().collect();
    let (dominators, live) = (Dominators::of(function), live_in(function, |var| updated.contains(&var)));
    for block in function.blocks.keys().rev() {
        for position in (0..function.blocks[block].insts.len()).rev() {
            let inst = &function.blocks[block].insts[position];
            let Some(&result) = inst.results.first().filter(|_| inst.op == Op::Vector(Set)) else { continue };
            let versions = std::iter::successors(sources.get(&result), |version| sources.get(version)).take(8);
            let is_live = |version: Var, place: (Block, usize)| is_live_at(function, &live, version, place);
            let Some(&older) = versions.filter(|&&version| is_live(version, (block, position + 1))).last() else {
                continue;
            };
            let Some(home) = latest_place(function, &dominators, block, result).filter(|&home| !is_live(older, home))
            else {
                continue;
            };
            let (update, unused) = (inst.clone(), function.new_var());
            let check = Inst::new(Some(unused), Op::Vector(Ref), &[older.into(), update.args[1], update.args[3]]);
            function.blocks[block].insts[position] = Inst { line: update.line, ..check };
            function.blocks[home.0].insts.insert(home.1, update);
        }
    }
}

/// Whether anything but an update uses it from this place on.
fn is_live_at(
    function: &Function,
    live: &SecondaryMap<Block, Vec<Var>>,
    var: Var,
    (block, position): (Block, usize),
) -> bool {
    let data = &function.blocks[block];
    let reads = data.insts[position..].iter().filter(|inst| !inst.op.is_update()).flat_map(|inst| &inst.args);
    reads.chain(data.exit.operands()).any(|&operand| operand == var.into())
        || data.exit.edges.iter().any(|edge| live[edge.target].contains(&var))
}

/// The last place that comes before all the uses of `var`, unless the way there from `block` enters a loop.
fn latest_place(function: &Function, dominators: &Dominators, block: Block, var: Var) -> Option<(Block, usize)> {
    let users = function.blocks.iter().filter(|(_, data)| data.operands().any(|&operand| operand == var.into()));
    let home = users.map(|(user, _)| user).reduce(|first, second| dominators.common(first, second))?;
    let way = std::iter::successors(Some(home), |step| Some(dominators.parents[step.index()]));
    let insts = &function.blocks[home].insts;
    let position = insts.iter().position(|inst| inst.args.contains(&var.into())).unwrap_or(insts.len());
    (!way.take_while(|&step| step != block).any(|step| dominators.is_loop_head(step))).then_some((home, position))
}
