//! Address space, which costs nothing until it is touched.

use core::ops::Range;

use super::checked_call;
use super::processor::call;

/// A multiple of every page size.
const GRANULE: usize = 1 << 16;

/// Zeroed, private, readable and writable memory.
pub struct Mapping {
    start: *mut u8,
    length: usize,
}

impl Mapping {
    /// Maps `length` bytes, at `address` if one is given.
    pub fn new(address: Option<usize>, length: usize) -> Option<Mapping> {
        const READ_WRITE: usize = 3;
        const PRIVATE_ANONYMOUS_UNRESERVED: usize = 0x4022;
        const FIXED_WITHOUT_REPLACING: usize = 0x10_0000;
        let flags = PRIVATE_ANONYMOUS_UNRESERVED | address.map_or(0, |_| FIXED_WITHOUT_REPLACING);
        // SAFETY: a new mapping that replaces none.
        let start =
            unsafe { checked_call(call::MMAP, [address.unwrap_or(0), length, READ_WRITE, flags, usize::MAX, 0]) }
                .ok()?;
        Some(Mapping { start: start as *mut u8, length }).filter(|_| address.is_none_or(|wanted| wanted == start))
    }

    /// Maps `wanted` bytes, or under a cap on the address space about half of what is left, but at least `least`.
    pub fn up_to(address: Option<usize>, wanted: usize, least: usize) -> Option<Mapping> {
        let round = |length: usize| length.max(least).min(1 << 44).next_multiple_of(GRANULE);
        let mut length = round(wanted);
        if let Some(whole) = Mapping::new(address, length) {
            return Some(whole);
        }
        while length > round(least) && Mapping::new(address, length).is_none() {
            length = round(length / 4 * 3 - GRANULE.min(length / 2));
        }
        Mapping::new(address, round(length / 2))
    }

    pub fn start(&self) -> *mut u8 {
        self.start
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// Gives the pages within `range` back to the system; they read as zero afterwards.
    pub fn release(&self, range: Range<usize>) {
        self.advise(range, 4);
    }

    pub fn prefer_huge_pages(&self, range: Range<usize>) {
        self.advise(range, 14);
    }

    /// Makes the first `length` bytes fault when they are touched.
    pub fn guard(&self, length: usize) {
        // SAFETY: within this mapping. Without the guard an overflow still ends in a fault below the mapping.
        let _ = unsafe { checked_call(call::MPROTECT, [self.start as usize, length.min(self.length), 0, 0, 0, 0]) };
    }

    fn advise(&self, range: Range<usize>, advice: usize) {
        let (start, end) = (range.start.next_multiple_of(GRANULE), range.end.min(self.length) / GRANULE * GRANULE);
        if start < end {
            // SAFETY: within this mapping. Advice may fail without harm.
            let _ = unsafe { checked_call(call::MADVISE, [self.start as usize + start, end - start, advice, 0, 0, 0]) };
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this mapping owns the range.
        let _ = unsafe { checked_call(call::MUNMAP, [self.start as usize, self.length, 0, 0, 0, 0]) };
    }
}
