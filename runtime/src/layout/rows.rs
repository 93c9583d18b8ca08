//! Tables of 32-bit words as an executable stores them. A word is mostly near the one above it, so each is stored as
//! that difference, with the sign last, in groups of 7 bits. That takes about a third of the room.

use alloc::vec::Vec;

use crate::trace::{read_number, write_number};

/// `width` is the number of words in a row.
pub fn encode(words: &[u32], width: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (position, word) in words.iter().enumerate() {
        let above = position.checked_sub(width).map_or(0, |above| words[above]);
        let difference = word.wrapping_sub(above) as i32;
        write_number((difference << 1 ^ difference >> 31) as u32, &mut bytes);
    }
    bytes
}

#[inline(never)]
pub fn decode(mut bytes: &[u8], width: usize) -> Vec<u32> {
    let mut words: Vec<u32> = Vec::with_capacity(bytes.iter().filter(|&&byte| byte < 0x80).count());
    while !bytes.is_empty() {
        let (code, above) = (read_number(&mut bytes), words.len().checked_sub(width).map_or(0, |above| words[above]));
        words.push(above.wrapping_add(code >> 1 ^ (code & 1).wrapping_neg()));
    }
    words
}

#[cfg(test)]
mod tests {
    #[test]
    fn rows_come_back_whatever_their_differences() {
        let words = [0, u32::MAX, 1 << 31, 5, 0, 0, 4, 1 << 31, u32::MAX];
        assert_eq!(super::decode(&super::encode(&words, 3), 3), words);
        assert_eq!(super::encode(&[1000, 7, 1001, 6], 2).len(), 5);
    }
}
