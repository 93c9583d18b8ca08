//! Facts about a function's control flow. All but [`reverse_postorder`] need a compact function.

use std::cmp::Reverse;
use std::ops::Index;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;

use super::{Block, ENTRY, ExitKind, Function, Op, Var};

/// The reachable blocks, each before its successors except along the back edges of loops. First edges come first.
pub fn reverse_postorder(function: &Function) -> Vec<Block> {
    let count = function.blocks.len();
    let (mut order, mut seen, mut path) = (Vec::with_capacity(count), vec![false; count], Vec::with_capacity(count));
    path.push((ENTRY, &function.blocks[ENTRY].exit.edges[..]));
    seen[ENTRY.index()] = true;
    while let Some((block, edges)) = path.last_mut() {
        let Some(edge) = edges.split_off_last() else {
            order.push(*block);
            path.pop();
            continue;
        };
        if !std::mem::replace(&mut seen[edge.target.index()], true) {
            path.push((edge.target, &function.blocks[edge.target].exit.edges));
        }
    }
    order.reverse();
    order
}

/// For each block, the blocks with an edge to it: in order, and once for each edge.
pub struct Predecessors {
    /// Where each block's share of `blocks` starts. It ends where the next starts.
    starts: Vec<u32>,
    blocks: Vec<Block>,
}

impl Index<Block> for Predecessors {
    type Output = [Block];

    #[inline]
    fn index(&self, block: Block) -> &[Block] {
        &self.blocks[self.starts[block.index()] as usize..self.starts[block.index() + 1] as usize]
    }
}

pub fn predecessors(function: &Function) -> Predecessors {
    let (mut starts, mut count) = (vec![0; function.blocks.len() + 1], 0);
    function.blocks.values().flat_map(|data| &data.exit.edges).for_each(|edge| starts[edge.target.index()] += 1);
    // Each share is filled from its end.
    for start in &mut starts {
        count += *start;
        *start = count;
    }
    let mut blocks = vec![ENTRY; count as usize];
    for (block, data) in function.blocks.iter().rev() {
        for edge in &data.exit.edges {
            starts[edge.target.index()] -= 1;
            blocks[starts[edge.target.index()] as usize] = block;
        }
    }
    Predecessors { starts, blocks }
}

/// Whether an edge leads back to `block`, given the blocks with an edge to it.
pub fn is_loop_head(block: Block, predecessors: &[Block]) -> bool {
    predecessors.iter().any(|&from| from >= block)
}

pub fn use_counts(function: &Function) -> SecondaryMap<Var, u32> {
    let mut counts = SecondaryMap::new();
    counts.resize(function.var_count as usize);
    let used = function.blocks.values().flat_map(|block| block.operands()).filter_map(|operand| operand.var());
    used.for_each(|var| counts[var] += 1);
    counts
}

/// The blocks that lead only to a fault or to the interpreter.
pub fn cold_blocks(function: &Function) -> SecondaryMap<Block, bool> {
    let mut is_cold = SecondaryMap::with_capacity(function.blocks.len());
    for (block, data) in function.blocks.iter().skip(1).rev() {
        is_cold[block] = match data.exit.kind {
            ExitKind::TailCall(op) if op.is_call_of_other() => true,
            _ if data.insts.iter().any(|inst| inst.op.is_call_of_other()) => true,
            ExitKind::Fault(_) | ExitKind::Unreachable => true,
            ExitKind::Return | ExitKind::TailCall(_) => false,
            ExitKind::Jump | ExitKind::Branch(_) | ExitKind::Catch(_) => {
                data.exit.edges.iter().all(|edge| is_cold[edge.target])
            }
        };
    }
    is_cold
}

/// The operations that are not in cold blocks.
pub fn warm_operations(function: &Function) -> impl Iterator<Item = Op> {
    let is_cold = cold_blocks(function);
    function
        .blocks
        .iter()
        .filter(move |(block, _)| !is_cold[*block])
        .flat_map(|(_, data)| data.operations())
        .map(|(op, _)| op)
}

pub struct Dominators {
    /// The immediate dominator of each block. The entry has itself.
    pub parents: Vec<Block>,
    /// Every block before those that it dominates, with its depth in the tree. Siblings are in block order.
    pub preorder: Vec<(Block, usize)>,
    pub predecessors: Predecessors,
}

impl Dominators {
    /// Every loop has one way in, so one pass in block order is enough.
    pub fn of(function: &Function) -> Dominators {
        let predecessors = predecessors(function);
        let mut parents = vec![ENTRY; function.blocks.len()];
        for block in function.blocks.keys().skip(1) {
            let earlier = predecessors[block].iter().rev().copied().filter(|&from| from < block);
            parents[block.index()] = earlier.reduce(|first, second| common(&parents, first, second)).unwrap_or(ENTRY);
        }
        Dominators { preorder: preorder(&parents, function.blocks.keys()), parents, predecessors }
    }

    /// Reorders siblings so that [`Self::preorder`] finishes a loop before it goes on to what follows the loop.
    pub fn put_loops_first(&mut self) {
        let mut blocks: Vec<Block> = (0..self.parents.len()).map(Block::new).collect();
        let mut depths = vec![0; blocks.len()];
        for &head in blocks.iter().filter(|&&block| self.is_loop_head(block)) {
            self.loop_body(head)[1..].iter().for_each(|block| depths[block.index()] += 1);
        }
        blocks.sort_by_key(|block| Reverse(depths[block.index()]));
        self.preorder = preorder(&self.parents, blocks.into_iter());
    }

    /// The blocks of the loop that starts at `head`, in order.
    pub fn loop_body(&self, head: Block) -> Vec<Block> {
        let mut pending: Vec<Block> = self.predecessors[head].iter().copied().filter(|&from| from >= head).collect();
        let mut body = FxHashSet::default();
        while let Some(block) = pending.pop() {
            if body.insert(block) && block != head {
                pending.extend(&self.predecessors[block]);
            }
        }
        let mut body: Vec<Block> = body.into_iter().collect();
        body.sort_unstable();
        body
    }

    /// The nearest block that dominates both.
    pub fn common(&self, first: Block, second: Block) -> Block {
        common(&self.parents, first, second)
    }

    pub fn is_loop_head(&self, block: Block) -> bool {
        is_loop_head(block, &self.predecessors[block])
    }

    /// The block whose edge is the only way into `block`, and whether that is its first edge.
    pub fn only_way_in(&self, function: &Function, block: Block) -> Option<(Block, bool)> {
        let [from] = self.predecessors[block][..] else { return None };
        Some((from, function.blocks[from].exit.edges[0].target == block))
    }
}

/// Of the tree with these parents, with the depth of each block. Siblings keep the order that they have in `blocks`.
fn preorder(parents: &[Block], blocks: impl Iterator<Item = Block>) -> Vec<(Block, usize)> {
    let mut sizes = vec![1; parents.len()];
    (1..parents.len()).rev().for_each(|index| sizes[parents[index].index()] += sizes[index]);
    // Positions count from the parent's at first.
    let (mut positions, mut filled) = (vec![0; parents.len()], vec![1; parents.len()]);
    for index in blocks.filter(|&block| block != ENTRY).map(Block::index) {
        positions[index] = filled[parents[index].index()];
        filled[parents[index].index()] += sizes[index];
    }
    let mut order = vec![(ENTRY, 0); parents.len()];
    for index in 1..parents.len() {
        let parent = positions[parents[index].index()];
        positions[index] += parent;
        order[positions[index]] = (Block::new(index), order[parent].1 + 1);
    }
    order
}

fn common(parents: &[Block], mut first: Block, mut second: Block) -> Block {
    while first != second {
        let later = if first > second { &mut first } else { &mut second };
        *later = parents[later.index()];
    }
    first
}

/// For each block, the variables from elsewhere that are live on entry, in order. Only `is_tracked` ones are listed.
pub fn live_in(function: &Function, is_tracked: impl Fn(Var) -> bool) -> SecondaryMap<Block, Vec<Var>> {
    let predecessors = predecessors(function);
    let mut homes = vec![ENTRY; function.var_count as usize];
    let mut uses: Vec<(Var, Block)> = Vec::new();
    for (block, data) in function.blocks.iter() {
        data.definitions().for_each(|var| homes[var.index()] = block);
        uses.extend(
            data.operands().filter_map(|operand| operand.var()).filter(|&var| is_tracked(var)).map(|var| (var, block)),
        );
    }
    uses.sort_unstable();
    let (mut live, mut pending) = (SecondaryMap::<Block, Vec<Var>>::new(), Vec::new());
    for (var, block) in uses {
        pending.push(block);
        while let Some(block) = pending.pop() {
            if block != homes[var.index()] && live[block].last() != Some(&var) {
                live[block].push(var);
                pending.extend(&predecessors[block]);
            }
        }
    }
    live
}
