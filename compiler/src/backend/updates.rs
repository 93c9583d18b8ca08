//! The ways to update a vector that need no runtime: in place, and with an undo record. A short one is copied.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::layout::vector::{
    FUEL_WORD, HANDLE_UNITS, OWNED_WORD, STORE_HEADER, STORE_WORD, STREAK_STEP, UNDO_HEADER,
};
use muc_runtime::layout::{EXCHANGE_ADDRESS, Exchange, Quick, REMEMBERED_SLOTS};
use muc_runtime::value::{self as mu, CELL_TAG, PACKED_TAG};

use super::backtracking::go_back_to;
use super::emitter::{Emitter, ins};
use super::memory::{FIRST_OLD, doubled, load_word, store_word};
use super::short_vectors;
use super::vectors::{LEAF_OFFSET, bound, leave_unless_below, leave_unless_positive, load_leaf, owned_bound, slot};
use crate::passes::Fact;

/// Ends a path with the updated vector.
pub type Finish<'a> = &'a dyn Fn(&mut Emitter, Value);

#[derive(Clone, Copy)]
pub struct Update {
    pub vector: Value,
    /// `None` for a push.
    pub index: Option<Value>,
    pub item: Value,
    pub item_is_atom: bool,
}

/// The body of the function that all updates go to when their inline code does not apply. It uses the exchange.
pub fn out_of_line(emitter: &mut Emitter, has_index: bool) {
    let operand =
        |emitter: &mut Emitter, at: usize| emitter.load_exchange(I32, offset_of!(Exchange, operands) + 4 * at);
    let update = |emitter: &mut Emitter| Update {
        vector: operand(emitter, 0),
        index: has_index.then(|| operand(emitter, 1)),
        item: operand(emitter, 1 + usize::from(has_index)),
        item_is_atom: false,
    };
    let finish = |emitter: &mut Emitter, vector: Value| {
        emitter.store_exchange(vector, offset_of!(Exchange, result));
        ins!(emitter, return_(&[]));
    };
    let [not_short, by_runtime] = [false; 2].map(|is_cold| emitter.new_block(is_cold));
    let version = operand(emitter, 0);
    go_back_to(emitter, version);
    if !has_index {
        let not_last = emitter.new_block(false);
        update(emitter).fill_last_leaf(emitter, not_last, &finish);
        emitter.block = not_last;
    }
    short_vectors::update_copy(update(emitter), emitter, not_short, &finish);
    emitter.block = not_short;
    update(emitter).with_undo_record(emitter, Fact::default(), true, by_runtime, &finish);
    emitter.block = by_runtime;
    emitter.call(&emitter.symbols.vector.glue, &[]);
    ins!(emitter, return_(&[]));
}

impl Update {
    /// For the newest version of a long vector. Where `is_general`, the handle may be one that nothing has shared,
    /// and it may be old.
    pub fn with_undo_record(
        self,
        emitter: &mut Emitter,
        fact: Fact,
        is_general: bool,
        by_runtime: Block,
        finish: Finish,
    ) {
        let length = bound(emitter, self.vector, fact, 0, by_runtime);
        let (index, new_length) = self.place(emitter, length, by_runtime);
        let slot = slot(emitter, self.vector, index);
        let previous = load_leaf(emitter, slot);
        // An update that changes nothing can stop here, unless it has to count towards the streak that earns ownership.
        if !is_general && self.index.is_some() {
            self.finish_if_unchanged(emitter, previous, finish);
        }
        if !is_general {
            let is_old = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, self.vector, emitter.word(FIRST_OLD)));
            emitter.leave_if(is_old, by_runtime);
        }
        // The fuel bounds a chain of undo records. When it is spent, the runtime copies the store instead.
        let (fuel, length) =
            (load_word(emitter, self.vector, PACKED_TAG, FUEL_WORD), ins!(emitter, ireduce(I32, length)));
        leave_unless_positive(emitter, fuel, by_runtime);
        let mut streak = emitter.word(STREAK_STEP.wrapping_neg());
        if is_general {
            let so_far = load_word(emitter, self.vector, PACKED_TAG, OWNED_WORD);
            let left = ins!(emitter, iadd(length, so_far));
            leave_unless_positive(emitter, left, by_runtime);
            streak = ins!(emitter, iadd(so_far, streak));
        }
        let size = emitter.address(4 * HANDLE_UNITS);
        let newer = allocate_or_leave(emitter, size, by_runtime);
        let (store, mark) = (load_word(emitter, self.vector, PACKED_TAG, STORE_WORD), emitter.word(UNDO_HEADER));
        let fuel = ins!(emitter, isub(fuel, emitter.word(mu::Value::atom(1).bits())));
        let undo = [ins!(emitter, bor(length, mark)), ins!(emitter, bor(index, mark)), newer, previous];
        store_words(emitter, newer, &[new_length, streak, store, fuel]);
        if is_general {
            rewrite_handle(emitter, self.vector, undo);
        } else {
            store_words(emitter, self.vector, &undo);
        }
        store_leaf(emitter, slot, self.item, self.item_is_atom);
        finish(emitter, newer);
    }

    pub fn in_place(self, emitter: &mut Emitter, fact: Fact, otherwise: Block, finish: Finish) {
        let length = owned_bound(emitter, self.vector, fact, otherwise);
        let (index, new_length) = self.place(emitter, length, otherwise);
        let slot = slot(emitter, self.vector, index);
        if self.index.is_none() {
            [0, OWNED_WORD].into_iter().for_each(|word| store_word(emitter, new_length, self.vector, PACKED_TAG, word));
        } else if !self.item_is_atom {
            // Storing back a row that was updated in place changes nothing, and so can skip the write barrier.
            let previous = load_leaf(emitter, slot);
            self.finish_if_unchanged(emitter, previous, finish);
        }
        store_leaf(emitter, slot, self.item, self.item_is_atom);
        finish(emitter, self.vector);
    }

    /// A push that fills an owned vector. A store's last word stands for any leaves beyond it, so [`Self::place`] keeps
    /// off that. But a length that is a power of two leaves none.
    fn fill_last_leaf(self, emitter: &mut Emitter, otherwise: Block, finish: Finish) {
        let length = ins!(emitter, ireduce(I32, owned_bound(emitter, self.vector, Fact::default(), otherwise)));
        leave_unless_positive(emitter, length, otherwise);
        let longer = ins!(emitter, iadd(length, emitter.word(mu::Value::atom(1).bits())));
        let leaves_beyond = ins!(emitter, band(length, longer));
        emitter.leave_if(leaves_beyond, otherwise);
        let is_not_last = ins!(emitter, icmp(IntCC::NotEqual, longer, store_size(emitter, self.vector)));
        emitter.leave_if(is_not_last, otherwise);
        store_words(emitter, self.vector, &[longer, longer]);
        let slot = slot(emitter, self.vector, length);
        store_leaf(emitter, slot, self.item, self.item_is_atom);
        finish(emitter, self.vector);
    }

    /// The index to write to and the length afterwards, if that is within `length` or else within the store.
    fn place(self, emitter: &mut Emitter, length: Value, otherwise: Block) -> (Value, Value) {
        let narrow = ins!(emitter, ireduce(I32, length));
        if let Some(index) = self.index {
            leave_unless_below(emitter, index, length, otherwise);
            return (index, narrow);
        }
        leave_unless_positive(emitter, narrow, otherwise);
        let longer = ins!(emitter, iadd(narrow, emitter.word(mu::Value::atom(1).bits())));
        let is_full = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, longer, store_size(emitter, self.vector)));
        emitter.leave_if(is_full, otherwise);
        (narrow, longer)
    }

    fn finish_if_unchanged(self, emitter: &mut Emitter, previous: Value, finish: Finish) {
        let (is_same, blocks) =
            (ins!(emitter, icmp(IntCC::Equal, previous, self.item)), [false; 2].map(|cold| emitter.new_block(cold)));
        emitter.branch(is_same, blocks);
        emitter.block = blocks[0];
        finish(emitter, self.vector);
        emitter.block = blocks[1];
    }
}

/// How many words the store of a flat handle has, as an atom.
pub fn store_size(emitter: &mut Emitter, handle: Value) -> Value {
    let store = load_word(emitter, handle, PACKED_TAG, STORE_WORD);
    let header = load_word(emitter, store, PACKED_TAG, 0);
    ins!(emitter, ishl(emitter.masked(header, !STORE_HEADER), emitter.word(1)))
}

/// The first words of a packed value, with no write barrier.
pub fn store_words(emitter: &mut Emitter, object: Value, words: &[Value]) {
    (0..).zip(words).for_each(|(position, &word)| store_word(emitter, word, object, PACKED_TAG, position));
}

/// For a handle that may be old. Its last two words lie where a store's first two leaves would.
pub fn rewrite_handle(emitter: &mut Emitter, handle: Value, words: [Value; 4]) {
    store_words(emitter, handle, &words[..2]);
    store_leaf(emitter, handle, words[2], false);
    let second = ins!(emitter, iadd(handle, emitter.word(mu::Value::atom(1).bits())));
    store_leaf(emitter, second, words[3], false);
}

/// With the write barrier: the collector must hear of a young item in an old store.
pub fn store_leaf(emitter: &mut Emitter, slot: Value, item: Value, item_is_atom: bool) {
    let address = doubled(emitter, slot);
    emitter.store(item, address, LEAF_OFFSET);
    if item_is_atom {
        return;
    }
    // The rotation puts an atom's tag on top, where it makes the atom look old.
    let rotated = ins!(emitter, rotr(ins!(emitter, bxor(item, emitter.word(1))), emitter.word(1)));
    let is_young = ins!(emitter, icmp(IntCC::UnsignedLessThan, rotated, emitter.word(FIRST_OLD >> 1)));
    emitter.unless_rare(is_young, &[], |emitter| {
        let is_old = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, slot, emitter.word(FIRST_OLD)));
        emitter.unless_rare(is_old, &[], |emitter| remember(emitter, slot))
    });
}

fn remember(emitter: &mut Emitter, slot: Value) -> Vec<Value> {
    let count = emitter.load_exchange(I32, offset_of!(Exchange, remembered_count));
    let entry = ins!(emitter, ishl(ins!(emitter, uextend(I64, count)), emitter.word(2)));
    let word = ins!(emitter, ushr(ins!(emitter, iadd(slot, emitter.word(1))), emitter.word(1)));
    emitter.store(word, entry, EXCHANGE_ADDRESS + offset_of!(Exchange, remembered));
    let count = ins!(emitter, iadd(count, emitter.word(1)));
    emitter.store_exchange(count, offset_of!(Exchange, remembered_count));
    let is_full = ins!(emitter, icmp(IntCC::Equal, count, emitter.word(REMEMBERED_SLOTS as u32)));
    emitter.unless_rare(is_full, &[], |emitter| {
        emitter.quick(Quick::TakeRemembered, &[], None);
        Vec::new()
    })
}

/// A packed value at the start of new room in the nursery. `size` is four times the units.
pub fn allocate_or_leave(emitter: &mut Emitter, size: Value, otherwise: Block) -> Value {
    let pointer = ins!(emitter, isub(ins!(emitter, get_pinned_reg(I64)), size));
    let is_full = ins!(emitter, icmp(IntCC::SignedLessThan, pointer, emitter.address(0)));
    emitter.leave_if(is_full, otherwise);
    ins!(emitter, set_pinned_reg(pointer));
    ins!(emitter, iadd(ins!(emitter, ireduce(I32, pointer)), emitter.word(PACKED_TAG - CELL_TAG)))
}
