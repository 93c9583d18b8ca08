//! Functions on lists of any items, which pass over a piece of text in one step. An error is the atom that should
//! have been a cell.

use alloc::vec::Vec;

use crate::heap::Heap;
use crate::value::{Cells, Value};

/// A string up to this length is copied to the end of another, however short that is.
const ALWAYS_COPIED: usize = 32;

pub fn length(heap: &mut Heap, mut list: Value) -> Result<Value, Value> {
    let mut length = 0;
    while !list.is_nil() {
        let (count, rest) = match heap.as_piece(list) {
            Some(piece) => (piece.length, piece.rest),
            None => (1, heap.open(list).ok_or(list)?.1),
        };
        (length, list) = (length + count, rest);
    }
    Ok(Value::atom(length as u32))
}

pub fn drop(heap: &mut Heap, list: Value, count: usize) -> Result<Value, Value> {
    let (rest, count) = skip(heap, list, count)?;
    Ok(match heap.as_piece(rest) {
        Some(piece) if count > 0 => heap.after(piece, count),
        _ => rest,
    })
}

#[inline(always)]
pub fn item(heap: &mut Heap, list: Value, index: usize) -> Result<Value, Value> {
    let (rest, index) = skip(heap, list, index)?;
    match heap.as_piece(rest) {
        Some(piece) => Ok(Value::atom(heap.bytes_of(piece)[index].into())),
        None => Ok(heap.open(rest).ok_or(rest)?.0),
    }
}

/// Passes `count` items, but stops before a piece that has more. Also gives how many are then left to pass.
#[inline(always)]
fn skip(heap: &mut Heap, mut list: Value, mut count: usize) -> Result<(Value, usize), Value> {
    while count > 0 {
        (list, count) = match heap.as_piece(list) {
            Some(piece) if piece.length > count => break,
            Some(piece) => (piece.rest, count - piece.length),
            None => (heap.open(list).ok_or(list)?.1, count - 1),
        };
    }
    Ok((list, count))
}

pub fn take(heap: &mut Heap, mut list: Value, count: usize) -> Result<Value, Value> {
    let (bytes, _) = heap.leading_bytes(list, count);
    if bytes.len() == count {
        return Ok(heap.text(bytes));
    }
    skip(heap, list, count)?;
    let mut items = Vec::new();
    while items.len() < count && !heap.is_exhausted() {
        let (item, rest) = heap.open(list).ok_or(list)?;
        items.push(item);
        list = rest;
    }
    Ok(heap.list(&items))
}

/// It takes no longer than copying the front would. Within that time, it makes one piece of two strings.
pub fn append(heap: &mut Heap, front: Value, back: Value) -> Result<Value, Value> {
    if let Some(piece) = heap.as_piece(front).filter(|piece| piece.rest.is_nil()) {
        return Ok(match heap.contents_within(back, piece.length.max(ALWAYS_COPIED)) {
            Some([]) => front,
            Some(added) => heap.extended(piece, added),
            None => heap.new_piece(piece.with_rest(back)),
        });
    }
    let Some(bytes) = heap.contents(front) else { return append_items(heap, front, back) };
    Ok(match heap.contents_within(back, bytes.len().max(ALWAYS_COPIED)) {
        Some(added) => heap.joined(bytes, added),
        None => heap.text_before(bytes, back),
    })
}

fn append_items(heap: &mut Heap, mut front: Value, back: Value) -> Result<Value, Value> {
    let mut items = Vec::new();
    while !front.is_nil() && !heap.is_exhausted() {
        let (item, rest) = heap.open(front).ok_or(front)?;
        items.push(item);
        front = rest;
    }
    Ok(items.iter().rev().fold(back, |rest, &item| heap.cons(item, rest)))
}
