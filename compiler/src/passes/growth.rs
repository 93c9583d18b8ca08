//! Limits the passes that copy code to make it faster, which pays only where the code is hot.
//!
//! Nothing here knows what is hot. But a program spends its time in a few places whatever its size, so the larger it
//! is, the less likely that any one place is among them. So a large program gets less room to grow than a small one,
//! and the room goes first to the functions that do least in a round, where a saving counts most.

use crate::ir::flow::cold_blocks;
use crate::ir::{BlockData, Function, FunctionId, Module, Op};

/// A program of up to this many instructions gets all the room that a pass asks for.
const SMALL_PROGRAM: usize = 2000;

/// What a call of another function is taken to cost, in instructions.
const CALL_COST: usize = 20;

/// How much a pass may still add.
pub struct Room(usize);

impl Room {
    /// `most` is for a small program. One of twice that size gets half.
    pub fn new(module: &Module, most: usize) -> Room {
        let size: usize = module.functions.values().map(Function::size).sum();
        Room(most * SMALL_PROGRAM / size.max(SMALL_PROGRAM))
    }

    /// Takes `amount` from it, if that much is left.
    pub fn take(&mut self, amount: usize) -> bool {
        self.0.checked_sub(amount).map(|left| self.0 = left).is_some()
    }
}

/// The functions that call themselves, those with the cheapest round first.
pub fn recursions_by_cost(module: &Module) -> Vec<FunctionId> {
    let recursive = module.functions.iter().filter(|(id, function)| function.callees().any(|callee| callee == *id));
    let mut costs: Vec<_> = recursive.map(|(id, function)| (cost_of_round(id, function), id)).collect();
    costs.sort_unstable();
    costs.into_iter().map(|(_, id)| id).collect()
}

fn cost_of_round(id: FunctionId, function: &Function) -> usize {
    let is_cold = cold_blocks(function);
    let calls_other = |op: Op| (op.is_call() && op != Op::Call(id)) || matches!(op, Op::System(_));
    let warm = function.blocks.iter().filter(|(block, _)| !is_cold[*block]).map(|(_, data)| data);
    let calls = |data: &BlockData| {
        data.insts.iter().filter(|inst| calls_other(inst.op)).count() + usize::from(data.exit.is_catch())
    };
    warm.map(|data| data.size() + CALL_COST * calls(data)).sum()
}
