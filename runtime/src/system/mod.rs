//! The `~~sys` table: the one definition of each system operation, for interpreter and compiler alike.

mod files;
mod numbers;
mod operations;
mod parts;
mod streams;
mod text;
mod vectors;

use alloc::vec::Vec;

pub use parts::{PARTS, Part};
pub use streams::Streams;

use crate::builtin::Arithmetic;
use crate::decimal::Conversion;
use crate::float::{FloatOperation, Function};
use crate::names::Names;
use crate::natural::NaturalOperation;
use crate::text::{Shortcut, TextOperation};
use crate::value::Value;
use crate::wide::WideOperation;
use crate::word::WordOperation;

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
    Display,
    Read,
    Raise,
    Catch,
    Collect,
    Statistics,
    Apply,
    Memo,
    Known,
    Compare,
    PeekByte,
    Position,
    BindFunctions,
    Hash,
    Text(TextOperation),
    Vector(VectorOperation),
    Natural(NaturalOperation),
    Wide(WideOperation),
    Decimal(Conversion),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(u32)]
pub enum VectorOperation {
    Make,
    FromList,
    Length,
    Ref,
    Set,
    Push,
}

impl VectorOperation {
    pub fn takes_vector(self) -> bool {
        !matches!(self, VectorOperation::Make | VectorOperation::FromList)
    }

    pub fn gives_vector(self) -> bool {
        !matches!(self, VectorOperation::Length | VectorOperation::Ref)
    }

    /// Which operand must be an atom. It is checked first.
    pub fn number_position(self) -> Option<usize> {
        match self {
            VectorOperation::Make => Some(0),
            VectorOperation::Ref | VectorOperation::Set => Some(1),
            _ => None,
        }
    }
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

const fn shortcut(name: &'static str, arity: usize, shortcut: Shortcut) -> Definition {
    pure(name, arity, Operation::Text(TextOperation::Shortcut(shortcut)))
}

const fn float(operation: FloatOperation) -> Operation {
    Operation::Wide(WideOperation::Float(operation))
}

const fn word32(operation: WordOperation) -> Operation {
    Operation::Wide(WideOperation::Word32(operation))
}

const fn word64(operation: WordOperation) -> Operation {
    Operation::Wide(WideOperation::Word64(operation))
}

/// An operation's *index* is its code less one. Programs may rely on codes, and those of extensions follow these, so
/// this table is closed.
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

/// The index of the first of [`LATER_OPERATIONS`].
const FIRST_LATER_INDEX: usize = 1_000_000;

/// New operations go at the end of these.
pub const LATER_OPERATIONS: [Definition; 92] = [
    pure("value:compare", 2, Operation::Compare),
    pure("vector:make", 2, Operation::Vector(VectorOperation::Make)),
    pure("vector:from-list", 1, Operation::Vector(VectorOperation::FromList)),
    pure("vector:length", 1, Operation::Vector(VectorOperation::Length)),
    pure("vector:ref", 2, Operation::Vector(VectorOperation::Ref)),
    pure("vector:set", 3, Operation::Vector(VectorOperation::Set)),
    pure("vector:push", 2, Operation::Vector(VectorOperation::Push)),
    effect("file:peek-byte", 1, Operation::PeekByte),
    effect("file:position", 1, Operation::Position),
    pure("env:bind-functions", 3, Operation::BindFunctions),
    pure("natural:add", 2, Operation::Natural(NaturalOperation::Add)),
    pure("natural:distance", 2, Operation::Natural(NaturalOperation::Distance)),
    pure("natural:mul", 2, Operation::Natural(NaturalOperation::Mul)),
    pure("natural:divide", 2, Operation::Natural(NaturalOperation::Divide)),
    pure("natural:compare", 2, Operation::Natural(NaturalOperation::Compare)),
    pure("natural:shift", 2, Operation::Natural(NaturalOperation::Shift)),
    pure("float:add", 2, float(FloatOperation::Add)),
    pure("float:sub", 2, float(FloatOperation::Sub)),
    pure("float:mul", 2, float(FloatOperation::Mul)),
    pure("float:div", 2, float(FloatOperation::Div)),
    pure("float:sqrt", 1, float(FloatOperation::Sqrt)),
    pure("float:less", 2, float(FloatOperation::Less)),
    pure("float:at-most", 2, float(FloatOperation::AtMost)),
    effect("value:display", 1, Operation::Display),
    pure("value:known", 1, Operation::Known),
    pure("natural:and", 2, Operation::Natural(NaturalOperation::And)),
    pure("natural:or", 2, Operation::Natural(NaturalOperation::Or)),
    pure("natural:xor", 2, Operation::Natural(NaturalOperation::Xor)),
    pure("natural:read", 1, Operation::Decimal(Conversion::ReadNatural)),
    pure("natural:show", 1, Operation::Decimal(Conversion::ShowNatural)),
    pure("float:read", 1, Operation::Decimal(Conversion::ReadFloat)),
    pure("float:show", 1, Operation::Decimal(Conversion::ShowFloat)),
    pure("float:fixed", 2, Operation::Decimal(Conversion::FixFloat)),
    pure("value:hash", 1, Operation::Hash),
    pure("text:packed?", 1, Operation::Text(TextOperation::IsPacked)),
    pure("list:length", 1, Operation::Text(TextOperation::Length)),
    pure("list:drop", 2, Operation::Text(TextOperation::Drop)),
    pure("list:ref", 2, Operation::Text(TextOperation::Ref)),
    pure("list:take", 2, Operation::Text(TextOperation::Take)),
    pure("list:append", 2, Operation::Text(TextOperation::Append)),
    shortcut("text:starts", 2, Shortcut::IsPrefix),
    shortcut("text:index", 2, Shortcut::Index),
    shortcut("text:trim", 1, Shortcut::Trim),
    shortcut("text:upcase", 1, Shortcut::Upcase),
    shortcut("text:downcase", 1, Shortcut::Downcase),
    shortcut("text:split", 2, Shortcut::Split),
    shortcut("text:words", 1, Shortcut::Words),
    shortcut("text:lines", 1, Shortcut::Lines),
    shortcut("text:replace", 3, Shortcut::Replace),
    shortcut("text:join", 2, Shortcut::Join),
    shortcut("text:utf-8?", 1, Shortcut::IsUtf8),
    effect("file:read-line", 1, Operation::Text(TextOperation::ReadLine)),
    effect("file:read-all", 1, Operation::Text(TextOperation::ReadAll)),
    effect("file:write", 2, Operation::Text(TextOperation::Write)),
    effect("io:capture", 1, Operation::Text(TextOperation::Capture)),
    pure("word32:add", 2, word32(WordOperation::Add)),
    pure("word32:sub", 2, word32(WordOperation::Sub)),
    pure("word32:mul", 2, word32(WordOperation::Mul)),
    pure("word32:mul-high", 2, word32(WordOperation::MulHigh)),
    pure("word32:div", 2, word32(WordOperation::Div)),
    pure("word32:and", 2, word32(WordOperation::And)),
    pure("word32:or", 2, word32(WordOperation::Or)),
    pure("word32:xor", 2, word32(WordOperation::Xor)),
    pure("word32:shl", 2, word32(WordOperation::Shl)),
    pure("word32:shr", 2, word32(WordOperation::Shr)),
    pure("word32:rotate", 2, word32(WordOperation::Rotate)),
    pure("word32:less", 2, word32(WordOperation::Less)),
    pure("word32:ones", 1, word32(WordOperation::Ones)),
    pure("word32:zeros", 1, word32(WordOperation::Zeros)),
    pure("word64:add", 2, word64(WordOperation::Add)),
    pure("word64:sub", 2, word64(WordOperation::Sub)),
    pure("word64:mul", 2, word64(WordOperation::Mul)),
    pure("word64:mul-high", 2, word64(WordOperation::MulHigh)),
    pure("word64:div", 2, word64(WordOperation::Div)),
    pure("word64:and", 2, word64(WordOperation::And)),
    pure("word64:or", 2, word64(WordOperation::Or)),
    pure("word64:xor", 2, word64(WordOperation::Xor)),
    pure("word64:shl", 2, word64(WordOperation::Shl)),
    pure("word64:shr", 2, word64(WordOperation::Shr)),
    pure("word64:rotate", 2, word64(WordOperation::Rotate)),
    pure("word64:less", 2, word64(WordOperation::Less)),
    pure("word64:ones", 1, word64(WordOperation::Ones)),
    pure("word64:zeros", 1, word64(WordOperation::Zeros)),
    pure("float:sin", 1, float(FloatOperation::Function(Function::Sin))),
    pure("float:cos", 1, float(FloatOperation::Function(Function::Cos))),
    pure("float:tan", 1, float(FloatOperation::Function(Function::Tan))),
    pure("float:asin", 1, float(FloatOperation::Function(Function::Asin))),
    pure("float:acos", 1, float(FloatOperation::Function(Function::Acos))),
    pure("float:atan2", 2, float(FloatOperation::Function(Function::Atan2))),
    pure("float:exp", 1, float(FloatOperation::Function(Function::Exp))),
    pure("float:log", 1, float(FloatOperation::Function(Function::Log))),
    pure("float:power", 2, float(FloatOperation::Function(Function::Power))),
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

/// `None` for an extension.
#[inline(always)]
pub fn definition(index: usize) -> Option<&'static Definition> {
    OPERATIONS.get(index).or_else(|| LATER_OPERATIONS.get(index.wrapping_sub(FIRST_LATER_INDEX)))
}

/// The standard operation with this code. Unlike [`definition`], it brings no names into an executable.
#[inline(always)]
pub(crate) fn operation(code: Value) -> Operation {
    const COUNT: usize = OPERATIONS.len() + LATER_OPERATIONS.len();
    static BY_POSITION: [Operation; COUNT] = {
        let (mut all, mut position) = ([Operation::Flush; COUNT], 0);
        while position < COUNT {
            all[position] = match position.checked_sub(OPERATIONS.len()) {
                Some(later) => LATER_OPERATIONS[later].operation,
                None => OPERATIONS[position].operation,
            };
            position += 1;
        }
        all
    };
    BY_POSITION[position(code.number() as usize - 1)]
}

/// The place of a standard operation in the two tables together.
pub(crate) fn position(index: usize) -> usize {
    index.checked_sub(FIRST_LATER_INDEX).map_or(index, |later| OPERATIONS.len() + later)
}

/// The index of the operation with this code, if there is one.
#[inline(always)]
pub fn index_of(code: Value, extensions: &[Extension]) -> Option<usize> {
    let index = (code.as_atom()? as usize).checked_sub(1)?;
    (index < OPERATIONS.len() + extensions.len() || definition(index).is_some()).then_some(index)
}

/// The names and codes that `(~~sys ())` lists.
pub fn entries(names: &Names, extensions: &[Extension]) -> Vec<(Value, Value)> {
    let indices =
        (0..OPERATIONS.len() + extensions.len()).chain(FIRST_LATER_INDEX..FIRST_LATER_INDEX + LATER_OPERATIONS.len());
    let name = |index: usize| match definition(index) {
        Some(_) => names.of_operation(index),
        None => extensions[index - OPERATIONS.len()].name,
    };
    indices.map(|index| (name(index), Value::atom(index as u32 + 1))).collect()
}
