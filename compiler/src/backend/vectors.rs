//! Lowering the operations on vectors. The newest version is read and updated inline; the runtime does the rest.
//!
//! The first two words of a handle are the bounds for reading and for updating in place. Where either is not
//! allowed, the word is negative or zero, so one signed comparison checks the index and the state.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::layout::vector::{HANDLE_UNITS, OWNED_WORD, PAID, STORE_HEADER, STORE_WORD};
use muc_runtime::layout::{Exchange, HEAP_ADDRESS, Quick};
use muc_runtime::system::VectorOperation;
use muc_runtime::value::{self as mu, PACKED_TAG};
use muc_runtime::vector_tree::{leaf_count, padded};

use super::backtracking::go_back_to;
use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::memory::{doubled, load_word, store_word};
use super::operations::finish_inline;
use super::updates::Update;
use crate::ir::{Inst, Op, Operand};
use crate::passes::Fact;

/// A leaf's *slot* is the bits of its store plus those of its index. Twice that, plus this, is its address.
pub const LEAF_OFFSET: usize = HEAP_ADDRESS - 2 * PACKED_TAG as usize + 8;

pub fn new_vector_units(items: usize) -> usize {
    HANDLE_UNITS + 1 + leaf_count(items as u32).div_ceil(2)
}

impl Lowering<'_> {
    /// The padding may follow the items.
    pub fn new_vector(&mut self, length: u32, items: &[Value]) -> Value {
        let (count, nil) = (leaf_count(length), self.emitter.word(0));
        let mut words = vec![self.emitter.word(STORE_HEADER | count.max(2) as u32), self.emitter.word(PAID)];
        words.extend((0..count).map(|index| padded(items, count, index).unwrap_or(nil)));
        let store = self.allocate(PACKED_TAG, &words);
        let length = self.emitter.word(mu::Value::atom(length).bits());
        self.allocate(PACKED_TAG, &[length, length, store, nil])
    }

    /// The length, or an item.
    pub fn read_vector(&mut self, inst: &Inst, args: &[Value]) -> Value {
        let (fact, emitter) = (self.fact(inst.args[0]), &mut self.emitter);
        let (by_runtime, next) = (emitter.new_block(true), emitter.new_block(false));
        let (site, operands) = args.split_last().expect("there is a site");
        let length = bound(emitter, args[0], fact, 0, by_runtime);
        let (callee, result) = if let [vector, index] = *operands {
            leave_unless_below(emitter, index, length, by_runtime);
            let slot = slot(emitter, vector, index);
            (&emitter.symbols.read, load_leaf(emitter, slot))
        } else {
            let is_other = ins!(emitter, icmp(IntCC::SignedLessThan, length, emitter.address(0)));
            emitter.leave_if(is_other, by_runtime);
            (&emitter.symbols.quicks[Quick::VectorLength as usize], ins!(emitter, ireduce(I32, length)))
        };
        emitter.jump(next, &[result]);
        emitter.block = by_runtime;
        emitter.pass_operands(operands, Some(*site));
        emitter.call(callee, &[]);
        let result = emitter.load_exchange(I32, offset_of!(Exchange, result));
        emitter.jump(next, &[result]);
        emitter.block = next;
        emitter.param(next, I32)
    }

    /// Makes or updates a vector. The roots that are still needed must be the only ones left.
    pub fn give_vector(&mut self, inst: &Inst, args: &[Value], facts: [Fact; 2]) -> Value {
        let (Op::Vector(operation) | Op::InPlace(operation)) = inst.op else { unreachable!("it gives a vector") };
        let (site, operands) = args.split_last().expect("there is a site");
        let (kept, emitter) = (self.roots.in_registers(), &mut self.emitter);
        let (by_runtime, next) = (emitter.new_block(inst.op.is_update()), emitter.new_block(false));
        let finish = |emitter: &mut Emitter, result: Value| finish_inline(emitter, &kept, result, next);
        if inst.op.is_update() {
            let index = (operation == VectorOperation::Set).then_some(operands[1]);
            let item = operands[operands.len() - 1];
            let update = Update { vector: operands[0], index, item, item_is_atom: facts[1].is_atom };
            // The rest stays out of line where it is rare, or its temporaries would push the loop out of its registers.
            match inst.op {
                Op::InPlace(_) => update.in_place(emitter, facts[0], by_runtime, &finish),
                _ => update.with_undo_record(emitter, facts[0], false, by_runtime, &finish),
            }
        } else {
            emitter.jump(by_runtime, &[]);
        }
        self.finish_by_call([by_runtime, next], |this| {
            let emitter = &mut this.emitter;
            let request = emitter.word(operation as u32);
            emitter.store_exchange(request, offset_of!(Exchange, request));
            emitter.pass_operands(operands, Some(*site));
            this.roots.around_call(emitter, |emitter| emitter.call(emitter.symbols.for_vector(operation), &[]));
            emitter.load_exchange(I32, offset_of!(Exchange, result))
        })
    }

    /// Takes a vector's ownership away. With two operands it does that to the second, and only if the first is not
    /// owned.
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

/// The body of the function that all reads go to when their inline code does not apply. It uses the exchange.
pub fn read_out_of_line(emitter: &mut Emitter) {
    let by_runtime = emitter.new_block(true);
    let vector = emitter.load_exchange(I32, offset_of!(Exchange, operands));
    go_back_to(emitter, vector);
    let index = emitter.load_exchange(I32, offset_of!(Exchange, operands) + 4);
    let length = bound(emitter, vector, Fact::default(), 0, by_runtime);
    leave_unless_below(emitter, index, length, by_runtime);
    let slot = slot(emitter, vector, index);
    let item = load_leaf(emitter, slot);
    emitter.store_exchange(item, offset_of!(Exchange, result));
    ins!(emitter, return_(&[]));
    emitter.block = by_runtime;
    emitter.call(&emitter.symbols.quicks[Quick::VectorRef as usize], &[]);
    ins!(emitter, return_(&[]));
}

/// A word of a packed value, with its sign. Any other value goes to `otherwise`.
pub fn bound(emitter: &mut Emitter, value: Value, fact: Fact, word: usize, otherwise: Block) -> Value {
    if !fact.is_vector {
        let is_other = emitter.lacks_tag(value, PACKED_TAG);
        emitter.leave_if(is_other, otherwise);
    }
    ins!(emitter, sextend(I64, load_word(emitter, value, PACKED_TAG, word)))
}

/// The length of an owned vector, and no more than zero for any other.
pub fn owned_bound(emitter: &mut Emitter, value: Value, fact: Fact, otherwise: Block) -> Value {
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

pub fn leave_unless_below(emitter: &mut Emitter, index: Value, bound: Value, otherwise: Block) {
    let is_beyond = ins!(emitter, icmp(IntCC::SignedGreaterThanOrEqual, ins!(emitter, uextend(I64, index)), bound));
    emitter.leave_if(is_beyond, otherwise);
}

pub fn leave_unless_positive(emitter: &mut Emitter, word: Value, otherwise: Block) {
    let is_spent = ins!(emitter, icmp(IntCC::SignedLessThanOrEqual, word, emitter.word(0)));
    emitter.leave_if(is_spent, otherwise);
}

pub fn slot(emitter: &mut Emitter, vector: Value, index: Value) -> Value {
    ins!(emitter, iadd(index, load_word(emitter, vector, PACKED_TAG, STORE_WORD)))
}

pub fn load_leaf(emitter: &mut Emitter, slot: Value) -> Value {
    let address = doubled(emitter, slot);
    emitter.load(I32, address, LEAF_OFFSET)
}
