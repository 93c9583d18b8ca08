//! Errors, warnings and remarks, with the line of source that they are about.

use std::fmt;

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};
use muc_runtime::places::Place;
use muc_runtime::reader::SyntaxError;

use super::File;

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

impl Diagnostic {
    pub fn new(severity: Severity, message: impl Into<String>) -> Diagnostic {
        Diagnostic { excerpt: None, severity, message: message.into(), help: None }
    }

    pub fn error(message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Error, message)
    }

    pub(super) fn syntax(error: SyntaxError, file: &File) -> Diagnostic {
        let lines_so_far = file.text.lines().take((error.place.line - file.first_line + 1) as usize);
        let help = if lines_so_far.flat_map(str::split_whitespace).any(|word| word.starts_with(';')) {
            Some("`;` is an ordinary name in μ; a comment starts with `#` and a space")
        } else {
            error
                .message
                .contains("a second")
                .then_some("a file of several forms is a script: start it with `#use std`")
        };
        Diagnostic { help: help.map(String::from), ..Diagnostic::error(error.message).at(file, error.place) }
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// Points at the token that starts at `place`.
    pub fn at(self, file: &File, place: Place) -> Diagnostic {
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
        let excerpt = Excerpt { file: file.name.clone(), line: line + 1, column: column + 1, text, start, end };
        Diagnostic { excerpt: Some(Box::new(excerpt)), ..self }
    }

    /// The whole text, without a final newline.
    pub fn render(&self, has_colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Remark => Level::INFO.with_name("remark"),
        };
        let mut group = annotate_snippets::Group::with_title(level.secondary_title(&self.message));
        if let Some(excerpt) = &self.excerpt {
            let mark = AnnotationKind::Primary.span(excerpt.start..excerpt.end);
            let snippet = Snippet::source(&excerpt.text).line_start(excerpt.line).annotation(mark);
            group = if excerpt.text[..excerpt.start].chars().count() + 1 == excerpt.column {
                group.element(snippet.path(&excerpt.file))
            } else {
                // The snippet would work out the wrong column from a shortened line.
                group
                    .element(Origin::path(&excerpt.file).line(excerpt.line).char_column(excerpt.column))
                    .element(snippet)
            };
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(help));
        }
        if has_colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}
