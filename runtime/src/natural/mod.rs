//! Natural numbers of any size as μ values, and the operations on them that the interpreter and the compiler share.
//!
//! A natural is an atom, or a vector of *limbs*: its digits in base 2^29, the least significant first. A result is an
//! atom whenever it fits one, and has no leading zero, so equal results are equal values.

mod limbs;

use alloc::borrow::Cow;
use alloc::vec::Vec;

use crate::fault::Cause;
use crate::value::{Cells, MAX_ATOM, Value};
use crate::vector_tree::{Misuse, Tree, number};
pub use limbs::LIMB_BITS;
use limbs::{LIMB_MASK, trimmed};

/// A longer operand or result counts as an exhausted heap.
const MOST_LIMBS: usize = 1 << 26;

const TOO_LARGE: Misuse = Misuse::Fault(Cause::HeapExhausted, Value::NIL);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum NaturalOperation {
    Add,
    /// The larger less the smaller.
    Distance,
    Mul,
    /// Gives `(quotient . remainder)`.
    Divide,
    /// Gives 0, 1 or 2.
    Compare,
    /// To the left by a signed atom.
    Shift,
}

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

impl NaturalOperation {
    pub fn apply(self, store: &mut impl Vectors, left: Value, right: Value) -> Result<Value, Misuse> {
        let count = if self == NaturalOperation::Shift { (number(right)? << 1).cast_signed() >> 1 } else { 0 };
        let copies = [copy_unless_flat(store, left)?, copy_unless_flat(store, right)?];
        let [left_copy, right_copy] = copies;
        let (left, right) = (limbs_of(store, left, left_copy), limbs_of(store, right, right_copy));
        let (left, right) = (trimmed(&left), trimmed(&right));
        let result = match self {
            NaturalOperation::Add => limbs::add(left, right),
            NaturalOperation::Distance if limbs::compare(left, right).is_lt() => limbs::subtract(right, left),
            NaturalOperation::Distance => limbs::subtract(left, right),
            NaturalOperation::Mul => limbs::multiply(left, right),
            NaturalOperation::Divide if right.is_empty() => {
                return Err(Misuse::Fault(Cause::DivisionByZero, Value::NIL));
            }
            NaturalOperation::Divide => {
                let (quotient, remainder) = limbs::divide(left, right);
                let (quotient, remainder) = (to_value(store, &quotient)?, to_value(store, &remainder)?);
                return Ok(store.cons(quotient, remainder));
            }
            NaturalOperation::Compare => return Ok(Value::atom((limbs::compare(left, right) as i32 + 1) as u32)),
            NaturalOperation::Shift if count < 0 => limbs::shift_right(left, count.unsigned_abs()),
            NaturalOperation::Shift => limbs::shift_left(left, count.unsigned_abs()),
        };
        to_value(store, &result)
    }
}

/// The limbs, unless the store has them ready for use. Only the low 29 bits of an item count.
fn copy_unless_flat(store: &mut impl Vectors, natural: Value) -> Result<Option<Vec<Value>>, Misuse> {
    if let Some(number) = natural.as_atom() {
        return Ok(Some([number & LIMB_MASK, number >> LIMB_BITS].map(Value::atom).into()));
    }
    if store.flat_items(natural).is_some_and(are_limbs) {
        return Ok(None);
    }
    let (tree, mut limbs) = (Tree::of(store, natural)?, Vec::new());
    if tree.length as usize > MOST_LIMBS {
        return Err(TOO_LARGE);
    }
    for index in 0..tree.length {
        limbs.push(Value::atom(number(tree.leaf(store, index)?)? & LIMB_MASK));
    }
    Ok(Some(limbs))
}

fn limbs_of(store: &impl Vectors, natural: Value, copy: Option<Vec<Value>>) -> Cow<'_, [Value]> {
    copy.map_or_else(|| store.flat_items(natural).unwrap_or_default().into(), Cow::Owned)
}

fn are_limbs(items: &[Value]) -> bool {
    // In groups, since the runtime is optimised for size, which unrolls no loop.
    let (groups, rest) = items.as_chunks::<8>();
    let lanes = groups.iter().fold([0; 4], |[a, b, c, d], group| {
        let pair = |at: usize| group[at].bits() | group[at + 4].bits();
        [a | pair(0), b | pair(1), c | pair(2), d | pair(3)]
    });
    let all = rest.iter().fold(lanes[0] | lanes[1] | lanes[2] | lanes[3], |all, item| all | item.bits());
    all & !Value::atom(LIMB_MASK).bits() == 0
}

fn to_value(store: &mut impl Vectors, limbs: &[Value]) -> Result<Value, Misuse> {
    match *trimmed(limbs) {
        [] => Ok(Value::NIL),
        [only] => Ok(only),
        [low, high] if high.number() <= MAX_ATOM >> LIMB_BITS => {
            Ok(Value::atom(high.number() << LIMB_BITS | low.number()))
        }
        ref limbs if limbs.len() > MOST_LIMBS => Err(TOO_LARGE),
        ref limbs => Ok(store.vector_of_atoms(limbs)),
    }
}
