//! What the compiler makes of programs, beyond their answers.

mod budgets;
mod cliffs;
mod constructs;
mod data;
mod mixed;
mod optimiser;
mod sweep;
mod warnings;

use crate::support::{Built, muc, run};

fn ir(built: &Built) -> String {
    run(muc(["build", "--emit", "ir", "-o", "-"]).arg(&built.source), "").success().into()
}

fn script(forms: &str) -> Built {
    Built::from_text(format!("#use std\n{forms}"))
}

/// The output of the executable, and a figure of its run.
#[track_caller]
fn measured(built: &Built, input: &str, key: &str) -> (String, u64) {
    let outcome = run(built.compiled().env("MU_STATS", "1"), input);
    (outcome.success().into(), outcome.statistic(key))
}
