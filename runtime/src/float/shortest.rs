//! The fewest decimal digits that read back as a double, by Giulietti's method, Schubfach.
//!
//! The double and the ends of the interval that rounds to it are divided by a power of ten, chosen so that the interval
//! is from one to ten units wide. It then holds at most one multiple of ten, which is the shortest if it is there.
//! Otherwise the answer is one of the two whole numbers around the double.

use super::{FRACTION_BITS, LEAST_SCALE, significand_and_scale};

const LEAST_POWER: i32 = -292;
const GREATEST_POWER: i32 = 324;
const POWER_COUNT: usize = (GREATEST_POWER - LEAST_POWER + 1) as usize;

/// The leading 128 bits of each power of ten, rounded up.
static POWERS: [u128; POWER_COUNT] = powers_of_ten();

/// `(digits, exponent)` for a finite double that is not zero. Of two that are equally near, the even one. The digits may
/// end in zeros.
pub fn shortest(number: f64) -> (u64, i32) {
    let (significand, scale) = significand_and_scale(number);
    // The doubles just below a power of two are twice as close.
    let is_lopsided = significand == 1 << FRACTION_BITS && scale > LEAST_SCALE;
    // With 22 bits of fraction: the logarithms of 2 and of 4/3 in base 10, and of 10 in base 2.
    let exponent = (scale * 1_262_611 - if is_lopsided { 524_031 } else { 0 }) >> 22;
    let shift = scale + ((-i64::from(exponent) * 13_933_176) >> 22) as i32 + 1;
    let in_quarters = |quarters: u64| times_power(quarters << shift, POWERS[(-exponent - LEAST_POWER) as usize]);
    // The ends belong to the interval only if the significand is even, since a tie is read as the even double.
    let lowest = in_quarters(4 * significand - if is_lopsided { 1 } else { 2 }) + significand % 2;
    let highest = in_quarters(4 * significand + 2) - significand % 2;
    let quarters = in_quarters(4 * significand);

    let (below, tens_below) = (quarters / 4, quarters / 40);
    if below >= 10 && lowest <= 40 * tens_below {
        return (tens_below, exponent + 1);
    }
    if below >= 10 && 40 * (tens_below + 1) <= highest {
        return (tens_below + 1, exponent + 1);
    }
    let prefers_above = quarters % 4 + below % 2 > 2;
    let takes_above = 4 * below < lowest || (prefers_above && 4 * (below + 1) <= highest);
    (below + u64::from(takes_above), exponent)
}

/// The top 64 bits of the product, made odd if it has a fraction beyond the power's own error. So it compares with any
/// even number as the exact product would.
fn times_power(number: u64, power: u128) -> u64 {
    let lower = u128::from(number) * u128::from(power as u64);
    let upper = u128::from(number) * (power >> 64) + (lower >> 64);
    (upper >> 64) as u64 | u64::from(upper as u64 > 1)
}

/// A number of 1,024 bits, the most significant word first.
type Long = [u64; 16];

/// A power of five has the same leading bits.
const fn powers_of_ten() -> [u128; POWER_COUNT] {
    let (mut table, mut power, mut reciprocal): (_, Long, Long) = ([0; POWER_COUNT], [0; 16], [0; 16]);
    (power[13], reciprocal[0]) = (1, 1 << 63);
    let mut exponent = 0;
    while exponent <= GREATEST_POWER {
        if -exponent >= LEAST_POWER {
            table[(-exponent - LEAST_POWER) as usize] = leading_bits(&reciprocal) + 1;
        }
        let is_exact = 5u128.checked_pow(exponent as u32).is_some();
        table[(exponent - LEAST_POWER) as usize] = leading_bits(&power) + !is_exact as u128;
        let (mut index, mut carry, mut remainder) = (0, 0, 0);
        while index < 16 {
            let (product, dividend) =
                (power[15 - index] as u128 * 5 + carry, remainder << 64 | reciprocal[index] as u128);
            (power[15 - index], carry) = (product as u64, product >> 64);
            (reciprocal[index], remainder) = ((dividend / 5) as u64, dividend % 5);
            index += 1;
        }
        exponent += 1;
    }
    table
}

const fn leading_bits(number: &Long) -> u128 {
    let mut first = 0;
    while number[first] == 0 {
        first += 1;
    }
    let zeros = number[first].leading_zeros();
    ((number[first] as u128) << 64 | number[first + 1] as u128) << zeros | (number[first + 2] as u128) >> (64 - zeros)
}
