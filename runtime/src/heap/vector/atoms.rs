//! Vectors of atoms as slices, for the arithmetic on naturals.

use super::Caller;
use crate::heap::Heap;
use crate::natural::Vectors;
use crate::value::Value;
use crate::vector_tree::{Tree, leaf_count};

impl Vectors for Heap {
    fn flat_items(&self, vector: Value) -> Option<&[Value]> {
        self.as_flat(vector).and_then(|flat| self.leaves(flat.store).get(..flat.length as usize))
    }

    /// As [`Heap::vector_of_list`] makes it. There must be an atom.
    fn vector_of_atoms(&mut self, atoms: &[Value]) -> Value {
        let (length, count) = (atoms.len() as u32, leaf_count(atoms.len() as u32));
        let Some(store) = self.new_store(count.max(2)) else {
            let tree = Tree::of_items(self, atoms);
            return self.new_tree(tree, length);
        };
        let (items, padding) = self.leaves_mut(store)[..count].split_at_mut(atoms.len());
        items.copy_from_slice(atoms);
        padding.copy_from_slice(&atoms[atoms.len() - count.div_ceil(2)..][..padding.len()]);
        self.new_flat(length, store, Caller::Interpreter)
    }
}
