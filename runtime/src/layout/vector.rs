//! Packed vectors: a *handle* of four words, and a *store* with the items. `heap::vector` explains them.
//!
//! | Object | Word 0 | Word 1 | Word 2 | Word 3 |
//! |---|---|---|---|---|
//! | Flat handle | Length | Length if owned, else the streak | Store | Fuel |
//! | Undo record | [`UNDO_HEADER`] and length | [`UNDO_HEADER`] and index | The next version | Item |
//! | Tree handle | [`TREE_HEADER`] | 0 | Cells | Operations until it is flattened |
//! | Store | [`STORE_HEADER`] and its count of leaves | [`PAID`] and steps | Leaves… | |
//!
//! All but the links and the items read as atoms, so the collector scans every word alike.

use super::CLOSURE_HEADER;
use super::text::TEXT_HEADER;
use crate::value::Value;

pub const UNDO_HEADER: u32 = 0x8000_0000;
pub const STORE_HEADER: u32 = 0xc000_0000;
pub const TREE_HEADER: u32 = CLOSURE_HEADER - 2;

pub const HANDLE_UNITS: usize = 2;
pub const OWNED_WORD: usize = 1;
pub const STORE_WORD: usize = 2;
pub const NEXT_WORD: usize = 2;
pub const CELLS_WORD: usize = 2;
/// How many more undo records may be made before the store is copied, which bounds their chain.
pub const FUEL_WORD: usize = 3;
pub const ITEM_WORD: usize = 3;

/// In a store's second word: its making was paid for, and has not been used to pay for a copy.
pub const PAID: u32 = 1 << 1;

/// In an undo record's second word: it stands for a later version than the next one.
pub const TURNED: u32 = 1 << 29;

/// A longer vector is always a tree.
pub const MOST_LEAVES: usize = 1 << 28;
/// A store up to this size is copied at each update that is not in place. That is as quick as an undo record.
pub const LARGEST_COPIED: usize = 32;
/// How many leaves may be copied for each slow operation.
pub const LEAVES_PER_OPERATION: u32 = 16;
/// The *streak* goes down by this with each update that nothing has shared. When it outweighs the length, the store is
/// copied, and the new handle is owned.
pub const STREAK_STEP: u32 = Value::atom(LEAVES_PER_OPERATION).bits();

/// What a packed value is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Flat,
    Undo,
    Store,
    Text,
    Tree,
    Closure,
}

impl Kind {
    #[inline(always)]
    pub fn of(header: Value) -> Kind {
        const SHORTEST_TEXT: u32 = TEXT_HEADER + 1;
        match header.bits() {
            ..UNDO_HEADER => Kind::Flat,
            UNDO_HEADER..STORE_HEADER => Kind::Undo,
            STORE_HEADER..=TEXT_HEADER => Kind::Store,
            SHORTEST_TEXT..TREE_HEADER => Kind::Text,
            TREE_HEADER..CLOSURE_HEADER => Kind::Tree,
            CLOSURE_HEADER.. => Kind::Closure,
        }
    }
}

pub fn first_fuel(leaves: usize) -> u32 {
    if leaves <= LARGEST_COPIED { 0 } else { leaves as u32 }
}

pub fn undo_index(record: [Value; 4]) -> u32 {
    (record[1].bits() & !(UNDO_HEADER | TURNED)) >> 1
}
