//! Splits functions that are too large for Cranelift to handle quickly: some blocks become functions, and the jumps
//! to them tail calls. It runs before there are loops.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::LARGEST_FUNCTION;
use crate::ir::flow::{Dominators, live_in};
use crate::ir::{Block, BlockData, ENTRY, Exit, ExitKind, Function, FunctionId, Module, Op, Operand, Var};

pub fn split_large_functions(module: &mut Module) {
    for id in module.functions.keys() {
        if module.functions[id].size() <= 2 * LARGEST_FUNCTION {
            continue;
        }
        let mut function = std::mem::take(&mut module.functions[id]);
        split_long_blocks(&mut function);
        function.compact();
        let (roots, live) = (choose_roots(&function), live_in(&function, |_| true));
        // From the last to the first, so that each part ends where the later ones begin.
        for &root in roots.iter().rev() {
            let (part, call) = extract(&function, root, &live[root], module.functions.next_key());
            module.functions.push(part);
            function.blocks[root].insts.clear();
            function.blocks[root].exit = call;
        }
        function.compact();
        module.functions[id] = function;
    }
}

/// A function of all that `root` leads to, and the tail call of it that can replace that block's code.
pub fn extract(function: &Function, root: Block, live: &[Var], id: FunctionId) -> (Function, Exit) {
    let mut part = Function {
        name: function.name.clone(),
        site: function.site,
        results: function.results,
        accumulates: function.accumulates,
        ..Function::default()
    };
    let (mut copies, mut pending) = (FxHashMap::from_iter([(root, ENTRY)]), std::collections::VecDeque::from([root]));
    while let Some(block) = pending.pop_front() {
        let mut copy = function.blocks[block].clone();
        for edge in &mut copy.exit.edges {
            let next = Block::new(copies.len());
            edge.target = *copies.entry(edge.target).or_insert_with(|| {
                pending.push_back(edge.target);
                next
            });
        }
        part.blocks.push(copy);
    }
    part.blocks[ENTRY].params.extend(live);
    let args: Vec<Operand> = part.params().iter().map(|&param| param.into()).collect();
    part.compact();
    (part, Exit::new(ExitKind::TailCall(Op::Call(id)), &args))
}

fn split_long_blocks(function: &mut Function) {
    for block in function.blocks.keys() {
        while let Some(start) =
            function.blocks[block].insts.len().checked_sub(LARGEST_FUNCTION / 2).filter(|&start| start > 0)
        {
            let data = &mut function.blocks[block];
            let rest = BlockData {
                params: Vec::new(),
                insts: data.insts.split_off(start),
                exit: std::mem::take(&mut data.exit),
            };
            function.blocks[block].exit = Exit::jump(function.blocks.push(rest), Vec::new());
        }
    }
}

/// Blocks that dominate much code, and those that two parts would otherwise both have a copy of.
fn choose_roots(function: &Function) -> Vec<Block> {
    let dominators = Dominators::of(function);
    let (mut sizes, mut is_root) = (SecondaryMap::<Block, usize>::new(), SecondaryMap::<Block, bool>::new());
    for (block, data) in function.blocks.iter().skip(1).rev() {
        let size = sizes[block] + data.size();
        is_root[block] = size > LARGEST_FUNCTION / 2;
        sizes[dominators.parents[block.index()]] += if is_root[block] { 0 } else { size };
    }
    let mut owners = vec![ENTRY; function.blocks.len()];
    for block in function.blocks.keys().skip(1) {
        let entries = &dominators.predecessors[block];
        let owner = owners[entries[0].index()];
        is_root[block] |= entries.iter().any(|from| owners[from.index()] != owner);
        owners[block.index()] = if is_root[block] { block } else { owner };
    }
    function.blocks.keys().filter(|&block| is_root[block]).collect()
}
