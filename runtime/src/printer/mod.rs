//! Values as text, without recursion.

mod display;
mod labels;

use alloc::string::String;
use alloc::vec::Vec;

pub use display::display;
pub use labels::{Label, Labels, NAME_KEY, expander_of};

use crate::names::Names;
use crate::value::{Cells, Value};

/// The most bytes that a message spends on one value.
const SHORT_LENGTH: usize = 200;

/// Passes the text of `value` to `write` piece by piece, and stops at its first error.
pub fn print<E>(
    cells: &mut impl Cells,
    names: &Names,
    mut value: Value,
    write: &mut impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let (mut labels, mut tails, mut is_tail) = (Labels::new(names), Vec::new(), false);
    loop {
        let label = labels.of(cells, value);
        if let Some((head, tail)) = cells.open(value).filter(|_| label.is_none()) {
            write(if is_tail { b" " } else { b"(" })?;
            tails.push(tail);
            (value, is_tail) = (head, false);
            continue;
        }
        if !(is_tail && value.is_nil()) {
            if is_tail {
                write(b" . ")?;
            }
            match label {
                Some(label) => print_label(names, label, write)?,
                None => print_atom(names, value, write)?,
            }
        }
        if is_tail {
            write(b")")?;
        }
        let Some(rest) = tails.pop() else { return Ok(()) };
        (value, is_tail) = (rest, true);
    }
}

/// The text of `value`, cut off if it is longer than `limit` bytes, and whether it is whole.
pub fn show_within(cells: &mut impl Cells, names: &Names, value: Value, limit: usize) -> (Vec<u8>, bool) {
    let mut text = Vec::new();
    let outcome = print(cells, names, value, &mut |piece| {
        let room = limit - text.len();
        text.extend_from_slice(&piece[..piece.len().min(room)]);
        if piece.len() <= room { Ok(()) } else { Err(()) }
    });
    (text, outcome.is_ok())
}

/// The text of `value`, short enough for a message however large or shared the value is.
pub fn show_short(cells: &mut impl Cells, names: &Names, value: Value) -> String {
    let (text, is_whole) = show_within(cells, names, value, SHORT_LENGTH);
    shortened(&text, is_whole)
}

/// Like [`show_short`], but shows a string, and strings among the items of a list, as text in quotes.
pub fn show_raised(cells: &mut impl Cells, names: &Names, value: Value) -> String {
    if let Some(text) = quoted(cells, value) {
        return text;
    }
    let (mut items, mut rest) = (Vec::new(), value);
    while let Some((item, tail)) = cells.open(rest)
        && items.len() < 6
        && Labels::new(names).of(cells, rest).is_none()
    {
        items.push(quoted(cells, item).unwrap_or_else(|| show_short(cells, names, item)));
        rest = tail;
    }
    if rest.is_nil() { ["(", &items.join(" "), ")"].concat() } else { show_short(cells, names, value) }
}

fn quoted(cells: &mut impl Cells, value: Value) -> Option<String> {
    let bytes = cells.bytes(value).filter(|bytes| bytes.len() > 1)?;
    let is_text = str::from_utf8(&bytes).is_ok_and(|text| !text.contains(char::is_control));
    let shown = &bytes[..bytes.len().min(SHORT_LENGTH)];
    is_text.then(|| ["\"", &shortened(shown, shown.len() == bytes.len()), "\""].concat())
}

/// Marks a text that was cut off, perhaps within a character.
pub fn shortened(text: &[u8], is_whole: bool) -> String {
    let text = String::from_utf8_lossy(text);
    if is_whole { text.into_owned() } else { [text.trim_end_matches(char::REPLACEMENT_CHARACTER), "…"].concat() }
}

fn print_label<E>(names: &Names, label: Label, write: &mut impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
    write(if label.is_macro { b"#<macro" } else { b"#<function" })?;
    if !label.name.is_nil() {
        write(b" ")?;
        print_atom(names, label.name, write)?;
    }
    write(b">")
}

fn print_atom<E>(names: &Names, atom: Value, write: &mut impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
    // Only the compiler has values that are neither atoms nor cells: those not known until run time.
    let Some(mut number) = atom.as_atom() else { return write(b"_") };
    if number == 0 {
        return write(b"()");
    }
    if let Some(spelling) = names.spelling(atom) {
        return write(spelling);
    }
    let (mut digits, mut start) = ([0; 10], 10);
    while number > 0 {
        start -= 1;
        digits[start] = b'0' + (number % 10) as u8;
        number /= 10;
    }
    write("№".as_bytes())?;
    write(&digits[start..])
}
