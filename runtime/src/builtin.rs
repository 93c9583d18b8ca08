//! The named builtins, and the arithmetic that the interpreter and the compiler share.

use crate::fault::Cause;
use crate::value::Value;

/// The builtins that have a name, in the order of their name numbers. The seventeenth, quote, is `()`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Builtin {
    True,
    False,
    Head,
    Tail,
    Cons,
    Lte,
    Eq,
    Add,
    Sub,
    And,
    Or,
    Not,
    Shl,
    Shr,
    Env,
    Sys,
}

pub const BUILTINS: [(Builtin, &str); 16] = [
    (Builtin::True, "~~true"),
    (Builtin::False, "~~false"),
    (Builtin::Head, "~~head"),
    (Builtin::Tail, "~~tail"),
    (Builtin::Cons, "~~cons"),
    (Builtin::Lte, "~~lte"),
    (Builtin::Eq, "~~eq"),
    (Builtin::Add, "~~add"),
    (Builtin::Sub, "~~sub"),
    (Builtin::And, "~~and"),
    (Builtin::Or, "~~or"),
    (Builtin::Not, "~~not"),
    (Builtin::Shl, "~~shl"),
    (Builtin::Shr, "~~shr"),
    (Builtin::Env, "~~env"),
    (Builtin::Sys, "~~sys"),
];

impl Builtin {
    pub fn arity(self) -> usize {
        match self {
            Builtin::Env => 0,
            Builtin::Head | Builtin::Tail | Builtin::Not | Builtin::Sys => 1,
            _ => 2,
        }
    }

    pub fn arithmetic(self) -> Option<Arithmetic> {
        Some(match self {
            Builtin::Add => Arithmetic::Add,
            Builtin::Sub => Arithmetic::Sub,
            Builtin::And => Arithmetic::And,
            Builtin::Or => Arithmetic::Or,
            Builtin::Shl => Arithmetic::Shl,
            Builtin::Shr => Arithmetic::Shr,
            _ => return None,
        })
    }
}

pub const MAX_SHIFT: u32 = 30;

/// An operation from two atoms to an atom. μ has no `Xor`, but `~~not` is one and the compiler finds others.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Arithmetic {
    Add,
    Sub,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Mul,
    Div,
    Rem,
}

impl Arithmetic {
    /// The result, or the cause of the fault and the operand at fault.
    #[inline(always)]
    pub fn apply(self, left: Value, right: Value) -> Result<Value, (Cause, Value)> {
        let a = left.as_atom().ok_or((Cause::NotAnAtom, left))?;
        let b = right.as_atom().ok_or((Cause::NotAnAtom, right))?;
        Ok(Value::atom(match self {
            Arithmetic::Shl | Arithmetic::Shr if b > MAX_SHIFT => return Err((Cause::ShiftTooFar, right)),
            Arithmetic::Div | Arithmetic::Rem if b == 0 => return Err((Cause::DivisionByZero, right)),
            Arithmetic::Add => a + b,
            Arithmetic::Sub => a.wrapping_sub(b),
            Arithmetic::And => a & b,
            Arithmetic::Or => a | b,
            Arithmetic::Xor => a ^ b,
            Arithmetic::Shl => a << b,
            Arithmetic::Shr => a >> b,
            Arithmetic::Mul => a.wrapping_mul(b),
            Arithmetic::Div => a / b,
            Arithmetic::Rem => a % b,
        }))
    }
}
