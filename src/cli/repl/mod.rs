//! `muc repl`.

mod commands;
mod editor;
mod entry;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use muc_compiler::lint::Linter;
use muc_compiler::source::{Diagnostic, File, Input, Program, Unit, UnitKind};
use muc_runtime::builtin::BUILTINS;
use muc_runtime::fault::{Cause, Fault};
use muc_runtime::places::{Place, Site};
use muc_runtime::printer;
use muc_runtime::reader::{Reader, SyntaxError, Token};
use muc_runtime::system::{LATER_OPERATIONS, OPERATIONS};
use muc_runtime::value::Value as Raw;

use super::{USAGE_STATUS, run, terminal};
use crate::{Error, Interpreter, Value, signals};
use editor::Editor;
use entry::reader_after_uses;

/// What messages call the input.
const NAME: &str = "repl";

/// A longer result is cut off. `print` shows all of it.
const MAX_RESULT_BYTES: usize = 1 << 18;

static INTERRUPT: AtomicBool = AtomicBool::new(false);

struct Session {
    interpreter: Interpreter,
    /// All that is defined.
    env: Value,
    /// The files that `#use` has loaded, and what they said then.
    loaded: Vec<(PathBuf, String)>,
    /// The text and the imports of each library and module that has run. Its position is its key.
    units: Vec<(Vec<Source>, Imports)>,
    linter: Linter,
}

/// A file's path, if it has one, and its text.
type Source = (Option<PathBuf>, String);

/// Keys and prefixes.
type Imports = Vec<(usize, String)>;

/// Why an entry did not run to its end.
enum Stop {
    Refused(Diagnostic),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Failed(error)
    }
}

pub fn repl() -> Result<u8, Diagnostic> {
    let Some(process) = run::process_boot(Vec::new()) else { return Ok(USAGE_STATUS) };
    let mut session = Interpreter::boot(process).and_then(Session::new).map_err(plain)?;
    let mut editor = io::stdin().is_terminal().then(Editor::new).transpose()?;
    let mut line = 1;
    let ending = loop {
        let entry = match &mut editor {
            Some(editor) => editor.read(session.names())?,
            None => entry::read_piped(&mut session.interpreter.machine.streams)?,
        };
        let Some(entry) = entry else { break Ok(Raw::NIL) };
        // The editor may have had its own handler while it was reading.
        signals::on_interrupt(interrupt);
        INTERRUPT.store(false, Ordering::Relaxed);
        match session.enter(&entry, line) {
            Ok(()) => {}
            Err(Stop::Refused(diagnostic)) => terminal::report(&diagnostic),
            Err(Stop::Failed(error)) => match session.interpreter.last_fault() {
                Some(fault @ Fault { cause: Cause::Exit | Cause::OutputClosed | Cause::OutputFailed, .. }) => {
                    break Err(fault);
                }
                _ => session.report(error),
            },
        }
        // Piped input is like a file, and its lines count on.
        line += if editor.is_some() { 0 } else { entry.matches('\n').count() };
    };
    Ok(session.interpreter.machine.finish(ending, false))
}

extern "C" fn interrupt(_: libc::c_int) {
    INTERRUPT.store(true, Ordering::Relaxed);
}

impl Session {
    fn new(mut interpreter: Interpreter) -> Result<Session, Error> {
        let nothing = interpreter.nil();
        let (_, env) = interpreter.run_forms(&nothing)?;
        interpreter.machine.interrupt = &INTERRUPT;
        Ok(Session { interpreter, env, loaded: Vec::new(), units: Vec::new(), linter: Linter::default() })
    }

    fn enter(&mut self, entry: &str, line: usize) -> Result<(), Stop> {
        match entry.split_whitespace().next().filter(|word| word.starts_with(',')) {
            Some(word) => self.command(word, entry, line),
            None => self.evaluate(entry, line),
        }
    }

    fn parse(&mut self, entry: &str, line: usize) -> Result<Value, Stop> {
        self.interpreter.read(|machine| machine.parse_all(reader_after_uses(entry)))?.map_err(|error| {
            let place = Place { line: error.place.line + line as u32 - 1, ..error.place };
            Stop::Refused(Diagnostic::syntax(SyntaxError { place, ..error }, &as_file(entry, line)))
        })
    }

    fn evaluate(&mut self, entry: &str, line: usize) -> Result<(), Stop> {
        let forms = self.parse(entry, line)?;
        if matches!(Reader::new(entry, 1).lexer.token(), Ok((Token::Use | Token::Import, _))) {
            self.load_used_files(as_file(entry, line).text)?;
        } else if !self.linter.check(&[&as_file(entry, 1)]).is_empty() {
            // Placing an entry takes time in proportion to all that came before it.
            self.linter.check(&[&as_file(entry, line)]).iter().for_each(terminal::report);
        }
        for form in self.interpreter.items(&forms)? {
            let nil = self.interpreter.nil();
            let alone = self.interpreter.cons(&form, &nil)?;
            let result = self.run(&alone)?;
            // A form that is there for its output does not also show its `()`.
            let has_written = self.end_line();
            if let Some(value) = result.filter(|value| !(has_written && value.is_nil())) {
                let text = self.show(&value)?;
                self.write_line(&text)?;
            }
        }
        Ok(())
    }

    /// A file loads again only if it has changed.
    fn load_used_files(&mut self, entry: String) -> Result<(), Stop> {
        let input = Input::Text { name: NAME.into(), text: entry };
        let (program, mut keys) = (Program::load(&input, false).map_err(Stop::Refused)?, Vec::new());
        let mut warnings = self.linter.check_program(&program);
        warnings.sort();
        warnings.iter().for_each(terminal::report);
        for Unit { kind, files, imports } in program.units {
            let imports: Imports = imports.into_iter().map(|(unit, prefix)| (keys[unit], prefix)).collect();
            let files = files.iter().map(|&file| (program.files[file].path.clone(), program.files[file].text.clone()));
            match kind {
                UnitKind::Script => self.load_into_scope(files.collect(), &imports)?,
                _ => keys.push(self.load_unit(kind, files.collect(), imports)?),
            }
        }
        Ok(())
    }

    /// Gives its key.
    fn load_unit(&mut self, kind: UnitKind, files: Vec<Source>, imports: Imports) -> Result<usize, Stop> {
        let unit = (files, imports);
        if let Some(key) = self.units.iter().position(|known| *known == unit) {
            return Ok(key);
        }
        let mut forms = self.interpreter.nil();
        for (_, text) in unit.0.iter().rev() {
            let own = self.read_forms(text)?;
            forms =
                self.interpreter.items(&own)?.iter().try_rfold(forms, |rest, it| self.interpreter.cons(it, &rest))?;
        }
        self.interpreter.run_unit(kind, self.units.len(), &unit.1, &forms)?;
        self.end_line();
        self.units.push(unit);
        Ok(self.units.len() - 1)
    }

    fn load_into_scope(&mut self, files: Vec<Source>, imports: &Imports) -> Result<(), Stop> {
        let nothing = self.interpreter.nil();
        (_, self.env) = self.interpreter.run_unit(UnitKind::Script, 0, imports, &nothing)?;
        for (path, text) in files {
            let Some(file) = path.map(|path| (path, text)).filter(|file| !self.loaded.contains(file)) else { continue };
            let forms = self.read_forms(&file.1)?;
            self.run(&forms)?;
            self.end_line();
            self.loaded.retain(|(path, _)| *path != file.0);
            self.loaded.push(file);
        }
        Ok(())
    }

    fn read_forms(&mut self, text: &str) -> Result<Value, Stop> {
        let forms = self.interpreter.read(|machine| machine.parse_all(reader_after_uses(text)))?;
        forms.map_err(|error| Stop::Refused(Diagnostic::error(error.message)))
    }

    fn run(&mut self, forms: &Value) -> Result<Option<Value>, Error> {
        let (result, env) = self.interpreter.run_forms(forms)?;
        self.env = env;
        Ok(result)
    }

    fn display(&mut self, value: &Value) -> Result<Vec<u8>, Error> {
        let (value, machine) = (self.interpreter.raw(value)?, &mut self.interpreter.machine);
        Ok(printer::display(&mut machine.heap, &machine.names, value).into())
    }

    /// A program that reads the output gets the printer's text.
    fn show(&mut self, value: &Value) -> Result<Vec<u8>, Error> {
        if io::stdout().is_terminal() {
            return self.display(value);
        }
        let (value, machine) = (self.interpreter.raw(value)?, &mut self.interpreter.machine);
        let (text, is_whole) = printer::show_within(&mut machine.heap, &machine.names, value, MAX_RESULT_BYTES);
        Ok(if is_whole { text } else { printer::shortened(&text, false).into() })
    }

    fn report(&mut self, error: Error) {
        // The terminal has echoed `^C`.
        if !self.end_line() && INTERRUPT.load(Ordering::Relaxed) {
            terminal::say("\n");
        }
        let hint = self.interpreter.last_fault().and_then(|fault| self.interpreter.machine.advice(fault));
        terminal::report(&hint.into_iter().fold(plain(error), Diagnostic::with_help));
    }

    /// Ends a line that the program left open. Returns whether it wrote anything.
    fn end_line(&mut self) -> bool {
        let last = self.interpreter.machine.streams.take_last_output();
        if last.is_some_and(|byte| byte != b'\n') {
            // If the output is gone, the next write says so.
            let _ = self.write_line(b"");
        }
        last.is_some()
    }

    fn write_line(&mut self, text: &[u8]) -> Result<(), Error> {
        let machine = &mut self.interpreter.machine;
        let written = text
            .iter()
            .chain(b"\n")
            .try_for_each(|&byte| machine.write_byte(Raw::atom(1), Raw::atom(byte.into()), Site::default()).map(drop));
        let outcome = written.and_then(|()| machine.flush(Site::default()));
        machine.streams.take_last_output();
        outcome.map_err(|fault| self.interpreter.fault(fault.cause, fault.value))
    }

    /// The names to complete: those that are bound, the builtins and the system operations.
    fn names(&mut self) -> Vec<String> {
        let bindings = self.interpreter.items(&self.env).unwrap_or_default();
        let bound: Vec<u32> =
            bindings.iter().filter_map(|binding| self.interpreter.head(binding).ok()?.as_number()).collect();
        let names = &self.interpreter.machine.names;
        let spellings = bound.into_iter().filter_map(|name| str::from_utf8(names.spelling(Raw::atom(name))?).ok());
        let builtins = BUILTINS.iter().map(|(_, name)| *name);
        let operations = OPERATIONS.iter().chain(&LATER_OPERATIONS).map(|operation| operation.name);
        spellings.filter(|name| !name.starts_with(' ')).chain(builtins).chain(operations).map(String::from).collect()
    }
}

/// Blank lines stand in for the earlier entries, so that messages have the right line.
fn as_file(entry: &str, line: usize) -> File {
    File { name: NAME.into(), path: None, text: "\n".repeat(line - 1) + entry, first_line: 1, is_library: false }
}

fn plain(error: Error) -> Diagnostic {
    Diagnostic::error(error.to_string())
}
