//! The results that `value:memo` has kept, by the identity of the function and its operand.

use alloc::vec::Vec;

use crate::heap::{Collector, Generation};
use crate::table::Table;
use crate::value::Value;

const MAX_ENTRIES: usize = 1 << 16;

#[derive(Default)]
pub struct Memo {
    /// Function, operand, result.
    entries: Vec<[Value; 3]>,
    /// For each entry, whether it has been found since the memo last forgot.
    is_used: Vec<bool>,
    /// It may hold keys from before a collection, so a hit is checked against its entry.
    positions: Table,
    promoted: usize,
}

impl Memo {
    #[inline]
    pub fn get(&mut self, function: Value, operand: Value) -> Option<Value> {
        let position = self.positions.get(function.bits(), operand.bits())? as usize;
        let entry = self.entries[position];
        (entry[..2] == [function, operand]).then(|| {
            self.is_used[position] = true;
            entry[2]
        })
    }

    pub fn insert(&mut self, function: Value, operand: Value, result: Value) {
        if self.entries.len() == MAX_ENTRIES {
            self.forget();
        }
        self.positions.insert(function.bits(), operand.bits(), self.entries.len() as u32);
        self.entries.push([function, operand, result]);
        self.is_used.push(false);
    }

    /// Keeps only the newest results for numbers: a recursion on numbers that lost those would start again from the
    /// bottom, and take exponential time. The other entries in use stay with them, since one may hold their function.
    fn forget(&mut self) {
        let Memo { entries, is_used, .. } = core::mem::take(self);
        let is_for_number = |&[_, operand, _]: &[Value; 3]| operand.is_atom() && !operand.is_nil();
        let mut kept: Vec<[Value; 3]> = Vec::new();
        kept.extend(entries.iter().rev().filter(|entry| is_for_number(entry)).take(MAX_ENTRIES / 2));
        let others = entries.iter().zip(is_used).filter(|&(entry, is_used)| is_used && !is_for_number(entry));
        let room = if kept.is_empty() { 0 } else { MAX_ENTRIES / 4 };
        kept.extend(others.map(|(entry, _)| entry).take(room));
        kept.into_iter().rev().for_each(|[function, operand, result]| self.insert(function, operand, result));
    }

    /// A major collection makes it forget, so that the memo keeps little garbage alive for long.
    pub fn visit_roots(&mut self, collector: &mut Collector) {
        if collector.generation == Generation::All {
            self.forget();
        }
        for (position, entry) in self.entries.iter_mut().enumerate().skip(self.promoted) {
            collector.visit_all(entry);
            self.positions.insert(entry[0].bits(), entry[1].bits(), position as u32);
        }
        self.promoted = self.entries.len();
    }
}
