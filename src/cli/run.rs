//! `muc run`.

use std::borrow::Cow;
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;

use muc_compiler::source::{Diagnostic, Input, Program};
use muc_runtime::fault::{Cause, FAULT_STATUS, TIME_UP_STATUS};
use muc_runtime::machine::{Boot, Machine, NO_ADDRESS_SPACE};
use muc_runtime::settings::Settings;
use muc_runtime::value::Value;

use super::arguments::Run;
use super::{USAGE_STATUS, build, memory_file, terminal};
use crate::signals;

pub fn run(Run { interpret, expression, file, mut arguments, reading, code }: Run) -> Result<u8, Diagnostic> {
    let input = match expression {
        Some(text) => {
            arguments.splice(..0, file);
            Input::Text { name: "-e".into(), text }
        }
        None => Input::File(file.unwrap_or_default().into()),
    };
    let program = Program::load(&input, reading.strict)?;
    if interpret {
        return Ok(process_boot(arguments).map_or(USAGE_STATUS, |process| run_interpreted(program, process)));
    }
    let (options, linker) = build::configure(code, None);
    let compilation = muc_compiler::compile(program, &options)?;
    // In a pipeline or a log, standard error is the program's own.
    build::report(&compilation, io::stderr().is_terminal(), reading.remarks);
    Err(replace_process(&linker.link(&compilation, &options)?, &arguments))
}

/// The settings, arguments and variables for a machine in this process, or `None` after reporting a bad variable.
pub fn process_boot(arguments: Vec<OsString>) -> Option<Boot<'static>> {
    let bytes = |text: OsString| Cow::from(text.into_encoded_bytes());
    let variables: Vec<_> = std::env::vars_os().map(|(name, text)| bytes([name, text].join("=".as_ref()))).collect();
    let settings = Settings::from_variables(variables.iter().map(|entry| &entry[..]));
    let settings = settings.map_err(|message| terminal::report(&Diagnostic::error(message))).ok()?;
    Some(Boot { settings, arguments: arguments.into_iter().map(bytes).collect(), variables, ..Boot::default() })
}

fn run_interpreted(mut program: Program, Boot { settings, arguments, variables, .. }: Boot) -> u8 {
    let (expression, prints_result, is_tested) = (program.expression, !program.is_script, settings.is_tested);
    let Some(mut machine) = Machine::new(Boot { settings, arguments, variables, ..program.boot() }) else {
        terminal::report(&Diagnostic::error(NO_ADDRESS_SPACE));
        return FAULT_STATUS;
    };
    drop(program);
    if is_tested {
        machine.interrupt = signals::note_termination();
    }
    match machine.eval(expression, Value::NIL) {
        // Dropping the machine writes out its buffers.
        Err(fault) if fault.cause == Cause::Interrupted => TIME_UP_STATUS,
        outcome => machine.finish(outcome, prints_result),
    }
}

/// Becomes the program, so that signals, streams and the exit status are its own. It returns only if that fails.
fn replace_process(executable: &[u8], arguments: &[OsString]) -> Diagnostic {
    let mut file = match memory_file::create() {
        Ok(file) => file,
        Err(error) => return error,
    };
    let written = file.write_all(executable);
    let error = written.err().unwrap_or_else(|| Command::new(memory_file::path_of(&file)).args(arguments).exec());
    Diagnostic::error(format!("cannot run the program from memory: {error}"))
        .with_help("`muc build` writes it to a file, and `muc run --interpret` needs none")
}
