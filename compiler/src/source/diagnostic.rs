//! Errors, warnings and remarks, with the line of source that they are about.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use muc_runtime::places::Place;
use muc_runtime::reader::SyntaxError;

use super::{File, indentation};

/// A longer line is shown only around the place.
const MAX_LINE_CHARACTERS: usize = 120;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Severity {
    Error,
    Warning,
    Remark,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Diagnostic {
    excerpt: Option<Box<Excerpt>>,
    pub severity: Severity,
    pub message: String,
    pub help: Option<String>,
    note: Option<Box<(&'static str, Excerpt)>>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
struct Excerpt {
    file: String,
    line: usize,
    column: usize,
    text: String,
    /// The bytes of `text` to underline.
    start: usize,
    end: usize,
}

/// The token that a diagnostic points at, by the file's own lines.
pub struct Location<'a> {
    pub file: &'a str,
    pub start: Place,
    pub end: Place,
}

impl Diagnostic {
    pub fn new(severity: Severity, message: impl Into<String>) -> Diagnostic {
        Diagnostic { excerpt: None, severity, message: message.into(), help: None, note: None }
    }

    pub fn error(message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Error, message)
    }

    pub fn syntax(error: SyntaxError, file: &File) -> Diagnostic {
        let lines_so_far = file.text.lines().take((error.place.line - file.first_line + 1) as usize);
        let help = if lines_so_far.flat_map(str::split_whitespace).any(|word| word.starts_with(';')) {
            Some("`;` is an ordinary name in μ; a comment starts with `#` and a space")
        } else if error.message.contains("]`") {
            Some("a square bracket does not end a list; write parentheses in place of brackets")
        } else {
            error
                .message
                .contains("a second")
                .then_some("a file of several forms is a script: start it with `#use std`")
        };
        let suspect = if error.message.starts_with("unexpected `)`") {
            indentation::extra_parenthesis(file, error.place)
                .map(|place| ("by the indentation, this `)` is one too many", place))
        } else if error.message.starts_with("this `(` is never closed") {
            indentation::missing_parenthesis(file)
                .map(|place| ("by the indentation, a `)` is missing after this", place))
        } else {
            None
        };
        let diagnostic =
            Diagnostic { help: help.map(String::from), ..Diagnostic::error(error.message).at(file, error.place) };
        suspect.into_iter().fold(diagnostic, |diagnostic, (note, place)| diagnostic.with_note(note, file, place))
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// Points at the token that starts at `place`.
    pub fn at(self, file: &File, place: Place) -> Diagnostic {
        Diagnostic { excerpt: Some(Box::new(Excerpt::at(file, place))), ..self }
    }

    /// Points at a second place.
    pub fn with_note(self, note: &'static str, file: &File, place: Place) -> Diagnostic {
        Diagnostic { note: Some(Box::new((note, Excerpt::at(file, place)))), ..self }
    }

    pub fn location(&self) -> Option<Location<'_>> {
        self.excerpt.as_deref().map(Excerpt::location)
    }

    pub fn note(&self) -> Option<(&'static str, Location<'_>)> {
        self.note.as_deref().map(|(note, excerpt)| (*note, excerpt.location()))
    }

    pub fn is_on_line_of(&self, other: &Diagnostic) -> bool {
        let excerpts = self.excerpt.as_ref().zip(other.excerpt.as_ref());
        excerpts.is_some_and(|(own, other)| (&own.file, own.line) == (&other.file, other.line))
    }

    /// The whole text, without a final newline.
    pub fn render(&self, has_colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Remark => Level::INFO.with_name("remark"),
        };
        let mut group = Group::with_title(level.secondary_title(&self.message));
        if let Some(excerpt) = &self.excerpt {
            group = excerpt.added_to(group);
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(help));
        }
        let note = self
            .note
            .as_deref()
            .map(|(note, excerpt)| excerpt.added_to(Group::with_title(Level::NOTE.secondary_title(*note))));
        let groups: Vec<Group> = [group].into_iter().chain(note).collect();
        if has_colour { Renderer::styled() } else { Renderer::plain() }.render(&groups)
    }
}

impl Excerpt {
    fn at(file: &File, place: Place) -> Excerpt {
        let (line, column) = ((place.line - file.first_line) as usize, place.column as usize - 1);
        let whole = file.text.split('\n').nth(line).unwrap_or_default();
        let skipped =
            if whole.len() > MAX_LINE_CHARACTERS { column.saturating_sub(MAX_LINE_CHARACTERS / 2) } else { 0 };
        let shown = whole.chars().skip(skipped).take(MAX_LINE_CHARACTERS);
        let text: String =
            shown.map(|c| if c.is_control() && c != '\t' { char::REPLACEMENT_CHARACTER } else { c }).collect();
        let start = text.char_indices().nth(column - skipped).map_or(text.len(), |(offset, _)| offset);
        let is_name = |character: char| !character.is_whitespace() && !"().\"".contains(character);
        let first = text[start..].chars().next().map_or(0, char::len_utf8);
        let end = start + text[start..].find(|character| !is_name(character)).unwrap_or(text.len() - start).max(first);
        Excerpt { file: file.name.clone(), line: line + 1, column: column + 1, text, start, end }
    }

    fn location(&self) -> Location<'_> {
        let start = Place { line: self.line as u32, column: self.column as u32 };
        let end = Place { column: start.column + self.text[self.start..self.end].chars().count() as u32, ..start };
        Location { file: &self.file, start, end }
    }

    fn added_to<'a>(&'a self, group: Group<'a>) -> Group<'a> {
        let mark = AnnotationKind::Primary.span(self.start..self.end);
        let snippet = Snippet::source(&self.text).line_start(self.line).annotation(mark);
        if self.text[..self.start].chars().count() + 1 == self.column {
            return group.element(snippet.path(&self.file));
        }
        // The snippet would work out the wrong column from a shortened line.
        group.element(Origin::path(&self.file).line(self.line).char_column(self.column)).element(snippet)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}
