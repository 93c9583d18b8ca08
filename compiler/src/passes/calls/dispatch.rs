//! Moves the call of a closure from a join to the arms that make the closure, where `numbering` makes it direct. This
//! is what an `if` that chooses between two thunks looks like.
//!
//! ```text
//!     v2 = pack closure0 v1            v2 = pack closure0 v1
//!     jump b3(v2)                      tail call-closure v2()
//! b2:                          ⇒   b2:
//!     jump b3(closure1)                tail call-closure closure1()
//! b3(v3):
//!     tail call-closure v3()
//! ```

use rustc_hash::FxHashSet;

use crate::ir::flow::{is_loop_head, predecessors};
use crate::ir::{Block, BlockData, Data, Datum, Edge, Exit, ExitKind, Function, Module, Op, Operand, Var};
use crate::passes::simplify::branches::copy_into;

/// The most instructions that are copied along with the call.
const LONGEST_PREFIX: usize = 8;

pub fn call_where_made(module: &mut Module) {
    for function in module.functions.values_mut() {
        if function.blocks.values().skip(1).all(|data| called_parameter(data).is_none()) {
            continue;
        }
        let packs = function.insts().filter(|inst| matches!(inst.op, Op::Pack(_)));
        let (packed, entries): (FxHashSet<Var>, _) =
            (packs.map(|inst| inst.results[0]).collect(), predecessors(function));
        // From the last block to the first, so that `entries` stays true for those still to do.
        for block in function.blocks.keys().skip(1).rev().filter(|&block| !is_loop_head(block, &entries[block])) {
            let Some((length, parameter)) = called_parameter(&function.blocks[block]) else { continue };
            if !function.is_landing(&entries[block])
                && function
                    .edges_to(block, &entries[block])
                    .any(|edge| is_made(edge.args[parameter], &packed, &module.data))
            {
                end_after(function, block, length);
                entries[block].iter().for_each(|&from| copy_along_edges(function, from, block));
            }
        }
        function.compact();
    }
}

/// How many instructions lead up to and include a call of one of the block's parameters, and which that is.
fn called_parameter(block: &BlockData) -> Option<(usize, usize)> {
    block.params.first()?;
    let (position, (op, args)) =
        block.operations().take(LONGEST_PREFIX).enumerate().find(|(_, (op, _))| op.is_call())?;
    // A landing has one way in, so a catch cannot be copied.
    if position == block.insts.len() && block.exit.is_catch() {
        return None;
    }
    let parameter =
        block.params.iter().position(|&param| matches!(op, Op::CallEntry { .. }) && args[0] == param.into())?;
    Some((position + 1, parameter))
}

fn is_made(operand: Operand, packed: &FxHashSet<Var>, data: &Data) -> bool {
    match operand {
        Operand::Var(var) => packed.contains(&var),
        Operand::Const(value) => matches!(data.get(value), Some(Datum::Closure(..))),
    }
}

/// Moves all but `length` instructions to a new block, which is given all that the old one defines.
fn end_after(function: &mut Function, block: Block, length: usize) {
    let data = &mut function.blocks[block];
    if length <= data.insts.len() {
        let (insts, exit) = (data.insts.split_off(length), std::mem::take(&mut data.exit));
        let params: Vec<Var> = data.definitions().collect();
        let args = params.iter().map(|&param| param.into()).collect();
        function.blocks[block].exit = Exit::jump(function.blocks.push(BlockData { params, insts, exit }), args);
    }
}

fn copy_along_edges(function: &mut Function, from: Block, block: Block) {
    for index in 0..function.blocks[from].exit.edges.len() {
        let edge = function.blocks[from].exit.edges[index].clone();
        if edge.target != block {
            continue;
        }
        if function.blocks[from].exit.kind == ExitKind::Jump {
            return copy_into(function, from);
        }
        let own = function.blocks.push(BlockData { exit: Exit::jump(block, edge.args), ..BlockData::default() });
        function.blocks[from].exit.edges[index] = Edge { target: own, args: Vec::new() };
        copy_into(function, own);
    }
}
