//! A type is a set of kinds of value. Cells and vectors are told apart by where they are made, closures by their kind.

use std::ops::{BitAnd, BitOr, Sub};

use cranelift_entity::EntityRef;

use crate::ir::ClosureId;

/// A program with more places that make cells or vectors, or more kinds of closure, has several share a class.
pub const CELL_CLASSES: usize = 59;
/// Classes are scarce, so all the cells that are made on the way to a fault or a raise have this one.
pub const COLD_CLASS: u8 = 0;
pub const CLOSURE_CLASSES: usize = 64;
pub const VECTOR_CLASSES: usize = 62;

/// The first word has the atoms and the cells, the second the closures, and the third the packed vectors.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Type(u64, u64, u64);

impl Type {
    pub const NONE: Type = Type(0, 0, 0);
    pub const NIL: Type = Type(1, 0, 0);
    pub const TRUE: Type = Type(2, 0, 0);
    pub const FALSE: Type = Type(4, 0, 0);
    pub const OTHER_ATOM: Type = Type(8, 0, 0);
    pub const ATOM: Type = Type(15, 0, 0);
    /// What comes from the runtime: its parts may be anything, and so may the result of calling it.
    pub const UNKNOWN_CELL: Type = Type(16, 0, 0);
    pub const UNKNOWN_CLOSURE: Type = Type(0, 0, 1);
    pub const UNKNOWN_VECTOR: Type = Type(0, 0, 2);
    pub const ANY: Type = Type(31, 0, 3);
    pub const CELL: Type = Type(!15, 0, 0);
    pub const CLOSURE: Type = Type(0, u64::MAX, 1);
    pub const VECTOR: Type = Type(0, 0, !1);
    pub const PACKED: Type = Type(0, u64::MAX, u64::MAX);

    pub fn cell(class: usize) -> Type {
        Type(1 << (5 + class), 0, 0)
    }

    pub fn closure(id: ClosureId) -> Type {
        Type(0, 1 << (id.index() % CLOSURE_CLASSES), 0)
    }

    pub fn vector(class: usize) -> Type {
        Type(0, 0, 1 << (2 + class))
    }

    pub fn cell_classes(self) -> impl Iterator<Item = usize> {
        bits(self.0 >> 5)
    }

    pub fn closure_classes(self) -> impl Iterator<Item = usize> {
        bits(self.1)
    }

    pub fn vector_classes(self) -> impl Iterator<Item = usize> {
        bits(self.2 >> 2)
    }

    pub fn is_empty(self) -> bool {
        self == Type::NONE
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

    /// Whether it has just one value.
    pub fn is_exact(self) -> bool {
        [Type::NIL, Type::TRUE, Type::FALSE].contains(&self)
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
        Type(self.0 | other.0, self.1 | other.1, self.2 | other.2)
    }
}

impl BitAnd for Type {
    type Output = Type;

    fn bitand(self, other: Type) -> Type {
        Type(self.0 & other.0, self.1 & other.1, self.2 & other.2)
    }
}

impl Sub for Type {
    type Output = Type;

    fn sub(self, other: Type) -> Type {
        Type(self.0 & !other.0, self.1 & !other.1, self.2 & !other.2)
    }
}
