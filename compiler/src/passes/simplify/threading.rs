//! Takes a constant straight through a series of tests, as when a `cond` or `match` looks at what its subject gave.
//!
//! ```text
//!     if same v0, 0 then b1(2) else b1(v1)           if same v0, 0 then b4 else b1(v1)
//! b1(v2):                                        b1(v2):
//!     if same v2, 1 then b2 else b3          ⇒       if same v2, 1 then b2 else b3
//! b3:                                            b3:
//!     if same v2, 2 then b4 else b5                  if same v2, 2 then b4 else b5
//! ```
//!
//! `branches` does this only for a parameter that no other block uses, which needs no look at where it is live.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::branches::bypass;
use crate::ir::flow::{Predecessors, is_loop_head, live_in};
use crate::ir::{Block, BlockData, Edge, ExitKind, Function, Var};

/// Returns whether anything changed. It needs a compact function.
pub fn thread_constants(function: &mut Function, entries: &Predecessors) -> bool {
    let is_test = |data: &BlockData| {
        data.insts.is_empty()
            && matches!(data.exit.kind, ExitKind::Branch(_))
            && data.params.iter().any(|&param| data.exit.args[0] == param.into())
    };
    let mut joins: Vec<Block> =
        function.blocks.keys().skip(1).filter(|&block| is_test(&function.blocks[block])).collect();
    joins.retain(|&join| {
        !is_loop_head(join, &entries[join])
            && function.edges_to(join, &entries[join]).any(|edge| bypass(&function.blocks[join], edge).is_some())
    });
    if joins.is_empty() {
        return false;
    }
    let params: FxHashSet<Var> = joins.iter().flat_map(|&join| function.blocks[join].params.iter().copied()).collect();
    let (live, mut changed) = (live_in(function, |var| params.contains(&var)), false);
    for join in joins {
        for &from in &entries[join] {
            for index in 0..function.blocks[from].exit.edges.len() {
                let edge = &function.blocks[from].exit.edges[index];
                if let Some(shorter) = (edge.target == join).then(|| way_out(function, edge, &live, entries)).flatten()
                {
                    (function.blocks[from].exit.edges[index], changed) = (shorter, true);
                }
            }
        }
    }
    changed
}

/// Follows the tests that the arguments of `edge` decide, until the parameters of its target are dead.
fn way_out(
    function: &Function,
    edge: &Edge,
    live: &SecondaryMap<Block, Vec<Var>>,
    entries: &Predecessors,
) -> Option<Edge> {
    let params = &function.blocks[edge.target].params;
    let mut next = bypass(&function.blocks[edge.target], edge)?;
    while params.iter().any(|param| live[next.target].contains(param)) {
        let data =
            Some(&function.blocks[next.target]).filter(|data| data.params.is_empty() && data.insts.is_empty())?;
        if entries[next.target].len() > 1 {
            return None;
        }
        next = bypass(&BlockData { params: params.clone(), ..data.clone() }, edge)?;
    }
    Some(next)
}
