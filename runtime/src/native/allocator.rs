//! Memory for the runtime's own tables and buffers in an executable: free lists by powers of two, and mappings.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::Cell;
use core::ptr::null_mut;

use crate::fault::FAULT_STATUS;
use crate::machine::complain;
use crate::os::processor::call;
use crate::os::{self, Mapping};

/// Larger blocks are mapped one by one.
const LARGEST_CLASS: usize = 16;
const CHUNK_BYTES: usize = 1 << 20;

struct Allocator {
    free: [Cell<*mut u8>; LARGEST_CLASS + 1],
    next: Cell<usize>,
    end: Cell<usize>,
}

// SAFETY: an executable has one thread.
unsafe impl Sync for Allocator {}

#[global_allocator]
static ALLOCATOR: Allocator =
    Allocator { free: [const { Cell::new(null_mut()) }; LARGEST_CLASS + 1], next: Cell::new(0), end: Cell::new(0) };

fn class(layout: Layout) -> usize {
    layout.size().max(16).next_power_of_two().trailing_zeros() as usize
}

fn map(length: usize) -> *mut u8 {
    let Some(mapping) = Mapping::new(None, length) else {
        complain("error: out of memory\n");
        os::exit(FAULT_STATUS)
    };
    core::mem::ManuallyDrop::new(mapping).start()
}

// SAFETY: blocks are disjoint and 16-byte aligned, which is the most that the runtime asks for.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(free) = self.free.get(class(layout)) else { return map(layout.size()) };
        if !free.get().is_null() {
            // SAFETY: a free block starts with the next one's address.
            return free.replace(unsafe { free.get().cast::<*mut u8>().read() });
        }
        let size = 1 << class(layout);
        if self.end.get() - self.next.get() < size {
            self.next.set(map(CHUNK_BYTES) as usize);
            self.end.set(self.next.get() + CHUNK_BYTES);
        }
        self.next.replace(self.next.get() + size) as *mut u8
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc` with this layout.
        unsafe {
            match self.free.get(class(layout)) {
                Some(free) => block.cast::<*mut u8>().write(free.replace(block)),
                None => drop(os::checked_call(call::MUNMAP, [block as usize, layout.size(), 0, 0, 0, 0])),
            }
        }
    }
}
