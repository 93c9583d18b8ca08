//! Environments that grow by shadowing, as in a recursion through a macro.
//!
//! No one configuration covers `((n . a) . base)`, `((n . b) (n . a) . base)` and so on, but what is *visible* stays
//! the same. So the configuration has a *view*: the visible bindings, for lookups, and a variable that holds the real
//! list, for `~~env`. Where nothing observes the real list, the variable is an unused parameter and is removed with all
//! that built it.

use muc_runtime::value::Value;

use super::generalise::{Conflict, Generaliser};
use super::{ENV, LOCAL, Values};
use crate::specialise::limits::{LONGEST_TUPLE, SHORT_SEARCH};

impl Generaliser<'_> {
    /// Covers two environments where the new one extends the old. Each has `bound` parameters on top.
    pub fn shadowed_env(&mut self, mut old: Value, mut new: Value, bound: usize) -> Result<Value, Conflict> {
        // What both have on top stays above the view, since a macro drops bindings to reach its caller's environment.
        let round = self.values.bindings(new).position(|(.., rest)| rest <= old).ok_or(Conflict)? + 1;
        let mut parameters = Vec::new();
        while parameters.len() < round.max(bound) {
            let tops = self
                .values
                .first_binding(old)
                .zip(self.values.first_binding(new))
                .filter(|(first, second)| first.0 == second.0);
            let Some((first, second)) = tops else { break };
            match self.value(first.1, second.1) {
                Ok(value) => parameters.push((first.0, value)),
                Err(Conflict) => break,
            }
            (old, new) = (first.2, second.2);
        }
        if parameters.len() < bound {
            return Err(Conflict);
        }
        self.values.work += round;
        let view = self.view_over(old, new, &parameters)?;
        Ok(parameters.into_iter().rev().fold(view, |env, (name, value)| self.values.bind(name, value, env)))
    }

    /// The view that covers both. The bindings in `parameters` will be on top of it.
    fn view_over(&mut self, old: Value, new: Value, parameters: &[(Value, Value)]) -> Result<Value, Conflict> {
        let names = self.values.rebound_names(old, new).ok_or(Conflict)?;
        let mut visible = self.values.below(&names, old);
        for &name in names.iter().rev() {
            let [first, second] = [old, new].map(|env| self.values.lookup(name, env).unwrap_or(name));
            let is_hidden = parameters.iter().any(|&(above, _)| above == name);
            let value = self
                .value(first, second)
                .or_else(|conflict| if is_hidden { Ok(self.hole()) } else { Err(conflict) })?;
            visible = self.values.bind(name, value, visible);
        }
        let real = self.values.new_variable(LOCAL);
        Ok(self.values.new_view(visible, real, names.len()))
    }

    /// Covers two environments that are passed as values, where the new one only rebinds names of the old.
    pub(super) fn shadowed_value(&mut self, old: Value, new: Value) -> Result<Value, Conflict> {
        let are_both = self.values.has(old, ENV) && self.values.has(new, ENV);
        let names = are_both.then(|| self.values.rebound_names(old, new)).flatten().ok_or(Conflict)?;
        if !names.into_iter().all(|name| self.values.lookup(name, old).is_some()) {
            return Err(Conflict);
        }
        self.view_over(old, new, &[])
    }
}

impl Values {
    /// The names that a view may rebind, in the order in which it shows them.
    pub fn names_of_view(&self, view: Value) -> Vec<Value> {
        let count = self.view(view).map_or(0, |(.., count)| count);
        self.bindings(view).take(count).map(|(name, ..)| name).collect()
    }

    /// Whether it is a view with a few numbers or variables bound on top, as one round of a loop leaves it.
    pub fn binds_numbers_over_view(&self, env: Value) -> bool {
        let mut top = self.bindings(env).take(LONGEST_TUPLE).take_while(|(_, value, _)| !value.is_cell());
        self.has(env, ENV) && top.any(|(.., rest)| self.view(rest).is_some())
    }

    /// What is left of `env` below its leading bindings of `names`.
    pub fn below(&self, names: &[Value], env: Value) -> Value {
        let rest =
            self.bindings(env).take_while(|(name, ..)| names.contains(name)).last().map_or(env, |(.., rest)| rest);
        self.view(rest).map_or(rest, |(visible, ..)| visible)
    }

    /// The names that either of two environments binds above the part that they share, and that part.
    pub(super) fn names_above_common_base(&self, mut sides: [Value; 2]) -> Option<(Vec<Value>, Value)> {
        if !sides.iter().all(|&side| self.has(side, ENV)) {
            return None;
        }
        let mut names = Vec::new();
        while sides[0] != sides[1] {
            // A pair comes after its parts, so the newer one is not the shared part.
            let newer = usize::from(sides[0].is_nil() || (!sides[1].is_nil() && sides[1] > sides[0]));
            if let Some((visible, ..)) = self.view(sides[newer]) {
                sides[newer] = visible;
                continue;
            }
            let (name, _, rest) = self.first_binding(sides[newer]).filter(|_| names.len() < SHORT_SEARCH)?;
            names.push(name);
            sides[newer] = rest;
        }
        names.sort_unstable();
        names.dedup();
        (!names.is_empty()).then_some((names, sides[0]))
    }

    /// The names that `new` binds on top of `old`, with those of `old` if it is a view.
    fn rebound_names(&self, old: Value, mut new: Value) -> Option<Vec<Value>> {
        let mut names = Vec::new();
        // A pair comes after its parts, so the search can stop at one that is older than `old`.
        while new != old {
            if self.view(new).is_some() && new > old {
                // A view hides the list that it was made from, so only the part that both share can be found.
                let (others, _) = self.names_above_common_base([old, new])?;
                names.extend(others);
                break;
            }
            let (name, _, rest) = self.first_binding(new).filter(|_| new > old || old.is_nil())?;
            names.push(name);
            new = rest;
        }
        if names.is_empty() {
            return None;
        }
        names.extend(self.names_of_view(old));
        names.sort_unstable();
        names.dedup();
        Some(names)
    }
}
