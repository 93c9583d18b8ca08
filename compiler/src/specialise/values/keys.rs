//! Keys: values whose variables are parameters. One function or kind of closure is made for each key.

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::environment::Content;
use super::{ENV, Group, SOURCE, Values};
use crate::specialise::deep;
use crate::specialise::limits::LARGEST_SPREAD_DATA;

/// A key, and what a value has in the place of each parameter.
pub struct Fit {
    pub key: Value,
    pub arguments: Vec<Value>,
}

impl Values {
    /// Fits the key of a call, whose small data is passed part by part.
    pub fn fit_call(&mut self, key: Value, call: Value) -> Fit {
        self.fit(key, call, LARGEST_SPREAD_DATA)
    }

    /// Fits a list item by item, so that the key has as many.
    pub fn fit_items(&mut self, key: Value, items: &[Value]) -> Fit {
        let keys = self.items(key).filter(|keys| keys.len() == items.len()).unwrap_or_else(|| items.into());
        let mut fitter =
            Fitter { values: self, largest_data: usize::MAX, arguments: Vec::new(), done: FxHashMap::default() };
        let fitted: Vec<Value> = keys.into_iter().zip(items).map(|(key, &item)| fitter.fit(key, item)).collect();
        Fit { arguments: fitter.arguments, key: self.list(&fitted) }
    }

    /// Fits `value` to `key`, which gets more parameters where it does not cover the value.
    ///
    /// Parameters are numbered in order of appearance, so equal keys are the same pair. Data of more than
    /// `largest_data` cells with variables in it is one parameter, not one for each variable.
    pub fn fit(&mut self, key: Value, value: Value, largest_data: usize) -> Fit {
        let mut fitter = Fitter { values: self, largest_data, arguments: Vec::new(), done: FxHashMap::default() };
        let key = fitter.parts(key, value).unwrap_or_else(|| fitter.fit(key, value));
        Fit { key, arguments: fitter.arguments }
    }
}

struct Fitter<'a> {
    values: &'a mut Values,
    largest_data: usize,
    arguments: Vec<Value>,
    done: FxHashMap<(Value, Value), Value>,
}

impl Fitter<'_> {
    fn fit(&mut self, key: Value, value: Value) -> Value {
        if key == value && self.values.is_closed(key) {
            return key;
        }
        if let Some(&done) = self.done.get(&(key, value)) {
            return done;
        }
        self.values.work += 1;
        let fitted = deep(|| self.structure(key, value)).unwrap_or_else(|| self.parameter(value));
        self.done.insert((key, value), fitted);
        fitted
    }

    fn structure(&mut self, key: Value, value: Value) -> Option<Value> {
        if let Some((visible, _, count)) = self.values.view(key) {
            return self.values.mark_env(value).then(|| self.view(key, visible, count, value));
        }
        if let Some(first) = self.values.group(key) {
            let second = self.values.group(value).filter(|second| second.definitions == first.definitions)?;
            let (home, rest) = (self.fit(first.home, second.home), self.fit(first.rest, second.rest));
            let are_environments = self.values.mark_env(home) && self.values.mark_env(rest);
            return are_environments.then(|| self.values.new_group(Group { home, rest, ..first }));
        }
        let values = &*self.values;
        values.pair(key)?;
        let is_data = || values.content(key) == Content::Data;
        let is_whole = match (values.closure(key), values.closure(value)) {
            (Some(first), Some(second)) => first[0] != second[0] || values.shape(first[1]) != values.shape(second[1]),
            (None, None) if values.has(key, ENV) => false,
            (None, None) => {
                values.has(key, SOURCE)
                    || (self.largest_data < usize::MAX && values.is_table(key))
                    || (is_data() && (values.size(key) > self.largest_data || !values.are_tuples(key, value)))
            }
            _ => true,
        };
        if is_whole { None } else { self.parts(key, value) }
    }

    /// Fits the parts of two pairs. A binding and the spine of a closure are never parameters.
    fn parts(&mut self, key: Value, value: Value) -> Option<Value> {
        if key == value && self.values.is_closed(key) {
            return Some(key);
        }
        if let (Some(first), Some(second)) = (self.values.first_binding(key), self.values.first_binding(value))
            && self.values.has(key, ENV)
            && first.0 == second.0
        {
            let (bound, rest) = (self.fit(first.1, second.1), self.fit(first.2, second.2));
            let binding = self.values.cons(first.0, bound);
            return Some(self.values.rebuild(key, binding, rest));
        }
        if let (Some(first), Some(second)) = (self.values.closure(key), self.values.exactly::<3>(value)) {
            let parts = [0, 1, 2].map(|index| self.fit(first[index], second[index]));
            return Some(self.values.list(&parts));
        }
        let (first, second) = (self.values.pair(key)?, self.values.pair(value)?);
        let (head, tail) = (self.fit(first.0, second.0), self.fit(first.1, second.1));
        Some(self.values.rebuild(key, head, tail))
    }

    fn view(&mut self, view: Value, visible: Value, count: usize, env: Value) -> Value {
        let names = self.values.names_of_view(view);
        let shown: Vec<(Value, Value, Value)> = self.values.bindings(visible).take(count).collect();
        let base = self.fit(shown[count - 1].2, self.values.below(&names, env));
        if !self.values.mark_env(base) {
            return self.parameter(env);
        }
        let visible = shown.into_iter().rev().fold(base, |rest, (name, key, _)| {
            let value = self.values.lookup(name, env).unwrap_or(name);
            let fitted = self.fit(key, value);
            self.values.bind(name, fitted, rest)
        });
        let real = self.parameter(env);
        self.values.new_view(visible, real, count)
    }

    fn parameter(&mut self, argument: Value) -> Value {
        self.arguments.push(argument);
        self.values.parameter(self.arguments.len() - 1)
    }
}
