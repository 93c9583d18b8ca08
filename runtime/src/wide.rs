//! Numbers that fit a processor's register but not an atom: doubles and words. This has their cells, and the operations
//! that the interpreter and the compiler share.
//!
//! Such a number is `(top high . low)` or `(high . low)`, whose atoms are *parts* of its bits. No part is large enough to
//! be the number of a name, so a printed one always reads back.

use crate::fault::Cause;
use crate::float::{self, FloatOperation};
use crate::names::Names;
use crate::value::{Cells, Value};
use crate::word::WordOperation;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Format {
    Double,
    Word32,
    Word64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum WideOperation {
    Float(FloatOperation),
    Word32(WordOperation),
    Word64(WordOperation),
}

impl Format {
    /// The position of each part's lowest bit, and its width. The parts of a word are the limbs of its natural.
    pub fn parts(self) -> &'static [(u32, u32)] {
        match self {
            Format::Double => &[(52, 12), (26, 26), (0, 26)],
            Format::Word32 => &[(29, 3), (0, 29)],
            Format::Word64 => &[(58, 6), (29, 29), (0, 29)],
        }
    }

    /// A part that is too wide runs into the one above it.
    pub fn join(self, parts: &[u32]) -> u64 {
        let bits =
            parts.iter().zip(self.parts()).fold(0, |bits, (&part, (position, _))| bits | u64::from(part) << position);
        if self == Format::Word32 { bits & u64::from(u32::MAX) } else { bits }
    }

    pub fn part(self, bits: u64, index: usize) -> u32 {
        let bits = if self == Format::Double && f64::from_bits(bits).is_nan() { float::NAN_BITS } else { bits };
        let (position, width) = self.parts()[index];
        (bits >> position) as u32 & ((1 << width) - 1)
    }

    /// The bits, or the cause of the fault and the value at fault.
    pub(crate) fn open(self, cells: &mut impl Cells, number: Value) -> Result<u64, (Cause, Value)> {
        let mut parts = [number, Value::NIL, Value::NIL];
        for index in 1..self.parts().len() {
            let rest = parts[index - 1];
            (parts[index - 1], parts[index]) = cells.open(rest).ok_or((Cause::NotACell, rest))?;
        }
        match parts.into_iter().find(|part| !part.is_atom()) {
            Some(part) => Err((Cause::NotAnAtom, part)),
            None => Ok(self.join(&parts.map(Value::number))),
        }
    }

    pub(crate) fn to_cells(self, cells: &mut impl Cells, bits: u64) -> Value {
        let (last, part) = (self.parts().len() - 1, |index| Value::atom(self.part(bits, index)));
        (0..last).rev().fold(part(last), |rest, index| cells.cons(part(index), rest))
    }
}

impl WideOperation {
    pub fn format(self) -> Format {
        match self {
            WideOperation::Float(_) => Format::Double,
            WideOperation::Word32(_) => Format::Word32,
            WideOperation::Word64(_) => Format::Word64,
        }
    }

    pub fn is_comparison(self) -> bool {
        match self {
            WideOperation::Float(operation) => matches!(operation, FloatOperation::Less | FloatOperation::AtMost),
            WideOperation::Word32(operation) | WideOperation::Word64(operation) => operation == WordOperation::Less,
        }
    }

    /// A comparison gives 1 if it holds, and else 0. An operation with one operand ignores `right`.
    pub fn on_bits(self, left: u64, right: u64) -> u64 {
        match self {
            WideOperation::Float(operation) => operation.on_bits(left, right),
            WideOperation::Word32(operation) => operation.on_bits(32, left, right),
            WideOperation::Word64(operation) => operation.on_bits(64, left, right),
        }
    }

    /// The result, or the cause of the fault and the value at fault. A single operand is given twice.
    pub fn apply(
        self,
        cells: &mut impl Cells,
        booleans: [Value; 2],
        [left, right]: [Value; 2],
    ) -> Result<Value, (Cause, Value)> {
        let format = self.format();
        let bits = self.on_bits(format.open(cells, left)?, format.open(cells, right)?);
        Ok(if self.is_comparison() { booleans[bits as usize] } else { format.to_cells(cells, bits) })
    }
}

/// `~~false` and `~~true`, as [`WideOperation::apply`] takes them.
pub fn booleans(names: &Names) -> [Value; 2] {
    [names.boolean(false), names.boolean(true)]
}
