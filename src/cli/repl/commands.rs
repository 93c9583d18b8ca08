//! The entries that start with a comma.

use std::time::Instant;

use muc_compiler::manual;
use muc_compiler::source::Diagnostic;
use muc_runtime::hints;
use muc_runtime::places::Site;
use muc_runtime::printer::expander_of;

use super::{Session, Stop};
use crate::cli::measure::{show_bytes, show_seconds};

const HELP: &str = "\
Type a form to evaluate it. Tab completes a name, Ctrl-C stops a computation, and Ctrl-D leaves.
  #use \"file.μ\"   Load a file, again if it has changed
  ,doc NAME       What the manual says of a name
  ,expand FORM    The code that a macro makes of a form
  ,time FORM      Evaluate it, and show the time and the memory that took
  ,help           This text";

impl Session {
    /// `entry` is the whole text, so that messages have the right columns.
    pub(super) fn command(&mut self, word: &str, entry: &str, line: usize) -> Result<(), Stop> {
        let rest = entry.replacen(word, &" ".repeat(word.chars().count()), 1);
        match (word, rest.trim()) {
            (",help", _) => Ok(self.write_line(HELP.as_bytes())?),
            (",doc", "") => Err(refusal("`,doc` needs a name".into())),
            (",time" | ",expand", "") => Err(refusal(format!("`{word}` needs a form"))),
            (",doc", name) => self.describe(name),
            (",time", _) => self.time(&rest, line),
            (",expand", _) => self.expand(&rest, line),
            _ => Err(refusal(format!("there is no command `{word}`"))),
        }
    }

    fn describe(&mut self, name: &str) -> Result<(), Stop> {
        let text = |entry: manual::Entry| {
            let description = Some(entry.description).filter(|text| !text.is_empty());
            let description = description.map_or(String::new(), |text| format!("\n  {}", manual::plain(text)));
            format!("{}{description}\n  See \"{}\" in the manual.", entry.usages.join("\n"), entry.section)
        };
        let entries: Vec<String> = manual::entries(name).into_iter().map(text).collect();
        if entries.is_empty() {
            let missing = Diagnostic::error(format!("the manual has no entry for `{name}`"));
            return Err(Stop::Refused(hints::for_unbound(name).into_iter().fold(missing, Diagnostic::with_help)));
        }
        Ok(self.write_line(entries.join("\n").as_bytes())?)
    }

    fn time(&mut self, forms: &str, line: usize) -> Result<(), Stop> {
        let allocated = |session: &Session| session.interpreter.machine.heap.statistics().allocated_bytes;
        let (start, before) = (Instant::now(), allocated(self));
        self.evaluate(forms, line)?;
        let (seconds, bytes) = (start.elapsed().as_secs_f64(), allocated(self).saturating_sub(before));
        let text = format!("# {} interpreted, {} allocated", show_seconds(seconds), show_bytes(bytes as u64));
        Ok(self.write_line(text.as_bytes())?)
    }

    fn expand(&mut self, text: &str, line: usize) -> Result<(), Stop> {
        let forms = self.parse(text, line)?;
        for form in self.interpreter.items(&forms)? {
            let not_a_macro = || refusal("this form does not start with a macro that expands".into());
            let operator = self.interpreter.head(&form).map_err(|_| not_a_macro())?;
            let (operands, receiver) = (self.interpreter.tail(&form)?, self.interpreter.eval(&operator, &self.env)?);
            let (receiver, operands) = (self.interpreter.raw(&receiver)?, self.interpreter.raw(&operands)?);
            let expander = expander_of(&mut self.interpreter.machine.heap, receiver).ok_or_else(not_a_macro)?;
            let code =
                self.interpreter.evaluate(|machine| machine.start_apply(expander, &[operands], Site::default()))?;
            self.end_line();
            let text = self.display(&code)?;
            self.write_line(&text)?;
        }
        Ok(())
    }
}

fn refusal(message: String) -> Stop {
    Stop::Refused(Diagnostic::error(message).with_help("`,help` lists the commands"))
}
