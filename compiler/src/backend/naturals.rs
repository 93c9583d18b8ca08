//! The operations on naturals of up to 64 bits, which need no runtime.
//!
//! Such a natural is an atom, or the plain cells of a vector of two or three limbs. Each operation is a function that
//! reads its operands into registers, and leaves all else to the runtime.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::natural::{LIMB_BITS, LIMB_MASK, NaturalOperation};
use muc_runtime::system::Part;
use muc_runtime::value::{self as mu, CELL_TAG, MAX_ATOM};

use super::emitter::{Emitter, ins};
use super::memory::{load_word, store_word};

/// The cells of a quotient and a remainder of three limbs each, and of their pair.
const MOST_CELLS: usize = 11;

/// The bits of a number that its third limb holds.
const TOP_LIMB_MASK: u32 = (1 << (64 - 2 * LIMB_BITS)) - 1;

/// The body of an operation's function. It takes what the runtime does: a code, a site and the operands.
pub fn operate(emitter: &mut Emitter, operation: NaturalOperation, params: &[Value]) {
    let by_runtime = emitter.new_block(false);
    let is_full =
        ins!(emitter, icmp(IntCC::SignedLessThan, ins!(emitter, get_pinned_reg(I64)), emitter.address(4 * MOST_CELLS)));
    emitter.leave_if(is_full, by_runtime);
    let left = read(emitter, params[2], by_runtime);
    let result = match operation {
        NaturalOperation::Shift => shift(emitter, left, params[3], by_runtime),
        _ => {
            let right = read(emitter, params[3], by_runtime);
            combine(emitter, operation, left, right, by_runtime)
        }
    };
    ins!(emitter, return_(&[result]));
    emitter.block = by_runtime;
    let call = emitter.call(emitter.symbols.for_part(Part::Naturals), params);
    ins!(emitter, return_(&emitter.results(call)));
}

fn combine(emitter: &mut Emitter, operation: NaturalOperation, left: Value, right: Value, otherwise: Block) -> Value {
    let unless_overflowed = |emitter: &mut Emitter, (number, has_overflowed)| {
        emitter.leave_if(has_overflowed, otherwise);
        number
    };
    let number = match operation {
        NaturalOperation::Add => {
            let sum = ins!(emitter, uadd_overflow(left, right));
            unless_overflowed(emitter, sum)
        }
        NaturalOperation::Mul => {
            let product = ins!(emitter, umul_overflow(left, right));
            unless_overflowed(emitter, product)
        }
        NaturalOperation::Distance => {
            ins!(emitter, isub(ins!(emitter, umax(left, right)), ins!(emitter, umin(left, right))))
        }
        NaturalOperation::And => ins!(emitter, band(left, right)),
        NaturalOperation::Or => ins!(emitter, bor(left, right)),
        NaturalOperation::Xor => ins!(emitter, bxor(left, right)),
        NaturalOperation::Divide => {
            let is_zero = ins!(emitter, icmp(IntCC::Equal, right, emitter.address(0)));
            emitter.leave_if(is_zero, otherwise);
            let quotient = ins!(emitter, udiv(left, right));
            let remainder = ins!(emitter, isub(left, ins!(emitter, imul(quotient, right))));
            let [quotient, remainder] = [quotient, remainder].map(|number| write(emitter, number));
            return cons(emitter, quotient, remainder);
        }
        NaturalOperation::Compare => {
            let [above, not_below] = [IntCC::UnsignedGreaterThan, IntCC::UnsignedGreaterThanOrEqual]
                .map(|condition| ins!(emitter, uextend(I32, ins!(emitter, icmp(condition, left, right)))));
            let order = ins!(emitter, iadd(above, not_below));
            return ins!(emitter, iadd(order, order));
        }
        NaturalOperation::Shift => unreachable!("its count is no natural"),
    };
    write(emitter, number)
}

fn shift(emitter: &mut Emitter, number: Value, count: Value, otherwise: Block) -> Value {
    let is_other = emitter.masked(count, 1);
    emitter.leave_if(is_other, otherwise);
    let leftwards = ins!(emitter, sshr(ins!(emitter, sextend(I64, count)), emitter.word(1)));
    let rightwards = ins!(emitter, ineg(leftwards));
    let overflows = ins!(emitter, icmp(IntCC::SignedGreaterThan, leftwards, ins!(emitter, clz(number))));
    emitter.leave_if(overflows, otherwise);
    // The processor would take the count modulo 64.
    let is_gone = ins!(emitter, icmp(IntCC::SignedGreaterThanOrEqual, rightwards, emitter.address(64)));
    let lowered = ins!(emitter, select(is_gone, emitter.address(0), ins!(emitter, ushr(number, rightwards))));
    let is_lowered = ins!(emitter, icmp(IntCC::SignedGreaterThan, rightwards, emitter.address(0)));
    let shifted = ins!(emitter, select(is_lowered, lowered, ins!(emitter, ishl(number, leftwards))));
    write(emitter, shifted)
}

/// The number, if the natural has a form that [`write`] gives.
fn read(emitter: &mut Emitter, natural: Value, otherwise: Block) -> Value {
    let [atom, cells, two_limbs, three_limbs, next] = [false; 5].map(|is_cold| emitter.new_block(is_cold));
    let is_other = emitter.masked(natural, 1);
    emitter.branch(is_other, [cells, atom]);

    emitter.block = atom;
    let number = ins!(emitter, uextend(I64, ins!(emitter, ushr(natural, emitter.word(1)))));
    emitter.jump(next, &[number]);

    emitter.block = cells;
    let [length, rest] = open(emitter, natural, otherwise);
    let [top_bit, root] = open(emitter, rest, otherwise);
    let halves = open(emitter, root, otherwise);
    let lacks_shape = |emitter: &mut Emitter, shape: [u32; 2]| {
        let [wanted_length, wanted_bit] = shape.map(|number| constant(emitter, number));
        ins!(emitter, bor(ins!(emitter, bxor(length, wanted_length)), ins!(emitter, bxor(top_bit, wanted_bit))))
    };
    let is_longer = lacks_shape(emitter, [2, 1]);
    emitter.branch(is_longer, [three_limbs, two_limbs]);

    emitter.block = two_limbs;
    let number = join(emitter, &halves, otherwise);
    emitter.jump(next, &[number]);

    emitter.block = three_limbs;
    let is_other = lacks_shape(emitter, [3, 2]);
    emitter.leave_if(is_other, otherwise);
    let [[low, middle], [top, _]] = halves.map(|half| open(emitter, half, otherwise));
    let number = join(emitter, &[low, middle, top], otherwise);
    emitter.jump(next, &[number]);

    emitter.block = next;
    emitter.param(next, I64)
}

fn open(emitter: &mut Emitter, cell: Value, otherwise: Block) -> [Value; 2] {
    let is_other = emitter.lacks_tag(cell, CELL_TAG);
    emitter.leave_if(is_other, otherwise);
    [0, 1].map(|index| load_word(emitter, cell, CELL_TAG, index))
}

fn join(emitter: &mut Emitter, limbs: &[Value], otherwise: Block) -> Value {
    let (mut number, mut stray_bits) = (emitter.address(0), emitter.word(0));
    for (index, (&limb, mask)) in (0..).zip(limbs.iter().zip([LIMB_MASK, LIMB_MASK, TOP_LIMB_MASK])) {
        stray_bits = ins!(emitter, bor(stray_bits, emitter.masked(limb, !mu::Value::atom(mask).bits())));
        let wide = ins!(emitter, uextend(I64, ins!(emitter, ushr(limb, emitter.word(1)))));
        number = ins!(emitter, bor(number, ins!(emitter, ishl(wide, emitter.word(index * LIMB_BITS)))));
    }
    emitter.leave_if(stray_bits, otherwise);
    number
}

/// The natural, as the runtime would make it.
fn write(emitter: &mut Emitter, number: Value) -> Value {
    let [atom, cells, two_limbs, three_limbs, next] = [false; 5].map(|is_cold| emitter.new_block(is_cold));
    let is_large = ins!(emitter, icmp(IntCC::UnsignedGreaterThan, number, emitter.address(MAX_ATOM as usize)));
    emitter.branch(is_large, [cells, atom]);

    emitter.block = atom;
    let natural = ins!(emitter, ireduce(I32, ins!(emitter, iadd(number, number))));
    emitter.jump(next, &[natural]);

    emitter.block = cells;
    let [low, middle, top] = [0, 1, 2].map(|index| {
        let limb = ins!(emitter, ireduce(I32, ins!(emitter, ushr(number, emitter.word(index * LIMB_BITS)))));
        ins!(emitter, ishl(emitter.masked(limb, LIMB_MASK), emitter.word(1)))
    });
    let lower = cons(emitter, low, middle);
    let finish = |emitter: &mut Emitter, shape: [u32; 2], root: Value| {
        let [length, top_bit] = shape.map(|number| constant(emitter, number));
        let rest = cons(emitter, top_bit, root);
        let natural = cons(emitter, length, rest);
        emitter.jump(next, &[natural]);
    };
    emitter.branch(top, [three_limbs, two_limbs]);

    emitter.block = two_limbs;
    finish(emitter, [2, 1], lower);

    emitter.block = three_limbs;
    // The fourth leaf is padding, which repeats the second.
    let upper = cons(emitter, top, middle);
    let root = cons(emitter, lower, upper);
    finish(emitter, [3, 2], root);

    emitter.block = next;
    emitter.param(next, I32)
}

/// There must be room for it.
fn cons(emitter: &mut Emitter, head: Value, tail: Value) -> Value {
    let pointer = ins!(emitter, isub(ins!(emitter, get_pinned_reg(I64)), emitter.address(4)));
    ins!(emitter, set_pinned_reg(pointer));
    let cell = ins!(emitter, ireduce(I32, pointer));
    store_word(emitter, head, cell, CELL_TAG, 0);
    store_word(emitter, tail, cell, CELL_TAG, 1);
    cell
}

fn constant(emitter: &mut Emitter, number: u32) -> Value {
    emitter.word(mu::Value::atom(number).bits())
}
