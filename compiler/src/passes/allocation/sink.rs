//! Moves work out of the usual path. An allocation goes to the arms that use it. A captured value is loaded again in
//! each cold block that uses it, so that it need not be kept in a register until then.
//!
//! ```text
//!     v2 = captured 0 of closure0 v0           if is-atom v1 then b1 else b2
//!     v3 = cons v2, v1                     b2:
//!     if is-atom v1 then b1 else b2    ⇒       v2 = captured 0 of closure0 v0
//! b2:                                          v3 = cons v2, v1
//!     fault raised v3                          fault raised v3
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::ir::flow::{self, Dominators};
use crate::ir::{Block, BlockData, Edge, Exit, Function, Inst, Module, Op, Operand, Var};
use crate::passes::simplify::{branches, dead_code};

/// An allocation is copied into at most this many arms, and stays where it is if more blocks than that use it.
const MOST_COPIES: usize = 3;
const MOST_USERS: usize = 12;
/// How far below an allocation its users are looked for.
const DEEPEST_USER: usize = 64;

/// It must come after the last value numbering, which would undo it.
pub fn sink(module: &mut Module) {
    for function in module.functions.values_mut() {
        split_edges(function);
        sink_allocations(function);
        reload_in_cold_blocks(function);
        dead_code::remove(function);
        branches::simplify_branches(function);
    }
}

/// Gives each edge of a branch that passes values a block of its own, where they can be made.
pub(super) fn split_edges(function: &mut Function) {
    for block in function.blocks.keys() {
        for index in (0..2).filter(|_| function.blocks[block].exit.edges.len() == 2).collect::<Vec<usize>>() {
            let own = Edge { target: function.blocks.next_key(), args: Vec::new() };
            if !function.blocks[block].exit.edges[index].args.is_empty() {
                let edge = std::mem::replace(&mut function.blocks[block].exit.edges[index], own);
                function.blocks.push(BlockData { exit: Exit::jump(edge.target, edge.args), ..BlockData::default() });
            }
        }
    }
    function.compact();
}

/// From the last allocation to the first, so that the parts of a pair follow it.
fn sink_allocations(function: &mut Function) {
    let (dominators, mut users) = (Dominators::of(function), SecondaryMap::<Var, Vec<Block>>::new());
    for block in function.blocks.keys().rev() {
        note_uses(&mut users, function.blocks[block].exit.operands(), block);
        let mut kept = Vec::new();
        for inst in std::mem::take(&mut function.blocks[block].insts).into_iter().rev() {
            let is_allocation =
                matches!(inst.op, Op::Cons | Op::Pack(_) | Op::NewVector | Op::PaddedVector(_) | Op::Instantiate(_));
            let Some(homes) =
                is_allocation.then(|| find_homes(function, &dominators, block, &users[inst.results[0]])).flatten()
            else {
                note_uses(&mut users, inst.args.iter(), block);
                kept.push(inst);
                continue;
            };
            for (home, served) in homes {
                let copy = function.new_var();
                for user in served {
                    let uses =
                        function.blocks[user].operands_mut().filter(|operand| **operand == inst.results[0].into());
                    uses.for_each(|operand| *operand = copy.into());
                }
                note_uses(&mut users, inst.args.iter(), home);
                function.blocks[home].insts.insert(0, Inst { results: [copy][..].into(), ..inst.clone() });
            }
        }
        function.blocks[block].insts = kept.into_iter().rev().collect();
    }
}

/// A value's *homes* are the blocks below `block` to make it in. Each comes with the users that it serves, and no path
/// passes two of them.
fn find_homes(
    function: &Function,
    dominators: &Dominators,
    block: Block,
    users: &[Block],
) -> Option<Vec<(Block, Vec<Block>)>> {
    if users.len() > MOST_USERS || users.contains(&block) {
        return None;
    }
    // Each user's way down the dominator tree from `block`. It stops at the first join, which might head a loop.
    let mut ways = Vec::new();
    for &user in users {
        let up = std::iter::successors(Some(user), |below| Some(dominators.parents[below.index()]));
        let mut way: Vec<Block> = up.take_while(|&step| step != block).take(DEEPEST_USER).collect();
        way.reverse();
        way.truncate(way.iter().take_while(|&&step| dominators.only_way_in(function, step).is_some()).count());
        ways.push((way.first().is_some_and(|first| dominators.parents[first.index()] == block).then_some(way)?, user));
    }
    let homes = descend(block, &ways.iter().map(|(way, user)| (&way[..], *user)).collect::<Vec<_>>());
    (homes.len() <= MOST_COPIES && homes.iter().all(|(home, _)| *home != block)).then_some(homes)
}

/// Gives the homes for users whose `ways` lead on from `block`. If both its arms would be one, `block` is instead.
fn descend(block: Block, ways: &[(&[Block], Block)]) -> Vec<(Block, Vec<Block>)> {
    let here = || vec![(block, ways.iter().map(|&(_, user)| user).collect())];
    let Some(mut arms) = ways.iter().map(|(way, _)| way.first().copied()).collect::<Option<Vec<Block>>>() else {
        return here();
    };
    arms.sort_unstable();
    arms.dedup();
    let within = |arm: Block| -> Vec<(&[Block], Block)> {
        ways.iter().filter(|(way, _)| way[0] == arm).map(|&(way, user)| (&way[1..], user)).collect()
    };
    let homes: Vec<(Block, Vec<Block>)> = arms.iter().flat_map(|&arm| descend(arm, &within(arm))).collect();
    if arms.len() == 2 && homes.iter().all(|(home, _)| arms.contains(home)) { here() } else { homes }
}

fn note_uses<'a>(users: &mut SecondaryMap<Var, Vec<Block>>, operands: impl Iterator<Item = &'a Operand>, block: Block) {
    for var in operands.filter_map(|operand| operand.var()) {
        if users[var].len() <= MOST_USERS && !users[var].contains(&block) {
            users[var].push(block);
        }
    }
}

fn reload_in_cold_blocks(function: &mut Function) {
    let (is_cold, mut loads) = (flow::cold_blocks(function), FxHashMap::<Var, Inst>::default());
    for block in function.blocks.keys() {
        let mut data = std::mem::take(&mut function.blocks[block]);
        if is_cold[block] {
            let mut copies: Vec<Inst> = Vec::new();
            for operand in data.operands_mut() {
                if let Some(load) = operand.var().and_then(|var| loads.get(&var)) {
                    copies.push(Inst::new(Some(function.new_var()), load.op, &load.args));
                    *operand = copies[copies.len() - 1].results[0].into();
                }
            }
            data.insts.splice(..0, copies);
        } else {
            let captured = data.insts.iter().filter(|inst| matches!(inst.op, Op::Captured(..)));
            loads.extend(captured.map(|inst| (inst.results[0], inst.clone())));
        }
        function.blocks[block] = data;
    }
}
