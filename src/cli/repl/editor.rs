//! Reading entries from a terminal, with history and completion.

use std::path::PathBuf;
use std::{env, fs};

use muc_compiler::source::Diagnostic;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::DefaultHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, CompletionType, Config, Context, Helper};

use super::entry::is_incomplete;
use crate::cli::terminal;

const MAX_HISTORY: usize = 1000;

pub struct Editor {
    lines: rustyline::Editor<Names, DefaultHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new() -> Result<Editor, Diagnostic> {
        let config = Config::builder().completion_type(CompletionType::List).behavior(Behavior::PreferTerm);
        let config = config.max_history_size(MAX_HISTORY).map_err(unusable)?.auto_add_history(true).build();
        let (mut lines, history) = (rustyline::Editor::with_config(config).map_err(unusable)?, history_file());
        // The session is as useful without a history file.
        let _ = history.as_ref().map(|path| lines.load_history(path));
        let version = env!("CARGO_PKG_VERSION");
        terminal::say(&format!("muc {version}, with std. Try (+ #1 #2), or ,help. Ctrl-D leaves.\n"));
        Ok(Editor { lines, history })
    }

    /// The next entry, or `None` after Ctrl-D. Ctrl-C discards what has been typed.
    pub fn read(&mut self, names: Vec<String>) -> Result<Option<String>, Diagnostic> {
        self.lines.set_helper(Some(Names(names)));
        let mut entry = String::new();
        // A terminal that cannot edit gives one line at a time.
        while entry.is_empty() || is_incomplete(&entry) {
            match self.lines.readline(if entry.is_empty() { "μ> " } else { "   " }) {
                Ok(lines) => entry += &(lines + "\n"),
                Err(ReadlineError::Interrupted) => entry.clear(),
                Err(ReadlineError::Eof) => return Ok(None),
                Err(error) => return Err(unusable(error)),
            }
        }
        let _ = self.history.as_ref().map(|path| self.lines.append_history(path));
        Ok(Some(entry))
    }
}

fn history_file() -> Option<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    let folder = state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("muc");
    fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

fn unusable(error: ReadlineError) -> Diagnostic {
    Diagnostic::error(format!("cannot read from the terminal: {error}"))
}

struct Names(Vec<String>);

impl Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, end: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let is_boundary = |character: char| character.is_whitespace() || "().\"#'`,@".contains(character);
        let prefix = line[..end].rsplit(is_boundary).next().unwrap_or_default();
        let mut candidates: Vec<String> = self.0.iter().filter(|name| name.starts_with(prefix)).cloned().collect();
        candidates.sort();
        candidates.dedup();
        Ok((end - prefix.len(), candidates))
    }
}

impl Validator for Names {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(if is_incomplete(context.input()) { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

impl Hinter for Names {
    type Hint = String;
}

impl Highlighter for Names {}

impl Helper for Names {}
