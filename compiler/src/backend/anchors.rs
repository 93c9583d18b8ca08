//! Keeps arithmetic out of the loops that follow it.
//!
//! Cranelift places a pure instruction at its first use, which may be inside a later loop, and its own hoisting out of
//! loops is turned off. So such a value is stored in a slot that nothing reads, which is a use before the loop.

use cranelift_codegen::ir::{StackSlot, Value};
use rustc_hash::FxHashSet;

use super::emitter::Emitter;
use crate::ir::{Function, Op, Var, flow};

pub struct Anchors {
    vars: FxHashSet<Var>,
    slot: Option<StackSlot>,
}

impl Anchors {
    pub fn of(function: &Function) -> Anchors {
        let insts = function.blocks.values().flat_map(|block| &block.insts);
        let computed: FxHashSet<Var> =
            insts.filter(|inst| matches!(inst.op, Op::Arithmetic(_))).map(|inst| inst.results[0]).collect();
        let (live, entries) = (flow::live_in(function, |var| computed.contains(&var)), flow::predecessors(function));
        let heads = function.blocks.keys().filter(|&block| flow::is_loop_head(block, &entries[block]));
        Anchors { vars: heads.flat_map(|head| live[head].iter().copied()).collect(), slot: None }
    }

    pub fn hold(&mut self, emitter: &mut Emitter, var: Var, value: Value) {
        if self.vars.contains(&var) {
            let slot = *self.slot.get_or_insert_with(|| emitter.new_slot());
            let address = emitter.slot_word(slot, 0);
            emitter.store(value, address, 0);
        }
    }
}
