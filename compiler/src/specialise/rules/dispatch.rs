//! Dispatch: an unknown environment, macro or piece of code is usually one of the few that the program makes. So it is
//! tested against each of those at run time, and each gets a specialised *case*. See `cases.rs`.
//!
//! They turn up as the program is specialised, so a dispatch is a chain of functions that grows at its end:
//!
//! ```text
//! f1(env) = if env is shape1 then (the code, in shape1) else f2(env)
//! f2(env) = interpret (the code, in env)
//! ```

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{Flow, Specialiser};
use crate::ir::{Condition, FunctionId, Op, Operand};
use crate::specialise::Strategy;
use crate::specialise::residual::Site;
use crate::specialise::values::{ENV, LOCAL, hash, is_variable};

/// What the unknown value is used as.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    /// The end of a function's environment. The configuration is `(pattern body bindings-on-top operands)`.
    Env,
    /// The receiver of a call. The configuration is `(environment operands)`.
    Macro,
    /// A function's body. The configuration is `(pattern environment operands)`.
    Code,
}

#[derive(Clone, Copy)]
pub struct Dispatch {
    pub subject: Subject,
    /// What is to be done with the unknown value.
    pub configuration: Value,
    parameters: usize,
    /// Its cell in the source, unless its site is passed at run time.
    cell: Option<usize>,
    /// The function at the end of the chain, which has no body yet.
    pub end: FunctionId,
    /// How many of the shapes, or of the quotations, it has been through.
    tried: usize,
}

#[derive(Default)]
pub struct Dispatches {
    by_configuration: FxHashMap<(Value, Option<usize>), FunctionId>,
    /// By skeleton, the most general configuration so far.
    configurations: FxHashMap<u64, Value>,
    unreached: FxHashMap<FunctionId, Dispatch>,
    open: Vec<Dispatch>,
    /// For each shape, its *generation*: how many cases in a row it took to reach the code that packs it.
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
        self.if_shaped(receiver, &|this| Ok(this.dispatch(receiver, &[env, operands], Subject::Macro)), otherwise)
    }

    /// Applies a function whose body may be a quotation, or whose environment may end in a packed one.
    pub(super) fn apply_by_cases(&mut self, [pattern, body, env]: [Value; 3], operands: &[Value]) -> Flow<Value> {
        if is_variable(body) && self.values.is_known(pattern) && self.strategy == Strategy::ForInterpreter {
            let parts = [pattern, env, self.values.list(operands)];
            return Ok(self.dispatch(body, &parts, Subject::Code));
        }
        let (function, end) = (self.values.list(&[pattern, body, env]), self.values.end_of(env));
        let interpret = |this: &mut Self| Ok(this.interpret_apply(function, operands));
        let top = self.values.with_end(env, Value::NIL);
        if !is_variable(end) || !self.values.is_enterable(pattern, body, top) {
            return interpret(self);
        }
        let parts = [pattern, body, top, self.values.list(operands)];
        self.if_shaped(end, &|this| Ok(this.dispatch(end, &parts, Subject::Env)), &interpret)
    }

    /// The same value, unpacked if it has a shape, since a call takes anything packed for a function.
    pub(super) fn without_shape(&mut self, value: Value) -> Flow<Value> {
        self.if_shaped(value, &|this| Ok(this.unpacked(value)), &|_| Ok(value))
    }

    /// Gives a body to the end of one chain, and returns that function.
    pub(super) fn extend_dispatch(&mut self) -> Option<FunctionId> {
        let (dispatches, residual) = (&mut self.dispatches, &self.residual);
        dispatches.generations.resize(residual.shapes().len(), dispatches.generation);
        let count_for = |dispatch: &Dispatch| match dispatch.subject {
            Subject::Code => residual.quotations().len(),
            Subject::Env | Subject::Macro => residual.shapes().len(),
        };
        let position = dispatches.open.iter().position(|dispatch| dispatch.tried < count_for(dispatch));
        let mut dispatch = match position {
            Some(position) => dispatches.open.remove(position),
            None => dispatches.open.pop()?,
        };
        let (id, count) = (dispatch.end, count_for(&dispatch));
        let (unknown, parameters) = self.begin_link(&dispatch);
        let next = (dispatch.tried..count).find(|&next| self.has_case(&dispatch, next));
        let generation =
            next.filter(|_| dispatch.subject != Subject::Code).map_or(0, |next| self.dispatches.generations[next]);
        let outcome = match next {
            None if position.is_some() => {
                self.dispatches.open.push(Dispatch { tried: count, ..dispatch });
                return Some(id);
            }
            Some(next) if self.policy.allows_case(generation) => {
                self.dispatches.generation = generation + 1;
                (dispatch.end, dispatch.tried) = (self.out().declare("dispatch".into()), next + 1);
                self.dispatches.open.push(dispatch);
                self.case(&dispatch, next, unknown, &parameters)
            }
            _ => self.last_case(&dispatch, unknown),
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

    fn dispatch(&mut self, unknown: Value, parts: &[Value], subject: Subject) -> Value {
        let cell = if let Site::Cell(cell) = self.residual.site { Some(cell) } else { None };
        let whole = self.values.list(parts);
        // Only an environment may be generalised. The other parts are syntax, which must stay known.
        let exact: Vec<Value> =
            parts.iter().copied().filter(|&part| self.values.is_closed(part) && !self.values.has(part, ENV)).collect();
        let skeleton = hash((self.values.skeleton(whole), exact, cell));
        let fit = self.values.fit_items(self.dispatches.configurations.get(&skeleton).copied().unwrap_or(whole), parts);
        self.dispatches.configurations.insert(skeleton, fit.configuration);
        let id = self.dispatches.by_configuration.get(&(fit.configuration, cell)).copied().unwrap_or_else(|| {
            if let Some([_, env, _]) = self.values.exactly(fit.configuration).filter(|_| subject == Subject::Code) {
                self.out().prepare_for_unknown_code(env);
            }
            let end = self.out().declare("dispatch".into());
            let dispatch = Dispatch {
                subject,
                configuration: fit.configuration,
                parameters: fit.arguments.len(),
                cell,
                end,
                tried: 0,
            };
            self.dispatches.unreached.insert(end, dispatch);
            self.dispatches.by_configuration.insert((fit.configuration, cell), end);
            end
        });
        let mut args = vec![self.out().materialise(unknown), self.out().site_operand()];
        args.extend(self.out().arguments(&fit.arguments));
        self.out().emit(Op::Call(id), &args)
    }

    /// Begins the function at the end of the chain. Gives the unknown value, and all the parameters.
    fn begin_link(&mut self, dispatch: &Dispatch) -> (Value, Vec<Value>) {
        let [unknown, site] = [(); 2].map(|()| self.values.new_variable(LOCAL));
        self.out().begin_function(dispatch.end, dispatch.cell.map_or(Site::Passed(site), Site::Cell), false);
        self.policy.begin_function(&self.values, None);
        let own = (0..dispatch.parameters).map(|position| self.values.parameter(position));
        let parameters: Vec<Value> = [unknown, site].into_iter().chain(own).collect();
        self.residual.set_parameters(&parameters);
        (unknown, parameters)
    }
}
