//! What has been computed, checked or tested on the way to a block: a hash table that forgets its newest entries first.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::ir::{Op, Operand};

/// An ordinary map needs a copy of each key, and a second lookup to remove it, which was half the cost of numbering.
pub struct Available {
    /// The newest entry of each bucket. The count is a power of two.
    buckets: Vec<Option<u32>>,
    entries: Vec<Entry>,
    /// The arguments of all the entries, in order.
    args: Vec<Operand>,
}

struct Entry {
    op: Op,
    args: std::ops::Range<usize>,
    result: Operand,
    bucket: usize,
    older: Option<u32>,
}

impl Available {
    pub fn with_capacity(count: usize) -> Available {
        let (entries, args) = (Vec::with_capacity(count), Vec::with_capacity(2 * count));
        Available { buckets: vec![None; count.next_power_of_two()], entries, args }
    }

    pub fn get(&self, op: Op, args: &[Operand]) -> Option<Operand> {
        let entry = |index: Option<u32>| index.map(|index| &self.entries[index as usize]);
        std::iter::successors(entry(self.buckets[self.bucket(op, args)]), |newer| entry(newer.older))
            .find(|entry| self.args[entry.args.clone()] == *args && entry.op == op)
            .map(|entry| entry.result)
    }

    /// It hides any older result until it is forgotten.
    pub fn insert(&mut self, op: Op, args: &[Operand], result: Operand) {
        let (bucket, start) = (self.bucket(op, args), self.args.len());
        let older = self.buckets[bucket].replace(self.entries.len() as u32);
        self.args.extend(args.iter().copied());
        self.entries.push(Entry { op, args: start..self.args.len(), result, bucket, older });
    }

    /// For [`Self::forget_since`].
    pub fn mark(&self) -> usize {
        self.entries.len()
    }

    pub fn forget_since(&mut self, mark: usize) {
        for entry in self.entries.drain(mark..).rev() {
            self.buckets[entry.bucket] = entry.older;
            self.args.truncate(entry.args.start);
        }
    }

    fn bucket(&self, op: Op, args: &[Operand]) -> usize {
        FxBuildHasher.hash_one((op, args)) as usize & (self.buckets.len() - 1)
    }
}
