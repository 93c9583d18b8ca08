//! The budgets that make the specialiser end on every program, each giving up as little as it can.
//!
//! | When | What is given up |
//! |---|---|
//! | A known recursion outlasts its fuel | It runs at run time, compiled |
//! | A body has many variants | Closures among its operands become variables; later, text does; at last its calls are interpreted |
//! | Unfolding goes on without reaching new source | The calls that repeat are generalised as hard as can be, or else interpreted |
//! | All steps are spent | The calls that remain are interpreted |

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::generalise::Kinship;
use super::values::SOURCE;
use super::{Flow, Specialiser, Stop};

/// A call with more operands that take code is interpreted, since all their values would be live at once.
pub const MOST_COMPUTED_OPERANDS: usize = 500;
/// For the same reason, an operand goes into a function of its own when more computed values than this wait for it.
const MOST_WAITING_VALUES: usize = 600;

/// How far unfolding may go without reaching a source cell that is new to the function at hand.
const STALE_BRANCHES: usize = 48;
const STALE_SIZE: usize = 4000;
const STALE_STEPS: usize = 600_000;
const RENEWING_ROLLBACKS: usize = 4;

/// How many functions of one body may reach no new source before its kinship is loosened, and before it is interpreted.
const VARIANTS_WITH_CLOSURES: usize = 12;
const VARIANTS_WITH_TEXT: usize = 100;
const MOST_VARIANTS: usize = 400;
const STEPS_FOR_VARIANTS: usize = 1_500_000;

pub struct Budget {
    pub steps: usize,
    /// Instructions, with those that were rolled back.
    pub emitted: usize,
    max_steps: usize,
    max_emitted: usize,
    /// For each source cell, the last function that reached it, from 1.
    reached: Vec<u32>,
    function: u32,
    /// The steps that had been taken when a source cell was last reached for the first time.
    pub last_new_cell: usize,
    fresh: Mark,
    /// By the shape of a body: its functions that reached no new source.
    variants: FxHashMap<u64, usize>,
    /// By the shape of a body: how often the function at hand has rolled it back.
    rollbacks: FxHashMap<u64, usize>,
}

/// The counts when new source was last reached.
#[derive(Default)]
struct Mark {
    steps: usize,
    size: usize,
    branches: usize,
}

impl Budget {
    pub fn new(cells: usize) -> Budget {
        Budget {
            steps: 0,
            emitted: 0,
            max_steps: 20_000_000 + 500 * cells,
            max_emitted: 300_000 + 30 * cells,
            reached: vec![0; cells],
            function: 0,
            last_new_cell: 0,
            fresh: Mark::default(),
            variants: FxHashMap::default(),
            rollbacks: FxHashMap::default(),
        }
    }

    /// What was rolled back is new again, but not for ever: an endless recursion may roll back a call in each round.
    pub fn note_rollback(&mut self, body: u64) {
        let count = self.rollbacks.entry(body).or_default();
        *count += 1;
        self.function += u32::from(*count <= RENEWING_ROLLBACKS);
    }

    pub fn begin_function(&mut self) {
        self.function += 1;
        self.rollbacks.clear();
        self.fresh = Mark { steps: self.steps, size: 0, branches: 0 };
    }

    pub fn is_spent(&self) -> bool {
        self.steps > self.max_steps || self.emitted > self.max_emitted
    }

    /// How many steps a known recursion may take. Expanders get more, as what they return must be known.
    pub fn fuel(&self, is_memoised: bool) -> usize {
        match self.steps * 8 / self.max_steps {
            _ if is_memoised => STALE_STEPS / 2,
            0 => 150_000,
            1..4 => 20_000,
            _ => 2000,
        }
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
        count > MOST_VARIANTS + self.reached.len() / 8
            || (count > VARIANTS_WITH_CLOSURES && self.steps > self.last_new_cell + allowance)
    }

    pub fn count_variant(&mut self, body: u64) {
        *self.variants.entry(body).or_default() += 1;
    }

    fn loosen(&mut self, body: u64, kinship: Kinship) {
        let count = self.variants.entry(body).or_default();
        *count = (*count).max(if kinship == Kinship::Text { VARIANTS_WITH_TEXT } else { VARIANTS_WITH_CLOSURES });
    }
}

impl Specialiser<'_> {
    /// Notes that a pair has been evaluated or taken apart.
    #[inline]
    pub(super) fn notice(&mut self, pair: Value) {
        if self.values.has(pair, SOURCE) {
            let last = std::mem::replace(&mut self.budget.reached[pair.index()], self.budget.function);
            if last != self.budget.function {
                if last == 0 {
                    self.budget.last_new_cell = self.budget.steps;
                }
                self.refresh();
            }
        }
    }

    pub(super) fn are_too_many_waiting(&self) -> bool {
        self.code.waiting > MOST_WAITING_VALUES
    }

    /// If unfolding has gone on for too long without reaching new source, restarts the outermost call that repeats.
    pub(super) fn stop_runaway(&mut self) -> Flow<()> {
        self.budget.steps += std::mem::take(&mut self.values.work);
        let fresh = &mut self.budget.fresh;
        fresh.branches = fresh.branches.min(self.code.branches);
        let is_stale = self.code.branches > fresh.branches + STALE_BRANCHES
            || self.code.size > fresh.size + STALE_SIZE
            || self.budget.steps > fresh.steps + STALE_STEPS;
        if !is_stale {
            return Ok(());
        }
        let first_stale =
            self.history.frames.partition_point(|frame| frame.steps < fresh.steps).max(self.history.first_unfolded);
        let mut suspects: Vec<usize> = (first_stale..self.history.frames.len()).collect();
        for (_, frames) in self.repeats(&suspects).iter().filter(|(_, frames)| self.is_descending(frames)) {
            suspects.retain(|frame| !(frames[0]..=frames[frames.len() - 1]).contains(frame));
        }
        let repeats = self.repeats(&suspects);
        self.refresh();
        for kinship in [Kinship::Closures, Kinship::Text] {
            for (body, frames) in repeats.iter().take(16) {
                let [old, new] = [frames[0], frames[1]].map(|frame| self.history.frames[frame].call);
                if let Some(key) = self.kin(old, new, kinship) {
                    self.budget.loosen(*body, kinship);
                    return Err(Stop::Restart { frame: frames[0], key: Some(key) });
                }
            }
        }
        let endless = suspects.first().copied().filter(|_| suspects.len() > 2 * STALE_BRANCHES);
        repeats
            .first()
            .map(|(_, frames)| frames[0])
            .or(endless)
            .map_or(Ok(()), |frame| Err(Stop::Restart { frame, key: None }))
    }

    /// The bodies that several of `frames` have, each with those frames. The outermost comes first.
    fn repeats(&self, frames: &[usize]) -> Vec<(u64, Vec<usize>)> {
        let mut by_body: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
        for &frame in frames {
            by_body.entry(self.values.shape(self.history.frames[frame].call.body)).or_default().push(frame);
        }
        let mut repeats: Vec<(u64, Vec<usize>)> = by_body.into_iter().filter(|(_, frames)| frames.len() > 2).collect();
        repeats.sort_unstable_by_key(|(_, frames)| frames[0]);
        repeats
    }

    /// Whether these calls work through a structure, and so will end: one operand is an older pair each time.
    /// Shared parts can still make that take for ever, so it is believed only for a part of what is left to spend.
    fn is_descending(&self, frames: &[usize]) -> bool {
        let (first, budget) = (&self.history.frames[frames[0]], &self.budget);
        let operand = |frame: usize, position: usize| {
            let binding = self.values.bindings(self.history.frames[frame].call.env).nth(position);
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
            && self.code.size.saturating_sub(first.size) < budget.max_emitted / 8
            && (0..first.call.bound).any(descends)
    }

    fn refresh(&mut self) {
        self.budget.fresh = Mark { steps: self.budget.steps, size: self.code.size, branches: self.code.branches };
    }
}
