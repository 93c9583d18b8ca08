//! Lowering allocation, and the loads and stores of cells and packed closures.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::layout::{self, CLOSURE_HEADER, HEAP_ADDRESS, Quick, STATIC_START};
use muc_runtime::value::{self as mu, CELL_TAG, PACKED_TAG};

use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::statics::closure_units;
use super::vectors::new_vector_units;
use crate::ir::{FunctionId, Inst, Op};

/// One heap check covers at most this many units, which is well within the smallest nursery.
const LONGEST_RUN: usize = 1024;

/// Values that are not atoms are old from here on.
pub const FIRST_OLD: u32 = mu::Value::cell(STATIC_START).bits();

impl Lowering<'_> {
    pub fn units(&self, inst: &Inst) -> usize {
        match inst.op {
            Op::NewVector | Op::PaddedVector(_) => new_vector_units(inst.args.len()),
            Op::Cons | Op::OpenCons => 1,
            Op::Pack(closure) => closure_units(self.module.closures[closure].captures),
            _ => 0,
        }
    }

    /// One heap check for all that `insts` allocate before something can collect.
    pub fn reserve(&mut self, insts: &[Inst]) {
        let mut total = 0;
        for units in insts.iter().take_while(|inst| !self.may_collect(inst.op)).map(|inst| self.units(inst)) {
            if total > 0 && total + units > LONGEST_RUN {
                break;
            }
            total += units;
        }
        let pointer = self.check_heap(total);
        ins!(self.emitter, set_pinned_reg(pointer));
        self.reserved = Some((pointer, total));
    }

    /// Collects unless the nursery has room for so many units. Gives the allocation pointer as it is if they are taken.
    pub fn check_heap(&mut self, total: usize) -> Value {
        let bump = |emitter: &mut Emitter| {
            ins!(emitter, iadd(ins!(emitter, get_pinned_reg(I64)), emitter.address((4 * total).wrapping_neg())))
        };
        let (pointer, (vars, mut values)) =
            (bump(&mut self.emitter), self.roots.in_registers().into_iter().unzip::<_, _, Vec<_>, Vec<_>>());
        let is_full = ins!(self.emitter, icmp(IntCC::SignedLessThan, pointer, self.emitter.address(0)));
        values.push(pointer);
        let mut roots = self.roots.clone();
        let values = self.emitter.unless_rare(is_full, &values, |emitter| {
            roots.around_call(emitter, |emitter| emitter.collect(total as u32));
            let mut values: Vec<Value> = vars.iter().filter_map(|&var| roots.get(emitter, var)).collect();
            values.push(bump(emitter));
            values
        });
        for (var, &value) in vars.iter().zip(&values) {
            self.roots.homes.entry(*var).and_modify(|home| home.register = Some(value));
        }
        values[vars.len()]
    }

    /// Takes reserved units, from the top down, and fills them with `words`.
    pub fn allocate(&mut self, tag: u32, words: &[Value]) -> Value {
        let (pointer, units) = self.reserved.expect("the heap was checked");
        let (emitter, offset) = (&mut self.emitter, units - words.len().div_ceil(2));
        self.reserved = Some((pointer, offset));
        let (address, padding) =
            (ins!(emitter, iadd(pointer, pointer)), (words.len() % 2 == 1).then(|| emitter.word(0)));
        for (index, &word) in words.iter().chain(&padding).enumerate() {
            emitter.store(word, address, word_offset(CELL_TAG, 2 * offset + index));
        }
        ins!(emitter, iadd(ins!(emitter, ireduce(I32, pointer)), emitter.word(4 * offset as u32 + tag - CELL_TAG)))
    }
}

pub fn load_word(emitter: &mut Emitter, object: Value, tag: u32, index: usize) -> Value {
    let address = doubled(emitter, object);
    emitter.load(I32, address, word_offset(tag, index))
}

pub fn store_word(emitter: &mut Emitter, word: Value, object: Value, tag: u32, index: usize) {
    let address = doubled(emitter, object);
    emitter.store(word, address, word_offset(tag, index));
}

/// If a collection has made the cell old, the collector must hear that it now points to a young one.
pub fn set_tail(emitter: &mut Emitter, cell: Value, tail: Value) {
    store_word(emitter, tail, cell, CELL_TAG, 1);
    let is_old = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, cell, emitter.word(FIRST_OLD)));
    emitter.unless_rare(is_old, &[], |emitter| {
        emitter.quick(Quick::Remember, &[cell], None);
        Vec::new()
    });
}

pub fn leave_unless_closure(emitter: &mut Emitter, value: Value, may_be_data: bool, otherwise: Block) {
    let is_other = emitter.lacks_tag(value, PACKED_TAG);
    emitter.leave_if(is_other, otherwise);
    if may_be_data {
        let header = load_word(emitter, value, PACKED_TAG, 0);
        let is_vector = ins!(emitter, icmp(IntCC::UnsignedLessThan, header, emitter.word(CLOSURE_HEADER)));
        emitter.leave_if(is_vector, otherwise);
    }
}

pub fn entry_code(
    emitter: &mut Emitter,
    (function, may_be_data): (Value, bool),
    entry: usize,
    otherwise: Option<FunctionId>,
) -> Value {
    let from_descriptor = |emitter: &mut Emitter| {
        // Sign-extended, a header is a small negative number, so the constant that turns it into an address fits the
        // load.
        let header = ins!(emitter, sextend(I64, load_word(emitter, function, PACKED_TAG, 0)));
        let descriptor = ins!(emitter, iadd(emitter.data_address(emitter.symbols.descriptors), header));
        let field = offset_of!(layout::Descriptor, entries) + 8 * entry;
        emitter.load(I64, descriptor, CLOSURE_HEADER.wrapping_neg() as usize + field)
    };
    let Some(otherwise) = otherwise else { return from_descriptor(emitter) };
    let [other, next] = [true, false].map(|is_cold| emitter.new_block(is_cold));
    leave_unless_closure(emitter, function, may_be_data, other);
    let code = from_descriptor(emitter);
    emitter.jump(next, &[code]);
    emitter.block = other;
    let code = ins!(emitter, func_addr(I64, emitter.reference(&emitter.symbols.functions[otherwise])));
    emitter.jump(next, &[code]);
    emitter.block = next;
    emitter.param(next, I64)
}

/// Twice the bits of a value, plus this, is the address of one of its words.
fn word_offset(tag: u32, index: usize) -> usize {
    HEAP_ADDRESS - 2 * tag as usize + 4 * index
}

pub fn doubled(emitter: &mut Emitter, value: Value) -> Value {
    let wide = ins!(emitter, uextend(I64, value));
    ins!(emitter, iadd(wide, wide))
}
