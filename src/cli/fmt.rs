//! `muc fmt`.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use muc_compiler::format::format;
use muc_compiler::source::{Diagnostic, MAX_SOURCE_BYTES};

use super::arguments::Fmt;
use super::{FAILURE_STATUS, USAGE_STATUS, source_files, terminal};
use crate::toolchain::{self, Output};

/// What messages call standard input.
const INPUT_NAME: &str = "<stdin>";

/// Goes on after a file that is refused.
pub fn fmt(Fmt { mut paths, check }: Fmt) -> u8 {
    if paths.is_empty() && io::stdin().is_terminal() {
        let error = Diagnostic::error("there is nothing to format");
        terminal::report(&error.with_help("name files or folders, as in `muc fmt .`, or pipe a text in"));
        return USAGE_STATUS;
    }
    paths.extend(paths.is_empty().then(|| "-".into()));
    let mut status = 0;
    for path in source_files::find(&paths, |_| true) {
        let outcome = path.and_then(|path| if path == *"-" { format_input(check) } else { format_file(&path, check) });
        if !outcome.inspect_err(terminal::report).unwrap_or(false) {
            status = FAILURE_STATUS;
        }
    }
    status
}

/// Whether the file is formatted now.
fn format_file(path: &Path, only_checks: bool) -> Result<bool, Diagnostic> {
    let name = path.display().to_string();
    if path.exists() && !path.is_file() {
        return Err(Diagnostic::error(format!("{name} is not a plain file")).with_help("`-` formats standard input"));
    }
    let bytes = read(&name, File::open(path))?;
    let formatted = format(&name, &bytes)?;
    match formatted == bytes {
        true => Ok(true),
        false if only_checks => list(&name).map(|()| false),
        false => toolchain::rewrite(path, &bytes, &formatted)
            .map(|()| true)
            .map_err(|error| Diagnostic::error(format!("cannot write {name}: {error}"))),
    }
}

fn format_input(only_checks: bool) -> Result<bool, Diagnostic> {
    let bytes = read(INPUT_NAME, Ok(io::stdin()))?;
    let formatted = format(INPUT_NAME, &bytes)?;
    match only_checks {
        true if formatted == bytes => Ok(true),
        true => list(INPUT_NAME).map(|()| false),
        false => Output::Standard.write(&formatted).map(|()| true),
    }
}

fn list(name: &str) -> Result<(), Diagnostic> {
    Output::Standard.write(format!("{name}\n").as_bytes())
}

fn read(name: &str, stream: io::Result<impl Read>) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    match stream.and_then(|stream| stream.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)) {
        Ok(..=MAX_SOURCE_BYTES) => Ok(bytes),
        Ok(_) => Err(Diagnostic::error(format!("{name} is larger than {} MiB", MAX_SOURCE_BYTES >> 20))),
        Err(error) => Err(Diagnostic::error(format!("cannot read {name}: {error}"))),
    }
}
