//! Environments that a function returns.
//!
//! A loop that rebinds some names in an environment, and returns it, gives back the same environment but for those
//! names. So its function returns a *summary*, the list of the real environment and their values, and the caller makes
//! a view of that:
//!
//! ```text
//! (real i s) = call while(…)    gives the view    ((i . i) (s . s) . base)
//! ```

use muc_runtime::value::{Cells, Value};

use super::Values;

/// What an environment is expected to be: `base`, with other data for `names`.
#[derive(Clone)]
pub struct Rebinding {
    /// In order, and each once.
    pub names: Vec<Value>,
    base: Value,
}

impl Values {
    /// `env` with other data for any of `names` that are bound to data.
    pub fn rebinding(&mut self, env: Value, mut names: Vec<Value>) -> Rebinding {
        names.retain(|&name| self.lookup(name, env).is_none_or(|value| self.is_data(value)));
        names.sort_unstable();
        names.dedup();
        self.rebinding_of(env, names)
    }

    /// The same for just these names.
    pub fn rebinding_of(&self, env: Value, names: Vec<Value>) -> Rebinding {
        Rebinding { base: self.below(&names, env), names }
    }

    /// Whether `env` is as expected. If not, the error has any other names that it rebinds.
    pub fn check_rebinding(&mut self, expected: &Rebinding, env: Value) -> Result<(), Vec<Value>> {
        let Rebinding { names, base } = expected;
        if self.mark_env(env) && self.below(names, env) == *base {
            let are_data = names.iter().all(|&name| self.lookup(name, env).is_none_or(|value| self.is_data(value)));
            return if are_data { Ok(()) } else { Err(Vec::new()) };
        }
        Err(self.names_above_common_base([env, *base]).map_or_else(Vec::new, |(names, _)| names))
    }

    /// If `env` came from a summary of these names, that is the summary, so that a tail call stays one.
    pub fn summary(&mut self, env: Value, names: &[Value]) -> Value {
        if let Some(&summary) = self.summaries.get(&env).filter(|_| self.names_of_view(env) == names) {
            return summary;
        }
        let values: Vec<Value> = names.iter().map(|&name| self.lookup(name, env).unwrap_or(name)).collect();
        let values = self.list(&values);
        self.cons(env, values)
    }

    /// The view for a summary, whose items are the real environment and `values`.
    pub fn view_of_summary(&mut self, expected: &Rebinding, summary: Value, real: Value, values: &[Value]) -> Value {
        let bindings = expected.names.iter().zip(values).rev();
        let visible = bindings.fold(expected.base, |rest, (&name, &value)| self.bind(name, value, rest));
        let view = self.new_view(visible, real, values.len());
        self.summaries.insert(view, summary);
        view
    }

    /// Whether nothing is lost if it is unknown.
    pub(super) fn is_data(&self, value: Value) -> bool {
        self.holds_only_data(value) && !self.is_code_like(value) && !self.is_primitive(value)
    }
}
