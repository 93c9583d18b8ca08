//! Schoolbook arithmetic on limbs, the least significant first. Operands have no leading zero; results may.

use alloc::vec::Vec;
use core::cmp::Ordering;

use crate::value::Value;

/// The most that keeps a limb below the numbers of names, so that a printed natural always reads back.
pub const LIMB_BITS: u32 = 29;
pub const LIMB_MASK: u32 = (1 << LIMB_BITS) - 1;

pub fn trimmed(limbs: &[Value]) -> &[Value] {
    &limbs[..limbs.iter().rposition(|limb| !limb.is_nil()).map_or(0, |last| last + 1)]
}

pub fn compare(left: &[Value], right: &[Value]) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.iter().rev().cmp(right.iter().rev()))
}

pub fn add(left: &[Value], right: &[Value]) -> Vec<Value> {
    let (long, short) = if left.len() < right.len() { (right, left) } else { (left, right) };
    let mut sum = padded(long, long.len() + 1);
    add_multiple(&mut sum, short, 1);
    sum
}

/// `right` must not be the larger.
pub fn subtract(left: &[Value], right: &[Value]) -> Vec<Value> {
    let mut difference = padded(left, left.len());
    add_multiple(&mut difference, right, -1);
    difference
}

pub fn multiply(left: &[Value], right: &[Value]) -> Vec<Value> {
    let (long, short) = if left.len() < right.len() { (right, left) } else { (left, right) };
    let mut product = padded(&[], long.len() + short.len());
    for (position, limb) in short.iter().enumerate().filter(|(_, limb)| !limb.is_nil()) {
        add_multiple(&mut product[position..], long, wide(*limb));
    }
    product
}

/// The quotient and the remainder. The divisor must not be zero.
pub fn divide(dividend: &[Value], divisor: &[Value]) -> (Vec<Value>, Vec<Value>) {
    let mut remainder = padded(dividend, dividend.len() + 1);
    let mut quotient = padded(&[], remainder.len().saturating_sub(divisor.len()));
    // The divisor's leading 33 bits, or all of it, give a guess at each limb that is right or one too large.
    let dropped =
        (LIMB_BITS as usize * (divisor.len() - 1) + bit_length(divisor[divisor.len() - 1])).saturating_sub(33);
    let leading = bits_from(divisor, dropped);
    for (position, limb) in quotient.iter_mut().enumerate().rev() {
        let window = &mut remainder[position..=position + divisor.len()];
        let mut guess = (bits_from(window, dropped) / leading).min(LIMB_MASK.into());
        if add_multiple(window, divisor, -guess.cast_signed()) < 0 {
            add_multiple(window, divisor, 1);
            guess -= 1;
        }
        *limb = Value::atom(guess as u32);
    }
    (quotient, remainder)
}

pub fn shift_left(limbs: &[Value], count: u32) -> Vec<Value> {
    let whole = if limbs.is_empty() { 0 } else { (count / LIMB_BITS) as usize };
    let mut shifted = padded(&[], whole + limbs.len() + 1);
    add_multiple(&mut shifted[whole..], limbs, 1 << (count % LIMB_BITS));
    shifted
}

pub fn shift_right(limbs: &[Value], count: u32) -> Vec<Value> {
    // Shifting left up to a whole number of limbs leaves only limbs to drop.
    let whole = count.div_ceil(LIMB_BITS);
    let shifted = shift_left(limbs, whole * LIMB_BITS - count);
    let kept = shifted.get(whole as usize..).unwrap_or_default();
    padded(kept, kept.len())
}

/// Adds `factor` times `limbs` to `total`, which is no shorter. Gives what is carried out of it: -1 for a borrow.
#[inline(never)]
fn add_multiple(total: &mut [Value], limbs: &[Value], factor: i64) -> i64 {
    // An atom's bits are twice its number, so the sums are doubled too, which saves shifting each limb.
    let settle = |place: &mut Value, sum: i64| {
        *place = Value::from_bits(sum as u32 & Value::atom(LIMB_MASK).bits());
        sum >> (LIMB_BITS + 1)
    };
    let (low, high) = total.split_at_mut(limbs.len());
    let mut carry = 0;
    for (place, limb) in low.iter_mut().zip(limbs) {
        carry = settle(place, i64::from(place.bits()) + i64::from(limb.bits()) * factor + 2 * carry);
    }
    for place in high {
        if carry == 0 {
            break;
        }
        carry = settle(place, i64::from(place.bits()) + 2 * carry);
    }
    carry
}

/// The number without its lowest `dropped` bits. What is left must fit.
fn bits_from(limbs: &[Value], dropped: usize) -> u64 {
    let (whole, bits) = (dropped / LIMB_BITS as usize, dropped as u32 % LIMB_BITS);
    let above = limbs[whole + 1..].iter().rev().fold(0, |above, limb| above << LIMB_BITS | u64::from(limb.number()));
    above << (LIMB_BITS - bits) | u64::from(limbs[whole].number() >> bits)
}

/// The limbs, and zeros up to `length`.
fn padded(limbs: &[Value], length: usize) -> Vec<Value> {
    let mut all = Vec::<Value>::with_capacity(length.max(limbs.len()));
    all.extend_from_slice(limbs);
    // SAFETY: there is room for `length` values, and zero bits are the atom 0. `resize` would store them one by one.
    unsafe {
        all.as_mut_ptr().add(limbs.len()).write_bytes(0, length.saturating_sub(limbs.len()));
        all.set_len(length);
    }
    all
}

fn bit_length(limb: Value) -> usize {
    (u32::BITS - limb.number().leading_zeros()) as usize
}

fn wide(limb: Value) -> i64 {
    limb.number().into()
}
