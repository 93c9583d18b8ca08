//! The heap: one region that holds a nursery, the static cells, and two halves for old cells.
//!
//! Allocating never collects, so Rust code need not guard the values that it holds. When the nursery is full, cells
//! overflow into the old space and [`Heap::wants_collection`] asks for a collection at the next safe point.

mod collector;
mod packed;
mod space;
mod templates;
#[cfg(test)]
mod tests;
mod text;
mod undo_chains;
mod vector;

use alloc::vec::Vec;

pub use collector::{Collector, Generation};
pub use packed::Packed;
pub use text::Builder;
pub use vector::Caller;

use crate::layout::STATIC_START;
use crate::os::{GRANULE, HUGE_PAGE_BYTES, Region};
use crate::settings::Settings;
use crate::table::Table;
use crate::value::{Cells, Value};

/// The heap's unit: a cell, or two words of a packed value.
type Unit = [Value; 2];

const UNIT_BYTES: usize = size_of::<Unit>();
const UNITS_PER_MIB: usize = (1 << 20) / UNIT_BYTES;
/// What 30-bit indices can address, less the last units, whose values serve as marks.
const MAX_UNITS: usize = (1 << 30) - UNITS_PER_MIB;
/// The first nursery is small, so that a short run touches few pages.
const FIRST_NURSERY: usize = UNITS_PER_MIB / 4;
/// The units between the largest nursery and the static cells hold only the dummy cell.
const LARGEST_NURSERY: usize = STATIC_START - GRANULE / UNIT_BYTES;
const FEW_REMEMBERED: usize = 1 << 16;
const HUGE_PAGE: usize = HUGE_PAGE_BYTES / UNIT_BYTES;

#[derive(Clone, Copy, Default, Debug)]
pub struct Statistics {
    pub allocated_bytes: usize,
    pub collections: usize,
    pub peak_bytes: usize,
}

/// All positions and sizes are in units.
pub struct Heap {
    region: Region,
    units: *mut Unit,
    /// The nursery is free below this index.
    young: usize,
    /// Where `young` stood after the last collection.
    nursery_size: usize,
    max_nursery: usize,
    /// The half in use, and the other.
    old_start: usize,
    spare_start: usize,
    old_top: usize,
    /// Old cells from here on overflowed from the nursery, and may point into it.
    old_scanned: usize,
    /// The size of each half, and how much of each is committed.
    half: usize,
    committed_half: usize,
    committed_nursery: usize,
    max_live: usize,
    /// The size of the old space at which all of it is collected.
    next_major: usize,
    /// Old words that were given a young value after they were promoted, by their place in the heap.
    remembered: Vec<u32>,
    /// When that list reaches this length, its duplicates are removed.
    most_remembered: usize,
    wants_collection: bool,
    is_exhausted: bool,
    is_stressed: bool,
    statistics: Statistics,
    pub packed: Packed,
}

impl Heap {
    /// A heap that starts with `statics`, in a region as [`Heap::request`] asks for. `None` means that there is no
    /// memory.
    pub fn new(region: Region, statics: &[Unit], settings: &Settings) -> Option<Heap> {
        let (max_live, old_start) = (space::max_live(settings), space::first_half(statics.len()));
        let half = (region.length() / UNIT_BYTES - old_start) / 2 / HUGE_PAGE * HUGE_PAGE;
        let max_nursery = LARGEST_NURSERY.min(half / 4).min((max_live / 4).max(UNITS_PER_MIB / 16));
        let units: *mut Unit = region.start().cast();
        let nursery_size = FIRST_NURSERY.min(max_nursery);
        let mut heap = Heap {
            region,
            units,
            young: nursery_size,
            nursery_size,
            max_nursery,
            old_start,
            spare_start: old_start + half,
            old_top: old_start,
            old_scanned: old_start,
            half,
            committed_half: 0,
            committed_nursery: 0,
            max_live: max_live.min((half - max_nursery) / 32 * 31),
            next_major: 0,
            remembered: Vec::new(),
            most_remembered: FEW_REMEMBERED,
            wants_collection: settings.stresses_collector,
            is_exhausted: false,
            is_stressed: settings.stresses_collector,
            statistics: Statistics::default(),
            packed: Packed::default(),
        };
        heap.commit_start(statics.len()).then_some(())?;
        // SAFETY: the place of the static cells has just been committed.
        unsafe { units.add(STATIC_START).copy_from_nonoverlapping(statics.as_ptr(), statics.len()) };
        heap.budget_old_space(0);
        Some(heap)
    }

    /// The head and tail of a value that is known to be a plain cell.
    #[inline(always)]
    pub fn parts(&self, cell: Value) -> (Value, Value) {
        debug_assert!(cell.is_cell());
        // SAFETY: values come from this heap only, so the index is within the region.
        let [head, tail] = unsafe { self.units.byte_add(cell.bits() as usize * 2 - 2).read() };
        (head, tail)
    }

    /// Completes a cell that was allocated since the last collection.
    #[inline(always)]
    pub(crate) fn set_tail(&mut self, cell: Value, tail: Value) {
        // SAFETY: as in `parts`.
        unsafe { (*self.units.add(cell.index()))[1] = tail };
    }

    /// Notes that some old words may now point to young values.
    pub(crate) fn remember(&mut self, words: &[u32]) {
        self.remembered.extend_from_slice(words);
        // A loop that allocates nothing never collects, and may write to the same words for ever.
        if self.remembered.len() > self.most_remembered {
            let mut seen = Table::default();
            self.remembered.retain(|&word| seen.get(word, 0).is_none().then(|| seen.insert(word, 0, 0)).is_some());
            self.most_remembered = FEW_REMEMBERED.max(4 * self.remembered.len());
        }
    }

    /// The write barrier.
    #[inline(always)]
    fn note_write(&mut self, word: usize, value: Value) {
        if word >= 2 * STATIC_START && !value.is_atom() && !Heap::is_old(value) {
            self.remember(&[word as u32]);
        }
    }

    #[inline(always)]
    pub fn wants_collection(&self) -> bool {
        self.wants_collection
    }

    /// If a collection is due, gives up the rest of the nursery. That is what makes compiled code collect.
    #[inline(always)]
    pub(crate) fn hasten_collection(&mut self) {
        if self.wants_collection {
            self.young = 0;
        }
    }

    /// Whether an allocation has failed, so that values made since are not to be trusted.
    pub fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    /// Whether the last collection left so much alive that there is no nursery, and all that allocates will fail.
    pub fn is_full(&self) -> bool {
        self.nursery_size == 0
    }

    /// Whether a value that is not an atom stays where it is during minor collections.
    #[inline(always)]
    pub fn is_old(value: Value) -> bool {
        value.index() >= STATIC_START
    }

    /// The size of the largest list that could fit. This reads the control group's limit.
    pub fn max_cells(&self) -> usize {
        self.max_live.min(self.region.max_committed() / 2 / UNIT_BYTES)
    }

    pub fn statistics(&self) -> Statistics {
        let fresh = self.nursery_size - self.young;
        let in_use = (fresh + self.old_top - self.old_start) * UNIT_BYTES;
        Statistics {
            allocated_bytes: self.statistics.allocated_bytes + (fresh + self.old_top - self.old_scanned) * UNIT_BYTES,
            peak_bytes: self.statistics.peak_bytes.max(in_use),
            ..self.statistics
        }
    }

    /// The allocation pointer as generated code holds it. Under stress it leaves room for `needed` units only.
    pub(crate) fn lend_nursery(&mut self, needed: usize) -> isize {
        if self.is_stressed && self.young == self.nursery_size {
            self.young = needed;
            self.nursery_size = needed;
        }
        Value::cell(self.young).bits() as isize
    }

    pub(crate) fn reclaim_nursery(&mut self, pointer: isize) {
        self.young = pointer as usize >> 2;
    }

    #[inline(always)]
    fn allocate(&mut self, size: usize) -> Option<usize> {
        if self.young < size {
            return self.overflow(size);
        }
        self.young -= size;
        Some(self.young)
    }

    /// Whether allocating this much is sure to succeed.
    fn has_room(&mut self, size: usize) -> bool {
        size <= self.young || self.has_old_room(size)
    }

    fn has_old_room(&mut self, size: usize) -> bool {
        self.commit_halves(self.old_top - self.old_start + size + self.nursery_size)
    }

    #[cold]
    fn overflow(&mut self, size: usize) -> Option<usize> {
        self.wants_collection = true;
        if !self.has_old_room(size) {
            self.is_exhausted = true;
            return None;
        }
        self.old_top += size;
        Some(self.old_top - size)
    }

    /// The words of a packed closure after its header.
    fn captured(&self, closure: Value) -> &[Value] {
        let size = self.packed.descriptor(self.header(closure)).size as usize;
        // SAFETY: a closure is as large as its descriptor says.
        unsafe { &core::slice::from_raw_parts(self.units.add(closure.index()), size).as_flattened()[1..] }
    }

    #[inline(always)]
    fn header(&self, packed: Value) -> Value {
        self.parts(Value::cell(packed.index())).0
    }

    fn pack(&mut self, header: Value, mut captured: Value) -> Value {
        let size = self.packed.descriptor(header).size as usize;
        let Some(index) = self.allocate(size) else { return Value::NIL };
        for word in 0..size * 2 {
            let mut value = header;
            if word > 0 {
                (value, captured) = self.open(captured).unwrap_or_default();
            }
            // SAFETY: within the units just allocated.
            unsafe { self.units.add(index).cast::<Value>().add(word).write(value) };
        }
        Value::packed(index)
    }
}

impl Cells for Heap {
    #[inline(always)]
    fn cons(&mut self, head: Value, tail: Value) -> Value {
        // With no room left the result is a harmless dummy; the next safe point reports the failure.
        let (index, unit) = self.allocate(1).map_or((STATIC_START - 1, [Value::NIL; 2]), |index| (index, [head, tail]));
        // SAFETY: the unit is committed, and nothing else is in it.
        unsafe { self.units.add(index).write(unit) };
        Value::cell(index)
    }

    #[inline(always)]
    fn open(&mut self, value: Value) -> Option<(Value, Value)> {
        if value.is_cell() {
            Some(self.parts(value))
        } else if value.is_atom() {
            None
        } else {
            let cell = self.unpack(value);
            Some(self.parts(cell))
        }
    }

    #[inline(always)]
    fn difference(&mut self, left: Value, right: Value) -> Option<(Value, Value)> {
        self.text_difference(left, right).or_else(|| self.flat_difference(left, right))
    }

    fn string(&mut self, bytes: &[u8]) -> Value {
        self.text(bytes)
    }

    #[inline(always)]
    fn packed_bytes(&self, list: Value) -> Option<(&[u8], Value)> {
        self.as_piece(list).map(|piece| (self.bytes_of(piece), piece.rest))
    }
}
