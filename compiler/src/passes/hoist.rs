//! Builds a pair or closure before a loop, if it is the same in every round. The specialiser passes such values part
//! by part, and without this a loop that stores one would store a new copy each time.
//!
//! ```text
//! b1(xs): v = cons a, b; jump b1(cons v, xs)    ⇒    v = cons a, b    b1(xs): jump b1(cons v, xs)
//! ```

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use crate::ir::flow::Dominators;
use crate::ir::{Block, Function, Module, Op, Var};

pub fn hoist_allocations(module: &mut Module) {
    for function in module.functions.values_mut() {
        let dominators = Dominators::of(function);
        // Inner loops first, so that what leaves one can leave the next.
        for head in function.blocks.keys().rev() {
            let body = loop_body(&dominators, head);
            hoist_from(function, &body, dominators.parents[head.index()]);
        }
    }
}

/// In block order. It is empty if `head` is not the head of a loop.
fn loop_body(dominators: &Dominators, head: Block) -> Vec<Block> {
    let mut pending: Vec<Block> = dominators.predecessors[head].iter().copied().filter(|&from| from >= head).collect();
    let mut body = FxHashSet::default();
    while let Some(block) = pending.pop() {
        if body.insert(block) && block != head {
            pending.extend(&dominators.predecessors[block]);
        }
    }
    let mut body: Vec<Block> = body.into_iter().collect();
    body.sort_unstable();
    body
}

fn hoist_from(function: &mut Function, body: &[Block], before: Block) {
    let mut varying: FxHashSet<Var> = body.iter().flat_map(|&block| function.blocks[block].definitions()).collect();
    let mut hoisted = Vec::new();
    for &block in body {
        hoisted.extend(function.blocks[block].insts.extract_if(.., |inst| {
            let is_invariant = inst.args.iter().all(|arg| arg.var().is_none_or(|var| !varying.contains(&var)));
            matches!(inst.op, Op::Cons | Op::Pack(_)) && is_invariant && varying.remove(&inst.results[0])
        }));
    }
    function.blocks[before].insts.append(&mut hoisted);
}
