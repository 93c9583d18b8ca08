//! A type is a set of kinds of value. Cells are told apart by where they are made, closures by their kind.

use std::ops::{BitAnd, BitOr, Sub};

use cranelift_entity::EntityRef;

use crate::ir::ClosureId;

/// A program with more places that make cells, or more kinds of closure, has several share a class.
pub const CELL_CLASSES: usize = 58;
pub const CLOSURE_CLASSES: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Type(u128);

impl Type {
    pub const NONE: Type = Type(0);
    pub const NIL: Type = Type(1);
    pub const TRUE: Type = Type(2);
    pub const FALSE: Type = Type(4);
    pub const OTHER_ATOM: Type = Type(8);
    pub const ATOM: Type = Type(15);
    /// What comes from the runtime: its parts may be anything, and so may the result of calling it.
    pub const UNKNOWN_CELL: Type = Type(16);
    pub const UNKNOWN_CLOSURE: Type = Type(32);
    pub const ANY: Type = Type(63);
    pub const CELL: Type = Type(((1 << CELL_CLASSES) - 1) << 6 | Type::UNKNOWN_CELL.0);
    pub const CLOSURE: Type = Type(u128::MAX << 64 | Type::UNKNOWN_CLOSURE.0);

    pub fn cell(class: usize) -> Type {
        Type(1 << (6 + class))
    }

    pub fn closure(id: ClosureId) -> Type {
        Type(1 << (64 + id.index() % CLOSURE_CLASSES))
    }

    pub fn cell_classes(self) -> impl Iterator<Item = usize> {
        bits(self.0 as u64 >> 6)
    }

    pub fn closure_classes(self) -> impl Iterator<Item = usize> {
        bits((self.0 >> 64) as u64)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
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
        self.0 |= other.0;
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
        Type(self.0 | other.0)
    }
}

impl BitAnd for Type {
    type Output = Type;

    fn bitand(self, other: Type) -> Type {
        Type(self.0 & other.0)
    }
}

impl Sub for Type {
    type Output = Type;

    fn sub(self, other: Type) -> Type {
        Type(self.0 & !other.0)
    }
}
