//! Applying a function to values that are on the stack.

use alloc::vec::Vec;
use core::cmp::Ordering;

use super::eval::{Next, Registers};
use super::shortcuts::Shortcut;
use super::{CATCH_FRAME, MEMO_FRAME, Outcome, Step, pattern};
use crate::builtin::{Arithmetic, Builtin};
use crate::fault::{Cause, Fault};
use crate::heap::Caller;
use crate::layout::{LIST_ENTRY, MAX_DIRECT_OPERANDS};
use crate::machine::Machine;
use crate::places::Site;
use crate::system::{self, OPERATIONS, Operands, Operation};
use crate::value::{Cells, MAX_ATOM, Value};

impl Machine {
    /// The step that calls `receiver` with `values`. One that takes code instead gets the values quoted.
    pub fn start_apply(&mut self, receiver: Value, values: &[Value], site: Site) -> Result<Step, Fault> {
        if !self.is_function(receiver) {
            let operands = values.iter().rev().fold(Value::NIL, |rest, &value| {
                let quoted = self.heap.list(&[Value::NIL, value]);
                self.heap.cons(quoted, rest)
            });
            return Ok(Step::Call { receiver, operands, env: Value::NIL });
        }
        self.push([receiver], site)?;
        values.iter().try_for_each(|&value| self.push([value], site))?;
        Ok(Step::Apply { count: values.len() })
    }

    pub(crate) fn start_apply_list(&mut self, receiver: Value, mut list: Value, site: Site) -> Result<Step, Fault> {
        let mut values = Vec::new();
        while let Some((value, rest)) = self.heap.open(list) {
            values.push(value);
            list = rest;
        }
        if list.is_nil() {
            self.start_apply(receiver, &values, site)
        } else {
            Err(Fault::new(Cause::ImproperCall, list, site))
        }
    }

    #[inline(always)]
    pub(super) fn apply(&mut self, state: &mut Registers) -> Result<Next, Fault> {
        let Registers { count, site, .. } = *state;
        self.poll(site)?;
        let mut function = self.stack.top(count + 1)[0];
        if let Some(builtin) = self.names.builtin(function) {
            return Ok(state.give(self.apply_builtin(builtin, count, site)?));
        }
        if function.is_packed() {
            if let Some(value) = self.on_atoms(self.packed_shortcut(function), self.stack.top(count)) {
                self.stack.truncate(self.stack.height() - count - 1);
                return Ok(state.give(value));
            }
            if let Some(entry) = self.compiled_entry(function, count) {
                return state.load(Step::Leave(Outcome::Compiled { entry, count }));
            }
            function = self.heap.unpack(function);
        }
        let (pattern, rest) = self.heap.parts(function);
        let Some((body, rest)) = self.heap.open(rest) else {
            return state.load(self.apply_system(function, pattern.number().wrapping_sub(1) as usize, count, site)?);
        };
        let (base, _) = self.heap.open(rest).unwrap_or_default();
        let (body, base) = match self.shortcut(pattern, body, base, count) {
            Some(Shortcut::Result(value)) => {
                self.stack.truncate(self.stack.height() - count - 1);
                return Ok(state.give(value));
            }
            Some(Shortcut::Enter { body, base }) => (body, base),
            None => (body, base),
        };
        let Some(env) = pattern::bind_operands(&mut self.heap, pattern, self.stack.top(count), base) else {
            return Err(Fault::new(Cause::PatternMismatch, self.heap.list(self.stack.top(count)), site));
        };
        self.stack.truncate(self.stack.height() - count - 1);
        if state.is_written {
            self.note_call(site, state.base)?;
        }
        (state.value, state.env) = (body, env);
        Ok(Next::Eval)
    }

    /// The entry of a function's compiled code that takes `count` values, if it has one.
    #[inline(always)]
    pub(super) fn compiled_entry(&self, function: Value, count: usize) -> Option<usize> {
        if !self.heap.is_packed_closure(function) {
            return None;
        }
        let compiled = self.heap.descriptor_of(function).compiled;
        let entries = [if count <= MAX_DIRECT_OPERANDS { count } else { LIST_ENTRY }, LIST_ENTRY];
        entries.into_iter().find(|entry| compiled >> entry & 1 == 1)
    }

    #[inline(always)]
    fn apply_builtin(&mut self, builtin: Builtin, count: usize, site: Site) -> Result<Value, Fault> {
        if count != builtin.arity() {
            return Err(Fault::new(Cause::OperandCount, self.names.of_builtin(builtin), site));
        }
        let (first, second) = self.pop_operands(count);
        let arithmetic = |operation: Arithmetic, right: Value| {
            operation.apply(first, right).map_err(|(cause, value)| Fault::new(cause, value, site))
        };
        let not_a_cell = || Fault::new(Cause::NotACell, first, site);
        match builtin {
            Builtin::Head => Ok(self.heap.open(first).ok_or_else(not_a_cell)?.0),
            Builtin::Tail => Ok(self.heap.open(first).ok_or_else(not_a_cell)?.1),
            Builtin::Cons => Ok(self.heap.cons(first, second)),
            Builtin::Eq | Builtin::Lte => {
                let order = self.compare(first, second);
                Ok(self.names.boolean(order == Ordering::Equal || (builtin == Builtin::Lte && order == Ordering::Less)))
            }
            Builtin::Sys => self.system_receiver(first, site),
            _ => match builtin.arithmetic() {
                Some(operation) => arithmetic(operation, second),
                None => arithmetic(Arithmetic::Xor, Value::atom(MAX_ATOM)),
            },
        }
    }

    #[inline(never)]
    fn apply_system(&mut self, receiver: Value, index: usize, count: usize, site: Site) -> Result<Step, Fault> {
        let wrong_count = |name: Value| Err(Fault::new(Cause::OperandCount, name, site));
        let Some(definition) = system::definition(index) else {
            let index = index.wrapping_sub(OPERATIONS.len());
            let extension = self.extensions.get(index).ok_or(Fault::new(Cause::BadReceiver, receiver, site))?;
            if extension.operands != Operands::Atoms(count) {
                return wrong_count(extension.name);
            }
            return match self.stack.top(count).iter().find(|value| !value.is_atom()) {
                Some(&value) => Err(Fault::new(Cause::NotAnAtom, value, site)),
                None => Ok(Step::Leave(Outcome::Foreign { index, count })),
            };
        };
        if count != definition.arity {
            return wrong_count(self.names.of_operation(index));
        }
        if let Operation::Vector(operation) = definition.operation {
            let operands = self.pop_three_operands(count);
            return self.operate_on_vector(operation, operands, Caller::Interpreter, site).map(Step::Return);
        }
        if let Operation::Text(operation) = definition.operation {
            let operands = self.pop_three_operands(count);
            return self.operate_on_text(operation, operands, site).map(Step::Return);
        }
        if definition.operation == Operation::BindFunctions {
            let [_, definitions, home, rest] = self.stack.pop();
            let bound = self.heap.bind_functions(definitions, home, rest);
            return bound.map(Step::Return).map_err(|atom| Fault::new(Cause::NotACell, atom, site));
        }
        let (first, second) = self.pop_operands(count);
        let may_change = definition.operation == Operation::Name && self.names.may_be_spelled_later(first);
        self.effects = self.effects.wrapping_add(u32::from(!definition.is_pure || may_change));
        match definition.operation {
            Operation::Catch => {
                self.push_frame(CATCH_FRAME, 0, [second, Value::atom(self.stack.innermost_catch as u32)], site)?;
                self.stack.innermost_catch = self.stack.height();
                self.start_apply(first, &[], site)
            }
            Operation::Display => {
                let text = crate::printer::display(&mut self.heap, &self.names, first);
                Ok(Step::Return(self.heap.string(text.as_bytes())))
            }
            Operation::Apply => self.start_apply_list(first, second, site),
            Operation::Memo => match self.memo.get(first, second) {
                Some(result) => Ok(Step::Return(result)),
                None => {
                    let stamp = self.effect_stamp();
                    self.push_frame(MEMO_FRAME, stamp as usize, [first, second], site)?;
                    self.start_apply(first, &[second], site)
                }
            },
            Operation::Hash => Ok(Step::Return(self.hash_of(first))),
            Operation::Natural(it) => self.operate_on_naturals(it, [first, second], site).map(Step::Return),
            Operation::Wide(it) => self.operate_on_wide(it, [first, second], site).map(Step::Return),
            Operation::Decimal(it) => self.convert(it, [first, second], site).map(Step::Return),
            Operation::Read => self.read_value(first, site).map(Step::Return),
            operation => self.operate(operation, first, second, site).map(Step::Return),
        }
    }

    /// Pops a function and up to three values. Those that are missing are `()`.
    fn pop_three_operands(&mut self, count: usize) -> [Value; 3] {
        let mut operands = [Value::NIL; 3];
        operands.iter_mut().zip(self.stack.top(count)).for_each(|(operand, &value)| *operand = value);
        self.pop_operands(count);
        operands
    }

    /// Pops a function and up to two values.
    #[inline(always)]
    fn pop_operands(&mut self, count: usize) -> (Value, Value) {
        let values = self.stack.top(count);
        let operands = (values.first().copied().unwrap_or_default(), values.last().copied().unwrap_or_default());
        self.stack.truncate(self.stack.height() - count - 1);
        operands
    }
}
