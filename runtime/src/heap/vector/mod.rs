//! Packed vectors. Each stands for the cells of [`crate::vector_tree`], and is a *handle* in one of three states:
//!
//! | State | Holds | Reading it |
//! |---|---|---|
//! | Flat | A *store*: the leaves, side by side | One load |
//! | Undo | How it differs, in one leaf, from another handle | Makes it the flat one (`versions`) |
//! | Tree | Its cells | A walk down the tree |
//!
//! An update writes to the store, gives that to a new handle, and turns the old handle into an undo record. If
//! compiled code has shown that the handle is *owned*, so that nothing else can see it, the write is all there is.
//!
//! Copying a store, or making one from a tree, takes time in proportion to the length, so it is amortised: each
//! operation that is not in place *pays* for copying [`LEAVES_PER_OPERATION`] leaves, and a copy waits until it is paid
//! for. A tree's *wait* is the number of operations that are still needed before it may become flat.

mod atoms;
mod store;
mod trees;
mod versions;

use alloc::vec::Vec;

use super::Heap;
use crate::fault::Cause;
use crate::layout::vector::{Kind, LARGEST_COPIED, LEAVES_PER_OPERATION};
use crate::value::{Cells, Value};
use crate::vector_tree::{self as tree, Misuse, Tree, checked_index, leaf_count};

/// A new vector up to this length is flat at once. A longer one is a tree until it has been used once for each so
/// many items, by when flattening costs no more than those uses did.
const FILLED_PER_OPERATION: u32 = 256;
/// Beyond this length memory matters more than time, so a new vector waits as long as any other tree.
const LONGEST_FLATTENED_EARLY: u32 = 1 << 24;

/// Only compiled code keeps track of ownership, so only it is given owned handles.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caller {
    Interpreter,
    Compiled,
}

#[derive(Clone, Copy)]
struct Flat {
    handle: Value,
    length: u32,
    store: Value,
}

/// A vector that is ready for an operation.
enum Ready {
    Flat(Flat),
    /// With the number of operations until it is worth flattening.
    Tree(Tree, u32),
}

impl Heap {
    /// Whether a value is a packed vector. Plain cells can be a vector too.
    #[inline(always)]
    pub fn is_packed_vector(&self, value: Value) -> bool {
        value.is_packed() && !matches!(self.kind(value), Kind::Closure | Kind::Text)
    }

    pub fn make_vector(&mut self, length: Value, item: Value, caller: Caller) -> Result<Value, Misuse> {
        let length = tree::number(length)?;
        self.share(item);
        let wait = length / if length <= LONGEST_FLATTENED_EARLY { FILLED_PER_OPERATION } else { LEAVES_PER_OPERATION };
        if wait == 0
            && let Some(store) = self.new_store(store::words_for(length, length))
        {
            self.leaves_mut(store).iter_mut().take(leaf_count(length)).for_each(|leaf| *leaf = item);
            return Ok(self.new_flat(length, store, caller));
        }
        let tree = Tree::filled(self, length, item);
        Ok(self.new_tree(tree, wait))
    }

    /// The vector stands for the same cells as if the items had been pushed one by one.
    pub fn vector_of_list(&mut self, list: Value, caller: Caller) -> Result<Value, Misuse> {
        let (mut length, mut rest) = (0, list);
        while !rest.is_nil() {
            (length, rest) = (length + 1, tree::open(self, rest)?.1);
        }
        rest = list;
        let mut next = |heap: &mut Heap| {
            let item;
            (item, rest) = heap.open(rest).unwrap_or_default();
            item
        };
        let (count, given) = (leaf_count(length), length.max(1) as usize);
        let Some(store) = self.new_store(count.max(2)) else {
            let items: Vec<Value> = (0..length).map(|_| next(self)).collect();
            let tree = Tree::of_items(self, &items);
            return Ok(self.new_tree(tree, length));
        };
        for index in 0..given {
            self.leaves_mut(store)[index] = next(self);
        }
        // The padding, as `vector_tree::padded` has it.
        self.leaves_mut(store).copy_within(given - count.div_ceil(2)..count / 2, given);
        Ok(self.new_flat(length, store, caller))
    }

    pub fn vector_length(&mut self, vector: Value) -> Result<Value, Misuse> {
        match self.is_packed_vector(vector).then(|| self.kind(vector)) {
            Some(Kind::Flat | Kind::Undo) => Ok(Value::atom(self.length_of(vector))),
            _ => Ok(tree::open(self, vector)?.0),
        }
    }

    /// The item is now reachable from two places, so if it is a vector it stops being owned.
    pub fn vector_ref(&mut self, vector: Value, index: Value) -> Result<Value, Misuse> {
        let item = match self.ready(vector)? {
            Ready::Flat(flat) => self.leaves(flat.store)[checked_index(index, flat.length)? as usize],
            Ready::Tree(tree, wait) => {
                let item = tree.leaf(self, checked_index(index, tree.length)?)?;
                self.count_read(vector, tree, wait);
                item
            }
        };
        self.share(item);
        Ok(item)
    }

    /// Sets the item at `index`, or pushes it if there is none.
    pub fn update_vector(
        &mut self,
        vector: Value,
        index: Option<Value>,
        item: Value,
        caller: Caller,
    ) -> Result<Value, Misuse> {
        let place = |length: u32| index.map_or(Ok((length, length + 1)), |at| Ok((checked_index(at, length)?, length)));
        let (tree, wait) = match self.ready(vector)? {
            Ready::Flat(flat) => {
                let (index, length) = place(flat.length)?;
                if let Some(updated) = self.update_flat(flat, index, length, item, caller) {
                    return Ok(updated);
                }
                (self.freeze_flat(flat), flat.length / LEAVES_PER_OPERATION)
            }
            Ready::Tree(tree, wait) => (tree, wait),
        };
        let (at, length) = place(tree.length)?;
        // The new version inherits the wait and the old one starts again, or each update of the old one would flatten.
        self.restart_wait(vector, tree);
        if wait == 0
            && let Some(store) = self.flattened(tree, length)
        {
            self.leaves_mut(store)[at as usize] = item;
            return Ok(self.new_flat(length, store, caller));
        }
        self.share(item);
        let updated = if index.is_some() { tree.with_leaf(self, at, item) } else { tree.pushed(self, item) }?;
        Ok(self.new_tree(updated, wait.checked_sub(1).unwrap_or(length / LEAVES_PER_OPERATION)))
    }

    /// The first leaves in which two flat vectors differ, or their lengths, if that decides their order without cells.
    pub(super) fn flat_difference(&self, left: Value, right: Value) -> Option<(Value, Value)> {
        let (left, right) = (self.as_flat(left)?, self.as_flat(right)?);
        if left.length != right.length {
            return Some((Value::atom(left.length), Value::atom(right.length)));
        }
        let [first, second] = [left, right].map(|flat| self.leaves(flat.store));
        let mut pairs = (0..first.len().max(second.len()).min(leaf_count(left.length)))
            .map(|index| (store::leaf(first, index), store::leaf(second, index)));
        let difference = pairs.find(|(first, second)| first != second).unwrap_or_default();
        (difference.0.is_atom() || difference.1.is_atom()).then_some(difference)
    }

    #[inline(always)]
    fn ready(&mut self, vector: Value) -> Result<Ready, Misuse> {
        if !self.is_packed_vector(vector) {
            // Plain cells have no handle to keep a wait in, so they always get the full one.
            return Tree::of(self, vector).map(|tree| Ready::Tree(tree, 1 + tree.length / LEAVES_PER_OPERATION));
        }
        if self.kind(vector) == Kind::Undo {
            self.recall(vector)?;
        }
        let ready = self.as_flat(vector).map(Ready::Flat).or_else(|| self.ready_tree(vector));
        ready.ok_or(Misuse::Fault(Cause::HeapExhausted, Value::NIL))
    }

    /// `None` if it would take a copy that nothing has paid for, or that does not fit.
    #[inline(always)]
    fn update_flat(&mut self, flat: Flat, index: u32, length: u32, item: Value, caller: Caller) -> Option<Value> {
        let words = self.leaves(flat.store).len();
        let has_room = (length as usize) < words || leaf_count(length) <= words && leaf_count(flat.length) == words;
        let (is_owned, is_small) = (self.is_owned(flat), words <= LARGEST_COPIED);
        if has_room && is_owned && caller == Caller::Compiled {
            self.set_leaf(flat.store, index, item);
            self.set_owned_length(flat.handle, length);
            return Some(flat.handle);
        }
        if has_room && !is_small && !self.is_due_for_copy(flat) {
            return self.supersede(flat, index, length, item, caller);
        }
        if !is_small && !is_owned && !self.spend_half(flat) {
            return None;
        }
        let store = self.copied(flat, if has_room { words } else { leaf_count(length) })?;
        self.leaves_mut(store)[index as usize] = item;
        Some(self.new_flat(length, store, caller))
    }
}
