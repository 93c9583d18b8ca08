//! Calls whose receiver, code or environment is not known until run time.

use muc_runtime::builtin::{BUILTINS, Builtin};
use muc_runtime::fault::Cause;
use muc_runtime::layout::{LIST_ENTRY, Service};
use muc_runtime::system::{OPERATIONS, Operation};
use muc_runtime::value::{Cells, Value};

use super::operands::Evaluated;
use super::{Flow, Specialiser, surviving};
use crate::ir::{Condition, FunctionId, Op, Operand, entry_for, service_for};
use crate::specialise::Reason;
use crate::specialise::residual::Mode;
use crate::specialise::values::is_variable;

/// An operand that has been specialised once, for use on several paths.
enum Shared {
    Value(Value),
    Function(FunctionId, Vec<Operand>),
}

impl Specialiser<'_> {
    /// Tests the receiver at run time: it is a condition, a function, or something for the interpreter.
    pub(super) fn call_unknown(
        &mut self,
        receiver: Value,
        operands: Value,
        items: &[Value],
        env: Value,
    ) -> Flow<Value> {
        let operand = self.out().materialise(receiver);
        let as_function = |this: &mut Self, eval: &dyn Fn(&mut Self) -> Flow<Evaluated>| {
            this.branch(Condition::IsFunction, [operand, Operand::NIL], |this, is_function| {
                Ok(match is_function.then(|| eval(this)).transpose()? {
                    Some(Evaluated::Each(values)) => this.call_entry(operand, &values),
                    Some(Evaluated::List(list)) => this.apply_to_unknown_list(receiver, list),
                    None => this.interpret_call(receiver, operands, env),
                })
            })
        };
        let &[first, second] = items else {
            return as_function(self, &|this| this.eval_operands(items, env));
        };
        let shared = [self.share(first, env)?, self.share(second, env)?];
        let [yes, no] = [true, false].map(|truth| [operand, Operand::Const(self.values.names.boolean(truth))]);
        self.branch(Condition::Same, yes, |this, is_true| match is_true {
            true => Ok(this.use_shared(&shared[0])),
            false => this.branch(Condition::Same, no, |this, is_false| match is_false {
                true => Ok(this.use_shared(&shared[1])),
                false => as_function(this, &|this| {
                    Ok(Evaluated::Each(shared.iter().map(|shared| this.use_shared(shared)).collect()))
                }),
            }),
        })
    }

    pub(super) fn apply_unknown(&mut self, function: Value, values: &[Value]) -> Flow<Value> {
        self.wish_known(function)?;
        let function = self.without_shape(function)?;
        let function = self.out().materialise(function);
        Ok(self.call_entry(function, values))
    }

    /// The runtime takes the list apart, and calls the closure's entry for that many operands.
    pub(super) fn apply_to_unknown_list(&mut self, function: Value, list: Value) -> Value {
        self.out().want_every_closure_callable();
        let args = [function, list].map(|value| self.out().materialise(value));
        self.out().emit_request(Op::Service(Service::ApplyList), &args)
    }

    pub(super) fn interpret(&mut self, expression: Value, env: Value, reason: Reason) -> Value {
        self.note_interpreter(reason);
        let mode = if reason == Reason::BuiltCode { Mode::UnknownCode } else { Mode::Interpreted };
        let args = [expression, env].map(|value| self.out().by_template(value, mode));
        self.out().emit_request(Op::Service(Service::Eval), &args)
    }

    /// Leaves a call to the interpreter, where the receiver is neither a function nor a condition.
    pub(super) fn interpret_call(&mut self, receiver: Value, operands: Value, env: Value) -> Value {
        self.note_interpreter(Reason::UnknownReceiver);
        if let Some(operands) = self.out().constant_code(operands) {
            let (template, env_args) = self.out().template(env, Mode::Interpreted);
            let args = [self.out().materialise(receiver), operands];
            return self.out().emit_request(Op::CallOther(template), &[&args[..], &env_args].concat());
        }
        let args =
            [self.out().materialise(receiver), self.out().for_interpreter(operands), self.out().for_interpreter(env)];
        self.out().emit_request(Op::Service(Service::Call), &args)
    }

    /// Calls a function whose pattern, body or environment is not known.
    pub(super) fn interpret_apply(&mut self, function: Value, values: &[Value]) -> Value {
        let reason = match self.values.exactly(function) {
            Some([pattern, body, _]) if self.values.is_known(pattern) && !is_variable(body) => Reason::BuiltEnvironment,
            _ => Reason::BuiltCode,
        };
        let call = self.quoted_call(function, values);
        self.interpret(call, Value::NIL, reason)
    }

    /// Calls a function that is not a packed closure: natively if it is one of `candidates`, else through the runtime.
    pub(super) fn call_unpacked(
        &mut self,
        function: Value,
        operands: &[Value],
        candidates: &[Value],
        entry: usize,
    ) -> Flow<Value> {
        let Some((&candidate, others)) = candidates.split_first() else {
            let args: Vec<Operand> =
                [&[function], operands].concat().into_iter().map(|value| self.out().materialise(value)).collect();
            return Ok(self.out().emit_request(Op::Service(service_for(entry)), &args));
        };
        // A system receiver is a cell, which is quicker to test part by part than to compare.
        let test = match self.values.pair(candidate) {
            None => self.apply_builtin(Builtin::Eq, &[function, candidate])?,
            Some(parts) => {
                let is_atom = self.apply_builtin(Builtin::Lte, &[Value::NIL, function])?;
                let no = self.values.names.boolean(false);
                let has = |this: &mut Self, is_head: bool, wanted: Value| {
                    let part = this.part_of_cell(function, is_head, Cause::NotACell);
                    this.apply_builtin(Builtin::Eq, &[part, wanted])
                };
                self.choose(is_atom, |this, is_atom| {
                    let is_system = if is_atom { return Ok(no) } else { has(this, false, parts.1)? };
                    this.choose(is_system, |this, is_system| if is_system { has(this, true, parts.0) } else { Ok(no) })
                })?
            }
        };
        self.choose(test, |this, is_it| {
            if is_it { this.apply(candidate, operands) } else { this.call_unpacked(function, operands, others, entry) }
        })
    }

    /// The builtins and inline system operations that take this many operands.
    pub(super) fn primitives(&mut self, count: usize) -> Vec<Value> {
        let builtins = BUILTINS.iter().map(|entry| entry.0).filter(|builtin| {
            builtin.arity() == count && !matches!(builtin, Builtin::True | Builtin::False | Builtin::Env | Builtin::Sys)
        });
        let mut primitives: Vec<Value> = builtins.map(|builtin| self.values.names.of_builtin(builtin)).collect();
        for (definition, code) in OPERATIONS.iter().zip(1..) {
            if definition.arity == count && matches!(definition.operation, Operation::Arithmetic(_)) {
                primitives.push(self.values.cons(Value::atom(code), self.values.names.of_builtin(Builtin::Sys)));
            }
        }
        primitives
    }

    fn note_interpreter(&mut self, reason: Reason) {
        let site = self.out().site_operand().number().unwrap_or(0);
        self.observer().note_interpreter(site, reason);
    }

    fn call_entry(&mut self, function: Operand, values: &[Value]) -> Value {
        let entry = entry_for(values.len());
        self.out().want_entry(entry);
        let list = (entry == LIST_ENTRY).then(|| [self.values.list(values)]);
        let mut args = vec![function, self.out().site_operand()];
        args.extend(list.as_ref().map_or(values, |list| list).iter().map(|&value| self.out().materialise(value)));
        let otherwise = Some(self.unpacked_caller(entry));
        self.out().emit(Op::CallEntry { entry, otherwise }, &args)
    }

    /// An operand of an unknown receiver is a tail call if that is a condition, and is not if it is a function.
    /// Its code becomes a function, so that nested operands are not copied at every level. When types rule one of
    /// the paths out, the function is inlined again.
    fn share(&mut self, operand: Value, env: Value) -> Flow<Shared> {
        let before = self.residual.begin_aside();
        let calls = self.residual.suspend_calls();
        let result = self.not_in_tail(|this| this.eval(operand, env));
        self.residual.resume_calls(calls);
        let result = surviving(result)?;
        if let Some(value) = result.filter(|_| self.residual.size() == before.size) {
            self.residual.roll_back(before);
            return Ok(Shared::Value(value));
        }
        let (function, args) = self.out().lift(before, result);
        self.functions.unvisited.insert(function);
        Ok(Shared::Function(function, args))
    }

    fn use_shared(&mut self, shared: &Shared) -> Value {
        match shared {
            Shared::Value(value) => *value,
            Shared::Function(function, args) => self.out().emit(Op::Call(*function), args),
        }
    }
}
