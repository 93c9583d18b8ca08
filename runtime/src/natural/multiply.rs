//! Multiplication: by rows for short numbers, and by Karatsuba's method for long ones.

use alloc::vec;
use alloc::vec::Vec;

use super::digits::{add, add_multiple, add_to, subtract_from, trimmed};

/// With fewer digits than this in a factor, halving costs more than it saves.
const FEWEST_HALVED: usize = 32;

pub fn multiply(left: &[u64], right: &[u64]) -> Vec<u64> {
    let (left, right) = (trimmed(left), trimmed(right));
    let (long, short) = if left.len() < right.len() { (right, left) } else { (left, right) };
    let mut product = vec![0; long.len() + short.len()];
    if short.len() < FEWEST_HALVED {
        for (position, &digit) in short.iter().enumerate().filter(|(_, digit)| **digit != 0) {
            add_multiple(&mut product[position..], long, digit);
        }
    } else if long.len() >= 2 * short.len() {
        for (index, piece) in long.chunks(short.len()).enumerate() {
            add_to(&mut product[index * short.len()..], &multiply(piece, short));
        }
    } else {
        multiply_halves(&mut product, long, short);
    }
    product
}

/// Three products of halves do the work of four, since (a + b)(c + d) - ac - bd is ad + bc. `product` starts as zero.
fn multiply_halves(product: &mut [u64], long: &[u64], short: &[u64]) {
    let half = long.len() / 2;
    let ((long_low, long_high), (short_low, short_high)) = (long.split_at(half), short.split_at(half));
    let (lows, highs) = (multiply(long_low, short_low), multiply(long_high, short_high));
    let mut crossed = multiply(&add(long_low, long_high), &add(short_low, short_high));
    subtract_from(&mut crossed, trimmed(&lows));
    subtract_from(&mut crossed, trimmed(&highs));
    product[..lows.len()].copy_from_slice(&lows);
    product[2 * half..][..highs.len()].copy_from_slice(&highs);
    add_to(&mut product[half..], trimmed(&crossed));
}
