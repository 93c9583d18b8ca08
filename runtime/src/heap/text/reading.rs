//! Reading strings that are pieces, cells, or any mixture of the two, without unpacking them.

use super::Piece;
use crate::heap::Heap;
use crate::layout::text::LONGEST_GATHERED;
use crate::text::search::common_prefix;
use crate::value::{Cells, Value};

impl Heap {
    /// The bytes of a string, or `None` for any other value. They are good until the next collection.
    #[inline(always)]
    pub(crate) fn contents<'a>(&mut self, string: Value) -> Option<&'a [u8]> {
        self.contents_within(string, LONGEST_GATHERED)
    }

    /// The same, if there are at most `limit`.
    #[inline(never)]
    pub(crate) fn contents_within<'a>(&mut self, string: Value, limit: usize) -> Option<&'a [u8]> {
        if let Some(piece) = self.as_piece(string).filter(|piece| piece.rest.is_nil() && piece.length <= limit) {
            return Some(self.bytes_of(piece));
        }
        let (count, rest) = self.count_bytes(string, limit);
        if rest == Some(Value::NIL) { self.gather(string, count) } else { None }
    }

    /// The first items of a list as far as they are bytes, but at most `limit`. Also gives whether that is all of it.
    pub(crate) fn leading_bytes<'a>(&mut self, list: Value, limit: usize) -> (&'a [u8], bool) {
        let (count, rest) = self.count_bytes(list, limit);
        (self.gather(list, count).unwrap_or_default(), rest == Some(Value::NIL))
    }

    /// Also gives what follows those bytes, unless the limit falls within a piece.
    fn count_bytes(&mut self, mut list: Value, limit: usize) -> (usize, Option<Value>) {
        let (mut count, limit) = (0, limit.min(LONGEST_GATHERED));
        while count < limit {
            if let Some(piece) = self.as_piece(list) {
                if piece.length > limit - count {
                    return (limit, None);
                }
                (count, list) = (count + piece.length, piece.rest);
            } else if let Some((item, rest)) = self.open(list)
                && item.as_byte().is_some()
            {
                (count, list) = (count + 1, rest);
            } else {
                break;
            }
        }
        (count, Some(list))
    }

    /// The first items of a list, which are known to be bytes, side by side. Unless they are so already, they are put
    /// in a buffer that nothing refers to.
    fn gather<'a>(&mut self, mut list: Value, count: usize) -> Option<&'a [u8]> {
        match self.as_piece(list) {
            Some(piece) if piece.length >= count => return Some(&self.bytes_of(piece)[..count]),
            _ if count == 0 => return Some(&[]),
            _ => {}
        }
        let buffer = self.new_buffer(count)?;
        // SAFETY: the buffer has this much room, and stays until the next collection.
        let bytes = unsafe { core::slice::from_raw_parts_mut(self.first_byte(buffer), count) };
        let mut filled = 0;
        while filled < count {
            if let Some(piece) = self.as_piece(list) {
                let length = piece.length.min(count - filled);
                bytes[filled..][..length].copy_from_slice(&self.bytes_of(piece)[..length]);
                (filled, list) = (filled + length, piece.rest);
            } else {
                let (item, rest) = self.open(list)?;
                bytes[filled] = item.number() as u8;
                (filled, list) = (filled + 1, rest);
            }
        }
        Some(bytes)
    }

    /// As [`Cells::difference`], if one of the two is a piece, and the other is a piece or a cell.
    #[inline(always)]
    pub(in crate::heap) fn text_difference(&mut self, left: Value, right: Value) -> Option<(Value, Value)> {
        match (self.as_piece(left), self.as_piece(right)) {
            (Some(first), Some(second)) => Some(self.difference_of_pieces([left, right], [first, second])),
            (Some(piece), None) if right.is_cell() => Some(self.difference_from_cells(left, piece, right)),
            (None, Some(piece)) if left.is_cell() => {
                let (right, left) = self.difference_from_cells(right, piece, left);
                Some((left, right))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn difference_of_pieces(&mut self, [left, right]: [Value; 2], [first, second]: [Piece; 2]) -> (Value, Value) {
        let (ours, theirs) = (self.bytes_of(first), self.bytes_of(second));
        let count = common_prefix(ours, theirs);
        match (ours.get(count), theirs.get(count)) {
            (Some(&ours), Some(&theirs)) => (Value::atom(ours.into()), Value::atom(theirs.into())),
            (None, None) => (first.rest, second.rest),
            (None, _) => (first.rest, self.remainder_beside(first.rest, right, second, count)),
            (_, None) => (self.remainder_beside(second.rest, left, first, count), second.rest),
        }
    }

    fn difference_from_cells(&mut self, text: Value, piece: Piece, mut cells: Value) -> (Value, Value) {
        for (count, &byte) in self.bytes_of(piece).iter().enumerate() {
            if !cells.is_cell() {
                return (self.remainder_beside(cells, text, piece, count), cells);
            }
            let (item, rest) = self.parts(cells);
            if item != Value::atom(byte.into()) {
                return (Value::atom(byte.into()), item);
            }
            cells = rest;
        }
        (piece.rest, cells)
    }

    /// What follows some of the bytes of a text, to be compared with `other`. Beside an atom any list will do.
    #[inline(always)]
    fn remainder_beside(&mut self, other: Value, text: Value, piece: Piece, count: usize) -> Value {
        if other.is_atom() { text } else { self.after(piece, count) }
    }
}
