//! Simplifies control flow: leads jumps past the blocks whose way out they decide, merges blocks, drops block
//! parameters that have one value, and finds the tail calls.
//!
//! ```text
//! b1:                                           b1:
//!     jump b3('~~true)                              return 1
//! b2:                                           b2:
//!     jump b3('~~false)                             tail call main.0(v1, v0)
//! b3(v2):
//!     if same v2, '~~true then b4 else b5
//! b4:                                       ⇒
//!     return 1
//! b5:
//!     v3 = call main.0(v1, v0)
//!     jump b6(v3)
//! b6(v4):
//!     return v4
//! ```

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::dead_code;
use super::numbering::decide;
use crate::ir::flow::{Predecessors, is_loop_head, predecessors, use_counts};
use crate::ir::{Block, BlockData, Edge, Exit, ExitKind, Function, Op, Operand, Var};

/// A block that leaves the function is copied into those that jump to it, up to this many instructions.
const LARGEST_COPIED_EXIT: usize = 3;

/// Returns whether anything changed. It needs and leaves a compact function.
pub fn simplify_branches(function: &mut Function) -> bool {
    let (mut entries, mut threaded) = (predecessors(function), false);
    for thread in [thread_jumps, super::threading::thread_constants] {
        if thread(function, &entries) {
            function.compact();
            (entries, threaded) = (predecessors(function), true);
        }
    }
    let merged = remove_needless_parameters(function, &entries) | merge_blocks(function, &entries);
    if merged {
        function.compact();
    }
    function.blocks.values_mut().fold(threaded | merged, |changed, block| make_tail_call(block) | changed)
}

/// Goes from the last block to the first, so that a chain of blocks is skipped in one pass.
fn thread_jumps(function: &mut Function, entries: &Predecessors) -> bool {
    let (uses, mut changed) = (use_counts(function), false);
    // A block can be bypassed only if no other block uses its parameters.
    let is_private = |data: &BlockData| {
        let own_uses = |var: Var| data.operands().filter(|operand| operand.var() == Some(var)).count();
        data.insts.is_empty()
            && data.params.len() <= 16
            && data.params.iter().all(|&param| own_uses(param) == uses[param] as usize)
    };
    let is_bypassable: PrimaryMap<Block, bool> = function.blocks.values().map(is_private).collect();
    for block in function.blocks.keys().rev() {
        for index in 0..function.blocks[block].exit.edges.len() {
            // Bypassing the head of a loop would give it a second way in.
            while let edge = &function.blocks[block].exit.edges[index]
                && edge.target > block
                && is_bypassable[edge.target]
                && !is_loop_head(edge.target, &entries[edge.target])
                && let Some(next) = bypass(&function.blocks[edge.target], edge)
            {
                (function.blocks[block].exit.edges[index], changed) = (next, true);
            }
        }
        changed |= absorb_target(function, block, &is_bypassable, entries);
    }
    changed
}

/// The edge by which a block with no instructions is left, when it is entered by `edge`.
pub fn bypass(target: &BlockData, edge: &Edge) -> Option<Edge> {
    let bound = |operand: Operand| {
        target.params.iter().position(|&param| operand == param.into()).map_or(operand, |index| edge.args[index])
    };
    let is_atom = |operand: Operand| operand.constant().map(|value| value.is_atom());
    let taken = match target.exit.kind {
        // The edge to a landing does not pass its parameter, so it cannot pass that on.
        _ if !target.insts.is_empty() || edge.args.len() != target.params.len() => return None,
        ExitKind::Jump => 0,
        ExitKind::Branch(condition) => {
            usize::from(!decide(condition, [bound(target.exit.args[0]), bound(target.exit.args[1])], is_atom)?)
        }
        _ => return None,
    };
    let Edge { target, args } = &target.exit.edges[taken];
    Some(Edge { target: *target, args: args.iter().map(|&arg| bound(arg)).collect() })
}

/// Replaces a jump by a copy of its target: a short way out of the function, or a branch on what `block` just made.
fn absorb_target(
    function: &mut Function,
    block: Block,
    is_bypassable: &PrimaryMap<Block, bool>,
    entries: &Predecessors,
) -> bool {
    let data = &function.blocks[block];
    let (ExitKind::Jump, [edge]) = (data.exit.kind, &data.exit.edges[..]) else { return false };
    let target = &function.blocks[edge.target];
    let is_short_exit = target.exit.edges.is_empty()
        && target.insts.len() <= LARGEST_COPIED_EXIT
        && target.exit.args.len() <= 8
        && !target.insts.iter().any(|inst| inst.op.is_call());
    let is_decisive =
        |operand: &Operand| {
            let arg = target.params.iter().position(|&param| *operand == param.into()).map(|index| edge.args[index]);
            data.insts.iter().rev().take(4).any(|inst| {
                matches!(inst.op, Op::Test(_) | Op::Cons | Op::Pack(_)) && arg == Some(inst.results[0].into())
            })
        };
    let is_decided_here = matches!(target.exit.kind, ExitKind::Branch(_))
        && is_bypassable[edge.target]
        && target.insts.is_empty()
        && !is_loop_head(edge.target, &entries[edge.target])
        && is_decisive(&target.exit.args[0]);
    if edge.target <= block
        || entries[edge.target].len() < 2 && !target.insts.is_empty()
        || !(is_short_exit || is_decided_here)
    {
        return false;
    }
    copy_into(function, block);
    true
}

/// Replaces the jump that ends `block` by a copy of its target, whose variables no other block may depend on.
pub fn copy_into(function: &mut Function, block: Block) {
    let edge = &function.blocks[block].exit.edges[0];
    let target = &function.blocks[edge.target];
    let mut bound: FxHashMap<Var, Operand> = target.params.iter().copied().zip(edge.args.iter().copied()).collect();
    let mut copy = BlockData { params: Vec::new(), ..target.clone() };
    for result in copy.insts.iter_mut().flat_map(|inst| &mut inst.results) {
        let fresh = function.new_var();
        bound.insert(std::mem::replace(result, fresh), fresh.into());
    }
    copy.operands_mut()
        .for_each(|operand| *operand = operand.var().and_then(|var| bound.get(&var).copied()).unwrap_or(*operand));
    let data = &mut function.blocks[block];
    data.insts.append(&mut copy.insts);
    data.exit = copy.exit;
}

/// A parameter is needless if every edge passes the same operand for it, or the parameter itself.
fn remove_needless_parameters(function: &mut Function, entries: &Predecessors) -> bool {
    let mut replacements = FxHashMap::default();
    for block in function.blocks.keys().skip(1).filter(|&block| !function.is_landing(&entries[block])) {
        for index in (0..function.blocks[block].params.len()).rev() {
            let param = function.blocks[block].params[index];
            let edges = function.edges_to(block, &entries[block]);
            let resolve = |mut arg: Operand| {
                while let Some(&next) = arg.var().and_then(|var| replacements.get(&var)) {
                    arg = next;
                }
                arg
            };
            let mut others = edges.map(|edge| resolve(edge.args[index])).filter(|&arg| arg != param.into());
            if let Some(first) = others.next().filter(|&first| others.all(|arg| arg == first)) {
                replacements.insert(param, first);
            }
        }
    }
    if replacements.is_empty() {
        return false;
    }
    dead_code::retain_block_parameters(function, |param| !replacements.contains_key(&param));
    function.substitute(&replacements);
    true
}

fn merge_blocks(function: &mut Function, entries: &Predecessors) -> bool {
    let mut changed = false;
    for block in function.blocks.keys() {
        while let Exit { kind: ExitKind::Jump, edges, .. } = &function.blocks[block].exit
            && let target = edges[0].target
            && entries[target].len() == 1
            && edges[0].args.is_empty()
        {
            let mut next = std::mem::take(&mut function.blocks[target]);
            function.blocks[block].insts.append(&mut next.insts);
            (function.blocks[block].exit, changed) = (next.exit, true);
        }
    }
    changed
}

fn make_tail_call(block: &mut BlockData) -> bool {
    let BlockData { insts, exit, .. } = block;
    let is_returned = |results: &[Var]| {
        exit.kind == ExitKind::Return && results.iter().map(|&var| Operand::Var(var)).eq(exit.args.iter().copied())
    };
    let Some(call) = insts.pop_if(|inst| inst.op.is_call() && is_returned(&inst.results)) else {
        return false;
    };
    *exit = Exit { line: call.line, ..Exit::new(ExitKind::TailCall(call.op), &call.args) };
    true
}
