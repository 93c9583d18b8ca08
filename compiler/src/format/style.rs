//! How the items of a list line up, which goes by how the list starts.

use rustc_hash::FxHashMap;

use super::pieces::{Kind, Piece};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Items stand under the first.
    Data,
    /// Operands stand under the first operand.
    Call,
    /// After this many operands comes a body, which is indented by two.
    Body(usize),
}

/// For each macro that the file defines with a rest parameter, how many operands come before that.
pub struct Styles<'a>(FxHashMap<&'a str, usize>);

impl<'a> Styles<'a> {
    pub fn new(pieces: &[Piece<'a>]) -> Styles<'a> {
        let defined = |start: usize| {
            let [open, define, name, inner, maker, pattern @ ..] = &pieces[start..] else { return None };
            let is_macro = (open.text, define.text, inner.text) == ("(", "define", "(");
            (is_macro && matches!(maker.text, "macro" | "vau"))
                .then(|| Some((name.text, count_before_rest(pattern)?)))?
        };
        Styles((0..pieces.len()).filter_map(defined).collect())
    }

    /// Of the list that opens at `open`. A statement is a form at the top level or in a body.
    pub fn of(&self, pieces: &[Piece], open: usize, is_statement: bool) -> Style {
        let mut tokens = pieces[open + 1..].iter().filter(|piece| !piece.kind.is_comment());
        let operator = tokens.next().filter(|piece| piece.kind == Kind::Name && !is_quoted(pieces, open));
        let (Some(operator), Some(first)) = (operator, tokens.next()) else { return Style::Data };
        if let Some(&count) = self.0.get(operator.text) {
            return Style::Body(count);
        }
        // A module's prefix, or the `%` of a private name, makes no difference.
        match operator.text.rsplit(':').next().unwrap_or_default().trim_start_matches('%') {
            "begin" | "cond" => Style::Body(0),
            "let" if first.kind == Kind::Name => Style::Body(2),
            "vau" => Style::Body(2),
            "define" | "lambda" | "macro" | "let" | "let*" | "letrec" | "when" | "unless" | "match" | "case" => {
                Style::Body(1)
            }
            // It is also a usual name for a variable.
            "test" if first.text.starts_with('"') || is_statement => Style::Body(1),
            name if name.starts_with("define-") => Style::Body(1),
            _ => Style::Call,
        }
    }
}

/// Whether the list is the `x` of `#'x`, or of `(() x)`.
pub fn is_quoted(pieces: &[Piece], open: usize) -> bool {
    match &pieces[..open] {
        [.., outer, inner, close] if [outer.kind, inner.kind, close.kind] == [Kind::Open, Kind::Open, Kind::Close] => {
            true
        }
        before => before.last().is_some_and(|piece| piece.text == "#'"),
    }
}

/// `None` if the pattern that starts these pieces takes a fixed count of operands.
fn count_before_rest(pattern: &[Piece]) -> Option<usize> {
    /// No real pattern is longer, and the limit keeps the time linear.
    const MOST_PIECES: usize = 64;
    let (mut depth, mut count) = (0, 0);
    for piece in pattern.iter().filter(|piece| !piece.kind.is_comment()).take(MOST_PIECES) {
        match (piece.kind, depth) {
            (Kind::Name, 0) | (Kind::Dot, 1) => return Some(count),
            (Kind::Close, 0 | 1) => return None,
            _ => count += usize::from(depth == 1 && piece.starts_item),
        }
        depth = depth + usize::from(piece.kind == Kind::Open) - usize::from(piece.kind == Kind::Close);
    }
    None
}
