//! The reader: text to values, without recursion.

mod lexer;
mod numbers;
#[cfg(test)]
mod tests;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

pub use lexer::{Lexer, Prefix, Token};

use crate::names::MAX_NAMES;
use crate::places::Place;
use crate::value::Value;

/// Where the reader puts what it reads.
pub trait Builder {
    /// `None` means that there are too many names.
    fn name(&mut self, text: &str) -> Option<Value>;

    /// The first cell of a list has the place of its parenthesis, the others that of their item.
    fn cons(&mut self, head: Value, tail: Value, place: Place) -> Value;
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct SyntaxError {
    pub message: String,
    pub place: Place,
    /// Whether more text could mend it.
    pub is_incomplete: bool,
}

impl SyntaxError {
    pub fn new(message: impl Into<String>, place: Place) -> SyntaxError {
        SyntaxError { message: message.into(), place, is_incomplete: false }
    }

    fn incomplete(message: impl Into<String>, place: Place) -> SyntaxError {
        SyntaxError { is_incomplete: true, ..SyntaxError::new(message, place) }
    }
}

pub struct Reader<'a> {
    pub lexer: Lexer<'a>,
    pub max_nesting: usize,
    open: Vec<(Open, Place)>,
    /// The items of all the open lists.
    items: Vec<(Value, Place)>,
}

/// Something that has begun and waits for more.
#[derive(Clone, Copy)]
enum Open {
    List { first_item: usize, tail: Tail },
    Prefix(Prefix),
}

#[derive(Clone, Copy)]
enum Tail {
    Nil,
    AfterDot,
    Given(Value),
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str, first_line: u32) -> Reader<'a> {
        Reader { lexer: Lexer::new(text, first_line), max_nesting: usize::MAX, open: Vec::new(), items: Vec::new() }
    }

    pub fn all(&mut self, builder: &mut impl Builder) -> Result<Vec<(Value, Place)>, SyntaxError> {
        core::iter::from_fn(|| self.expression(builder).transpose()).collect()
    }

    pub fn only_expression(&mut self, builder: &mut impl Builder) -> Result<Value, SyntaxError> {
        let start = self.lexer.place();
        let first = self.expression(builder)?;
        let (value, _) =
            first.ok_or_else(|| SyntaxError::incomplete("expected an expression, but the text is empty", start))?;
        match self.expression(builder)? {
            None => Ok(value),
            Some((_, place)) => Err(SyntaxError::new("expected one expression, but here is a second", place)),
        }
    }

    /// The next expression and its place, or `None` at the end of the text.
    pub fn expression(&mut self, builder: &mut impl Builder) -> Result<Option<(Value, Place)>, SyntaxError> {
        loop {
            let (token, place) = self.lexer.token()?;
            let item = match token {
                Token::End => return self.end().map(|()| None),
                Token::Open => {
                    self.begin(Open::List { first_item: self.items.len(), tail: Tail::Nil }, place)?;
                    continue;
                }
                Token::Prefix(prefix) => {
                    self.begin(Open::Prefix(prefix), place)?;
                    continue;
                }
                Token::Dot => {
                    self.dot(place)?;
                    continue;
                }
                Token::Close => self.close(builder, place)?,
                Token::Name(text) => (name(builder, text, place)?, place),
                Token::Number(number) => (Value::atom(number), place),
                Token::String(bytes) => {
                    let string = bytes
                        .iter()
                        .rev()
                        .fold(Value::NIL, |tail, &byte| builder.cons(Value::atom(byte.into()), tail, place));
                    (two(builder, Value::NIL, string, place), place)
                }
                Token::Float(bits) => {
                    let float = numbers::float(builder, bits, place)?;
                    (two(builder, Value::NIL, float, place), place)
                }
                Token::Integer(integer) => {
                    let integer = numbers::integer(builder, integer, place)?;
                    (two(builder, Value::NIL, integer, place), place)
                }
                Token::Use => {
                    return Err(SyntaxError::new("`#use` belongs at the top of a file, before any expression", place));
                }
                Token::Import => {
                    return Err(SyntaxError::new(
                        "`#import` belongs at the top of a file, before any expression",
                        place,
                    ));
                }
            };
            if let Some(whole) = self.deliver(builder, item)? {
                return Ok(Some(whole));
            }
        }
    }

    fn begin(&mut self, open: Open, place: Place) -> Result<(), SyntaxError> {
        if self.open.len() >= self.max_nesting {
            return Err(SyntaxError::new(format!("nesting is deeper than the limit of {}", self.max_nesting), place));
        }
        self.open.push((open, place));
        Ok(())
    }

    fn dot(&mut self, place: Place) -> Result<(), SyntaxError> {
        match self.open.last_mut() {
            Some((Open::List { tail: tail @ Tail::Nil, .. }, _)) => *tail = Tail::AfterDot,
            _ => {
                return Err(SyntaxError::new(
                    "unexpected `.`: a dot stands once in a list, before its last item",
                    place,
                ));
            }
        }
        Ok(())
    }

    fn close(&mut self, builder: &mut impl Builder, place: Place) -> Result<(Value, Place), SyntaxError> {
        let (first_item, mut list, start) = match self.open.pop() {
            Some((Open::List { first_item, tail: Tail::Nil }, start)) => (first_item, Value::NIL, start),
            Some((Open::List { first_item, tail: Tail::Given(tail) }, start)) => (first_item, tail, start),
            Some((Open::List { .. }, _)) => {
                return Err(SyntaxError::new("expected an expression after the dot", place));
            }
            Some((Open::Prefix(prefix), start)) => return Err(SyntaxError::new(prefix.lacks_expression(), start)),
            None => return Err(SyntaxError::new("unexpected `)`: no list is open", place)),
        };
        for (position, (item, place)) in self.items.drain(first_item..).enumerate().rev() {
            list = builder.cons(item, list, if position == 0 { start } else { place });
        }
        Ok((list, start))
    }

    /// Gives a finished item to what waits for it. Returns it if nothing does.
    fn deliver(
        &mut self,
        builder: &mut impl Builder,
        mut item: (Value, Place),
    ) -> Result<Option<(Value, Place)>, SyntaxError> {
        loop {
            match self.open.last_mut() {
                None => return Ok(Some(item)),
                Some((Open::List { tail: Tail::Nil, .. }, _)) => self.items.push(item),
                Some((Open::List { tail: tail @ Tail::AfterDot, .. }, _)) => *tail = Tail::Given(item.0),
                Some((Open::List { .. }, _)) => {
                    return Err(SyntaxError::new("expected `)`: only one expression may follow a dot", item.1));
                }
                Some(&mut (Open::Prefix(prefix), place)) => {
                    self.open.pop();
                    let operator = match prefix {
                        Prefix::Skip => return Ok(None),
                        Prefix::Quote => Value::NIL,
                        Prefix::Quasiquote => name(builder, "quasiquote", place)?,
                        Prefix::Unquote => name(builder, "unquote", place)?,
                        Prefix::Splice => name(builder, "unquote-splicing", place)?,
                    };
                    item = (two(builder, operator, item.0, place), place);
                    continue;
                }
            }
            return Ok(None);
        }
    }

    fn end(&self) -> Result<(), SyntaxError> {
        match self.open.last() {
            None => Ok(()),
            Some(&(Open::List { .. }, start)) => Err(SyntaxError::incomplete("this `(` is never closed", start)),
            Some(&(Open::Prefix(prefix), start)) => Err(SyntaxError::incomplete(prefix.lacks_expression(), start)),
        }
    }
}

fn name(builder: &mut impl Builder, text: &str, place: Place) -> Result<Value, SyntaxError> {
    builder.name(text).ok_or_else(|| SyntaxError::new(format!("more names than the limit of {MAX_NAMES}"), place))
}

fn two(builder: &mut impl Builder, first: Value, second: Value, place: Place) -> Value {
    let rest = builder.cons(second, Value::NIL, place);
    builder.cons(first, rest, place)
}
