//! Functions that return the environment that they are passed, with some names rebound. See `values/returned.rs`.
//!
//! A caller is specialised before the function that it calls, so it has to assume what that returns. It assumes this of
//! every function that is passed a view. Each is checked when it is made, and if one differs, the specialiser starts
//! again.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::Specialiser;
use crate::ir::{FunctionId, Op};
use crate::specialise::policy::Call;
use crate::specialise::residual::var_of;
use crate::specialise::values::Rebinding;

#[derive(Clone, PartialEq, Eq)]
pub enum Assumption {
    /// Such a function rebinds the names of its view, and perhaps these.
    Rebinds(Vec<Value>),
    /// What a function returns is unknown.
    Nothing,
}

pub struct Returned {
    assumption: Assumption,
    /// For each function that returns a summary: which of its parameters is the view, and what it must return.
    expected: FxHashMap<FunctionId, (usize, Rebinding)>,
    /// What should have been assumed.
    better: Assumption,
}

impl Returned {
    pub fn new(assumption: Assumption) -> Returned {
        Returned { better: assumption.clone(), assumption, expected: FxHashMap::default() }
    }

    pub fn was_wrong(&self) -> bool {
        self.better != self.assumption
    }

    pub fn into_better(self) -> Assumption {
        self.better
    }
}

impl Specialiser<'_> {
    /// Decides whether a new function, whose body is `call`, returns a summary.
    pub(super) fn assume_result(&mut self, id: FunctionId, call: Call) {
        let Assumption::Rebinds(others) = &self.returned.assumption else { return };
        let operands = self.values.bindings(call.env).take(call.bound).map(|(_, operand, _)| operand);
        let Some((position, view)) = operands.enumerate().find(|&(_, it)| self.values.view(it).is_some()) else {
            return;
        };
        let expected = self.values.rebinding(view, [&self.values.names_of_view(view)[..], others].concat());
        if !expected.names.is_empty() {
            self.returned.expected.insert(id, (position, expected));
        }
    }

    /// The value of `call`, given the variable that its function returned.
    pub(super) fn result_of(&mut self, id: FunctionId, call: Call, result: Value) -> Value {
        let Some((position, expected)) = self.returned.expected.get(&id) else { return result };
        let operand = self.values.bindings(call.env).nth(*position).map(|(_, operand, _)| operand);
        let Some(env) = operand.filter(|&env| self.values.mark_env(env)) else {
            self.returned.better = Assumption::Nothing;
            return result;
        };
        let (expected, mut rest) = (self.values.rebinding_of(env, expected.names.clone()), result);
        let mut items = Vec::new();
        for _ in 0..=expected.names.len() {
            let cell = [var_of(rest).into()];
            items.push(self.out().emit(Op::Head, &cell));
            rest = self.out().emit(Op::Tail, &cell);
        }
        self.values.view_of_summary(&expected, result, items[0], &items[1..])
    }

    /// What a function returns when its body gives `value`.
    pub(super) fn returned_by(&mut self, id: FunctionId, value: Value) -> Value {
        let Returned { assumption, expected, better } = &mut self.returned;
        let Some((_, expected)) = expected.get(&id) else { return value };
        let Err(mut names) = self.values.check_rebinding(expected, value) else {
            return self.values.summary(value, &expected.names);
        };
        names.retain(|name| !expected.names.contains(name));
        match (assumption, &mut *better) {
            (Assumption::Rebinds(tried), Assumption::Rebinds(all)) if names.iter().any(|it| !tried.contains(it)) => {
                all.extend(names)
            }
            _ => *better = Assumption::Nothing,
        }
        value
    }
}
