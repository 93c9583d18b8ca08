//! Packed text: lists of bytes that are stored as bytes. `layout::text` says what the words hold.
//!
//! Code that takes such a list apart gets a short *run* of ordinary cells, which ends in a piece for the remainder.
//! Nothing points from a piece to its run, so the cells die young, and a string that is held stays packed.

mod builder;
mod reading;

use alloc::vec::Vec;

pub use builder::Builder;

use super::{Heap, UNIT_BYTES};
use crate::layout::text::{
    BUFFER_HEADER, BUFFER_WORD, BYTES_OFFSET, LONGEST_PIECE, REST_WORD, START_MARK, TEXT_HEADER,
};
use crate::layout::vector::Kind;
use crate::value::{Cells, Value};

/// A shorter string is made of cells, which take no more room, and are read with no call.
const SHORTEST_PACKED: usize = 8;
/// How many cells are unpacked at a time.
const RUN: usize = 64;
/// Copying so few bytes takes constant time. So a short piece never shares a long buffer, which it would keep alive.
const SHORT: usize = 256;
const REMEMBERED_RUNS: usize = 256;

#[derive(Clone, Copy)]
pub struct Piece {
    buffer: Value,
    start: usize,
    pub length: usize,
    pub rest: Value,
}

impl Piece {
    pub fn with_rest(self, rest: Value) -> Piece {
        Piece { rest, ..self }
    }
}

/// Some of the pieces that were unpacked since the last collection, each with its run.
#[derive(Default)]
pub struct Runs(Vec<[Value; 2]>);

impl Runs {
    pub fn forget(&mut self) {
        self.0.clear();
    }

    #[inline(always)]
    fn slot(&mut self, piece: Value) -> &mut [Value; 2] {
        if self.0.is_empty() {
            self.0.resize(REMEMBERED_RUNS, [Value::NIL; 2]);
        }
        &mut self.0[(piece.bits().wrapping_mul(0x9e37_79b9) >> 16) as usize % REMEMBERED_RUNS]
    }
}

impl Heap {
    #[inline(always)]
    pub fn as_piece(&self, value: Value) -> Option<Piece> {
        if !value.is_packed() || self.kind(value) != Kind::Text {
            return None;
        }
        let words = self.words(value);
        Some(Piece {
            buffer: words[BUFFER_WORD],
            start: (words[1].bits() - START_MARK) as usize / 2,
            length: (words[0].bits() - TEXT_HEADER) as usize / 2,
            rest: words[REST_WORD],
        })
    }

    /// The slice does not borrow the heap, so that a result can be allocated from it. It is good until the next
    /// collection.
    #[inline(always)]
    pub(crate) fn bytes_of<'a>(&self, piece: Piece) -> &'a [u8] {
        // SAFETY: these bytes are in use, so they never change, and only a collection moves them.
        unsafe { core::slice::from_raw_parts(self.first_byte(piece.buffer).add(piece.start), piece.length) }
    }

    /// The list of these bytes.
    #[inline(always)]
    pub fn text(&mut self, bytes: &[u8]) -> Value {
        self.text_before(bytes, Value::NIL)
    }

    /// The list of the bytes of both.
    pub fn joined(&mut self, front: &[u8], back: &[u8]) -> Value {
        let length = front.len() + back.len();
        if !(SHORTEST_PACKED..=LONGEST_PIECE).contains(&length) {
            let rest = self.text(back);
            return self.text_before(front, rest);
        }
        let Some(buffer) = self.new_buffer(length) else { return Value::NIL };
        self.add_bytes(buffer, front);
        self.add_bytes(buffer, back);
        self.new_piece(Piece { buffer, start: 0, length, rest: Value::NIL })
    }

    /// The list of these bytes, which ends in `rest`.
    pub fn text_before(&mut self, mut bytes: &[u8], mut rest: Value) -> Value {
        while bytes.len() >= SHORTEST_PACKED {
            let (earlier, last) = bytes.split_at(bytes.len().saturating_sub(LONGEST_PIECE));
            let Some(buffer) = self.new_buffer(last.len()) else { return Value::NIL };
            self.add_bytes(buffer, last);
            (bytes, rest) = (earlier, self.new_piece(Piece { buffer, start: 0, length: last.len(), rest }));
        }
        self.cells_before(bytes, rest)
    }

    /// What follows the first `count` bytes of a piece.
    pub fn after(&mut self, piece: Piece, count: usize) -> Value {
        let length = piece.length - count;
        if length < SHORTEST_PACKED || (length <= SHORT && piece.start + piece.length > 4 * SHORT) {
            return self.text_before(&self.bytes_of(piece)[count..], piece.rest);
        }
        self.new_piece(Piece { start: piece.start + count, length, ..piece })
    }

    /// The bytes of a piece and then these, as a whole list.
    ///
    /// A long result has room to spare, which the first to append to it takes. So appending in a loop is linear.
    pub fn extended(&mut self, piece: Piece, added: &[u8]) -> Value {
        let (end, length) = (piece.start + piece.length, piece.length + added.len());
        if piece.start + length > LONGEST_PIECE {
            let rest = self.text(added);
            return self.new_piece(piece.with_rest(rest));
        }
        let mut longer = Piece { length, rest: Value::NIL, ..piece };
        if self.used_bytes(piece.buffer) != end || end + added.len() > self.capacity(piece.buffer) {
            let spare = if length > SHORT { length / 2 } else { 0 };
            let Some(buffer) = self.new_buffer(length + spare) else { return Value::NIL };
            self.add_bytes(buffer, self.bytes_of(piece));
            (longer.buffer, longer.start) = (buffer, 0);
        }
        self.add_bytes(longer.buffer, added);
        self.new_piece(longer)
    }

    #[inline(always)]
    pub fn new_piece(&mut self, piece: Piece) -> Value {
        let marked = |mark: u32, number: usize| Value::from_bits(mark + 2 * number as u32);
        let words = [marked(TEXT_HEADER, piece.length), marked(START_MARK, piece.start), piece.buffer, piece.rest];
        self.new_handle(words).unwrap_or_default()
    }

    /// The first cell of a run.
    pub(super) fn unpack_text(&mut self, text: Value, piece: Piece) -> Value {
        if let [known, run] = *self.packed.runs.slot(text)
            && known == text
        {
            return run;
        }
        let count = if piece.length < RUN + SHORTEST_PACKED { piece.length } else { RUN };
        let rest = self.after(piece, count);
        let run = self.cells_before(&self.bytes_of(piece)[..count], rest);
        if self.is_exhausted {
            return self.cons(Value::NIL, Value::NIL);
        }
        self.hasten_collection();
        *self.packed.runs.slot(text) = [text, run];
        run
    }

    #[inline(always)]
    fn cells_before(&mut self, bytes: &[u8], rest: Value) -> Value {
        if bytes.is_empty() {
            return rest;
        }
        let Some(first) = self.allocate(bytes.len()) else { return Value::NIL };
        // SAFETY: the units have just been allocated.
        let cells = unsafe { core::slice::from_raw_parts_mut(self.units.add(first), bytes.len()) };
        let mut next = Value::cell(first).bits();
        for (cell, &byte) in cells.iter_mut().zip(bytes) {
            next += 4;
            *cell = [Value::atom(byte.into()), Value::from_bits(next)];
        }
        cells[bytes.len() - 1][1] = rest;
        Value::cell(first)
    }

    #[inline(always)]
    fn new_buffer(&mut self, capacity: usize) -> Option<Value> {
        let size = buffer_units(capacity);
        self.allocate(size).map(|index| self.start_buffer(index, size))
    }

    #[inline(always)]
    fn start_buffer(&mut self, index: usize, size: usize) -> Value {
        let buffer = Value::packed(index);
        *self.words_mut(buffer) = [BUFFER_HEADER, Value::from_bits(size as u32), Value::NIL, Value::NIL];
        buffer
    }

    #[inline(always)]
    fn add_bytes(&mut self, buffer: Value, bytes: &[u8]) {
        let used = self.used_bytes(buffer);
        assert!(used + bytes.len() <= self.capacity(buffer));
        // SAFETY: there is room, and no piece has these bytes yet.
        unsafe { self.first_byte(buffer).add(used).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        self.words_mut(buffer)[2] = Value::from_bits((used + bytes.len()) as u32);
    }

    #[inline(always)]
    fn used_bytes(&self, buffer: Value) -> usize {
        self.words(buffer)[2].bits() as usize
    }

    #[inline(always)]
    fn capacity(&self, buffer: Value) -> usize {
        self.words(buffer)[1].bits() as usize * UNIT_BYTES - BYTES_OFFSET
    }

    #[inline(always)]
    fn first_byte(&self, buffer: Value) -> *mut u8 {
        self.units.wrapping_add(buffer.index()).cast::<u8>().wrapping_add(BYTES_OFFSET)
    }
}

fn buffer_units(capacity: usize) -> usize {
    (BYTES_OFFSET + capacity).div_ceil(UNIT_BYTES)
}
