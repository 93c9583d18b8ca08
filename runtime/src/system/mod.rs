//! The `~~sys` table: the one definition of each system operation, for interpreter and compiler alike.

mod files;
mod operations;
mod streams;

use alloc::vec::Vec;

pub use streams::Streams;

use crate::builtin::Arithmetic;
use crate::names::Names;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operation {
    Arithmetic(Arithmetic),
    ReadByte,
    WriteByte,
    Flush,
    Log,
    Open,
    FileReadByte,
    FileWriteByte,
    Close,
    Arguments,
    Variable,
    Exit,
    Clock,
    Random,
    Name,
    Intern,
    Show,
    Read,
    Raise,
    Catch,
    Collect,
    Statistics,
    Apply,
    Memo,
}

pub struct Definition {
    pub name: &'static str,
    pub operation: Operation,
    pub arity: usize,
    /// Whether doing it again with the same operands gives the same result and changes nothing.
    pub is_pure: bool,
}

const fn pure(name: &'static str, arity: usize, operation: Operation) -> Definition {
    Definition { name, operation, arity, is_pure: true }
}

const fn effect(name: &'static str, arity: usize, operation: Operation) -> Definition {
    Definition { name, operation, arity, is_pure: false }
}

/// An operation's code is its position plus one. Programs may rely on codes, so new operations go at the end.
pub const OPERATIONS: [Definition; 26] = [
    pure("math:mul", 2, Operation::Arithmetic(Arithmetic::Mul)),
    pure("math:div", 2, Operation::Arithmetic(Arithmetic::Div)),
    pure("math:rem", 2, Operation::Arithmetic(Arithmetic::Rem)),
    effect("io:read-byte", 0, Operation::ReadByte),
    effect("io:write-byte", 1, Operation::WriteByte),
    effect("io:flush", 0, Operation::Flush),
    effect("console:log", 1, Operation::Log),
    effect("file:open", 2, Operation::Open),
    effect("file:read-byte", 1, Operation::FileReadByte),
    effect("file:write-byte", 2, Operation::FileWriteByte),
    effect("file:close", 1, Operation::Close),
    pure("process:args", 0, Operation::Arguments),
    pure("process:env", 1, Operation::Variable),
    effect("process:exit", 1, Operation::Exit),
    effect("clock:ms", 0, Operation::Clock),
    effect("math:random", 0, Operation::Random),
    pure("atom:name", 1, Operation::Name),
    pure("atom:intern", 1, Operation::Intern),
    effect("value:show", 1, Operation::Show),
    pure("value:read", 1, Operation::Read),
    effect("error:raise", 1, Operation::Raise),
    pure("error:catch", 2, Operation::Catch),
    effect("heap:collect", 0, Operation::Collect),
    effect("heap:stats", 0, Operation::Statistics),
    pure("value:apply", 2, Operation::Apply),
    pure("value:memo", 2, Operation::Memo),
];

/// What reading gives at the end of the input.
pub const END_OF_INPUT: u32 = 256;

/// An operation that a build or a host adds. Their codes follow the standard ones.
#[derive(Clone, Copy, Debug)]
pub struct Extension {
    pub name: Value,
    pub operands: Operands,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operands {
    Atoms(usize),
    /// The operation gets its operands as written, and the environment.
    Unevaluated,
}

/// The position in the table of the operation with this code, if there is one.
pub fn index_of(code: Value, extensions: &[Extension]) -> Option<usize> {
    (code.as_atom()? as usize).checked_sub(1).filter(|&index| index < OPERATIONS.len() + extensions.len())
}

/// The names and codes that `(~~sys ())` lists.
pub fn entries(names: &Names, extensions: &[Extension]) -> Vec<(Value, Value)> {
    let standard = (0..OPERATIONS.len()).map(|index| names.of_operation(index));
    standard.chain(extensions.iter().map(|added| added.name)).zip((1..).map(Value::atom)).collect()
}
