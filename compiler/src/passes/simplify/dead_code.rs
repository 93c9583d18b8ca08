//! Removes the pure instructions and the block parameters that no effect, test or result depends on.
//!
//! ```text
//! b1(v2, v3):                                     b1(v2):
//!     v4 = cons v2, v3                        ⇒
//!     v5 = sub v2, 1                                  v3 = sub v2, 1
//!     if same v5, 0 then b2 else b1(v5, v4)           if same v3, 0 then b2 else b1(v3)
//! ```

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use crate::ir::{Block, ExitKind, Function, Op, Operand, Var};

/// A graph of what needs what. Its nodes are numbers, which stand for variables and whatever else its user likes.
#[derive(Default)]
pub struct Needs {
    /// If the first is needed, so is the second.
    pub edges: Vec<(u32, u32)>,
    /// The nodes that are needed in any case.
    pub roots: Vec<u32>,
}

/// When the arguments of an operation are needed.
pub enum Demand {
    Always,
    /// When this node is.
    All(u32),
    /// Each when its own node is, counting from this one.
    Each(u32),
}

pub fn remove(function: &mut Function) {
    let count = function.var_count as usize;
    let mut needs = Needs { edges: Vec::with_capacity(2 * count), roots: Vec::with_capacity(2 * count) };
    needs.add_function(function, 0, |_| None);
    let is_needed = needs.solve(count);
    sweep(function, |var| is_needed[var.index()]);
}

/// Removes the pure instructions and the block parameters that are not needed.
pub fn sweep(function: &mut Function, is_needed: impl Fn(Var) -> bool) {
    for block in function.blocks.values_mut() {
        block.insts.retain(|inst| !inst.op.is_pure() || is_needed(inst.results[0]));
    }
    retain_block_parameters(function, is_needed);
}

pub fn retain_block_parameters(function: &mut Function, keeps: impl Fn(Var) -> bool) {
    let mut masks: FxHashMap<Block, Vec<bool>> = FxHashMap::default();
    for (block, data) in
        function.blocks.iter_mut().skip(1).filter(|(_, data)| !data.params.iter().all(|&param| keeps(param)))
    {
        masks.insert(block, data.params.iter().map(|&param| keeps(param)).collect());
        data.params.retain(|&param| keeps(param));
    }
    if masks.is_empty() {
        return;
    }
    for edge in function.blocks.values_mut().flat_map(|data| &mut data.exit.edges) {
        if let Some(mask) = masks.get(&edge.target) {
            let mut mask = mask.iter();
            edge.args.retain(|_| mask.next() == Some(&true));
        }
    }
}

impl Needs {
    /// The function's variables are the nodes from `base` on. `special` overrides the usual demand of an operation.
    pub fn add_function(&mut self, function: &Function, base: u32, special: impl Fn(Op) -> Option<Demand>) {
        let node = |var: Var| base + var.as_u32();
        for block in function.blocks.values() {
            for inst in &block.insts {
                let usual = if inst.op.is_pure() { Demand::All(node(inst.results[0])) } else { Demand::Always };
                self.add(special(inst.op).unwrap_or(usual), &inst.args, base);
            }
            let tail_call = if let ExitKind::TailCall(op) = block.exit.kind { special(op) } else { None };
            self.add(tail_call.unwrap_or(Demand::Always), &block.exit.args, base);
            self.roots.extend(function.outcomes(&block.exit).into_iter().flatten().map(node));
            for edge in &block.exit.edges {
                let passed = function.blocks[edge.target].params.iter().zip(&edge.args);
                self.edges.extend(passed.filter_map(|(&param, arg)| Some((node(param), node(arg.var()?)))));
            }
        }
    }

    fn add(&mut self, demand: Demand, args: &[Operand], base: u32) {
        for (index, arg) in (0..).zip(args).filter_map(|(index, arg)| Some((index, base + arg.var()?.as_u32()))) {
            match demand {
                Demand::Always => self.roots.push(arg),
                Demand::All(node) => self.edges.push((node, arg)),
                Demand::Each(first) => self.edges.push((first + index, arg)),
            }
        }
    }

    /// Whether each of `count` nodes is needed.
    pub fn solve(mut self, count: usize) -> Vec<bool> {
        // Each node's edges form a linked list.
        let (mut first, mut next) = (vec![usize::MAX; count], Vec::with_capacity(self.edges.len()));
        for (index, &(from, _)) in self.edges.iter().enumerate() {
            next.push(std::mem::replace(&mut first[from as usize], index));
        }
        let mut is_needed = vec![false; count];
        while let Some(node) = self.roots.pop() {
            is_needed[node as usize] = true;
            let mut edge = std::mem::replace(&mut first[node as usize], usize::MAX);
            while edge != usize::MAX {
                self.roots.push(self.edges[edge].1);
                edge = next[edge];
            }
        }
        is_needed
    }
}
