//! The generational copying collector, and the policy that sizes the generations.
//!
//! Cells do not change, so old ones do not point to young ones. The exceptions are listed: what overflowed from the
//! nursery, tails set by tail recursion modulo cons, and the words of vectors.

use alloc::vec::Vec;
use core::ops::Range;

use super::space::bytes;
use super::undo_chains::{PASSED, Unlinked};
use super::{FIRST_NURSERY, HUGE_PAGE, Heap, UNIT_BYTES, UNITS_PER_MIB, Unit};
use crate::layout::text::{BUFFER_HEADER, BUFFER_WORD};
use crate::layout::vector::{HANDLE_UNITS, Kind, NEXT_WORD, STORE_HEADER};
use crate::layout::{CLOSURE_HEADER, Descriptor, STATIC_START};
use crate::value::Value;

/// Stands in the first word of what has moved; the second word is its new value.
pub(super) const MOVED: Value = Value::from_bits(u32::MAX);

/// Fits the second-level cache beside the data that the program reads.
const USUAL_NURSERY: usize = UNITS_PER_MIB;
/// With less room than this, a heap would do little but collect.
const SMALLEST_NURSERY: usize = UNITS_PER_MIB / 64;
/// The least growth of the old space between two major collections.
const MIN_OLD_GROWTH: usize = 6 * UNITS_PER_MIB;
/// The most memory that an empty half holds on to.
const MOST_KEPT: usize = 32 * UNITS_PER_MIB;

/// `memcpy` is slower for a few words.
const LONGEST_COPIED_BY_WORDS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Generation {
    Young,
    All,
}

/// One collection in progress.
pub struct Collector {
    pub(super) units: *mut Unit,
    descriptors: *const Descriptor,
    /// The bits of old values that move: none in a minor collection.
    moving_start: u32,
    moving_length: u32,
    pub(super) top: usize,
    /// The room in the target half beyond all that could be live.
    pub(super) spare: usize,
    pub(super) unlinked: Vec<Unlinked>,
    pub generation: Generation,
}

impl Collector {
    /// Keeps `root` alive and updates it.
    #[inline(always)]
    pub fn visit(&mut self, root: &mut Value) {
        if !root.is_atom() && self.moves(*root) {
            *root = self.evacuate(*root);
        }
    }

    pub fn visit_all(&mut self, roots: &mut [Value]) {
        roots.iter_mut().for_each(|root| self.visit(root));
    }

    #[inline(always)]
    pub(super) fn moves(&self, value: Value) -> bool {
        !Heap::is_old(value) || value.bits().wrapping_sub(self.moving_start) < self.moving_length
    }

    #[inline(always)]
    fn evacuate(&mut self, value: Value) -> Value {
        // SAFETY: `value` is live, so it points at a whole object; the target half has room for all that can be live
        // (see `space`).
        unsafe {
            let mut from = self.units.add(value.index());
            let [mut head, mut tail] = from.read();
            if head == MOVED {
                return tail;
            }
            if value.is_packed() {
                return self.evacuate_packed(from, head);
            }
            // The rest of a list follows at once, so that it lies in order.
            let (moved, mut top) = (Value::cell(self.top), self.top);
            loop {
                from.write([MOVED, Value::cell(top)]);
                if !tail.is_cell() || !self.moves(tail) {
                    break;
                }
                from = self.units.add(tail.index());
                let next = from.read();
                if next[0] == MOVED {
                    tail = next[1];
                    break;
                }
                self.units.add(top).write([head, Value::cell(top + 1)]);
                top += 1;
                [head, tail] = next;
            }
            self.units.add(top).write([head, tail]);
            self.top = top + 1;
            moved
        }
    }

    /// # Safety
    /// As in `evacuate`.
    #[inline(always)]
    unsafe fn evacuate_packed(&mut self, from: *mut Unit, header: Value) -> Value {
        let (moved, kind) = (Value::packed(self.top), Kind::of(header));
        // SAFETY: the caller's promise.
        unsafe {
            let size = match kind {
                _ if header == BUFFER_HEADER => (*from)[1].bits() as usize,
                Kind::Closure => (*self.descriptors.byte_add((header.bits() - CLOSURE_HEADER) as usize)).size as usize,
                Kind::Store => 1 + (header.bits() & !STORE_HEADER) as usize / 2,
                Kind::Flat | Kind::Undo | Kind::Tree | Kind::Text => HANDLE_UNITS,
            };
            let to = self.units.add(self.top);
            if size > LONGEST_COPIED_BY_WORDS {
                to.copy_from_nonoverlapping(from, size);
            } else {
                // Volatile, or the loop becomes a call of `memcpy`.
                (0..size).for_each(|at| to.add(at).cast::<u64>().write_volatile(from.add(at).cast::<u64>().read()));
            }
            self.top += size;
            from.write([MOVED, moved]);
        }
        match kind {
            Kind::Undo => self.unlink(moved),
            Kind::Text => self.fetch_bytes(moved),
            _ => {}
        }
        moved
    }

    /// The bytes follow their piece at once, so that one line of the cache often holds both.
    #[inline(never)]
    fn fetch_bytes(&mut self, piece: Value) {
        // SAFETY: the piece has just been copied, and nothing else refers to its words.
        self.visit(unsafe { &mut *self.units.add(piece.index()).cast::<Value>().add(BUFFER_WORD) });
    }

    #[inline(never)]
    fn unlink(&mut self, record: Value) {
        let words = self.handle(record);
        words[1] = Value::from_bits(words[1].bits() & !PASSED);
        self.unlinked.push(Unlinked { record, next: core::mem::take(&mut words[NEXT_WORD]) });
    }

    fn scan_from(&mut self, mut index: usize) {
        loop {
            while index < self.top {
                // SAFETY: everything below `top` in the target half is initialised, and all but buffers is values.
                let [first, second] = unsafe { &mut *self.units.add(index) };
                if *first == BUFFER_HEADER {
                    index += second.bits() as usize;
                    continue;
                }
                self.visit(first);
                self.visit(second);
                index += 1;
            }
            if self.unlinked.is_empty() {
                return;
            }
            self.link_undo_records();
        }
    }
}

impl Heap {
    /// Collects at least `generation`, and leaves room for `needed` units in the nursery.
    ///
    /// `visit_roots` must visit every value that is used afterwards. Returns whether the live cells are within the
    /// limit.
    pub fn collect(&mut self, generation: Generation, needed: usize, visit_roots: impl FnOnce(&mut Collector)) -> bool {
        self.statistics = self.statistics();
        self.statistics.collections += 1;
        if self.statistics.collections == 1 && !self.is_stressed {
            self.region.prefer_huge_pages(bytes(self.old_start..self.region.length() / UNIT_BYTES));
        }
        let used = self.old_top - self.old_start;
        // When memory is short, a minor collection might leave no room for the next nursery.
        let is_major = generation == Generation::All
            || self.is_exhausted
            || used >= self.next_major
            || !self.commit_halves(used + self.nursery_size + needed.max(SMALLEST_NURSERY));
        // Shortening a chain of undo records copies some of them. It is skipped where this finds no room.
        self.commit_halves((used + 2 * self.nursery_size + if is_major { used / 8 } else { 0 }).min(self.half));
        let old = self.old_start..self.old_top;
        let mut collector = Collector {
            units: self.units,
            descriptors: self.packed.descriptors.as_ptr(),
            moving_start: (old.start << 2) as u32,
            moving_length: if is_major { (old.len() << 2) as u32 } else { 0 },
            top: if is_major { self.spare_start } else { self.old_top },
            spare: self.committed_half - used - (self.nursery_size - self.young),
            unlinked: Vec::new(),
            generation: if is_major { Generation::All } else { Generation::Young },
        };
        for word in self.remembered.drain(..).filter(|_| !is_major) {
            // SAFETY: the word is old, so it is still where it was.
            collector.visit(unsafe { &mut *self.units.cast::<Value>().add(word as usize) });
        }
        self.packed.visit_roots(&mut collector);
        visit_roots(&mut collector);
        collector.scan_from(if is_major { self.spare_start } else { self.old_scanned });
        (self.old_top, self.old_scanned) = (collector.top, collector.top);
        if self.is_stressed {
            self.spoil(self.young..self.nursery_size);
            self.next_major = self.next_major.saturating_sub(4);
        }
        let fits = !is_major || self.finish_major(old.clone());
        self.size_nursery(if is_major { None } else { Some(self.old_top - old.end) }, needed);
        let fits = self.provide_nursery(fits, is_major, needed);
        self.wants_collection = self.is_stressed;
        !core::mem::take(&mut self.is_exhausted) && fits
    }

    fn finish_major(&mut self, abandoned: Range<usize>) -> bool {
        core::mem::swap(&mut self.old_start, &mut self.spare_start);
        let live = self.old_top - self.old_start;
        self.statistics.peak_bytes = self.statistics.peak_bytes.max((abandoned.len() + live) * UNIT_BYTES);
        self.budget_old_space(live);
        if self.is_stressed {
            self.spoil(abandoned.clone());
        }
        // The next major collection copies into this half, and the system would have to clear any new page for that.
        let kept = live.clamp(MIN_OLD_GROWTH, MOST_KEPT).next_multiple_of(HUGE_PAGE) + HUGE_PAGE;
        self.region.release(bytes(abandoned.start + kept..abandoned.end.next_multiple_of(HUGE_PAGE)));
        self.shrink_halves(2 * (live.max(self.next_major) + self.max_nursery));
        live <= self.max_live
    }

    pub(super) fn budget_old_space(&mut self, live: usize) {
        let growth = if self.is_stressed { live / 4 + 16 } else { (live / 4 * 3).max(MIN_OLD_GROWTH) };
        let ceiling = self.max_live.max(live + self.max_live / 8).min(self.half - 2 * self.max_nursery);
        self.next_major = (live + growth).min(ceiling);
    }

    /// A nursery that much survives is doubled, to give its cells time to die; one that little survives is halved.
    fn size_nursery(&mut self, survivors: Option<usize>, needed: usize) {
        if self.statistics.collections == 1 && !self.is_stressed {
            self.region.release(bytes(0..HUGE_PAGE));
            self.region.prefer_huge_pages(bytes(0..STATIC_START));
        }
        let size = match survivors {
            Some(survivors) if survivors > self.nursery_size / 16 => self.nursery_size * 2,
            Some(survivors) if survivors < self.nursery_size / 256 => self.nursery_size / 2,
            _ => self.nursery_size,
        };
        let ceiling = (8 * UNITS_PER_MIB).max((self.old_top - self.old_start) / 3).min(self.max_nursery);
        self.nursery_size = size.max(USUAL_NURSERY).min(ceiling).max(needed);
    }

    /// Cuts the nursery down to what the next collection is sure to have room for. Returns whether the heap still
    /// `fits`.
    fn provide_nursery(&mut self, mut fits: bool, was_major: bool, needed: usize) -> bool {
        let used = self.old_top - self.old_start;
        let mut size = self.nursery_size;
        if !fits {
            // An embedding program may go on after exhaustion. It gets a little room to free something, which never
            // grows.
            size = size.min((self.max_live + self.max_live / 4 + 4 * FIRST_NURSERY).saturating_sub(used));
        }
        if !self.commit_nursery(size) {
            size = self.committed_nursery;
        }
        // With less to spare than this, major collections would follow each other closely.
        fits = fits && (!was_major || self.commit_halves((used + used / 32 + SMALLEST_NURSERY).min(self.half)));
        if !self.commit_halves(used + size + SMALLEST_NURSERY) {
            // Half of what is left, so that the next collection can still be a minor one.
            let room = self.committed_half - used;
            size = size.min(room).min(needed.max(room / 2));
        }
        if !fits {
            self.next_major = 0;
        }
        self.nursery_size = if fits || size >= SMALLEST_NURSERY { size } else { 0 };
        self.young = self.nursery_size;
        fits && needed <= size
    }

    /// Overwrites what is dead, so that a missed root shows at once.
    fn spoil(&mut self, dead: Range<usize>) {
        // SAFETY: the range is within the region, and nothing live is in it.
        unsafe { self.units.add(dead.start).write_bytes(0x6e, dead.len()) };
    }
}
