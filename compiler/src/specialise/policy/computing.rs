//! When a call is tried by concrete evaluation, and how far that may go.

use super::history::Slot;
use super::{Policy, Progress};
use crate::specialise::limits::{
    COMPUTING_FUEL, LARGEST_COMPUTED_CODE, LARGEST_COMPUTED_DATA, NEEDED_FACTOR, STEPS_BEFORE_COMPUTING,
};

#[derive(Clone, Copy)]
pub struct Allowance {
    pub steps: usize,
    /// How many times the usual size the result may have. That of an expansion has no limit.
    size_factor: Option<usize>,
}

impl Allowance {
    pub fn admits_result(self, cells: usize, has_words: bool) -> bool {
        let usual = if has_words { LARGEST_COMPUTED_CODE } else { LARGEST_COMPUTED_DATA };
        self.size_factor.is_none_or(|factor| cells <= factor * usual)
    }
}

pub struct Computing {
    /// The steps of concrete evaluation so far.
    pub steps: usize,
    most_steps: usize,
    /// By how much the limits are raised.
    factor: usize,
    /// How many steps the last try wasted, until the call is unfolded instead.
    wasted: Option<usize>,
}

impl Computing {
    /// `is_needed` says that an earlier attempt left work to the interpreter, so that more is worth trying.
    pub fn new(most_steps: usize, is_needed: bool) -> Computing {
        Computing { steps: 0, most_steps, factor: if is_needed { NEEDED_FACTOR } else { 1 }, wasted: None }
    }

    pub fn fuel(&self) -> usize {
        COMPUTING_FUEL * self.factor
    }
}

impl Policy {
    /// What an expander returns must be known, so half of all the steps are kept for expanders.
    pub fn allowance_for_expansion(&self) -> Option<Allowance> {
        let left = self.computing.most_steps.checked_sub(self.computing.steps)?;
        Some(Allowance { steps: left.min(NEEDED_FACTOR * COMPUTING_FUEL), size_factor: None })
    }

    pub fn note_computed(&mut self, allowance: Allowance, steps: usize, has_result: bool) {
        self.computing.steps += steps;
        self.computing.wasted = (!has_result && allowance.size_factor.is_some()).then_some(steps);
    }

    /// Tries the rest of a recursion that has gone on for a while without code. All its calls share one fuel.
    pub(super) fn find_computable(&self, slot: Slot, now: Progress) -> Option<Allowance> {
        let (frames, computing, unfolded) = (&self.history.frames, &self.computing, self.history.in_slot(slot).1);
        let start = unfolded.partition_point(|&frame| frames[frame].size < now.size);
        let (first, last) = (&frames[*unfolded.get(start)?], &frames[*unfolded.last()?]);
        let is_due = first.steps + STEPS_BEFORE_COMPUTING < self.budget.steps && last.retry_at <= self.steps();
        let steps = (first.computed + computing.fuel()).checked_sub(computing.steps)?;
        (is_due && computing.wasted.is_none() && computing.steps < computing.most_steps / 2)
            .then_some(Allowance { steps, size_factor: Some(computing.factor) })
    }

    /// When the calls within a new frame may be tried again. After a failure that is when as much work has been done
    /// as it wasted, so that failures at most double the time.
    pub(super) fn retry_time(&mut self, slot: Slot) -> usize {
        let inherited = self.history.in_slot(slot).1.last().map_or(0, |&frame| self.history.frames[frame].retry_at);
        self.computing.wasted.take().map_or(inherited, |wasted| self.steps() + wasted)
    }
}
