//! The order of values: cells below atoms, and cells among themselves by head and then by tail.

use alloc::vec::Vec;
use core::cmp::Ordering;

use crate::table::Table;
use crate::value::{Cells, Value};

/// Most comparisons end within this many cells, and so never pay for the table.
const UNRECORDED_STEPS: usize = 256;

/// Compares without recursion, in time near-linear in the distinct cells visited.
pub fn compare(cells: &mut impl Cells, left: Value, right: Value) -> Ordering {
    let (mut pending, mut same) = (Vec::new(), Classes::default());
    let (mut left, mut right) = (left, right);
    for step in 0_usize.. {
        if left != right {
            let (left_parts, right_parts) = match (cells.open(left), cells.open(right)) {
                (Some(left), Some(right)) => (left, right),
                (Some(_), None) => return Ordering::Less,
                (None, Some(_)) => return Ordering::Greater,
                (None, None) => return left.cmp(&right),
            };
            let (heads_differ, tails_differ) = (left_parts.0 != right_parts.0, left_parts.1 != right_parts.1);
            // Sharing multiplies work only at forks. On a plain chain it is enough to record a cell now and then.
            let is_recorded = (heads_differ && tails_differ) || left.bits().wrapping_mul(0x9e37_79b9) >> 28 == 0;
            if step < UNRECORDED_STEPS || !is_recorded || same.unite(left, right) {
                if heads_differ && tails_differ {
                    pending.push((left_parts.1, right_parts.1));
                }
                (left, right) =
                    if heads_differ { (left_parts.0, right_parts.0) } else { (left_parts.1, right_parts.1) };
                continue;
            }
        }
        let Some(next) = pending.pop() else { break };
        (left, right) = next;
    }
    Ordering::Equal
}

/// Cells that have been found equal, as a union-find forest.
#[derive(Default)]
struct Classes {
    parents: Table,
}

impl Classes {
    /// Whether the two were not yet known to be equal.
    fn unite(&mut self, left: Value, right: Value) -> bool {
        let (left, right) = (self.root(left.bits()), self.root(right.bits()));
        if left != right {
            self.parents.insert(left, 0, right);
        }
        left != right
    }

    fn root(&mut self, mut member: u32) -> u32 {
        while let Some(parent) = self.parents.get(member, 0) {
            let Some(grandparent) = self.parents.get(parent, 0) else { return parent };
            self.parents.insert(member, 0, grandparent);
            member = grandparent;
        }
        member
    }
}
