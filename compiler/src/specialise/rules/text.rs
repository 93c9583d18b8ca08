//! The system operations on text, and the hash.
//!
//! The list functions of `std` ask whether a list is packed text. Until an operation that makes text has been emitted
//! the answer is no, which is always safe, and costs a program without text nothing.

use muc_runtime::fault::Cause;
use muc_runtime::hash::{Hashed, hash};
use muc_runtime::names::Names;
use muc_runtime::text::TextOperation;
use muc_runtime::value::{Cells, Value};

use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand};
use crate::specialise::values::{Values, is_variable};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextUse {
    None,
    /// Code has been emitted that takes a list for plain cells.
    Denied,
    Expected,
    /// Text is read after such code, which it may well reach. So the specialiser starts again.
    Misjudged,
}

impl Hashed for Values {
    fn cells(&mut self) -> &mut impl Cells {
        self
    }

    fn names(&self) -> &Names {
        &self.names
    }
}

impl Specialiser<'_> {
    pub(super) fn text_operation(&mut self, index: usize, operation: TextOperation, values: &[Value]) -> Flow<Value> {
        match operation {
            TextOperation::IsPacked => Ok(self.is_packed_text(values[0])),
            TextOperation::Shortcut(_) if self.values.end_of(values[0]).is_atom() => {
                Ok(self.values.names.boolean(false))
            }
            TextOperation::Append => {
                let rest = match self.values.end_of(values[0]) {
                    Value::NIL => values[1],
                    end if end.is_atom() => return Err(self.fault(Cause::NotACell, end)),
                    end => self.emit_text_operation(index, operation, &[end, values[1]]),
                };
                Ok(self.values.with_end(values[0], rest))
            }
            _ => Ok(self.emit_text_operation(index, operation, values)),
        }
    }

    /// A number that could still become a name is left to the runtime, which prevents that.
    pub(super) fn known_hash(&mut self, value: Value) -> Option<Value> {
        if !self.values.is_known(value) {
            return None;
        }
        let (hash, numbers) = hash(&mut self.values, value);
        numbers.is_empty().then_some(hash)
    }

    fn is_packed_text(&mut self, value: Value) -> Value {
        if is_variable(value) && self.values.choice(value).is_none() {
            match self.text_use {
                TextUse::None | TextUse::Denied => self.text_use = TextUse::Denied,
                TextUse::Misjudged => {}
                TextUse::Expected => {
                    let args = [self.out().materialise(value), Operand::NIL];
                    return self.out().emit(Op::Test(Condition::IsText), &args);
                }
            }
        }
        self.values.names.boolean(false)
    }

    fn emit_text_operation(&mut self, index: usize, operation: TextOperation, values: &[Value]) -> Value {
        match self.text_use {
            TextUse::Denied if operation.is_input() => {
                self.text_use = TextUse::Misjudged;
                self.policy.spend_all();
            }
            TextUse::Misjudged => {}
            _ => self.text_use = TextUse::Expected,
        }
        let args = self.out().materialise_all(values);
        self.out().emit_request(Op::System(index as u32 + 1), &args)
    }
}
