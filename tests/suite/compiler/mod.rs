//! What the compiler makes of programs, beyond their answers.

mod budgets;
mod cliffs;
mod constructs;
mod data;
mod first_class;
mod languages;
mod mixed;
mod optimiser;
mod outcomes;
mod plans;
mod sweep;
mod unboxing;
mod warnings;

use crate::support::{Built, muc, run};

fn ir(built: &Built) -> String {
    run(muc(["build", "--emit", "ir", "-o", "-"]).arg(&built.source), "").success().into()
}

fn script(forms: &str) -> Built {
    Built::from_text(format!("#use std\n{forms}"))
}

/// Asserts that the script prints `answer`, interpreted and with no interpreted step.
#[track_caller]
fn assert_compiled(forms: &str, input: &str, answer: &str) {
    let built = script(forms);
    assert_eq!(built.both(&[], input).success(), answer, "{forms}");
    built.assert_native(&[], input);
    assert_eq!(run(built.compiled().env("MU_GC_STRESS", "1"), input).success(), answer, "{forms}");
}

/// The output of the executable, and a figure of its run.
#[track_caller]
fn measured(built: &Built, input: &str, key: &str) -> (String, u64) {
    let outcome = run(built.compiled().env("MU_STATS", "1"), input);
    (outcome.success().into(), outcome.statistic(key))
}
