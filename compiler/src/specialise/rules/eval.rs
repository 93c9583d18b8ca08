//! Evaluating an expression, and applying a known receiver.

use muc_runtime::builtin::Builtin;
use muc_runtime::fault::Cause;
use muc_runtime::system;
use muc_runtime::value::{Cells, Value};
use smallvec::SmallVec;

use super::operands::Evaluated;
use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand, Requirement};
use crate::specialise::policy::Call;
use crate::specialise::residual::{Site, var_of};
use crate::specialise::values::{Applicable, CODE, Items, OPENED, is_variable};
use crate::specialise::{Reason, Strategy, deep};

/// A call, as it is written.
struct Form {
    operator: Value,
    operands: Value,
    items: Items,
    is_users: bool,
}

enum Receiver {
    Function(Applicable),
    Quote,
    Choice(bool),
    /// A variable that is `~~true` or `~~false`.
    Condition,
    Env,
    Macro {
        pattern: Value,
        body: Value,
    },
    Unknown,
}

impl Specialiser<'_> {
    /// Evaluates in a marked environment.
    pub(super) fn eval(&mut self, expression: Value, env: Value) -> Flow<Value> {
        self.policy.count_step();
        if expression.is_nil() {
            return Ok(expression);
        }
        if expression.is_atom() {
            return Ok(self.values.lookup(expression, env).unwrap_or_else(|| self.observer().unbound(expression, env)));
        }
        let outer = (self.residual.site, self.residual.name);
        let result = deep(|| self.eval_call(expression, env));
        (self.residual.site, self.residual.name) = outer;
        result
    }

    fn eval_call(&mut self, expression: Value, env: Value) -> Flow<Value> {
        let Some((operator, operands)) = self.values.pair(expression) else {
            return self.eval_unknown(expression, env, Reason::BuiltCode);
        };
        let is_users = self.values.is_users(expression);
        if is_users {
            self.residual.site = Site::Cell(expression.index());
        }
        let Some(items) = self.values.items(operands) else {
            let reason = if self.values.is_known(operands) { Reason::ImproperCall } else { Reason::BuiltCode };
            return self.eval_unknown(expression, env, reason);
        };
        // `(() x)` may also be data, the list of 0 and `x`. Built pairs are shared, so it is not marked as code.
        if !operator.is_nil() {
            self.values.mark(expression, CODE);
        }
        self.values.mark_syntax(expression);
        self.notice(expression);
        let receiver = self.not_in_tail(|this| this.eval(operator, env))?;
        let receiver = self.refine(receiver);
        self.call(receiver, &Form { operator, operands, items, is_users }, env)
    }

    fn eval_unknown(&mut self, expression: Value, env: Value, reason: Reason) -> Flow<Value> {
        let chosen = self.for_each_option(expression, &|this, expression| this.eval(expression, env));
        if let Some(result) = chosen {
            return result;
        }
        match self.strategy {
            _ if !is_variable(expression) => Ok(self.interpret(expression, env, reason)),
            Strategy::ForInterpreter => self.apply_by_cases([Value::NIL, expression, env], &[]),
            _ => self.interpret_unless_number(expression, env),
        }
    }

    /// Built code often has a computed number in it, which is not quoted since it evaluates to itself.
    pub(super) fn interpret_unless_number(&mut self, expression: Value, env: Value) -> Flow<Value> {
        let interpret = |this: &mut Self| Ok(this.interpret(expression, env, Reason::BuiltCode));
        let Some(last) = self.values.last_unbound_number(env) else { return interpret(self) };
        let operand = self.out().materialise(expression);
        self.branch(Condition::IsAtom, [operand, Operand::NIL], |this, is_atom| match is_atom {
            true => this.branch(Condition::AtMost, [operand, Operand::Const(last)], |this, is_number| {
                if is_number { Ok(expression) } else { interpret(this) }
            }),
            false => interpret(this),
        })
    }

    fn call(&mut self, receiver: Value, form: &Form, env: Value) -> Flow<Value> {
        let &Form { operator, operands, ref items, is_users } = form;
        match (self.classify(receiver), &items[..]) {
            (Ok(Receiver::Function(function)), _) => {
                let values = match self.eval_operands(items, env)? {
                    Evaluated::Each(values) => values,
                    Evaluated::List(list) => return self.apply_list(receiver, list),
                };
                if is_users {
                    self.observer().check_call(function, items, &values, env);
                    // Only the user's own functions give names, or every function would be named after a library's
                    // helper.
                    if matches!(function, Applicable::Closure(_)) && self.values.looks_like_users_scope(env) {
                        self.name_functions(operator, items, &values);
                    }
                }
                let depth = is_users.then(|| self.residual.enter_call());
                let result = self.apply_known(function, &values);
                depth.into_iter().for_each(|depth| self.residual.leave_call(depth));
                result
            }
            (Ok(Receiver::Quote), &[quoted]) => {
                if self.context.memo_depth > 0 {
                    self.values.mark_template(quoted);
                }
                self.values.note_quoted(quoted);
                Ok(quoted)
            }
            (Ok(Receiver::Choice(truth)), &[first, second]) => self.eval(if truth { first } else { second }, env),
            (Ok(Receiver::Condition), &[first, second]) => {
                self.choose(receiver, |this, holds| this.eval(if holds { first } else { second }, env))
            }
            (Ok(Receiver::Env), []) => Ok(env),
            (Ok(Receiver::Macro { pattern, body }), _) => self.enter_with(pattern, operands, body, env),
            (Ok(Receiver::Unknown), _)
                if self.may_be_chosen_macro(receiver)
                    && let Some(result) = self.copy_for_each_option(receiver, &|this, option| {
                        this.call(option, &Form { is_users: false, items: items.clone(), ..*form }, env)
                    }) =>
            {
                result
            }
            (Ok(Receiver::Unknown), _) => {
                self.wish_known(receiver)?;
                self.call_by_shape(receiver, operands, env, &|this| this.call_unknown(receiver, operands, items, env))
            }
            (Ok(_), _) => {
                self.observer().note_fault(Cause::OperandCount, receiver, is_users && operator == receiver);
                Err(self.fault(Cause::OperandCount, receiver))
            }
            (Err((cause, value)), _) => {
                self.observer().check_receiver(operator, receiver, env);
                Err(self.fault(cause, value))
            }
        }
    }

    /// The value itself, or what this path knows it to be.
    pub(super) fn refine(&mut self, value: Value) -> Value {
        let fact = if is_variable(value) { self.residual.fact(value) } else { None };
        fact.and_then(|fact| fact.constant()).unwrap_or(value)
    }

    /// Calls a receiver with values. One that takes code instead gets them quoted, as `value:apply` does it.
    pub(super) fn apply(&mut self, receiver: Value, values: &[Value]) -> Flow<Value> {
        match self.classify(receiver) {
            Ok(Receiver::Function(function)) => self.apply_known(function, values),
            Ok(Receiver::Unknown | Receiver::Condition) => self.apply_unknown(receiver, values),
            _ => {
                let call = self.quoted_call(receiver, values);
                self.enter(Call::of(call, Value::NIL))
            }
        }
    }

    /// The code that calls `receiver` with `values`, in any environment.
    pub(super) fn quoted_call(&mut self, receiver: Value, values: &[Value]) -> Value {
        let quoted: Items =
            [&receiver].into_iter().chain(values).map(|&value| self.values.list(&[Value::NIL, value])).collect();
        self.values.list(&quoted)
    }

    /// Like [`Self::apply`], with a list whose length may not be known.
    pub(super) fn apply_list(&mut self, receiver: Value, list: Value) -> Flow<Value> {
        match self.values.items(list) {
            Some(values) => self.apply(receiver, &values),
            None if let Ok(Receiver::Function(Applicable::Closure([pattern, body, env]))) = self.classify(receiver)
                && self.values.is_enterable(pattern, body, env) =>
            {
                self.require_list(list);
                self.enter_with(pattern, list, body, env)
            }
            None => Ok(self.apply_to_unknown_list(receiver, list)),
        }
    }

    fn apply_known(&mut self, function: Applicable, values: &[Value]) -> Flow<Value> {
        match function {
            Applicable::Builtin(builtin) => self.apply_builtin(builtin, values),
            Applicable::System(index) => self.apply_system(index, values),
            Applicable::Closure([pattern, body, env]) if self.values.is_enterable(pattern, body, env) => {
                let operands = self.values.list(values);
                self.enter_with(pattern, operands, body, env)
            }
            Applicable::Closure(parts) => {
                self.apply_chosen(parts, values).unwrap_or_else(|| self.apply_by_cases(parts, values))
            }
        }
    }

    /// Matches the operands against a known pattern, then evaluates the body.
    pub(super) fn enter_with(&mut self, pattern: Value, operands: Value, body: Value, base: Value) -> Flow<Value> {
        let (mut bindings, mut pending) =
            (SmallVec::<[(Value, Value); 8]>::new(), SmallVec::<[(Value, Value); 4]>::new());
        self.values.mark_syntax(pattern);
        pending.push((pattern, operands));
        let whole = pattern;
        while let Some((pattern, value)) = pending.pop() {
            self.policy.count_step();
            if pattern.is_cell()
                && self.policy.may_split(&self.values, Call::of(body, base), value)
                && self.context.memo_depth == 0
            {
                let choice = self.values.choice(value).expect("only a choice is split").clone();
                return self
                    .for_each_copy(Call::of(body, base), &choice, &|this, position| {
                        let [operands, body, base] = this.values.resolve([operands, body, base], &choice, position);
                        this.enter_with(whole, operands, body, base)
                    })
                    .unwrap_or_else(|| self.enter_with(whole, operands, body, base));
            }
            match self.values.open(pattern) {
                Some(_) if value.is_atom() => return Err(self.fault(Cause::PatternMismatch, operands)),
                Some((head, tail)) => {
                    let parts = [true, false].map(|is_head| self.part_of_cell(value, is_head, Cause::PatternMismatch));
                    pending.extend([(tail, parts[1]), (head, parts[0])]);
                }
                None if !pattern.is_nil() => bindings.push((pattern, value)),
                None if value.is_nil() => {}
                None if value.is_atom() || self.values.pair(value).is_some() => {
                    return Err(self.fault(Cause::PatternMismatch, operands));
                }
                None => {
                    let value = self.out().materialise(value);
                    self.out().emit_at_site(Op::Check(Requirement::Nil, Cause::PatternMismatch), &[value]);
                }
            }
        }
        let env = bindings.iter().rev().fold(base, |env, &(name, value)| self.values.bind(name, value, env));
        let is_known = self.values.is_known(operands) && self.values.is_closed(base) && self.values.is_closed(body);
        let has_rest = !self.values.end_of(whole).is_nil();
        self.enter(Call { bound: bindings.len(), is_known, has_rest, ..Call::of(body, env) })
    }

    /// The head or tail of what is not known to be an atom.
    pub(super) fn part_of_cell(&mut self, value: Value, is_head: bool, cause: Cause) -> Value {
        if let Some((head, tail)) = self.values.open(value) {
            self.values.mark(value, OPENED);
            self.notice(value);
            return if is_head { head } else { tail };
        }
        let operand = self.out().materialise(value);
        let cell = self.out().emit_at_site(Op::AsCell(cause), &[operand]);
        let part = self.out().emit(if is_head { Op::Head } else { Op::Tail }, &[var_of(cell).into()]);
        self.values.note_part(value, is_head, part);
        part
    }

    /// The error is a fault's cause and value.
    fn classify(&self, receiver: Value) -> Result<Receiver, (Cause, Value)> {
        let (values, bad) = (&self.values, Err((Cause::BadReceiver, receiver)));
        if receiver.is_atom() {
            return match values.names.builtin(receiver) {
                Some(Builtin::True) => Ok(Receiver::Choice(true)),
                Some(Builtin::False) => Ok(Receiver::Choice(false)),
                Some(Builtin::Env) => Ok(Receiver::Env),
                Some(builtin) => Ok(Receiver::Function(Applicable::Builtin(builtin))),
                None if receiver.is_nil() => Ok(Receiver::Quote),
                None => bad,
            };
        }
        let (mut items, mut rest) = (Items::new(), receiver);
        while let Some((item, tail)) = values.pair(rest).filter(|_| items.len() < 4) {
            items.push(item);
            rest = tail;
        }
        match items[..] {
            [] if values.is_boolean(receiver) => Ok(Receiver::Condition),
            [_, _, _, _] => bad,
            _ if !rest.is_atom() => Ok(Receiver::Unknown),
            [code] if rest == values.names.of_builtin(Builtin::Sys) => match system::index_of(code, self.extensions) {
                Some(index) => Ok(Receiver::Function(Applicable::System(index))),
                None if is_variable(code) => Ok(Receiver::Unknown),
                None => Err((Cause::UnknownSystemCode, code)),
            },
            [pattern, body] if rest.is_nil() && values.is_known(pattern) => Ok(Receiver::Macro { pattern, body }),
            [_, _] if rest.is_nil() => Ok(Receiver::Unknown),
            [pattern, body, env] if rest.is_nil() => Ok(Receiver::Function(Applicable::Closure([pattern, body, env]))),
            _ => bad,
        }
    }

    /// Functions have no names of their own, so their symbols get those by which the user calls or passes them.
    fn name_functions(&mut self, operator: Value, operands: &[Value], values: &[Value]) {
        if self.values.is_name(operator) {
            self.residual.name = operator;
        }
        for (&operand, &value) in operands.iter().zip(values).filter(|(operand, _)| operand.is_atom()) {
            if let Some([_, body, _]) = self.values.exactly(value).filter(|_| self.values.is_name(operand)) {
                self.out().name_closure(body, operand);
            }
        }
    }
}
