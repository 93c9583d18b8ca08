//! The exponential, the logarithm and powers.

use super::pair::Pair;
use super::series::{nearest, polynomial, series, table, two_to};
use super::significand_and_scale;

const LN_2: Pair = logarithm_by_series(2.0);

/// 2^(index / 32).
static ROOTS_OF_TWO: [Pair; 32] =
    table!(32, |index| series(Pair::of(1.0), LN_2.times(Pair::of(index / 32.0)), &[1.0], &[1.0, 1.0]));

/// The logarithms of 3/4 to 3/2, in steps of 1/64.
static LOGARITHMS: [Pair; 49] = table!(49, |index| logarithm_by_series(0.75 + index / 64.0));

/// 2 (s + s³/3 + s⁵/5 …), where s is (x - 1) / (x + 1).
const fn logarithm_by_series(x: f64) -> Pair {
    let s = Pair::of(x - 1.0).over(Pair::of(x + 1.0));
    series(s.scaled(2.0), s.times(s), &[1.0, 2.0], &[3.0, 2.0])
}

pub fn exp(x: f64) -> f64 {
    exponential(Pair::of(x))
}

pub fn log(x: f64) -> f64 {
    if x > 0.0 && x < f64::INFINITY {
        logarithm(x).high
    } else if x == 0.0 {
        f64::NEG_INFINITY
    } else if x < 0.0 {
        f64::NAN
    } else {
        x
    }
}

/// The special cases are those of IEEE 754's `pow`.
pub fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 0.0 || base == 1.0 {
        return 1.0;
    }
    let is_large = exponent.abs() >= two_to(53);
    let is_whole = is_large || exponent as i64 as f64 == exponent;
    if base.is_nan() || exponent.is_nan() || (base < 0.0 && base.is_finite() && !is_whole) {
        return f64::NAN;
    }
    let size = base.abs();
    let result = if size == 1.0 {
        1.0
    } else if size > 0.0 && size.is_finite() && exponent.abs() < two_to(64) {
        exponential(logarithm(size).times(Pair::of(exponent)))
    } else if (size > 1.0) == (exponent > 0.0) {
        f64::INFINITY
    } else {
        0.0
    };
    let is_odd = is_whole && !is_large && exponent as i64 % 2 != 0;
    if is_odd { result.copysign(base) } else { result }
}

fn exponential(x: Pair) -> f64 {
    const STEP: Pair = LN_2.scaled(1.0 / 32.0);
    // It has 36 bits, so its product with a count of steps is exact.
    const STEP_START: f64 = f64::from_bits(STEP.high.to_bits() >> 17 << 17);
    const STEP_REST: f64 = STEP.high - STEP_START + STEP.low;
    const TERMS: [f64; 6] = [1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
    if x.high.abs() > 750.0 {
        return if x.high > 0.0 { f64::INFINITY } else { 0.0 };
    }
    let steps = nearest(x.high * (1.0 / STEP.high));
    let rest = (x.high - steps * STEP_START) + (x.low - steps * STEP_REST);
    let growth = rest + rest * rest * polynomial(&TERMS, rest);
    let (root, twos) = (ROOTS_OF_TWO[(steps as i32 & 31) as usize], steps as i32 >> 5);
    // In two halves, since 2^twos itself may be no double.
    (root.high + (root.low + root.high * growth)) * two_to(twos / 2) * two_to(twos - twos / 2)
}

/// For a finite, positive double. It is right to about 67 bits, since a power magnifies its error up to 745 times.
fn logarithm(x: f64) -> Pair {
    const TERMS: [f64; 4] = [2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0];
    // x is 2^twos times a factor from 3/4 to 3/2, so that nothing cancels when x is near 1.
    let (significand, scale) = significand_and_scale(x);
    let places = (4 * significand / 3).ilog2() as i32;
    let factor = significand.cast_signed() as f64 * two_to(-places);
    let sixty_fourths = nearest(factor * 64.0);
    let entry = sixty_fourths / 64.0;
    let s = Pair::of(factor - entry).over(Pair::sum(factor, entry));
    let square = s.high * s.high;
    let rest = 2.0 * s.low + square * (2.0 * s.low + s.high * polynomial(&TERMS, square));
    let known = LN_2.times(Pair::of((scale + places).into())).plus(LOGARITHMS[sixty_fourths as usize - 48]);
    known.plus(Pair::ordered_sum(2.0 * s.high, rest))
}
