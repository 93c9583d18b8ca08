//! The IR as text: what `--emit ir` prints, and what the tests of the passes read back.
//!
//! ```text
//! closure0 captures 1, enters add.1 with 1, template data0     a kind of closure
//!
//! function add.1 {                                             a name from the source, and a unique number
//! b0(v0, v1, v2):                                              a block and its parameters
//!     v3 = captured 0 of closure0 v0
//!     check-atom v2 at v1                                      `at` shows a site that is a variable
//!     v4 = add v2, v3
//!     if same v4, 0 then b1 else b2(v4)
//! …
//! data0 = cons 'x, argument0, '(a №1)                          a constant or template too long to show in place
//! ```
//!
//! The text has all that decides what the code does. It leaves out places in the source, so moving code about in a
//! file does not change it: constant sites are read back as 0, and lines and chains as unknown.

mod constants;
mod print;
#[cfg(test)]
mod read;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod words;

use std::fmt::{Debug, Write};

use muc_runtime::fault::Cause;
use muc_runtime::float::FloatOperation;
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::system;
use muc_runtime::wide::WideOperation;

#[cfg(test)]
pub use read::read;

use super::{Condition, Op, Requirement};

/// The word that an instruction starts with.
fn mnemonic(op: Op) -> String {
    match op {
        Op::Arithmetic(operation) => kebab(operation),
        Op::Wide(WideOperation::Float(FloatOperation::Function(function)), _) => format!("float-{}", kebab(function)),
        Op::Wide(WideOperation::Float(operation), _) => format!("float-{}", kebab(operation)),
        Op::Wide(WideOperation::Word32(operation), _) => format!("word32-{}", kebab(operation)),
        Op::Wide(WideOperation::Word64(operation), _) => format!("word64-{}", kebab(operation)),
        Op::Test(Condition::IsKind(closure)) => format!("is-{closure}"),
        Op::Test(condition) => kebab(condition),
        Op::Check(requirement, _) => format!("check-{}", kebab(requirement)),
        Op::Vector(operation) => format!("vector-{}", kebab(operation)),
        Op::InPlace(operation) => format!("vector-{}-in-place", kebab(operation)),
        Op::Service(service) => format!("runtime-{}", kebab(service)),
        Op::System(code) => system::definition(code as usize - 1).map_or("foreign", |known| known.name).into(),
        Op::CallEntry { entry, otherwise } => {
            let verb = if entry == LIST_ENTRY { "apply" } else { "call" };
            format!("{verb}-{}", if otherwise.is_none() { "closure" } else { "function" })
        }
        Op::AsCell(_) => "as-cell".into(),
        Op::PaddedVector(_) => "padded-vector".into(),
        Op::Pack(_) => "pack".into(),
        Op::Captured(..) => "captured".into(),
        Op::GetGlobal(_) => "get".into(),
        Op::SetGlobal(_) => "set".into(),
        Op::Instantiate(_) => "instantiate".into(),
        Op::Call(_) => "call".into(),
        Op::CallOther(_) => "runtime-call-other".into(),
        Op::Head | Op::Tail | Op::Cons | Op::OpenCons | Op::SetTail | Op::Order | Op::ReadByte | Op::WriteByte => {
            kebab(op)
        }
        Op::NewVector | Op::Share | Op::ShareUnlessOwned => kebab(op),
    }
}

/// Where the site stands among an operation's arguments, if it has one. `others` is how many there are beside it.
fn site_position(op: Op, others: usize) -> Option<usize> {
    match op {
        Op::Check(..) | Op::AsCell(_) | Op::ReadByte | Op::WriteByte | Op::Vector(_) | Op::InPlace(_) => Some(others),
        Op::System(_) | Op::CallOther(_) | Op::Service(_) => Some(0),
        Op::CallEntry { .. } => Some(1),
        _ => None,
    }
}

/// Whether it ignores its second argument, which is then not shown.
fn is_unary_test(op: Op) -> bool {
    matches!(
        op,
        Op::Test(
            Condition::IsAtom | Condition::IsCell | Condition::IsText | Condition::IsFunction | Condition::IsKind(_)
        )
    )
}

/// The cause that a check has unless the text gives one after `else`.
fn usual_cause(requirement: Requirement) -> Cause {
    match requirement {
        Requirement::Atom => Cause::NotAnAtom,
        Requirement::Cell | Requirement::NotAtom => Cause::NotACell,
        Requirement::Nil => Cause::PatternMismatch,
        Requirement::Byte => Cause::NotAByte,
        Requirement::Shift => Cause::ShiftTooFar,
        Requirement::NotZero => Cause::DivisionByZero,
    }
}

/// `NotZero` as `not-zero`.
fn kebab(name: impl Debug) -> String {
    let mut text = String::new();
    for letter in format!("{name:?}").chars() {
        text.extend((letter.is_uppercase() && !text.is_empty()).then_some('-'));
        text.push(letter.to_ascii_lowercase());
    }
    text
}

/// A name as one word. The bytes that could be taken for something else are written as in `%20`.
fn escaped(name: &[u8]) -> String {
    let mut text = String::new();
    let escape = |bytes: &[u8], text: &mut String| bytes.iter().for_each(|byte| _ = write!(text, "%{byte:02x}"));
    for chunk in name.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match letter.is_whitespace() || letter.is_control() || "%(),'№".contains(letter) || name == b"." {
                true => escape(letter.encode_utf8(&mut [0; 4]).as_bytes(), &mut text),
                false => text.push(letter),
            }
        }
        escape(chunk.invalid(), &mut text);
    }
    text
}
