//! Pieces to text. Each line ends as it did in the source, and the comments after neighbouring lines are aligned.

use unicode_width::UnicodeWidthStr;

use super::pieces::{Kind, Piece};

const SPACES_BEFORE_COMMENT: usize = 2;

#[derive(Default)]
struct Line<'a> {
    code: String,
    comment: Option<&'a str>,
    /// The line of the source whose end it gets.
    source: usize,
}

/// `original` is the source with its own line ends.
pub fn render(pieces: &[Piece], original: &str) -> String {
    let (endings, mut text) = (line_ends(original), String::new());
    for group in lines(pieces).chunk_by(|line, next| line.comment.is_some() && next.comment.is_some()) {
        let widest = group.iter().map(|line| line.code.width()).max().unwrap_or_default();
        for Line { code, comment, source } in group {
            text += code;
            if let Some(comment) = comment {
                text.extend([&*" ".repeat(widest - code.width() + SPACES_BEFORE_COMMENT), comment]);
            }
            text += match *endings.get(*source).or(endings.last()).unwrap_or(&"\n") {
                // After a line that ends in a carriage return, an empty line's line feed would become part of that end.
                "\n" if text.ends_with('\r') => "\r\n",
                ending => ending,
            };
        }
    }
    text
}

fn lines<'a>(pieces: &[Piece<'a>]) -> Vec<Line<'a>> {
    let (mut lines, mut line) = (Vec::new(), Line::default());
    for piece in pieces {
        for later in (1..=piece.breaks).rev() {
            lines.push(std::mem::take(&mut line));
            line.source = (piece.line + 1).saturating_sub(later);
        }
        if piece.kind == Kind::LineComment && !line.code.is_empty() {
            line.comment = Some(piece.text);
            continue;
        }
        line.code.extend(std::iter::repeat_n(' ', piece.spaces));
        for (position, part) in piece.text.split('\n').enumerate() {
            lines.extend((position > 0).then(|| std::mem::take(&mut line)));
            line.code += part;
            line.source = piece.line + position;
        }
    }
    lines.extend((!pieces.is_empty()).then_some(line));
    lines
}

fn line_ends(text: &str) -> Vec<&'static str> {
    let ending = |(at, found): (usize, &str)| match found {
        "\r" if text[at..].starts_with("\r\n") => Some("\r\n"),
        "\r" => Some("\r"),
        _ => (!text[..at].ends_with('\r')).then_some("\n"),
    };
    text.match_indices(['\r', '\n']).filter_map(ending).collect()
}
