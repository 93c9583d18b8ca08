//! A small hash table from pairs of words to words, since `alloc` has none.

use alloc::vec;
use alloc::vec::Vec;

const EMPTY: u64 = u64::MAX;

#[derive(Clone, Default)]
pub struct Table {
    slots: Vec<(u64, u32)>,
    count: usize,
}

impl Table {
    #[inline]
    pub fn get(&self, first: u32, second: u32) -> Option<u32> {
        if self.count == 0 {
            return None;
        }
        let (key, value) = self.slots[self.position(join(first, second))];
        (key != EMPTY).then_some(value)
    }

    pub fn insert(&mut self, first: u32, second: u32, value: u32) {
        if self.count * 2 >= self.slots.len() {
            self.grow();
        }
        let key = join(first, second);
        let position = self.position(key);
        self.count += usize::from(self.slots[position].0 == EMPTY);
        self.slots[position] = (key, value);
    }

    pub fn clear(&mut self) {
        *self = Table::default();
    }

    #[inline]
    fn position(&self, key: u64) -> usize {
        let mask = self.slots.len() - 1;
        let mut position = ((key ^ key >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
        while self.slots[position].0 != key && self.slots[position].0 != EMPTY {
            position = (position + 1) & mask;
        }
        position
    }

    fn grow(&mut self) {
        let larger = vec![(EMPTY, 0); (self.slots.len() * 2).max(16)];
        for slot in core::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| slot.0 != EMPTY) {
            let position = self.position(slot.0);
            self.slots[position] = slot;
        }
    }
}

fn join(first: u32, second: u32) -> u64 {
    u64::from(first) << 32 | u64::from(second)
}
