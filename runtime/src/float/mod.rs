//! The operations on IEEE doubles. [`crate::wide`] has their cells.

mod circular;
mod exponential;
mod pair;
mod series;
mod shortest;
pub(crate) mod text;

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
    Function(Function),
}

/// The elementary functions. Each is within one unit in the last place, and gives the same bits on every processor.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Function {
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan2,
    Exp,
    Log,
    Power,
}

impl Function {
    /// Each with its symbol in an executable, after `mu_`.
    pub const ALL: [(Function, &str); 9] = [
        (Function::Sin, "sin"),
        (Function::Cos, "cos"),
        (Function::Tan, "tan"),
        (Function::Asin, "asin"),
        (Function::Acos, "acos"),
        (Function::Atan2, "atan2"),
        (Function::Exp, "exp"),
        (Function::Log, "log"),
        (Function::Power, "power"),
    ];

    /// A function of one operand ignores the second. It is inlined into each symbol, which then leads to no other.
    #[inline(always)]
    pub(crate) fn at(self, first: f64, second: f64) -> f64 {
        match self {
            Function::Sin => circular::sin(first),
            Function::Cos => circular::cos(first),
            Function::Tan => circular::tan(first),
            Function::Asin => circular::asin(first),
            Function::Acos => circular::acos(first),
            Function::Atan2 => circular::atan2(first, second),
            Function::Exp => exponential::exp(first),
            Function::Log => exponential::log(first),
            Function::Power => exponential::power(first, second),
        }
    }
}

impl FloatOperation {
    pub(crate) fn on_bits(self, left: u64, right: u64) -> u64 {
        let (left, right) = (f64::from_bits(left), f64::from_bits(right));
        f64::to_bits(match self {
            FloatOperation::Add => left + right,
            FloatOperation::Sub => left - right,
            FloatOperation::Mul => left * right,
            FloatOperation::Div => left / right,
            FloatOperation::Sqrt => square_root(left),
            FloatOperation::Function(function) => function.at(left, right),
            FloatOperation::Less => return (left < right).into(),
            FloatOperation::AtMost => return (left <= right).into(),
        })
    }
}

/// The size of a finite double is its significand times 2^scale.
fn significand_and_scale(number: f64) -> (u64, i32) {
    let bits = number.abs().to_bits();
    let above_least = (bits >> FRACTION_BITS).saturating_sub(1);
    (bits - (above_least << FRACTION_BITS), LEAST_SCALE + above_least as i32)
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
