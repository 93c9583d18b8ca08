//! Splits functions that are too large for Cranelift to handle quickly: some blocks become functions, and the jumps to
//! them tail calls. It runs before there are loops.
//!
//! ```text
//!     v3 = add v2, 2           v3 = add v2, 2
//!                              tail call main.3(v1, v3)
//!                      ⇒   function main.3 {
//!     v4 = add v3, 3           v2 = add v1, 3
//!     …                        …
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::LARGEST_FUNCTION;
use crate::ir::flow::{Dominators, live_in};
use crate::ir::{Block, BlockData, ENTRY, Exit, ExitKind, Function, FunctionId, Module, Op, Operand, Var};

pub fn split_large_functions(module: &mut Module) {
    split_into_parts(module, LARGEST_FUNCTION / 2);
}

/// Splits the functions that make more than four parts of about this size.
pub fn split_into_parts(module: &mut Module, part_size: usize) {
    for id in module.functions.keys() {
        if module.functions[id].size() <= 4 * part_size {
            continue;
        }
        let mut function = std::mem::take(&mut module.functions[id]);
        split_long_blocks(&mut function, part_size);
        function.compact();
        let (roots, live) = (choose_roots(&function, part_size), live_in(&function, |_| true));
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

fn split_long_blocks(function: &mut Function, part_size: usize) {
    for block in function.blocks.keys() {
        while let Some(start) = function.blocks[block].insts.len().checked_sub(part_size).filter(|&start| start > 0) {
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

/// The blocks at which parts start: those that dominate much code, and those that two parts would both have to copy.
fn choose_roots(function: &Function, part_size: usize) -> Vec<Block> {
    let dominators = Dominators::of(function);
    let (mut sizes, mut is_root) = (SecondaryMap::<Block, usize>::new(), SecondaryMap::<Block, bool>::new());
    for (block, data) in function.blocks.iter().skip(1).rev() {
        let size = sizes[block] + data.size();
        is_root[block] = size > part_size;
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
