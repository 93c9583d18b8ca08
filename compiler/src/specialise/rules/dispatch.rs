//! Dispatch on shapes: code in an unknown environment, and a call of an unknown macro, are specialised for each shape of
//! environment or macro that the program packs.
//!
//! Shapes turn up as the program is specialised, so a dispatch is a chain of functions that grows at its end:
//!
//! ```text
//! f1(env) = if env is shape1 then (the code, in shape1) else f2(env)
//! f2(env) = interpret (the code, in env)
//! ```

use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{Flow, Specialiser};
use crate::ir::{Condition, FunctionId, Op, Operand};
use crate::specialise::Strategy;
use crate::specialise::residual::{Shape, Site};
use crate::specialise::values::{Age, ENV, LOCAL, hash, is_variable};

/// What is to be done with the unknown value.
#[derive(Clone, Copy)]
struct Dispatch {
    /// For an environment, a list of a pattern, a body, the bindings on top and the operands.
    /// For a macro, a list of the environment and the operands.
    key: Value,
    parameters: usize,
    is_env: bool,
    /// Where it is, unless that is passed in.
    cell: Option<usize>,
    /// The function at the end of the chain, which has no body yet.
    end: FunctionId,
    shapes_tried: usize,
}

#[derive(Default)]
pub struct Dispatches {
    by_key: FxHashMap<(Value, Option<usize>), FunctionId>,
    /// The widest key so far for those that differ only in numbers and variables.
    keys: FxHashMap<u64, Value>,
    unreached: FxHashMap<FunctionId, Dispatch>,
    open: Vec<Dispatch>,
    /// For each shape, how many cases have led to it.
    generations: Vec<usize>,
    generation: usize,
    /// The function that tells whether a value has any of the shapes.
    test: Option<FunctionId>,
}

impl Dispatches {
    /// Notes that finished code calls this function.
    pub fn reach(&mut self, function: FunctionId) {
        self.open.extend(self.unreached.remove(&function));
    }
}

impl Specialiser<'_> {
    /// Calls a receiver that may be a packed macro. `otherwise` is for any other.
    pub(super) fn call_by_shape(
        &mut self,
        receiver: Value,
        operands: Value,
        env: Value,
        otherwise: &dyn Fn(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        self.if_shaped(receiver, &|this| Ok(this.dispatch(receiver, &[env, operands], false)), otherwise)
    }

    /// Applies a function whose environment may end in a packed one.
    pub(super) fn apply_by_shape(&mut self, [pattern, body, env]: [Value; 3], operands: &[Value]) -> Flow<Value> {
        let (function, end) = (self.values.list(&[pattern, body, env]), self.values.end_of(env));
        let interpret = |this: &mut Self| Ok(this.interpret_apply(function, operands));
        let top = self.values.with_end(env, Value::NIL);
        if !is_variable(end) || !self.values.is_enterable(pattern, body, top) {
            return interpret(self);
        }
        let parts = [pattern, body, top, self.values.list(operands)];
        self.if_shaped(end, &|this| Ok(this.dispatch(end, &parts, true)), &interpret)
    }

    /// The same value, unpacked if it has a shape. Calls take whatever else is packed for a function.
    pub(super) fn without_shape(&mut self, value: Value) -> Flow<Value> {
        self.if_shaped(value, &|this| Ok(this.unpacked(value)), &|_| Ok(value))
    }

    /// Gives a body to the end of one chain, and returns that function.
    pub(super) fn extend_dispatch(&mut self) -> Option<FunctionId> {
        let (dispatches, count) = (&mut self.dispatches, self.residual.shapes().len());
        dispatches.generations.resize(count, dispatches.generation);
        let position = dispatches.open.iter().position(|dispatch| dispatch.shapes_tried < count);
        let mut dispatch = match position {
            Some(position) => dispatches.open.remove(position),
            None => dispatches.open.pop()?,
        };
        let id = dispatch.end;
        let (subject, parameters) = self.begin_link(&dispatch);
        let next = (dispatch.shapes_tried..count).find(|&next| self.residual.shapes()[next].is_env == dispatch.is_env);
        let outcome = match next {
            None if position.is_some() => {
                self.dispatches.open.push(Dispatch { shapes_tried: count, ..dispatch });
                return Some(id);
            }
            Some(next) if self.policy.allows_case(self.dispatches.generations[next]) => {
                self.dispatches.generation = self.dispatches.generations[next] + 1;
                (dispatch.end, dispatch.shapes_tried) = (self.out().declare("dispatch".into()), next + 1);
                self.dispatches.open.push(dispatch);
                self.case(&dispatch, self.residual.shapes()[next], subject, &parameters)
            }
            _ => self.last_case(&dispatch, subject),
        };
        self.note_limit();
        self.out().end_function(id, outcome.ok());
        self.functions.unvisited.insert(id);
        Some(id)
    }

    /// Gives a body to the test for a shape, now that all are known.
    pub(super) fn finish_dispatches(&mut self) {
        let Some(id) = self.dispatches.test else { return };
        self.out().begin_function(id, Site::Cell(0), false);
        let value = self.values.new_variable(LOCAL);
        self.residual.set_parameters(&[value]);
        let kinds: Vec<Condition> = self.residual.shapes().iter().map(|shape| Condition::IsKind(shape.kind)).collect();
        let [no, yes] = [false, true].map(|truth| self.values.names.boolean(truth));
        for condition in [Condition::IsAtom, Condition::IsCell].into_iter().filter(|_| !kinds.is_empty()) {
            self.out().return_if(condition, value, no);
        }
        kinds.into_iter().for_each(|condition| self.out().return_if(condition, value, yes));
        self.out().end_function(id, Some(no));
    }

    fn if_shaped(
        &mut self,
        value: Value,
        then: &dyn Fn(&mut Self) -> Flow<Value>,
        otherwise: &dyn Fn(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        if self.strategy != Strategy::ForInterpreter || self.values.closure(value).is_some() {
            return otherwise(self);
        }
        let test = self.dispatches.test.unwrap_or_else(|| self.out().declare("has-shape".into()));
        self.dispatches.test = Some(test);
        let operand = self.out().materialise(value);
        let has_shape = self.out().emit(Op::Call(test), &[operand]);
        let args = [self.out().materialise(has_shape), Operand::Const(self.values.names.boolean(true))];
        self.branch(Condition::Same, args, |this, holds| if holds { then(this) } else { otherwise(this) })
    }

    fn dispatch(&mut self, subject: Value, parts: &[Value], is_env: bool) -> Value {
        let cell = if let Site::Cell(cell) = self.residual.site { Some(cell) } else { None };
        let whole = self.values.list(parts);
        // Only an environment may be widened, so that the rest stays known.
        let exact: Vec<Value> =
            parts.iter().copied().filter(|&part| self.values.is_closed(part) && !self.values.has(part, ENV)).collect();
        let shape = hash((self.values.shape(whole), exact, cell));
        let fit = self.values.fit_items(self.dispatches.keys.get(&shape).copied().unwrap_or(whole), parts);
        self.dispatches.keys.insert(shape, fit.key);
        let id = self.dispatches.by_key.get(&(fit.key, cell)).copied().unwrap_or_else(|| {
            let end = self.out().declare("dispatch".into());
            let dispatch =
                Dispatch { key: fit.key, parameters: fit.arguments.len(), is_env, cell, end, shapes_tried: 0 };
            self.dispatches.unreached.insert(end, dispatch);
            self.dispatches.by_key.insert((fit.key, cell), end);
            end
        });
        let mut args = vec![self.out().materialise(subject), self.out().site_operand()];
        args.extend(self.out().arguments(&fit.arguments));
        self.out().emit(Op::Call(id), &args)
    }

    /// Begins the function at the end of the chain. Gives the unknown value, and all the parameters.
    fn begin_link(&mut self, dispatch: &Dispatch) -> (Value, Vec<Value>) {
        let [subject, site] = [(); 2].map(|()| self.values.new_variable(LOCAL));
        self.out().begin_function(dispatch.end, dispatch.cell.map_or(Site::Passed(site), Site::Cell), false);
        self.policy.begin_function(&self.values, None);
        let own = (0..dispatch.parameters).map(|position| self.values.parameter(position));
        let parameters: Vec<Value> = [subject, site].into_iter().chain(own).collect();
        self.residual.set_parameters(&parameters);
        (subject, parameters)
    }

    fn case(&mut self, dispatch: &Dispatch, shape: Shape, subject: Value, parameters: &[Value]) -> Flow<Value> {
        let args = self.out().materialise_all(parameters);
        self.branch(Condition::IsKind(shape.kind), [args[0], Operand::NIL], |this, is_it| {
            if !is_it {
                return Ok(this.out().emit(Op::Call(dispatch.end), &args));
            }
            let captured: Vec<Value> =
                (0..shape.captures).map(|index| this.out().emit(Op::Captured(shape.kind, index), &args[..1])).collect();
            let known = this.values.substitute(
                shape.key,
                Age::default(),
                &mut FxHashMap::default(),
                &mut |values, variable| {
                    if values.is_closed(variable) { variable } else { captured[values.position_of(variable)] }
                },
            );
            let operand = this.out().materialise(subject);
            this.residual.learn(known, operand);
            match this.values.items(dispatch.key).as_deref() {
                Some(&[pattern, body, top, operands]) => {
                    let env = this.values.with_end(top, known);
                    let function = this.values.list(&[pattern, body, env]);
                    this.apply_list(function, operands)
                }
                Some(&[env, operands]) if this.values.mark_env(env) => {
                    let operator = this.values.list(&[Value::NIL, known]);
                    let call = this.values.cons(operator, operands);
                    this.eval(call, env)
                }
                _ => this.last_case(dispatch, subject),
            }
        })
    }

    fn last_case(&mut self, dispatch: &Dispatch, subject: Value) -> Flow<Value> {
        Ok(match self.values.items(dispatch.key).as_deref() {
            Some(&[pattern, body, top, operands]) => {
                let env = self.values.with_end(top, subject);
                let function = self.values.list(&[pattern, body, env]);
                match self.values.items(operands) {
                    Some(operands) => self.interpret_apply(function, &operands),
                    None => self.apply_to_unknown_list(function, operands),
                }
            }
            Some(&[env, operands]) => {
                let receiver = self.unpacked(subject);
                self.interpret_call(receiver, operands, env)
            }
            _ => unreachable!("a key has the items that it was made of"),
        })
    }

    fn unpacked(&mut self, value: Value) -> Value {
        let operand = self.out().materialise(value);
        self.out().emit_at_site(Op::AsCell(Cause::NotACell), &[operand])
    }
}
