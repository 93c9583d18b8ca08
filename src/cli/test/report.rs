//! What `muc test` prints: a line for each test, the reason for each failure, and the counts.

use std::io;
use std::path::Path;
use std::process::ExitStatus;
use std::time::Duration;

use muc_compiler::source::{Diagnostic, File, Program};
use muc_runtime::fault::FAULT_STATUS;
use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Token};

use crate::cli::terminal;
use crate::toolchain::Output;

/// The program that is being tested.
pub struct Subject {
    name: String,
    /// The user's own, the main one first.
    files: Vec<File>,
    /// Only then does it tell the runner that it has reached its end.
    pub uses_test_library: bool,
}

pub enum Cause {
    /// The message of a check.
    Check(String),
    TimedOut(Duration),
    Ended(ExitStatus),
    /// The file reached its end, but the test did not.
    Left,
}

pub struct Failure<'a> {
    /// The names of the tests that were running, the outermost first.
    pub tests: &'a [String],
    pub cause: Cause,
    pub output: String,
    pub errors: String,
}

#[derive(Default)]
pub struct Tally {
    passed: usize,
    failed: usize,
}

impl Tally {
    pub fn is_empty(&self) -> bool {
        self.passed + self.failed == 0
    }

    pub fn pass(&mut self, subject: &Subject, test: &str) -> Result<(), Diagnostic> {
        self.passed += 1;
        write(&format!("{}      {}: {test}\n", painted("ok", GREEN), subject.name))
    }

    pub fn fail(&mut self, subject: &Subject, failure: &Failure) -> Result<(), Diagnostic> {
        let title = match failure.tests {
            [] => format!("{}, outside its tests; any later ones did not run", subject.name),
            tests => format!("{}: {}", subject.name, tests.join(": ")),
        };
        self.fail_with(&title, &subject.explain(failure))
    }

    /// Counts a file that cannot be run, or a folder that cannot be read, as one failure.
    pub fn refuse(&mut self, file: Option<&Path>, error: &Diagnostic) -> Result<(), Diagnostic> {
        let title = file.map_or("the search for tests".into(), |path| path.display().to_string());
        self.fail_with(&title, &render(error))
    }

    /// Prints the counts, and says whether the run succeeded.
    pub fn finish(&self) -> Result<bool, Diagnostic> {
        write(&format!("{} passed, {} failed\n", self.passed, self.failed))?;
        Ok(self.failed == 0 && self.passed > 0)
    }

    fn fail_with(&mut self, title: &str, details: &str) -> Result<(), Diagnostic> {
        self.failed += 1;
        write(&format!("{}  {title}\n{}\n", painted("FAILED", RED), indented(details)))
    }
}

impl Subject {
    pub fn of(path: &Path, program: &Program) -> Subject {
        let own = program.files.iter().rev().filter(|file| !file.is_library);
        let files = own.map(|file| File { first_line: 1, ..file.clone() }).collect();
        let uses_test_library = program.files.iter().any(|file| file.is_library && file.name == "std/test");
        Subject { name: path.display().to_string(), files, uses_test_library }
    }

    fn explain(&self, Failure { tests, cause, output, errors }: &Failure) -> String {
        let at_test = |message: String| {
            let (error, place) = (Diagnostic::error(message), tests.last().and_then(|name| self.find_test(name)));
            render(&place.into_iter().fold(error, |error, (file, place)| error.at(file, place)))
        };
        let (mut text, errors) = match (cause, self.find_fault(errors)) {
            (Cause::Check(message), Some(Fault { before, file, place, message: fault })) => {
                let (headline, values) = message.split_once('\n').unwrap_or((message, ""));
                // The fault only gave the place, and its first call is the check itself.
                let own_place = format!("{}:{}:{}", file.name, place.line, place.column);
                let calls = fault.lines().skip(1).filter(|line| !line.ends_with(&own_place)).map(str::trim_start);
                let lines: Vec<&str> = values.lines().chain(calls).collect();
                (render(&Diagnostic::error(headline).at(file, place)) + &lines.join("\n"), before)
            }
            (Cause::Check(message), None) => (at_test(message.clone()), ""),
            (Cause::Ended(status), Some(fault)) if status.code() == Some(FAULT_STATUS.into()) => {
                (fault.message.into(), fault.before)
            }
            (Cause::Ended(status), _) => (at_test(format!("the program ended early ({status})")), &**errors),
            (Cause::Left, _) => (at_test("a raise left this test, and was caught outside it".into()), &**errors),
            (Cause::TimedOut(limit), _) => {
                (at_test(format!("timed out after {} s; --timeout sets the limit", limit.as_secs_f64())), &**errors)
            }
        };
        for (name, written) in [("standard output", &**output), ("standard error", errors)] {
            if !written.is_empty() {
                text = format!("{}\n{name}:\n{}", text.trim_end(), indented(written));
            }
        }
        text
    }

    /// The last message of the form `file:line:column: error: …`, which may follow a line that the program left open.
    fn find_fault<'a>(&'a self, errors: &'a str) -> Option<Fault<'a>> {
        errors.rmatch_indices(": error: ").find_map(|(end, _)| {
            let (start, column) = errors[..end].rsplit_once(':')?;
            let (start, line) = start.rsplit_once(':')?;
            let named = self.files.iter().filter(|file| start.ends_with(&file.name));
            let file = named.max_by_key(|file| file.name.len())?;
            let (before, message) = errors.split_at(start.len() - file.name.len());
            Some(Fault {
                before,
                file,
                place: Place { line: line.parse().ok()?, column: column.parse().ok()? },
                message,
            })
        })
    }

    /// Where `(test "name"` is written.
    fn find_test(&self, name: &str) -> Option<(&File, Place)> {
        let wanted = [Token::Open, Token::Name("test"), Token::String(name.into())];
        self.files.iter().find_map(|file| {
            let mut lexer = Lexer::new(&file.text, 1);
            let tokens: Vec<_> = std::iter::from_fn(|| lexer.token().ok().filter(|it| it.0 != Token::End)).collect();
            let found = tokens.windows(wanted.len()).find(|three| three.iter().map(|it| &it.0).eq(&wanted))?;
            Some((file, found[0].1))
        })
    }
}

/// Standard error, split at the runtime's message.
struct Fault<'a> {
    before: &'a str,
    file: &'a File,
    place: Place,
    message: &'a str,
}

const GREEN: &str = "\x1b[32m";
const RED: &str = "\x1b[1;31m";

fn painted(word: &str, colour: &str) -> String {
    if terminal::has_colour(&io::stdout()) { format!("{colour}{word}\x1b[0m") } else { word.into() }
}

fn render(error: &Diagnostic) -> String {
    error.render(terminal::has_colour(&io::stdout())) + "\n"
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

fn write(text: &str) -> Result<(), Diagnostic> {
    Output::Standard.write(text.as_bytes())
}
