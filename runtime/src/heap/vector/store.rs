//! The words of handles and stores. `layout::vector` says what each holds.

use super::{Caller, Flat};
use crate::heap::Heap;
use crate::layout::vector::{
    FUEL_WORD, HANDLE_UNITS, Kind, LARGEST_COPIED, LEAVES_PER_OPERATION, MOST_LEAVES, OWNED_WORD, PAID, STORE_HEADER,
    STORE_WORD, UNDO_HEADER, first_fuel,
};
use crate::value::Value;
use crate::vector_tree::leaf_count;

/// How many words a store needs, if all the leaves from `uniform` on are the same. Its last word stands for the rest.
pub(super) fn words_for(length: u32, uniform: u32) -> usize {
    (length.max(uniform) as usize + 1).min(leaf_count(length)).next_multiple_of(2)
}

pub(super) fn leaf(leaves: &[Value], index: usize) -> Value {
    leaves[index.min(leaves.len() - 1)]
}

impl Heap {
    /// Takes away the ownership of a value, if it has any, since it may now be seen from elsewhere.
    #[inline(always)]
    pub fn share(&mut self, value: Value) {
        if self.as_flat(value).is_some() {
            self.words_mut(value)[OWNED_WORD] = Value::NIL;
        }
    }

    #[inline(always)]
    pub(in crate::heap) fn kind(&self, packed: Value) -> Kind {
        Kind::of(self.header(packed))
    }

    #[inline(always)]
    pub(super) fn as_flat(&self, value: Value) -> Option<Flat> {
        (value.is_packed() && self.kind(value) == Kind::Flat).then(|| {
            let words = self.words(value);
            Flat { handle: value, length: words[0].number(), store: words[STORE_WORD] }
        })
    }

    /// Of a flat handle or an undo record.
    pub(super) fn length_of(&self, handle: Value) -> u32 {
        (self.header(handle).bits() & !UNDO_HEADER) >> 1
    }

    pub(super) fn is_owned(&self, flat: Flat) -> bool {
        self.words(flat.handle)[OWNED_WORD].bits().cast_signed() > 0
    }

    pub(super) fn set_owned_length(&mut self, handle: Value, length: u32) {
        self.words_mut(handle)[..=OWNED_WORD].fill(Value::atom(length));
    }

    /// Whether the fuel is spent, or the streak has earned an owned store. Either way the next update copies the store.
    pub(super) fn is_due_for_copy(&self, flat: Flat) -> bool {
        let words = self.words(flat.handle).map(|word| word.bits().cast_signed());
        words[FUEL_WORD] <= 0 || words[0] + words[OWNED_WORD] <= 0
    }

    /// The undo records made since the store last paid for something.
    pub(super) fn updates(&self, flat: Flat) -> u32 {
        first_fuel(self.leaves(flat.store).len()).saturating_sub(self.words(flat.handle)[FUEL_WORD].number())
    }

    /// If a copy of the store has been paid for, uses that payment up and returns true.
    pub(super) fn spend_payment(&mut self, flat: Flat) -> bool {
        let is_paid = self.account(flat.store) & PAID != 0 || self.updates(flat) >= flat.length / LEAVES_PER_OPERATION;
        if is_paid {
            self.set_account(flat.store, 0);
            *self.words_mut(flat.handle) = self.flat_words(flat.length, flat.store);
        }
        is_paid
    }

    /// As [`Heap::spend_payment`], but if half of the payment is enough, the rest is kept for the older versions.
    pub(super) fn spend_half(&mut self, flat: Flat) -> bool {
        let (kept, account) = (self.updates(flat) / 2, self.account(flat.store));
        if !self.spend_payment(flat) {
            return false;
        }
        if kept >= flat.length / LEAVES_PER_OPERATION {
            self.set_account(flat.store, account >> 3 << 2);
            let fuel = &mut self.words_mut(flat.handle)[FUEL_WORD];
            *fuel = Value::atom(fuel.number() - kept);
        }
        true
    }

    /// A store's second word: the bit [`PAID`], and above it the links that were followed to change between versions.
    pub(super) fn account(&self, store: Value) -> u32 {
        self.words(store)[1].bits()
    }

    pub(super) fn set_account(&mut self, store: Value, account: u32) {
        self.words_mut(store)[1] = Value::from_bits(account);
    }

    /// The caller must fill all but the last word. `None` if it is too large for the heap: a tree may still fit, since
    /// it shares its nodes.
    pub(super) fn new_store(&mut self, words: usize) -> Option<Value> {
        let units = 1 + words / 2;
        let fits =
            words <= LARGEST_COPIED || (words <= MOST_LEAVES && units <= self.max_live / 4 && self.has_room(units));
        let store = Value::packed(fits.then(|| self.allocate(units))??);
        self.words_mut(store)[0] = Value::from_bits(STORE_HEADER | words as u32);
        self.set_account(store, PAID);
        self.leaves_mut(store)[words - 1] = Value::NIL;
        Some(store)
    }

    /// A new store with the same leaves, doubled if it is to have more. The two share the items.
    pub(super) fn copied(&mut self, flat: Flat, words: usize) -> Option<Value> {
        let (store, count) = (self.new_store(words)?, leaf_count(flat.length).min(words));
        // SAFETY: the two stores are distinct objects, and nothing is allocated while the slices exist.
        let (old, new) = unsafe { (&*self.leaves_of(flat.store), &mut *self.leaves_of(store)) };
        let kept = count.min(old.len());
        new[..kept].copy_from_slice(&old[..kept]);
        new[kept..count].fill(old[kept - 1]);
        if count > 1 && words > count {
            new.copy_within(..count, count);
        }
        self.share_all(&old[..kept]);
        Some(store)
    }

    pub(super) fn share_all(&mut self, items: &[Value]) {
        let (groups, rest) = items.as_chunks::<8>();
        for group in groups {
            // Spelt out, since the runtime is optimised for size, which unrolls no loop.
            let [a, b, c, d, e, f, g, h] = *group;
            if (a.bits() | b.bits() | c.bits() | d.bits() | e.bits() | f.bits() | g.bits() | h.bits()) & 1 != 0 {
                group.iter().for_each(|&item| self.share(item));
            }
        }
        rest.iter().for_each(|&item| self.share(item));
    }

    /// The only handle of a new store.
    pub(super) fn new_flat(&mut self, length: u32, store: Value, caller: Caller) -> Value {
        let mut words = self.flat_words(length, store);
        words[OWNED_WORD] = Value::atom(if caller == Caller::Compiled { length } else { 0 });
        self.new_handle(words).unwrap_or_default()
    }

    pub(super) fn flat_words(&self, length: u32, store: Value) -> [Value; 4] {
        [Value::atom(length), Value::NIL, store, Value::atom(first_fuel(self.leaves(store).len()))]
    }

    #[inline(always)]
    pub(in crate::heap) fn new_handle(&mut self, words: [Value; 4]) -> Option<Value> {
        let handle = Value::packed(self.allocate(HANDLE_UNITS)?);
        *self.words_mut(handle) = words;
        Some(handle)
    }

    /// Changes what a handle holds, but never the vector that it stands for.
    #[inline(always)]
    pub(super) fn rewrite(&mut self, handle: Value, words: [Value; 4]) {
        *self.words_mut(handle) = words;
        (2..4).for_each(|word| self.note_write(2 * handle.index() + word, words[word]));
    }

    /// Gives the leaf that was there.
    #[inline(always)]
    pub(super) fn set_leaf(&mut self, store: Value, index: u32, item: Value) -> Value {
        self.note_write(2 * store.index() + 2 + index as usize, item);
        core::mem::replace(&mut self.leaves_mut(store)[index as usize], item)
    }

    #[inline(always)]
    pub(in crate::heap) fn words(&self, object: Value) -> [Value; 4] {
        // SAFETY: handles and stores have at least four words.
        unsafe { self.units.add(object.index()).cast::<[Value; 4]>().read() }
    }

    #[inline(always)]
    pub(in crate::heap) fn words_mut(&mut self, object: Value) -> &mut [Value; 4] {
        // SAFETY: as in `words`.
        unsafe { &mut *self.units.add(object.index()).cast() }
    }

    #[inline(always)]
    pub(super) fn leaves(&self, store: Value) -> &[Value] {
        // SAFETY: the store stays where it is while the heap is borrowed.
        unsafe { &*self.leaves_of(store) }
    }

    /// For a store that is new, or leaves that are atoms: the collector does not hear of these writes.
    #[inline(always)]
    pub(super) fn leaves_mut(&mut self, store: Value) -> &mut [Value] {
        // SAFETY: as in `leaves`.
        unsafe { &mut *self.leaves_of(store) }
    }

    #[inline(always)]
    pub(super) fn leaves_of(&self, store: Value) -> *mut [Value] {
        let words = (self.header(store).bits() & !STORE_HEADER) as usize;
        core::ptr::slice_from_raw_parts_mut(self.units.wrapping_add(store.index() + 1).cast(), words)
    }
}
