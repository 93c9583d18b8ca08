//! Where the indentation says that a parenthesis is extra or missing. The reader notices only where the form ends.

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Token};

use super::File;

struct List {
    start: Place,
    items: usize,
}

/// The first `)` of the form before `error` after which the next line is still indented as if inside.
pub fn extra_parenthesis(file: &File, error: Place) -> Option<Place> {
    let (mut found, mut closed) = (None, None::<(Place, Place)>);
    scan(file, |token, place, starts_line, open| {
        if place.column == 1 && *token == Token::Open && open.is_empty() {
            found = None;
        }
        // The operands of a list that starts with a list may stand further in.
        if let Some((start, end)) =
            closed.take().filter(|_| starts_line && open.last().is_none_or(|list| list.items > 1))
            && place.column > start.column
        {
            found = found.or(Some(end));
        }
        closed = open.last().filter(|_| *token == Token::Close).map(|list| (list.start, place));
        place < error
    });
    found
}

/// The last token before the first line, of the form that is left open, that is indented as if a list had ended.
pub fn missing_parenthesis(file: &File) -> Option<Place> {
    let (mut found, mut previous) = (None, Place::default());
    scan(file, |token, place, starts_line, open| {
        match open.last() {
            None => found = None,
            Some(list) if starts_line && *token != Token::Close && place.column <= list.start.column => {
                found = found.or(Some(previous));
            }
            _ => {}
        }
        previous = place;
        true
    });
    found
}

/// Gives `visit` each token, whether it starts a line, and the lists that are open before it, until that says stop.
fn scan(file: &File, mut visit: impl FnMut(&Token, Place, bool, &[List]) -> bool) {
    let (mut lexer, mut open, mut line) = (Lexer::new(&file.text, file.first_line), Vec::<List>::new(), 0);
    let mut prefix = None;
    while let Ok((token, place)) = lexer.token()
        && token != Token::End
        && visit(&token, place, place.line > line, &open)
    {
        line = lexer.place().line;
        let start = prefix.take().unwrap_or(place);
        match token {
            Token::Prefix(_) => prefix = Some(start),
            Token::Close => _ = open.pop(),
            _ => {
                open.last_mut().into_iter().for_each(|list| list.items += 1);
                open.extend((token == Token::Open).then_some(List { start, items: 0 }));
            }
        }
    }
}
