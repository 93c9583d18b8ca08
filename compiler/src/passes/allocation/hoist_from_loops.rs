//! Builds a pair or closure before a loop, if it is the same in every round. The specialiser builds a value only where
//! it is needed, so without this a loop that stores one would store a new copy each time.
//!
//! ```text
//!                                v2 = cons v0, v1
//!     jump b1(v0, 0)             jump b1(v0, 0)
//! b1(v2, v3):            ⇒   b1(v3, v4):
//!     v4 = cons v0, v1
//!     v5 = cons v4, v3           v5 = cons v2, v4
//! ```

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use crate::ir::flow::Dominators;
use crate::ir::{Block, Function, Inst, Module, Op, Var};

pub fn hoist(module: &mut Module) {
    for function in module.functions.values_mut() {
        let dominators = Dominators::of(function);
        // Inner loops first, so that what leaves one can leave the next.
        for head in function.blocks.keys().rev().filter(|&block| dominators.is_loop_head(block)) {
            let body = dominators.loop_body(head);
            hoist_from(function, &body, dominators.parents[head.index()]);
        }
    }
}

pub(super) fn is_invariant_allocation(inst: &Inst, is_fixed: impl Fn(Var) -> bool) -> bool {
    matches!(inst.op, Op::Cons | Op::Pack(_)) && inst.args.iter().all(|arg| arg.var().is_none_or(&is_fixed))
}

fn hoist_from(function: &mut Function, body: &[Block], before: Block) {
    let mut varying: FxHashSet<Var> = body.iter().flat_map(|&block| function.blocks[block].definitions()).collect();
    let mut hoisted = Vec::new();
    for &block in body {
        hoisted.extend(function.blocks[block].insts.extract_if(.., |inst| {
            is_invariant_allocation(inst, |var| !varying.contains(&var)) && varying.remove(&inst.results[0])
        }));
    }
    function.blocks[before].insts.append(&mut hoisted);
}
