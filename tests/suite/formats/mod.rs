//! The libraries that read and write text, each against a crate on seeded random input. `MU_TEST_SEED` chooses the seed.

mod csv;
mod json;
mod options;
mod regex;

use fastrand::Rng;

use crate::support::{Built, run};

fn generator() -> Rng {
    Rng::with_seed(std::env::var("MU_TEST_SEED").map_or(0, |seed| seed.parse().expect("the seed is a number")))
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// Up to `most` of the choices in a row.
fn several(rng: &mut Rng, choices: &[&str], most: usize) -> String {
    (0..rng.usize(..=most)).map(|_| pick(rng, choices)).collect()
}

/// A program that defines `answer`, from the bytes of a case to one line.
struct Answerer(Built);

impl Answerer {
    fn new(program: &str) -> Answerer {
        let driver = r#"(for-each (lambda (case) (write-line (answer case))) (string-split (read-all) "\x01"))"#;
        let built = Built::from_text(format!("{program}\n{driver}"));
        assert_eq!(built.warnings, "");
        Answerer(built)
    }

    fn ask(&self, mut command: std::process::Command, cases: &[&[u8]]) -> Vec<String> {
        let output = run(command.current_dir(self.0.folder.path()).env("MU_MAX_STACK", "4M"), cases.join(&1));
        let lines: Vec<String> = output.success().lines().map(String::from).collect();
        assert_eq!(lines.len(), cases.len());
        lines
    }

    fn compiled(&self, cases: &[impl AsRef<[u8]>]) -> Vec<String> {
        self.ask(self.0.compiled(), &cases.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    }

    /// The compiled answers. The interpreter must give the same for every fiftieth case.
    fn both(&self, cases: &[impl AsRef<[u8]>]) -> Vec<String> {
        let answers = self.compiled(cases);
        let sample: Vec<&[u8]> = cases.iter().step_by(50).map(AsRef::as_ref).collect();
        assert_eq!(self.ask(self.0.interpreted(), &sample), answers.iter().step_by(50).cloned().collect::<Vec<_>>());
        answers
    }
}
