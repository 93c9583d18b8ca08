//! `muc test`.
//!
//! A test file is a program, which tells the runner of each test that it reaches: see `std/libraries/test.μ`. A failure
//! ends the program, so the runner starts it again and has it skip the tests that it had reached.

mod process;
mod report;

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use muc_compiler::Options;
use muc_compiler::lint::Linter;
use muc_compiler::source::{Diagnostic, Input, Program};

use super::arguments::Test;
use super::{FAILURE_STATUS, OWN_EXECUTABLE, USAGE_STATUS, build, memory_file, run, source_files, terminal};
use crate::toolchain::{self, Linker};
use process::{Event, Process};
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
        let mut skipped = Some(0);
        while let Some(count) = skipped {
            let mut command = Command::new(executable.as_ref().map_or(OWN_EXECUTABLE.into(), memory_file::path_of));
            if executable.is_none() {
                command.args(["run", "--interpret", "--"]).arg(path);
            }
            skipped = self.run_program(command, &subject, count)?;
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

    /// Runs the tests after the first `skipped`, until one fails. In that case it gives how many the next run is to
    /// skip.
    fn run_program(
        &mut self,
        command: Command,
        subject: &Subject,
        skipped: usize,
    ) -> Result<Option<usize>, Diagnostic> {
        let mut process = Process::start(command).map_err(cannot_run)?;
        // A test inside another is a part of that one.
        let (mut open, mut reached, mut failed_check) = (Vec::<String>::new(), 0, None);
        let mut started = Instant::now();
        let cause = loop {
            let mut goes_on = true;
            match process.next_event(started, self.timeout).map_err(cannot_run)? {
                Event::Begin(name) if open.is_empty() => {
                    reached += 1;
                    goes_on = reached > skipped && name.contains(&self.filter);
                    open.extend(goes_on.then_some(name));
                    process.take_output();
                    started = Instant::now();
                }
                Event::Begin(name) => open.push(name),
                Event::End => {
                    if let Some(name) = open.pop().filter(|_| open.is_empty()) {
                        self.tally.pass(subject, &name)?;
                        process.take_output();
                        started = Instant::now();
                    }
                }
                Event::FailedCheck(message) => failed_check = Some(message),
                Event::TimedOut => break Cause::TimedOut(self.timeout),
                Event::Exited(status) if status.success() && open.is_empty() => return Ok(None),
                Event::Exited(status) => break failed_check.map_or(Cause::Ended(status), Cause::Check),
            }
            process.answer(goes_on).map_err(cannot_run)?;
        };
        let [output, errors] = process.take_output();
        self.tally.fail(subject, &Failure { tests: &open, cause, output, errors })?;
        Ok((!open.is_empty()).then_some(reached))
    }
}

fn cannot_run(error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot run the tests: {error}"))
}
