//! Values for people to read: text, vectors, maps, tables and records as what they are, on lines that fit a terminal.
//!
//! These are all cells, so this goes by their shapes, and a list of small numbers may be taken for text.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::{Labels, show_short};
use crate::heap::Heap;
use crate::names::Names;
use crate::value::{Cells, Value};
use crate::vector_tree::{Tree, leaf_count};

const WIDTH: usize = 80;
/// Beyond these, `…` stands for the rest, so that a large or heavily shared value is shown at once.
const MOST_VALUES: usize = 2000;
const MOST_ITEMS: usize = 200;
const LONGEST_TEXT: usize = 2000;
const DEEPEST: usize = 24;

/// `define-record` makes a name of this, the type and the fields, each after a space.
const RECORD_MARK: &str = " record";

/// `open`, the items with `separator` and a space or a new line between them, and `close`.
#[derive(Default)]
struct Piece {
    open: String,
    items: Vec<Piece>,
    separator: &'static str,
    close: &'static str,
}

struct Display<'a> {
    heap: &'a mut Heap,
    names: &'a Names,
    labels: Labels<'a>,
    records: Vec<&'a str>,
    budget: usize,
}

pub fn display(heap: &mut Heap, names: &Names, value: Value) -> String {
    let records = names.all().filter_map(|(_, text)| str::from_utf8(text.strip_prefix(RECORD_MARK.as_bytes())?).ok());
    let mut display =
        Display { heap, names, labels: Labels::new(names), records: records.collect(), budget: MOST_VALUES };
    let mut text = String::new();
    display.piece(value, 0).lay_out(0, &mut text);
    text
}

impl<'a> Display<'a> {
    fn piece(&mut self, value: Value, depth: usize) -> Piece {
        self.budget = self.budget.saturating_sub(1);
        if value.is_atom() && !value.is_nil() && self.names.spelling(value).is_none() {
            return word(format!("#{}", value.number()));
        }
        let vector = self.vector_length(value);
        if vector.is_none() && (value.is_atom() || self.labels.of(self.heap, value).is_some()) {
            return word(show_short(self.heap, self.names, value));
        }
        if depth == DEEPEST || self.budget == 0 {
            return word("…".into());
        }
        if let Some(table) = vector.and_then(|length| self.table(value, length, depth)) {
            return table;
        }
        if let Some(length) = vector {
            let item = |index: usize| self.heap.vector_ref(value, Value::atom(index as u32)).unwrap_or_default();
            let items: Vec<Value> = (0..length.min(MOST_ITEMS)).map(item).collect();
            return self.group("#<vector", &items, length, depth, ">");
        }
        let (items, end) = self.items(value, LONGEST_TEXT);
        if let Some(text) = text_of(&items, end) {
            return word(text);
        }
        if let Some(size) = self.map_size(value, 0).filter(|_| items.len() > 2) {
            return self.map(value, size, depth);
        }
        if let Some(record) = self.record(&items, end, depth) {
            return record;
        }
        let mut list = self.group("(", &items[..items.len().min(MOST_ITEMS)], items.len(), depth, ")");
        if !end.is_nil() && list.items.len() == items.len() {
            list.items.push(self.piece(end, depth + 1).after(". "));
        }
        list
    }

    /// Among numbers, `()` is shown as the number that it is.
    fn group(&mut self, open: &str, values: &[Value], count: usize, depth: usize, close: &'static str) -> Piece {
        let is_number = |value: &Value| value.is_atom() && self.names.spelling(*value).is_none();
        let are_numbers = values.iter().all(is_number) && (close == ">" || values.iter().any(|value| !value.is_nil()));
        let mut items = Vec::new();
        for &value in values {
            if self.budget > 0 {
                items.push(if are_numbers && value.is_nil() {
                    word("#0".into())
                } else {
                    self.piece(value, depth + 1)
                });
            }
        }
        if items.len() < count {
            items.push(word(if close == ">" { format!("… {} more", count - items.len()) } else { "…".into() }));
        }
        Piece { open: open.into(), items, separator: "", close }
    }

    /// The first items of a list, and what follows them.
    fn items(&mut self, mut rest: Value, most: usize) -> (Vec<Value>, Value) {
        let mut items = Vec::new();
        while items.len() < most
            && (items.is_empty() || !self.heap.is_packed_vector(rest) && self.labels.of(self.heap, rest).is_none())
            && let Some((item, tail)) = self.heap.open(rest)
        {
            items.push(item);
            rest = tail;
        }
        (items, rest)
    }

    /// A vector that was read from text is plain cells. A short one of those cannot be told from a list.
    fn vector_length(&mut self, value: Value) -> Option<usize> {
        if self.heap.is_packed_vector(value) {
            return self.heap.vector_length(value).ok().map(|length| length.number() as usize);
        }
        let tree = Tree::of(self.heap, value).ok()?;
        let is_shaped = tree.length > 2 && tree.top_bit as usize == leaf_count(tree.length) / 2;
        (is_shaped && (0..tree.length.min(MOST_ITEMS as u32)).all(|index| tree.leaf(self.heap, index).is_ok()))
            .then_some(tree.length as usize)
    }

    /// Of `((key . value) size left . right)`, if the sizes in its first levels add up.
    fn map_size(&mut self, node: Value, level: usize) -> Option<usize> {
        if node.is_nil() {
            return Some(0);
        }
        let ([entry, left, right], size) = self.node(node)?;
        let mut below = || Some(self.map_size(left, level + 1)? + self.map_size(right, level + 1)?);
        (!entry.is_atom() && (level == 4 || below()? + 1 == size)).then_some(size)
    }

    fn node(&mut self, node: Value) -> Option<([Value; 3], usize)> {
        let (entry, rest) = self.heap.open(node)?;
        let (size, children) = self.heap.open(rest)?;
        let (left, right) = self.heap.open(children)?;
        Some(([entry, left, right], size.as_atom()? as usize))
    }

    fn map(&mut self, mut node: Value, size: usize, depth: usize) -> Piece {
        let (mut items, mut above) = (Vec::new(), Vec::new());
        while items.len() < MOST_ITEMS && self.budget > 0 {
            if let Some(([entry, left, right], _)) = self.node(node) {
                above.push((entry, right));
                node = left;
            } else if let Some((entry, right)) = above.pop() {
                let (key, value) = self.heap.open(entry).unwrap_or_default();
                items.push(self.entry(key, value, depth));
                node = right;
            } else {
                break;
            }
        }
        entries("#<map", items, size)
    }

    /// A vector that is laid out as `std/table` does it.
    fn table(&mut self, vector: Value, length: usize, depth: usize) -> Option<Piece> {
        const HEADER: usize = 4;
        const REMOVED: Value = Value::atom(1 << 29);
        let item = |this: &mut Self, index: usize| this.heap.vector_ref(vector, Value::atom(index as u32)).ok();
        let number = |this: &mut Self, index: usize| Some(item(this, index)?.as_atom()? as usize);
        let (mark, slots, end, size) = (item(self, 0)?, number(self, 1)? + 1, number(self, 2)?, number(self, 3)?);
        if self.names.spelling(mark)? != b"table"
            || !slots.is_power_of_two()
            || !(HEADER + slots..=length).contains(&end)
        {
            return None;
        }
        let mut items = Vec::new();
        for at in (HEADER + slots..end).step_by(3) {
            if items.len() == MOST_ITEMS || self.budget == 0 {
                break;
            }
            if item(self, at)? != REMOVED {
                let (key, value) = (item(self, at + 1)?, item(self, at + 2)?);
                items.push(self.entry(key, value, depth));
            }
        }
        Some(entries("#<table", items, size))
    }

    fn entry(&mut self, key: Value, value: Value, depth: usize) -> Piece {
        let mut label = String::new();
        self.piece(key, depth + 1).write_flat(&mut label);
        self.piece(value, depth + 1).after(&(label + ": "))
    }

    fn record(&mut self, items: &[Value], end: Value, depth: usize) -> Option<Piece> {
        let kind = self.names.spelling(items[0]).filter(|_| end.is_nil())?;
        let words = |text: &'a str| text.split(' ').skip(1);
        let fits =
            |text: &&'a str| words(text).count() == items.len() && words(text).next().map(str::as_bytes) == Some(kind);
        let mut words = words(self.records.iter().copied().rfind(fits)?);
        let open = format!("#<{}", words.next()?);
        let fields =
            words.zip(&items[1..]).map(|(name, &value)| self.piece(value, depth + 1).after(&format!("{name}: ")));
        Some(Piece { open, items: fields.collect(), separator: ",", close: ">" })
    }
}

fn entries(open: &str, mut items: Vec<Piece>, size: usize) -> Piece {
    items.extend((items.len() < size).then(|| word(format!("… {} more", size - items.len()))));
    Piece { open: open.into(), items, separator: ",", close: ">" }
}

fn word(text: String) -> Piece {
    Piece { open: text, ..Piece::default() }
}

/// As a literal, if the items are printable UTF-8.
fn text_of(items: &[Value], end: Value) -> Option<String> {
    let is_cut = items.len() == LONGEST_TEXT && !end.is_nil();
    let bytes: Vec<u8> = items.iter().map(|item| item.as_byte()).collect::<Option<_>>()?;
    let chunk = bytes.utf8_chunks().next()?;
    let is_whole = chunk.valid().len() + if is_cut { chunk.invalid().len() } else { 0 } == bytes.len();
    let is_printable = chunk.valid().chars().all(|character| !character.is_control() || "\n\t\r".contains(character));
    // A few small numbers are more likely than a text of nothing but white space and signs.
    let is_likely = bytes.len() > 3 || bytes.iter().any(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    if !(is_whole && is_printable && is_likely && (end.is_nil() || is_cut)) {
        return None;
    }
    let mut text = String::from("\"");
    for character in chunk.valid().chars() {
        match "\n\t\r\"\\".find(character) {
            Some(position) => text.extend(['\\', char::from(b"ntr\"\\"[position])]),
            None => text.push(character),
        }
    }
    Some(text + if is_cut { "…\"" } else { "\"" })
}

impl Piece {
    fn after(mut self, label: &str) -> Piece {
        self.open.insert_str(0, label);
        self
    }

    fn write_flat(&self, text: &mut String) {
        text.push_str(&self.open);
        for (position, item) in self.items.iter().enumerate() {
            text.push_str(if position > 0 { self.separator } else { "" });
            text.push_str(if position > 0 || self.close == ">" { " " } else { "" });
            item.write_flat(text);
        }
        text.push_str(self.close);
    }

    /// Words fill the lines, and other items get one each.
    fn lay_out(&self, indent: usize, text: &mut String) {
        let width = |text: &str| text.rsplit('\n').next().map_or(0, |line| line.chars().count());
        let start = text.len();
        self.write_flat(text);
        if width(text) < WIDTH || self.items.is_empty() {
            return;
        }
        text.truncate(start + self.open.len());
        let fills = self.separator.is_empty() && self.items.iter().all(|item| item.items.is_empty());
        let indent = indent + if self.open == "(" { 1 } else { 2 };
        for (position, item) in self.items.iter().enumerate() {
            text.push_str(if position > 0 { self.separator } else { "" });
            if position > 0 && fills && width(text) + 1 + width(&item.open) < WIDTH {
                text.push(' ');
            } else if position > 0 || self.open != "(" {
                text.push('\n');
                text.extend(core::iter::repeat_n(' ', indent));
            }
            item.lay_out(indent, text);
        }
        text.push_str(self.close);
    }
}
