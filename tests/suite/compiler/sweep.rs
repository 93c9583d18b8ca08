//! No construct has a size at which it falls to the interpreter, or grows faster than its source.
//!
//! `cargo bench -- sweep` goes on to larger sizes.

use muc_compiler::source::{Input, Program};

use super::constructs::{CONSTRUCTS, Construct, INPUT, PLACEMENTS, Placement, program};
use crate::support::Built;

/// The last two are past the limits on tuples, groups and sharing, so they are compiled in the same way.
const SIZES: [usize; 3] = [1, 80, 320];
/// Linear growth between those two is 4, and quadratic 16.
const MOST_GROWTH: u64 = 6;
/// What may come on top, at once: a library function in another form, or a page of the executable.
const SLACK: [u64; 2] = [100_000, 16_384];

/// The specialiser's steps, and the bytes of the executable.
fn costs(text: String, what: &str) -> [u64; 2] {
    let built = Built::from_text(&text);
    assert_eq!(built.warnings, "", "{what}");
    built.both(&[], INPUT).success();
    assert_eq!(super::measured(&built, INPUT, "interpreted-steps").1, 0, "{what}");
    let program = Program::load(&Input::Text { name: what.into(), text }, false).expect("it has been built");
    let compilation = muc_compiler::compile(program, &muc_compiler::Options::default()).expect("it has been built");
    [compilation.steps() as u64, std::fs::metadata(&built.executable).expect("it has been built").len()]
}

fn sweep(constructs: &[(&str, Construct)]) {
    let least = costs("#use std\n(print (read-number))".into(), "the least program");
    for &(name, construct) in constructs {
        // Before the input a small program may be computed away altogether, so the costlier placement counts.
        let [_, small, large] = SIZES.map(|size| {
            let what = format!("{name} at {size}");
            let [before, after] = PLACEMENTS.map(|placement| costs(program(construct, size, placement), &what));
            [0, 1].map(|index| before[index].max(after[index]))
        });
        for (index, unit) in ["steps", "bytes"].into_iter().enumerate() {
            let [small, large] = [small, large].map(|costs| costs[index].saturating_sub(least[index]));
            assert!(large <= MOST_GROWTH * small + SLACK[index], "{name}: from {small} to {large} {unit}");
        }
    }
}

#[test]
fn the_first_half_of_the_constructs_are_compiled_and_grow_linearly() {
    sweep(&CONSTRUCTS[..CONSTRUCTS.len() / 2]);
}

#[test]
fn the_second_half_of_the_constructs_are_compiled_and_grow_linearly() {
    sweep(&CONSTRUCTS[CONSTRUCTS.len() / 2..]);
}

/// Concrete evaluation runs all the known tests, and gives up at the input. It must not try again after each test.
#[test]
fn known_forms_before_the_input_are_not_evaluated_again_and_again() {
    let (name, tests) = CONSTRUCTS.into_iter().find(|(name, _)| *name == "tests in a script").unwrap();
    let [small, large] = [20, 80].map(|size| costs(program(tests, size, Placement::BeforeInput), name)[0]);
    assert!(large <= 4 * small, "from {small} to {large} steps");
}
