//! A text as its tokens and comments, each spelt as it was, and which of them start a line.

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Token};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Open,
    Close,
    Dot,
    /// A mark such as `#'`.
    Prefix,
    Name,
    Literal,
    /// `#use` or `#import`.
    Directive,
    /// The rest of a directive: a library, a path, `as` or a prefix.
    DirectivePart,
    LineComment,
    BlockComment,
}

pub struct Piece<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// The line of the source that it starts on, from 0.
    pub line: usize,
    /// How many line ends come before it: one more than the blank lines.
    pub breaks: usize,
    /// The spaces before it, which are the indentation if it starts a line.
    pub spaces: usize,
    /// Whether it is the first token of a top-level form, or of an item of a list. A dot starts the last item.
    pub starts_item: bool,
}

impl Kind {
    pub fn is_comment(self) -> bool {
        matches!(self, Kind::LineComment | Kind::BlockComment)
    }

    /// Whether it belongs to the form after it.
    pub fn leads(self) -> bool {
        matches!(self, Kind::Prefix | Kind::Dot)
    }
}

/// The reader must have accepted `text`.
pub fn split(text: &str) -> Vec<Piece<'_>> {
    let mut splitter = Splitter { rest: text, place: Place { line: 1, column: 1 }, breaks: 0, pieces: Vec::new() };
    let (mut lexer, mut directive_parts, mut is_import) = (Lexer::new(text, 1), 0, false);
    while let Ok((token, start)) = lexer.token() {
        splitter.take_comments(start);
        let kind = match token {
            Token::End => break,
            Token::Use | Token::Import => Kind::Directive,
            _ if directive_parts > 0 => Kind::DirectivePart,
            Token::Open => Kind::Open,
            Token::Close => Kind::Close,
            Token::Dot => Kind::Dot,
            Token::Prefix(_) => Kind::Prefix,
            Token::Name(_) => Kind::Name,
            Token::Number(_) | Token::Float(_) | Token::Integer(_) | Token::String(_) => Kind::Literal,
        };
        let has_prefix = is_import && matches!(lexer.clone().token(), Ok((Token::Name("as"), _)));
        directive_parts = match kind {
            Kind::Directive => 1,
            _ if has_prefix => 2,
            _ => directive_parts.max(1) - 1,
        };
        is_import = token == Token::Import;
        splitter.push(kind, splitter.length_until(lexer.place()));
    }
    tidy(&mut splitter.pieces);
    splitter.pieces
}

struct Splitter<'a> {
    rest: &'a str,
    /// Where `rest` starts.
    place: Place,
    /// The line ends since the last piece.
    breaks: usize,
    pieces: Vec<Piece<'a>>,
}

impl<'a> Splitter<'a> {
    /// Takes all that lies before the token at `end`.
    fn take_comments(&mut self, end: Place) {
        while self.place < end {
            if self.rest.starts_with("#|") {
                self.push(Kind::BlockComment, block_comment_length(self.rest));
            } else if self.rest.starts_with('#') {
                let line = self.rest.split('\n').next().unwrap_or_default();
                self.push(Kind::LineComment, line.trim_end_matches([' ', '\t']).len());
            } else {
                self.breaks += usize::from(self.take(1) == "\n");
            }
        }
    }

    fn push(&mut self, kind: Kind, length: usize) {
        let (line, breaks) = (self.place.line as usize - 1, std::mem::take(&mut self.breaks));
        let text = self.take(length);
        self.pieces.push(Piece { kind, text, line, breaks, spaces: 0, starts_item: false });
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        self.place = taken.chars().fold(self.place, place_after);
        taken
    }

    fn length_until(&self, end: Place) -> usize {
        let mut place = self.place;
        let reaches_end = |character| {
            let start = place;
            place = place_after(start, character);
            start >= end
        };
        self.rest.find(reaches_end).unwrap_or(self.rest.len())
    }
}

fn place_after(place: Place, character: char) -> Place {
    match character {
        '\n' => Place { line: place.line + 1, column: 1 },
        _ => Place { column: place.column + 1, ..place },
    }
}

fn block_comment_length(text: &str) -> usize {
    let (mut length, mut depth) = (2, 1);
    while depth > 0 {
        (length, depth) = match text.as_bytes()[length..] {
            [b'|', b'#', ..] => (length + 2, depth - 1),
            [b'#', b'|', ..] => (length + 2, depth + 1),
            _ => (length + 1, depth),
        };
    }
    length
}

/// Decides all the white space that does not depend on columns.
fn tidy(pieces: &mut [Piece]) {
    let (mut depth, mut is_led, mut previous) = (0_usize, false, None::<(Kind, &str)>);
    for piece in pieces {
        let kind = piece.kind;
        piece.starts_item = !(is_led || kind.is_comment() || matches!(kind, Kind::Close | Kind::DirectivePart));
        piece.breaks = match (previous.map(|(kind, _)| kind), kind) {
            (None, _) => 0,
            (Some(Kind::LineComment), Kind::Close) => 1,
            (Some(Kind::LineComment), _) => piece.breaks,
            (Some(Kind::Open), _) if kind.is_comment() => piece.breaks.min(1),
            _ if kind.is_comment() => piece.breaks,
            (Some(Kind::Open | Kind::Prefix | Kind::Dot), _) | (_, Kind::Close | Kind::DirectivePart) => 0,
            (Some(Kind::BlockComment), _) => piece.breaks,
            _ if depth == 0 => piece.breaks.max(1),
            _ => piece.breaks,
        };
        piece.spaces = match (previous, kind) {
            // Together they would be `#,@`.
            (Some((Kind::Prefix, "#,")), _) if piece.text.starts_with('@') => 1,
            (None | Some((Kind::Open | Kind::Prefix, _)), _) | (_, Kind::Close) => 0,
            _ => 1,
        };
        depth = depth + usize::from(kind == Kind::Open) - usize::from(kind == Kind::Close);
        is_led = if kind.is_comment() { is_led } else { kind.leads() };
        previous = Some((kind, piece.text));
    }
}
