//! Running a subject in every way, and comparing each with the interpreter.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};

use muc_runtime::fault::Cause;

use crate::program::{Case, MAIN_FILE, MARKER, Subject};

const MUC: &str = env!("CARGO_BIN_EXE_muc");
const ORACLE_FILE: &str = "with-oracle.μ";
const MAX_OUTPUT: u64 = 1 << 20;
const OUT_OF_TIME: &str = "error: out of processor time";

/// The reference gets far less than the others, so that only a real difference exhausts them.
const REFERENCE_LIMITS: Limits = Limits { seconds: 1, heap: "32M", stack: "1M" };
const LIMITS: Limits = Limits { seconds: 20, heap: "1G", stack: "256M" };

/// With a collection at every step, the interpreter may take five hundred times as long as the reference.
const STRESS_FACTOR: u64 = 30;

struct Limits {
    /// Of processor time, which the load on the machine does not change.
    seconds: u64,
    heap: &'static str,
    stack: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Engine {
    Interpreter,
    Unoptimised,
    Optimised,
    /// The interpreter, with vectors that are defined in μ, as trees of cells.
    Trees,
    /// The interpreter, with strings and tables that are defined in μ, as lists of cells.
    Lists,
}

impl Engine {
    /// The file with the definitions that take the place of those of `std`.
    fn oracle(self) -> Option<&'static str> {
        match self {
            Engine::Trees => Some("tests/corpus/persistence/tree.μ"),
            Engine::Lists => Some("tests/differential/lists.μ"),
            _ => None,
        }
    }

    fn is_interpreter(self) -> bool {
        !matches!(self, Engine::Unoptimised | Engine::Optimised)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Way {
    pub engine: Engine,
    pub stresses_collector: bool,
}

const REFERENCE: Way = Way { engine: Engine::Interpreter, stresses_collector: false };

pub const OTHER_WAYS: [Way; 5] = [
    Way { engine: Engine::Optimised, stresses_collector: false },
    Way { engine: Engine::Optimised, stresses_collector: true },
    Way { engine: Engine::Unoptimised, stresses_collector: false },
    Way { engine: Engine::Unoptimised, stresses_collector: true },
    Way { engine: Engine::Interpreter, stresses_collector: true },
];

/// The rest all interpret, and for a short script mostly test the loading of `std` once more.
pub const OPTIMISED_WAYS: &[Way] = &[OTHER_WAYS[0], OTHER_WAYS[1]];

pub const TEXT_WAYS: &[Way] = &[OTHER_WAYS[0], OTHER_WAYS[1], Way { engine: Engine::Lists, stresses_collector: false }];

pub const WITH_TREES: Way = Way { engine: Engine::Trees, stresses_collector: false };

#[derive(Clone, Debug)]
pub struct Outcome {
    pub output: Vec<u8>,
    /// `None` after a signal.
    pub status: Option<i32>,
    pub messages: String,
}

impl Outcome {
    /// The kind of fault: its message without the place, and without the value unless that was raised.
    pub fn fault(&self) -> Option<&str> {
        let (_, message) = self.messages.lines().rfind(|line| !line.starts_with("  "))?.split_once("error: ")?;
        if message.starts_with(Cause::Raised.describe()) {
            return Some(message);
        }
        let skipped = if message.starts_with("wrong type: ") { "wrong type: ".len() } else { 0 };
        Some(message[skipped..].find(": ").map_or(message, |end| &message[..skipped + end]))
    }

    pub fn ending(&self) -> (Option<i32>, Option<&str>) {
        (self.status, self.fault())
    }

    fn met_a_limit(&self) -> bool {
        let is_exhausted = |cause: Cause| self.fault() == Some(cause.describe());
        self.messages == OUT_OF_TIME
            || self.output.len() as u64 == MAX_OUTPUT
            || is_exhausted(Cause::HeapExhausted)
            || is_exhausted(Cause::StackExhausted)
    }
}

pub enum Difference {
    BuildFailed(Outcome),
    Ran { input: Vec<u8>, expected: Outcome, actual: Outcome },
}

pub struct Disagreement {
    pub way: Way,
    /// The program that most likely caused it.
    pub suspect: usize,
    pub difference: Difference,
}

#[derive(Clone, Copy, Default, Debug)]
pub struct Tally {
    pub programs: usize,
    pub runs: usize,
    pub faults: usize,
    /// Runs that the reference could not finish within its limits.
    pub discarded: usize,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        self.programs += other.programs;
        self.runs += other.runs;
        self.faults += other.faults;
        self.discarded += other.discarded;
    }
}

pub fn check(subject: &Subject, ways: &[Way]) -> Result<Tally, Box<Disagreement>> {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let folder = folder.path();
    subject.save(folder, "");
    let mut tally = Tally { programs: subject.programs().len(), ..Tally::default() };
    let references = run_references(folder, subject, &mut tally);
    for &way in ways {
        if let Err(outcome) = build(folder, way.engine, subject) {
            return Err(Box::new(Disagreement { way, suspect: 0, difference: Difference::BuildFailed(outcome) }));
        }
        for Reference { cases, outcome: expected } in &references {
            let input = joined_input(cases);
            let actual = run(folder, way, &input, &LIMITS);
            if actual.output != expected.output || actual.ending() != expected.ending() {
                let common = expected.output.iter().zip(&actual.output).take_while(|(left, right)| left == right);
                let suspect = cases[last_started(&expected.output[..common.count()], cases)].program;
                let difference = Difference::Ran { input, expected: expected.clone(), actual };
                return Err(Box::new(Disagreement { way, suspect, difference }));
            }
        }
    }
    Ok(tally)
}

/// One process of the interpreter. A batch gets the input of all the cases that are left, and stops at a fault.
struct Reference {
    cases: Vec<Case>,
    outcome: Outcome,
}

fn run_references(folder: &Path, subject: &Subject, tally: &mut Tally) -> Vec<Reference> {
    let (mut waiting, mut references) = (subject.cases(), Vec::new());
    while !waiting.is_empty() {
        let cases = if matches!(subject, Subject::Batch(_)) { waiting.clone() } else { waiting[..1].to_vec() };
        let outcome = run(folder, REFERENCE, &joined_input(&cases), &REFERENCE_LIMITS);
        let last = last_started(&outcome.output, &cases);
        if outcome.met_a_limit() {
            waiting.remove(last);
            tally.discarded += 1;
            continue;
        }
        tally.runs += waiting.drain(..=last).len();
        tally.faults += usize::from(outcome.fault().is_some());
        references.push(Reference { cases, outcome });
    }
    references
}

fn joined_input(cases: &[Case]) -> Vec<u8> {
    cases.iter().flat_map(|case| case.input.iter().copied()).collect()
}

fn last_started(output: &[u8], cases: &[Case]) -> usize {
    String::from_utf8_lossy(output).matches(MARKER).count().clamp(1, cases.len()) - 1
}

fn build(folder: &Path, engine: Engine, subject: &Subject) -> Result<(), Outcome> {
    let name = format!("{engine:?}");
    if let Some(oracle) = engine.oracle() {
        // It comes after the libraries, whose names it hides.
        let source = subject.source();
        let (header, forms) = source.split_at(source.find("\n(").unwrap_or(source.len()));
        let text = format!("{header}\n#use \"{}/{oracle}\"{forms}", env!("CARGO_MANIFEST_DIR"));
        fs::write(folder.join(ORACLE_FILE), text).expect("the folder is writable");
    }
    if engine.is_interpreter() || folder.join(&name).exists() {
        return Ok(());
    }
    let mut command = Command::new(MUC);
    command.args(["build", MAIN_FILE, "-o", &name]);
    if engine == Engine::Unoptimised {
        command.args(["-O0", "-g"]);
    }
    // Some ten times what it usually needs, but little for a small subject, so that a hang can be shrunk.
    // Code that is read at run time may use any of `std`, so all of that is compiled.
    let source = subject.source();
    let seconds = if subject.programs().iter().any(|program| program.forms.mentions("string->value")) { 20 } else { 2 };
    let outcome = execute(folder, &mut command, &[], seconds + source.len() as u64 / 4000);
    if outcome.status == Some(0) { Ok(()) } else { Err(outcome) }
}

fn run(folder: &Path, way: Way, input: &[u8], limits: &Limits) -> Outcome {
    let is_interpreted = way.engine.is_interpreter();
    let mut command = Command::new(if is_interpreted { MUC.into() } else { folder.join(format!("{:?}", way.engine)) });
    if is_interpreted {
        command.args(["run", "--interpret", if way.engine.oracle().is_some() { ORACLE_FILE } else { MAIN_FILE }]);
    }
    command.env_clear().env("MU_MAX_HEAP", limits.heap).env("MU_MAX_STACK", limits.stack);
    if !way.stresses_collector {
        return execute(folder, &mut command, input, limits.seconds);
    }
    execute(folder, command.env("MU_GC_STRESS", "1"), input, STRESS_FACTOR * limits.seconds)
}

fn execute(folder: &Path, command: &mut Command, input: &[u8], seconds: u64) -> Outcome {
    let messages = folder.join("messages");
    command.current_dir(folder).stderr(File::create(&messages).expect("the folder is writable"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("it starts");
    let limit = libc::rlimit { rlim_cur: seconds, rlim_max: seconds };
    // SAFETY: the new limit is a valid structure, and the old one is not asked for.
    unsafe { libc::prlimit(child.id() as i32, libc::RLIMIT_CPU, &limit, std::ptr::null_mut()) };
    // The input fits in the pipe, and a program may end without reading it.
    child.stdin.take().expect("it is piped").write_all(input).ok();
    let mut output = Vec::new();
    child.stdout.take().expect("it is piped").take(MAX_OUTPUT).read_to_end(&mut output).expect("the pipe is readable");
    let status = child.wait().expect("it ends");
    let messages = match status.signal() {
        Some(libc::SIGKILL) => OUT_OF_TIME.into(),
        Some(signal) => format!("error: signal {signal}"),
        None => String::from_utf8_lossy(&fs::read(messages).expect("the file is readable")).into_owned(),
    };
    Outcome { output, status: status.code(), messages }
}
