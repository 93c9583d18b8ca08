//! The builtins and system operations that evaluate their operands: computed when those are known, else emitted.

use std::cmp::Ordering;

use muc_runtime::builtin::{Arithmetic, Builtin};
use muc_runtime::compare::compare;
use muc_runtime::fault::Cause;
use muc_runtime::layout::Service;
use muc_runtime::system::{self, OPERATIONS, Operands, Operation};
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

    pub(super) fn apply_system(&mut self, index: usize, values: &[Value]) -> Flow<Value> {
        let (name, arity) = self.system_signature(index);
        if values.len() != arity {
            return Err(self.fault(Cause::OperandCount, name));
        }
        let operation = OPERATIONS.get(index).map(|definition| definition.operation);
        match (operation, values) {
            (Some(Operation::Arithmetic(operation)), &[left, right]) => self.arithmetic(operation, left, right),
            (Some(Operation::ReadByte), []) => self.read_byte(Value::atom(0)),
            (Some(Operation::FileReadByte), &[handle]) => self.read_byte(handle),
            (Some(Operation::WriteByte), &[byte]) => self.write_byte(Value::atom(1), byte),
            (Some(Operation::FileWriteByte), &[handle, byte]) => self.write_byte(handle, byte),
            (Some(Operation::Raise), &[value]) => Err(self.fault(Cause::Raised, value)),
            (Some(Operation::Exit), &[status]) => {
                self.require(Requirement::Byte, Cause::NotAByte, status)?;
                Err(self.fault(Cause::Exit, status))
            }
            (Some(Operation::Apply), &[function, list]) => self.apply_list(function, list),
            (Some(Operation::Memo), &[function, operand]) => self.memoised(function, operand),
            (Some(Operation::Catch), &[thunk, handler]) => {
                [0, 1].into_iter().for_each(|entry| self.want_entry(entry));
                let receiver =
                    self.values.cons(Value::atom(index as u32 + 1), self.values.names.of_builtin(Builtin::Sys));
                let args = [receiver, thunk, handler].map(|value| self.materialise(value));
                Ok(self.emit_request(Op::Service(Service::Apply), &args))
            }
            (Some(Operation::Name), &[atom]) if let Some(text) = self.known_spelling(atom) => {
                Ok(self.values.string(&text))
            }
            (Some(Operation::Intern), &[string]) if let Some(name) = self.known_name(string) => Ok(name),
            _ => {
                let args: Vec<Operand> = values.iter().map(|&value| self.materialise(value)).collect();
                Ok(self.emit_request(Op::System(index as u32 + 1), &args))
            }
        }
    }

    /// The name and the operand count of the operation at `index`.
    pub(super) fn system_signature(&self, index: usize) -> (Value, usize) {
        match OPERATIONS.get(index) {
            Some(definition) => (self.values.names.of_operation(index), definition.arity),
            None => match self.extensions[index - OPERATIONS.len()] {
                system::Extension { name, operands: Operands::Atoms(arity) } => (name, arity),
                _ => unreachable!("only a host has operations that take code"),
            },
        }
    }

    fn system_receiver(&mut self, code: Value) -> Flow<Value> {
        let sys = self.values.names.of_builtin(Builtin::Sys);
        if code.is_nil() {
            let table = system::entries(&self.values.names, self.extensions);
            Ok(self.values.pairs(&table))
        } else if system::index_of(code, self.extensions).is_some() {
            Ok(self.values.cons(code, sys))
        } else if self.values.is_known(code) {
            Err(self.fault(Cause::UnknownSystemCode, code))
        } else {
            let code = self.materialise(code);
            Ok(self.emit_request(Op::Service(Service::Apply), &[Operand::Const(sys), code]))
        }
    }

    fn comparison(&mut self, is_equality: bool, left: Value, right: Value) -> Value {
        let (left, right) = (self.refine(left), self.refine(right));
        let is_pair = |value: Value| self.values.pair(value).is_some();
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
        let args = [left, right].map(|value| self.materialise(value));
        match is_equality {
            true if left.is_atom() || right.is_atom() => self.emit(Op::Test(Condition::Same), &args),
            true => self.emit(Op::Test(Condition::Equal), &args),
            false if left.is_nil() => self.emit(Op::Test(Condition::IsAtom), &[args[1], Operand::NIL]),
            false => self.emit(Op::Test(Condition::Ordered), &args),
        }
    }

    fn arithmetic(&mut self, operation: Arithmetic, left: Value, right: Value) -> Flow<Value> {
        [left, right].into_iter().for_each(|operand| self.check_number(operand));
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
        Ok(self.emit(Op::Arithmetic(operation), &args))
    }

    /// Checks a value for a requirement that only atoms meet.
    fn require(&mut self, requirement: Requirement, cause: Cause, value: Value) -> Flow<Operand> {
        if self.values.pair(value).is_some() || value.as_atom().is_some_and(|number| !requirement.admits(number)) {
            return Err(self.fault(cause, value));
        }
        let operand = self.materialise(value);
        if !value.is_atom() {
            self.emit_at_site(Op::Check(requirement, cause), &[operand]);
        }
        Ok(operand)
    }

    fn read_byte(&mut self, handle: Value) -> Flow<Value> {
        let handle = self.require(Requirement::Atom, Cause::NotAnAtom, handle)?;
        Ok(self.emit_at_site(Op::ReadByte, &[handle]))
    }

    fn write_byte(&mut self, handle: Value, byte: Value) -> Flow<Value> {
        self.check_number(byte);
        let args = [
            self.require(Requirement::Atom, Cause::NotAnAtom, handle)?,
            self.require(Requirement::Byte, Cause::NotAByte, byte)?,
        ];
        Ok(self.emit_at_site(Op::WriteByte, &args))
    }

    /// A result is kept only if it took no code, and nothing that holds on this path alone.
    fn memoised(&mut self, function: Value, operand: Value) -> Flow<Value> {
        if let Some(&result) = self.memo.get(&(function, operand)) {
            return Ok(result);
        }
        let before = (self.budget.emitted, self.code.size, self.code.facts_used);
        self.memo_depth += 1;
        let result = self.apply(function, &[operand]);
        self.memo_depth -= 1;
        if let Ok(result) = result
            && before == (self.budget.emitted, self.code.size, self.code.facts_used)
        {
            self.memo.insert((function, operand), result);
        }
        result
    }

    fn known_spelling(&self, atom: Value) -> Option<Vec<u8>> {
        let names = &self.values.names;
        (atom.is_atom() && !names.may_be_spelled_later(atom)).then(|| names.spelling(atom).unwrap_or_default().to_vec())
    }

    fn known_name(&mut self, string: Value) -> Option<Value> {
        let text = self.values.bytes(string)?;
        self.values.names.intern(&text)
    }
}
