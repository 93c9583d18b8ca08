//! Tests that are no conditions, and comparisons whose answer is fixed.

use muc_runtime::value::MAX_ATOM;

use super::Check;
use super::scope::{Meaning, Origin};
use super::syntax::Form;

/// The functions that give what they find or `~~false`, each with the way to ask only whether there is any.
const SEARCHES: &[(&str, &str)] = &[
    ("member", "use `member?`"),
    ("find", "use `any?`, or `match` on the result"),
    ("assoc", "test the result with `pair?`"),
    ("map-find", "use `map-has?`, or test the result with `pair?`"),
    ("string->number", AGAINST_FALSE),
    ("string->signed", AGAINST_FALSE),
    ("read-number", AGAINST_FALSE),
    ("read-line", AGAINST_FALSE),
];
const AGAINST_FALSE: &str = "compare the result with `~~false`, by `eq?` or `match`";

const NUMERIC: &[&str] =
    &["+", "-", "*", "quotient", "remainder", "bitwise-and", "length", "string-length", "vector-length", "map-size"];

pub fn search(name: &str) -> Option<&'static str> {
    SEARCHES.iter().map(|&(search, _)| search).find(|&search| search == name)
}

impl Check<'_> {
    pub(super) fn check_condition(&mut self, test: &Form) {
        let operator = self.scope().library_operator(test);
        let is_top_level = |name: &&str| self.scope().get(name).is_some_and(|it| it.origin == Origin::TopLevel);
        let source = match test.name().and_then(|name| self.scope().get(name)).map(|binding| binding.meaning) {
            Some(Meaning::Found(search)) => Some(search),
            _ => operator.or_else(|| self.linter.searches.get(test.operator().filter(is_top_level)?).copied()),
        };
        if let Some((name, help)) = SEARCHES.iter().find(|(name, _)| Some(*name) == source) {
            let message = format!("the result of `{name}` is used as a condition, but what it finds is not one");
            self.warn(test.place, message, Some(help.to_string()));
        } else if let Some(name) = operator.filter(|name| NUMERIC.contains(name)) {
            let message = format!("`{name}` gives a number, which is not a condition");
            self.warn(test.place, message, Some("compare it, or test it with `zero?`".into()));
        }
    }

    pub(super) fn check_comparison(&mut self, form: &Form, name: &str, operands: &[Form]) {
        let [left, right] = operands else { return };
        // As `low <= high`, or as `low < high` if it is strict.
        let (low, high, is_strict) = match name {
            "<" | "<=" => (left, right, name == "<"),
            ">" | ">=" => (right, left, name == ">"),
            "max"
                if let Some(other) =
                    [(left, right), (right, left)].into_iter().find(|pair| pair.0.number() == Some(0)) =>
            {
                if self.scope().library_operator(other.1) == Some("-") {
                    let message = "this `max` always gives the difference, since numbers are unsigned".into();
                    self.warn(form.place, message, Some("compare the numbers before subtracting them".into()));
                }
                return;
            }
            _ => return,
        };
        let (least, most) = if is_strict { (high, low) } else { (low, high) };
        if (least.number() == Some(0) || most.number() == Some(MAX_ATOM)) && low.number().and(high.number()).is_none() {
            let when = if is_strict { "never" } else { "always" };
            let help = format!("use `signed{name}`, or test for 0 before subtracting");
            self.warn(form.place, format!("this comparison {when} holds, since numbers are unsigned"), Some(help));
        }
    }
}
