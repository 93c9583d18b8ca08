//! Where one entry ends: at the first end of a line that is not within a form.

use muc_compiler::source::{Diagnostic, Discard};
use muc_runtime::os::Errno;
use muc_runtime::reader::{Lexer, Reader, Token};
use muc_runtime::system::Streams;

/// The next entry, or `None` at the end. It comes through the program's own buffer, so that can read what follows.
pub fn read_piped(streams: &mut Streams) -> Result<Option<String>, Diagnostic> {
    let (mut entry, mut counted, mut depth) = (String::new(), 0, 0);
    loop {
        let line = read_line(streams)?;
        if line.is_empty() {
            return Ok(Some(entry).filter(|entry| !entry.is_empty()));
        }
        entry += line.trim_start_matches('\u{feff}');
        // Counting parentheses first spares a long form from being read again at each of its lines.
        if let Some(change) = change_of_depth(&entry[counted..]) {
            (counted, depth) = (entry.len(), depth + change);
            if depth > 0 {
                continue;
            }
        }
        if !is_incomplete(&entry) {
            return Ok(Some(entry));
        }
    }
}

/// Whether `text` stops in the middle of a form.
pub fn is_incomplete(text: &str) -> bool {
    reader_after_uses(text).all(&mut Discard).is_err_and(|error| error.is_incomplete)
}

/// The loader checks the `#use` and `#import` lines that this skips.
pub fn reader_after_uses(text: &str) -> Reader<'_> {
    let mut reader = Reader::new(text, 1);
    while let Ok((keyword @ (Token::Use | Token::Import), _)) = reader.lexer.clone().token() {
        let _ = (reader.lexer.token(), reader.lexer.token());
        if keyword == Token::Import && matches!(reader.lexer.clone().token(), Ok((Token::Name("as"), _))) {
            let _ = (reader.lexer.token(), reader.lexer.token());
        }
    }
    reader
}

/// `None` if `text` does not end after a whole token.
fn change_of_depth(text: &str) -> Option<isize> {
    let (mut lexer, mut change) = (Lexer::new(text, 1), 0);
    loop {
        match lexer.token().ok()?.0 {
            Token::Open => change += 1,
            Token::Close => change -= 1,
            Token::End => return Some(change),
            _ => {}
        }
    }
}

/// With its line feed. It is empty at the end of the input, and after Ctrl-C.
fn read_line(streams: &mut Streams) -> Result<String, Diagnostic> {
    let mut line = Vec::new();
    while !line.ends_with(b"\n") {
        match streams.read(0) {
            Ok(Some(byte)) => line.push(byte),
            Ok(None) | Err(Errno::INTERRUPTED) => break,
            Err(error) => return Err(Diagnostic::error(format!("cannot read the input: {}", error.describe()))),
        }
    }
    String::from_utf8(line).map_err(|_| Diagnostic::error("the input is not UTF-8"))
}
