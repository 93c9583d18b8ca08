//! Handles that hold cells, and the way from a store to a tree and back.

use super::store::{leaf, words_for};
use super::{Flat, Ready};
use crate::heap::Heap;
use crate::layout::vector::{CELLS_WORD, FUEL_WORD, Kind, LEAVES_PER_OPERATION, TREE_HEADER};
use crate::value::{Cells, Value};
use crate::vector_tree::{Tree, leaf_count};

impl Heap {
    /// The cells that a packed vector stands for. It keeps them, so that taking it apart again costs nothing.
    pub(in crate::heap) fn unpack_vector(&mut self, vector: Value) -> Value {
        if self.kind(vector) != Kind::Tree {
            // It fails only when the heap is exhausted, which the next safe point reports.
            _ = self.freeze(vector);
        }
        if self.kind(vector) == Kind::Tree { self.words(vector)[CELLS_WORD] } else { self.cons(Value::NIL, Value::NIL) }
    }

    /// `wait` counts the operations until it is flattened.
    pub(super) fn new_tree(&mut self, tree: Tree, wait: u32) -> Value {
        let words = self.tree_words(tree, wait);
        self.new_handle(words).unwrap_or_default()
    }

    #[inline(always)]
    pub(super) fn tree_in(&self, handle: Value) -> Tree {
        let (length, rest) = self.parts(self.words(handle)[CELLS_WORD]);
        let (top_bit, root) = if rest.is_cell() { self.parts(rest) } else { Default::default() };
        Tree { length: length.number(), top_bit: top_bit.number(), root }
    }

    #[inline(always)]
    pub(super) fn ready_tree(&self, handle: Value) -> Option<Ready> {
        (self.kind(handle) == Kind::Tree)
            .then(|| Ready::Tree(self.tree_in(handle), self.words(handle)[FUEL_WORD].number()))
    }

    #[inline(always)]
    pub(super) fn count_read(&mut self, vector: Value, tree: Tree, wait: u32) {
        if !self.is_packed_vector(vector) {
            return;
        }
        if let Some(left) = wait.checked_sub(1) {
            self.words_mut(vector)[FUEL_WORD] = Value::atom(left);
        } else if let Some(store) = self.flattened(tree, tree.length) {
            self.rewrite(vector, self.flat_words(tree.length, store));
        } else {
            self.restart_wait(vector, tree);
        }
    }

    pub(super) fn restart_wait(&mut self, vector: Value, tree: Tree) {
        if self.is_packed_vector(vector) && self.kind(vector) == Kind::Tree {
            self.words_mut(vector)[FUEL_WORD] = Value::atom(tree.length / LEAVES_PER_OPERATION);
        }
    }

    pub(super) fn freeze_flat(&mut self, flat: Flat) -> Tree {
        // SAFETY: allocating moves nothing, and nothing writes to this store meanwhile.
        let leaves = unsafe { &*self.leaves_of(flat.store) };
        self.share_all(leaves);
        let tree = Tree::of_leaves(self, flat.length, |index| leaf(leaves, index));
        self.become_tree(flat.handle, tree);
        tree
    }

    pub(super) fn become_tree(&mut self, handle: Value, tree: Tree) {
        let words = self.tree_words(tree, tree.length / LEAVES_PER_OPERATION);
        // Cells made in an exhausted heap are wrong, and a host may go on using the vector.
        if !self.is_exhausted {
            self.rewrite(handle, words);
        }
    }

    /// A store with the leaves of a tree that has the usual shape, and with room for `length` items.
    pub(super) fn flattened(&mut self, tree: Tree, length: u32) -> Option<Value> {
        let count = leaf_count(tree.length);
        if tree.top_bit as usize != count / 2 || leaf_count(length) != count {
            return None;
        }
        let words = words_for(length, self.start_of_last_run(tree)?);
        let store = self.new_store(words)?;
        // SAFETY: the store is new, and allocating, which opening a packed node may do, moves nothing.
        let leaves = unsafe { &mut (&mut *self.leaves_of(store))[..words.min(count)] };
        let is_whole = self.fill(leaves, tree.root, tree.top_bit as usize).is_some() && !self.is_exhausted;
        if !is_whole {
            leaves.fill(Value::NIL);
        }
        is_whole.then_some(store)
    }

    fn tree_words(&mut self, tree: Tree, wait: u32) -> [Value; 4] {
        [Value::from_bits(TREE_HEADER), Value::NIL, tree.to_cells(self), Value::atom(wait)]
    }

    /// `leaves` may end before the tree does. `None` means that the tree is not as deep as it should be.
    fn fill(&mut self, leaves: &mut [Value], node: Value, half: usize) -> Option<()> {
        if half == 0 {
            leaves[0] = node;
            return Some(());
        }
        let (head, tail) = self.open(node)?;
        let (first, second) = leaves.split_at_mut(half.min(leaves.len()));
        self.fill(first, head, half / 2)?;
        if head == tail || second.is_empty() {
            second.copy_from_slice(&first[..second.len()]);
            return Some(());
        }
        self.fill(second, tail, half / 2)
    }

    /// An index from which sharing shows all the leaves to be the same.
    fn start_of_last_run(&mut self, tree: Tree) -> Option<u32> {
        let last = tree.leaf(self, u32::MAX).ok()?;
        let (mut start, mut node, mut half) = (0, tree.root, tree.top_bit);
        while half > 0 {
            let (head, tail) = self.open(node)?;
            (start, node) =
                if self.only_leaf(tail, half / 2) == Some(last) { (start, head) } else { (start + half, tail) };
            half /= 2;
        }
        Some(start + 1)
    }

    fn only_leaf(&mut self, mut node: Value, mut half: u32) -> Option<Value> {
        while half > 0 {
            (node, half) = (self.open(node).filter(|(head, tail)| head == tail)?.0, half / 2);
        }
        Some(node)
    }
}
