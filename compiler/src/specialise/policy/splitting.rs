//! When a call is made once for each option of a choice, so that what the call does with it is known.
//!
//! That is done where the choice is at a pin, where it would hide a shape from the next round of a recursion, and where
//! the call soon looks into it.

use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

use super::{Call, Instead, Policy, Position, Restart};
use crate::specialise::limits::{LARGE_SIZE, MOST_COPIED_SIZE, MOST_SPLIT_OPTIONS};
use crate::specialise::values::{PROGRAM, USER, Values};

#[derive(Default)]
pub struct Splits {
    /// The skeletons of the bodies whose copies were too large.
    refused: FxHashSet<u64>,
}

impl Policy {
    /// For a choice that is taken apart or compared: restarts the outermost call that was passed it, and has only begun.
    pub fn find_split(&self, values: &Values, chosen: Value, now: Position) -> Option<Restart> {
        values.choice(chosen).filter(|choice| choice.options.iter().any(|option| option.is_cell()))?;
        self.split_since(values, chosen, now.size.saturating_sub(LARGE_SIZE))
    }

    /// The same for a choice that the user wants known, however long ago the call began.
    pub fn find_split_for_known(&self, values: &Values, chosen: Value) -> Option<Restart> {
        self.split_since(values, chosen, 0)
    }

    fn split_since(&self, values: &Values, chosen: Value, size: usize) -> Option<Restart> {
        let (choice, frames) = (values.choice(chosen)?, &self.history.unfolded.frames);
        let first = frames.partition_point(|frame| !frame.age.has_seen(choice.tag) || frame.size < size);
        let frame = (first..frames.len()).find(|&frame| {
            let call = frames[frame].call;
            call.operands(values).any(|operand| values.holds_choice(operand, choice.tag))
                && !self.is_loading(values, frame)
                && self.may_split(values, call, chosen)
        })?;
        Some(Restart { frame, instead: Instead::Split(chosen) })
    }

    /// Whether the call is on syntax, and none of the user's code has led to it. Splitting such a call would copy all the
    /// rest of the script, and then have to join the scopes that the copies end with.
    fn is_loading(&self, values: &Values, frame: usize) -> bool {
        // The first frame is the whole program, which holds the user's code as data.
        let mut leading = self.history.unfolded.frames[..=frame].iter().skip(1);
        self.history.functions.frames.is_empty()
            && self.history.unfolded.frames[frame].call.has_syntax(values)
            && !leading.any(|outer| values.has(outer.call.body, USER))
    }

    pub fn may_split(&self, values: &Values, call: Call, chosen: Value) -> bool {
        values.choice(chosen).is_some_and(|choice| choice.options.len() <= MOST_SPLIT_OPTIONS)
            && !self.splits.refused.contains(&values.skeleton(call.body))
            && !self.budget.is_spent()
    }

    /// Whether to go on with a split, whose options so far have left code of these sizes. Code for different programs
    /// or functions is different, but that for different data is mostly copies.
    pub fn keeps_split(&mut self, values: &Values, call: Call, options: &[Value], sizes: &[usize]) -> bool {
        let copied = sizes.iter().sum::<usize>() - sizes.iter().max().unwrap_or(&0);
        let is_code = |&option: &Value| values.has(option, PROGRAM) || !values.holds_only_data(option);
        if copied <= MOST_COPIED_SIZE || call.has_pins() || options.iter().any(is_code) {
            return true;
        }
        self.splits.refused.insert(values.skeleton(call.body));
        false
    }

    /// An operand of `new` that is a choice, where `old` has a shape that is worth keeping.
    pub(super) fn choice_among_shapes(&self, values: &Values, old: Call, new: Call) -> Option<Value> {
        let mut operands = old.operands(values).zip(new.operands(values));
        let (_, chosen) = operands.find(|&(before, after)| {
            before.is_cell()
                && self.may_split(values, new, after)
                && (values.has_keys(before) || !values.holds_only_data(before))
        })?;
        Some(chosen)
    }
}
