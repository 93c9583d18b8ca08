//! A type is a set of *classes* of value, one bit each.
//!
//! The atoms are in four classes: `()`, the two booleans and the rest. Cells and vectors are classed by where they are
//! made, and closures by their kind. Each of those three also has an *unknown* class, for what comes from the runtime.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, Sub};

use cranelift_entity::EntityRef;

use crate::ir::ClosureId;

/// A program with more places that make cells or vectors, or more kinds of closure, has several share a class.
pub const CELL_CLASSES: usize = 64 * CELL_WORDS - 5;
const CELL_WORDS: usize = 4;
/// Classes are scarce, so all the cells that cold blocks make share this one.
pub const COLD_CLASS: u8 = 0;
/// Of the cells that a packed vector turns into when it is taken apart.
pub const UNPACKED_CLASS: u8 = 1;
/// Of the cells that packed text turns into, and of those that the operations on text make.
pub const TEXT_CLASS: u8 = 2;
/// Of the cells of the lists of strings that those operations make.
pub const STRINGS_CLASS: u8 = 3;
pub const CLOSURE_CLASSES: usize = 64;
pub const VECTOR_CLASSES: usize = 61;

/// The first words have the atoms and the cells. Then come one for closures, and one for vectors and text.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Type([u64; CELL_WORDS + 2]);

impl Type {
    pub const NONE: Type = Type::of(0, 0, 0);
    pub const NIL: Type = Type::of(1, 0, 0);
    pub const TRUE: Type = Type::of(2, 0, 0);
    pub const FALSE: Type = Type::of(4, 0, 0);
    pub const OTHER_ATOM: Type = Type::of(8, 0, 0);
    pub const ATOM: Type = Type::of(15, 0, 0);
    /// What comes from the runtime: its parts may be anything, and so may the result of calling it.
    pub const UNKNOWN_CELL: Type = Type::of(16, 0, 0);
    pub const UNKNOWN_CLOSURE: Type = Type::of(0, 0, 1);
    /// This may be packed text too.
    pub const UNKNOWN_VECTOR: Type = Type::of(0, 0, 2);
    pub const ANY: Type = Type::of(31, 0, 3);
    pub const CELL: Type = Type::filled(u64::MAX, [!15, 0, 0]);
    pub const CLOSURE: Type = Type::of(0, u64::MAX, 1);
    pub const VECTOR: Type = Type::of(0, 0, !1 & u64::MAX >> 1);
    pub const TEXT: Type = Type::of(0, 0, 1 << 63);
    pub const PACKED: Type = Type::of(0, u64::MAX, u64::MAX);

    const fn of(first: u64, closures: u64, vectors: u64) -> Type {
        Type::filled(0, [first, closures, vectors])
    }

    const fn filled(later_cells: u64, [first, closures, vectors]: [u64; 3]) -> Type {
        let mut words = [later_cells; CELL_WORDS + 2];
        (words[0], words[CELL_WORDS], words[CELL_WORDS + 1]) = (first, closures, vectors);
        Type(words)
    }

    pub fn cell(class: usize) -> Type {
        Type(from_fn(|word| u64::from(word == (5 + class) / 64) << ((5 + class) % 64)))
    }

    pub fn closure(id: ClosureId) -> Type {
        Type::of(0, 1 << (id.index() % CLOSURE_CLASSES), 0)
    }

    pub fn vector(class: usize) -> Type {
        Type::of(0, 0, 1 << (2 + class))
    }

    pub fn cell_classes(self) -> impl Iterator<Item = usize> {
        let (Type(mut words), mut word) = ((self & Type::CELL) - Type::UNKNOWN_CELL, 0);
        std::iter::from_fn(move || {
            while *words[..CELL_WORDS].get(word)? == 0 {
                word += 1;
            }
            let bit = words[word].trailing_zeros() as usize;
            words[word] &= words[word] - 1;
            Some(64 * word + bit - 5)
        })
    }

    /// Whether it has so many classes of cell that a lookup is quicker than a loop over them.
    pub fn is_wide(self) -> bool {
        (0..6).fold(self.0[0] >> 5, |rest, _| rest & rest.wrapping_sub(1)) != 0
    }

    pub fn closure_classes(self) -> impl Iterator<Item = usize> {
        bits(self.0[CELL_WORDS])
    }

    pub fn vector_classes(self) -> impl Iterator<Item = usize> {
        bits((self & Type::VECTOR).0[CELL_WORDS + 1] >> 2)
    }

    pub fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    /// This type if `holds`, else none.
    pub fn when(self, holds: bool) -> Type {
        if holds { self } else { Type::NONE }
    }

    pub fn is_within(self, other: Type) -> bool {
        (self - other).is_empty()
    }

    pub fn meets(self, other: Type) -> bool {
        !(self & other).is_empty()
    }

    /// Whether it has just one value: `()` or a boolean.
    pub fn is_exact(self) -> bool {
        self.0[0].is_power_of_two() && self.is_within(Type::NIL | Type::TRUE | Type::FALSE)
    }

    /// Returns whether that made it larger.
    pub fn add(&mut self, other: Type) -> bool {
        let grows = !other.is_within(*self);
        *self = *self | other;
        grows
    }
}

fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(bit)
    })
}

impl BitOr for Type {
    type Output = Type;

    fn bitor(self, other: Type) -> Type {
        Type(from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitAnd for Type {
    type Output = Type;

    fn bitand(self, other: Type) -> Type {
        Type(from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl Sub for Type {
    type Output = Type;

    fn sub(self, other: Type) -> Type {
        Type(from_fn(|word| self.0[word] & !other.0[word]))
    }
}
