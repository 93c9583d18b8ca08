//! No construct has a size at which it falls to the interpreter, or grows faster than its source.
//!
//! `cargo bench -- sweep` goes on to larger sizes.

use muc_compiler::source::{Input, Program};

use super::constructs::{CONSTRUCTS, INPUT, PLACEMENTS, Placement, program};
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
    built.both(&[], INPUT).success();
    assert_eq!(super::measured(&built, INPUT, "interpreted-steps").1, 0, "{what}");
    let program = Program::load(&Input::Text { name: what.into(), text }, false).expect("it has been built");
    let compilation = muc_compiler::compile(program, &muc_compiler::Options::default()).expect("it has been built");
    [compilation.steps() as u64, std::fs::metadata(&built.executable).expect("it has been built").len()]
}

fn sweep(placement: Placement) {
    for (name, construct) in CONSTRUCTS {
        let [least, small, large] =
            SIZES.map(|size| costs(program(construct, size, placement), &format!("{name} at {size}")));
        for (index, unit) in ["steps", "bytes"].into_iter().enumerate() {
            let [small, large] = [small, large].map(|costs| costs[index].saturating_sub(least[index]));
            assert!(large <= MOST_GROWTH * small + SLACK[index], "{name}: from {small} to {large} {unit}");
        }
    }
}

#[test]
fn constructs_before_the_input_are_compiled_and_grow_linearly() {
    sweep(PLACEMENTS[0]);
}

#[test]
fn constructs_after_the_input_are_compiled_and_grow_linearly() {
    sweep(PLACEMENTS[1]);
}
