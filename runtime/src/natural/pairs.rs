//! Between two limbs as they lie in a vector, and the digit that they make.
//!
//! For an operation in linear time this is much of the work. The runtime is optimised for size, which unrolls no loop and
//! uses no vector instruction, so on x86-64 those are spelt out.

use alloc::vec::Vec;

use super::{LIMB_BITS, LIMB_MASK};
use crate::value::Value;

/// The two limbs' places in a digit, and how much further left each is in a pair of atoms.
const LOW_MASK: u64 = LIMB_MASK as u64;
const HIGH_MASK: u64 = LOW_MASK << LIMB_BITS;
const LOW_SHIFT: i32 = 1;
const HIGH_SHIFT: i32 = 33 - LIMB_BITS as i32;

/// The bits that are set in a pair unless both are atoms.
const TAGS: u64 = 1 << 32 | 1;

/// The digits, with room for one more, or `None` unless all the items are atoms. Only their low 29 bits count.
pub fn join(items: &[Value]) -> Option<Vec<u64>> {
    let mut digits = Vec::with_capacity(items.len() / 2 + 2);
    let mut all_bits = 0;
    #[cfg(target_arch = "x86_64")]
    {
        all_bits |= sse2::join(items, &mut digits);
    }
    for pair in items[2 * digits.len()..].chunks(2) {
        let both = u64::from(pair.get(1).map_or(0, |high| high.bits())) << 32 | u64::from(pair[0].bits());
        all_bits |= both;
        digits.push(both >> LOW_SHIFT & LOW_MASK | both >> HIGH_SHIFT & HIGH_MASK);
    }
    if all_bits & TAGS == 0 { Some(digits) } else { None }
}

/// Turns the digits into their limbs, in place.
pub fn split(digits: &mut [u64]) -> &[Value] {
    #[cfg(target_arch = "x86_64")]
    let rest = sse2::split(digits);
    #[cfg(not(target_arch = "x86_64"))]
    let rest = &mut *digits;
    for digit in rest {
        *digit = (*digit & LOW_MASK) << LOW_SHIFT | (*digit & HIGH_MASK) << HIGH_SHIFT;
    }
    // SAFETY: each word now holds the bits of two values, and both targets put the low one first.
    unsafe { core::slice::from_raw_parts(digits.as_ptr().cast(), 2 * digits.len()) }
}

/// These do the whole groups of eight digits.
#[cfg(target_arch = "x86_64")]
mod sse2 {
    use alloc::vec::Vec;
    use core::arch::x86_64::*;
    use core::mem::transmute;

    use super::{HIGH_MASK, HIGH_SHIFT, LOW_MASK, LOW_SHIFT, Value};

    /// Gives the bits of all the pairs together. `digits` must be empty, and have room.
    #[inline(always)]
    pub fn join(items: &[Value], digits: &mut Vec<u64>) -> u64 {
        let groups = items.as_chunks::<16>().0;
        let places = digits.spare_capacity_mut()[..8 * groups.len()].as_chunks_mut::<8>().0;
        // SAFETY: every x86-64 has these instructions, the types are plain bits, and each of the places is written.
        unsafe {
            let (low, high) = (_mm_set1_epi64x(LOW_MASK as i64), _mm_set1_epi64x(HIGH_MASK as i64));
            let joined = |both| {
                let lows = _mm_and_si128(_mm_srli_epi64::<LOW_SHIFT>(both), low);
                _mm_or_si128(lows, _mm_and_si128(_mm_srli_epi64::<HIGH_SHIFT>(both), high))
            };
            let mut all_bits = _mm_setzero_si128();
            for (place, &group) in places.iter_mut().zip(groups) {
                let [a, b, c, d] = transmute::<[Value; 16], [__m128i; 4]>(group);
                all_bits = _mm_or_si128(all_bits, _mm_or_si128(_mm_or_si128(a, b), _mm_or_si128(c, d)));
                place.as_mut_ptr().cast::<[__m128i; 4]>().write_unaligned([joined(a), joined(b), joined(c), joined(d)]);
            }
            digits.set_len(8 * groups.len());
            let [first, second] = transmute::<__m128i, [u64; 2]>(all_bits);
            first | second
        }
    }

    /// Gives the digits that are left.
    #[inline(always)]
    pub fn split(digits: &mut [u64]) -> &mut [u64] {
        let (groups, rest) = digits.as_chunks_mut::<8>();
        // SAFETY: every x86-64 has these instructions, and the types are plain bits.
        unsafe {
            let (low, high) = (_mm_set1_epi64x(LOW_MASK as i64), _mm_set1_epi64x(HIGH_MASK as i64));
            let parted = |digits| {
                let lows = _mm_slli_epi64::<LOW_SHIFT>(_mm_and_si128(digits, low));
                _mm_or_si128(lows, _mm_slli_epi64::<HIGH_SHIFT>(_mm_and_si128(digits, high)))
            };
            for group in groups {
                let [a, b, c, d] = transmute::<[u64; 8], [__m128i; 4]>(*group);
                *group = transmute::<[__m128i; 4], [u64; 8]>([parted(a), parted(b), parted(c), parted(d)]);
            }
        }
        rest
    }
}
