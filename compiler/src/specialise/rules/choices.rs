//! Evaluating what is one of a few known values: each is specialised, under a test of the tag.

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{Flow, Specialiser};
use crate::ir::{Condition, Operand};
use crate::specialise::Strategy;
use crate::specialise::policy::Call;
use crate::specialise::values::{Age, Values};

impl Specialiser<'_> {
    /// Goes on with each value that `list` may be, if it is a choice or ends in one.
    pub(super) fn for_each_option(
        &mut self,
        list: Value,
        then: &dyn Fn(&mut Self, Value) -> Flow<Value>,
    ) -> Option<Flow<Value>> {
        let choice = self.values.choice(self.values.end_of(list))?.clone();
        let tag = self.out().materialise(choice.tag);
        Some(self.switch(tag, 0, &choice.options, &|this, option| {
            let list = this.values.with_end(list, option);
            then(this, list)
        }))
    }

    /// Applies a function of which a part is a choice.
    pub(super) fn apply_chosen(&mut self, parts: [Value; 3], operands: &[Value]) -> Option<Flow<Value>> {
        (0..3).find_map(|position| {
            self.for_each_option(parts[position], &|this, option| {
                let mut parts = parts;
                parts[position] = option;
                let function = this.values.list(&parts);
                this.apply(function, operands)
            })
        })
    }

    /// Calls the function for `key`. Where the interpreter is expected and the function would be passed a choice of
    /// code, the call is made for each option instead.
    pub(super) fn call_or_split(&mut self, key: Value, call: Call) -> Flow<Value> {
        if self.strategy == Strategy::ForInterpreter {
            let whole = call.key(&mut self.values);
            let is_split = |this: &Self, value: Value| {
                this.values
                    .choice(value)
                    .is_some_and(|choice| choice.has_code && this.policy.splits_call(choice.options.len()))
            };
            if let Some(chosen) =
                self.values.fit_call(key, whole).arguments.into_iter().find(|&value| is_split(self, value))
                && let Some(result) = self.for_each_option(chosen, &|this, option| {
                    let mut replace =
                        |_: &mut Values, variable: Value| if variable == chosen { option } else { variable };
                    let mut done = FxHashMap::default();
                    let [body, env] = [call.body, call.env]
                        .map(|part| this.values.substitute(part, Age::default(), &mut done, &mut replace));
                    this.enter(Call { body, env, ..call })
                })
            {
                return result;
            }
        }
        Ok(self.call_function(key, call))
    }

    /// Whether `receiver` is a choice with a macro among its options. Closures are called as well without the tag.
    pub(super) fn may_be_chosen_macro(&self, receiver: Value) -> bool {
        let is_macro = |&option: &Value| self.values.exactly::<2>(option).is_some();
        self.values.choice(receiver).is_some_and(|choice| choice.options.iter().any(is_macro))
    }

    /// A binary search among the options that have the tags from `first` on.
    fn switch(
        &mut self,
        tag: Operand,
        first: usize,
        options: &[Value],
        then: &dyn Fn(&mut Self, Value) -> Flow<Value>,
    ) -> Flow<Value> {
        if options.iter().all(|&option| option == options[0]) {
            return then(self, options[0]);
        }
        let (low, high) = options.split_at(options.len() / 2);
        let last_low = Operand::Const(Value::atom((first + low.len() - 1) as u32));
        let condition = if low.len() == 1 { Condition::Same } else { Condition::AtMost };
        self.branch(condition, [tag, last_low], |this, is_low| match is_low {
            true => this.switch(tag, first, low, then),
            false => this.switch(tag, first + low.len(), high, then),
        })
    }
}
