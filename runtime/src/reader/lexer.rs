//! Text to tokens: r0.3, and the extensions that begin with `#`, `"` or `№`.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::SyntaxError;
use super::numbers::{LargeInteger, float_token, integer_token};
use crate::places::Place;
use crate::value::MAX_ATOM;

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Token<'a> {
    Open,
    Close,
    Dot,
    Name(&'a str),
    Number(u32),
    /// Its bits.
    Float(u64),
    Integer(LargeInteger<'a>),
    String(Vec<u8>),
    Prefix(Prefix),
    Use,
    Import,
    End,
}

/// A mark that applies to the next expression.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Prefix {
    Quote,
    Quasiquote,
    Unquote,
    Splice,
    Skip,
}

const PREFIXES: [(&str, Prefix); 5] = [
    ("'", Prefix::Quote),
    ("`", Prefix::Quasiquote),
    (",@", Prefix::Splice),
    (",", Prefix::Unquote),
    (";", Prefix::Skip),
];

impl Prefix {
    pub(super) fn lacks_expression(self) -> String {
        let mark = PREFIXES.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0);
        format!("expected an expression after `#{mark}`")
    }
}

#[derive(Clone)]
pub struct Lexer<'a> {
    /// Refuses the extensions.
    pub is_strict: bool,
    rest: &'a str,
    place: Place,
    first_line: u32,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, first_line: u32) -> Lexer<'a> {
        Lexer { is_strict: false, rest: text, place: Place { line: first_line, column: 1 }, first_line }
    }

    pub fn place(&self) -> Place {
        self.place
    }

    pub fn token(&mut self) -> Result<(Token<'a>, Place), SyntaxError> {
        loop {
            self.take_while(|character| matches!(character, ' ' | '\t' | '\n' | '\r'));
            let start = self.place;
            let Some(first) = self.rest.chars().next() else { return Ok((Token::End, start)) };
            let is_numeral =
                self.rest.strip_prefix('№').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
            if !is_numeral && is_ordinary(first) {
                return Ok((Token::Name(self.take_while(is_ordinary)), start));
            }
            self.advance();
            let token = match first {
                '(' => Token::Open,
                ')' => Token::Close,
                '.' => Token::Dot,
                '#' | '"' | '№' if self.is_strict => {
                    return Err(SyntaxError::new(
                        format!("`{first}` begins a reader extension, which --strict refuses"),
                        start,
                    ));
                }
                '"' => self.string(start)?,
                '№' => number(self.take_while(is_ordinary), 10, start)?,
                '#' if self.comment(start)? => continue,
                '#' => self.extension(start)?,
                _ => return Err(SyntaxError::new(describe_forbidden(first), start)),
            };
            return Ok((token, start));
        }
    }

    /// Skips a comment, if one follows the `#`.
    fn comment(&mut self, start: Place) -> Result<bool, SyntaxError> {
        let is_shebang = start == Place { line: self.first_line, column: 1 } && self.rest.starts_with('!');
        if is_shebang || self.rest.is_empty() || self.rest.starts_with([' ', '\t', '\n', '\r']) {
            self.take_while(|character| character != '\n');
            return Ok(true);
        }
        let mut depth = usize::from(self.eat("|"));
        let is_block = depth > 0;
        while depth > 0 {
            if self.eat("|#") {
                depth -= 1;
            } else if self.eat("#|") {
                depth += 1;
            } else if self.advance().is_none() {
                return Err(SyntaxError::incomplete("this `#|` is never closed by `|#`", start));
            }
        }
        Ok(is_block)
    }

    fn extension(&mut self, start: Place) -> Result<Token<'a>, SyntaxError> {
        if let Some((_, prefix)) = PREFIXES.iter().find(|(mark, _)| self.eat(mark)) {
            return Ok(Token::Prefix(*prefix));
        }
        if self.eat("\\") {
            return self.character(start);
        }
        // Unlike a name or an atom, these go on past a dot.
        let is_in_number = |character| character == '.' || is_ordinary(character);
        match self.rest.as_bytes() {
            [b'f', b'0'..=b'9' | b'-' | b'+' | b'.', ..] => {
                return float_token(&self.take_while(is_in_number)[1..], start);
            }
            [b'i', b'0'..=b'9' | b'-' | b'+' | b'x', ..] => {
                return integer_token(&self.take_while(is_in_number)[1..], start);
            }
            _ => {}
        }
        let word = self.take_while(is_ordinary);
        let hint = match word {
            "use" => return Ok(Token::Use),
            "import" => return Ok(Token::Import),
            _ if word.starts_with(|c: char| c.is_ascii_digit()) => return number(word, 10, start),
            _ if word.starts_with('x') => return number(&word[1..], 16, start),
            "t" | "f" | "true" | "false" => "the conditions are ~~true and ~~false",
            _ if word.starts_with('-') => return negative_number(&word[1..], start),
            _ => "a comment is `#` and a space",
        };
        match self.rest.chars().next().filter(|&next| word.is_empty() && is_forbidden(next)) {
            Some(next) => Err(SyntaxError::new(describe_forbidden(next), self.place)),
            None => Err(SyntaxError::new(format!("unknown syntax `#{}`: {hint}", excerpt(word)), start)),
        }
    }

    fn character(&mut self, start: Place) -> Result<Token<'a>, SyntaxError> {
        let text = self.rest;
        let first = self.advance().ok_or_else(|| SyntaxError::incomplete("expected a character after `#\\`", start))?;
        let more = if is_ordinary(first) { self.take_while(is_ordinary) } else { "" };
        Ok(Token::Number(match &text[..first.len_utf8() + more.len()] {
            _ if is_forbidden(first) => return Err(SyntaxError::new(describe_forbidden(first), start)),
            _ if more.is_empty() => first.into(),
            "newline" => 10,
            "space" => 32,
            "tab" => 9,
            "return" => 13,
            "nul" | "null" => 0,
            "escape" => 27,
            "delete" => 127,
            word => return Err(SyntaxError::new(format!("unknown character name `{}`", excerpt(word)), start)),
        }))
    }

    fn string(&mut self, start: Place) -> Result<Token<'a>, SyntaxError> {
        let mut bytes = Vec::new();
        loop {
            bytes.extend(self.take_while(|c| !matches!(c, '"' | '\\') && !is_control(c)).bytes());
            let place = self.place;
            match self.advance() {
                Some('"') => return Ok(Token::String(bytes)),
                Some('\\') if !self.rest.is_empty() => bytes.push(self.escape().ok_or_else(|| {
                    SyntaxError::new(
                        r#"unknown escape: a string knows \n \t \r \0 \\ \" and \x with two hex digits"#,
                        place,
                    )
                })?),
                Some('\\') | None => return Err(SyntaxError::incomplete("this string is never closed", start)),
                Some(control) => return Err(SyntaxError::new(describe_forbidden(control), place)),
            }
        }
    }

    fn escape(&mut self) -> Option<u8> {
        Some(match self.advance()? {
            'n' => b'\n',
            't' => b'\t',
            'r' => b'\r',
            '0' => 0,
            '\\' => b'\\',
            '"' => b'"',
            'x' => (self.advance()?.to_digit(16)? * 16 + self.advance()?.to_digit(16)?) as u8,
            _ => return None,
        })
    }

    fn advance(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        let character = characters.next()?;
        self.rest = characters.as_str();
        self.place = match character {
            '\n' => Place { line: self.place.line + 1, column: 1 },
            _ => Place { column: self.place.column + 1, ..self.place },
        };
        Some(character)
    }

    fn eat(&mut self, ascii: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(ascii) else { return false };
        self.rest = rest;
        self.place.column += ascii.len() as u32;
        true
    }

    fn take_while(&mut self, accepts: impl Fn(char) -> bool) -> &'a str {
        let text = self.rest;
        while self.rest.starts_with(&accepts) {
            self.advance();
        }
        &text[..text.len() - self.rest.len()]
    }
}

fn number<'a>(digits: &str, radix: u32, place: Place) -> Result<Token<'a>, SyntaxError> {
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(SyntaxError::new(format!("`{}` is not a number in base {radix}", excerpt(digits)), place));
    }
    let number = u32::from_str_radix(digits, radix).ok().filter(|&number| number <= MAX_ATOM);
    number.map(Token::Number).ok_or_else(|| {
        SyntaxError::new(
            format!("this number is too large: the largest atom is {MAX_ATOM}; `#i` begins an integer of any size"),
            place,
        )
    })
}

/// The atom that the signed functions read as minus these digits.
fn negative_number<'a>(digits: &str, place: Place) -> Result<Token<'a>, SyntaxError> {
    const LARGEST_SIZE: u32 = 1 << 30;
    if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return Err(SyntaxError::new("expected decimal digits after `#-`", place));
    }
    match number(digits, 10, place) {
        Ok(Token::Number(size)) if size <= LARGEST_SIZE => Ok(Token::Number(size.wrapping_neg() & MAX_ATOM)),
        _ => Err(SyntaxError::new(
            "this number is too small: the least signed atom is -1073741824; `#i` begins an integer of any size",
            place,
        )),
    }
}

pub(super) fn excerpt(word: &str) -> &str {
    word.char_indices().nth(40).map_or(word, |(end, _)| &word[..end])
}

fn is_ordinary(character: char) -> bool {
    !matches!(character, '(' | ')' | '.' | '#' | '"' | ' ' | '\t' | '\n' | '\r') && !is_forbidden(character)
}

fn is_control(character: char) -> bool {
    character.is_control() && !matches!(character, '\t' | '\n' | '\r')
}

/// Characters that cannot be seen, and so would make two names that look alike differ.
fn is_forbidden(character: char) -> bool {
    let is_invisible = || {
        character.is_whitespace()
            || matches!(character, '\u{ad}' | '\u{180e}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}')
            || matches!(character, '\u{2060}'..='\u{2069}' | '\u{feff}')
    };
    is_control(character) || (!character.is_ascii() && is_invisible())
}

fn describe_forbidden(character: char) -> String {
    let (what, advice) = match character {
        '\0' => ("control character", "; if the file is UTF-16, save it as UTF-8 or with a byte-order mark"),
        '\u{a0}' | '\u{202f}' | '\u{2007}' => ("no-break space", "; use a plain space"),
        '\u{feff}' => ("byte-order mark", " after the start of the file"),
        '\u{200b}' => ("zero-width space", "; delete it"),
        _ if character.is_control() => ("control character", ""),
        _ if character.is_whitespace() => ("unusual space", "; use a plain space"),
        _ => ("invisible character", "; delete it"),
    };
    format!("{what} U+{:04X}{advice}", u32::from(character))
}
