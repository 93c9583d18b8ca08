//! `std/integer` against `num-bigint`, `std/float` against `f64`, `std/word` against `u32` and `u64`, and `std/text`
//! against `str`, on edge values and seeded random ones. `MU_TEST_SEED` chooses the seed.

use fastrand::Rng;
use num_bigint::{BigInt, Sign};

use crate::support::{Built, run};

fn generator() -> Rng {
    Rng::with_seed(std::env::var("MU_TEST_SEED").map_or(0, |seed| seed.parse().expect("the seed is a number")))
}

/// The program defines `answer`, from the words of a line to those of its result. The interpreter gets every seventh
/// case.
fn check(program: &str, cases: &[(String, String)]) {
    let driver = "(for-each (lambda (line) (write-line (string-join (apply answer (string-split line \" \")) \" \"))) (read-lines))";
    let built = Built::from_text(format!("{program}\n{driver}"));
    let mut stressed = built.compiled();
    stressed.env("MU_GC_STRESS", "1");
    for (mut command, step) in [(built.compiled(), 1), (built.interpreted(), 7), (stressed, 97)] {
        let cases = || cases.iter().step_by(step);
        let output = run(&mut command, cases().map(|(input, _)| format!("{input}\n")).collect::<String>());
        assert_eq!(output.success().lines().count(), cases().count());
        for (line, (input, expected)) in output.stdout.lines().zip(cases()) {
            assert_eq!(line, expected, "for {input}, by {command:?}");
        }
    }
}

/// Runs of equal bits make long carries, and the wrong guesses of long division.
fn random_integer(random: &mut Rng) -> BigInt {
    let mut size = BigInt::ZERO;
    for _ in 0..random.choice([1, 2, 3, 6, 12, 60]).expect("there are choices") {
        let width = random.choice([1, 15, 29, 29, 30, 58]).expect("there are choices");
        size = (size << width) + ([0, u64::MAX, random.u64(..)][random.usize(..3)] >> (64 - width));
    }
    if random.bool() { -size } else { size }
}

#[test]
fn integers() {
    let program = "#use std/integer
        (define (answer a b count)
          (let ((a (string->integer a)) (b (string->integer b)) (count (string->number count)))
            (map (lambda (n)
                   (let ((text (integer->string n)))
                     (if (eq? (string->integer text) n) text \"not-canonical\")))
                 (append (list (integer+ a b) (integer- a b) (integer* a b) (integer-gcd a b) (integer-bit-length a)
                               (integer-shift-left a count) (integer-shift-right a count)
                               (integer-power a (remainder count #5)) (integer-sqrt (integer-abs a))
                               (integer-and a b) (integer-or a b) (integer-xor a b) (integer-not a) (if (integer-odd? a) #1 #0)
                               (match (integer-compare a b) (#'less #-1) (#'equal #0) (#'greater #1)))
                         (if (integer-zero? b) () (list (integer-quotient a b) (integer-remainder a b) (integer-modulo a b)
                                                        (integer-power-modulo a (integer-power #3 count) b)))))))";
    let mut random = generator();
    let near = |bits: u32| [-1, 0, 1].map(|offset| (BigInt::from(1) << bits) + offset);
    let edges: Vec<BigInt> =
        [0, 14, 29, 30, 31, 58, 63, 64, 87, 116, 128].into_iter().flat_map(near).flat_map(|n| [-&n, n]).collect();
    let mut pairs: Vec<(BigInt, BigInt)> =
        edges.iter().flat_map(|a| edges.iter().map(|b| (a.clone(), b.clone()))).collect();
    for _ in 0..1000 {
        let (a, b) = (random_integer(&mut random), random_integer(&mut random));
        pairs.extend([(&a * &b + random.i32(-1..=1), b.clone()), (a, b)]);
    }
    let case = |(a, b): (BigInt, BigInt)| {
        let (count, mut gcd, mut rest) = (random.u32(..130), a.magnitude().clone(), b.magnitude().clone());
        while rest.bits() > 0 {
            (gcd, rest) = (rest.clone(), gcd % rest);
        }
        let mut results = vec![&a + &b, &a - &b, &a * &b, gcd.into(), a.bits().into(), &a << count, &a >> count];
        results.extend([a.pow(count % 5), a.magnitude().sqrt().into(), &a & &b, &a | &b, &a ^ &b, !&a]);
        results.extend([u8::from(a.bit(0)).into(), (a.cmp(&b) as i32).into()]);
        if b.sign() != Sign::NoSign {
            results.extend([&a / &b, &a % &b, (&a % &b + &b) % &b, a.modpow(&BigInt::from(3).pow(count), &b)]);
        }
        (format!("{a} {b} {count}"), results.iter().map(BigInt::to_string).collect::<Vec<_>>().join(" "))
    };
    check(program, &pairs.into_iter().map(case).collect::<Vec<_>>());
}

/// Long enough to be multiplied, divided and converted by halves.
#[test]
fn long_integers() {
    let program = "#use std/integer
        (define (answer a b)
          (let ((a (string->integer a)) (b (string->integer b)))
            (map integer->string (list (integer* a b) (integer-quotient a b) (integer-remainder a b)))))";
    let mut random = generator();
    let mut long = || {
        let most = random.choice([2000, 4000, 9000, 30_000]).expect("there are choices");
        let bits = random.u64(most / 2..most);
        let mut size = BigInt::from(1);
        while size.bits() < bits {
            let (width, noise) = (random.u32(1..700), BigInt::from(random.u64(1..)).pow(12));
            let ones: BigInt = (BigInt::from(1) << width) - 1;
            size = (size << width) + (ones & &[BigInt::ZERO, BigInt::from(-1), noise][random.usize(..3)]);
        }
        match random.u8(..6) {
            0 => (BigInt::from(1) << (bits / 58 * 58)) - 1,
            1 => BigInt::from(10).pow(bits as u32 / 3),
            _ => size,
        }
    };
    let mut pairs = Vec::new();
    for _ in 0..60 {
        let (a, b) = (long(), long());
        pairs.extend([(&a * &b - 1, b.clone()), (&a * &b, b.clone()), (a, b)]);
    }
    let case = |(a, b): (BigInt, BigInt)| (format!("{a} {b}"), format!("{} {} {}", &a * &b, &a / &b, &a % &b));
    check(program, &pairs.into_iter().map(case).collect::<Vec<_>>());
}

#[test]
fn literals_have_the_values_of_their_text() {
    let (mut random, mut source, mut expected) =
        (generator(), String::from("#use std/float #use std/integer"), String::new());
    source += "(define (show n text x) (write-line (if (eq? n (string->integer text)) (float->string x) text)))";
    for _ in 0..200 {
        let (n, x) =
            (random_integer(&mut random), Some(random_float(&mut random)).filter(|x| x.is_finite()).unwrap_or(0.0));
        let hexadecimal = format!("{}x{:x}", if n.sign() == Sign::Minus { "-" } else { "" }, n.magnitude());
        source += &format!("(show #i{n} \"{n}\" #f{x:e}) (show #i{hexadecimal} \"{n}\" #f{x})\n");
        expected += &format!("{}\n", shown(x)).repeat(2);
    }
    assert_eq!(Built::from_text(source).both(&[], "").success(), expected);
}

/// Of two shortest texts that are equally near, Rust gives the larger. With a precision it gives the even one.
fn shown(x: f64) -> String {
    let text = format!("{x:?}").to_lowercase();
    let mantissa = text.split('e').next().expect("there is a first part");
    let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let even = if text.contains('e') { format!("{x:.decimals$e}") } else { format!("{x:.decimals$}") };
    if !text.ends_with(".0") && even.parse() == Ok(x) { even } else { text }
}

#[test]
fn floats_are_shown_in_the_fewest_digits() {
    let program = "#use std/float
        (define (answer top high low decimals)
          (let ((x (cons #'float (cons (string->number top) (cons (string->number high) (string->number low))))))
            (list (float->string x) (float->fixed x (string->number decimals)))))";
    let mut random = generator();
    let powers = (0..2047).map(|exponent| f64::from_bits(exponent << 52));
    let mut floats: Vec<f64> = powers.flat_map(|x| [x.next_down(), x, x.next_up()]).collect();
    floats.extend((1..200).map(f64::from_bits));
    floats.extend((-323..309).map(|exponent| format!("1e{exponent}").parse::<f64>().expect("it is a number")));
    floats.extend((0..20_000).map(|_| random_float(&mut random)));
    // Many of these lie half way between two shortest texts.
    floats.extend((0..2000).map(|_| random.u64(1 << 50..1 << 53) as f64 / f64::from(1 << random.u32(..8))));
    let case = |x: f64| {
        let (bits, most) = (x.to_bits(), if random.u8(..50) == 0 { 1200 } else { 30 });
        let decimals = random.usize(..most);
        let input = format!("{} {} {} {decimals}", bits >> 52, bits >> 26 & 0x3ff_ffff, bits & 0x3ff_ffff);
        (input, format!("{} {x:.decimals$}", shown(x)).to_lowercase())
    };
    check(program, &floats.into_iter().map(case).collect::<Vec<_>>());
}

fn edge_floats() -> Vec<f64> {
    let limits = [0.0, 5e-324, f64::MIN_POSITIVE, f64::MAX, f64::INFINITY, 1e16, 1e-4, 1e23, 0.5, 1.0, 2.5];
    let powers = [30, 31, 52, 53].map(|exponent| 2f64.powi(exponent));
    let around = limits.into_iter().chain(powers).flat_map(|x| [x.next_down(), x, x.next_up()]);
    around.flat_map(|x| [x, -x]).chain([f64::NAN, -1073741825.0]).collect()
}

fn random_float(random: &mut Rng) -> f64 {
    match random.u8(..4) {
        0 => f64::from_bits(random.u64(..)),
        1 => f64::from_bits(random.u64(..) >> 52 << 52),
        2 => f64::from(random.i32(..)) / f64::from(1 << random.u32(..30)),
        _ => f64::from(random.i16(..)) / 100.0,
    }
}

#[test]
fn float_arithmetic() {
    let program = "#use std/float #use std/integer
        (define (shown show value) (if (eq? value ~~false) \"none\" (show value)))
        (define (answer a b decimals)
          (let ((a (string->float a)) (b (string->float b)))
            (append (map float->string
                         (list a (float+ a b) (float- a b) (float* a b) (float/ a b) (float-sqrt a) (float-abs a)
                               (float-floor a) (float-ceiling a) (float-truncate a) (float-round a) (float-round-even a)))
                    (map (lambda (holds?) (if holds? \"true\" \"false\"))
                         (list (float< a b) (float<= a b) (float= a b) (float>= a b) (float> a b)))
                    (list (float->fixed a (string->number decimals)) (shown number->string (float->number a))
                          (shown signed->string (float->signed a)) (shown integer->string (float->integer a))))))";
    let (mut random, edges) = (generator(), edge_floats());
    let mut pairs: Vec<(f64, f64)> = Vec::new();
    for &a in &edges {
        pairs.extend([(a, a), (a, -a)].into_iter().chain((0..8).map(|_| (a, edges[random.usize(..edges.len())]))));
    }
    pairs.extend((0..1500).map(|_| (random_float(&mut random), random_float(&mut random))));
    let case = |(a, b): (f64, f64)| {
        let (decimals, whole) = (random.usize(..20), a.trunc());
        let floats = [a, a + b, a - b, a * b, a / b, a.sqrt(), a.abs(), a.floor(), a.ceil(), whole, a.round()];
        let mut words: Vec<String> = floats.into_iter().chain([a.round_ties_even()]).map(shown).collect();
        words.extend([a < b, a <= b, a == b, a >= b, a > b].map(|holds| holds.to_string()));
        words.push(format!("{a:.decimals$}").to_lowercase());
        for range in [0.0..=2147483647.0, -1073741824.0..=1073741823.0, f64::MIN..=f64::MAX] {
            words.push(if range.contains(&whole) { format!("{:.0}", whole + 0.0) } else { "none".into() });
        }
        (format!("{a:e} {b:e} {decimals}"), words.join(" "))
    };
    check(program, &pairs.into_iter().map(case).collect::<Vec<_>>());
}

#[test]
fn floats_are_read_correctly_rounded() {
    let program = "#use std/float #use std/integer
        (define (answer text)
          (map float->string (cons (string->float text) (match (string->integer text) (~~false ()) (n (list (integer->float n)))))))";
    let (mut random, mut texts) = (generator(), Vec::new());
    let mut floats = edge_floats();
    floats.extend((0..150).map(|_| random_float(&mut random)));
    // Exactly half way to the next double, and a hair to either side.
    for bits in floats.iter().filter(|x| x.is_finite()).map(|x| x.abs().to_bits()) {
        let (exponent, fraction) = (bits >> 52, bits & ((1 << 52) - 1));
        let odd = BigInt::from(2 * (fraction | u64::from(exponent > 0) << 52) + 1);
        let middle: BigInt = (odd << (exponent.max(1) - 1)) * BigInt::from(5).pow(1075) * 1000;
        texts.extend([-1, 0, 1].map(|hair| format!("{}e-1078", &middle + hair)));
    }
    for _ in 0..1000 {
        let digits: String = (0..random.usize(1..25)).map(|_| random.digit(10)).collect();
        let (whole, fraction) = digits.split_at(random.usize(..=digits.len()));
        let reach = if random.bool() { 25 } else { 340 };
        texts.push(format!("{whole}.{fraction}e{}", random.i32(-reach..reach)));
        texts.push(random_integer(&mut random).to_string());
    }
    let case = |text: String| {
        let expected = vec![shown(text.parse().expect("it is a number")); if text.contains('e') { 1 } else { 2 }];
        (text, expected.join(" "))
    };
    check(program, &texts.into_iter().map(case).collect::<Vec<_>>());
}

#[test]
fn digits_make_up_for_any_exponent() {
    let built = Built::from_text("#use std/float (write-line (float->string (string->float (read-line))))");
    let zeros = "0".repeat(700_000);
    for (text, shown) in
        [(format!("-.{zeros}25e700001"), "-2.5\n"), (format!("25{zeros}E-700001"), "2.5\n"), (zeros, "0.0\n")]
    {
        assert_eq!(run(&mut built.compiled(), text).success(), shown);
    }
}

/// The same test for `u32` and `u64`.
macro_rules! words_agree_with {
    ($name:ident, $unsigned:ty, $signed:ty) => {
        #[test]
        fn $name() {
            let program = "#use std/word #use std/integer
                (define (answer a b count)
                  (let ((a (integer->W (string->integer a))) (b (integer->W (string->integer b))) (count (string->number count)))
                    (append (map W->hex
                                 (append (list (W+ a b) (W- a b) (W* a b) (W-high-product a b) (W-and a b) (W-or a b) (W-xor a b)
                                               (W-not a) (W-shift-left a count) (W-shift-right a count) (W-rotate-left a count)
                                               (W-rotate-right a count) (number->W count))
                                         (if (W-zero? b) () (list (W-quotient a b) (W-remainder a b)))))
                            (map number->string (list (W-count-ones a) (W-leading-zeros a) (W-trailing-zeros a) (W->number a)))
                            (map integer->string (list (W->integer a) (W->signed-integer a)))
                            (map (lambda (holds?) (if holds? \"true\" \"false\")) (list (W< a b) (W<= a b) (W= a b) (eq? a b))))))";
            const BITS: u32 = <$unsigned>::BITS;
            let mut random = generator();
            let case = |_| {
                let wide = [(); 2].map(|()| match random.u8(..3) {
                    0 => (1 << random.u32(..70)) * random.i128(-1..=1) + random.i128(-1..=1),
                    _ => random.i128(..) >> random.u32(50..128),
                });
                let ([a, b], count) = (wide.map(|n| n as $unsigned), random.u32(..1 << 31) >> [0, 24, 25, 26][random.usize(..4)]);
                let high = ((u128::from(a) * u128::from(b)) >> BITS) as $unsigned;
                let mut words = vec![a.wrapping_add(b), a.wrapping_sub(b), a.wrapping_mul(b), high, a & b, a | b, a ^ b, !a];
                words.extend([a.unbounded_shl(count), a.unbounded_shr(count), a.rotate_left(count), a.rotate_right(count)]);
                words.extend([Some(count as $unsigned), a.checked_div(b), a.checked_rem(b)].into_iter().flatten());
                let mut texts: Vec<String> = words.iter().map(|word| format!("{word:00$x}", BITS as usize / 4)).collect();
                texts.extend([a.count_ones(), a.leading_zeros(), a.trailing_zeros(), (a % (1 << 31)) as u32].map(|n| n.to_string()));
                texts.push(format!("{a} {} {} {} {} {}", a as $signed, a < b, a <= b, a == b, a == b));
                (format!("{} {} {count}", wide[0], wide[1]), texts.join(" "))
            };
            check(&program.replace('W', &format!("word{BITS}")), &(0..3000).map(case).collect::<Vec<_>>());
        }
    };
}

words_agree_with!(words_of_32_bits, u32, i32);
words_agree_with!(words_of_64_bits, u64, i64);

#[test]
fn a_loop_on_words_allocates_nothing() {
    let built = Built::from_text(
        "#use std/word
         (define (step x) (word64+ (word64* (word64-xor x (word64-shift-right x #29)) (number->word64 #1000003)) (number->word64 #1)))
         (let loop ((left (read-number)) (x (number->word64 #1)) (sum (number->word32 #0)))
           (if (zero? left)
               (write-number (word32->number sum))
               (loop (- left #1) (step x) (word32+ (word32-rotate-left sum left) (word64->word32 x)))))",
    );
    let step = |(x, sum): (u64, u32), left| {
        ((x ^ x >> 29).wrapping_mul(1_000_003).wrapping_add(1), sum.rotate_left(left).wrapping_add(x as u32))
    };
    let output = run(built.compiled().env("MU_STATS", "1"), "10000");
    assert_eq!(output.stdout, ((1..=10_000).rev().fold((1, 0), step).1 & 0x7fff_ffff).to_string());
    assert!(output.statistic("allocated-bytes") < 200 && output.statistic("interpreted-steps") == 0, "{output:?}");
}

#[test]
fn a_word_is_not_divided_by_zero() {
    let built =
        Built::from_text("#use std/word (print (word64-remainder (number->word64 #1) (number->word64 (read-number))))");
    run(&mut built.compiled(), "0").assert_failure(70, "division by zero");
    run(&mut built.interpreted(), "0").assert_failure(70, "division by zero");
}

#[test]
fn utf_8_is_checked() {
    let program = "#use std/text
        (define (answer . bytes)
          (map number->string
               (catch (lambda () (string->code-points (decode-text (map string->number bytes))))
                      (lambda ((_ _ _ _ offset)) (list offset)))))";
    let mut random = generator();
    let odd_bytes = [0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5];
    let spaced = |numbers: Vec<u32>| numbers.iter().map(u32::to_string).collect::<Vec<_>>().join(" ");
    let case = |_| {
        let mut bytes = format!("a{}", random.char(' '..)).into_bytes();
        bytes.extend((0..random.usize(..5)).map(|_| odd_bytes[random.usize(..odd_bytes.len())]));
        let expected = match str::from_utf8(&bytes) {
            Ok(text) => text.chars().map(u32::from).collect(),
            Err(error) => vec![error.valid_up_to() as u32],
        };
        (spaced(bytes.into_iter().map(u32::from).collect()), spaced(expected))
    };
    check(program, &(0..5000).map(case).collect::<Vec<_>>());
}

#[test]
fn a_loop_on_floats_allocates_nothing() {
    let built = Built::from_file(crate::support::project("benches/numbers/mandelbrot.μ"));
    let output = run(built.compiled().env("MU_STATS", "1"), "100");
    assert!(output.statistic("allocated-bytes") < 100 && output.statistic("interpreted-steps") == 0, "{output:?}");
}

/// A program can build vectors that no operation gives: packed and short, with leading zeros, or with wide items.
#[test]
fn every_form_of_a_natural_has_its_value() {
    let program = "#use std
        (define (answer . words)
          (let* ((packed (list->vector (map string->number words))) (plain (string->value (value->string packed))))
            (map (system #'natural:show)
                 (list ((system #'natural:add) packed plain) ((system #'natural:mul) plain #3) ((system #'natural:and) plain packed)
                       ((system #'natural:shift) plain #-3) (head ((system #'natural:divide) plain #7))))))";
    let mut random = generator();
    let case = |_| {
        let count = if random.bool() { random.usize(1..7) } else { random.usize(1..40) };
        let items: Vec<u32> =
            (0..count).map(|_| [0, 63, 64, 4096, 0x1fff_ffff, 0x7fff_ffff][random.usize(..6)]).collect();
        let n = items.iter().rev().fold(BigInt::ZERO, |n, item| (n << 29) + (item & 0x1fff_ffff));
        let words: Vec<String> = items.iter().map(u32::to_string).collect();
        (words.join(" "), format!("{} {} {n} {} {}", &n * 2, &n * 3, &n >> 3, &n / 7))
    };
    check(program, &(0..1500).map(case).collect::<Vec<_>>());
}

#[test]
fn the_operations_refuse_what_is_not_a_number() {
    let cases = [
        ("(natural:divide (vector n n) (- n n))", "division by zero"),
        ("(natural:add (vector (list n)) n)", "expected an atom"),
        ("(natural:mul (cons n n) n)", "expected a cell"),
        ("(natural:shift n (list n))", "expected an atom"),
        ("(natural:add (make-vector #x7fffffff n) n)", "heap"),
        ("(float:add n n)", "expected a cell"),
        ("(float:show n)", "expected a cell"),
        ("(float:read n)", "string"),
        ("(natural:show (vector n (list n)))", "expected an atom"),
        ("(float:sqrt (list n n n))", "expected an atom"),
    ];
    let call = |(index, (call, _)): (u32, (&str, &str))| {
        let (name, operands) = call[1..].split_once(' ').expect("it has operands");
        format!("(#{index} ((system #'{name}) {operands})")
    };
    let clauses: String = (1..).zip(cases).map(call).collect();
    let built = Built::from_text(format!("#use std (define n (read-number)) (print (match n {clauses}))"));
    for (index, (_, cause)) in (1..).zip(cases) {
        run(&mut built.compiled(), index.to_string()).assert_failure(70, cause);
        run(&mut built.interpreted(), index.to_string()).assert_failure(70, cause);
    }
}

#[test]
fn a_memoised_recursion_outlasts_the_memo() {
    let built = Built::from_text(
        "#use std/control
         (define-recursive fib (memoize (lambda (n) (if (< n #2) n (+ (fib (- n #1)) (fib (- n #2)))))))
         (write-number (fib (read-number)))",
    );
    let (expected, _) = (0..100_000).fold((0u32, 1), |(a, b), _| (b, (a + b) & 0x7fff_ffff));
    assert_eq!(built.both(&[], "100000").success(), expected.to_string());
}

/// An expression of the floats `a`, `b` and `c` and the count `n`.
fn random_expression(random: &mut Rng, depth: u32) -> String {
    let leaves = ["a", "b", "c", "a", "b", "c", "(number->float n)", "(string->float \"0.75\")", "float-nan", "odd"];
    if depth == 0 {
        return leaves[random.usize(..leaves.len())].into();
    }
    let [x, y, z] = [(); 3].map(|()| {
        let depth = random.u32(..depth);
        random_expression(random, depth)
    });
    match random.u8(..12) {
        0 => format!("(float+ {x} {y} {z})"),
        1 => format!("(float- {x} {y})"),
        2 => format!("(float* {x} {y})"),
        3 => format!("(float/ {x} {y})"),
        4 => format!("(float-sqrt (float-abs {x}))"),
        5 => format!("(if (float< {x} {y}) {z} {x})"),
        6 => format!("(if (odd? n) {x} {y})"),
        7 => format!("(float-min (float-floor {x}) {y})"),
        8 => format!("(vector-ref (vector {x} {y}) (remainder n #2))"),
        9 => format!("(catch (lambda () (if (float<= {x} {y}) (raise {z}) a)) float-)"),
        10 => format!("(fold-range (lambda (a _) (float- a {x})) {y} n)"),
        _ => format!("(begin (print {x}) {y})"),
    }
}

#[test]
fn floats_in_registers_agree_with_the_interpreter() {
    let mut random = generator();
    let mut source = String::from(
        "#use std/float
         (define (next) (float/ (number->float (read-number)) (number->float #7)))
         (define odd (list #'float (read-number) #x7ffffff))",
    );
    for _ in 0..30 {
        let [a, b, c] = [0, 2, 3].map(|depth| random_expression(&mut random, depth));
        source += &format!(
            "(print (let loop ((a (next)) (b odd) (c (string->float \"-1.5\")) (n (read-byte)))
                      (if (< n #44) (list a b c) (loop {b} {c} {a} (- n #1)))))"
        );
    }
    let (built, input) = (Built::from_text(source), format!("1020 {}", "5 0 ".repeat(30)));
    let output = built.both(&[], &input);
    assert_eq!(run(built.compiled().env("MU_GC_STRESS", "1"), &input).success(), output.success());
}
