//! When a call is tried by concrete evaluation, and how far that may go.

use muc_runtime::natural::LIMB_BITS;

use super::history::ProgramPoint;
use super::{Call, Policy, Position};
use crate::specialise::limits::{
    self, COMPUTING_FUEL, GLANCE, LARGEST_COMPUTED_CODE, LARGEST_COMPUTED_DATA, NEAREST, NEEDED_FACTOR,
    STEPS_BEFORE_COMPUTING,
};
use crate::specialise::values::Values;

#[derive(Clone, Copy)]
pub struct Allowance {
    pub steps: usize,
    /// How many times the usual size the result may have. The result of an expansion has no limit.
    size_factor: Option<usize>,
}

impl Allowance {
    pub fn admits_result(self, cells: usize, has_names: bool) -> bool {
        let usual = if has_names { LARGEST_COMPUTED_CODE } else { LARGEST_COMPUTED_DATA };
        self.size_factor.is_none_or(|factor| cells <= factor * usual)
    }
}

/// Two frames of one recursion, by their positions in the history.
#[derive(Clone, Copy)]
pub struct Rounds {
    first: usize,
    last: usize,
}

pub struct Computing {
    /// The steps of concrete evaluation so far.
    pub steps: usize,
    most_steps: usize,
    /// By how much the limits are raised.
    factor: usize,
    fuel_for_syntax: usize,
    /// How many steps the last try wasted, from its failure until the call is unfolded instead.
    wasted: Option<usize>,
}

impl Computing {
    /// `is_needed` says that an earlier attempt left work to the interpreter, so that more is worth trying.
    pub fn new(source_cells: usize, users_cells: usize, is_needed: bool) -> Computing {
        Computing {
            steps: 0,
            most_steps: limits::most_computing_steps(source_cells),
            factor: if is_needed { NEEDED_FACTOR } else { 1 },
            fuel_for_syntax: limits::fuel_for_syntax(users_cells),
            wasted: None,
        }
    }

    pub fn fuel(&self) -> usize {
        COMPUTING_FUEL * self.factor
    }
}

impl Policy {
    /// The result of an expander must be known, so expanders may use all the steps, and other calls only the first
    /// half.
    pub fn allowance_for_expansion(&self) -> Option<Allowance> {
        let left = self.computing.most_steps.checked_sub(self.computing.steps)?;
        Some(Allowance { steps: left.min(NEEDED_FACTOR * COMPUTING_FUEL), size_factor: None })
    }

    /// Whether an operation on a known natural of so many limbs, shifted left by so many bits, is done now.
    pub fn computes_natural(&self, limbs: u32, shift: u32) -> bool {
        limbs.saturating_mul(LIMB_BITS).max(shift) <= limits::MOST_KNOWN_BITS
    }

    /// Whether a known number of so many characters is read now.
    pub fn computes_text(&self, length: usize) -> bool {
        length <= limits::MOST_KNOWN_BITS as usize
    }

    pub fn note_computed(&mut self, allowance: Allowance, steps: usize, has_result: bool) {
        self.computing.steps += steps;
        self.computing.wasted = (!has_result && allowance.size_factor.is_some()).then_some(steps);
    }

    /// The first and the last earlier round of the recursion that `call` is part of, if they have left no code.
    pub(super) fn rounds_without_code(&self, point: ProgramPoint, call: Call, now: Position) -> Option<Rounds> {
        let (frames, unfolded) = (&self.history.unfolded.frames, self.history.unfolded.at_point(point));
        let start = unfolded.partition_point(|&frame| frames[frame].size < now.size);
        if let (Some(&first), Some(&last)) = (unfolded.get(start), unfolded.last()) {
            return Some(Rounds { first, last });
        }
        // A walk down some syntax is at another program point in each round, so it is recognised by its body alone.
        let oldest = frames.len().checked_sub(GLANCE)?;
        if frames[oldest].size < now.size {
            return None;
        }
        let mut rounds = (oldest..frames.len()).filter(|&frame| frames[frame].call.body == call.body);
        let (first, last) = (rounds.next()?, rounds.next_back()?);
        (rounds.count() >= NEAREST).then_some(Rounds { first, last })
    }

    /// Lets the rest of a recursion run concretely, once it has gone on for a while. All its rounds share one fuel.
    pub(super) fn find_computable(&self, values: &Values, rounds: Rounds, call: Call) -> Option<Allowance> {
        let (frames, computing) = (&self.history.unfolded.frames, &self.computing);
        let (first, last) = (&frames[rounds.first], &frames[rounds.last]);
        let is_due = first.steps + STEPS_BEFORE_COMPUTING < self.budget.steps && last.retry_at <= self.steps();
        if !is_due || computing.wasted.is_some() || computing.steps >= computing.most_steps / 2 {
            return None;
        }
        let (fuel, factor) = match call.has_syntax(values) {
            true => (computing.fuel().max(computing.fuel_for_syntax), NEEDED_FACTOR),
            false => (computing.fuel(), computing.factor),
        };
        let steps = (first.computed + fuel).checked_sub(computing.steps)?;
        Some(Allowance { steps, size_factor: Some(factor) })
    }

    /// The count of steps from which the next round may be tried. After a failure it waits for as much work as was
    /// wasted, so that failures at most double the time.
    pub(super) fn retry_time(&mut self, point: ProgramPoint, rounds: Option<Rounds>) -> usize {
        // A round that follows some code keeps the wait too, or each such round would start the tries afresh.
        let last_at_point = || self.history.unfolded.at_point(point).last().copied();
        let Some(last) = rounds.map(|rounds| rounds.last).or_else(last_at_point) else { return 0 };
        if let Some(wasted) = self.computing.wasted.take() {
            // The calls since the last round are part of the same recursion, and would fail in the same way.
            let retry_at = self.steps() + wasted;
            self.history.unfolded.frames[last..].iter_mut().for_each(|frame| frame.retry_at = retry_at);
        }
        self.history.unfolded.frames[last].retry_at
    }
}
