//! The two large examples.

use std::fs;
use std::path::Path;

use crate::harness::{Harness, Outcome, Side, Timing, begin_table, interpreted, project, row};
use crate::measure::{show_bytes, show_seconds};

struct Example {
    name: &'static str,
    /// What it runs, from benches/large.
    guest: &'static str,
    /// One that the interpreter can manage, and one for compiled code alone.
    sizes: [u32; 2],
    /// If not, the size goes to standard input.
    takes_size_as_argument: bool,
    answer: fn(u32) -> String,
}

const EXAMPLES: [Example; 2] = [
    Example {
        name: "lama",
        guest: "sort.bc",
        sizes: [100, 1000],
        takes_size_as_argument: false,
        answer: |length| format!("> {}", (1..=length).fold(0, |digest, item| (digest * 31 + item) % 1_000_003)),
    },
    Example {
        name: "scheme",
        guest: "fib.scm",
        sizes: [22, 32],
        takes_size_as_argument: true,
        answer: |index| (0..index).fold((0, 1), |(this, next), _| (next, this + next)).0.to_string(),
    },
];

pub fn large(harness: &Harness) -> Outcome<()> {
    begin_table(
        "Large programs",
        "Lines count comments and blank lines too. Times include start-up; the last two columns are for compiled code.",
        "Program | Lines | Build | Executable | Runs | Interpreted | Compiled | Speed-up | On a larger input | Memory",
    );
    for example in EXAMPLES.iter().filter(|example| harness.wants(example.name)) {
        let folder = project("examples").join(example.name);
        let (main, [both, larger]) = (folder.join("main.μ"), harness.size([5, 10], example.sizes));
        let built = harness.build(&main)?;
        let times = example.race(harness, vec![interpreted(&main), built.side.clone()], both)?;
        let alone = example.race(harness, vec![built.side], larger)?;
        row([
            example.name.into(),
            count_lines(&folder)?.to_string(),
            show_seconds(built.seconds),
            show_bytes(built.bytes),
            format!("{} on {both}", example.guest),
            show_seconds(times[0].seconds),
            show_seconds(times[1].seconds),
            format!("{:.0}×", times[0].seconds / times[1].seconds),
            format!("{} on {larger}", show_seconds(alone[0].seconds)),
            show_bytes(alone[0].peak_bytes),
        ]);
    }
    Ok(())
}

impl Example {
    fn race(&self, harness: &Harness, mut sides: Vec<Side>, size: u32) -> Outcome<Vec<Timing>> {
        for side in &mut sides {
            side.push(project("benches/large").join(self.guest).into());
            side.extend(self.takes_size_as_argument.then(|| size.to_string().into()));
        }
        harness.race(&sides, &harness.save(size.to_string())?, Some(&(self.answer)(size)))
    }
}

fn count_lines(path: &Path) -> Outcome<usize> {
    if path.is_dir() {
        return fs::read_dir(path)?.map(|entry| count_lines(&entry?.path())).sum();
    }
    Ok(if path.extension().is_some_and(|kind| kind == "μ") { fs::read_to_string(path)?.lines().count() } else { 0 })
}
