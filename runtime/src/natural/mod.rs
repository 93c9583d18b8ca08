//! Natural numbers of any size as μ values, and the operations on them that the interpreter and the compiler share.
//!
//! A natural is an atom, or a vector of *limbs*: its digits in base 2^29, the least significant first. A result is an
//! atom whenever it fits one, and has no leading zero, so equal results are equal values.

pub(crate) mod digits;
mod divide;
pub(crate) mod multiply;
mod pairs;
pub(crate) mod text;
pub(crate) mod values;

use alloc::vec::Vec;

use divide::{divide, divide_wide};
use multiply::multiply;
pub use values::Vectors;
use values::{from_bits, from_digits, limb_count, to_bits, to_digits};

use crate::fault::Cause;
use crate::value::Value;
use crate::vector_tree::{Misuse, number};

/// The most that keeps a limb below the numbers of names, so that a printed natural always reads back.
pub const LIMB_BITS: u32 = 29;
pub const LIMB_MASK: u32 = (1 << LIMB_BITS) - 1;

/// A longer operand or result counts as an exhausted heap.
const MOST_LIMBS: usize = 1 << 26;

const TOO_LARGE: Misuse = Misuse::Fault(Cause::HeapExhausted, Value::NIL);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum NaturalOperation {
    Add,
    /// The larger less the smaller.
    Distance,
    Mul,
    /// Gives `(quotient . remainder)`.
    Divide,
    /// Gives 0, 1 or 2.
    Compare,
    /// To the left by a signed atom.
    Shift,
    And,
    Or,
    Xor,
}

impl NaturalOperation {
    pub const ALL: [NaturalOperation; 9] = {
        use NaturalOperation::*;
        [Add, Distance, Mul, Divide, Compare, Shift, And, Or, Xor]
    };

    #[inline(always)]
    pub fn apply(self, store: &mut impl Vectors, left: Value, right: Value) -> Result<Value, Misuse> {
        if self == NaturalOperation::Shift {
            number(right)?;
        }
        match self.on_bits(store, left, right) {
            Some(result) => Ok(result),
            None => self.on_digits(store, left, right),
        }
    }

    /// The result, if all the numbers fit 128 bits, and a divisor 64.
    #[inline(always)]
    fn on_bits(self, store: &mut impl Vectors, left: Value, right: Value) -> Option<Value> {
        let count = signed(right);
        let (left, right) = (to_bits(store, left)?, to_bits(store, right)?);
        let result = match self {
            NaturalOperation::Add => left.checked_add(right)?,
            NaturalOperation::Distance => left.abs_diff(right),
            NaturalOperation::Mul => left.checked_mul(right)?,
            NaturalOperation::Divide => {
                let (divisor, high) = (u64::try_from(right).ok()?, (left >> 64) as u64);
                let (upper, carried) =
                    if high < divisor { (0, high) } else { (high.checked_div(divisor)?, high % divisor) };
                let (lower, remainder) = divide_wide(u128::from(carried) << 64 | u128::from(left as u64), divisor);
                let quotient = from_bits(store, u128::from(upper) << 64 | u128::from(lower));
                let remainder = from_bits(store, remainder.into());
                return Some(store.cons(quotient, remainder));
            }
            NaturalOperation::Compare => (left.cmp(&right) as i32 + 1) as u128,
            NaturalOperation::Shift if count < 0 => left.unbounded_shr(count.unsigned_abs()),
            NaturalOperation::Shift if count.unsigned_abs() >= left.leading_zeros() => return None,
            NaturalOperation::Shift => left << count,
            NaturalOperation::And => left & right,
            NaturalOperation::Or => left | right,
            NaturalOperation::Xor => left ^ right,
        };
        Some(from_bits(store, result))
    }

    #[inline(never)]
    fn on_digits(self, store: &mut impl Vectors, left: Value, right: Value) -> Result<Value, Misuse> {
        let (count, mut lengths) = (signed(right), [limb_count(store, left)?, limb_count(store, right)?]);
        // So a mask costs the same whatever the length of the other number.
        if self == NaturalOperation::And {
            lengths = [lengths[0].min(lengths[1]); 2];
        }
        let (left, right) = (to_digits(store, left, lengths[0])?, to_digits(store, right, lengths[1])?);
        let result = match self {
            NaturalOperation::Add => {
                let (mut larger, smaller) = larger_first(left, right);
                larger.push(0);
                digits::add_to(&mut larger, &smaller);
                larger
            }
            NaturalOperation::Distance => {
                let (mut larger, smaller) = larger_first(left, right);
                digits::subtract_from(&mut larger, &smaller);
                larger
            }
            NaturalOperation::Mul => multiply(&left, &right),
            NaturalOperation::Divide if digits::trimmed(&right).is_empty() => {
                return Err(Misuse::Fault(Cause::DivisionByZero, Value::NIL));
            }
            NaturalOperation::Divide => {
                let (quotient, remainder) = divide(left, &right);
                let (quotient, remainder) = (from_digits(store, quotient)?, from_digits(store, remainder)?);
                return Ok(store.cons(quotient, remainder));
            }
            NaturalOperation::Compare => return Ok(Value::atom((digits::compare(&left, &right) as i32 + 1) as u32)),
            NaturalOperation::Shift if count < 0 => digits::shift_right(left, count.unsigned_abs()),
            NaturalOperation::Shift => digits::shift_left(digits::trimmed(&left), count.unsigned_abs()),
            NaturalOperation::And => bitwise(left, right, |left, right| left & right),
            NaturalOperation::Or => bitwise(left, right, |left, right| left | right),
            NaturalOperation::Xor => bitwise(left, right, |left, right| left ^ right),
        };
        from_digits(store, result)
    }
}

fn signed(atom: Value) -> i32 {
    atom.bits().cast_signed() >> 1
}

/// The second is no longer than the first, either.
fn larger_first(left: Vec<u64>, right: Vec<u64>) -> (Vec<u64>, Vec<u64>) {
    let (larger, mut smaller) = if digits::compare(&left, &right).is_lt() { (right, left) } else { (left, right) };
    smaller.truncate(larger.len());
    (larger, smaller)
}

/// The digits that only one of them has are kept.
fn bitwise(left: Vec<u64>, right: Vec<u64>, combine: impl Fn(u64, u64) -> u64) -> Vec<u64> {
    let (mut longer, shorter) = if left.len() < right.len() { (right, left) } else { (left, right) };
    longer.iter_mut().zip(shorter).for_each(|(place, digit)| *place = combine(*place, digit));
    longer
}
