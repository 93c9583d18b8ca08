//! Naturals as text. A long one is split in halves, so that the work is in a few large multiplications or divisions.

use alloc::vec;
use alloc::vec::Vec;

use super::digits::{DIGIT_BITS, add, trimmed};
use super::divide::{divide, divide_by_digit};
use super::multiply::multiply;

/// So many decimals, a *chunk*, fit one digit.
const CHUNK_LENGTH: usize = 17;
const CHUNK: u64 = 10u64.pow(CHUNK_LENGTH as u32);

/// Up to this many digits are written by taking off one chunk at a time.
const MOST_UNSPLIT: usize = 16;

/// The number that the text spells, if it is all digits of the radix, which is at most 16.
pub fn read(text: &[u8], radix: u32) -> Option<Vec<u64>> {
    let length = (1u64 << (DIGIT_BITS - 1)).ilog(radix.into());
    let read_chunk = |chunk: &[u8]| {
        let append = |sum: u64, &byte: &u8| Some(sum * u64::from(radix) + u64::from(char::from(byte).to_digit(radix)?));
        Some(vec![chunk.iter().try_fold(0, append)?])
    };
    let mut parts: Vec<Vec<u64>> = text.rchunks(length as usize).map(read_chunk).collect::<Option<_>>()?;
    let mut scale = vec![u64::from(radix).pow(length)];
    while parts.len() > 1 {
        let join = |pair: &[Vec<u64>]| add(&pair[0], &pair.get(1).map_or(Vec::new(), |upper| multiply(upper, &scale)));
        parts = parts.chunks(2).map(join).collect();
        if parts.len() > 1 {
            scale = multiply(&scale, &scale);
        }
    }
    parts.pop()
}

/// In decimal, with leading zeros only up to `least_length`.
pub fn show(mut digits: Vec<u64>, least_length: usize) -> Vec<u8> {
    digits.truncate(trimmed(&digits).len());
    // A digit is worth less than 18 decimals.
    let mut text = vec![b'0'; (18 * digits.len()).max(least_length)];
    let (mut powers, mut power) = (Vec::new(), vec![CHUNK]);
    while digits.len() > MOST_UNSPLIT.max(4 * trimmed(&power).len()) {
        let square = multiply(&power, &power);
        powers.push(core::mem::replace(&mut power, square));
    }
    powers.push(power);
    write(digits, &powers, &mut text);
    text.drain(..text[..text.len() - least_length].iter().take_while(|&&byte| byte == b'0').count());
    text
}

/// Writes at the end of `text`, which is all zeros. Each of the powers is the square of the one before.
fn write(mut digits: Vec<u64>, powers: &[Vec<u64>], mut text: &mut [u8]) {
    loop {
        digits.truncate(trimmed(&digits).len());
        if digits.is_empty() {
            return;
        }
        let fitting = powers.iter().rposition(|power| trimmed(power).len() < digits.len());
        let level = fitting.filter(|_| digits.len() > MOST_UNSPLIT).unwrap_or(0);
        let end;
        (text, end) = text.split_at_mut(text.len().saturating_sub(CHUNK_LENGTH << level));
        if level == 0 {
            write_number(divide_by_digit(&mut digits, CHUNK), end);
        } else {
            let remainder;
            (digits, remainder) = divide(digits, &powers[level]);
            write(remainder, &powers[..level], end);
        }
    }
}

/// Writes at the end of `text`, with no leading zero, and gives the index of the first decimal.
pub fn write_number(mut number: u64, text: &mut [u8]) -> usize {
    let mut start = text.len();
    while number > 0 {
        start -= 1;
        (text[start], number) = (b'0' + (number % 10) as u8, number / 10);
    }
    start
}
