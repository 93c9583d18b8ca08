//! Evaluating a choice: each of its options is specialised, under a test of the tag.

use std::ops::Range;

use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{Flow, Specialiser, Stop};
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
        let then = |this: &mut Self, position: usize| {
            if choice.ruled_out.contains(&position) {
                // Specialising it would only add code, and warnings about what never runs.
                this.out().fault(Cause::NotACell, Value::NIL);
                return Err(Stop::Dead);
            }
            this.residual.learn(choice.tag, Operand::Const(Value::atom(position as u32)));
            let list = this.values.with_end(list, choice.options[position]);
            then(this, list)
        };
        let tag = self.out().materialise(choice.tag);
        Some(match tag.number() {
            Some(position) => then(self, position as usize),
            None => {
                self.policy.note_switch(choice.tag);
                self.switch(tag, 0..choice.options.len(), &then)
            }
        })
    }

    /// The same for a choice of receivers or environments. Each option then takes a copy of the same code, so the
    /// policy limits how such choices nest.
    pub(super) fn copy_for_each_option(
        &mut self,
        list: Value,
        then: &dyn Fn(&mut Self, Value) -> Flow<Value>,
    ) -> Option<Flow<Value>> {
        let (tag, count) = self.values.choice(self.values.end_of(list)).map(|it| (it.tag, it.options.len()))?;
        let (outer, options) = (self.copies, if self.refine(tag).is_atom() { 1 } else { count });
        if options > 1 && !self.policy.allows_copies(outer, options) {
            self.note_limit();
            return None;
        }
        self.copies *= options;
        let result = self.for_each_option(list, then);
        self.copies = outer;
        result
    }

    /// Applies a function of which a part is a choice.
    pub(super) fn apply_chosen(&mut self, parts: [Value; 3], operands: &[Value]) -> Option<Flow<Value>> {
        (0..3).find_map(|position| {
            let is_body = position == 1;
            let for_each = if is_body { Self::for_each_option } else { Self::copy_for_each_option };
            for_each(self, parts[position], &|this, option| {
                let mut parts = parts;
                parts[position] = option;
                let function = this.values.list(&parts);
                this.apply(function, operands)
            })
        })
    }

    /// Calls the function for `configuration`. A function cannot know the options of a choice that it is passed, so
    /// where the interpreter is expected, the call is made for each option instead.
    pub(super) fn call_or_split(&mut self, configuration: Value, call: Call) -> Flow<Value> {
        if self.strategy == Strategy::ForInterpreter {
            let whole = call.configuration(&mut self.values);
            let is_split = |this: &Self, value: Value| {
                this.values
                    .choice(value)
                    .is_some_and(|choice| choice.has_code && this.policy.splits_call(choice.options.len()))
            };
            if let Some(chosen) =
                self.values.fit_call(configuration, whole).arguments.into_iter().find(|&value| is_split(self, value))
                && let Some(result) = self.copy_for_each_option(chosen, &|this, option| {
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
        Ok(self.call_function(configuration, call))
    }

    /// Whether `receiver` is a choice with a macro among its options. A choice of closures is called as any closure is.
    pub(super) fn may_be_chosen_macro(&self, receiver: Value) -> bool {
        let is_macro = |&option: &Value| self.values.exactly::<2>(option).is_some();
        self.values.choice(receiver).is_some_and(|choice| choice.options.iter().any(is_macro))
    }

    /// A binary search among these tags.
    fn switch(
        &mut self,
        tag: Operand,
        tags: Range<usize>,
        then: &dyn Fn(&mut Self, usize) -> Flow<Value>,
    ) -> Flow<Value> {
        let middle = tags.start.midpoint(tags.end);
        let condition = match middle - tags.start {
            0 => return then(self, middle),
            1 => Condition::Same,
            _ => Condition::AtMost,
        };
        self.branch(condition, [tag, Operand::Const(Value::atom(middle as u32 - 1))], |this, is_low| {
            this.switch(tag, if is_low { tags.start..middle } else { middle..tags.end }, then)
        })
    }
}
