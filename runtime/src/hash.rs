//! `value:hash`. Tables are stored with the places that it gave their keys, so it must never change.
//!
//! It mixes the value's *tokens* in the order of printing: a mark before a head that is a list, each atom, and a mark
//! before the atom that ends a list. A name counts by its spelling, which is all that another program shares.

use alloc::vec::Vec;

use crate::names::Names;
use crate::value::{Cells, Value};

/// Sharing can make a small value stand for a huge one. Nothing after so many inner lists counts.
const MOST_LISTS: usize = 1 << 14;

const OPEN: u64 = 1 << 32;
const END: u64 = 2 << 32;
const NAME: u64 = 3 << 32;

/// Where the values are, and what their atoms are called.
pub trait Hashed {
    fn cells(&mut self) -> &mut impl Cells;
    fn names(&self) -> &Names;
}

/// Also gives the atoms in the value that could later become names, which would change its hash.
#[inline(always)]
pub fn hash(source: &mut impl Hashed, mut value: Value) -> (Value, Vec<Value>) {
    let (mut state, mut tails, mut lists) = (State::default(), Vec::new(), 0);
    while lists < MOST_LISTS {
        if let Some((bytes, rest)) = source.cells().packed_bytes(value) {
            state.add_bytes(bytes);
            value = rest;
            continue;
        }
        match source.cells().open(value) {
            Some((head, tail)) if head.is_atom() => {
                state.add_atom(head, source.names());
                value = tail;
            }
            Some((head, tail)) => {
                state.add_word(OPEN);
                tails.push(tail);
                (value, lists) = (head, lists + 1);
            }
            None => {
                state.add_word(END);
                if !value.is_nil() {
                    state.add_atom(value, source.names());
                }
                let Some(tail) = tails.pop() else { break };
                value = tail;
            }
        }
    }
    state.mix_bytes();
    // It is below every name, so that it is printed as a number.
    (Value::atom((state.mixed >> 35) as u32), state.unnamed)
}

/// Bytes in a row are mixed in seven at a time, below a bit that says how many there are.
struct State {
    mixed: u64,
    bytes: u64,
    unnamed: Vec<Value>,
}

impl Default for State {
    fn default() -> State {
        State { mixed: 0x243f_6a88_85a3_08d3, bytes: 1, unnamed: Vec::new() }
    }
}

impl State {
    #[inline(always)]
    fn add_atom(&mut self, atom: Value, names: &Names) {
        if let Some(byte) = atom.as_byte() {
            self.add_byte(byte);
        } else if let Some(spelling) = names.spelling(atom) {
            self.add_word(NAME);
            self.add_bytes(spelling);
        } else {
            if names.may_be_spelled_later(atom) {
                self.unnamed.push(atom);
            }
            self.add_word(atom.number().into());
        }
    }

    #[inline(always)]
    fn add_byte(&mut self, byte: u8) {
        self.bytes = self.bytes << 8 | u64::from(byte);
        if self.bytes >> 56 != 0 {
            self.mix_bytes();
        }
    }

    #[inline(always)]
    fn add_bytes(&mut self, mut bytes: &[u8]) {
        while let Some((&first, rest)) = bytes.split_first() {
            match bytes.first_chunk::<8>().filter(|_| self.bytes == 1) {
                Some(&word) => {
                    self.bytes = 1 << 56 | u64::from_be_bytes(word) >> 8;
                    self.mix_bytes();
                    bytes = &bytes[7..];
                }
                None => {
                    self.add_byte(first);
                    bytes = rest;
                }
            }
        }
    }

    #[inline(always)]
    fn add_word(&mut self, word: u64) {
        if self.bytes != 1 {
            self.mix_bytes();
        }
        self.mix(!word);
    }

    #[inline(always)]
    fn mix_bytes(&mut self) {
        self.mix(self.bytes);
        self.bytes = 1;
    }

    #[inline(always)]
    fn mix(&mut self, word: u64) {
        let product = u128::from(self.mixed ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.mixed = product as u64 ^ (product >> 64) as u64;
    }
}
