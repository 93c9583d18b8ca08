//! Configurations: values whose variables are numbered parameters. Each gets one function, or one kind of closure.
//!
//! To *fit* a value to a configuration is to find the arguments for those parameters.

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{ENV, Group, SOURCE, Values, is_variable};
use crate::specialise::deep;
use crate::specialise::limits::LONGEST_TUPLE;

/// A configuration, and what a value has in the place of each parameter.
pub struct Fit {
    pub configuration: Value,
    pub arguments: Vec<Value>,
}

impl Values {
    /// Fits the configuration of a call, whose small data is passed part by part.
    pub fn fit_call(&mut self, configuration: Value, call: Value) -> Fit {
        self.fit(configuration, call, LONGEST_TUPLE)
    }

    /// Fits the shape of a result, in the same way.
    pub(super) fn fit_result(&mut self, configuration: Value, result: Value) -> Fit {
        let mut fitter =
            Fitter { values: self, largest_data: LONGEST_TUPLE, arguments: Vec::new(), done: FxHashMap::default() };
        Fit { configuration: fitter.fit(configuration, result), arguments: fitter.arguments }
    }

    /// Fits a list item by item, so that the configuration has as many.
    pub fn fit_items(&mut self, configuration: Value, items: &[Value]) -> Fit {
        let configurations = self
            .items(configuration)
            .filter(|configurations| configurations.len() == items.len())
            .unwrap_or_else(|| items.into());
        let mut fitter =
            Fitter { values: self, largest_data: usize::MAX, arguments: Vec::new(), done: FxHashMap::default() };
        let fitted: Vec<Value> = configurations
            .into_iter()
            .zip(items)
            .map(|(configuration, &item)| fitter.fit(configuration, item))
            .collect();
        Fit { arguments: fitter.arguments, configuration: self.list(&fitted) }
    }

    /// Fits `value` to `configuration`, which gets more parameters where it does not cover the value.
    ///
    /// Parameters are numbered in order of appearance, so equal configurations are the same pair. Data of more than
    /// `largest_data` variables is one parameter, not one for each variable.
    pub fn fit(&mut self, configuration: Value, value: Value, largest_data: usize) -> Fit {
        let mut fitter = Fitter { values: self, largest_data, arguments: Vec::new(), done: FxHashMap::default() };
        let configuration = fitter.parts(configuration, value).unwrap_or_else(|| fitter.fit(configuration, value));
        Fit { configuration, arguments: fitter.arguments }
    }
}

struct Fitter<'a> {
    values: &'a mut Values,
    largest_data: usize,
    arguments: Vec<Value>,
    done: FxHashMap<(Value, Value), Value>,
}

impl Fitter<'_> {
    fn fit(&mut self, configuration: Value, value: Value) -> Value {
        if configuration == value && self.values.is_closed(configuration) {
            return configuration;
        }
        if let Some(&done) = self.done.get(&(configuration, value)) {
            return done;
        }
        self.values.work += 1;
        let fitted = deep(|| self.structure(configuration, value)).unwrap_or_else(|| self.parameter(value));
        self.done.insert((configuration, value), fitted);
        fitted
    }

    fn structure(&mut self, configuration: Value, value: Value) -> Option<Value> {
        if let Some((visible, _, count)) = self.values.view(configuration) {
            return self.values.mark_env(value).then(|| self.view(configuration, visible, count, value));
        }
        if let Some(first) = self.values.group(configuration) {
            let second = self.values.group(value).filter(|second| second.definitions == first.definitions)?;
            let (home, rest) = (self.fit(first.home, second.home), self.fit(first.rest, second.rest));
            let are_environments = self.values.mark_env(home) && self.values.mark_env(rest);
            return are_environments.then(|| self.values.new_group(Group { home, rest, ..first }));
        }
        let values = &*self.values;
        values.pair(configuration)?;
        let is_data = || values.holds_only_data(configuration);
        // The keys of a store must stay known, and so must the top of a stack whose rest is a variable.
        let is_spread_anyway = || {
            let is_stack = values.size(configuration) <= self.largest_data
                && !values.is_long(configuration)
                && is_variable(values.end_of(configuration));
            is_stack
                || (values.size(configuration) < u8::MAX.into()
                    && values.has_keys(configuration)
                    && values.are_as_long(configuration, value))
        };
        let is_whole = match (values.closure(configuration), values.closure(value)) {
            (Some(first), Some(second)) => {
                first[0] != second[0] || values.skeleton(first[1]) != values.skeleton(second[1])
            }
            (None, None) if values.has(configuration, ENV) => false,
            (None, None) => {
                values.has(configuration, SOURCE)
                    || (values.size(configuration) > self.largest_data || !values.are_tuples(configuration, value))
                        && is_data()
                        && !is_spread_anyway()
                    || (self.largest_data < usize::MAX && values.is_table(configuration))
            }
            _ => true,
        };
        if is_whole { None } else { self.parts(configuration, value) }
    }

    /// Fits the parts of two pairs. A binding and the spine of a closure are never parameters.
    fn parts(&mut self, configuration: Value, value: Value) -> Option<Value> {
        if configuration == value && self.values.is_closed(configuration) {
            return Some(configuration);
        }
        if let (Some(first), Some(second)) =
            (self.values.first_binding(configuration), self.values.first_binding(value))
            && self.values.has(configuration, ENV)
            && first.0 == second.0
        {
            let (bound, rest) = (self.fit(first.1, second.1), self.fit(first.2, second.2));
            let binding = self.values.cons(first.0, bound);
            return Some(self.values.rebuild(configuration, binding, rest));
        }
        if let (Some(first), Some(second)) = (self.values.closure(configuration), self.values.exactly::<3>(value)) {
            let parts = [0, 1, 2].map(|index| self.fit(first[index], second[index]));
            return Some(self.values.list(&parts));
        }
        let (first, second) = (self.values.pair(configuration)?, self.values.pair(value)?);
        let (head, tail) = (self.fit(first.0, second.0), self.fit(first.1, second.1));
        Some(self.values.rebuild(configuration, head, tail))
    }

    fn view(&mut self, view: Value, visible: Value, count: usize, env: Value) -> Value {
        let names = self.values.names_of_view(view);
        let shown: Vec<(Value, Value, Value)> = self.values.bindings(visible).take(count).collect();
        let base = self.fit(shown[count - 1].2, self.values.below(&names, env));
        if !self.values.mark_env(base) {
            return self.parameter(env);
        }
        let visible = shown.into_iter().rev().fold(base, |rest, (name, configuration, _)| {
            let value = self.values.lookup(name, env).unwrap_or(name);
            let fitted = self.fit(configuration, value);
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
