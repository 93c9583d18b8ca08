//! How much of the heap's region is reserved and committed.
//!
//! A collection cannot stop half way. So both halves always have committed room for all the old cells and a whole
//! nursery, and whatever would break that is refused beforehand.

use core::ops::Range;

use super::{HUGE_PAGE, Heap, LARGEST_NURSERY, MAX_UNITS, UNIT_BYTES};
use crate::layout::STATIC_START;
use crate::os::{GRANULE, Request};
use crate::settings::Settings;

impl Heap {
    /// The address space that a heap with this many static cells needs.
    pub fn request(address: Option<usize>, static_units: usize, settings: &Settings) -> Request {
        let old_start = first_half(static_units);
        let wanted = (old_start + 4 * (max_live(settings) + STATIC_START)).min(MAX_UNITS);
        Request {
            address,
            wanted: wanted * UNIT_BYTES,
            least: (old_start + 4 * HUGE_PAGE) * UNIT_BYTES,
            follows_cgroup: settings.max_heap.is_none(),
        }
    }

    /// Commits the static cells, with the dummy cell below them, and what the first nursery needs.
    pub(super) fn commit_start(&mut self, static_units: usize) -> bool {
        let statics_end = (STATIC_START + static_units).next_multiple_of(GRANULE / UNIT_BYTES);
        self.region.commit(bytes(LARGEST_NURSERY..statics_end))
            && self.commit_nursery(self.nursery_size)
            && self.commit_halves(self.nursery_size)
    }

    /// Returns whether a nursery of this size can be used.
    pub(super) fn commit_nursery(&mut self, size: usize) -> bool {
        let wanted = size.next_multiple_of(HUGE_PAGE).min(LARGEST_NURSERY);
        if wanted > self.committed_nursery && self.region.commit(bytes(self.committed_nursery..wanted)) {
            self.committed_nursery = wanted;
        }
        size <= self.committed_nursery
    }

    /// Returns whether each half can hold `size` units.
    pub(super) fn commit_halves(&mut self, size: usize) -> bool {
        if size <= self.committed_half {
            return true;
        }
        let wanted = size.next_multiple_of(HUGE_PAGE);
        let [own, spare] = self.in_both_halves(self.committed_half..wanted);
        if wanted > self.half || !self.region.commit(own.clone()) {
            return false;
        }
        if !self.region.commit(spare) {
            self.region.decommit(own);
            return false;
        }
        self.committed_half = wanted;
        true
    }

    /// Shrinks the halves to `size` units, so that the stacks can use the memory.
    pub(super) fn shrink_halves(&mut self, size: usize) {
        let kept = size.next_multiple_of(HUGE_PAGE);
        if kept < self.committed_half {
            self.in_both_halves(kept..self.committed_half).into_iter().for_each(|range| self.region.decommit(range));
            self.committed_half = kept;
        }
    }

    fn in_both_halves(&self, units: Range<usize>) -> [Range<usize>; 2] {
        [self.old_start, self.spare_start].map(|start| bytes(start + units.start..start + units.end))
    }
}

pub(super) fn max_live(settings: &Settings) -> usize {
    (settings.heap_bytes() / UNIT_BYTES).min(MAX_UNITS)
}

pub(super) fn first_half(static_units: usize) -> usize {
    (STATIC_START + static_units).next_multiple_of(HUGE_PAGE)
}

pub(super) fn bytes(units: Range<usize>) -> Range<usize> {
    units.start * UNIT_BYTES..units.end * UNIT_BYTES
}
