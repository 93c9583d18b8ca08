//! Older versions. The handles that share a store form a tree, whose root is the flat one:
//!
//! ```text
//! v0: leaf 3 was a  →  v1: leaf 5 was b  →  v2: the store
//! ```
//!
//! Using an older version turns the links round, so backtracking costs what undoing by hand would. If that work
//! outgrows the updates, the version gets a store of its own, or, when nothing has paid for that, a tree.

use alloc::vec::Vec;

use super::{Caller, Flat};
use crate::heap::Heap;
use crate::layout::vector::{
    FUEL_WORD, ITEM_WORD, Kind, LEAVES_PER_OPERATION, NEXT_WORD, OWNED_WORD, PAID, STREAK_STEP, TURNED, UNDO_HEADER,
    undo_index,
};
use crate::value::Value;
use crate::vector_tree::{Misuse, Tree};

/// What it costs to change versions at all, in links followed.
const STEPS_PER_CHANGE: u32 = 4;
/// Enough to go to the version before and back twice for each update, as a swap that reads the old vector does.
const STEPS_PER_UPDATE: u32 = 24;

impl Heap {
    /// Updates the store for a new handle, and leaves the old one as an undo record.
    #[inline(always)]
    pub(super) fn supersede(
        &mut self,
        flat: Flat,
        index: u32,
        length: u32,
        item: Value,
        caller: Caller,
    ) -> Option<Value> {
        let words = self.words(flat.handle);
        let streak = if caller == Caller::Compiled { words[OWNED_WORD].bits().wrapping_sub(STREAK_STEP) } else { 0 };
        let fuel = Value::atom(words[FUEL_WORD].number() - 1);
        let newer = self.new_handle([Value::atom(length), Value::from_bits(streak), flat.store, fuel])?;
        let previous = self.set_leaf(flat.store, index, item);
        self.rewrite(flat.handle, undo_words(flat.length, index, newer, previous));
        Some(newer)
    }

    /// Makes an undo record flat, or else a tree.
    pub(super) fn recall(&mut self, version: Value) -> Result<(), Misuse> {
        let (mut root, mut distance) = (version, 0);
        while self.kind(root) == Kind::Undo {
            (root, distance) = (self.words(root)[NEXT_WORD], distance + 1);
        }
        if let Some(flat) = self.as_flat(root) {
            let account = self.account(flat.store);
            let steps = (account >> 2).saturating_add(distance + STEPS_PER_CHANGE).min(u32::MAX >> 2);
            let allowance = self.updates(flat).saturating_mul(STEPS_PER_UPDATE);
            let is_allowed = steps <= allowance.saturating_add(flat.length / LEAVES_PER_OPERATION);
            // Backtracking never returns to a later version. A program that does so uses both, and is better off
            // with a store for each.
            let is_return = self.words(version)[1].bits() & TURNED != 0;
            if (is_return || !is_allowed)
                && self.spend_payment(flat)
                && self.split(&self.path_to_root(version), flat).is_some()
            {
                return Ok(());
            }
            if is_allowed {
                self.set_account(flat.store, steps << 2 | self.account(flat.store) & PAID);
                self.reroot(version, flat);
                return Ok(());
            }
        }
        self.freeze(version).map(drop)
    }

    /// Turns any packed vector into a tree, and with it the undo records that it depends on.
    pub(super) fn freeze(&mut self, version: Value) -> Result<Tree, Misuse> {
        let path = self.path_to_root(version);
        let mut path = &path[..];
        let mut root = path.last().map_or(version, |&last| self.words(last)[NEXT_WORD]);
        // A long run of records pays for a copy, which takes less memory than a tree for each of them.
        while let Some(flat) = self.as_flat(root)
            && let Some(far) = path.len().checked_sub(1 + (flat.length / LEAVES_PER_OPERATION) as usize)
            && self.split(&path[far..], flat).is_some()
        {
            (root, path) = (path[far], &path[..far]);
        }
        let mut tree = match self.as_flat(root) {
            Some(flat) => self.freeze_flat(flat),
            None => self.tree_in(root),
        };
        for &record in path.iter().rev() {
            let words = self.words(record);
            self.share(words[ITEM_WORD]);
            tree =
                Tree { length: self.length_of(record), ..tree.with_leaf(self, undo_index(words), words[ITEM_WORD])? };
            self.become_tree(record, tree);
        }
        Ok(tree)
    }

    /// The undo records from `version` on.
    fn path_to_root(&self, version: Value) -> Vec<Value> {
        let path = core::iter::successors(Some(version), |&record| Some(self.words(record)[NEXT_WORD]));
        path.take_while(|&handle| self.kind(handle) == Kind::Undo).collect()
    }

    #[inline(always)]
    fn reroot(&mut self, version: Value, root: Flat) {
        // The links are reversed first, so that the changes can be undone from the root's end without a stack.
        let (mut record, mut older) = (version, Value::NIL);
        while record != root.handle {
            (older, record) = (record, core::mem::replace(&mut self.words_mut(record)[NEXT_WORD], older));
        }
        let (mut current, mut length, fuel) = (root.handle, root.length, self.words(root.handle)[FUEL_WORD]);
        while !older.is_nil() {
            let words = self.words(older);
            let item = self.set_leaf(root.store, undo_index(words), words[ITEM_WORD]);
            let mut turned = undo_words(length, undo_index(words), older, item);
            turned[1] = Value::from_bits(words[1].bits() ^ TURNED);
            self.rewrite(current, turned);
            (current, length, older) = (older, self.length_of(older), words[NEXT_WORD]);
        }
        self.rewrite(version, [Value::atom(length), Value::NIL, root.store, fuel]);
    }

    /// Gives the first record of a path to the root a store of its own.
    fn split(&mut self, path: &[Value], root: Flat) -> Option<()> {
        let store = self.copied(root, self.leaves(root.store).len())?;
        self.set_account(store, 0);
        for &record in path.iter().rev() {
            let words = self.words(record);
            self.leaves_mut(store)[undo_index(words) as usize] = words[ITEM_WORD];
        }
        self.rewrite(path[0], self.flat_words(self.length_of(path[0]), store));
        Some(())
    }
}

fn undo_words(length: u32, index: u32, next: Value, item: Value) -> [Value; 4] {
    let marked = |number: u32| Value::from_bits(UNDO_HEADER | Value::atom(number).bits());
    [marked(length), marked(index), next, item]
}
