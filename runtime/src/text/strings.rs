//! The [`Shortcut`]s. Each does what the function of `std` that it stands in for does.

use super::Shortcut;
use super::search::{common_prefix, find, find_either};
use crate::heap::{Builder, Heap};
use crate::names::Names;
use crate::value::{Cells, MAX_ATOM, Value};

/// How much of a string a search looks at first.
const FIRST_WINDOW: usize = 64;

impl Shortcut {
    /// `None` leaves the work to the caller.
    #[inline(always)]
    pub(crate) fn apply(self, heap: &mut Heap, names: &Names, [first, second, third]: [Value; 3]) -> Option<Value> {
        match self {
            Shortcut::IsPrefix => {
                let prefix = heap.contents(second)?;
                let count = common_prefix(heap.leading_bytes(first, prefix.len()).0, prefix);
                Some(Value::atom((count == prefix.len()).into()))
            }
            Shortcut::Index => index(heap, first, second),
            Shortcut::Trim => trim(heap, first),
            Shortcut::Upcase => map_bytes(heap, first, <[u8]>::make_ascii_uppercase),
            Shortcut::Downcase => map_bytes(heap, first, <[u8]>::make_ascii_lowercase),
            Shortcut::Split => split(heap, first, second),
            Shortcut::Words => words(heap, first),
            Shortcut::Lines => lines(heap, first),
            Shortcut::Replace => replace(heap, first, second, third),
            Shortcut::Join => join(heap, first, second),
            Shortcut::IsUtf8 => str::from_utf8(heap.contents(first)?).ok().map(|_| names.boolean(true)),
        }
    }
}

/// The largest atom stands for no place. The string is read in growing windows, so that an early match is quick.
fn index(heap: &mut Heap, string: Value, part: Value) -> Option<Value> {
    let part = heap.contents(part)?;
    let mut window = heap.as_piece(string).map_or(FIRST_WINDOW, |piece| piece.length);
    loop {
        let (bytes, is_whole) = heap.leading_bytes(string, window);
        match find(bytes, part) {
            Some(index) => return Some(Value::atom(index as u32)),
            None if is_whole => return Some(Value::atom(MAX_ATOM)),
            None if bytes.len() < window => return None,
            None => window *= 4,
        }
    }
}

fn trim(heap: &mut Heap, string: Value) -> Option<Value> {
    let bytes = heap.contents(string)?;
    let end = bytes.iter().rposition(|&byte| !is_whitespace(byte)).map_or(0, |last| last + 1);
    let start = bytes[..end].iter().position(|&byte| !is_whitespace(byte)).unwrap_or(end);
    Some(if end - start == bytes.len() { string } else { heap.text(&bytes[start..end]) })
}

fn map_bytes(heap: &mut Heap, string: Value, change: fn(&mut [u8])) -> Option<Value> {
    let mut bytes = heap.contents(string)?.to_vec();
    change(&mut bytes);
    Some(heap.text(&bytes))
}

fn split(heap: &mut Heap, string: Value, separator: Value) -> Option<Value> {
    let (bytes, separator) = (heap.contents(string)?, heap.contents(separator).filter(|it| !it.is_empty())?);
    let (mut rest, mut fields) = (bytes, Strings::default());
    while let Some(end) = find(rest, separator) {
        fields.push(heap, &rest[..end]);
        rest = &rest[end + separator.len()..];
    }
    fields.push(heap, rest);
    Some(fields.first)
}

fn words(heap: &mut Heap, string: Value) -> Option<Value> {
    let (bytes, mut words) = (heap.contents(string)?, Strings::default());
    for word in bytes.split(|&byte| is_whitespace(byte)).filter(|word| !word.is_empty()) {
        words.push(heap, word);
    }
    Some(words.first)
}

fn lines(heap: &mut Heap, string: Value) -> Option<Value> {
    let bytes = heap.contents(string)?;
    let (mut rest, mut lines) = (bytes, Strings::default());
    while let Some(end) = find_either(rest, b'\n', b'\r') {
        lines.push(heap, &rest[..end]);
        rest = &rest[end + if matches!(rest[end..], [b'\r', b'\n', ..]) { 2 } else { 1 }..];
    }
    if !rest.is_empty() {
        lines.push(heap, rest);
    }
    Some(lines.first)
}

fn replace(heap: &mut Heap, string: Value, old: Value, new: Value) -> Option<Value> {
    let (bytes, new) = (heap.contents(string)?, heap.contents(new)?);
    let old = heap.contents(old).filter(|old| !old.is_empty())?;
    let (mut rest, mut result) = (bytes, Builder::default());
    while let Some(end) = find(rest, old).filter(|_| !heap.is_exhausted()) {
        result.push(heap, &rest[..end]);
        result.push(heap, new);
        rest = &rest[end + old.len()..];
    }
    if rest.len() == bytes.len() {
        return Some(string);
    }
    result.push(heap, rest);
    Some(result.finish(heap))
}

fn join(heap: &mut Heap, mut strings: Value, separator: Value) -> Option<Value> {
    let (separator, mut result) = (heap.contents(separator)?, Builder::default());
    while !strings.is_nil() && !heap.is_exhausted() {
        let (string, rest) = heap.open(strings)?;
        // A last string that is longer than all before it is shared, so that prepending in a loop stays linear.
        let limit = if rest.is_nil() { result.length().max(FIRST_WINDOW) } else { usize::MAX };
        let Some(bytes) = heap.contents_within(string, limit) else {
            return rest.is_nil().then(|| result.finish_before(heap, string));
        };
        result.push(heap, bytes);
        if !rest.is_nil() {
            result.push(heap, separator);
        }
        strings = rest;
    }
    Some(result.finish(heap))
}

fn is_whitespace(byte: u8) -> bool {
    matches!(byte, b' ' | 9..=13)
}

/// A list of strings, made from its first to its last.
#[derive(Default)]
struct Strings {
    first: Value,
    last: Value,
}

impl Strings {
    #[inline(always)]
    fn push(&mut self, heap: &mut Heap, bytes: &[u8]) {
        let string = heap.text(bytes);
        let cell = heap.cons(string, Value::NIL);
        if self.first.is_nil() {
            self.first = cell;
        } else if !heap.is_exhausted() {
            heap.set_tail(self.last, cell);
        }
        self.last = cell;
    }
}
