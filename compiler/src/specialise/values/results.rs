//! The shapes of results: what is known of a function's value, so that it returns only the rest, in registers.
//!
//! ```text
//! (next (x . v1) (y . 0))  and  (next (x . 5) (y . v2))    have the shape    (next (x . _) (y . _))
//! ```

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Age, Generaliser, Tolerance, Values, is_variable};
use crate::specialise::limits::MOST_SPLIT_OPTIONS;

/// What a function returns.
#[derive(Clone, PartialEq, Eq)]
pub enum Returns {
    /// One value, of which nothing is known.
    Anything,
    /// One of these. If there are several, the first result is its position. If there is none, it never returns.
    OneOf(Vec<Form>),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Form {
    pub configuration: Value,
    /// For each parameter of the configuration, the function's own parameter if it is always that. The caller has those
    /// already, so only the others are returned.
    pub kept: Vec<Option<usize>>,
}

impl Returns {
    pub const NOTHING: Returns = Returns::OneOf(Vec::new());

    /// How many values the function returns.
    pub fn count(&self) -> usize {
        let Returns::OneOf(forms) = self else { return 1 };
        let returned = |form: &Form| form.kept.iter().filter(|kept| kept.is_none()).count();
        (usize::from(forms.len() > 1) + forms.iter().map(returned).max().unwrap_or(0)).max(1)
    }

    pub fn keep_nothing(&mut self) {
        if let Returns::OneOf(forms) = self {
            forms.iter_mut().for_each(|form| form.kept.fill(None));
        }
    }
}

impl Values {
    /// The values that `value` may be: the options of a choice, or else itself.
    pub fn possibilities(&self, value: Value) -> Vec<Value> {
        let Some(choice) = self.choice(value) else { return vec![value] };
        let positions = (0..choice.options.len()).filter(|position| !choice.ruled_out.contains(position));
        positions.map(|position| choice.options[position]).collect()
    }

    /// Makes `returns` cover `value` too. The function began at `age`.
    pub fn widen(&mut self, returns: &mut Returns, value: Value, age: Age) {
        for value in self.possibilities(value) {
            let Returns::OneOf(forms) = returns else { return };
            if self.find_form(forms, value).is_some() {
                continue;
            }
            let mut similar = None;
            for (position, form) in forms.iter().enumerate() {
                if let Ok(both) = Generaliser::new(self, Tolerance::Data, age).value(form.configuration, value) {
                    similar = Some((position, both));
                    break;
                }
            }
            let (position, both) = similar.unwrap_or((forms.len(), value));
            let fit = self.fit_result(both, value);
            if is_variable(fit.configuration) || position == MOST_SPLIT_OPTIONS {
                *returns = Returns::Anything;
                return;
            }
            let form = Form { configuration: fit.configuration, kept: vec![None; fit.arguments.len()] };
            if position < forms.len() { forms[position] = form } else { forms.push(form) }
        }
    }

    /// The position of the first form that covers `value`, and what that has for each of the form's parameters.
    pub fn find_form(&mut self, forms: &[Form], value: Value) -> Option<(usize, Vec<Value>)> {
        forms.iter().enumerate().find_map(|(position, form)| {
            let fit = self.fit_result(form.configuration, value);
            (fit.configuration == form.configuration).then_some((position, fit.arguments))
        })
    }

    /// Finds the parts of each form that are a parameter wherever `value` has that form. `is_constant` says for each
    /// parameter whether the function's tail calls of itself pass it on unchanged.
    pub fn find_kept(&mut self, returns: &mut Returns, value: Value, is_constant: &[bool]) {
        let Returns::OneOf(forms) = returns else { return };
        let mut found: Vec<Option<Vec<Option<usize>>>> = vec![None; forms.len()];
        for value in self.possibilities(value) {
            let Some((position, parts)) = self.find_form(forms, value) else { continue };
            let own = parts.iter().map(|part| self.positions.get(part).copied().filter(|&at| is_constant[at]));
            found[position] = Some(match &found[position] {
                Some(earlier) => own.zip(earlier).map(|(own, &earlier)| own.filter(|_| own == earlier)).collect(),
                None => own.collect(),
            });
        }
        for (form, kept) in forms.iter_mut().zip(found) {
            form.kept = kept.unwrap_or_else(|| vec![None; form.kept.len()]);
        }
    }

    /// The configuration with these values for its parameters.
    pub fn instantiate(&mut self, configuration: Value, arguments: &[Value]) -> Value {
        let mut replace = |values: &mut Values, parameter: Value| arguments[values.position_of(parameter)];
        self.substitute_where(
            configuration,
            &|values, part| values.is_closed(part),
            &mut FxHashMap::default(),
            &mut replace,
        )
    }
}
