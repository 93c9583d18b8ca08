//! The interpreter's own stack, so that deep recursion does not depend on the host's.

use crate::heap::{Collector, Generation};
use crate::os::Mapping;
use crate::value::Value;

/// A stack has small pages up to this depth, so that a short run stays small.
pub const SHALLOW_BYTES: usize = 1 << 18;

/// Every word is a value: counts and tags are stored as atoms.
pub struct Stack {
    _memory: Mapping,
    words: *mut Value,
    capacity: usize,
    height: usize,
    /// The words below have not changed since the last collection, so a minor one skips them.
    clean: usize,
    /// The height just above the innermost `error:catch` frame, or 0.
    pub(super) innermost_catch: usize,
}

impl Stack {
    pub fn new(max_bytes: usize) -> Option<Stack> {
        // Heights are stored as atoms.
        let memory = Mapping::up_to(None, max_bytes.min((8 << 30) - (1 << 20)), 1 << 16)?;
        memory.prefer_huge_pages(SHALLOW_BYTES..memory.length());
        let (words, capacity) = (memory.start().cast(), memory.length() / size_of::<Value>());
        Some(Stack { _memory: memory, words, capacity, height: 0, clean: 0, innermost_catch: 0 })
    }

    #[inline(always)]
    pub fn height(&self) -> usize {
        self.height
    }

    /// Returns whether there was room.
    #[inline(always)]
    #[must_use]
    pub fn push<const COUNT: usize>(&mut self, values: [Value; COUNT]) -> bool {
        let has_room = self.height + COUNT <= self.capacity;
        if has_room {
            // SAFETY: within the capacity, as just checked.
            unsafe { self.words.add(self.height).cast::<[Value; COUNT]>().write(values) };
            self.height += COUNT;
        }
        has_room
    }

    #[inline(always)]
    pub fn pop<const COUNT: usize>(&mut self) -> [Value; COUNT] {
        assert!(self.height >= COUNT);
        self.truncate(self.height - COUNT);
        // SAFETY: these words were pushed.
        unsafe { self.words.add(self.height).cast::<[Value; COUNT]>().read() }
    }

    #[inline(always)]
    pub fn truncate(&mut self, height: usize) {
        debug_assert!(height <= self.height);
        self.height = height;
        self.clean = self.clean.min(height);
    }

    /// The top `count` words, the deepest first.
    #[inline(always)]
    pub fn top(&self, count: usize) -> &[Value] {
        assert!(count <= self.height);
        // SAFETY: these words were pushed.
        unsafe { core::slice::from_raw_parts(self.words.add(self.height - count), count) }
    }

    pub fn visit_roots(&mut self, collector: &mut Collector) {
        let start = if collector.generation == Generation::All { 0 } else { self.clean };
        // SAFETY: the words below the height were pushed.
        collector.visit_all(unsafe { core::slice::from_raw_parts_mut(self.words.add(start), self.height - start) });
        self.clean = self.height;
    }
}
