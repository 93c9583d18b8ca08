//! What the elementary functions share. Each takes the nearest entry of a table, and goes the rest of the way by the first
//! terms of its power series. The tables come from the whole series, when the runtime is built.

/// An array of the expression's values, for each index as a double.
macro_rules! table {
    ($length:expr, |$index:ident| $entry:expr) => {{
        let (mut entries, mut position) = ([Pair::of(0.0); $length], 0);
        while position < $length {
            let $index = position as f64;
            entries[position] = $entry;
            position += 1;
        }
        entries
    }};
}
pub(super) use table;

use super::pair::Pair;

/// The sum of a series in which term n + 1 is term n times `ratio`, and times the fraction `above / below`. Each of those
/// two is given as the coefficients of a polynomial in n. The terms must soon fall by half or more.
pub const fn series(first: Pair, ratio: Pair, above: &[f64], below: &[f64]) -> Pair {
    let (mut sum, mut term, mut index) = (first, first, 0.0);
    while term.high.abs() > 1e-34 {
        term = term.times(ratio).times(Pair::of(polynomial(above, index))).over(Pair::of(polynomial(below, index)));
        (sum, index) = (sum.plus(term), index + 1.0);
    }
    sum
}

/// The constant term is first.
#[inline(always)]
pub const fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    let mut index = coefficients.len() - 1;
    let mut sum = coefficients[index];
    while index > 0 {
        index -= 1;
        sum = sum * x + coefficients[index];
    }
    sum
}

/// The nearest whole number, for a size below 2^51. Near the number that is added, doubles have no fraction.
#[inline(always)]
pub fn nearest(number: f64) -> f64 {
    const OFFSET: f64 = (3u64 << 51) as f64;
    number + OFFSET - OFFSET
}

/// For the exponent of a normal double.
pub const fn two_to(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << super::FRACTION_BITS)
}
