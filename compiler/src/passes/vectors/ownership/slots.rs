//! Lets an item leave its vector with its ownership, as a row does to be updated, if its slot is *vacated*: the next
//! use of the vector overwrites the slot, and is the last.
//!
//! ```text
//! v5 = vector-ref v4, 0
//! v6 = vector-set v5, 1, 7      slot 0 of v4 is vacated here, so this may change v5 in place
//! v7 = vector-set v4, 0, v6
//! ```

use cranelift_entity::SecondaryMap;
use muc_runtime::system::VectorOperation;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Block, Function, Op, Operand, Var};

/// Where a value is given away.
#[derive(Clone, Copy)]
pub enum Place {
    /// By the instruction at this position.
    After(Block, usize),
    /// By an edge to this block.
    Entering(Block),
    /// By a way out of the function.
    Leaving,
}

pub struct Slots<'a> {
    function: &'a Function,
    live_in: &'a SecondaryMap<Block, Vec<Var>>,
    /// For each item that is read, its vector and its index.
    sources: FxHashMap<Var, [Operand; 2]>,
}

impl<'a> Slots<'a> {
    pub fn of(function: &'a Function, live_in: &'a SecondaryMap<Block, Vec<Var>>) -> Slots<'a> {
        let reads = function.insts().filter(|inst| inst.op == Op::Vector(VectorOperation::Ref));
        Slots {
            function,
            live_in,
            sources: reads.map(|inst| (inst.results[0], [inst.args[0], inst.args[1]])).collect(),
        }
    }

    pub fn is_item(&self, var: Var) -> bool {
        self.sources.contains_key(&var)
    }

    /// The variable, the vector that it was read from, and so on.
    pub fn ancestry(&self, var: Var) -> impl Iterator<Item = Var> {
        std::iter::successors(Some(var), |item| self.sources.get(item)?[0].var())
    }

    /// Whether on every path from `place` the item's vector is unused, or has one last use that overwrites the item.
    pub fn is_vacated(&self, item: Var, place: Place) -> bool {
        let [vector, index] = self.sources[&item];
        let is_live_in = |block: Block| vector.var().is_some_and(|var| self.live_in[block].contains(&var));
        let (mut pending, mut seen) = (vec![place], FxHashSet::default());
        while let Some(place) = pending.pop() {
            let (data, start) = match place {
                Place::After(block, position) => (&self.function.blocks[block], position + 1),
                Place::Entering(block) if is_live_in(block) && seen.insert(block) => (&self.function.blocks[block], 0),
                _ => continue,
            };
            // In the next round of a loop, the same variable may hold another index.
            if start == 0 && data.definitions().any(|var| index == var.into()) {
                return false;
            }
            if data.exit.operands().any(|&operand| operand == vector) {
                return false;
            }
            let mut users = data.insts[start..].iter().filter(|inst| inst.args.contains(&vector));
            let Some(user) = users.next() else {
                pending.extend(data.exit.edges.iter().map(|edge| Place::Entering(edge.target)));
                continue;
            };
            let overwrites = user.op == Op::Vector(VectorOperation::Set) && user.args[..2] == [vector, index];
            let is_last = users.next().is_none() && !data.exit.edges.iter().any(|edge| is_live_in(edge.target));
            if !overwrites || user.args[2] == vector || !is_last {
                return false;
            }
        }
        true
    }
}
