//! `muc test`.
//!
//! A test file is a program, which tells the runner of each test that it reaches: see `std/libraries/test.μ`. A failure
//! ends the program, so the runner starts it again and has it skip the tests that it had reached.

mod family;
mod history;
mod process;
mod report;

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use muc_compiler::Options;
use muc_compiler::lint::Linter;
use muc_compiler::source::{Diagnostic, Input, Program, Severity};

use super::arguments::Test;
use super::{FAILURE_STATUS, OWN_EXECUTABLE, USAGE_STATUS, build, memory_file, run, source_files, terminal};
use crate::toolchain::{self, Linker};
use history::History;
use process::{Event, Identity, Process};
use report::{Cause, Failure, Subject, Tally};

struct Runner {
    filter: String,
    timeout: Duration,
    /// `None` to interpret.
    compiler: Option<(Options, Linker)>,
    tally: Tally,
}

pub fn test(Test { paths, filter, timeout, interpret, code }: Test) -> Result<u8, Diagnostic> {
    // A bad limit would otherwise fail each file in turn.
    if run::process_boot(Vec::new()).is_none() {
        return Ok(USAGE_STATUS);
    }
    let compiler = (!interpret).then(|| build::configure(code, None));
    let mut runner = Runner { filter: filter.unwrap_or_default(), timeout, compiler, tally: Tally::default() };
    for path in source_files::find(&paths, source_files::is_test) {
        match path {
            Ok(path) => runner.run_file(&path)?,
            Err(error) => runner.tally.refuse(None, &error)?,
        }
    }
    if runner.tally.is_empty() {
        terminal::report(&match &*runner.filter {
            "" => Diagnostic::error("found no test").with_help(
                "a test is `(test \"name\" body…)`, in a file named *.test.μ that starts with `#use std/test`",
            ),
            filter => Diagnostic::error(format!("found no test with `{filter}` in its name")),
        });
    }
    Ok(if runner.tally.finish()? { 0 } else { FAILURE_STATUS })
}

impl Runner {
    fn run_file(&mut self, path: &Path) -> Result<(), Diagnostic> {
        let (subject, executable) = match toolchain::guarded(|| self.prepare(path)) {
            Ok(prepared) => prepared,
            Err(error) => return self.tally.refuse(Some(path), &error),
        };
        let mut history = History::default();
        loop {
            let mut command = Command::new(executable.as_ref().map_or(OWN_EXECUTABLE.into(), memory_file::path_of));
            if executable.is_none() {
                command.args(["run", "--interpret", "--"]).arg(path);
            }
            let Some(failed) = self.run_program(command, &subject, &mut history)? else { break };
            if !history.start_again_after(failed) {
                let error = Diagnostic::error("its failing tests have new names at each start, so it was given up");
                return self.tally.refuse(Some(path), &error);
            }
        }
        if let Some(test) = history.awaited() {
            terminal::report(&Diagnostic::new(
                Severity::Warning,
                format!(
                    "{} started again after `{}` failed, and did not reach that test, so others may be missing too",
                    path.display(),
                    test.name
                ),
            ));
        }
        Ok(())
    }

    /// Reports the warnings, and gives the executable unless the tests are interpreted.
    fn prepare(&self, path: &Path) -> Result<(Subject, Option<File>), Diagnostic> {
        let program = Program::load(&Input::File(path.into()), false)?;
        let subject = Subject::of(path, &program);
        let Some((options, linker)) = &self.compiler else {
            let mut warnings = Linter::default().check_program(&program);
            warnings.sort();
            warnings.iter().for_each(terminal::report);
            return Ok((subject, None));
        };
        let compilation = muc_compiler::compile(program, options)?;
        build::report(&compilation, true, false);
        let mut executable = memory_file::create()?;
        executable.write_all(&linker.link(&compilation, options)?).map_err(cannot_run)?;
        Ok((subject, Some(executable)))
    }

    /// Runs the tests that have not run yet. If one fails, it stops and gives that one.
    fn run_program(
        &mut self,
        command: Command,
        subject: &Subject,
        history: &mut History,
    ) -> Result<Option<Identity>, Diagnostic> {
        let mut process = Process::start(command).map_err(cannot_run)?;
        // A test inside another is a part of that one.
        let mut open: Vec<Identity> = Vec::new();
        let (mut failed_check, mut is_done) = (None, !subject.uses_test_library);
        let mut started = Instant::now();
        let cause = loop {
            match process.next_event(started, self.timeout).map_err(cannot_run)? {
                Event::Begin(test) if open.is_empty() => {
                    if history.reach(&test) && test.name.contains(&self.filter) {
                        open.push(test);
                    }
                    process.take_output();
                    started = Instant::now();
                }
                Event::Begin(test) => open.push(test),
                Event::End(1) if !open.is_empty() => {
                    self.tally.pass(subject, &open[0].name)?;
                    open.clear();
                    process.take_output();
                    started = Instant::now();
                }
                Event::End(depth) => open.truncate(depth.saturating_sub(1)),
                Event::FailedCheck(message) => failed_check = Some(message),
                Event::Done => is_done = true,
                Event::TimedOut => break Cause::TimedOut(self.timeout),
                Event::Exited(status) if status.success() && is_done => {
                    if open.is_empty() {
                        return Ok(None);
                    }
                    open.truncate(1);
                    break Cause::Left;
                }
                Event::Exited(status) => break failed_check.map_or(Cause::Ended(status), Cause::Check),
            }
            process.answer(open.len()).map_err(cannot_run)?;
        };
        let [output, errors] = process.take_output();
        let names: Vec<String> = open.iter().map(|test| test.name.clone()).collect();
        self.tally.fail(subject, &Failure { tests: &names, cause, output, errors })?;
        Ok(open.into_iter().next())
    }
}

fn cannot_run(error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot run the tests: {error}"))
}
