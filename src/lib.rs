//! The μ language in a Rust program: an [`Interpreter`] to embed, and [`compile`] to make an executable.
//!
//! ```
//! let mut mu = muc::Interpreter::new()?;
//! mu.run("(define (square n) (* n n))")?;
//! assert_eq!(mu.run("(square #12)")?.as_number(), Some(144));
//! # Ok::<(), muc::Error>(())
//! ```

#![warn(missing_docs)]

mod cli;
mod error;
mod interpreter;
mod signals;
mod toolchain;

use std::path::Path;

use muc_compiler::source::{Input, Program};

#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, ErrorKind};
pub use interpreter::{Interpreter, Value};

/// Compiles the program in the file `source` to an optimised executable, as `muc build` does, and returns the warnings.
///
/// If it fails, what was at `executable` is left as it was.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let (source, executable) = (folder.path().join("answer.μ"), folder.path().join("answer"));
/// std::fs::write(&source, "(~~add #40 #2)")?;
/// let warnings = muc::compile(&source, &executable)?;
/// assert!(warnings.is_empty());
/// assert_eq!(std::process::Command::new(&executable).output()?.stdout, "№42\n".as_bytes());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn compile(source: impl AsRef<Path>, executable: impl AsRef<Path>) -> Result<Vec<String>, Error> {
    let (source, executable) = (source.as_ref(), executable.as_ref());
    let build = || {
        let program = Program::load(&Input::File(source.into()), false)?;
        let output = toolchain::Output::file(executable, toolchain::sources_of(&program))?;
        let options = muc_compiler::Options::default();
        let compilation = muc_compiler::compile(program, &options)?;
        output.write_executable(&toolchain::Linker::default().link(&compilation, &options)?)?;
        Ok(compilation.warnings().iter().map(ToString::to_string).collect())
    };
    toolchain::guarded(build).map_err(|diagnostic| {
        let text = diagnostic.to_string();
        Error::of_kind(ErrorKind::Build, text.strip_prefix("error: ").unwrap_or(&text))
    })
}

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;
