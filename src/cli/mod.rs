//! The `muc` command. Each subcommand returns its exit status, or the error that makes that 1.

mod arguments;
mod bench;
mod build;
mod fmt;
#[cfg(feature = "lsp")]
mod lsp;
mod manual;
mod measure;
mod memory_file;
mod repl;
mod run;
mod source_files;
mod terminal;
mod test;

use std::io::IsTerminal;
use std::process::ExitCode;

use muc_compiler::source::Diagnostic;

use crate::signals;
use crate::toolchain::{self, Output};
use arguments::{Arguments, Command};

const FAILURE_STATUS: u8 = 1;
const USAGE_STATUS: u8 = 2;

/// This very `muc`, even if its file has been replaced since it started.
const OWN_EXECUTABLE: &str = "/proc/self/exe";

/// Runs the `muc` command with the arguments of this process.
pub fn main() -> ExitCode {
    signals::install();
    // `guarded` reports a panic. Rust's own report is for those who ask for it.
    if std::env::var_os("RUST_BACKTRACE").is_none_or(|wish| wish == "0") {
        std::panic::set_hook(Box::new(|_| {}));
    }
    ExitCode::from(toolchain::guarded(dispatch).unwrap_or_else(|error| {
        terminal::report(&error);
        FAILURE_STATUS
    }))
}

fn dispatch() -> Result<u8, Diagnostic> {
    let command = match Arguments::read(std::env::args_os().collect()) {
        Ok(arguments) => arguments.command,
        Err(usage) if usage.use_stderr() => {
            terminal::say(&rendered(&usage, &std::io::stderr()));
            return Ok(USAGE_STATUS);
        }
        Err(help) => return Output::Standard.write(rendered(&help, &std::io::stdout()).as_bytes()).map(|()| 0),
    };
    match command {
        Command::Run(arguments) => return run::run(arguments),
        Command::Check(arguments) => return Ok(build::check(arguments)),
        Command::Fmt(arguments) => return Ok(fmt::fmt(arguments)),
        Command::Test(arguments) => return test::test(arguments),
        #[cfg(feature = "lsp")]
        Command::Lsp { checker: false, .. } => return lsp::serve(),
        #[cfg(feature = "lsp")]
        Command::Lsp { checker: true, .. } => lsp::check()?,
        Command::Repl => return repl::repl(),
        Command::Bench(arguments) => return bench::bench(arguments),
        Command::Build(arguments) => build::build(arguments)?,
        Command::Runtime { output, target } => build::write_runtime(&output, target)?,
        Command::Completions { shell } => Output::Standard.write(&manual::completions(shell))?,
        Command::Man => Output::Standard.write(&manual::man_page().expect("writing to memory succeeds"))?,
    }
    Ok(0)
}

fn rendered(message: &clap::Error, stream: &impl IsTerminal) -> String {
    let text = message.render();
    if terminal::has_colour(stream) { text.ansi().to_string() } else { text.to_string() }
}
