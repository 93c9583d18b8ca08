//! The tables that an executable decodes when it starts are compressed, in LZ4's block format.
//!
//! A block is a row of sequences. Each has a byte with two lengths, that many literal bytes, and then, unless it is the
//! last, how far back the bytes are that it repeats.

use alloc::vec::Vec;

const SHORTEST_REPEAT: usize = 4;

#[inline(never)]
pub fn expand(mut block: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(2 * block.len());
    while let Some(&lengths) = block.split_off_first() {
        let count = length(lengths >> 4, &mut block);
        bytes.extend_from_slice(block.split_off(..count).unwrap_or_default());
        let Some(&[low, high]) = block.split_off(..2) else { break };
        let start = bytes.len() - usize::from(u16::from_le_bytes([low, high]));
        // A repeat may go on into its own output, so it is copied byte by byte.
        for position in start..start + SHORTEST_REPEAT + length(lengths & 15, &mut block) {
            bytes.push(bytes[position]);
        }
    }
    bytes
}

/// A length of 15 goes on in the next bytes, up to one that is not 255.
fn length(first: u8, block: &mut &[u8]) -> usize {
    let (mut length, mut goes_on) = (usize::from(first), first == 15);
    while goes_on && let Some(&more) = block.split_off_first() {
        (length, goes_on) = (length + usize::from(more), more == 255);
    }
    length
}
