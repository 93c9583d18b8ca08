//! Messages for the user, on standard error.

use std::env;
use std::io::{self, IsTerminal};

use muc_compiler::source::Diagnostic;

pub fn report(diagnostic: &Diagnostic) {
    say(&(diagnostic.render(has_colour(&io::stderr())) + "\n"));
}

/// There is nowhere to report a failure of this.
pub fn say(text: &str) {
    let _ = muc_runtime::os::write_all(2, text.as_bytes());
}

/// Replaces the line of progress, on a terminal. The empty text clears it.
pub fn progress(text: &str) {
    if is_capable(&io::stderr()) {
        say(&format!("\r\x1b[K{text}"));
    }
}

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let is_set = |name: &str| env::var_os(name).is_some_and(|text| !text.is_empty());
    !is_set("NO_COLOR") && (is_set("CLICOLOR_FORCE") || is_capable(stream))
}

fn is_capable(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && env::var_os("TERM").is_none_or(|kind| kind != "dumb")
}
