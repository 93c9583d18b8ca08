//! Facts about a function's control flow. All but [`reverse_postorder`] want a compact function.

use cranelift_entity::{EntityRef, SecondaryMap};

use super::{Block, ENTRY, ExitKind, Function, Var};

/// The reachable blocks, each before its successors except along the back edges of loops. First edges come first.
pub fn reverse_postorder(function: &Function) -> Vec<Block> {
    let (mut order, mut seen) = (Vec::new(), vec![false; function.blocks.len()]);
    let mut path = vec![(ENTRY, 0)];
    seen[ENTRY.index()] = true;
    while let Some((block, taken)) = path.last_mut() {
        let Some(edge) = function.blocks[*block].exit.edges.iter().rev().nth(*taken) else {
            order.push(*block);
            path.pop();
            continue;
        };
        *taken += 1;
        if !std::mem::replace(&mut seen[edge.target.index()], true) {
            path.push((edge.target, 0));
        }
    }
    order.reverse();
    order
}

/// For each block, the blocks with an edge to it, once for each edge.
pub fn predecessors(function: &Function) -> SecondaryMap<Block, Vec<Block>> {
    let mut predecessors: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
    for (block, data) in function.blocks.iter() {
        data.exit.edges.iter().for_each(|edge| predecessors[edge.target].push(block));
    }
    predecessors
}

/// Whether an edge leads back to `block`, given the blocks with an edge to it.
pub fn is_loop_head(block: Block, predecessors: &[Block]) -> bool {
    predecessors.iter().any(|&from| from >= block)
}

pub fn use_counts(function: &Function) -> SecondaryMap<Var, u32> {
    let mut counts = SecondaryMap::with_capacity(function.var_count as usize);
    for var in function.blocks.values().flat_map(|block| block.operands()).filter_map(|operand| operand.var()) {
        counts[var] += 1;
    }
    counts
}

/// The blocks that lead only to a fault or to the interpreter.
pub fn cold_blocks(function: &Function) -> SecondaryMap<Block, bool> {
    let mut is_cold = SecondaryMap::new();
    for (block, data) in function.blocks.iter().skip(1).rev() {
        is_cold[block] = match data.exit.kind {
            _ if data.operations().any(|(op, _)| op.is_call_of_other()) => true,
            ExitKind::Fault(_) | ExitKind::Unreachable => true,
            ExitKind::Return | ExitKind::TailCall(_) => false,
            ExitKind::Jump | ExitKind::Branch(_) => data.exit.edges.iter().all(|edge| is_cold[edge.target]),
        };
    }
    is_cold
}

pub struct Dominators {
    /// The entry is its own.
    pub parents: Vec<Block>,
    /// Every block before those that it dominates, with its depth in the tree. Siblings are in block order.
    pub preorder: Vec<(Block, usize)>,
    pub predecessors: SecondaryMap<Block, Vec<Block>>,
}

impl Dominators {
    /// All loops come from self calls, so the graph is reducible and one pass in block order is enough.
    pub fn of(function: &Function) -> Dominators {
        let predecessors = predecessors(function);
        let mut parents = vec![ENTRY; function.blocks.len()];
        let mut children: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
        for block in function.blocks.keys().skip(1) {
            let earlier = predecessors[block].iter().rev().copied().filter(|&from| from < block);
            let common = earlier.reduce(|mut first, mut second| {
                while first != second {
                    let later = if first > second { &mut first } else { &mut second };
                    *later = parents[later.index()];
                }
                first
            });
            parents[block.index()] = common.unwrap_or(ENTRY);
            children[parents[block.index()]].push(block);
        }
        let (mut preorder, mut pending) = (Vec::with_capacity(parents.len()), vec![(ENTRY, 0)]);
        while let Some((block, depth)) = pending.pop() {
            preorder.push((block, depth));
            pending.extend(children[block].iter().rev().map(|&child| (child, depth + 1)));
        }
        Dominators { parents, preorder, predecessors }
    }

    /// The last block that every way to either passes.
    pub fn common(&self, mut first: Block, mut second: Block) -> Block {
        while first != second {
            let later = if first > second { &mut first } else { &mut second };
            *later = self.parents[later.index()];
        }
        first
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
