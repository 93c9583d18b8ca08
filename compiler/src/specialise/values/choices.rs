//! Choices: variables that are known to be one of a few values, with a *tag* variable that says which.
//!
//! A join makes them, as in `(if c then-code else-code)`. Only where such a value is evaluated is the tag tested; else
//! nothing uses it, and it is removed.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Age, CODE, Content, ENV, ITEM, PROGRAM, Values, is_variable};

#[derive(Clone)]
pub struct Choice {
    /// The position in `options`, at run time.
    pub tag: Value,
    pub options: Vec<Value>,
    /// The positions that the tag cannot have, because the program has faulted on the way here if it did.
    pub ruled_out: Vec<usize>,
    /// Whether an option is code, an environment or a macro.
    pub has_code: bool,
    /// Nothing that is older has the choice in it.
    pub age: Age,
}

pub type Choices = FxHashMap<Value, Choice>;

impl Values {
    pub fn choice(&self, value: Value) -> Option<&Choice> {
        if is_variable(value) { self.choices.get(&value) } else { None }
    }

    pub fn is_choice_of_code(&self, value: Value) -> bool {
        self.choice(value).is_some_and(|choice| choice.has_code)
    }

    /// A hash of the syntax that `value` is. For a choice of code that is its first list, which stays the same while
    /// the choice gains options in a loop.
    pub fn syntax_in(&self, value: Value) -> Option<u64> {
        let text = match self.choice(value).filter(|choice| choice.has_code) {
            Some(choice) => {
                choice.options.iter().copied().find(|&option| option.is_cell() && !self.has(option, ENV))?
            }
            None => Some(value).filter(|&value| self.is_syntax(value) || self.has(value, PROGRAM))?,
        };
        Some(self.skeleton(text))
    }

    /// Whether it is, or may be chosen to be, something that only the interpreter could use if it were unknown.
    pub fn is_code_like(&self, value: Value) -> bool {
        match self.choice(value) {
            Some(choice) => choice.has_code,
            None => self.content(value) >= Content::Syntax || self.is_macro(value),
        }
    }

    /// Whether it could well be code, although nothing like it has been evaluated.
    pub fn may_be_code(&self, value: Value) -> bool {
        let operator = self.pair(value).map_or(value, |(head, _)| head);
        self.expects_code && self.is_name(operator) && self.has_been_bound(operator)
    }

    /// Whether some environment may bind it.
    pub fn has_been_bound(&self, name: Value) -> bool {
        self.first_bound(name) < self.nodes.len()
    }

    /// Whether it is a known list that starts like a call, or has been evaluated.
    pub fn may_be_call(&self, list: Value) -> bool {
        let Some((operator, _)) = self.pair(list).filter(|_| self.is_known(list) && !self.has(list, ENV)) else {
            return false;
        };
        let is_quotation = self.has(list, ITEM) && matches!(self.exactly(list), Some([Value::NIL, _]));
        self.has(list, CODE) || is_quotation || self.may_be_code(list) || self.names.builtin(operator).is_some()
    }

    /// Notes that `part` is the head or the tail of `whole`. An option that is an atom has faulted by now.
    pub fn note_part(&mut self, whole: Value, is_head: bool, part: Value) {
        self.note_whole(whole, is_head, part);
        let Some(choice) = self.choice(self.view(whole).map_or(whole, |(_, real, _)| real)) else { return };
        let part_of = |&option: &Value| match self.pair(option) {
            Some((head, tail)) => Some(if is_head { head } else { tail }),
            None => option.is_atom().then_some(Value::NIL),
        };
        if let Some(options) = choice.options.iter().map(part_of).collect() {
            // An option that was ruled out earlier is `()`, so it stays ruled out.
            let ruled_out = (0..choice.options.len()).filter(|&position| choice.options[position].is_atom()).collect();
            self.choices.insert(part, Choice { options, ruled_out, ..*choice });
        }
    }

    /// Notes that `result` is what `operation` makes of a choice, if that is known for each option.
    pub fn note_derived(&mut self, chosen: Value, result: Value, operation: impl Fn(Value) -> Option<Value>) {
        let Some(choice) = self.choice(chosen) else { return };
        if let Some(options) = choice.options.iter().map(|&option| operation(option)).collect() {
            self.choices.insert(result, Choice { options, ruled_out: choice.ruled_out.clone(), ..*choice });
        }
    }

    /// The values with the option at `position` in the place of each choice that has the tag of `chosen`.
    pub fn resolve<const COUNT: usize>(
        &mut self,
        all: [Value; COUNT],
        chosen: &Choice,
        position: usize,
    ) -> [Value; COUNT] {
        let mut replace = |values: &mut Values, variable: Value| {
            values
                .choice(variable)
                .filter(|other| other.tag == chosen.tag)
                .map_or(variable, |other| other.options[position])
        };
        let mut done = FxHashMap::default();
        all.map(|value| self.substitute(value, chosen.age, &mut done, &mut replace))
    }

    /// `value` with `known` in the place of `variable`, outside any environment.
    pub fn replace(&mut self, value: Value, variable: Value, known: Value) -> Value {
        let stays = |values: &Values, part: Value| values.is_known(part) || values.has(part, ENV);
        let mut replace = |_: &mut Values, other: Value| if other == variable { known } else { other };
        self.substitute_where(value, &stays, &mut FxHashMap::default(), &mut replace)
    }

    /// Whether a choice with this tag is `value`, or among its first parts.
    pub fn holds_choice(&self, value: Value, tag: Value) -> bool {
        !self.is_known(value) && self.glance(value, |part| self.choice(part).is_some_and(|choice| choice.tag == tag))
    }

    /// The items of a list, as far as its cells are known.
    pub fn leading_items(&self, list: Value) -> impl Iterator<Item = Value> {
        std::iter::successors(self.pair(list), |&(_, rest)| self.pair(rest)).map(|(item, _)| item)
    }

    /// What a list ends in.
    pub fn end_of(&self, mut list: Value) -> Value {
        while let Some((_, rest)) = self.pair(list) {
            list = rest;
        }
        list
    }

    /// The same list with another end.
    pub fn with_end(&mut self, mut list: Value, end: Value) -> Value {
        let mut items = Vec::new();
        while let Some((item, rest)) = self.pair(list) {
            items.push(item);
            list = rest;
        }
        items.into_iter().rev().fold(end, |rest, item| self.build(item, rest, 0))
    }
}
