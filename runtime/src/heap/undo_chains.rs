//! Collecting the undo records of vectors.
//!
//! A version's *way* is the chain of records from it to the next version that is live. It needs only the first record
//! for each index on that way. The others, and their items, are garbage although they can be reached. Which versions
//! are live is known only when all else has been traced, so the links between records are followed last.

use alloc::vec::Vec;

use super::collector::{Collector, MOVED};
use crate::layout::vector::{HANDLE_UNITS, ITEM_WORD, Kind, NEXT_WORD, UNDO_HEADER, undo_index};
use crate::table::Table;
use crate::value::Value;

/// A mark in the second word of a record that has not been copied: some live version's way leads through it.
pub(super) const PASSED: u32 = 1 << 30;

/// A record that has been copied, and the link that it had, which is not yet followed.
pub(super) struct Unlinked {
    pub record: Value,
    pub next: Value,
}

impl Collector {
    /// Follows the links of the records copied so far. Their items may lead to more.
    pub(super) fn link_undo_records(&mut self) {
        // Where two ways meet, the record counts as live, and so joins the list.
        let mut worth_shortening = Vec::new();
        while let Some(&Unlinked { record, next }) = self.unlinked.get(worth_shortening.len()) {
            let length = (self.handle(record)[0].bits() & !UNDO_HEADER) >> 1;
            worth_shortening.push(self.pass(next, length));
        }
        let mut seen = Table::default();
        for (Unlinked { record, next }, shortens) in
            core::mem::take(&mut self.unlinked).into_iter().zip(worth_shortening)
        {
            seen.clear();
            self.link(record, next, shortens.then_some(&mut seen));
        }
    }

    /// Marks the way from `record`. Returns whether it is worth shortening: it holds cells, or has more records than
    /// the vector has items.
    fn pass(&mut self, mut record: Value, length: u32) -> bool {
        let (mut count, mut tags) = (0, 0);
        while self.is_left_behind(record) {
            let words = self.handle(record);
            if words[1].bits() & PASSED != 0 {
                self.visit(&mut record);
                break;
            }
            words[1] = Value::from_bits(words[1].bits() | PASSED);
            (record, count, tags) = (words[NEXT_WORD], count + 1, tags | words[ITEM_WORD].bits());
        }
        tags & 1 != 0 || count > length
    }

    /// Copies the way from `last` on. With `seen`, it leaves out the records of an index that came before.
    fn link(&mut self, mut last: Value, mut record: Value, mut seen: Option<&mut Table>) {
        seen.iter_mut().for_each(|seen| seen.insert(undo_index(*self.handle(last)), 0, 0));
        while self.is_left_behind(record) {
            let (original, mut words) = (record, *self.handle(record));
            (words[1], record) = (Value::from_bits(words[1].bits() & !PASSED), words[NEXT_WORD]);
            let copy = Value::packed(self.top);
            // A copy with gaps after it is another version than the original, which may yet turn out to be live and
            // be copied again. Once there is no room to spare for that, the rest moves as it is.
            match seen.as_mut().filter(|_| self.spare >= HANDLE_UNITS) {
                Some(seen) if seen.get(undo_index(words), 0).is_some() => continue,
                Some(seen) => {
                    seen.insert(undo_index(words), 0, 0);
                    self.spare -= HANDLE_UNITS;
                }
                None => self.handle(original)[..2].copy_from_slice(&[MOVED, copy]),
            }
            self.top += HANDLE_UNITS;
            *self.handle(copy) = words;
            self.handle(last)[NEXT_WORD] = copy;
            last = copy;
        }
        self.handle(last)[NEXT_WORD] = record;
        self.visit(&mut self.handle(last)[NEXT_WORD]);
    }

    /// Whether a handle is an undo record that nothing has found to be live so far.
    #[inline(always)]
    fn is_left_behind(&self, handle: Value) -> bool {
        self.moves(handle) && Kind::of(self.handle(handle)[0]) == Kind::Undo
    }

    #[inline(always)]
    pub(super) fn handle<'a>(&self, handle: Value) -> &'a mut [Value; 4] {
        // SAFETY: a handle has four words, and each caller is done with them before it asks for the same ones again.
        unsafe { &mut *self.units.add(handle.index()).cast() }
    }
}
