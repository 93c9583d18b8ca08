//! Searching and comparing bytes, many at a time.

const BLOCK: usize = 16;

/// Where `part` first starts in `bytes`.
#[inline(always)]
pub fn find(bytes: &[u8], part: &[u8]) -> Option<usize> {
    match *part {
        [] => Some(0),
        [byte] => find_either(bytes, byte, byte),
        _ => find_several(bytes, part),
    }
}

/// Where one of the two bytes first is.
#[inline(always)]
pub fn find_either(bytes: &[u8], one: u8, other: u8) -> Option<usize> {
    let (blocks, last) = bytes.as_chunks::<BLOCK>();
    for (number, block) in blocks.iter().enumerate() {
        let found = places_of(block, one) | places_of(block, other);
        if found != 0 {
            return Some(number * BLOCK + found.trailing_zeros() as usize);
        }
    }
    last.iter().position(|&byte| byte == one || byte == other).map(|at| blocks.len() * BLOCK + at)
}

/// Only the places where both the first and the last byte fit are compared.
fn find_several(bytes: &[u8], part: &[u8]) -> Option<usize> {
    let last = part.len() - 1;
    let (starts, ends) = (bytes.as_chunks::<BLOCK>().0, bytes.get(last..)?.as_chunks::<BLOCK>().0);
    let starts_at = |at: usize| common_prefix(&bytes[at..], part) == part.len();
    for (number, (start, end)) in starts.iter().zip(ends).enumerate() {
        let mut candidates = places_of(start, part[0]) & places_of(end, part[last]);
        while candidates != 0 {
            let at = number * BLOCK + candidates.trailing_zeros() as usize;
            if starts_at(at) {
                return Some(at);
            }
            candidates &= candidates - 1;
        }
    }
    (ends.len() * BLOCK..bytes.len() - last).find(|&at| bytes[at] == part[0] && starts_at(at))
}

/// How many bytes the two start with alike.
#[inline(always)]
pub fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let mut count = 0;
    for (&ours, &theirs) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(ours) ^ u64::from_le_bytes(theirs);
        if difference != 0 {
            return count + difference.trailing_zeros() as usize / 8;
        }
        count += 8;
    }
    while count < left.len().min(right.len()) && left[count] == right[count] {
        count += 1;
    }
    count
}

/// A bit for each place in the block that has this byte.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn places_of(block: &[u8; BLOCK], byte: u8) -> u32 {
    use core::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8};
    // SAFETY: every x86-64 has SSE2, and the load needs no alignment.
    unsafe {
        _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_loadu_si128(block.as_ptr().cast()), _mm_set1_epi8(byte as i8))) as u32
    }
}

#[cfg(not(target_arch = "x86_64"))]
use places_by_words as places_of;

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn places_by_words(block: &[u8; BLOCK], byte: u8) -> u32 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let places = |word: u64| {
        let difference = word ^ u64::from_le_bytes([byte; 8]);
        let zeros = !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS);
        // The multiplication moves each byte's flag to its own bit of the top byte.
        ((zeros >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u32
    };
    let both = u128::from_le_bytes(*block);
    places(both as u64) | places((both >> 64) as u64) << 8
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Few distinct bytes, so that there are many near misses.
    fn sample(length: usize, seed: usize) -> Vec<u8> {
        (0..length).map(|at| [0, 1, 0x80, 0xff][(at * at / 3 + at * seed / 5 + seed) % 4]).collect()
    }

    #[test]
    fn a_part_is_found_where_a_plain_search_finds_it() {
        for (length, seed) in (0..70).flat_map(|length| (0..12).map(move |seed| (length, seed))) {
            let bytes = sample(length, seed);
            for size in 1..20 {
                for part in [&sample(size, seed + 1), &bytes[length.saturating_sub(size)..]] {
                    let expected = (0..=length).find(|&at| bytes[at..].starts_with(part));
                    assert_eq!(find(&bytes, part), expected, "{part:?} in {bytes:?}");
                }
            }
        }
    }

    #[test]
    fn words_find_the_places_of_a_byte() {
        for (seed, byte) in (0..50).flat_map(|seed| [0, 1, 0x80, 0xff, 7].map(|byte| (seed, byte))) {
            let block: [u8; BLOCK] = sample(BLOCK, seed).try_into().unwrap();
            let expected: u32 = (0..BLOCK).map(|at| u32::from(block[at] == byte) << at).sum();
            assert_eq!(places_by_words(&block, byte), expected);
        }
    }
}
