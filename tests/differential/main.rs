//! Random programs, run in every way that `muc` can run them, and random bytes for the reader. See `docs/testing.md`.

mod generate;
mod harness;
mod program;
mod reader;
mod shrink;
mod tree;

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, thread};

use fastrand::Rng;

use harness::{
    Difference, Disagreement, OPTIMISED_WAYS, OTHER_WAYS, Outcome, TEXT_WAYS, Tally, WITH_TREES, Way, check,
};
use program::Subject;

/// A round has a batch, one such program alone, and the scripts, interpreters and programs on text.
const ROUND_SIZE: usize = 40;
const BATCH_SIZE: usize = ROUND_SIZE - 1 - SCRIPTS - INTERPRETERS - TEXTS;
const ROUNDS_PER_LIBRARY_TEST: u64 = 3;
const SCRIPTS: usize = 4;
const INTERPRETERS: usize = 2;
const TEXTS: usize = 1;
const MAX_REPORTS: usize = 5;

/// Each subject, with the ways to run it beside the reference.
type Round = Vec<(Subject, &'static [Way])>;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

fn first_seed() -> u64 {
    setting("MU_TEST_SEED").unwrap_or(0)
}

#[test]
fn programs_behave_alike_in_every_way() {
    let rounds = (setting("MU_TEST_PROGRAMS").unwrap_or(1200) as usize).div_ceil(ROUND_SIZE);
    check_rounds(rounds, round);
}

#[test]
fn versions_of_vectors_behave_as_trees_do() {
    const WAYS: [Way; 4] = [OTHER_WAYS[0], OTHER_WAYS[1], OTHER_WAYS[4], WITH_TREES];
    let round = |seed| vec![(Subject::Alone(generate::versions(&mut Rng::with_seed(seed))), &WAYS[..])];
    check_rounds(setting("MU_TEST_PROGRAMS").unwrap_or(100) as usize, round);
}

#[test]
fn text_and_tables_behave_as_lists_do() {
    let round = |seed| vec![(Subject::Alone(generate::text(&mut Rng::with_seed(seed))), TEXT_WAYS)];
    check_rounds(setting("MU_TEST_PROGRAMS").unwrap_or(20) as usize, round);
}

fn check_rounds(rounds: usize, subjects: fn(u64) -> Round) {
    let (next_round, total, reports) = (AtomicUsize::new(0), Mutex::new(Tally::default()), Mutex::new(Vec::new()));
    let work = || {
        while let round = next_round.fetch_add(1, Ordering::Relaxed)
            && round < rounds
            && reports.lock().expect("no worker panics").len() < MAX_REPORTS
        {
            let seed = first_seed().wrapping_add(round as u64);
            for (index, (subject, ways)) in subjects(seed).iter().enumerate() {
                match check(subject, ways) {
                    Ok(tally) => *total.lock().expect("no worker panics") += tally,
                    Err(disagreement) => {
                        let report = report(&format!("seed-{seed}-{index}"), subject, &disagreement);
                        reports.lock().expect("no worker panics").push(report);
                    }
                }
            }
            if round % 250 == 249 {
                println!("{:?}", total.lock().expect("no worker panics"));
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (total, reports) =
        (total.into_inner().expect("no worker panics"), reports.into_inner().expect("no worker panics"));
    println!("{total:?}");
    assert!(reports.is_empty(), "{}", reports.join("\n"));
    assert!(total.discarded * 20 < total.runs && total.faults * 2 < total.runs, "too few runs get far: {total:?}");
}

/// Only bare programs share a build. A script is there for its top level, and in a larger one the types are blunter.
fn round(seed: u64) -> Round {
    let mut random = Rng::with_seed(seed);
    let mut either = || if random.u8(..5) < 2 { generate::wild(&mut random) } else { generate::typed(&mut random) };
    let batch = Subject::Batch((0..BATCH_SIZE).map(|_| either()).collect());
    let mut round: Round = vec![(batch, &OTHER_WAYS), (Subject::Alone(either()), &OTHER_WAYS)];
    if seed.is_multiple_of(ROUNDS_PER_LIBRARY_TEST) {
        round.push((Subject::Alone(generate::library_calls(&mut random)), &OTHER_WAYS));
    }
    round.extend((0..SCRIPTS).map(|_| (Subject::Alone(generate::script(&mut random)), OPTIMISED_WAYS)));
    round.extend((0..INTERPRETERS).map(|_| (Subject::Alone(generate::interpreter(&mut random)), OPTIMISED_WAYS)));
    round.extend((0..TEXTS).map(|_| (Subject::Alone(generate::text(&mut random)), TEXT_WAYS)));
    round
}

/// Shrinks the subject and saves it, under a comment that says what went wrong. Returns the folder and the main text.
fn report(name: &str, subject: &Subject, original: &Disagreement) -> String {
    println!("{:?} disagrees; shrinking it to {name}", original.way);
    let recheck = |subject: &Subject| check(subject, &[original.way]).err().filter(|new| is_alike(original, new));
    let smallest = shrink::shrink(subject, original.suspect, |candidate| recheck(candidate).is_some());
    let latest = recheck(&smallest);
    let details = match &latest.as_deref().unwrap_or(original).difference {
        Difference::BuildFailed(outcome) => format!("the build failed: {}", summary(outcome)),
        Difference::Ran { input, expected, actual } => {
            let input: String = input.iter().map(|byte| format!("\\{byte:o}")).collect();
            format!("input: printf '{input}'\n# expected: {}\n# actual: {}", summary(expected), summary(actual))
        }
    };
    let comment = format!("# {:?}\n# {details}\n", original.way);
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::create_dir_all(&folder).expect("the folder is writable");
    smallest.save(&folder, &comment);
    format!("{}:\n{comment}{}", folder.display(), smallest.source())
}

/// Keeps shrinking from wandering to another fault, or to text that does not read.
fn is_alike(original: &Disagreement, new: &Disagreement) -> bool {
    match (&original.difference, &new.difference) {
        (Difference::BuildFailed(original), Difference::BuildFailed(new)) => original.ending() == new.ending(),
        (Difference::Ran { expected, actual, .. }, Difference::Ran { expected: now_expected, actual: now, .. }) => {
            let kind = |expected: &Outcome, actual: &Outcome| {
                (expected.status, actual.status, expected.output == actual.output)
            };
            kind(expected, actual) == kind(now_expected, now)
        }
        _ => false,
    }
}

fn summary(outcome: &Outcome) -> String {
    let end = |bytes: &[u8]| String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(600)..]).into_owned();
    format!(
        "status {:?}, output {:?}, messages {:?}",
        outcome.status,
        end(&outcome.output),
        end(outcome.messages.as_bytes())
    )
}
