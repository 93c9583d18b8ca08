//! Lowering allocation, and the loads and stores of cells and packed closures.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use muc_runtime::layout::{self, HEAP_ADDRESS, Quick, STATIC_START};
use muc_runtime::value::{self as mu, CELL_TAG, CLOSURE_TAG};

use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::statics::closure_units;
use crate::ir::{FunctionId, Inst, Op};

/// One heap check covers at most this many units, which is well within the smallest nursery.
const LONGEST_RUN: usize = 1024;

impl Lowering<'_> {
    pub fn units(&self, op: Op) -> usize {
        match op {
            Op::Cons | Op::OpenCons => 1,
            Op::Pack(closure) => closure_units(self.module.closures[closure].captures),
            _ => 0,
        }
    }

    /// One heap check for all that `insts` allocate before something can collect.
    pub fn reserve(&mut self, insts: &[Inst]) {
        let mut total = 0;
        for units in insts.iter().take_while(|inst| !self.may_collect(inst.op)).map(|inst| self.units(inst.op)) {
            if total > 0 && total + units > LONGEST_RUN {
                break;
            }
            total += units;
        }
        let bump = |emitter: &mut Emitter| {
            ins!(emitter, iadd(ins!(emitter, get_pinned_reg(I64)), emitter.address((4 * total).wrapping_neg())))
        };
        let (pointer, (vars, mut values)) =
            (bump(&mut self.emitter), self.roots.in_registers().into_iter().unzip::<_, _, Vec<_>, Vec<_>>());
        let is_full = ins!(self.emitter, icmp(IntCC::SignedLessThan, pointer, self.emitter.address(0)));
        values.push(pointer);
        let mut roots = self.roots.clone();
        let values = self.emitter.unless_rare(is_full, &values, |emitter| {
            let needed = emitter.word(total as u32);
            emitter.store_exchange(needed, offset_of!(layout::Exchange, request));
            roots.around_call(emitter, |emitter| emitter.call(&emitter.symbols.collect.glue, &[]));
            let mut values: Vec<Value> = vars.iter().filter_map(|&var| roots.get(emitter, var)).collect();
            values.push(bump(emitter));
            values
        });
        for (var, &value) in vars.iter().zip(&values) {
            self.roots.homes.entry(*var).and_modify(|home| home.register = Some(value));
        }
        ins!(self.emitter, set_pinned_reg(values[vars.len()]));
        self.reserved = Some((values[vars.len()], total));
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

/// If a collection has made the cell old, the collector must hear that it now points to a young one.
pub fn set_tail(emitter: &mut Emitter, cell: Value, tail: Value) {
    let address = doubled(emitter, cell);
    emitter.store(tail, address, word_offset(CELL_TAG, 1));
    let is_old = ins!(
        emitter,
        icmp(IntCC::UnsignedGreaterThanOrEqual, cell, emitter.word(mu::Value::cell(STATIC_START).bits()))
    );
    emitter.unless_rare(is_old, &[], |emitter| {
        emitter.quick(Quick::Remember, &[cell], None);
        Vec::new()
    });
}

pub fn entry_code(emitter: &mut Emitter, function: Value, entry: usize, otherwise: Option<FunctionId>) -> Value {
    let from_descriptor = |emitter: &mut Emitter| {
        let header = ins!(emitter, uextend(I64, load_word(emitter, function, CLOSURE_TAG, 0)));
        let descriptor = ins!(emitter, iadd(emitter.data_address(emitter.symbols.descriptors), header));
        emitter.load(I64, descriptor, offset_of!(layout::Descriptor, entries) + 8 * entry)
    };
    let Some(otherwise) = otherwise else { return from_descriptor(emitter) };
    let is_other = emitter.lacks_tag(function, CLOSURE_TAG);
    emitter.either(is_other, from_descriptor, |emitter| {
        ins!(emitter, func_addr(I64, emitter.reference(&emitter.symbols.functions[otherwise])))
    })
}

/// Twice the bits of a value, plus this, is the address of one of its words.
fn word_offset(tag: u32, index: usize) -> usize {
    HEAP_ADDRESS - 2 * tag as usize + 4 * index
}

fn doubled(emitter: &mut Emitter, value: Value) -> Value {
    let wide = ins!(emitter, uextend(I64, value));
    ins!(emitter, iadd(wide, wide))
}
