//! Making a text whose length shows only at its end.

use alloc::vec::Vec;

use super::{Piece, buffer_units};
use crate::heap::Heap;
use crate::layout::text::LONGEST_PIECE;
use crate::value::Value;

/// A longer text grows in place at the top of the old space, so that it is never held twice.
const MOST_PENDING: usize = 1 << 15;

/// Nothing may collect while it exists.
#[derive(Default)]
pub struct Builder {
    buffers: Vec<Value>,
    /// The last bytes, of which there is at least one if any was pushed.
    pending: Vec<u8>,
    stored: usize,
}

impl Builder {
    #[inline(always)]
    pub fn push(&mut self, heap: &mut Heap, bytes: &[u8]) {
        if self.pending.len() + bytes.len() <= MOST_PENDING {
            // This is enough for most texts, which would else be moved several times as they grow.
            self.pending.reserve(256);
            return self.pending.extend_from_slice(bytes);
        }
        self.push_many(heap, bytes);
    }

    /// Takes the last byte back if it is this one.
    pub fn drop_last(&mut self, byte: u8) {
        self.pending.pop_if(|last| *last == byte);
    }

    pub fn length(&self) -> usize {
        self.stored + self.pending.len()
    }

    pub fn finish(self, heap: &mut Heap) -> Value {
        self.finish_before(heap, Value::NIL)
    }

    pub fn finish_before(mut self, heap: &mut Heap, rest: Value) -> Value {
        if self.buffers.is_empty() {
            return heap.text_before(&self.pending, rest);
        }
        store(heap, &mut self.buffers, &self.pending);
        self.buffers.iter().rev().fold(rest, |rest, &buffer| {
            heap.new_piece(Piece { buffer, start: 0, length: heap.used_bytes(buffer), rest })
        })
    }

    fn push_many(&mut self, heap: &mut Heap, bytes: &[u8]) {
        let (earlier, last) = bytes.split_at(bytes.len() - 1);
        store(heap, &mut self.buffers, &self.pending);
        store(heap, &mut self.buffers, earlier);
        self.stored += self.pending.len() + earlier.len();
        self.pending.clear();
        self.pending.push(last[0]);
    }
}

fn store(heap: &mut Heap, buffers: &mut Vec<Value>, bytes: &[u8]) {
    for part in bytes.chunks(LONGEST_PIECE) {
        if !buffers.last().is_some_and(|&last| heap.grow_buffer(last, part.len())) {
            let size = buffer_units(part.len());
            let Some(index) = heap.overflow(size) else { return };
            buffers.push(heap.start_buffer(index, size));
        }
        heap.add_bytes(buffers[buffers.len() - 1], part);
    }
}

impl Heap {
    /// Returns whether it could be given room for so many more bytes.
    fn grow_buffer(&mut self, buffer: Value, count: usize) -> bool {
        let (size, length) = (self.words(buffer)[1].bits() as usize, self.used_bytes(buffer) + count);
        let is_last = buffer.index() + size == self.old_top;
        if !is_last || length > LONGEST_PIECE || self.overflow(buffer_units(length) - size).is_none() {
            return false;
        }
        self.words_mut(buffer)[1] = Value::from_bits(buffer_units(length) as u32);
        true
    }
}
