//! The cases of a dispatch: one for each shape or quotation that the unknown value could be, and last the interpreter.

use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::dispatch::{Dispatch, Subject};
use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand};
use crate::specialise::residual::{Quotation, Shape};
use crate::specialise::values::{Age, CODE, Values};

impl Specialiser<'_> {
    /// Whether the shape or quotation at `position` is worth a case.
    pub(super) fn has_case(&mut self, dispatch: &Dispatch, position: usize) -> bool {
        if dispatch.subject != Subject::Code {
            return self.residual.shapes()[position].is_env == (dispatch.subject == Subject::Env);
        }
        let [_, env, _] = self.values.exactly(dispatch.configuration).expect("that of code has three parts");
        let (values, quotations) = (&mut self.values, self.residual.quotations());
        let is_code = |values: &mut Values, it: &Quotation| it.constant.is_some() && is_code_in(values, it.code, env);
        let mut around = std::iter::successors(Some(&quotations[position]), |inner| Some(&quotations[inner.within?]));
        // The parts of a call are compiled with it. What looks like a quotation may be a row whose first item is 0.
        around.next().is_some_and(|it| is_code(values, it))
            && !around.any(|outer| is_code(values, outer) && !matches!(values.pair(outer.code), Some((Value::NIL, _))))
    }

    /// The body of a link of the chain, whose first parameter is `unknown`.
    pub(super) fn case(
        &mut self,
        dispatch: &Dispatch,
        position: usize,
        unknown: Value,
        parameters: &[Value],
    ) -> Flow<Value> {
        let args = self.out().materialise_all(parameters);
        let (condition, other) = match dispatch.subject {
            Subject::Code => {
                let constant = self.residual.quotations()[position].constant.expect("only a constant has a case");
                (if constant.is_atom() { Condition::Same } else { Condition::Identical }, Operand::Const(constant))
            }
            Subject::Env | Subject::Macro => (Condition::IsKind(self.residual.shapes()[position].kind), Operand::NIL),
        };
        self.branch(condition, [args[0], other], |this, is_it| {
            if !is_it {
                return Ok(this.out().emit(Op::Call(dispatch.end), &args));
            }
            let known = match dispatch.subject {
                Subject::Code => this.residual.quotations()[position].code,
                Subject::Env | Subject::Macro => this.opened(this.residual.shapes()[position], args[0]),
            };
            match this.values.items(dispatch.configuration).as_deref() {
                Some(&[env, operands]) if this.values.mark_env(env) => {
                    let operator = this.values.list(&[Value::NIL, known]);
                    let call = this.values.cons(operator, operands);
                    this.eval(call, env)
                }
                Some(&[_, _]) => this.last_case(dispatch, unknown),
                _ => {
                    let (function, operands) = this.function_with(dispatch, known);
                    this.apply_list(function, operands)
                }
            }
        })
    }

    pub(super) fn last_case(&mut self, dispatch: &Dispatch, unknown: Value) -> Flow<Value> {
        match self.values.items(dispatch.configuration).as_deref() {
            Some(&[env, operands]) => {
                let receiver = self.unpacked(unknown);
                Ok(self.interpret_call(receiver, operands, env))
            }
            Some(&[Value::NIL, env, Value::NIL]) if self.values.mark_env(env) => {
                self.interpret_unless_number(unknown, env)
            }
            _ => {
                let (function, operands) = self.function_with(dispatch, unknown);
                Ok(match self.values.items(operands) {
                    Some(operands) => self.interpret_apply(function, &operands),
                    None => self.apply_to_unknown_list(function, operands),
                })
            }
        }
    }

    pub(super) fn unpacked(&mut self, value: Value) -> Value {
        let operand = self.out().materialise(value);
        self.out().emit_at_site(Op::AsCell(Cause::NotACell), &[operand])
    }

    /// The function of a dispatch on an environment or on code, with `part` for what was unknown, and its operands.
    fn function_with(&mut self, dispatch: &Dispatch, part: Value) -> (Value, Value) {
        let (parts, operands) = match self.values.items(dispatch.configuration).as_deref() {
            Some(&[pattern, body, top, operands]) => ([pattern, body, self.values.with_end(top, part)], operands),
            Some(&[pattern, env, operands]) => ([pattern, part, env], operands),
            _ => unreachable!("a configuration has the items that it was made of"),
        };
        (self.values.list(&parts), operands)
    }

    /// What a packed value of this shape stands for.
    fn opened(&mut self, shape: Shape, packed: Operand) -> Value {
        let captured: Vec<Value> =
            (0..shape.captures).map(|index| self.out().emit(Op::Captured(shape.kind, index), &[packed])).collect();
        let mut replace = |values: &mut Values, variable: Value| match values.is_closed(variable) {
            true => variable,
            false => captured[values.position_of(variable)],
        };
        let known =
            self.values.substitute(shape.configuration, Age::default(), &mut FxHashMap::default(), &mut replace);
        self.residual.learn(known, packed);
        known
    }
}

/// Whether a quotation makes sense as code in `env`: a name that is bound there, or a call of something callable.
fn is_code_in(values: &mut Values, code: Value, env: Value) -> bool {
    if !values.mark_env(env) || values.has(code, CODE) {
        return true;
    }
    let Some((operator, _)) = values.pair(code) else { return values.lookup(code, env).is_some() };
    let receiver = if operator.is_atom() { values.lookup(operator, env).unwrap_or(operator) } else { operator };
    receiver.is_nil()
        || values.is_primitive(receiver)
        || values.closure(receiver).is_some()
        || values.is_macro(receiver)
}
