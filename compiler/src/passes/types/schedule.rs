//! Which function to walk next. A function is walked again only if something that it read has grown since.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, SecondaryMap};

use super::set::Type;
use crate::ir::{FunctionId, Global};

/// A set of the things that all functions share.
#[derive(Clone, Copy, Default)]
pub struct Topics {
    /// Stands for the parts of these cells, the items of these vectors, and all about these closures.
    classes: Type,
    /// The first bit is for what is raised, and the globals share the others.
    others: u64,
}

impl Topics {
    pub const RAISED: Topics = Topics { classes: Type::NONE, others: 1 };

    pub fn contents_of(classes: Type) -> Topics {
        Topics { classes, others: 0 }
    }

    pub fn global(global: Global) -> Topics {
        Topics { classes: Type::NONE, others: 2 << (global.index() % 63) }
    }

    #[inline]
    fn add(&mut self, more: Topics) {
        (self.classes, self.others) = (self.classes | more.classes, self.others | more.others);
    }

    fn meets(self, other: Topics) -> bool {
        self.classes.meets(other.classes) || self.others & other.others != 0
    }
}

#[derive(Clone, Default)]
struct Reader {
    is_queued: bool,
    read: Topics,
    /// The index in [`Schedule::growth`] of its last walk, or 0 if that was earlier still.
    since: usize,
}

#[derive(Default)]
pub struct Schedule {
    queue: VecDeque<FunctionId>,
    readers: SecondaryMap<FunctionId, Reader>,
    /// What the walk in progress has read.
    read: Topics,
    /// What grew between the starts of successive walks, since the readers were last woken.
    growth: Vec<Topics>,
    latest_growth: Topics,
}

impl Schedule {
    #[inline]
    pub fn note_read(&mut self, topics: Topics) {
        self.read.add(topics);
    }

    #[inline]
    pub fn note_growth(&mut self, topics: Topics, has_grown: bool) {
        if has_grown {
            self.latest_growth.add(topics);
        }
    }

    /// Walks nest, so this gives what the enclosing one has read, to be handed to [`Self::end_walk`].
    pub fn begin_walk(&mut self, id: FunctionId) -> Topics {
        self.growth.push(std::mem::take(&mut self.latest_growth));
        self.readers[id].since = self.growth.len();
        std::mem::take(&mut self.read)
    }

    pub fn end_walk(&mut self, id: FunctionId, enclosing: Topics) {
        self.readers[id].read = std::mem::replace(&mut self.read, enclosing);
    }

    pub fn enqueue(&mut self, id: FunctionId) {
        if !std::mem::replace(&mut self.readers[id].is_queued, true) {
            self.queue.push_back(id);
        }
    }

    /// Waking looks at every function, so it waits for an empty queue, or for walks that cost as much as it does.
    pub fn is_time_to_wake(&self, functions: usize) -> bool {
        self.queue.is_empty() || self.growth.len() >= functions
    }

    /// Queues the functions that have read what has since grown. Returns whether anything has.
    pub fn wake_readers(&mut self) -> bool {
        let mut later = std::mem::take(&mut self.growth);
        later.push(std::mem::take(&mut self.latest_growth));
        for index in (1..later.len()).rev() {
            let next = later[index];
            later[index - 1].add(next);
        }
        for id in self.readers.keys() {
            let reader = &mut self.readers[id];
            if reader.read.meets(later[std::mem::take(&mut reader.since)]) {
                self.enqueue(id);
            }
        }
        !later[0].classes.is_empty() || later[0].others != 0
    }

    pub fn next_function(&mut self) -> Option<FunctionId> {
        self.queue.pop_front().inspect(|&id| self.readers[id].is_queued = false)
    }
}
