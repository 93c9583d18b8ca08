//! Doubles as decimal text. Every rounding is from the exact value, and a tie goes to the even neighbour.

use alloc::vec;
use alloc::vec::Vec;

use super::shortest::shortest;
use super::{LEAST_SCALE, significand_and_scale};
use crate::natural::digits::{self, DIGIT_MASK};
use crate::natural::multiply::multiply;
use crate::natural::text::{self, write_number};

/// No tie between two doubles has more digits than this, so of any further ones it matters only whether all are 0.
const DECIDING_DIGITS: usize = 800;

/// A double has no more decimals than this that are not 0.
pub const MOST_DECIMALS: u32 = LEAST_SCALE.unsigned_abs();

/// The nearest double to text such as `12`, `-.5`, `6.02e23`, `inf` or `nan`.
pub fn read(text: &[u8]) -> Option<f64> {
    // `core` cuts a long exponent short, which is wrong if as many digits make up for it.
    if text.len() > DECIDING_DIGITS {
        return str::from_utf8(&shortened(text)?).ok()?.parse().ok();
    }
    str::from_utf8(text).ok()?.parse().ok()
}

/// Text of moderate length for the same double.
#[cold]
fn shortened(text: &[u8]) -> Option<Vec<u8>> {
    let (is_negative, unsigned) = split_sign(text);
    let (mantissa, exponent) = split_at_mark(unsigned, b"eE").unwrap_or((unsigned, b"0"));
    let (whole, fraction) = split_at_mark(mantissa, b".").unwrap_or((mantissa, b""));
    let (all, (is_small, size)) = ([whole, fraction].concat(), split_sign(exponent));
    if all.is_empty() || size.is_empty() || !all.iter().chain(size).all(u8::is_ascii_digit) {
        return None;
    }
    let size = size.iter().fold(0, |size: i64, digit| (10 * size + i64::from(digit - b'0')).min(1 << 40));
    let zeros = all.iter().take_while(|&&digit| digit == b'0').count();
    let (deciding, rest) = all[zeros..].split_at(DECIDING_DIGITS.min(all.len() - zeros));
    let point = whole.len() as i64 - zeros as i64 + if is_small { -size } else { size };

    let mut short = Vec::from(if is_negative { "-." } else { "." });
    short.extend_from_slice(deciding);
    short.push(if rest.iter().all(|&digit| digit == b'0') { b'0' } else { b'1' });
    push_exponent(&mut short, point.clamp(-999, 999) as i32);
    Some(short)
}

/// Whether there is a minus, and what follows the sign.
fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn split_at_mark<'a>(text: &'a [u8], marks: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let position = text.iter().position(|byte| marks.contains(byte))?;
    Some((&text[..position], &text[position + 1..]))
}

/// The fewest digits that read back. Below 0.0001 and from 1e16 there is an exponent.
pub fn show(number: f64) -> Vec<u8> {
    written(number, |text| {
        if number == 0.0 {
            return text.extend(b"0.0");
        }
        let (mut buffer, (significand, exponent)) = ([0; 20], shortest(number));
        let start = write_number(significand, &mut buffer);
        let point = (buffer.len() - start) as i32 + exponent;
        let digits = &buffer[start..=buffer.iter().rposition(|&digit| digit != b'0').unwrap_or(start)];
        match point {
            -3..=0 => {
                text.extend(&b"0.000"[..2 + point.unsigned_abs() as usize]);
                text.extend(digits);
            }
            1..=16 => {
                let (whole, fraction) = digits.split_at(digits.len().min(point as usize));
                text.extend(whole);
                text.resize(text.len() + point as usize - whole.len(), b'0');
                text.push(b'.');
                text.extend(if fraction.is_empty() { b"0" } else { fraction });
            }
            _ => {
                text.push(digits[0]);
                if digits.len() > 1 {
                    text.push(b'.');
                    text.extend(&digits[1..]);
                }
                push_exponent(text, point - 1);
            }
        }
    })
}

/// With so many decimals, which must be at most [`MOST_DECIMALS`].
pub fn fixed(number: f64, decimals: u32) -> Vec<u8> {
    written(number, |text| {
        let digits = text::show(scaled(number, decimals), decimals as usize + 1);
        let (whole, fraction) = digits.split_at(digits.len() - decimals as usize);
        text.extend(whole);
        if decimals > 0 {
            text.push(b'.');
            text.extend(fraction);
        }
    })
}

/// The digits of the natural that is nearest to the size of a double times 10^decimals.
fn scaled(number: f64, decimals: u32) -> Vec<u64> {
    /// So many fives fit a digit.
    const MOST_FIVES: u32 = 24;
    let (significand, scale) = significand_and_scale(number);
    let mut product = vec![significand];
    for done in (0..decimals).step_by(MOST_FIVES as usize) {
        product = multiply(&product, &[5u64.pow(MOST_FIVES.min(decimals - done))]);
    }
    let twos = scale + decimals as i32;
    if twos >= 0 {
        return digits::shift_left(&product, twos.unsigned_abs());
    }
    // Fives are odd, so the product ends in as many zero bits as the significand.
    let is_tie = significand.trailing_zeros() == twos.unsigned_abs() - 1;
    let halves = digits::shift_right(product, twos.unsigned_abs() - 1);
    let mut nearest = digits::shift_right(digits::add(&halves, &[1]), 1);
    if is_tie {
        nearest[0] &= DIGIT_MASK - 1;
    }
    nearest
}

fn written(number: f64, write_size: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut text = Vec::with_capacity(32);
    if number.is_sign_negative() && !number.is_nan() {
        text.push(b'-');
    }
    if number.is_finite() {
        write_size(&mut text);
    } else {
        text.extend(if number.is_nan() { b"nan" } else { b"inf" });
    }
    text
}

fn push_exponent(text: &mut Vec<u8>, exponent: i32) {
    let mut buffer = *b"000";
    let start = write_number(exponent.unsigned_abs().into(), &mut buffer).min(2);
    text.extend(if exponent < 0 { "e-" } else { "e" }.as_bytes());
    text.extend(&buffer[start..]);
}
