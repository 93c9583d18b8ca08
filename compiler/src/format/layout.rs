//! Indents each line, and breaks the lines that are too long. It never joins two.

use unicode_width::UnicodeWidthStr;

use super::pieces::{Kind, Piece};
use super::style::{Style, Styles, is_quoted};

const WIDTH: usize = 120;

/// Further in, a break would leave too little room to help.
const DEEPEST_BREAK: usize = 100;

/// Without a limit, the size of the result could be the square of the source's.
const DEEPEST_INDENT: usize = 240;

pub fn lay_out(pieces: &mut [Piece]) {
    let styles = Styles::new(pieces);
    // The last round adds no break, and so neither will formatting the result.
    while (Round { extents: Extents::new(pieces), pieces, styles: &styles }).run() {}
}

/// A list that is open.
struct List {
    style: Style,
    column: usize,
    /// The count of lines when it opened.
    line: usize,
    close: usize,
    /// How many items have started.
    items: usize,
    /// The column of the first operand, if that is on the operator's line.
    hanging: Option<usize>,
    /// Whether it is broken only where an item does not fit, and not before each.
    fills: bool,
    /// Whether its items on this line of the source do not fit.
    overflows: bool,
    /// Whether its latest item is a list of several lines.
    follows_tall_item: bool,
}

impl List {
    /// Of a line that starts with the next item.
    fn indent(&self) -> usize {
        let indent = match self.style {
            _ if self.items == 0 => self.column + 1,
            Style::Data => self.column + 1,
            Style::Call => self.hanging.unwrap_or(self.column + 1),
            Style::Body(0) => self.hanging.unwrap_or(self.column + 2),
            Style::Body(count) if self.items <= count => self.hanging.unwrap_or(self.column + 4),
            Style::Body(_) => self.column + 2,
        };
        indent.min(DEEPEST_INDENT)
    }

    fn is_in_body(&self) -> bool {
        matches!(self.style, Style::Body(count) if self.items > count + 1)
    }
}

struct Round<'r, 'a> {
    pieces: &'r mut [Piece<'a>],
    styles: &'r Styles<'a>,
    extents: Extents,
}

impl Round<'_, '_> {
    /// Whether it added a break.
    fn run(mut self) -> bool {
        let (mut open, mut column, mut line, mut has_added) = (Vec::<List>::new(), 0, 0, false);
        for at in 0..self.pieces.len() {
            column += self.pieces[at].spaces;
            if let Some(list) = open.last_mut() {
                has_added |= self.place_in(list, at, column);
            } else if self.pieces[at].breaks > 0 {
                self.pieces[at].spaces = 0;
            }
            let Piece { kind, text, breaks, spaces, .. } = self.pieces[at];
            if breaks > 0 {
                (column, line) = (spaces, line + 1);
            }
            if kind == Kind::Open {
                open.push(self.list_at(at, column, line, open.last().is_none_or(List::is_in_body)));
            } else if kind == Kind::Close
                && let (Some(closed), Some(outer)) = (open.pop(), open.last_mut())
            {
                outer.follows_tall_item = closed.line < line;
            }
            column = text.rsplit_once('\n').map_or(column + text.width(), |(_, last)| last.width());
        }
        has_added
    }

    fn list_at(&self, at: usize, column: usize, line: usize, is_statement: bool) -> List {
        let (style, close) = (self.styles.of(self.pieces, at, is_statement), self.extents.item_ends[at]);
        let has_only_atoms = self.pieces[at + 1..close].iter().all(|piece| piece.kind != Kind::Open);
        List {
            style,
            column,
            line,
            close,
            items: 0,
            hanging: None,
            fills: is_quoted(self.pieces, at) || has_only_atoms && !matches!(style, Style::Body(_)),
            overflows: !self.fits(at, close, column),
            follows_tall_item: false,
        }
    }

    /// Gives a piece its indentation if it starts a line. Otherwise it stands at `column`. Returns whether it added a
    /// break.
    fn place_in(&mut self, list: &mut List, at: usize, column: usize) -> bool {
        let Piece { starts_item, breaks, .. } = self.pieces[at];
        let (indent, adds_break) = (list.indent(), starts_item && breaks == 0 && self.needs_break(list, at, column));
        if breaks > 0 {
            list.overflows = !self.fits(at, list.close, indent);
        }
        if breaks > 0 || adds_break {
            (self.pieces[at].breaks, self.pieces[at].spaces) = (breaks.max(1), indent);
        } else if starts_item && list.items == 1 && !self.pieces[at - 1].kind.is_comment() {
            list.hanging = Some(column);
        }
        if starts_item {
            (list.items, list.follows_tall_item) = (list.items + 1, false);
        }
        adds_break
    }

    fn needs_break(&self, list: &List, at: usize, column: usize) -> bool {
        let fits_at = |column: usize| self.fits(at, self.extents.item_ends[at], column);
        match (list.style, list.items) {
            (_, 0) => false,
            _ if list.indent() > DEEPEST_BREAK => false,
            _ if list.follows_tall_item => true,
            _ if !list.overflows => false,
            (Style::Body(count), position) if position <= count => false,
            // A first operand that is a list can be broken where it is, unless that is far to the right.
            (Style::Call | Style::Body(0), 1) => {
                let is_atom = self.pieces[self.extents.item_ends[at]].kind != Kind::Close;
                !fits_at(column) && if is_atom { fits_at(list.indent()) } else { column > WIDTH / 2 }
            }
            _ => !list.fills || !fits_at(column),
        }
    }

    /// Whether the pieces from `first` to `last`, with the parentheses that close there, stay within the width on their
    /// first line.
    fn fits(&self, first: usize, last: usize, column: usize) -> bool {
        let Extents { starts, ends, line_ends, closer_ends, .. } = &self.extents;
        column + ends[closer_ends[last].min(line_ends[first])] - starts[first] <= WIDTH
    }
}

/// For each piece, what lets a round measure any stretch at once.
struct Extents {
    /// The columns where it would start and end if the whole text were one line.
    starts: Vec<usize>,
    ends: Vec<usize>,
    /// The last piece of its line, apart from a comment that ends that.
    line_ends: Vec<usize>,
    /// The last piece of the item that it starts.
    item_ends: Vec<usize>,
    /// The last of the closing parentheses right after it, or itself.
    closer_ends: Vec<usize>,
}

impl Extents {
    fn new(pieces: &[Piece]) -> Extents {
        let (mut starts, mut ends) = (Vec::new(), Vec::new());
        for piece in pieces {
            let start = ends.last().unwrap_or(&0) + piece.spaces;
            starts.push(start);
            ends.push(start + piece.text.split('\n').next().unwrap_or_default().width());
        }
        let [mut line_ends, mut item_ends, mut closer_ends] = [(); 3].map(|()| Vec::from_iter(0..pieces.len()));
        let mut closers = Vec::new();
        for (at, piece) in pieces.iter().enumerate().rev() {
            match piece.kind {
                Kind::Close => closers.push(at),
                Kind::Open => item_ends[at] = closers.pop().unwrap_or(at),
                _ => {}
            }
            let Some(next) = pieces.get(at + 1) else { continue };
            if piece.kind.leads() || piece.kind.is_comment() {
                item_ends[at] = item_ends[at + 1];
            }
            if next.kind == Kind::Close {
                closer_ends[at] = closer_ends[at + 1];
            }
            if next.breaks == 0 && next.kind != Kind::LineComment && !piece.text.contains('\n') {
                line_ends[at] = line_ends[at + 1];
            }
        }
        Extents { starts, ends, line_ends, item_ends, closer_ends }
    }
}
