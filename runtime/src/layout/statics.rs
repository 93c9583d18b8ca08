//! The static cells as an executable stores them. Most words are a small number, a name or a near cell, so each is
//! stored as a distance and a tag of two bits, in groups of 7 bits. That takes about a third of the room.

use alloc::vec::Vec;

use super::STATIC_START;
use crate::value::Value;

/// The tag of an atom that counts from the first name. Cells and packed values have their own tags, and numbers 0.
const NAME_TAG: u64 = 2;

/// Appends the word that is at `position` among all the words.
pub fn encode(word: Value, position: usize, name_base: u32, bytes: &mut Vec<u8>) {
    let mut code = match word.as_atom() {
        Some(number) if number < name_base => u64::from(number) << 2,
        Some(name) => u64::from(name - name_base) << 2 | NAME_TAG,
        None => {
            let distance = word.index() as i64 - (STATIC_START + position / 2) as i64;
            ((distance << 1 ^ distance >> 63) as u64) << 2 | u64::from(word.bits() & 3)
        }
    };
    while code >= 0x80 {
        bytes.push(code as u8 | 0x80);
        code >>= 7;
    }
    bytes.push(code as u8);
}

pub fn decode(bytes: &[u8], name_base: u32) -> Vec<Value> {
    let mut words = Vec::with_capacity(bytes.iter().filter(|&&byte| byte < 0x80).count());
    let (mut code, mut shift) = (0, 0);
    for &byte in bytes {
        code |= u64::from(byte & 0x7f) << shift;
        shift += 7;
        if byte < 0x80 {
            let number = (code >> 2) as u32;
            words.push(match code & 3 {
                0 => Value::atom(number),
                NAME_TAG => Value::atom(name_base + number),
                tag => {
                    let distance = number >> 1 ^ (number & 1).wrapping_neg();
                    Value::from_bits(((STATIC_START + words.len() / 2) as u32).wrapping_add(distance) << 2 | tag as u32)
                }
            });
            (code, shift) = (0, 0);
        }
    }
    words
}
