//! The reader on random and damaged text: it never panics, and what it reads prints as text that reads back equal.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use fastrand::Rng;
use muc_compiler::source::{Input, Program};
use muc_runtime::layout::STATIC_START;
use muc_runtime::printer;
use muc_runtime::value::{Cells, Value};

use crate::{first_seed, generate, setting};

const USUAL_TRIALS: usize = 20_000;

/// Separated by `•`.
const FRAGMENTS: &str = "(•(•)•)•()• • •\n•\r\n•\t•.• . •a•μ•é•~~head•~head•~•#•# •#!•#|•|#•#;•#'•#`•#,•#,@•#\\•#\\newline•\
    #f•#f1.5•#f-2e3•#i•#i-x•#i12345678901234567890•\
    #x•#1•#0•#2147483647•#2147483648•#710884375•#710884420•№•№7•\"•\"a b\"•\\•\\n•\\x4•\\xff•#use •#use std •#use \"other\" •\
    \0•\u{7f}•\u{a0}•\u{200b}•\u{feff}•\u{10ffff}";

#[test]
fn the_reader_survives_any_bytes() {
    let deadline = setting("MU_FUZZ_SECONDS").map(|seconds| Instant::now() + Duration::from_secs(seconds));
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("other"), "(other . file)").unwrap();
    let (path, mut random) = (folder.path().join("fuzz.μ"), Rng::with_seed(first_seed()));
    let fragments: Vec<&str> = FRAGMENTS.split('•').collect();
    let (mut trials, mut accepted) = (0, 0);
    while deadline.map_or(trials < USUAL_TRIALS, |deadline| Instant::now() < deadline) {
        let (bytes, is_strict) = (sample(&mut random, &fragments), random.u8(..8) == 0);
        fs::write(&path, &bytes).unwrap();
        let outcome = std::panic::catch_unwind(|| reads(&path, is_strict));
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("on the text b\"{}\"", bytes.escape_ascii())));
        trials += 1;
    }
    println!("{trials} texts, of which {accepted} were read");
    assert!(accepted * 20 > trials, "too few texts are read to test printing");
}

fn sample(random: &mut Rng, fragments: &[&str]) -> Vec<u8> {
    let soup = |random: &mut Rng, most: usize| -> String {
        (0..random.usize(..=most)).map(|_| fragments[random.usize(..fragments.len())]).collect()
    };
    let text = match random.u8(..8) {
        0 => return (0..random.usize(..24)).map(|_| random.u8(..)).collect(),
        1 | 2 => soup(random, 12),
        3..=5 => format!("({})", soup(random, 6)),
        _ => generate::wild(random).forms.to_string(),
    };
    let mut bytes = match random.u8(..16) {
        0 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    };
    for _ in 0..random.u8(..3) {
        let start = random.usize(..=bytes.len());
        let end = bytes.len().min(start + random.usize(..4));
        let replacement = match random.u8(..4) {
            0 => vec![random.u8(..)],
            1 => bytes[random.usize(..=start)..end].to_vec(),
            _ => soup(random, 2).into_bytes(),
        };
        bytes.splice(start..end, replacement);
    }
    bytes
}

fn reads(path: &Path, is_strict: bool) -> bool {
    let program = match Program::load(&Input::File(path.into()), is_strict) {
        Ok(program) => program,
        Err(refusal) => {
            assert!(refusal.to_string().contains("error"));
            return false;
        }
    };
    let (text, _) = printer::show_within(&mut Source(&program), &program.names, program.expression, usize::MAX);
    let text = String::from_utf8(text).expect("the printer writes UTF-8");
    let again = Program::load(&Input::Text { name: "printed".into(), text }, false);
    assert!(are_equal(&program, &again.unwrap_or_else(|refusal| panic!("{refusal}"))));
    true
}

/// Names may have other numbers in the other program.
fn are_equal(left: &Program, right: &Program) -> bool {
    let mut pending = vec![(left.expression, right.expression)];
    while let Some((one, other)) = pending.pop() {
        match (Source(left).open(one), Source(right).open(other)) {
            (Some(one), Some(other)) => pending.extend([(one.0, other.0), (one.1, other.1)]),
            (None, None) if left.names.spelling(one).ok_or(one) == right.names.spelling(other).ok_or(other) => {}
            _ => return false,
        }
    }
    true
}

struct Source<'a>(&'a Program);

impl Cells for Source<'_> {
    fn open(&mut self, value: Value) -> Option<(Value, Value)> {
        value.is_cell().then(|| self.0.cells[value.index() - STATIC_START].into())
    }

    fn cons(&mut self, _: Value, _: Value) -> Value {
        unreachable!("printing makes no cells")
    }
}
