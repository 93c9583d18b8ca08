//! Evaluating a choice: each of its options is specialised, under a test of the tag.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, Value};

use super::{Flow, Specialiser, Stop};
use crate::ir::{Condition, Operand};
use crate::specialise::Strategy;
use crate::specialise::policy::Call;
use crate::specialise::values::Choice;

impl Specialiser<'_> {
    /// Goes on with each value that `list` may be, if it is a choice or ends in one.
    pub(super) fn for_each_option(
        &mut self,
        list: Value,
        then: &dyn Fn(&mut Self, Value) -> Flow<Value>,
    ) -> Option<Flow<Value>> {
        let chosen = self.values.end_of(list);
        self.values.choice(chosen)?;
        Some(self.switch_on_choice(chosen, &|this, option| {
            let list = this.values.with_end(list, option);
            then(this, list)
        }))
    }

    pub(super) fn switch_on_choice(
        &mut self,
        chosen: Value,
        then: &dyn Fn(&mut Self, Value) -> Flow<Value>,
    ) -> Flow<Value> {
        let choice = self.values.choice(chosen).expect("it is a choice").clone();
        self.switch_on_tag(&choice, &|this, position| then(this, choice.options[position]))
    }

    /// Makes the call once for each option of a choice.
    pub(super) fn split(&mut self, call: Call, chosen: Value) -> Flow<Value> {
        let choice = self.values.choice(chosen).expect("it is a choice").clone();
        let outcome = self.for_each_copy(call, &choice, &|this, position| {
            let [body, env] = this.values.resolve([call.body, call.env], &choice, position);
            this.enter(Call { body, env, ..call })
        });
        outcome.unwrap_or_else(|| self.enter(call))
    }

    /// Specialises a copy of `call` for each position of a choice. If they take too much code, none is kept, and the
    /// policy will not split that body again.
    pub(super) fn for_each_copy(
        &mut self,
        call: Call,
        choice: &Choice,
        copy: &dyn Fn(&mut Self, usize) -> Flow<Value>,
    ) -> Option<Flow<Value>> {
        let (before, sizes, is_kept) = (self.residual.checkpoint(), RefCell::new(Vec::new()), Cell::new(true));
        let was_in_split = std::mem::replace(&mut self.context.is_in_split, true);
        let outcome = self.switch_on_tag(choice, &|this, position| {
            if !is_kept.get() {
                return Err(Stop::Dead);
            }
            let (size, outcome) = (this.residual.size(), copy(this, position));
            sizes.borrow_mut().push(this.residual.size().saturating_sub(size));
            is_kept.set(this.policy.keeps_split(&this.values, call, &choice.options, &sizes.borrow()));
            outcome
        });
        self.context.is_in_split = was_in_split;
        if is_kept.get() || matches!(outcome, Err(Stop::Restart(_))) {
            return Some(outcome);
        }
        self.residual.roll_back(before);
        None
    }

    /// What this path knows a value to be, when it is about to be taken apart or compared. If it is still a choice, the
    /// call that it was passed to may be split instead.
    pub(super) fn inspect(&mut self, value: Value) -> Flow<Value> {
        let value = self.option_taken(value);
        if self.context.memo_depth == 0
            && let Some(restart) = self.policy.find_split(&self.values, value, self.position())
        {
            return Err(Stop::Restart(restart));
        }
        Ok(value)
    }

    /// The option that this path knows a choice to have, or else the value itself.
    pub(super) fn option_taken(&mut self, value: Value) -> Value {
        let Some(tag) = self.values.choice(value).map(|choice| choice.tag) else { return value };
        let Some(position) = self.refine(tag).as_atom() else { return value };
        self.option_taken(self.values.choice(value).expect("it is a choice").options[position as usize])
    }

    fn switch_on_tag(&mut self, choice: &Choice, then: &dyn Fn(&mut Self, usize) -> Flow<Value>) -> Flow<Value> {
        let then = |this: &mut Self, position: usize| {
            if choice.ruled_out.contains(&position) {
                // Specialising it would only add code, and warnings about what never runs.
                this.out().fault(Cause::NotACell, Value::NIL);
                return Err(Stop::Dead);
            }
            this.residual.learn(choice.tag, Operand::Const(Value::atom(position as u32)));
            then(this, position)
        };
        let tag = self.out().materialise(choice.tag);
        if let Some(position) = tag.number() {
            return then(self, position as usize);
        }
        self.policy.note_switch(choice.tag);
        self.switch(tag, 0..choice.options.len(), &then)
    }

    /// The same for a choice of receivers or environments. Each option then takes a copy of the same code, so the
    /// policy limits how such choices nest.
    pub(super) fn copy_for_each_option(
        &mut self,
        list: Value,
        then: &dyn Fn(&mut Self, Value) -> Flow<Value>,
    ) -> Option<Flow<Value>> {
        let (tag, count) = self.values.choice(self.values.end_of(list)).map(|it| (it.tag, it.options.len()))?;
        let (outer, options) = (self.context.copies, if self.refine(tag).is_atom() { 1 } else { count });
        if options > 1 && !self.policy.allows_copies(outer, options) {
            self.note_limit();
            return None;
        }
        self.context.copies *= options;
        let result = self.for_each_option(list, then);
        self.context.copies = outer;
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
    /// where the interpreter is expected, the call is made for each option of a choice of code instead.
    pub(super) fn call_or_split(&mut self, configuration: Value, call: Call) -> Flow<Value> {
        if self.strategy == Strategy::ForInterpreter {
            let whole = call.configuration(&mut self.values);
            let mut arguments = self.values.fit_call(configuration, whole).arguments.into_iter();
            if let Some(chosen) =
                arguments.find(|&it| self.values.is_choice_of_code(it) && self.policy.may_split(&self.values, call, it))
                && let Some(result) = self.copy_for_each_option(chosen, &|this, _| this.split(call, chosen))
            {
                return result;
            }
        }
        self.call_function(configuration, call)
    }

    /// Whether `receiver` is a choice with a macro among its options. A choice of closures is called as any closure is.
    pub(super) fn may_be_chosen_macro(&self, receiver: Value) -> bool {
        let is_macro = |&option: &Value| self.values.exactly::<2>(option).is_some();
        self.values.choice(receiver).is_some_and(|choice| choice.options.iter().any(is_macro))
    }

    /// A binary search among these tags.
    pub(super) fn switch(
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
