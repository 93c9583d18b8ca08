//! The order of values: atoms by number, and cells by head and then by tail.

use alloc::vec::Vec;
use core::cmp::Ordering;

use crate::table::Table;
use crate::value::{Cells, Value};

/// Most comparisons end within this many cells, and so never pay for the table.
const UNRECORDED_STEPS: usize = 256;

/// The order of `~~lte`, in which any cell is below any atom.
pub fn compare(cells: &mut impl Cells, left: Value, right: Value) -> Ordering {
    let (left, right) = first_difference(cells, left, right);
    left.is_atom().cmp(&right.is_atom()).then(left.cmp(&right))
}

/// The result of `value:compare`: 0, 1 or 2. Atoms are below cells, which puts strings in dictionary order.
pub fn order(cells: &mut impl Cells, left: Value, right: Value) -> Value {
    let (left, right) = first_difference(cells, left, right);
    Value::atom((right.is_atom().cmp(&left.is_atom()).then(left.cmp(&right)) as i32 + 1) as u32)
}

/// The first parts that differ, of which at least one is an atom; or else two `()`.
///
/// It does not recurse, and takes time near-linear in the distinct cells visited.
#[inline(never)]
fn first_difference(cells: &mut impl Cells, left: Value, right: Value) -> (Value, Value) {
    let (mut pending, mut same) = (Vec::new(), Classes::default());
    let (mut left, mut right) = (left, right);
    for step in 0_usize.. {
        if left != right {
            if left.is_atom() || right.is_atom() {
                return (left, right);
            }
            if (left.is_packed() || right.is_packed())
                && let Some(parts) = cells.difference(left, right)
            {
                (left, right) = parts;
                continue;
            }
            let (Some(left_parts), Some(right_parts)) = (cells.open(left), cells.open(right)) else {
                return (left, right);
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
    (Value::NIL, Value::NIL)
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
