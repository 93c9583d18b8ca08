//! Sharing the code of calls that leave much of it.

use muc_runtime::value::Value;
use smallvec::SmallVec;

use super::history::{Frame, ProgramPoint};
use super::{Call, Ending, Policy, generalise_calls};
use crate::specialise::limits::{
    FAVOURED_VARIANTS, LARGE_ABANDONED_SIZE, LARGE_SIZE, MOST_COPIED_SIZE, NEAREST, SMALL_SIZE,
};
use crate::specialise::values::{Age, Tolerance, Values};

impl Policy {
    /// The configuration that covers this call and an earlier one that was large.
    pub(super) fn find_large(&self, values: &mut Values, point: ProgramPoint, call: Call) -> Option<Value> {
        let large = self.history.large.get(&point)?;
        let count = large.len();
        let recent: SmallVec<[(Call, Age); NEAREST]> = large.iter().rev().take(NEAREST).copied().collect();
        // The more copies there are already, the more may differ between those that share a function.
        let tolerance = match count {
            0..FAVOURED_VARIANTS => Tolerance::FirstOrderData,
            FAVOURED_VARIANTS..NEAREST => Tolerance::Data,
            _ => Tolerance::Closures,
        };
        recent.into_iter().find_map(|earlier| {
            let mut operands = earlier.0.operands(values).zip(call.operands(values));
            let would_lose_items = tolerance < Tolerance::Closures
                && operands.any(|(old, new)| {
                    values.is_short_list(old) && values.is_short_list(new) && !values.are_tuples(old, new)
                });
            drop(operands);
            if would_lose_items || (call.is_known && !earlier.0.is_known) {
                return None;
            }
            generalise_calls(values, earlier, call, tolerance)
        })
    }

    /// Notes that code was specialised for each option of the choice with this tag. The calls in progress that began
    /// after the choice was made cannot be shared, since a function would not know its options.
    pub fn note_switch(&mut self, tag: Value) {
        let frames = self.history.unfolded.frames.iter_mut().rev();
        frames.take_while(|frame| frame.age.has_seen(tag)).for_each(|frame| frame.is_unshareable = true);
    }

    pub fn note_wide_operation(&mut self) {
        self.history.steps_at_wide = self.budget.steps;
    }

    /// Remembers a call that left `size` instructions, if it is large. Code that is in a large call does not make the
    /// calls around it large too.
    pub(super) fn weigh(&mut self, values: &Values, frame: &Frame, ending: Ending, size: usize, size_in_large: usize) {
        let limit = match ending {
            Ending::Finished(_) if size <= SMALL_SIZE => return,
            _ if frame.is_unshareable => return,
            Ending::Finished(_) if size <= MOST_COPIED_SIZE && self.history.steps_at_wide > frame.steps => return,
            Ending::Finished(result) => {
                let total = self.history.total_sizes.entry(frame.point).or_default();
                *total += size;
                let is_costly = *total > MOST_COPIED_SIZE;
                if result.is_some_and(|result| must_stay_known(values, result, frame.call, is_costly)) {
                    return;
                }
                if is_costly { SMALL_SIZE } else { LARGE_SIZE }
            }
            _ => LARGE_ABANDONED_SIZE,
        };
        if size.saturating_sub(self.history.size_in_large.saturating_sub(size_in_large)) > limit {
            self.history.size_in_large = size_in_large + size;
            self.history.large.entry(frame.point).or_default().push((frame.call, frame.age));
        }
    }
}

/// Whether this result is needed as code, so that the call must not be shared: the result of a function is unknown. A
/// list that a macro's helper makes from syntax, such as the values of operands, often becomes code again.
fn must_stay_known(values: &Values, result: Value, call: Call, is_costly: bool) -> bool {
    let is_list = values.pair(result).is_some() && values.closure(result).is_none();
    let is_bindings = |option: Value| values.first_binding(option).is_some_and(|(name, ..)| values.is_word(name));
    values.is_code_like(result)
        || (values.choice(result).is_some() && values.possibilities(result).into_iter().any(is_bindings))
        || (is_list && (!is_costly || call.bound == 0 || call.has_syntax(values)))
}
