//! A vector as cells, which is what defines its meaning and its printed form: `(length top-bit . tree)`.
//!
//! The bits of an index, from `top-bit` down, choose head or tail. The tree has a power of two of leaves, and those
//! beyond the length are *padding*: whatever was there when the tree last doubled.

use crate::fault::Cause;
use crate::value::{Cells, Value};

/// Why an operation on a vector gave no value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Misuse {
    Fault(Cause, Value),
    OutOfRange { index: Value, length: Value },
}

/// The three parts of a vector's cells.
#[derive(Clone, Copy)]
pub struct Tree {
    pub length: u32,
    pub top_bit: u32,
    pub root: Value,
}

/// How many leaves the tree of a vector of this length has.
pub fn leaf_count(length: u32) -> usize {
    (length as usize).next_power_of_two()
}

/// A leaf of the `count` that pushing the items gives. Beyond them it is what the first half had when the tree doubled.
pub fn padded<T: Copy>(items: &[T], count: usize, index: usize) -> Option<T> {
    items.get(index).or_else(|| items.get(index - count / 2)).copied()
}

pub fn number(value: Value) -> Result<u32, Misuse> {
    value.as_atom().ok_or(Misuse::Fault(Cause::NotAnAtom, value))
}

/// The index as a number, if it is below `length`.
#[inline(always)]
pub fn checked_index(index: Value, length: u32) -> Result<u32, Misuse> {
    if number(index)? < length {
        Ok(index.number())
    } else {
        Err(Misuse::OutOfRange { index, length: Value::atom(length) })
    }
}

#[inline(always)]
pub fn open(cells: &mut impl Cells, value: Value) -> Result<(Value, Value), Misuse> {
    cells.open(value).ok_or(Misuse::Fault(Cause::NotACell, value))
}

impl Tree {
    pub fn of(cells: &mut impl Cells, vector: Value) -> Result<Tree, Misuse> {
        let (length, rest) = open(cells, vector)?;
        let (top_bit, root) = open(cells, rest)?;
        Ok(Tree { length: number(length)?, top_bit: number(top_bit)?, root })
    }

    /// Both halves of each level are one tree, so this takes a cell for each level.
    pub fn filled(cells: &mut impl Cells, length: u32, item: Value) -> Tree {
        Tree { length, top_bit: 0, root: item }.with_room(cells)
    }

    /// As if the items were pushed one by one.
    pub fn of_items(cells: &mut impl Cells, items: &[Value]) -> Tree {
        let count = leaf_count(items.len() as u32);
        Tree::of_leaves(cells, items.len() as u32, |index| padded(items, count, index).unwrap_or_default())
    }

    /// Neighbouring subtrees that are equal are shared, so a run of one item takes little room.
    pub fn of_leaves(cells: &mut impl Cells, length: u32, leaf: impl Fn(usize) -> Value) -> Tree {
        let (count, mut node) = (leaf_count(length), Value::NIL);
        // For each level: the head that waits for its tail, and the last cell that was made, with its parts.
        let (mut heads, mut latest) = ([Value::NIL; 32], [[Value::NIL; 3]; 32]);
        for index in 0..count {
            let complete = index.trailing_ones() as usize;
            node = leaf(index);
            for (&head, [cell, parts @ ..]) in heads.iter().zip(&mut latest).take(complete) {
                if cell.is_nil() || *parts != [head, node] {
                    (*cell, *parts) = (cells.cons(head, node), [head, node]);
                }
                node = *cell;
            }
            heads[complete] = node;
        }
        Tree { length, top_bit: count as u32 / 2, root: node }
    }

    pub fn to_cells(self, cells: &mut impl Cells) -> Value {
        let rest = cells.cons(Value::atom(self.top_bit), self.root);
        cells.cons(Value::atom(self.length), rest)
    }

    #[inline(always)]
    pub fn leaf(self, cells: &mut impl Cells, index: u32) -> Result<Value, Misuse> {
        let (mut bit, mut node) = (self.top_bit, self.root);
        while bit != 0 {
            let (head, tail) = open(cells, node)?;
            (bit, node) = (bit >> 1, core::hint::select_unpredictable(index & bit == 0, head, tail));
        }
        Ok(node)
    }

    pub fn with_leaf(self, cells: &mut impl Cells, index: u32, item: Value) -> Result<Tree, Misuse> {
        let (mut siblings, depth, mut node) = ([Value::NIL; 32], 32 - self.top_bit.leading_zeros(), self.root);
        for level in 0..depth {
            let (head, tail) = open(cells, node)?;
            (node, siblings[level as usize]) =
                core::hint::select_unpredictable(index & self.top_bit >> level == 0, (head, tail), (tail, head));
        }
        let root = (0..depth).rev().fold(item, |child, level| {
            let (sibling, is_head) = (siblings[level as usize], index & self.top_bit >> level == 0);
            let (head, tail) = core::hint::select_unpredictable(is_head, (child, sibling), (sibling, child));
            cells.cons(head, tail)
        });
        Ok(Tree { root, ..self })
    }

    pub fn pushed(self, cells: &mut impl Cells, item: Value) -> Result<Tree, Misuse> {
        let length = Value::atom(self.length + 1).number();
        Tree { length, ..self }.with_room(cells).with_leaf(cells, self.length, item)
    }

    fn with_room(mut self, cells: &mut impl Cells) -> Tree {
        while u64::from(self.length) > (2 * u64::from(self.top_bit)).max(1) {
            (self.top_bit, self.root) = ((2 * self.top_bit).max(1), cells.cons(self.root, self.root));
        }
        self
    }
}
