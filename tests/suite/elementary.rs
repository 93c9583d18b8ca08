//! The elementary functions, against Rust's and against series in exact arithmetic.

use fastrand::Rng;
use muc_runtime::float::{FloatOperation, Function};
use muc_runtime::wide::WideOperation;
use num_bigint::BigInt;

use crate::support::Built;

fn ours(function: Function, x: f64, y: f64) -> f64 {
    f64::from_bits(WideOperation::Float(FloatOperation::Function(function)).on_bits(x.to_bits(), y.to_bits()))
}

fn rusts(function: Function, x: f64, y: f64) -> f64 {
    match function {
        Function::Sin => x.sin(),
        Function::Cos => x.cos(),
        Function::Tan => x.tan(),
        Function::Asin => x.asin(),
        Function::Acos => x.acos(),
        Function::Atan2 => x.atan2(y),
        Function::Exp => x.exp(),
        Function::Log => x.ln(),
        Function::Power => x.powf(y),
    }
}

/// They are the same on every platform, since they come from bits and basic arithmetic alone.
fn operands(count: usize) -> Vec<(f64, f64)> {
    let edges =
        [0.0, 5e-324, 1e-300, 0.5, 1f64.next_down(), 1.0, 1f64.next_up(), 2.0, 3.0, 709.7, 745.1, 1e19, f64::MAX];
    let edges = edges.into_iter().chain([f64::INFINITY, f64::NAN]).flat_map(|x| [x, -x]);
    let mut pairs: Vec<(f64, f64)> = edges.clone().flat_map(|x| edges.clone().map(move |y| (x, y))).collect();
    let mut state = 1u64;
    let mut next = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let (bits, unit) = (state.rotate_left(17), (state.cast_signed() >> 11) as f64 / (1u64 << 52) as f64);
        match (state >> 32) % 6 {
            0 => f64::from_bits(bits),
            1 => unit,
            2 => unit * 10.0,
            3 => unit * 760.0,
            4 => 1.0 + unit / (1u64 << (bits % 50)) as f64,
            _ => (bits % 1000) as f64 * std::f64::consts::FRAC_PI_2,
        }
    };
    pairs.extend((0..count).map(|_| (next(), next())));
    pairs
}

/// Rust's may be the other neighbour of the exact value. Zeros, infinities and NaNs must be the same.
#[test]
fn they_agree_with_rust() {
    let pairs = operands(300_000);
    for (function, name) in Function::ALL {
        let mut different = 0;
        for &(x, y) in &pairs {
            let (ours, rusts) = (ours(function, x, y), rusts(function, x, y));
            let distance = if ours.is_nan() && rusts.is_nan() { 0 } else { ours.to_bits().abs_diff(rusts.to_bits()) };
            assert!(
                distance <= u64::from(rusts != 0.0 && rusts.is_finite()),
                "{name} {x:e} {y:e}: {ours:e}, not {rusts:e}"
            );
            different += distance;
        }
        assert!(different < 3000, "{name} differs {different} times");
    }
}

/// The bits after the point of the exact arithmetic.
const PLACES: usize = 1400;

fn exact(x: f64) -> BigInt {
    let (exponent, fraction) = (x.abs().to_bits() >> 52, x.to_bits() & ((1 << 52) - 1));
    let size = BigInt::from(fraction | u64::from(exponent > 0) << 52) << (PLACES + exponent.max(1) as usize - 1075);
    if x < 0.0 { -size } else { size }
}

/// The terms of the exponential's series, as far as they count.
fn terms(x: BigInt) -> impl Iterator<Item = BigInt> {
    let next = move |(term, index): &(BigInt, u32)| Some((((term * &x) >> PLACES) / (index + 1), index + 1));
    std::iter::successors(Some((exact(1.0), 0)), next).map(|(term, _)| term).take_while(|term| term.bits() > 1)
}

fn alternating(terms: impl Iterator<Item = BigInt>) -> BigInt {
    terms.enumerate().map(|(index, term)| if index % 2 == 0 { term } else { -term }).sum()
}

/// This covers every bit of 2/π that the functions hold, and the double that is nearest to a multiple of π/2.
#[test]
fn large_angles_are_within_one_unit_of_the_exact_value() {
    let arctangent_of_inverse =
        |n: u32| alternating((0..400).map(|index| exact(1.0) / (BigInt::from(n).pow(2 * index + 1) * (2 * index + 1))));
    let turn = 32 * arctangent_of_inverse(5) - 8 * arctangent_of_inverse(239);
    let mut random = Rng::with_seed(0);
    let angles = (1020..2047).step_by(3).map(|exponent| f64::from_bits(exponent << 52 | random.u64(..1 << 52)));
    for angle in angles.chain([f64::MAX, 6_381_956_970_095_103.0 * 2f64.powi(797)]) {
        let rest = || terms(exact(angle) % &turn);
        let (sine, cosine) = (alternating(rest().skip(1).step_by(2)), alternating(rest().step_by(2)));
        let tangent = (&sine << PLACES) / &cosine;
        for (function, value) in [(Function::Sin, sine), (Function::Cos, cosine), (Function::Tan, tangent)] {
            let result = ours(function, angle, angle);
            assert!(exact(result.next_down()) < value && value < exact(result.next_up()), "{function:?} {angle:e}");
        }
    }
}

#[test]
fn a_power_that_is_a_double_is_exact() {
    for (base, exponent) in (2..200u64).flat_map(|base| (1..=(1u64 << 53).ilog(base)).map(move |it| (base, it))) {
        assert_eq!(ours(Function::Power, base as f64, exponent.into()), base.pow(exponent) as f64);
        assert_eq!(ours(Function::Power, (base * base) as f64, 0.5), base as f64);
    }
    for exponent in -1074..1024 {
        assert_eq!(exact(ours(Function::Power, 2.0, exponent.into())), BigInt::from(1) << (PLACES as i32 + exponent));
    }
}

/// The digest pins the bits, so that a platform or a change that gives others is noticed.
#[test]
fn the_bits_are_the_same_everywhere() {
    let calls = Function::ALL
        .map(|(_, name)| format!("(float-{name} x{})", if matches!(name, "atan2" | "power") { " y" } else { "" }));
    let built = Built::from_text(format!(
        "#use std/float
         (for-each (lambda (line)
                     (let (((x y) (map string->float (string-split line \" \"))))
                       (for-each (lambda (result) (write-line (float->string result))) (list {}))))
                   (read-lines))",
        calls.join(" ")
    ));
    let input: String = operands(2000).iter().map(|(x, y)| format!("{x:e} {y:e}\n")).collect();
    assert_eq!(xxhash_rust::xxh3::xxh3_64(built.both(&[], &input).success().as_bytes()), 16_940_572_965_936_727_941);
}
