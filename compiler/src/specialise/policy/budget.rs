//! The budgets that make the specialiser end on every program, each giving up as little as it can.
//!
//! | When | What is given up |
//! |---|---|
//! | A known recursion outlasts its fuel | It runs at run time, compiled |
//! | A body has many variants | Closures among its operands become variables; later, text does; at last its calls are interpreted |
//! | Unfolding goes on without reaching new source | The calls that repeat are generalised as hard as can be, or else interpreted |
//! | There are too many kinds of packed environment or macro | The others are interpreted |
//! | All steps are spent | The calls that remain are interpreted |

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Policy, Progress, Restart, kin};
use crate::specialise::Limit;
use crate::specialise::limits::{
    self, MOST_GENERATIONS, RENEWING_ROLLBACKS, REPEATS_SEARCHED, STALE_BRANCHES, STALE_SIZE, STALE_STEPS,
    STEPS_FOR_VARIANTS, VARIANTS_WITH_CLOSURES, VARIANTS_WITH_TEXT,
};
use crate::specialise::values::{Kinship, SOURCE, Values};

pub struct Budget {
    pub steps: usize,
    /// Instructions, with those that were rolled back.
    emitted: usize,
    max_steps: usize,
    max_emitted: usize,
    /// For each source cell, the last function that reached it, from 1.
    reached: Vec<u32>,
    function: u32,
    /// The steps that had been taken when a source cell was last reached for the first time.
    last_new_cell: usize,
    /// The same, when the function at hand began.
    last_new_cell_before: usize,
    fresh: Mark,
    /// By the shape of a body: its functions that reached no new source.
    variants: FxHashMap<u64, usize>,
    /// By the shape of a body: how often the function at hand has rolled it back.
    rollbacks: FxHashMap<u64, usize>,
    /// By the shape of a body: how many of its calls reached new source, and were then rolled back to become functions.
    credits: FxHashMap<u64, usize>,
    /// The instructions that cases for packed environments and macros may add, and the count before the first.
    max_for_cases: usize,
    before_cases: Option<usize>,
}

/// The counts when new source was last reached.
#[derive(Default)]
struct Mark {
    steps: usize,
    size: usize,
    branches: usize,
}

impl Budget {
    pub fn new(cells: usize, users_cells: usize) -> Budget {
        Budget {
            steps: 0,
            emitted: 0,
            max_steps: limits::most_steps(cells),
            max_emitted: limits::most_instructions(cells),
            reached: vec![0; cells],
            function: 0,
            last_new_cell: 0,
            last_new_cell_before: 0,
            fresh: Mark::default(),
            variants: FxHashMap::default(),
            rollbacks: FxHashMap::default(),
            credits: FxHashMap::default(),
            max_for_cases: limits::most_instructions_for_cases(users_cells),
            before_cases: None,
        }
    }

    /// Makes the source that was reached count as new again, since it has to be specialised again.
    /// The call began at `steps`.
    pub fn note_rollback(&mut self, body: u64, steps: usize) {
        *self.credits.entry(body).or_default() += usize::from(self.last_new_cell > steps);
        let count = self.rollbacks.entry(body).or_default();
        *count += 1;
        self.function += u32::from(*count <= RENEWING_ROLLBACKS);
    }

    pub fn begin_function(&mut self) {
        self.function += 1;
        self.rollbacks.clear();
        self.last_new_cell_before = self.last_new_cell;
        self.fresh = Mark { steps: self.steps, size: 0, branches: 0 };
    }

    pub fn is_spent(&self) -> bool {
        self.steps > self.max_steps || self.emitted > self.max_emitted
    }

    pub fn fuel(&self, is_expanding: bool) -> usize {
        limits::fuel(self.steps * 8 / self.max_steps, is_expanding)
    }

    pub fn kinship(&self, body: u64) -> Kinship {
        match self.variants.get(&body).copied().unwrap_or(0) {
            0..VARIANTS_WITH_CLOSURES => Kinship::Data,
            VARIANTS_WITH_CLOSURES..VARIANTS_WITH_TEXT => Kinship::Closures,
            _ => Kinship::Text,
        }
    }

    /// The helpers of a library have a variant for each place that uses them, so a count alone allows many. But those
    /// cost about what the first unfolding of that source did, and variants that grow without end cost far more.
    pub fn has_too_many_variants(&self, body: u64) -> bool {
        let count = self.variants.get(&body).copied().unwrap_or(0);
        let allowance =
            (STEPS_FOR_VARIANTS + 4 * self.last_new_cell).min(self.max_steps.saturating_sub(self.last_new_cell) / 2);
        count > limits::most_variants(self.reached.len())
            || (count > VARIANTS_WITH_CLOSURES && self.steps > self.last_new_cell + allowance)
    }

    pub fn end_function(&mut self, body: u64) {
        if self.last_new_cell == self.last_new_cell_before {
            match self.credits.get_mut(&body) {
                Some(credits @ 1..) => *credits -= 1,
                _ => *self.variants.entry(body).or_default() += 1,
            }
        }
    }

    fn loosen(&mut self, body: u64, kinship: Kinship) {
        let count = self.variants.entry(body).or_default();
        *count = (*count).max(if kinship == Kinship::Text { VARIANTS_WITH_TEXT } else { VARIANTS_WITH_CLOSURES });
    }
}

impl Policy {
    #[inline]
    pub fn count_step(&mut self) {
        self.budget.steps += 1;
    }

    /// Of specialising and of concrete evaluation.
    pub fn steps(&self) -> usize {
        self.budget.steps + self.computing.steps
    }

    pub fn count_instruction(&mut self) {
        self.budget.emitted += 1;
    }

    /// How many instructions have been emitted, with those that were rolled back.
    pub fn instructions(&self) -> usize {
        self.budget.emitted
    }

    pub fn is_spent(&self) -> bool {
        self.budget.is_spent()
    }

    /// What may differ between the variants of a body with this shape.
    pub fn kinship(&self, body: u64) -> Kinship {
        self.budget.kinship(body)
    }

    /// Whether there may be another function or kind of closure for a body with this shape.
    pub fn allows_variant(&mut self, body: u64) -> bool {
        let is_refused = self.budget.has_too_many_variants(body);
        if is_refused || self.budget.kinship(body) == Kinship::Text {
            self.exceeded = Some(Limit::Variants);
        }
        !is_refused
    }

    pub fn has_begun_cases(&self) -> bool {
        self.budget.before_cases.is_some()
    }

    /// Whether there may be a case for a kind of packed environment or macro that so many cases have led to.
    pub fn allows_case(&mut self, generation: usize) -> bool {
        let budget = &mut self.budget;
        let added = budget.emitted - *budget.before_cases.get_or_insert(budget.emitted);
        let is_allowed = generation < MOST_GENERATIONS && added < budget.max_for_cases && !budget.is_spent();
        self.exceeded = (!is_allowed).then_some(Limit::Cases);
        is_allowed
    }

    /// Notes that a pair has been evaluated or taken apart.
    #[inline]
    pub fn notice(&mut self, values: &Values, pair: Value, now: Progress) {
        if values.has(pair, SOURCE) {
            let last = std::mem::replace(&mut self.budget.reached[pair.index()], self.budget.function);
            if last != self.budget.function {
                if last == 0 {
                    self.budget.last_new_cell = self.budget.steps;
                }
                self.refresh(now);
            }
        }
    }

    /// If unfolding has gone on for too long without reaching new source, restarts the outermost call that repeats.
    pub(super) fn find_runaway(&mut self, values: &mut Values, now: Progress) -> Option<Restart> {
        self.budget.steps += std::mem::take(&mut values.work);
        let fresh = &mut self.budget.fresh;
        fresh.branches = fresh.branches.min(now.branches);
        let is_stale = now.branches > fresh.branches + STALE_BRANCHES
            || now.size > fresh.size + STALE_SIZE
            || self.budget.steps > fresh.steps + STALE_STEPS;
        if !is_stale {
            return None;
        }
        let first_stale =
            self.history.frames.partition_point(|frame| frame.steps < fresh.steps).max(self.history.first_unfolded);
        let mut suspects: Vec<usize> = (first_stale..self.history.frames.len()).collect();
        for (_, frames) in
            self.repeats(values, &suspects).iter().filter(|(_, frames)| self.is_descending(values, frames, now))
        {
            suspects.retain(|frame| !(frames[0]..=frames[frames.len() - 1]).contains(frame));
        }
        let repeats = self.repeats(values, &suspects);
        self.refresh(now);
        for kinship in [Kinship::Closures, Kinship::Text] {
            for (body, frames) in repeats.iter().take(REPEATS_SEARCHED) {
                let [old, new] = [frames[0], frames[1]].map(|frame| self.history.frames[frame].call);
                if let Some(key) = kin(values, old, new, kinship) {
                    self.budget.loosen(*body, kinship);
                    return Some(Restart { frame: frames[0], key: Some(key), is_costly: false });
                }
            }
        }
        let endless = suspects.first().copied().filter(|_| suspects.len() > 2 * STALE_BRANCHES);
        repeats.first().map(|(_, frames)| frames[0]).or(endless).map(|frame| Restart {
            frame,
            key: None,
            is_costly: false,
        })
    }

    /// The bodies that several of `frames` have, each with those frames. The outermost comes first.
    fn repeats(&self, values: &Values, frames: &[usize]) -> Vec<(u64, Vec<usize>)> {
        let mut by_body: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
        for &frame in frames {
            by_body.entry(values.shape(self.history.frames[frame].call.body)).or_default().push(frame);
        }
        let mut repeats: Vec<(u64, Vec<usize>)> = by_body.into_iter().filter(|(_, frames)| frames.len() > 2).collect();
        repeats.sort_unstable_by_key(|(_, frames)| frames[0]);
        repeats
    }

    /// Whether these calls work through a structure, and so will end: one operand is an older pair each time.
    /// Shared parts can still make that take for ever, so it is believed only for a part of what is left to spend.
    fn is_descending(&self, values: &Values, frames: &[usize], now: Progress) -> bool {
        let (first, budget) = (&self.history.frames[frames[0]], &self.budget);
        let operand = |frame: usize, position: usize| {
            let binding = values.bindings(self.history.frames[frame].call.env).nth(position);
            binding
                .map(|(_, value, _)| value)
                .filter(|value| !value.is_packed())
                .map(|value| if value.is_atom() { 0 } else { value.index() })
        };
        let descends = |position: usize| {
            frames
                .windows(2)
                .all(|pair| operand(pair[1], position).is_some_and(|new| Some(new) < operand(pair[0], position)))
        };
        budget.steps - first.steps < budget.max_steps.saturating_sub(first.steps) / 2
            && now.size.saturating_sub(first.size) < budget.max_emitted / 8
            && (0..first.call.bound).any(descends)
    }

    fn refresh(&mut self, now: Progress) {
        self.budget.fresh = Mark { steps: self.budget.steps, size: now.size, branches: now.branches };
    }
}
