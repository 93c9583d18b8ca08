//! The literals of floats and integers: their tokens, and the cells that `std/float` and `std/integer` have for them.

use alloc::format;

use super::lexer::excerpt;
use super::{Builder, SyntaxError, Token, name};
use crate::float;
use crate::natural::{self, Vectors};
use crate::places::Place;
use crate::value::{Cells, MAX_ATOM, Value};
use crate::wide::Format;

/// An integer that is no signed atom.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct LargeInteger<'a> {
    is_negative: bool,
    digits: &'a str,
    radix: u32,
}

/// For what follows `#f`.
pub(super) fn float_token<'a>(text: &str, place: Place) -> Result<Token<'a>, SyntaxError> {
    let starts_with_digit = text.strip_prefix('-').unwrap_or(text).starts_with(|first: char| first.is_ascii_digit());
    let cause = match float::text::read(text.as_bytes()).filter(|_| starts_with_digit) {
        Some(number) if number.is_finite() => return Ok(Token::Float(number.to_bits())),
        Some(_) => "is too large: the largest float is about 1.8e308",
        None => "is no float: write one as `#f2`, `#f-0.5` or `#f6.02e23`",
    };
    Err(SyntaxError::new(format!("`#f{}` {cause}", excerpt(text)), place))
}

/// For what follows `#i`.
pub(super) fn integer_token(text: &str, place: Place) -> Result<Token<'_>, SyntaxError> {
    let (is_negative, unsigned) = text.strip_prefix('-').map_or((false, text), |rest| (true, rest));
    let (radix, digits) = unsigned.strip_prefix('x').map_or((10, unsigned), |rest| (16, rest));
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        let message = format!("`#i{}` is no integer: write one as `#i12`, `#i-12` or `#ixff`", excerpt(text));
        return Err(SyntaxError::new(message, place));
    }
    Ok(match u32::from_str_radix(digits, radix) {
        Ok(size) if is_negative && size <= 1 << 30 => Token::Number(size.wrapping_neg() & MAX_ATOM),
        Ok(size) if size < 1 << 30 => Token::Number(size),
        _ => Token::Integer(LargeInteger { is_negative, digits, radix }),
    })
}

pub(super) fn float(builder: &mut impl Builder, bits: u64, place: Place) -> Result<Value, SyntaxError> {
    let (tag, mut cells) = (name(builder, "float", place)?, AtPlace { builder, place });
    let double = Format::Double.to_cells(&mut cells, bits);
    Ok(cells.cons(tag, double))
}

pub(super) fn integer(builder: &mut impl Builder, integer: LargeInteger, place: Place) -> Result<Value, SyntaxError> {
    let tag = name(builder, "integer", place)?;
    let sign = name(builder, if integer.is_negative { "~~true" } else { "~~false" }, place)?;
    let mut cells = AtPlace { builder, place };
    let size = natural::text::read(integer.digits.as_bytes(), integer.radix)
        .and_then(|digits| natural::values::from_digits(&mut cells, digits).ok())
        .ok_or_else(|| SyntaxError::new("this integer is too large", place))?;
    let signed = cells.cons(sign, size);
    Ok(cells.cons(tag, signed))
}

/// Makes all its cells with one place.
struct AtPlace<'a, B> {
    builder: &'a mut B,
    place: Place,
}

impl<B: Builder> Cells for AtPlace<'_, B> {
    fn cons(&mut self, head: Value, tail: Value) -> Value {
        self.builder.cons(head, tail, self.place)
    }

    fn open(&mut self, _: Value) -> Option<(Value, Value)> {
        unreachable!("making a number opens no cell")
    }
}

impl<B: Builder> Vectors for AtPlace<'_, B> {}
