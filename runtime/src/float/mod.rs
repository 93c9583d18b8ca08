//! IEEE doubles as μ values, and the operations on them that the interpreter and the compiler share.
//!
//! A double is the cells `(top high . low)`: its sign and exponent, and the two halves of its fraction. No part is
//! large enough to be the number of a name, so a printed double always reads back.

mod shortest;
pub(crate) mod text;

use crate::fault::Cause;
use crate::names::Names;
use crate::value::{Cells, Value};

/// The position of each part's lowest bit, and its width.
pub const PARTS: [(u32, u32); 3] = [(52, 12), (26, 26), (0, 26)];

/// Processors differ in the bits of the NaNs that they make, so every NaN result is replaced by this one.
pub const NAN_BITS: u64 = 0x7ff8 << 48;

const FRACTION_BITS: u32 = 52;

/// The power of two that the last bit of a subnormal double counts.
const LEAST_SCALE: i32 = -1074;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum FloatOperation {
    Add,
    Sub,
    Mul,
    Div,
    Sqrt,
    Less,
    AtMost,
}

impl FloatOperation {
    pub fn is_comparison(self) -> bool {
        matches!(self, FloatOperation::Less | FloatOperation::AtMost)
    }

    /// The parts of the result. For a comparison the first is 1 if it holds, and else 0. `Sqrt` ignores `right`.
    pub fn on_parts(self, left: [u32; 3], right: [u32; 3]) -> [u32; 3] {
        let (left, right) = (from_parts(left), from_parts(right));
        to_parts(match self {
            FloatOperation::Add => left + right,
            FloatOperation::Sub => left - right,
            FloatOperation::Mul => left * right,
            FloatOperation::Div => left / right,
            FloatOperation::Sqrt => square_root(left),
            FloatOperation::Less => return [(left < right).into(), 0, 0],
            FloatOperation::AtMost => return [(left <= right).into(), 0, 0],
        })
    }

    /// The result, or the cause of the fault and the value at fault. `Sqrt` takes its operand twice.
    pub fn apply(
        self,
        cells: &mut impl Cells,
        booleans: [Value; 2],
        [left, right]: [Value; 2],
    ) -> Result<Value, (Cause, Value)> {
        let parts = self.on_parts(open(cells, left)?, open(cells, right)?);
        Ok(if self.is_comparison() { booleans[parts[0] as usize] } else { to_cells(cells, parts) })
    }
}

/// `~~false` and `~~true`, as [`FloatOperation::apply`] takes them.
pub fn booleans(names: &Names) -> [Value; 2] {
    [names.boolean(false), names.boolean(true)]
}

/// A part that is too wide runs into the one above it.
pub fn from_parts(parts: [u32; 3]) -> f64 {
    f64::from_bits(parts.iter().zip(PARTS).fold(0, |bits, (&part, (position, _))| bits | u64::from(part) << position))
}

pub fn to_parts(number: f64) -> [u32; 3] {
    let bits = if number.is_nan() { NAN_BITS } else { number.to_bits() };
    PARTS.map(|(position, width)| (bits >> position) as u32 & ((1 << width) - 1))
}

/// The size of a finite double is its significand times 2^scale.
fn significand_and_scale(number: f64) -> (u64, i32) {
    let bits = number.abs().to_bits();
    let above_least = (bits >> FRACTION_BITS).saturating_sub(1);
    (bits - (above_least << FRACTION_BITS), LEAST_SCALE + above_least as i32)
}

pub(crate) fn to_cells(cells: &mut impl Cells, [top, high, low]: [u32; 3]) -> Value {
    let fraction = cells.cons(Value::atom(high), Value::atom(low));
    cells.cons(Value::atom(top), fraction)
}

pub(crate) fn open(cells: &mut impl Cells, double: Value) -> Result<[u32; 3], (Cause, Value)> {
    let (top, fraction) = cells.open(double).ok_or((Cause::NotACell, double))?;
    let (high, low) = cells.open(fraction).ok_or((Cause::NotACell, fraction))?;
    let number = |part: Value| part.as_atom().ok_or((Cause::NotAnAtom, part));
    Ok([number(top)?, number(high)?, number(low)?])
}

/// `core` has no square root, but both processors have an instruction for it.
fn square_root(mut number: f64) -> f64 {
    // SAFETY: the instruction changes only this register.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        core::arch::asm!("sqrtsd {0}, {0}", inout(xmm_reg) number, options(pure, nomem, nostack));
        #[cfg(target_arch = "aarch64")]
        core::arch::asm!("fsqrt {0:d}, {0:d}", inout(vreg) number, options(pure, nomem, nostack));
    }
    number
}
