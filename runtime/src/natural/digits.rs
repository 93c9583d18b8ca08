//! Arithmetic in linear time on *digits* of two limbs each, the least significant first. Any number here may have
//! leading zeros.

use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Ordering;

use super::LIMB_BITS;

pub const DIGIT_BITS: u32 = 2 * LIMB_BITS;
pub const DIGIT_MASK: u64 = (1 << DIGIT_BITS) - 1;

pub fn trimmed(digits: &[u64]) -> &[u64] {
    &digits[..digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1)]
}

/// The digits, and zeros up to `length`.
pub fn padded(digits: &[u64], length: usize) -> Vec<u64> {
    let mut all = vec![0; length];
    all[..digits.len()].copy_from_slice(digits);
    all
}

pub fn compare(left: &[u64], right: &[u64]) -> Ordering {
    let (left, right) = (trimmed(left), trimmed(right));
    left.len().cmp(&right.len()).then_with(|| left.iter().rev().cmp(right.iter().rev()))
}

pub fn add(left: &[u64], right: &[u64]) -> Vec<u64> {
    let mut sum = padded(left, left.len().max(right.len()) + 1);
    add_to(&mut sum, right);
    sum
}

/// Gives what is carried out of `total`, which is no shorter than `digits`.
pub fn add_to(total: &mut [u64], digits: &[u64]) -> i64 {
    accumulate(total, digits, |digit| (0, digit.cast_signed()))
}

/// As [`add_to`]. A borrow is negative.
pub fn subtract_from(total: &mut [u64], digits: &[u64]) -> i64 {
    accumulate(total, digits, |digit| (0, -digit.cast_signed()))
}

/// As [`add_to`], for `factor` times the digits.
pub fn add_multiple(total: &mut [u64], digits: &[u64], factor: u64) -> i64 {
    accumulate(total, digits, |digit| product(digit, factor))
}

pub fn subtract_multiple(total: &mut [u64], digits: &[u64], factor: u64) -> i64 {
    accumulate(total, digits, |digit| {
        let (high, low) = product(digit, factor);
        (-high, -low)
    })
}

/// The two digits of a product. The factor is scaled so that they fall in the two halves of the processor's product.
#[inline(always)]
fn product(digit: u64, factor: u64) -> (i64, i64) {
    const SPARE_BITS: u32 = u64::BITS - DIGIT_BITS;
    let scaled = u128::from(digit) * u128::from(factor << SPARE_BITS);
    ((scaled >> u64::BITS) as i64, (scaled as u64 >> SPARE_BITS).cast_signed())
}

/// `term` gives what a digit adds to the next place, and to its own.
#[inline(always)]
fn accumulate(total: &mut [u64], digits: &[u64], term: impl Fn(u64) -> (i64, i64)) -> i64 {
    let (lower, upper) = total.split_at_mut(digits.len());
    let mut carry = 0;
    for (place, &digit) in lower.iter_mut().zip(digits) {
        let (high, low) = term(digit);
        let sum = place.cast_signed() + low + carry;
        (*place, carry) = (sum.cast_unsigned() & DIGIT_MASK, high + (sum >> DIGIT_BITS));
    }
    for place in upper {
        if carry == 0 {
            break;
        }
        let sum = place.cast_signed() + carry;
        (*place, carry) = (sum.cast_unsigned() & DIGIT_MASK, sum >> DIGIT_BITS);
    }
    carry
}

pub fn shift_left(digits: &[u64], count: u32) -> Vec<u64> {
    let whole = if digits.is_empty() { 0 } else { (count / DIGIT_BITS) as usize };
    let mut shifted = vec![0; whole + digits.len() + 1];
    add_multiple(&mut shifted[whole..], digits, 1 << (count % DIGIT_BITS));
    shifted
}

pub fn shift_right(mut digits: Vec<u64>, count: u32) -> Vec<u64> {
    let (whole, bits) = ((count / DIGIT_BITS) as usize, count % DIGIT_BITS);
    digits.drain(..whole.min(digits.len()));
    let mut above = 0;
    for place in digits.iter_mut().rev() {
        (*place, above) = (above << (DIGIT_BITS - bits) & DIGIT_MASK | *place >> bits, *place);
    }
    digits
}
