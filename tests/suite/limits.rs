//! The limits of docs/limits.md: what is within them works, and what is beyond them is refused.

use std::fs::File;

use crate::folder::Folder;

/// Asserts the answer, interpreted and compiled, with a stack limit far below the usual.
#[track_caller]
fn assert_answer(source: &str, input: &str, answer: &str) {
    let folder = Folder::with(&[("large.μ", source), ("input", input)]);
    for mode in ["--interpret", "-O0", ""] {
        let outcome = folder.shell(&format!("ulimit -S -s 512; muc run {mode} large.μ <input"));
        let start: String = outcome.stdout.chars().take(200).collect();
        assert!(outcome.status == Some(0) && outcome.stdout == answer, "{mode}: {start}\n{}", outcome.stderr);
    }
}

fn nested(open: &str, middle: &str, close: &str, depth: usize) -> String {
    [open.repeat(depth), middle.into(), close.repeat(depth)].concat()
}

#[test]
fn source_of_64_megabytes() {
    let line = format!("{} # {}\n", "name".repeat(10), "comment ".repeat(27));
    assert_answer(&format!("(~~head (() (first\n{})))", line.repeat((64 << 20) / line.len() + 1)), "", "first\n");
}

#[test]
fn data_nested_100_000_deep() {
    let data = nested("(", "x", ")", 100_000);
    assert_answer(&format!("(() {data})"), "", &format!("{data}\n"));
}

#[test]
fn code_nested_100_000_deep() {
    assert_answer(&nested("(~~add #1 ", "#0", ")", 100_000), "", "№100000\n");
}

#[test]
fn code_nested_100_000_deep_around_input() {
    assert_answer(&format!("#use std (print {})", nested("(~~add #1 ", "(read-byte)", ")", 100_000)), "A", "№100065\n");
}

#[test]
fn a_million_names() {
    let names: String = (0..1_000_000).map(|index| format!("n{index} ")).collect();
    assert_answer(&format!("(() ({names}))"), "", &format!("({})\n", names.trim_end()));
}

#[test]
fn printing_and_comparing_ten_million_deep() {
    let source = "#use std
        (define (wrap n value) (if (= n #0) value (wrap (- n #1) (list value))))
        (define depth (read-number))
        (define deep (wrap depth #'x))
        (print (eq? deep (list (wrap (- depth #1) #'x))))
        (print deep)";
    let outcome = Folder::with(&[("deep.μ", source)]).shell("echo 10000000 | muc run deep.μ");
    assert!(outcome.status == Some(0), "{}", outcome.stderr);
    assert!(outcome.stdout == format!("~~true\n{}\n", nested("(", "x", ")", 10_000_000)));
}

#[test]
fn a_fault_shortens_a_heavily_shared_value() {
    let source = "#use std
        (define (double n value) (if (= n #0) value (double (- n #1) (cons value value))))
        (~~add #1 (double (read-number) #'x))";
    let folder = Folder::with(&[("shared.μ", source)]);
    for mode in ["", "--interpret"] {
        let outcome = folder.shell(&format!("echo 80 | muc run {mode} shared.μ"));
        outcome.assert_failure(70, "…");
        assert!(outcome.stderr.len() < 400);
    }
}

#[test]
fn beyond_the_limits_is_a_refusal() {
    let names: String = (0..4_000_000).map(|index| format!("{index:x} ")).collect();
    let folder = Folder::with(&[("deep.μ", &nested("(", "x", ")", 250_001)), ("names.μ", &format!("({names})"))]);
    File::create(folder.path("huge.μ")).unwrap().set_len((256 << 20) + 1).unwrap();
    for (file, message) in [
        ("deep.μ", "nesting is deeper than the limit of 250000"),
        ("names.μ", "more names than the limit of 4000000"),
        ("huge.μ", "may have 256 MiB"),
    ] {
        let outcome = folder.shell(&format!("muc build {file}"));
        outcome.assert_failure(1, message);
        assert!(outcome.stderr.len() < 1000);
    }
}

#[test]
fn a_compiler_without_memory_says_so() {
    let folder = Folder::with(&[]);
    File::create(folder.path("large.μ")).unwrap().set_len(250 << 20).unwrap();
    folder.shell("ulimit -v 200000; muc build large.μ").assert_failure(1, "memory");
}
