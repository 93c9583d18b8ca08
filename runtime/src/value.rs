//! A μ value in 32 bits.

use crate::layout::text::LONGEST_GATHERED;

/// An atom (`n << 1`), a cell (`index << 2 | 1`) or a packed closure, vector or text (`index << 2 | 3`).
///
/// With atoms doubled, 32-bit wrap-around is arithmetic modulo 2^31. An index counts 8-byte units of the heap.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default)]
#[repr(transparent)]
pub struct Value(u32);

pub const MAX_ATOM: u32 = (1 << 31) - 1;
pub const CELL_TAG: u32 = 1;
pub const PACKED_TAG: u32 = 3;

impl Value {
    pub const NIL: Value = Value(0);

    /// The atom `number` modulo 2^31.
    #[inline]
    pub const fn atom(number: u32) -> Value {
        Value(number << 1)
    }

    #[inline]
    pub const fn cell(index: usize) -> Value {
        Value((index as u32) << 2 | CELL_TAG)
    }

    #[inline]
    pub const fn packed(index: usize) -> Value {
        Value((index as u32) << 2 | PACKED_TAG)
    }

    #[inline]
    pub const fn from_bits(bits: u32) -> Value {
        Value(bits)
    }

    #[inline]
    pub const fn bits(self) -> u32 {
        self.0
    }

    #[inline]
    pub const fn is_nil(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub const fn is_atom(self) -> bool {
        self.0 & 1 == 0
    }

    #[inline]
    pub const fn is_cell(self) -> bool {
        self.0 & 3 == CELL_TAG
    }

    #[inline]
    pub const fn is_packed(self) -> bool {
        self.0 & 3 == PACKED_TAG
    }

    #[inline]
    pub const fn as_atom(self) -> Option<u32> {
        if self.is_atom() { Some(self.number()) } else { None }
    }

    #[inline]
    pub const fn as_byte(self) -> Option<u8> {
        if self.0 & !0x1fe == 0 { Some(self.number() as u8) } else { None }
    }

    /// The number of a value that is known to be an atom.
    #[inline]
    pub const fn number(self) -> u32 {
        self.0 >> 1
    }

    /// The position of a value that is known not to be an atom.
    #[inline]
    pub const fn index(self) -> usize {
        (self.0 >> 2) as usize
    }
}

/// A store of cells: the heap at run time, the compiler's own at compile time.
pub trait Cells {
    fn cons(&mut self, head: Value, tail: Value) -> Value;

    /// The head and tail, or `None` for what is not a cell.
    fn open(&mut self, value: Value) -> Option<(Value, Value)>;

    /// Two values that are ordered as these two are, of which one is packed, if that can be told without opening it.
    fn difference(&mut self, _left: Value, _right: Value) -> Option<(Value, Value)> {
        None
    }

    /// The first items of a list and what follows them, if they are stored as bytes.
    fn packed_bytes(&self, _list: Value) -> Option<(&[u8], Value)> {
        None
    }

    fn list(&mut self, items: &[Value]) -> Value {
        items.iter().rev().fold(Value::NIL, |tail, &item| self.cons(item, tail))
    }

    fn pairs(&mut self, pairs: &[(Value, Value)]) -> Value {
        pairs.iter().rev().fold(Value::NIL, |rest, &(head, tail)| {
            let pair = self.cons(head, tail);
            self.cons(pair, rest)
        })
    }

    fn string(&mut self, bytes: &[u8]) -> Value {
        bytes.iter().rev().fold(Value::NIL, |tail, &byte| self.cons(Value::atom(byte.into()), tail))
    }

    /// The bytes of a string, or `None` for what is not a list of bytes.
    fn bytes(&mut self, mut string: Value) -> Option<alloc::vec::Vec<u8>> {
        let mut bytes = alloc::vec::Vec::new();
        while !string.is_nil() {
            if let Some((packed, rest)) = self.packed_bytes(string) {
                if bytes.len() > LONGEST_GATHERED {
                    return None;
                }
                bytes.extend_from_slice(packed);
                string = rest;
                continue;
            }
            let (byte, rest) = self.open(string)?;
            bytes.push(byte.as_byte()?);
            string = rest;
        }
        Some(bytes)
    }
}
