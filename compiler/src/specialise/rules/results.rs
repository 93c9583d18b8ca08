//! Finding the shapes of results, by a fixed point. See `values/results.rs`.
//!
//! A function that is passed some structure often returns one, as a loop does its store. So it is specialised as soon
//! as it is called, and its caller goes on with the shape that it returns.
//!
//! - A function is *open* until all the functions that it leads back to are finished. A call of one *assumes* the shape
//!   so far, at first that it never returns. If a shape has grown since it was assumed, they are all made again.
//! - A tail call of an open function assumes nothing. The two join one *group*, which has one shape, so that every
//!   cycle of tail calls stays one.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Context, Flow, Specialiser, Stop};
use crate::ir::{FunctionId, Op, Operand};
use crate::specialise::limits::MOST_ATTEMPTS;
use crate::specialise::policy::Call;
use crate::specialise::residual::{Site, Suspended};
use crate::specialise::values::{Age, Returns};

#[derive(Default)]
pub struct Results {
    functions: FxHashMap<FunctionId, Inferred>,
    /// In the order in which they were begun.
    open: Vec<Open>,
    /// The position in `open` of the function at hand, if it is there.
    current: Option<usize>,
    /// The first position that the function at hand leads back to.
    earliest: usize,
    assumed: Vec<(usize, Returns)>,
    /// Whether the shapes of the open functions have failed to settle.
    has_given_up: bool,
}

struct Inferred {
    call: Call,
    parameters: usize,
    site: Site,
    state: State,
    /// While it is open, this holds only for the leader of a group.
    returns: Returns,
    /// Whether it has been in a group with others.
    is_grouped: bool,
    is_first_time: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Open(usize),
    Finished,
}

struct Open {
    id: FunctionId,
    /// An earlier member of its group, or its own position if it is the leader.
    leader: usize,
    age: Age,
    /// For each parameter, whether its tail calls of itself pass that on unchanged.
    is_constant: Vec<bool>,
    /// Its code, which lacks the return, and the value to return.
    body: Option<(Suspended, Option<Value>)>,
}

impl Results {
    pub fn add(&mut self, id: FunctionId, call: Call, parameters: usize, site: Site) {
        let (state, returns) = (State::Waiting, Returns::NOTHING);
        let inferred = Inferred { call, parameters, site, state, returns, is_grouped: false, is_first_time: true };
        self.functions.insert(id, inferred);
    }

    /// The body of a function whose shape is inferred.
    pub fn call_of(&self, id: FunctionId) -> Option<Call> {
        self.functions.get(&id).map(|function| function.call)
    }

    fn function(&mut self, id: FunctionId) -> &mut Inferred {
        self.functions.get_mut(&id).expect("it has been added")
    }

    fn leader(&self, mut position: usize) -> usize {
        while self.open[position].leader != position {
            position = self.open[position].leader;
        }
        position
    }

    fn returns(&mut self, position: usize) -> &mut Returns {
        &mut self.function(self.open[self.leader(position)].id).returns
    }
}

impl Specialiser<'_> {
    /// Specialises the function now, unless that has been begun. Gives the configuration of its recursive calls, if
    /// that is more general than its own.
    pub(super) fn infer_result(&mut self, id: FunctionId) -> Option<Value> {
        if self.results.functions.get(&id)?.state != State::Waiting {
            return None;
        }
        let results = &self.results;
        let (first, first_assumed, earliest, had_given_up) =
            (results.open.len(), results.assumed.len(), results.earliest, results.has_given_up);
        let mut rounds = 0;
        loop {
            self.results.earliest = first;
            let widened = crate::specialise::deep(|| self.specialise_open(id));
            if self.results.earliest < first {
                self.results.earliest = self.results.earliest.min(earliest);
                return widened;
            }
            let has_settled = self.assumptions_hold(first_assumed) & self.shapes_cover_values(first);
            self.close_functions(first, has_settled);
            if has_settled {
                (self.results.earliest, self.results.has_given_up) = (earliest, had_given_up);
                return widened;
            }
            rounds += 1;
            self.results.has_given_up |= rounds >= MOST_ATTEMPTS;
        }
    }

    /// Emits a call, and gives its value. `arguments` are the values that `args` begins with.
    pub(super) fn emit_call(&mut self, id: FunctionId, arguments: &[Value], args: &[Operand]) -> Flow<Value> {
        let returns = match self.results.functions.get(&id).map(|function| function.state) {
            None => Returns::Anything,
            Some(State::Finished) => self.results.functions[&id].returns.clone(),
            Some(State::Open(position)) => {
                self.results.earliest = self.results.earliest.min(position);
                if self.context.is_tail {
                    self.join_group(position, arguments);
                    self.out().tail_call(id, args);
                    return Err(Stop::Dead);
                }
                let returns = self.results.returns(position).clone();
                self.results.assumed.push((position, returns.clone()));
                returns
            }
            Some(State::Waiting) => unreachable!("its result is inferred before it is called"),
        };
        let results = self.out().emit_results(Op::Call(id), args, returns.count());
        let Returns::OneOf(forms) = returns else { return Ok(results[0]) };
        let value_of = |this: &mut Self, position: usize| {
            let mut returned = results[usize::from(forms.len() > 1)..].iter().copied();
            let parts = forms[position].kept.iter().filter_map(|kept| match kept {
                Some(parameter) => Some(arguments[*parameter]),
                None => returned.next(),
            });
            Ok(this.values.instantiate(forms[position].configuration, &parts.collect::<Vec<Value>>()))
        };
        if forms.is_empty() {
            return Err(Stop::Dead);
        }
        let tag = self.out().materialise(results[0]);
        self.switch(tag, 0..forms.len(), &value_of)
    }

    /// Specialises a function's body in the middle of another's, and leaves it open.
    fn specialise_open(&mut self, id: FunctionId) -> Option<Value> {
        let (position, age, has_given_up) = (self.results.open.len(), self.values.age(), self.results.has_given_up);
        let function = self.results.function(id);
        function.state = State::Open(position);
        if has_given_up {
            function.returns = Returns::Anything;
        }
        let Inferred { call, parameters, site, .. } = *function;
        let is_first_time = std::mem::take(&mut function.is_first_time);
        self.results.open.push(Open { id, leader: position, age, is_constant: vec![true; parameters], body: None });

        if is_first_time {
            self.policy.note_nested_variant(&self.values, call.body);
        }
        let outer = (self.residual.suspend(), self.policy.suspend(), self.results.current.replace(position));
        let inner = Context { is_tail: true, is_guessed: self.context.is_guessed, ..Context::default() };
        let context = std::mem::replace(&mut self.context, inner);
        self.out().begin_function(id, site, false);
        self.policy.begin_function(&self.values, Some(call));
        let value = self.function_body(call, parameters).ok();
        self.note_limit();
        if is_first_time {
            self.policy.end_function(&self.values, call.body);
        }
        let widened = self.policy.leave_function(&self.values);
        self.results.open[position].body = Some((self.residual.suspend(), value));
        self.context = context;
        self.residual.resume(outer.0);
        self.policy.resume(outer.1);
        self.results.current = outer.2;

        if let Some(value) = value {
            self.values.widen(self.results.returns(position), value, age);
            if !self.results.function(id).is_grouped {
                let is_constant = std::mem::take(&mut self.results.open[position].is_constant);
                self.values.find_kept(self.results.returns(position), value, &is_constant);
            }
        } else {
            self.results.returns(position).keep_nothing();
        }
        widened
    }

    /// Notes a tail call from the function at hand to the one at `callee`.
    fn join_group(&mut self, callee: usize, arguments: &[Value]) {
        let caller = self.results.current.expect("only an open function has a tail position");
        if caller == callee {
            for (position, &argument) in arguments.iter().enumerate() {
                self.results.open[caller].is_constant[position] &= argument == self.values.parameter(position);
            }
            return;
        }
        let leaders = [caller, callee].map(|position| self.results.leader(position));
        let (leader, other) = (leaders[0].min(leaders[1]), leaders[0].max(leaders[1]));
        for position in [caller, callee] {
            self.results.function(self.results.open[position].id).is_grouped = true;
        }
        let (theirs, age) = (self.results.returns(other).clone(), self.results.open[leader].age);
        self.results.open[other].leader = leader;
        let returns = self.results.returns(leader);
        match theirs {
            Returns::Anything => *returns = Returns::Anything,
            Returns::OneOf(forms) => forms.iter().for_each(|form| self.values.widen(returns, form.configuration, age)),
        }
        returns.keep_nothing();
    }

    fn assumptions_hold(&mut self, first: usize) -> bool {
        let assumed = self.results.assumed.split_off(first);
        assumed.into_iter().all(|(position, returns)| *self.results.returns(position) == returns)
    }

    /// A shape that was widened for one value may no longer cover another, if they share their parts differently.
    fn shapes_cover_values(&mut self, first: usize) -> bool {
        let mut are_covered = true;
        for position in first..self.results.open.len() {
            let Open { body: Some((_, Some(value))), age, .. } = self.results.open[position] else { continue };
            let returns = self.results.returns(position);
            let Returns::OneOf(forms) = &*returns else { continue };
            if self.values.possibilities(value).into_iter().any(|value| self.values.find_form(forms, value).is_none()) {
                self.values.widen(returns, value, age);
                are_covered = false;
            }
        }
        are_covered
    }

    /// Finishes the open functions from `first` on, or else leaves them to be made again.
    fn close_functions(&mut self, first: usize, has_settled: bool) {
        let shapes: Vec<Returns> =
            (first..self.results.open.len()).map(|position| self.results.returns(position).clone()).collect();
        for (Open { id, body, .. }, returns) in self.results.open.split_off(first).into_iter().zip(shapes) {
            if has_settled {
                let (code, value) = body.expect("the first of them has been specialised, and so have the others");
                let outer = self.residual.suspend();
                self.residual.resume(code);
                self.finish_returning(id, value, &returns);
                self.residual.resume(outer);
            }
            let function = self.results.function(id);
            (function.state, function.returns) = (if has_settled { State::Finished } else { State::Waiting }, returns);
        }
    }

    fn finish_returning(&mut self, id: FunctionId, value: Option<Value>, returns: &Returns) {
        let mut whole = value;
        if let (Some(value), Returns::OneOf(forms)) = (value, returns) {
            let give = |this: &mut Self, value: Value| {
                let (position, parts) = this.values.find_form(forms, value).expect("the shape covers the value");
                let mut results: Vec<Value> = Vec::new();
                if forms.len() > 1 {
                    results.push(Value::atom(position as u32));
                }
                let returned = parts.into_iter().zip(&forms[position].kept).filter(|(_, kept)| kept.is_none());
                results.extend(returned.map(|(part, _)| part));
                results.resize(returns.count(), Value::NIL);
                this.out().give(&results);
                Err(Stop::Dead)
            };
            match self.values.choice(value) {
                Some(_) => _ = self.switch_on_choice(value, &give),
                None => _ = give(self, value),
            }
            whole = None;
        }
        self.out().end_function(id, whole);
        self.residual.set_result_count(id, returns.count());
        self.functions.unvisited.insert(id);
    }
}
