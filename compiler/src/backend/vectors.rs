//! Lowering the operations on vectors. The newest version is read and updated inline; the runtime does the rest.
//!
//! The first two words of a handle are the bounds for reading and for updating in place. Where either is not
//! allowed, the word is negative or zero, so one signed comparison checks the index and the state.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::layout::vector::{
    FUEL_WORD, HANDLE_UNITS, OWNED_WORD, PAID, STORE_HEADER, STORE_WORD, STREAK_STEP, UNDO_HEADER,
};
use muc_runtime::layout::{EXCHANGE_ADDRESS, Exchange, HEAP_ADDRESS, Quick, REMEMBERED_SLOTS};
use muc_runtime::system::VectorOperation;
use muc_runtime::value::{self as mu, CELL_TAG, PACKED_TAG};
use muc_runtime::vector_tree::{leaf_count, padded};

use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::memory::{FIRST_OLD, doubled, load_word, store_word};
use crate::ir::{Inst, Op, Operand};
use crate::passes::Fact;

/// A leaf's *slot* is the bits of its store plus those of its index. Twice that, plus this, is its address.
const LEAF_OFFSET: usize = HEAP_ADDRESS - 2 * PACKED_TAG as usize + 8;

pub fn new_vector_units(items: usize) -> usize {
    HANDLE_UNITS + 1 + leaf_count(items as u32).div_ceil(2)
}

/// One update, as values of Cranelift.
#[derive(Clone, Copy)]
struct Update {
    vector: Value,
    /// A push has none.
    index: Option<Value>,
    item: Value,
    item_is_atom: bool,
}

impl Lowering<'_> {
    pub fn new_vector(&mut self, items: &[Value]) -> Value {
        let (count, nil) = (leaf_count(items.len() as u32), self.emitter.word(0));
        let mut words = vec![self.emitter.word(STORE_HEADER | count.max(2) as u32), self.emitter.word(PAID)];
        words.extend((0..count).map(|index| padded(items, count, index).unwrap_or(nil)));
        let store = self.allocate(PACKED_TAG, &words);
        let length = self.emitter.word(mu::Value::atom(items.len() as u32).bits());
        self.allocate(PACKED_TAG, &[length, length, store, nil])
    }

    /// The length, or an item.
    pub fn read_vector(&mut self, inst: &Inst, args: &[Value]) -> Value {
        let (fact, emitter) = (self.fact(inst.args[0]), &mut self.emitter);
        let (by_runtime, next) = (emitter.new_block(true), emitter.new_block(false));
        let (site, operands) = args.split_last().expect("there is a site");
        let length = bound(emitter, args[0], fact, 0, by_runtime);
        let (request, result) = if let [vector, index] = *operands {
            leave_unless_below(emitter, index, length, by_runtime);
            let slot = slot(emitter, vector, index);
            (Quick::VectorRef, load_leaf(emitter, slot))
        } else {
            let is_other = ins!(emitter, icmp(IntCC::SignedLessThan, length, emitter.address(0)));
            emitter.leave_if(is_other, by_runtime);
            (Quick::VectorLength, ins!(emitter, ireduce(I32, length)))
        };
        emitter.jump(next, &[result]);
        emitter.block = by_runtime;
        let result = emitter.quick(request, operands, Some(*site));
        emitter.jump(next, &[result]);
        emitter.block = next;
        emitter.param(next, I32)
    }

    /// Makes or updates a vector. The roots that are still needed must be the only ones left.
    pub fn give_vector(&mut self, inst: &Inst, args: &[Value], facts: [Fact; 2]) -> Value {
        let (Op::Vector(operation) | Op::InPlace(operation)) = inst.op else { unreachable!("it gives a vector") };
        let (site, operands) = args.split_last().expect("there is a site");
        let (vars, kept): (Vec<_>, Vec<_>) = self.roots.in_registers().into_iter().unzip();
        let emitter = &mut self.emitter;
        let (by_runtime, next) = (emitter.new_block(inst.op.is_update()), emitter.new_block(false));
        let finish = |emitter: &mut Emitter, result: Value| emitter.jump(next, &[&kept[..], &[result]].concat());
        if inst.op.is_update() {
            let index = (operation == VectorOperation::Set).then_some(operands[1]);
            let item = operands[operands.len() - 1];
            let update = Update { vector: operands[0], index, item, item_is_atom: facts[1].is_atom };
            update.emit(emitter, facts[0], matches!(inst.op, Op::InPlace(_)), by_runtime, &finish);
        } else {
            emitter.jump(by_runtime, &[]);
        }
        emitter.block = by_runtime;
        emitter.prepare_request(operation as u32, operands, Some(*site));
        let mut roots = self.roots.clone();
        roots.around_call(emitter, |emitter| emitter.call(&emitter.symbols.vector.glue, &[]));
        let mut values: Vec<Value> = vars.iter().filter_map(|&var| roots.get(emitter, var)).collect();
        values.push(emitter.load_exchange(I32, offset_of!(Exchange, result)));
        emitter.jump(next, &values);
        emitter.block = next;
        for var in vars {
            let value = emitter.param(next, I32);
            self.roots.homes.entry(var).and_modify(|home| home.register = Some(value));
        }
        emitter.param(next, I32)
    }

    /// With two operands, the second is shared unless the first is owned.
    pub fn share(&mut self, operands: &[Operand], args: &[Value]) {
        let (facts, emitter) = ([0, operands.len() - 1].map(|at| self.fact(operands[at])), &mut self.emitter);
        let next = emitter.new_block(false);
        if let [holder, _] = *args {
            let not_owned = emitter.new_block(true);
            let owned_length = owned_bound(emitter, holder, facts[0], not_owned);
            let is_owned = ins!(emitter, icmp(IntCC::SignedGreaterThan, owned_length, emitter.address(0)));
            emitter.branch(is_owned, [next, not_owned]);
            emitter.block = not_owned;
        }
        let vector = args[args.len() - 1];
        leave_unless_flat(emitter, vector, facts[1], next);
        let nothing = emitter.word(0);
        store_word(emitter, nothing, vector, PACKED_TAG, OWNED_WORD);
        emitter.jump(next, &[]);
        emitter.block = next;
    }
}

impl Update {
    fn emit(
        self,
        emitter: &mut Emitter,
        fact: Fact,
        may_own: bool,
        by_runtime: Block,
        finish: &impl Fn(&mut Emitter, Value),
    ) {
        if may_own {
            let not_owned = emitter.new_block(true);
            self.in_place(emitter, fact, not_owned, finish);
            emitter.block = not_owned;
        }
        let length = bound(emitter, self.vector, fact, 0, by_runtime);
        let (index, new_length) = self.place(emitter, length, by_runtime);
        let slot = slot(emitter, self.vector, index);
        let previous = load_leaf(emitter, slot);
        // Where ownership may come, every update counts towards it.
        if !may_own && self.index.is_some() {
            self.finish_if_unchanged(emitter, previous, finish);
        }
        // An old handle would have to be remembered, and one without fuel is due for a store of its own.
        let is_old = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, self.vector, emitter.word(FIRST_OLD)));
        emitter.leave_if(is_old, by_runtime);
        let (fuel, length) =
            (load_word(emitter, self.vector, PACKED_TAG, FUEL_WORD), ins!(emitter, ireduce(I32, length)));
        leave_unless_positive(emitter, fuel, by_runtime);
        let mut streak = emitter.word(STREAK_STEP.wrapping_neg());
        if may_own {
            let so_far = load_word(emitter, self.vector, PACKED_TAG, OWNED_WORD);
            let left = ins!(emitter, iadd(length, so_far));
            leave_unless_positive(emitter, left, by_runtime);
            // An owned vector gets here only to push into its last word, which `place` has left to the runtime.
            streak = ins!(emitter, iadd(so_far, streak));
        }
        let step = emitter.address((4 * HANDLE_UNITS).wrapping_neg());
        let pointer = ins!(emitter, iadd(ins!(emitter, get_pinned_reg(I64)), step));
        let is_full = ins!(emitter, icmp(IntCC::SignedLessThan, pointer, emitter.address(0)));
        emitter.leave_if(is_full, by_runtime);
        ins!(emitter, set_pinned_reg(pointer));
        let newer = ins!(emitter, iadd(ins!(emitter, ireduce(I32, pointer)), emitter.word(PACKED_TAG - CELL_TAG)));
        let (store, mark) = (load_word(emitter, self.vector, PACKED_TAG, STORE_WORD), emitter.word(UNDO_HEADER));
        let fuel = ins!(emitter, isub(fuel, emitter.word(mu::Value::atom(1).bits())));
        let undo = [ins!(emitter, bor(length, mark)), ins!(emitter, bor(index, mark)), newer, previous];
        for (handle, words) in [(newer, [new_length, streak, store, fuel]), (self.vector, undo)] {
            (0..).zip(words).for_each(|(position, word)| store_word(emitter, word, handle, PACKED_TAG, position));
        }
        self.store_leaf(emitter, slot);
        finish(emitter, newer);
    }

    fn in_place(self, emitter: &mut Emitter, fact: Fact, otherwise: Block, finish: &impl Fn(&mut Emitter, Value)) {
        let length = owned_bound(emitter, self.vector, fact, otherwise);
        let (index, new_length) = self.place(emitter, length, otherwise);
        let slot = slot(emitter, self.vector, index);
        if self.index.is_none() {
            [0, OWNED_WORD].into_iter().for_each(|word| store_word(emitter, new_length, self.vector, PACKED_TAG, word));
        } else if !self.item_is_atom {
            // A row that was updated in place is still in its slot.
            let previous = load_leaf(emitter, slot);
            self.finish_if_unchanged(emitter, previous, finish);
        }
        self.store_leaf(emitter, slot);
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
        let store = load_word(emitter, self.vector, PACKED_TAG, STORE_WORD);
        let header = load_word(emitter, store, PACKED_TAG, 0);
        let words = ins!(emitter, ishl(emitter.masked(header, !STORE_HEADER), emitter.word(1)));
        let is_full = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, longer, words));
        emitter.leave_if(is_full, otherwise);
        (narrow, longer)
    }

    fn finish_if_unchanged(self, emitter: &mut Emitter, previous: Value, finish: &impl Fn(&mut Emitter, Value)) {
        let (is_same, blocks) =
            (ins!(emitter, icmp(IntCC::Equal, previous, self.item)), [false; 2].map(|cold| emitter.new_block(cold)));
        emitter.branch(is_same, blocks);
        emitter.block = blocks[0];
        finish(emitter, self.vector);
        emitter.block = blocks[1];
    }

    /// With the write barrier: the collector must hear of a young item in an old store.
    fn store_leaf(self, emitter: &mut Emitter, slot: Value) {
        let address = doubled(emitter, slot);
        emitter.store(self.item, address, LEAF_OFFSET);
        if self.item_is_atom {
            return;
        }
        // The rotation puts an atom's tag on top, where it makes the atom look old.
        let rotated = ins!(emitter, rotr(ins!(emitter, bxor(self.item, emitter.word(1))), emitter.word(1)));
        let is_young = ins!(emitter, icmp(IntCC::UnsignedLessThan, rotated, emitter.word(FIRST_OLD >> 1)));
        emitter.unless_rare(is_young, &[], |emitter| {
            let is_old = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, slot, emitter.word(FIRST_OLD)));
            emitter.unless_rare(is_old, &[], |emitter| remember(emitter, slot))
        });
    }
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

/// A word of a packed value, with its sign. Any other value goes to `otherwise`.
fn bound(emitter: &mut Emitter, value: Value, fact: Fact, word: usize, otherwise: Block) -> Value {
    if !fact.is_vector {
        let is_other = emitter.lacks_tag(value, PACKED_TAG);
        emitter.leave_if(is_other, otherwise);
    }
    ins!(emitter, sextend(I64, load_word(emitter, value, PACKED_TAG, word)))
}

/// The length of an owned vector, and no more than zero for any other.
fn owned_bound(emitter: &mut Emitter, value: Value, fact: Fact, otherwise: Block) -> Value {
    // A closure may have anything in that word.
    if !fact.is_vector {
        leave_unless_flat(emitter, value, fact, otherwise);
    }
    bound(emitter, value, Fact { is_vector: true, ..fact }, OWNED_WORD, otherwise)
}

fn leave_unless_flat(emitter: &mut Emitter, value: Value, fact: Fact, otherwise: Block) {
    let length = bound(emitter, value, fact, 0, otherwise);
    let is_other = ins!(emitter, icmp(IntCC::SignedLessThan, length, emitter.address(0)));
    emitter.leave_if(is_other, otherwise);
}

fn leave_unless_below(emitter: &mut Emitter, index: Value, bound: Value, otherwise: Block) {
    let is_beyond = ins!(emitter, icmp(IntCC::SignedGreaterThanOrEqual, ins!(emitter, uextend(I64, index)), bound));
    emitter.leave_if(is_beyond, otherwise);
}

fn leave_unless_positive(emitter: &mut Emitter, word: Value, otherwise: Block) {
    let is_spent = ins!(emitter, icmp(IntCC::SignedLessThanOrEqual, word, emitter.word(0)));
    emitter.leave_if(is_spent, otherwise);
}

fn slot(emitter: &mut Emitter, vector: Value, index: Value) -> Value {
    ins!(emitter, iadd(index, load_word(emitter, vector, PACKED_TAG, STORE_WORD)))
}

fn load_leaf(emitter: &mut Emitter, slot: Value) -> Value {
    let address = doubled(emitter, slot);
    emitter.load(I32, address, LEAF_OFFSET)
}
