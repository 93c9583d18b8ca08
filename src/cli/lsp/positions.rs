//! The protocol counts UTF-16 units from 0. The compiler counts characters from 1, after any byte-order mark.

use lsp_types::{Position, Range};
use muc_compiler::navigation::Span;
use muc_runtime::places::Place;

pub struct Lines<'a> {
    text: &'a str,
    /// The offset of each line.
    starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Lines<'a> {
        let breaks = text.match_indices(['\r', '\n']).filter(|&(at, _)| !text[at..].starts_with("\r\n"));
        Lines { text, starts: [0].into_iter().chain(breaks.map(|(at, _)| at + 1)).collect() }
    }

    /// A position beyond the end of its line, or of the text, means that end.
    pub fn offset(&self, position: Position) -> usize {
        let (start, line) = self.line(position.line);
        let mut units = 0;
        let is_beyond = |character: char| {
            units += character.len_utf16();
            units > position.character as usize
        };
        start + line.find(is_beyond).unwrap_or(line.len())
    }

    pub fn place(&self, position: Position) -> Place {
        let before = &self.text[self.line(position.line).0..self.offset(position)];
        let before = before.strip_prefix(self.mark(position.line)).unwrap_or(before);
        Place { line: position.line.saturating_add(1), column: before.chars().count() as u32 + 1 }
    }

    pub fn position(&self, place: Place) -> Position {
        let line = place.line - 1;
        let characters = self.line(line).1.chars().take(self.mark(line).chars().count() + place.column as usize - 1);
        Position { line, character: characters.map(char::len_utf16).sum::<usize>() as u32 }
    }

    pub fn range(&self, span: &Span) -> Range {
        Range { start: self.position(span.start), end: self.position(span.end) }
    }

    pub fn end(&self) -> Position {
        let line = self.starts.len() as u32 - 1;
        Position { line, character: self.line(line).1.encode_utf16().count() as u32 }
    }

    pub fn slice(&self, span: &Span) -> &'a str {
        let [start, end] = [span.start, span.end].map(|place| self.offset(self.position(place)));
        &self.text[start..end]
    }

    /// Its offset, and its text without the line end.
    pub fn line(&self, number: u32) -> (usize, &'a str) {
        let [start, end] = [0, 1].map(|later| *self.starts.get(number as usize + later).unwrap_or(&self.text.len()));
        (start, self.text[start..end].trim_end_matches(['\r', '\n']))
    }

    fn mark(&self, line: u32) -> &'static str {
        if line == 0 && self.text.starts_with('\u{feff}') { "\u{feff}" } else { "" }
    }
}
