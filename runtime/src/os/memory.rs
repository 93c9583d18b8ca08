//! Mappings of private memory.

use core::ops::Range;

use super::checked_call;
use super::processor::call;

/// A multiple of every page size.
pub const GRANULE: usize = 1 << 16;

const NO_ACCESS: usize = 0;
const READ_WRITE: usize = 3;

/// Zeroed memory, which is unmapped when this is dropped.
pub struct Mapping {
    start: *mut u8,
    length: usize,
}

impl Mapping {
    /// Maps `length` readable and writable bytes, at `address` if one is given.
    pub fn new(address: Option<usize>, length: usize) -> Option<Mapping> {
        Mapping::with_access(address, length, READ_WRITE)
    }

    /// Address space alone, for which not even strict overcommit charges.
    pub(super) fn reserve(address: Option<usize>, length: usize) -> Option<Mapping> {
        Mapping::with_access(address, length, NO_ACCESS)
    }

    fn with_access(address: Option<usize>, length: usize, access: usize) -> Option<Mapping> {
        const PRIVATE_ANONYMOUS_UNRESERVED: usize = 0x4022;
        const FIXED_WITHOUT_REPLACING: usize = 0x10_0000;
        let flags = PRIVATE_ANONYMOUS_UNRESERVED | address.map_or(0, |_| FIXED_WITHOUT_REPLACING);
        // SAFETY: a new mapping that replaces none.
        let start =
            unsafe { checked_call(call::MMAP, [address.unwrap_or(0), length, access, flags, usize::MAX, 0]) }.ok()?;
        Some(Mapping { start: start as *mut u8, length }).filter(|_| address.is_none_or(|wanted| wanted == start))
    }

    pub fn start(&self) -> *mut u8 {
        self.start
    }

    /// Returns whether the system agreed.
    pub(super) fn set_access(&self, range: Range<usize>, is_usable: bool) -> bool {
        let access = if is_usable { READ_WRITE } else { NO_ACCESS };
        let arguments = [self.start as usize + range.start, range.len(), access, 0, 0, 0];
        // SAFETY: within this mapping, as just checked.
        range.end <= self.length && unsafe { checked_call(call::MPROTECT, arguments) }.is_ok()
    }

    pub(super) fn advise(&self, range: Range<usize>, advice: usize) {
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
