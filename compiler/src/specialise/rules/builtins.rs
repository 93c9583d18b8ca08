//! The builtins that evaluate their operands: computed when those are known, else emitted.

use std::cmp::Ordering;

use muc_runtime::builtin::{Arithmetic, Builtin};
use muc_runtime::compare::compare;
use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, MAX_ATOM, Value};

use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand, Requirement};

impl Specialiser<'_> {
    pub(super) fn apply_builtin(&mut self, builtin: Builtin, values: &[Value]) -> Flow<Value> {
        match (builtin, values) {
            (Builtin::Head | Builtin::Tail, &[atom]) if atom.is_atom() => Err(self.fault(Cause::NotACell, atom)),
            (Builtin::Head | Builtin::Tail, &[cell]) => {
                Ok(self.part_of_cell(cell, builtin == Builtin::Head, Cause::NotACell))
            }
            (Builtin::Cons, &[head, tail]) => Ok(self.values.cons(head, tail)),
            (Builtin::Eq | Builtin::Lte, &[left, right]) => Ok(self.comparison(builtin == Builtin::Eq, left, right)),
            (Builtin::Not, &[atom]) => self.arithmetic(Arithmetic::Xor, atom, Value::atom(MAX_ATOM)),
            (Builtin::Sys, &[code]) => self.system_receiver(code),
            (_, &[left, right]) if let Some(operation) = builtin.arithmetic() => {
                self.arithmetic(operation, left, right)
            }
            _ => Err(self.fault(Cause::OperandCount, self.values.names.of_builtin(builtin))),
        }
    }

    fn comparison(&mut self, is_equality: bool, left: Value, right: Value) -> Value {
        let (left, right) = (self.refine(left), self.refine(right));
        let is_pair = |value: Value| self.values.pair(value).is_some() || self.values.group(value).is_some();
        let order = if left == right {
            Some(Ordering::Equal)
        } else if (left.is_atom() && is_pair(right)) || (is_pair(left) && right.is_atom()) {
            Some(left.is_atom().cmp(&right.is_atom()))
        } else {
            (self.values.is_known(left) && self.values.is_known(right)).then(|| compare(&mut self.values, left, right))
        };
        if let Some(order) = order {
            return self.values.names.boolean(order.is_eq() || (!is_equality && order.is_lt()));
        }
        if is_equality && right == self.values.names.boolean(true) && self.values.is_boolean(left) {
            return left;
        }
        let args = [left, right].map(|value| self.out().materialise(value));
        match is_equality {
            true if left.is_atom() || right.is_atom() => self.out().emit(Op::Test(Condition::Same), &args),
            true => self.out().emit(Op::Test(Condition::Equal), &args),
            false if left.is_nil() => self.out().emit(Op::Test(Condition::IsAtom), &[args[1], Operand::NIL]),
            false => self.out().emit(Op::Test(Condition::Ordered), &args),
        }
    }

    pub(super) fn arithmetic(&mut self, operation: Arithmetic, left: Value, right: Value) -> Flow<Value> {
        [left, right].into_iter().for_each(|operand| self.observer().check_number(operand));
        if left.is_atom() && right.is_atom() {
            return operation.apply(left, right).map_err(|(cause, value)| self.fault(cause, value));
        }
        let args = [
            self.require(Requirement::Atom, Cause::NotAnAtom, left)?,
            self.require(Requirement::Atom, Cause::NotAnAtom, right)?,
        ];
        match operation {
            Arithmetic::Shl | Arithmetic::Shr => _ = self.require(Requirement::Shift, Cause::ShiftTooFar, right)?,
            Arithmetic::Div | Arithmetic::Rem => {
                _ = self.require(Requirement::NotZero, Cause::DivisionByZero, right)?
            }
            _ => {}
        }
        Ok(self.out().emit(Op::Arithmetic(operation), &args))
    }

    /// Checks a value for a requirement that only atoms meet.
    pub(super) fn require(&mut self, requirement: Requirement, cause: Cause, value: Value) -> Flow<Operand> {
        if self.values.pair(value).is_some() || value.as_atom().is_some_and(|number| !requirement.admits(number)) {
            return Err(self.fault(cause, value));
        }
        let operand = self.out().materialise(value);
        if !value.is_atom() {
            self.out().emit_at_site(Op::Check(requirement, cause), &[operand]);
        }
        Ok(operand)
    }
}
