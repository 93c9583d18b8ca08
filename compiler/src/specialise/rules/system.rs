//! The system operations: computed when their operands are known, else emitted.

use muc_runtime::builtin::Builtin;
use muc_runtime::compare;
use muc_runtime::fault::Cause;
use muc_runtime::layout::Service;
use muc_runtime::layout::vector::LARGEST_COPIED;
use muc_runtime::system::{self, Operation, VectorOperation};
use muc_runtime::value::{Cells, Value};
use muc_runtime::vector_tree::{Tree, checked_index};

use super::{Flow, Specialiser};
use crate::ir::{Op, Operand, Requirement};
use crate::specialise::values::{Group, is_variable};

impl Specialiser<'_> {
    pub(super) fn apply_system(&mut self, index: usize, values: &[Value]) -> Flow<Value> {
        let (name, arity) = self.values.system_signature(index, self.extensions);
        if values.len() != arity {
            return Err(self.fault(Cause::OperandCount, name));
        }
        match (system::definition(index).map(|definition| definition.operation), values) {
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
            (Some(Operation::Memo), &[function, operand]) => self.memoised(index, function, operand),
            (Some(Operation::Known), &[value]) => self.insist(value),
            (Some(Operation::Catch), &[thunk, handler]) => self.catch(thunk, handler),
            (Some(Operation::Compare), &[left, right]) => Ok(self.order(left, right)),
            (Some(Operation::BindFunctions), &[definitions, home, rest]) => self
                .values
                .bind_functions(Group { definitions, home, rest })
                .map_or_else(|| self.apply_at_run_time(index, values), Ok),
            (Some(Operation::Display), _) => self.apply_at_run_time(index, values),
            (Some(Operation::Vector(operation)), _) => self.vector_operation(operation, values),
            (Some(Operation::Text(operation)), _) => self.text_operation(index, operation, values),
            (Some(Operation::Hash), &[value]) if let Some(hash) = self.known_hash(value) => Ok(hash),
            (Some(Operation::Wide(operation)), _) => self.wide_operation(operation, values),
            (Some(Operation::Natural(operation)), &[left, right])
                if let Some(result) = self.known_natural(operation, left, right) =>
            {
                Ok(result)
            }
            (Some(Operation::Decimal(it)), _) if let Some(result) = self.known_conversion(it, values) => Ok(result),
            (Some(Operation::Name), &[atom]) if let Some(text) = self.known_spelling(atom) => {
                Ok(self.values.string(&text))
            }
            (Some(Operation::Intern), &[string]) => Ok(self.known_name(string).unwrap_or_else(|| {
                self.out().late_name(string, |out| {
                    let text = out.materialise(string);
                    out.emit_request(Op::System(index as u32 + 1), &[text])
                })
            })),
            _ => {
                let args = self.out().materialise_all(values);
                Ok(self.out().emit_request(Op::System(index as u32 + 1), &args))
            }
        }
    }

    pub(super) fn system_receiver(&mut self, code: Value) -> Flow<Value> {
        if let Some(receiver) = self.known_system_receiver(code) {
            return Ok(receiver);
        }
        if self.values.is_known(code) {
            return Err(self.fault(Cause::UnknownSystemCode, code));
        }
        let args = [Operand::Const(self.values.names.of_builtin(Builtin::Sys)), self.out().materialise(code)];
        Ok(self.out().emit_request(Op::Service(Service::Apply), &args))
    }

    pub(super) fn known_system_receiver(&mut self, code: Value) -> Option<Value> {
        if code.is_nil() {
            let table = system::entries(&self.values.names, self.extensions);
            return Some(self.values.pairs(&table));
        }
        let sys = self.values.names.of_builtin(Builtin::Sys);
        if system::definition(system::index_of(code, self.extensions)?)
            .is_some_and(|it| it.operation == Operation::Known)
        {
            self.residual.keep_origins();
        }
        Some(self.values.cons(code, sys))
    }

    fn read_byte(&mut self, handle: Value) -> Flow<Value> {
        let handle = self.require(Requirement::Atom, Cause::NotAnAtom, handle)?;
        Ok(self.out().emit_at_site(Op::ReadByte, &[handle]))
    }

    fn write_byte(&mut self, handle: Value, byte: Value) -> Flow<Value> {
        self.observer().check_number(byte);
        let args = [
            self.require(Requirement::Atom, Cause::NotAnAtom, handle)?,
            self.require(Requirement::Byte, Cause::NotAByte, byte)?,
        ];
        Ok(self.out().emit_at_site(Op::WriteByte, &args))
    }

    /// `value:memo`. The result is remembered now if it took no code and relied on no branch taken. If it takes calls
    /// at run time, the runtime remembers it then.
    fn memoised(&mut self, index: usize, function: Value, operand: Value) -> Flow<Value> {
        if let Some(&result) = self.memo.get(&(function, operand)) {
            return Ok(result);
        }
        let counts = |this: &Self| (this.policy.instructions(), this.residual.size(), this.residual.facts_used());
        let (before, calls, checkpoint) = (counts(self), self.residual.calls(), self.residual.checkpoint());
        self.context.memo_depth += 1;
        let result = self
            .compute_expansion(function, operand)
            .map_or_else(|| self.not_in_tail(|this| this.apply(function, &[operand])), Ok);
        self.context.memo_depth -= 1;
        let result = result?;
        if before == counts(self) {
            self.memo.insert((function, operand), result);
        } else if self.residual.calls() > calls && !self.values.is_known(result) && !self.values.is_code_like(result) {
            self.residual.roll_back(checkpoint);
            self.out().want_entry(1);
            return self.apply_at_run_time(index, &[function, operand]);
        }
        Ok(result)
    }

    /// Leaves an operation to the interpreter, which can call its operands and take packed ones apart.
    fn apply_at_run_time(&mut self, index: usize, operands: &[Value]) -> Flow<Value> {
        let receiver = self.system_receiver(Value::atom(index as u32 + 1))?;
        let args = self.out().materialise_all(&[&[receiver], operands].concat());
        Ok(self.out().emit_request(Op::Service(Service::Apply), &args))
    }

    /// The thunk is called as a closure, which a pass inlines if it can see every raise. The handler is unfolded.
    fn catch(&mut self, thunk: Value, handler: Value) -> Flow<Value> {
        self.out().want_entry(0);
        let thunk = self.without_shape(thunk)?;
        let args = [self.out().materialise(thunk), self.out().site_operand()];
        let otherwise = Some(self.unpacked_caller(0));
        let (fork, [result, raised]) = self.out().fork_by_catch(Op::CallEntry { entry: 0, otherwise }, args);
        self.arms(fork, |this, has_returned| if has_returned { Ok(result) } else { this.apply(handler, &[raised]) })
    }

    fn order(&mut self, left: Value, right: Value) -> Value {
        if self.is_in_users_code() {
            self.values.note_comparison(left, right);
        }
        if left == right || (self.values.is_known(left) && self.values.is_known(right)) {
            return compare::order(&mut self.values, left, right);
        }
        let args = self.out().materialise_all(&[left, right]);
        self.out().emit(Op::Order, &args)
    }

    /// Outside an expansion a vector is made at run time, since only there can it be updated in place.
    fn vector_operation(&mut self, operation: VectorOperation, values: &[Value]) -> Flow<Value> {
        if let Some(position) = operation.number_position() {
            self.observer().check_number(values[position]);
            self.require(Requirement::Atom, Cause::NotAnAtom, values[position])?;
        }
        let known = self.vector_as_cells(operation, values);
        if let Some(result) = known.filter(|_| self.context.memo_depth > 0 || !operation.gives_vector()) {
            self.values.note_taken(result);
            return Ok(result);
        }
        let items = self.values.items(values[0]).filter(|_| operation == VectorOperation::FromList);
        let result = match items.filter(|items| items.len() <= LARGEST_COPIED) {
            Some(items) => {
                let args = self.out().materialise_all(&items);
                self.out().emit(Op::NewVector, &args)
            }
            None if operation == VectorOperation::FromList
                && self.values.is_known(values[0])
                && !self.residual.is_main() =>
            {
                let identity = self.values.cons(Value::NIL, known.unwrap_or(values[0]));
                self.out().computed_once(identity, |this| {
                    let list = this.materialise(values[0]);
                    this.emit_at_site(Op::Vector(operation), &[list])
                })
            }
            None => {
                let args = self.out().materialise_all(values);
                self.out().emit_at_site(Op::Vector(operation), &args)
            }
        };
        if let Some(cells) = known.filter(|&cells| self.values.is_closed(cells)) {
            self.values.vectors.insert(result, cells);
        }
        Ok(result)
    }

    /// The result, with any vector as its cells, if it is known and nothing goes wrong.
    fn vector_as_cells(&mut self, operation: VectorOperation, operands: &[Value]) -> Option<Value> {
        let first =
            self.values.vectors.get(&operands[0]).copied().filter(|_| operation.takes_vector()).unwrap_or(operands[0]);
        let values = &mut self.values;
        let index = |tree: Tree| checked_index(operands[1], tree.length).ok();
        let tree = match operation {
            VectorOperation::Make => Tree::filled(values, first.as_atom()?, operands[1]),
            VectorOperation::FromList => {
                let items = values.items(first)?;
                Tree::of_items(values, &items)
            }
            VectorOperation::Length => return values.pair(first).map(|(length, _)| length),
            _ if is_variable(first) => return None,
            VectorOperation::Ref => {
                let tree = Tree::of(values, first).ok()?;
                return tree.leaf(values, index(tree)?).ok();
            }
            VectorOperation::Set => {
                let tree = Tree::of(values, first).ok()?;
                tree.with_leaf(values, index(tree)?, operands[2]).ok()?
            }
            VectorOperation::Push => Tree::of(values, first).ok()?.pushed(values, operands[1]).ok()?,
        };
        Some(tree.to_cells(values))
    }

    fn known_name(&mut self, string: Value) -> Option<Value> {
        let is_expanding = self.context.memo_depth > 0;
        self.out().known_name(string, is_expanding)
    }

    pub(super) fn known_spelling(&self, atom: Value) -> Option<Vec<u8>> {
        let names = &self.values.names;
        (atom.is_atom() && !names.may_be_spelled_later(atom)).then(|| names.spelling(atom).unwrap_or_default().to_vec())
    }
}
