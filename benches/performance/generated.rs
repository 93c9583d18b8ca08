//! Programs that are generated at two sizes, to show what grows with the size.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use crate::harness::{Harness, Outcome, Side, begin_table, interpreted, row, show_ratio};
use crate::measure::{show_bytes, show_seconds};

/// From a size to a script and what it prints for the input `INPUT`.
type Generator = fn(u32) -> (String, u32);

const INPUT: u32 = 10;

pub fn scaling(harness: &Harness) -> Outcome<()> {
    begin_table(
        "Scaling",
        "Generated scripts at two sizes. Growth in bytes leaves out what an empty script takes; linear growth is 10.",
        "What grows | 1× | Build | At 10× | Growth | Executable | At 10× | Growth | Interpreted steps at 10×",
    );
    let input = harness.save(INPUT.to_string())?;
    let empty = harness.build(&harness.save("#use std")?)?.bytes;
    let shapes: [(&str, u32, Generator); 4] = [
        ("functions", 300, functions),
        ("joins", 300, joins),
        ("nesting", 1000, nesting),
        ("call-tree depth", 30, call_tree),
    ];
    for (name, size, generate) in shapes.into_iter().filter(|(name, ..)| harness.wants(name)) {
        let size = harness.size(size / 10, size);
        let build = |size| -> Outcome<_> {
            let (text, answer) = generate(size);
            let built =
                harness.build(&harness.save(format!("#use std\n{text}\n(write-number (main (read-number)))"))?)?;
            harness.race(std::slice::from_ref(&built.side), &input, Some(&answer.to_string()))?;
            Ok(built)
        };
        let (small, large) = (build(size)?, build(10 * size)?);
        let own = |bytes: u64| bytes.saturating_sub(empty).max(1) as f64;
        row([
            name.into(),
            size.to_string(),
            show_seconds(small.seconds),
            show_seconds(large.seconds),
            show_ratio(large.seconds / small.seconds),
            show_bytes(small.bytes),
            show_bytes(large.bytes),
            show_ratio(own(large.bytes) / own(small.bytes)),
            interpreted_steps(&large.side, &input)?,
        ]);
    }
    Ok(())
}

pub fn calls(harness: &Harness) -> Outcome<()> {
    begin_table(
        "Calls",
        "Two functions that call each other, at the two ends of a script. The time is for one call and its body.",
        "Mode | 5 definitions | 500 definitions | Ratio",
    );
    let sources = [harness.save(two_callers(5))?, harness.save(two_callers(500))?];
    let compiled = [harness.build(&sources[0])?.side, harness.build(&sources[1])?.side];
    let modes =
        [("compiled", compiled, 1_000_000_000), ("interpreted", sources.map(|path| interpreted(&path)), 2_000_000)];
    for (mode, sides, count) in modes {
        let times = harness.race_net(&sides, [("2", "1"), (&count.to_string(), &(count / 2).to_string())])?;
        let each = times.iter().map(|time| format!("{:.2} ns", time.seconds / f64::from(count) * 1e9));
        row([mode.into()].into_iter().chain(each).chain([show_ratio(times[1].seconds / times[0].seconds)]));
    }
    Ok(())
}

pub fn interpreted_steps(side: &Side, input: &Path) -> Outcome<String> {
    let statistics = Command::new(&side[0]).env("MU_STATS", "1").stdin(File::open(input)?).output()?.stderr;
    let steps = str::from_utf8(&statistics)?.lines().find_map(|line| line.strip_prefix("interpreted-steps: "));
    Ok(steps.ok_or("MU_STATS printed no interpreted-steps")?.into())
}

fn two_callers(definitions: u32) -> String {
    let others: String = (2..definitions).map(|index| format!("(define (other-{index} n) (+ n #{index}))\n")).collect();
    format!(
        "#use std
         (define (ping n sum) (if (= n #0) sum (pong (- n #1) (+ sum #1))))
         {others}
         (define (pong n sum) (if (= n #0) sum (ping (- n #1) sum)))
         (write-number (ping (read-number) #0))"
    )
}

/// Each function has a loop of its own, and then calls the one before.
fn functions(count: u32) -> (String, u32) {
    let function = |index: u32| {
        format!(
            "(define (f{index} x) (let loop ((i x) (s #0)) (if (= i #0) (+ s (f{} x)) (loop (- i #1) (+ s #{index})))))\n",
            index - 1
        )
    };
    let text: String = (1..=count).map(function).collect();
    (format!("(define (f0 x) x)\n{text}(define (main x) (f{count} x))"), INPUT + INPUT * (1..=count).sum::<u32>())
}

/// One function with a row of branches, each of which the rest depends on.
fn joins(count: u32) -> (String, u32) {
    let bindings = "(x (if (< (bitwise-and x #7) #3) (+ x #5) (+ x #2)))\n".repeat(count as usize);
    let answer = (0..count).fold(INPUT, |x, _| if x & 7 < 3 { x + 5 } else { x + 2 });
    (format!("(define (main x) (let* ({bindings}) x))"), answer)
}

/// Branches within operands within branches.
fn nesting(depth: u32) -> (String, u32) {
    let opening: String = (1..=depth).map(|level| format!("(if (= x #{}) x (+ x ", INPUT + level)).collect();
    (format!("(define (main x) {opening}x{})", "))".repeat(depth as usize)), INPUT * (depth + 1))
}

/// Each function calls the one before from both its arms, so unfolding them all would double the code at each level.
fn call_tree(depth: u32) -> (String, u32) {
    let function = |index: u32| {
        format!("(define (f{index} x) (if (odd? x) (f{0} (+ x #3)) (f{0} (+ (quotient x #2) #{index}))))\n", index - 1)
    };
    let text: String = (1..=depth).map(function).collect();
    let answer = (1..=depth).rev().fold(INPUT, |x, index| if x % 2 == 1 { x + 3 } else { x / 2 + index });
    (format!("(define (f0 x) x)\n{text}(define (main x) (f{depth} x))"), answer)
}
