//! Source as it is written. Unlike cells, this gives an atom a place, and tells `#'x` from `(() x)`.

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Prefix, Token};

use crate::source::read_header;

/// What is nested deeper is not looked at, so that no walk needs much stack.
const DEEPEST: usize = 200;

#[derive(Debug)]
pub struct Form<'a> {
    pub kind: Kind<'a>,
    pub place: Place,
    /// The place after its last character.
    pub end: Place,
}

#[derive(Debug)]
pub enum Kind<'a> {
    Name(&'a str),
    /// `()` is the number 0.
    Number(u32),
    /// A float, or an integer that is no atom.
    WideNumber,
    Text(Vec<u8>),
    Quote(Box<Form<'a>>),
    Template(Box<Form<'a>>),
    Unquote(Box<Form<'a>>),
    /// At least one item, and what follows a dot.
    List(Vec<Form<'a>>, Option<Box<Form<'a>>>),
    TooDeep,
}

/// The forms of a text. If the reader would refuse it, what is no token is skipped, and the end closes every list.
pub fn parse(text: &str, first_line: u32) -> Vec<Form<'_>> {
    let mut lexer = Lexer::new(text, first_line);
    _ = read_header(&mut lexer);
    std::iter::from_fn(|| read(&mut lexer, 0).ok()).collect()
}

/// The error is the token that stands where a form could.
fn read<'a>(lexer: &mut Lexer<'a>, depth: usize) -> Result<Form<'a>, Token<'a>> {
    loop {
        let Ok((token, place)) = lexer.token() else { continue };
        let kind = match token {
            Token::Name(name) => Kind::Name(name),
            Token::Number(number) => Kind::Number(number),
            Token::Float(_) | Token::Integer(_) => Kind::WideNumber,
            Token::String(bytes) => Kind::Text(bytes),
            Token::Open | Token::Prefix(_) if depth > DEEPEST => skip(lexer, token),
            Token::Open => read_list(lexer, depth + 1),
            Token::Prefix(prefix) => match (prefix, Box::new(read(lexer, depth + 1)?)) {
                (Prefix::Skip, _) => continue,
                (Prefix::Quote, inner) => Kind::Quote(inner),
                (Prefix::Quasiquote, inner) => Kind::Template(inner),
                (Prefix::Unquote | Prefix::Splice, inner) => Kind::Unquote(inner),
            },
            _ => return Err(token),
        };
        return Ok(Form { kind, place, end: lexer.place() });
    }
}

fn read_list<'a>(lexer: &mut Lexer<'a>, depth: usize) -> Kind<'a> {
    let (mut items, mut tail, mut is_after_dot) = (Vec::new(), None, false);
    loop {
        match read(lexer, depth) {
            Ok(Form { kind: Kind::List(more, end), .. }) if is_after_dot => {
                items.extend(more);
                tail = end;
            }
            Ok(Form { kind: Kind::Number(0), .. }) if is_after_dot => {}
            Ok(form) if is_after_dot => tail = Some(Box::new(form)),
            Ok(form) => items.push(form),
            Err(Token::Dot) => is_after_dot = true,
            Err(_) => break,
        }
    }
    let wrap = match (&items[..], &tail) {
        ([], _) => return tail.map_or(Kind::Number(0), |tail| tail.kind),
        ([mark, _], None) if mark.is_name("quote") => Kind::Quote,
        ([mark, _], None) if mark.is_name("quasiquote") => Kind::Template,
        ([mark, _], None) if mark.is_name("unquote") || mark.is_name("unquote-splicing") => Kind::Unquote,
        _ => return Kind::List(items, tail),
    };
    wrap(Box::new(items.remove(1)))
}

fn skip<'a>(lexer: &mut Lexer<'a>, mut token: Token<'a>) -> Kind<'a> {
    let mut open = 0_usize;
    loop {
        open = (open + usize::from(token == Token::Open)).saturating_sub(usize::from(token == Token::Close));
        if token == Token::End || open == 0 && !matches!(token, Token::Prefix(_)) {
            return Kind::TooDeep;
        }
        token = lexer.token().map_or(Token::End, |(token, _)| token);
    }
}

impl<'a> Form<'a> {
    pub fn name(&self) -> Option<&'a str> {
        if let Kind::Name(name) = self.kind { Some(name) } else { None }
    }

    pub fn is_name(&self, wanted: &str) -> bool {
        self.name() == Some(wanted)
    }

    pub fn number(&self) -> Option<u32> {
        if let Kind::Number(number) = self.kind { Some(number) } else { None }
    }

    /// Of a proper list, which may be empty.
    pub fn items(&self) -> Option<&[Form<'a>]> {
        match &self.kind {
            Kind::List(items, None) => Some(items),
            Kind::Number(0) => Some(&[]),
            _ => None,
        }
    }

    /// The name that a list starts with.
    pub fn operator(&self) -> Option<&'a str> {
        if let Kind::List(items, _) = &self.kind { items[0].name() } else { None }
    }

    /// Visits this form and, where `visit` says so, the forms in it.
    pub fn walk(&self, visit: &mut impl FnMut(&Form<'a>) -> bool) {
        match &self.kind {
            _ if !visit(self) => {}
            Kind::List(items, tail) => items.iter().chain(tail.as_deref()).for_each(|part| part.walk(visit)),
            Kind::Quote(inner) | Kind::Template(inner) | Kind::Unquote(inner) => inner.walk(visit),
            _ => {}
        }
    }

    /// Whether no part of it was nested too deeply to be read.
    pub fn is_whole(&self) -> bool {
        let mut is_whole = true;
        self.walk(&mut |form| {
            is_whole &= !matches!(form.kind, Kind::TooDeep);
            is_whole
        });
        is_whole
    }

    /// Every name in it, in order.
    pub fn names(&self) -> Vec<&'a str> {
        let mut names = Vec::new();
        self.walk(&mut |form| {
            names.extend(form.name());
            true
        });
        names
    }
}
