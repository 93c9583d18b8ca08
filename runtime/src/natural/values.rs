//! Between a natural as a μ value, and its digits or its bits.

use alloc::vec::Vec;

use super::digits::{DIGIT_BITS, trimmed};
use super::{LIMB_BITS, LIMB_MASK, MOST_LIMBS, TOO_LARGE, pairs};
use crate::fault::Cause;
use crate::value::{Cells, MAX_ATOM, Value};
use crate::vector_tree::{Misuse, Tree, number};

/// A store of cells that may have a quicker form of vectors.
pub trait Vectors: Cells + Sized {
    /// The items, if they lie side by side.
    fn flat_items(&self, _vector: Value) -> Option<&[Value]> {
        None
    }

    fn vector_of_atoms(&mut self, atoms: &[Value]) -> Value {
        Tree::of_items(self, atoms).to_cells(self)
    }
}

pub fn limb_count(store: &mut impl Vectors, natural: Value) -> Result<usize, Misuse> {
    let count = match store.flat_items(natural) {
        _ if natural.is_atom() => 2,
        Some(items) => items.len(),
        None => Tree::of(store, natural)?.length as usize,
    };
    if count > MOST_LIMBS { Err(TOO_LARGE) } else { Ok(count) }
}

/// The digits of its first `count` limbs, with room for one more. Only the low 29 bits of an item count.
pub fn to_digits(store: &mut impl Vectors, natural: Value, count: usize) -> Result<Vec<u64>, Misuse> {
    if let Some(number) = natural.as_atom() {
        return paired(&[number, number >> LIMB_BITS].map(Value::atom)[..count]);
    }
    if let Some(items) = store.flat_items(natural) {
        return paired(&items[..count]);
    }
    let (tree, mut items) = (Tree::of(store, natural)?, Vec::new());
    for index in 0..count as u32 {
        items.push(Value::atom(number(tree.leaf(store, index)?)?));
    }
    paired(&items)
}

fn paired(items: &[Value]) -> Result<Vec<u64>, Misuse> {
    let stray = || items.iter().copied().find(|item| !item.is_atom()).unwrap_or_default();
    pairs::join(items).ok_or_else(|| Misuse::Fault(Cause::NotAnAtom, stray()))
}

pub fn from_digits(store: &mut impl Vectors, mut digits: Vec<u64>) -> Result<Value, Misuse> {
    let length = trimmed(&digits).len();
    if length <= 2 {
        let bits = digits[..length].iter().rev().fold(0, |bits, &digit| bits << DIGIT_BITS | u128::from(digit));
        return Ok(from_bits(store, bits));
    }
    let count = 2 * length - usize::from(digits[length - 1] <= LIMB_MASK.into());
    if count > MOST_LIMBS {
        return Err(TOO_LARGE);
    }
    Ok(store.vector_of_atoms(&pairs::split(&mut digits[..length])[..count]))
}

/// The number, if it fits and has one of the forms that [`from_bits`] gives.
#[inline(always)]
pub fn to_bits(store: &mut impl Vectors, natural: Value) -> Option<u128> {
    if let Some(number) = natural.as_atom() {
        return Some(number.into());
    }
    let limb = |item: Value| Some(u64::from(item.as_atom()? & LIMB_MASK));
    let pair = |(low, high): (Value, Value)| Some(u128::from(limb(high)? << LIMB_BITS | limb(low)?));
    if !natural.is_cell() {
        let &[first, second, third, fourth, fifth] = store.flat_items(natural)? else { return None };
        let top = u128::from(limb(fifth)?).checked_mul(1 << (4 * LIMB_BITS))?;
        return Some(top | pair((third, fourth))? << DIGIT_BITS | pair((first, second))?);
    }
    let (length, rest) = store.open(natural)?;
    let (top_bit, root) = store.open(rest)?;
    let halves = store.open(root)?;
    let upper = match (length.as_atom()?, top_bit.as_atom()?) {
        (2, 1) => return pair(halves),
        (3, 2) => limb(store.open(halves.1)?.0)?.into(),
        (4, 2) => pair(store.open(halves.1)?)?,
        _ => return None,
    };
    Some(upper << DIGIT_BITS | pair(store.open(halves.0)?)?)
}

/// Up to four limbs are plain cells, which take no more room than a packed vector, and are quicker to make.
#[inline(always)]
pub fn from_bits(store: &mut impl Vectors, bits: u128) -> Value {
    if bits <= MAX_ATOM.into() {
        return Value::atom(bits as u32);
    }
    let limb = |index: u32| Value::atom((bits >> (index * LIMB_BITS)) as u32 & LIMB_MASK);
    if !limb(4).is_nil() {
        return store.vector_of_atoms(&[limb(0), limb(1), limb(2), limb(3), limb(4)]);
    }
    let lower = store.cons(limb(0), limb(1));
    let (length, top_bit, root) = if bits >> DIGIT_BITS == 0 {
        (2, 1, lower)
    } else {
        // The fourth leaf of a vector of three is padding, which repeats the second.
        let (length, last) = if limb(3).is_nil() { (3, limb(1)) } else { (4, limb(3)) };
        let upper = store.cons(limb(2), last);
        (length, 2, store.cons(lower, upper))
    };
    let rest = store.cons(Value::atom(top_bit), root);
    store.cons(Value::atom(length), rest)
}
