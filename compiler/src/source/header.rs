//! The `#use` and `#import` lines at the top of a file.

use std::path::Path;

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, SyntaxError, Token};

use super::libraries;

#[derive(PartialEq, Eq)]
pub enum Directive {
    Std,
    /// Its name and its source.
    Library(&'static str, &'static str),
    Use(String),
    Import {
        path: String,
        prefix: String,
    },
}

/// Reads the directives at the top of a file, and no further. Each has the place of what it names.
pub fn read_header(lexer: &mut Lexer) -> Result<Vec<(Directive, Place)>, SyntaxError> {
    std::iter::from_fn(|| read_directive(lexer).transpose()).collect()
}

/// The directives of a text that is being edited, apart from those that are wrong.
pub fn directives(text: &str) -> Vec<(Directive, Place)> {
    let (mut lexer, mut found) = (Lexer::new(text, 1), Vec::new());
    while let Ok((Token::Use | Token::Import, _)) = lexer.clone().token() {
        found.extend(read_directive(&mut lexer).ok().flatten());
    }
    found
}

fn read_directive(lexer: &mut Lexer) -> Result<Option<(Directive, Place)>, SyntaxError> {
    let (keyword @ (Token::Use | Token::Import), _) = lexer.clone().token()? else { return Ok(None) };
    lexer.token()?;
    let (subject, place) = lexer.token()?;
    let refuse = |message: &str| SyntaxError::new(message, place);
    let directive = match (keyword, subject) {
        (Token::Use, Token::Name("std")) => Directive::Std,
        (Token::Use, Token::Name(name)) if name.starts_with("std/") => library(name, place)?,
        (Token::Use, Token::String(path)) => Directive::Use(String::from_utf8_lossy(&path).into_owned()),
        (Token::Use, _) => {
            return Err(refuse("expected `std`, `std/NAME`, or a path in double quotes, after `#use`"));
        }
        (_, Token::String(path)) => {
            let path = String::from_utf8_lossy(&path).into_owned();
            Directive::Import { prefix: read_prefix(lexer, &path, place)?, path }
        }
        _ => return Err(refuse("expected a path in double quotes after `#import`; a library is loaded by `#use`")),
    };
    Ok(Some((directive, place)))
}

fn library(name: &str, place: Place) -> Result<Directive, SyntaxError> {
    let found = libraries().find(|&(known, _)| known == name);
    found.map(|(name, text)| Directive::Library(name, text)).ok_or_else(|| {
        let known: Vec<&str> = libraries().map(|(name, _)| name).collect();
        SyntaxError::new(format!("there is no such library; the libraries are {}", known.join(", ")), place)
    })
}

/// The name after `as`, or else the file's name without its extension.
fn read_prefix(lexer: &mut Lexer, path: &str, place: Place) -> Result<String, SyntaxError> {
    if lexer.clone().token()?.0 == Token::Name("as") {
        let (_, place) = lexer.token()?;
        return match lexer.token()? {
            (Token::Name(prefix), _) => Ok(prefix.into()),
            _ => Err(SyntaxError::new("expected a name after `as`, to be the prefix", place)),
        };
    }
    let stem = Path::new(path).file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
    match Lexer::new(stem, 1).token() {
        Ok((Token::Name(name), _)) if name == stem => Ok(stem.into()),
        _ => Err(SyntaxError::new("this file's name cannot be a prefix: choose one with `as NAME`", place)),
    }
}
