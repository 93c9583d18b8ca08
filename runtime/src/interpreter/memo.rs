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
    /// It may hold keys from before a collection, so a hit is checked against its entry.
    positions: Table,
    promoted: usize,
}

impl Memo {
    #[inline]
    pub fn get(&self, function: Value, operand: Value) -> Option<Value> {
        let entry = self.entries[self.positions.get(function.bits(), operand.bits())? as usize];
        (entry[..2] == [function, operand]).then_some(entry[2])
    }

    pub fn insert(&mut self, function: Value, operand: Value, result: Value) {
        if self.entries.len() == MAX_ENTRIES {
            *self = Memo::default();
        }
        self.positions.insert(function.bits(), operand.bits(), self.entries.len() as u32);
        self.entries.push([function, operand, result]);
    }

    /// A major collection forgets everything, so that the memo keeps no garbage alive for long.
    pub fn visit_roots(&mut self, collector: &mut Collector) {
        if collector.generation == Generation::All {
            *self = Memo::default();
        }
        for (position, entry) in self.entries.iter_mut().enumerate().skip(self.promoted) {
            collector.visit_all(entry);
            self.positions.insert(entry[0].bits(), entry[1].bits(), position as u32);
        }
        self.promoted = self.entries.len();
    }
}
