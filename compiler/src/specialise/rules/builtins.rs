//! The builtins that evaluate their operands: computed when those are known, else emitted.

use std::cmp::Ordering;

use muc_runtime::builtin::{Arithmetic, Builtin};
use muc_runtime::compare::compare;
use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, MAX_ATOM, Value};

use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand, Requirement};
use crate::specialise::values::is_variable;

impl Specialiser<'_> {
    pub(super) fn apply_builtin(&mut self, builtin: Builtin, values: &[Value]) -> Flow<Value> {
        match (builtin, values) {
            (Builtin::Head | Builtin::Tail, &[value]) => {
                let cell = self.inspect(value)?;
                if cell.is_atom() {
                    return Err(self.fault(Cause::NotACell, cell));
                }
                let part = self.part_of_cell(cell, builtin == Builtin::Head, Cause::NotACell);
                self.values.note_taken(part);
                Ok(part)
            }
            (Builtin::Cons, &[head, tail]) => Ok(self.values.cons(head, tail)),
            (Builtin::Eq | Builtin::Lte, &[left, right]) => {
                let (left, right) = (self.inspect(left)?, self.inspect(right)?);
                if builtin == Builtin::Eq {
                    self.equality(left, right)
                } else {
                    Ok(self.comparison(false, left, right))
                }
            }
            (Builtin::Not, &[atom]) => self.arithmetic(Arithmetic::Xor, atom, Value::atom(MAX_ATOM)),
            (Builtin::Sys, &[code]) => self.system_receiver(code),
            (_, &[left, right]) if let Some(operation) = builtin.arithmetic() => {
                self.arithmetic(operation, left, right)
            }
            _ => Err(self.fault(Cause::OperandCount, self.values.names.of_builtin(builtin))),
        }
    }

    /// What the user's code compares shows what steers it.
    fn equality(&mut self, left: Value, right: Value) -> Flow<Value> {
        if !self.is_in_users_code() {
            return Ok(self.comparison(true, left, right));
        }
        self.values.note_comparison(left, right);
        let Some((variable, name)) = self.values.as_search(left, right) else {
            return Ok(self.comparison(true, left, right));
        };
        if self.values.was_just_taken(name) {
            self.wish_known(variable)?;
        }
        let test = self.comparison(true, left, right);
        if is_variable(test) {
            self.values.note_search(variable, test);
        }
        Ok(test)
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
        if is_equality && let Some(are_same) = self.out().are_same_name(left, right) {
            return self.values.names.boolean(are_same);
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
            let result = operation.apply(left, right).map_err(|(cause, value)| self.fault(cause, value))?;
            self.findings.note_computed(result);
            return Ok(result);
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
        let result = self.out().emit(Op::Arithmetic(operation), &args);
        self.values.note_derived(left, result, |option| operation.apply(option, right).ok());
        self.values.note_derived(right, result, |option| operation.apply(left, option).ok());
        Ok(result)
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
