//! Division: digit by digit for short numbers, and by halves for long ones, which costs a few multiplications.

use alloc::vec;
use alloc::vec::Vec;

use super::digits::{DIGIT_BITS, DIGIT_MASK, add_to, subtract_from, subtract_multiple, trimmed};
use super::multiply::multiply;

/// With fewer digits than this in the divisor or the quotient, halving costs more than it saves.
const FEWEST_HALVED: usize = 64;

/// The quotient and the remainder. The divisor must not be zero.
pub fn divide(mut dividend: Vec<u64>, divisor: &[u64]) -> (Vec<u64>, Vec<u64>) {
    let divisor = trimmed(divisor);
    if let [digit] = *divisor {
        let remainder = divide_by_digit(&mut dividend, digit);
        return (dividend, vec![remainder]);
    }
    dividend.push(0);
    let mut quotient = vec![0; dividend.len().saturating_sub(divisor.len())];
    reduce(&mut dividend, divisor, &mut quotient);
    dividend.truncate(divisor.len());
    (quotient, dividend)
}

/// Leaves the quotient in place of the digits, and gives the remainder.
pub fn divide_by_digit(digits: &mut [u64], divisor: u64) -> u64 {
    let mut remainder = 0;
    for place in digits.iter_mut().rev() {
        (*place, remainder) = divide_wide(joined(remainder, *place), divisor);
    }
    remainder
}

/// Leaves the remainder in `window`, which is as long as the divisor and the quotient together. The quotient must fit.
fn reduce(window: &mut [u64], divisor: &[u64], quotient: &mut [u64]) {
    if divisor.len().min(quotient.len()) < FEWEST_HALVED {
        reduce_by_digits(window, divisor, quotient);
    } else if divisor.len() > quotient.len() + 2 {
        reduce_by_leading_part(window, divisor, quotient);
    } else {
        let (lower, upper) = quotient.split_at_mut(quotient.len() / 2);
        reduce(&mut window[lower.len()..], divisor, upper);
        reduce(&mut window[..lower.len() + divisor.len()], divisor, lower);
    }
}

/// The divisor's leading 59 to 64 bits give a guess at each digit that is right or one too large.
fn reduce_by_digits(window: &mut [u64], divisor: &[u64], quotient: &mut [u64]) {
    let length = divisor.len();
    let top = joined(divisor[length - 1], divisor[length - 2]);
    let dropped = u64::BITS.saturating_sub(top.leading_zeros());
    for (position, digit) in quotient.iter_mut().enumerate().rev() {
        let part = &mut window[position..=position + length];
        let leading =
            joined(part[length], part[length - 1]) << (DIGIT_BITS - dropped) | u128::from(part[length - 2] >> dropped);
        *digit = divide_wide(leading, (top >> dropped) as u64).0.min(DIGIT_MASK);
        if *digit > 0 && subtract_multiple(part, divisor, *digit) < 0 {
            add_to(part, divisor);
            *digit -= 1;
        }
    }
}

/// A short quotient depends on little more than as many digits of the divisor. Those give a guess that is right or one
/// too large, so it may need a digit more.
fn reduce_by_leading_part(window: &mut [u64], divisor: &[u64], quotient: &mut [u64]) {
    let (rest, leading) = divisor.split_at(divisor.len() - quotient.len() - 1);
    let (mut guess, remainder) = divide(window[rest.len()..].into(), leading);
    window[rest.len()..divisor.len()].copy_from_slice(&remainder);
    window[divisor.len()..].fill(0);
    if subtract_from(window, &multiply(&guess, rest)) < 0 {
        add_to(window, divisor);
        subtract_from(&mut guess, &[1]);
    }
    quotient.copy_from_slice(&guess[..quotient.len()]);
}

fn joined(high: u64, low: u64) -> u128 {
    u128::from(high) << DIGIT_BITS | u128::from(low)
}

/// The quotient, which must fit, and the remainder. Rust's own division of `u128` calls a library that executables lack.
#[inline(always)]
pub fn divide_wide(dividend: u128, divisor: u64) -> (u64, u64) {
    #[cfg(target_arch = "x86_64")]
    {
        let (mut high, mut low) = ((dividend >> u64::BITS) as u64, dividend as u64);
        assert!(high < divisor);
        // SAFETY: the instruction changes only these registers, and faults only if the quotient does not fit.
        unsafe {
            core::arch::asm!("div {}", in(reg) divisor, inout("rax") low, inout("rdx") high, options(nomem, nostack));
        }
        (low, high)
    }
    #[cfg(not(target_arch = "x86_64"))]
    divide_by_halves(dividend, divisor)
}

/// Long division in base 2^32. With the divisor's top bit set, a guess from its upper half is at most two too large.
#[cfg(any(test, not(target_arch = "x86_64")))]
fn divide_by_halves(dividend: u128, divisor: u64) -> (u64, u64) {
    let shift = divisor.leading_zeros();
    let (dividend, divisor) = (dividend << shift, divisor << shift);
    let (mut quotient, mut remainder) = (0, (dividend >> 64) as u64);
    for half in [(dividend >> 32) as u32, dividend as u32] {
        let part = u128::from(remainder) << 32 | u128::from(half);
        let mut guess = (remainder / (divisor >> 32)).min(u32::MAX.into());
        while u128::from(guess) * u128::from(divisor) > part {
            guess -= 1;
        }
        (quotient, remainder) = (quotient << 32 | guess, (part as u64).wrapping_sub(guess.wrapping_mul(divisor)));
    }
    (quotient, remainder >> shift)
}

#[test]
fn both_wide_divisions_undo_a_multiplication() {
    let patterns = [1, 3, 0x8000_0000, 0xffff_ffff, 0x9e37_79b9_7f4a_7c15, 0x8000_0000_ffff_ffff, u64::MAX];
    let numbers = || patterns.into_iter().flat_map(|bits| (0..64).map(move |count| bits.rotate_left(count)));
    for (divisor, quotient) in numbers().flat_map(|divisor| numbers().map(move |quotient| (divisor, quotient))) {
        for remainder in [0, divisor / 3, divisor - 1] {
            let dividend = u128::from(divisor) * u128::from(quotient) + u128::from(remainder);
            assert_eq!([divide_wide, divide_by_halves].map(|it| it(dividend, divisor)), [(quotient, remainder); 2]);
        }
    }
}
