//! The formatter. It changes only the white space between tokens.
//!
//! The author's line breaks stay. `pieces` finds the tokens and comments, `layout` indents each line and breaks those
//! that are too long, by the `style` of each list, and `render` writes the text.

mod layout;
mod pieces;
mod render;
mod style;

use muc_runtime::reader::{Lexer, Token};

use crate::source::{Diagnostic, Encoding, File};

/// The file's bytes in the one style, with the encoding and the line ends that it had. `name` is for messages.
pub fn format(name: &str, bytes: &[u8]) -> Result<Vec<u8>, Diagnostic> {
    let file = File::decode(name.into(), bytes.to_vec())?;
    file.check_syntax()?;
    let encoding = Encoding::of(bytes);
    let mut pieces = pieces::split(&file.text);
    layout::lay_out(&mut pieces);
    let formatted = encoding.encode(&render::render(&pieces, &encoding.decode(bytes.to_vec()).0));
    if !File::decode(name.into(), formatted.clone()).is_ok_and(|result| has_same_tokens(&file.text, &result.text)) {
        return Err(Diagnostic::error(format!("formatting would change what {name} means, which is a bug in muc")));
    }
    Ok(formatted)
}

fn has_same_tokens(first: &str, second: &str) -> bool {
    let (mut first, mut second) = (Lexer::new(first, 1), Lexer::new(second, 1));
    loop {
        match (first.token(), second.token()) {
            (Ok((Token::End, _)), Ok((Token::End, _))) => return true,
            (Ok((one, _)), Ok((other, _))) if one == other => {}
            _ => return false,
        }
    }
}
