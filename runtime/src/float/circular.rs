//! Sine, cosine and tangent, and their inverses.

use super::pair::Pair;
use super::series::{nearest, polynomial, series, table, two_to};
use super::significand_and_scale;

const PI: Pair = arctangent_by_series(1.0).scaled(4.0);
const HALF_PI: Pair = PI.scaled(0.5);

/// The bits of 2/π: a word before the point, and as many after it as the largest double needs.
#[rustfmt::skip]
static QUADRANTS_PER_RADIAN: [u64; 20] = [
    0, 0xa2f9836e4e441529, 0xfc2757d1f534ddc0, 0xdb6295993c439041, 0xfe5163abdebbc561,
    0xb7246e3a424dd2e0, 0x06492eea09d1921c, 0xfe1deb1cb129a73e, 0xe88235f52ebb4484, 0xe99c7026b45f7e41,
    0x3991d639835339f4, 0x9c845f8bbdf9283b, 0x1ff897ffde05980f, 0xef2f118b5a0a6d1f, 0x6d367ecf27cb09b7,
    0x4f463f669e5fea2d, 0x7527bac7ebe5f17b, 0x3d0739f78a5292ea, 0x6bfb5fb11f8d5d08, 0x56033046fc7b6bab,
];

/// Of 0 to π/4, in steps of 1/32.
static SINES: [Pair; 26] =
    table!(26, |index| series(Pair::of(index / 32.0), Pair::of(-index * index / 1024.0), &[1.0], &[6.0, 10.0, 4.0]));
static COSINES: [Pair; 26] =
    table!(26, |index| series(Pair::of(1.0), Pair::of(-index * index / 1024.0), &[1.0], &[2.0, 6.0, 4.0]));

/// Of 0 to 1, in steps of 1/16.
static ARCTANGENTS: [Pair; 17] = table!(17, |index| arctangent_by_series(index / 16.0));

/// Euler's series, which unlike the power series is quick at 1. The square of x must be exact.
const fn arctangent_by_series(x: f64) -> Pair {
    let first = Pair::of(x).over(Pair::of(1.0 + x * x));
    series(first, first.times(Pair::of(x)), &[2.0, 2.0], &[3.0, 2.0])
}

pub fn sin(x: f64) -> f64 {
    reduced(x).map_or(f64::NAN, |(quadrants, rest)| with_sign_of(x, sine(quadrants, rest).high))
}

pub fn cos(x: f64) -> f64 {
    reduced(x).map_or(f64::NAN, |(quadrants, rest)| sine(quadrants + 1, rest).high)
}

pub fn tan(x: f64) -> f64 {
    let tangent = |(quadrants, rest)| sine(quadrants, rest).over(sine(quadrants + 1, rest)).high;
    reduced(x).map_or(f64::NAN, |angle| with_sign_of(x, tangent(angle)))
}

pub fn asin(x: f64) -> f64 {
    if x.abs() <= 1.0 { direction(Pair::of(x.abs()), other_side(x)).high.copysign(x) } else { f64::NAN }
}

pub fn acos(x: f64) -> f64 {
    if x.abs() <= 1.0 { direction_above(other_side(x), x) } else { f64::NAN }
}

/// The direction of the point (x, y), from -π to π.
pub fn atan2(y: f64, x: f64) -> f64 {
    if x.is_nan() || y.is_nan() { f64::NAN } else { direction_above(Pair::of(y.abs()), x).copysign(y) }
}

/// The value of an odd function at x, from its value at the size of x.
fn with_sign_of(x: f64, value: f64) -> f64 {
    if x.is_sign_negative() { -value } else { value }
}

/// The size of a finite angle as a count of right angles, and a rest of at most π/4 either way.
fn reduced(angle: f64) -> Option<(u32, Pair)> {
    if angle.abs() <= HALF_PI.high / 2.0 {
        return Some((0, Pair::of(angle.abs())));
    }
    if !angle.is_finite() {
        return None;
    }
    // The earlier bits of 2/π would add only whole turns. No double comes within 2^-62 of a multiple of π/2, so the 126
    // bits of fraction that the next three words give are enough.
    let (significand, scale) = significand_and_scale(angle);
    let (first, skipped) = ((scale + 62) as usize / 64, (scale + 62) % 64);
    let product = |index: usize| {
        let both = u128::from(QUADRANTS_PER_RADIAN[index]) << 64 | u128::from(QUADRANTS_PER_RADIAN[index + 1]);
        u128::from(significand) * (both << skipped >> 64)
    };
    let turn = (product(first) << 64).wrapping_add(product(first + 1)).wrapping_add(product(first + 2) >> 64);
    let fraction = (turn << 2).cast_signed();
    let [upper, middle, lower] = [fraction >> 76, fraction >> 24 & ((1 << 52) - 1), fraction & ((1 << 24) - 1)];
    let start = Pair::sum(upper as i64 as f64 * two_to(-52), middle as i64 as f64 * two_to(-104));
    let rest = Pair { low: start.low + lower as i64 as f64 * two_to(-128), ..start };
    Some(((turn >> 126) as u32 + u32::from(fraction < 0), rest.times(HALF_PI)))
}

/// The sine of so many right angles and a rest, by sin(a + t) = sin a cos t + cos a sin t.
fn sine(quadrants: u32, rest: Pair) -> Pair {
    const SINE_TERMS: [f64; 3] = [-1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0];
    const COSINE_TERMS: [f64; 3] = [-1.0 / 2.0, 1.0 / 24.0, -1.0 / 720.0];
    let steps = nearest(rest.high * 32.0);
    let index = (steps as i32).unsigned_abs() as usize;
    let (sine, cosine) = (SINES[index].scaled(1f64.copysign(steps)), COSINES[index]);
    let (value, slope) = if quadrants & 1 == 0 { (sine, cosine) } else { (cosine, sine.scaled(-1.0)) };
    let t = rest.high - steps / 32.0;
    let sine_beyond_t = rest.low + t * t * t * polynomial(&SINE_TERMS, t * t);
    let cosine_beyond_one = t * t * polynomial(&COSINE_TERMS, t * t) - t * rest.low;
    let rise = Pair::product(slope.high, t);
    let start = Pair::sum(value.high, rise.high);
    let errors = start.low + rise.low + value.low + slope.low * t;
    let result = Pair::ordered_sum(start.high, errors + slope.high * sine_beyond_t + value.high * cosine_beyond_one);
    result.scaled(if quadrants & 2 == 0 { 1.0 } else { -1.0 })
}

/// The square root of 1 - x².
fn other_side(x: f64) -> Pair {
    Pair::sum(1.0, -x).times(Pair::sum(1.0, x)).square_root()
}

/// The direction of a point whose y is not negative.
fn direction_above(y: Pair, x: f64) -> f64 {
    let angle = direction(y, Pair::of(x.abs()));
    if x.is_sign_negative() { PI.minus(angle).high } else { angle.high }
}

/// The same where x is not negative either.
fn direction(y: Pair, x: Pair) -> Pair {
    if y.high == 0.0 {
        y
    } else if y == x {
        PI.scaled(0.25)
    } else if y.high > x.high {
        HALF_PI.minus(arctangent(x, y))
    } else {
        arctangent(y, x)
    }
}

/// Of a ratio from 0 to 1, by atan r = atan a + atan((r - a) / (1 + r a)).
fn arctangent(smaller: Pair, larger: Pair) -> Pair {
    const TERMS: [f64; 6] = [-1.0 / 3.0, 1.0 / 5.0, -1.0 / 7.0, 1.0 / 9.0, -1.0 / 11.0, 1.0 / 13.0];
    if smaller.high / larger.high < two_to(-40) {
        return Pair::of(smaller.high / larger.high);
    }
    // A pair loses its precision near either end of the range of doubles.
    let scale = if larger.high > 1.0 { two_to(-400) } else { two_to(400) };
    let ratio = smaller.scaled(scale).over(larger.scaled(scale));
    let steps = nearest(ratio.high * 16.0);
    let entry = Pair::of(steps / 16.0);
    let t = ratio.minus(entry).over(ratio.times(entry).plus(Pair::of(1.0)));
    let square = t.high * t.high;
    ARCTANGENTS[steps as usize].plus(Pair::ordered_sum(t.high, t.low + t.high * square * polynomial(&TERMS, square)))
}
