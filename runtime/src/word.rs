//! The operations on unsigned words, which wrap.

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum WordOperation {
    Add,
    Sub,
    Mul,
    /// The half of the product that `Mul` loses.
    MulHigh,
    /// A zero divisor counts as 1, so that no operation can fail.
    Div,
    And,
    Or,
    Xor,
    /// The count of this and the next two is taken modulo the width.
    Shl,
    Shr,
    /// To the left.
    Rotate,
    Less,
    Ones,
    /// The zeros above the highest one.
    Zeros,
}

impl WordOperation {
    /// The bits of the result beyond the width mean nothing.
    pub(crate) fn on_bits(self, width: u32, left: u64, right: u64) -> u64 {
        let count = right as u32 % width;
        match self {
            WordOperation::Add => left.wrapping_add(right),
            WordOperation::Sub => left.wrapping_sub(right),
            WordOperation::Mul => left.wrapping_mul(right),
            WordOperation::MulHigh => ((u128::from(left) * u128::from(right)) >> width) as u64,
            WordOperation::Div => left / right.max(1),
            WordOperation::And => left & right,
            WordOperation::Or => left | right,
            WordOperation::Xor => left ^ right,
            WordOperation::Shl => left << count,
            WordOperation::Shr => left >> count,
            WordOperation::Rotate => left << count | left.unbounded_shr(width - count),
            WordOperation::Less => (left < right).into(),
            WordOperation::Ones => left.count_ones().into(),
            WordOperation::Zeros => (left.leading_zeros() + width - u64::BITS).into(),
        }
    }
}
