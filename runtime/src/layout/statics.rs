//! The static cells as an executable stores them. Each word becomes a number and a tag of two bits, in groups of 7
//! bits. Most of those numbers are small, so that takes about a third of the room.

use alloc::vec::Vec;

use super::STATIC_START;
use crate::value::Value;

const NUMBER: u64 = 0;
/// A cell, by its distance from the cell that refers to it.
const NEAR: u64 = 1;
/// An atom, counted from the first name.
const NAME: u64 = 2;
/// A cell or a packed value, by its distance from the last word with this tag. The cells that have a place in the
/// source are stored apart from the others, so the two runs refer to each other in step.
const FAR: u64 = 3;

/// A cell within this distance takes at most two bytes.
const NEAR_DISTANCE: u32 = 1 << 11;

#[derive(Default)]
pub struct Encoder {
    pub bytes: Vec<u8>,
    words: usize,
    last_far: u32,
}

impl Encoder {
    pub fn push(&mut self, word: Value, name_base: u32) {
        let mut code = match word.as_atom() {
            Some(number) if number < name_base => u64::from(number) << 2 | NUMBER,
            Some(name) => u64::from(name - name_base) << 2 | NAME,
            None => {
                let (index, own) = ((word.index() - STATIC_START) as u32, self.words as u32 / 2);
                if word.is_cell() && index.abs_diff(own) < NEAR_DISTANCE {
                    distance(own, index) << 2 | NEAR
                } else {
                    let from = core::mem::replace(&mut self.last_far, index);
                    distance(from, index) << 3 | u64::from(word.is_packed()) << 2 | FAR
                }
            }
        };
        while code >= 0x80 {
            self.bytes.push(code as u8 | 0x80);
            code >>= 7;
        }
        self.bytes.push(code as u8);
        self.words += 1;
    }
}

pub fn decode(bytes: &[u8], name_base: u32) -> Vec<Value> {
    let mut words = Vec::with_capacity(bytes.iter().filter(|&&byte| byte < 0x80).count());
    let (mut code, mut shift, mut last_far) = (0, 0, 0);
    for &byte in bytes {
        code |= u64::from(byte & 0x7f) << shift;
        shift += 7;
        if byte < 0x80 {
            words.push(match code & 3 {
                NUMBER => Value::atom((code >> 2) as u32),
                NAME => Value::atom(name_base + (code >> 2) as u32),
                NEAR => Value::cell(STATIC_START + moved(words.len() as u32 / 2, code >> 2) as usize),
                _ => {
                    last_far = moved(last_far, code >> 3);
                    let index = STATIC_START + last_far as usize;
                    if code & 4 == 0 { Value::cell(index) } else { Value::packed(index) }
                }
            });
            (code, shift) = (0, 0);
        }
    }
    words
}

/// With the sign in the lowest bit, so that a short way in either direction is a small number.
fn distance(from: u32, to: u32) -> u64 {
    let difference = i64::from(to) - i64::from(from);
    (difference << 1 ^ difference >> 63) as u64
}

fn moved(from: u32, distance: u64) -> u32 {
    from.wrapping_add((distance >> 1 ^ (distance & 1).wrapping_neg()) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_come_back_from_any_distance() {
        let cells = [0, 2047, 2048, 2049, 900_000, 5, 899_999].map(|index| Value::cell(STATIC_START + index));
        let others =
            [Value::packed(STATIC_START + 1), Value::NIL, Value::atom(999), Value::atom(crate::value::MAX_ATOM)];
        let (words, mut encoder) = ([&cells[..], &others].concat(), Encoder::default());
        words.iter().for_each(|&word| encoder.push(word, 1000));
        assert!(decode(&encoder.bytes, 1000) == words);
    }
}
