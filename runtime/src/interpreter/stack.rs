//! The interpreter's own stack, so that deep recursion does not depend on the host's.

use crate::heap::{Collector, Generation};
use crate::os::{GRANULE, HUGE_PAGE_BYTES, Region, Request};
use crate::settings::Settings;
use crate::value::Value;

/// A stack has small pages up to this depth, so that a short run stays small.
pub const SHALLOW_BYTES: usize = 1 << 18;

/// Every word is a value: counts and tags are stored as atoms.
pub struct Stack {
    region: Region,
    words: *mut Value,
    /// How many words are committed.
    capacity: usize,
    height: usize,
    /// The words below have not changed since the last collection, so a minor one skips them.
    clean: usize,
    /// The height just above the innermost `error:catch` frame, or 0.
    pub(super) innermost_catch: usize,
    /// The same for the innermost record of a call.
    pub(super) innermost_call: usize,
}

impl Stack {
    pub fn request(settings: &Settings) -> Request {
        // Heights are stored as atoms.
        let wanted = settings.stack_bytes().min((8 << 30) - (1 << 20)).next_multiple_of(GRANULE);
        Request { address: None, wanted, least: GRANULE, follows_cgroup: settings.max_stack.is_none() }
    }

    pub fn new(region: Region) -> Stack {
        region.prefer_huge_pages(SHALLOW_BYTES..region.length());
        Stack {
            words: region.start().cast(),
            region,
            capacity: 0,
            height: 0,
            clean: 0,
            innermost_catch: 0,
            innermost_call: 0,
        }
    }

    #[inline(always)]
    pub fn height(&self) -> usize {
        self.height
    }

    /// Returns whether there was room.
    #[inline(always)]
    #[must_use]
    pub fn push<const COUNT: usize>(&mut self, values: [Value; COUNT]) -> bool {
        let has_room = self.height + COUNT <= self.capacity || self.grow();
        if has_room {
            // SAFETY: within the capacity, which grows by far more than a push needs.
            unsafe { self.words.add(self.height).cast::<[Value; COUNT]>().write(values) };
            self.height += COUNT;
        }
        has_room
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self) -> bool {
        let committed = self.capacity * size_of::<Value>();
        let wanted = (committed + HUGE_PAGE_BYTES).min(self.region.length());
        let has_grown = wanted > committed && self.region.commit(committed..wanted);
        if has_grown {
            self.capacity = wanted / size_of::<Value>();
        }
        has_grown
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

    /// As `push`, but below the top `depth` words.
    #[inline(always)]
    #[must_use]
    pub fn insert<const COUNT: usize>(&mut self, values: [Value; COUNT], depth: usize) -> bool {
        assert!(depth <= self.height);
        let start = self.height - depth;
        if !self.push(values) {
            return false;
        }
        self.clean = self.clean.min(start);
        // SAFETY: all these words were pushed.
        unsafe {
            for index in (start..start + depth).rev() {
                self.words.add(index + COUNT).write(self.words.add(index).read());
            }
            self.words.add(start).cast::<[Value; COUNT]>().write(values);
        }
        true
    }

    /// The word under this height.
    pub fn below(&self, height: usize) -> Value {
        self.top(self.height + 1 - height)[0]
    }

    pub fn visit_roots(&mut self, collector: &mut Collector) {
        let start = if collector.generation == Generation::All { 0 } else { self.clean };
        // SAFETY: the words below the height were pushed.
        collector.visit_all(unsafe { core::slice::from_raw_parts_mut(self.words.add(start), self.height - start) });
        self.clean = self.height;
    }
}
