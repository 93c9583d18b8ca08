//! The stack of generated code. It grows when the program touches the part that is not yet committed.

use core::cell::Cell;
use core::ops::Range;

use crate::interpreter::SHALLOW_BYTES;
use crate::os::{GRANULE, HUGE_PAGE_BYTES, Region, Request};
use crate::settings::Settings;

/// Signals are handled at the top of the region, above the program's frames.
pub const SIGNAL_STACK_BYTES: usize = 1 << 16;
/// Room for the runtime's own frames, beyond what the program may use.
const SPARE_BYTES: usize = 1 << 16;
/// Never committed, so that an overflow is a fault.
const GUARD_BYTES: usize = HUGE_PAGE_BYTES;
const STEP_BYTES: usize = 2 * HUGE_PAGE_BYTES;

/// Positions are offsets in the region.
pub struct NativeStack {
    region: Region,
    floor: usize,
    committed_from: Cell<usize>,
}

impl NativeStack {
    pub fn request(settings: &Settings) -> Request {
        Request {
            address: None,
            wanted: (GUARD_BYTES + usable_bytes(settings)).next_multiple_of(HUGE_PAGE_BYTES),
            least: GUARD_BYTES + HUGE_PAGE_BYTES,
            follows_cgroup: settings.max_stack.is_none(),
        }
    }

    pub fn new(region: Region, settings: &Settings) -> Option<NativeStack> {
        let end = region.length();
        let floor = end.saturating_sub(usable_bytes(settings)).max(GUARD_BYTES);
        region.prefer_huge_pages(floor..end - SIGNAL_STACK_BYTES - SHALLOW_BYTES);
        let stack = NativeStack { region, floor, committed_from: Cell::new(end) };
        stack.grow_to(stack.top() as usize - 1).then_some(stack)
    }

    /// Where the program's frames start, and the signal stack too.
    pub fn top(&self) -> *mut u8 {
        self.region.start().wrapping_add(self.region.length() - SIGNAL_STACK_BYTES)
    }

    /// The addresses at which frames can be.
    pub fn committed(&self) -> Range<usize> {
        self.region.start() as usize + self.committed_from.get()..self.top() as usize
    }

    /// Returns whether `address` is within the stack's limit, and has now become usable.
    pub fn grow_to(&self, address: usize) -> bool {
        let (offset, end) = (address.wrapping_sub(self.region.start() as usize), self.committed_from.get());
        if !(self.floor..end).contains(&offset) {
            return false;
        }
        let start = end.saturating_sub((end - offset).next_multiple_of(STEP_BYTES)).max(self.floor);
        self.region.commit(start..end) && {
            self.committed_from.set(start);
            true
        }
    }

    /// Whether a bad access was to a frame that did not fit. A large frame of C can reach beyond the guard.
    pub fn is_overflow(&self, address: usize, stack_pointer: usize) -> bool {
        let lowest = stack_pointer.saturating_sub(GRANULE).min(self.region.start() as usize);
        (lowest..self.committed().start).contains(&address)
    }
}

fn usable_bytes(settings: &Settings) -> usize {
    settings.stack_bytes().min(1 << 43).next_multiple_of(GRANULE) + SPARE_BYTES + SIGNAL_STACK_BYTES
}
