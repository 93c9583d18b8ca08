//! The instructions for doubles and words, and for going between their atoms and their registers.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};
use muc_runtime::float::{FloatOperation, NAN_BITS};
use muc_runtime::value as mu;
use muc_runtime::wide::{Format, WideOperation};
use muc_runtime::word::WordOperation;

use super::emitter::{Emitter, ins};

pub fn register_type(format: Format) -> Type {
    match format {
        Format::Double => F64,
        Format::Word32 => I32,
        Format::Word64 => I64,
    }
}

/// An operation with one operand ignores `right`.
pub fn compute(emitter: &mut Emitter, operation: WideOperation, left: Value, right: Value) -> Value {
    match operation {
        WideOperation::Float(operation) => on_doubles(emitter, operation, left, right),
        WideOperation::Word32(operation) | WideOperation::Word64(operation) => {
            on_words(emitter, operation, left, right)
        }
    }
}

fn on_doubles(emitter: &mut Emitter, operation: FloatOperation, left: Value, right: Value) -> Value {
    match operation {
        FloatOperation::Add => ins!(emitter, fadd(left, right)),
        FloatOperation::Sub => ins!(emitter, fsub(left, right)),
        FloatOperation::Mul => ins!(emitter, fmul(left, right)),
        FloatOperation::Div => ins!(emitter, fdiv(left, right)),
        FloatOperation::Sqrt => ins!(emitter, sqrt(left)),
        FloatOperation::Function(function) => {
            let call = emitter.call(&emitter.symbols.elementary[function as usize], &[left, right]);
            emitter.results(call)[0]
        }
        FloatOperation::Less => ins!(emitter, fcmp(FloatCC::LessThan, left, right)),
        FloatOperation::AtMost => ins!(emitter, fcmp(FloatCC::LessThanOrEqual, left, right)),
    }
}

fn on_words(emitter: &mut Emitter, operation: WordOperation, left: Value, right: Value) -> Value {
    match operation {
        WordOperation::Add => ins!(emitter, iadd(left, right)),
        WordOperation::Sub => ins!(emitter, isub(left, right)),
        WordOperation::Mul => ins!(emitter, imul(left, right)),
        WordOperation::MulHigh => ins!(emitter, umulhi(left, right)),
        WordOperation::Div => {
            let one = ins!(emitter, iconst(emitter.function.dfg.value_type(right), 1));
            ins!(emitter, udiv(left, ins!(emitter, select(right, right, one))))
        }
        WordOperation::And => ins!(emitter, band(left, right)),
        WordOperation::Or => ins!(emitter, bor(left, right)),
        WordOperation::Xor => ins!(emitter, bxor(left, right)),
        WordOperation::Shl => ins!(emitter, ishl(left, right)),
        WordOperation::Shr => ins!(emitter, ushr(left, right)),
        WordOperation::Rotate => ins!(emitter, rotl(left, right)),
        WordOperation::Less => ins!(emitter, icmp(IntCC::UnsignedLessThan, left, right)),
        WordOperation::Ones => ins!(emitter, popcnt(left)),
        WordOperation::Zeros => ins!(emitter, clz(left)),
    }
}

pub fn constant(emitter: &mut Emitter, format: Format, bits: u64) -> Value {
    match format {
        Format::Double => ins!(emitter, f64const(f64::from_bits(bits))),
        Format::Word32 | Format::Word64 => ins!(emitter, iconst(register_type(format), bits.cast_signed())),
    }
}

/// As [`Format::join`]. The bits of an atom are twice its number.
pub fn of_atoms(emitter: &mut Emitter, format: Format, atoms: &[Value]) -> Value {
    let mut bits = None;
    for (&atom, &(position, _)) in atoms.iter().zip(format.parts()) {
        let atom = if format == Format::Word32 { atom } else { ins!(emitter, uextend(I64, atom)) };
        let part = match position {
            0 => ins!(emitter, ushr(atom, emitter.word(1))),
            _ => ins!(emitter, ishl(atom, emitter.word(position - 1))),
        };
        bits = Some(bits.map_or(part, |above| ins!(emitter, bor(above, part))));
    }
    let bits = bits.expect("a number has parts");
    if format == Format::Double { ins!(emitter, bitcast(F64, MemFlagsData::new(), bits)) } else { bits }
}

/// As [`Format::part`].
pub fn atom_of(emitter: &mut Emitter, format: Format, register: Value, part: usize) -> Value {
    let bits = if format == Format::Double { bits_of_double(emitter, register) } else { register };
    let (position, width) = format.parts()[part];
    let doubled = match position {
        0 => ins!(emitter, iadd(bits, bits)),
        _ => ins!(emitter, ushr(bits, emitter.word(position - 1))),
    };
    let word = if format == Format::Word32 { doubled } else { ins!(emitter, ireduce(I32, doubled)) };
    emitter.masked(word, mu::Value::atom((1 << width) - 1).bits())
}

fn bits_of_double(emitter: &mut Emitter, double: Value) -> Value {
    let is_nan = ins!(emitter, fcmp(FloatCC::Unordered, double, double));
    let bits = ins!(emitter, bitcast(I64, MemFlagsData::new(), double));
    ins!(emitter, select(is_nan, ins!(emitter, iconst(I64, NAN_BITS.cast_signed())), bits))
}
