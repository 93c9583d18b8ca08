//! The budgets that make the specialiser end on every program, each giving up as little as it can.
//!
//! | When | What is given up |
//! |---|---|
//! | A known recursion outlasts its fuel | It runs at run time, compiled |
//! | A body has many variants | Closures become variables, then syntax; at last its calls are interpreted |
//! | Unfolding goes on without progress | The calls that repeat get the highest tolerance, or else interpreted |
//! | A dispatch has too many cases | The others are interpreted |
//! | All steps are spent | The calls that remain are interpreted |

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Instead, Policy, Position, Restart, generalise_calls};
use crate::specialise::Limit;
use crate::specialise::limits::{
    self, BRANCHES_WITHOUT_PROGRESS, MOST_ATTEMPTS, MOST_GENERATIONS, NEAREST, OPERANDS_PER_INSTRUCTION,
    SIZE_WITHOUT_PROGRESS, STEPS_WITHOUT_PROGRESS, VARIANTS_WITH_CLOSURES, VARIANTS_WITH_SYNTAX,
};
use crate::specialise::values::{PROGRAM, SOURCE, Tolerance, Values};

pub struct Budget {
    pub steps: usize,
    /// Instructions, with those that were rolled back.
    emitted: usize,
    max_steps: usize,
    max_emitted: usize,
    /// For each source cell, the value that `function` had when it was last reached, or 0.
    reached: Vec<u32>,
    source_cells: usize,
    /// How many values of [`Progress::function`] there have been.
    functions: u32,
    /// The count of steps when new source was last reached.
    last_new_source: usize,
    progress: Progress,
    /// By the skeleton of a body: how many of its variants reached no new source.
    variants: FxHashMap<u64, usize>,
    /// The same for the most parameters or captured values that a variant has.
    widest: FxHashMap<u64, usize>,
    /// By the skeleton of a body: how many calls reached new source and were then rolled back. The variants that
    /// replace them cover the same source, so they do not count as variants that reached none.
    credits: FxHashMap<u64, usize>,
    /// The instructions that the cases of dispatches may add, and how many had been emitted before the first case.
    max_for_cases: usize,
    before_cases: Option<usize>,
}

/// Of the function at hand.
#[derive(Default)]
pub struct Progress {
    /// A number of its own, which is renewed when source has to be specialised again.
    function: u32,
    /// What [`Budget::last_new_source`] was when it began.
    new_source_before: usize,
    last: Mark,
    /// By the skeleton of a body: how often it has been rolled back.
    rollbacks: FxHashMap<u64, usize>,
}

/// The counts at the last progress.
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
            source_cells: cells,
            functions: 0,
            last_new_source: 0,
            progress: Progress::default(),
            variants: FxHashMap::default(),
            widest: FxHashMap::default(),
            credits: FxHashMap::default(),
            max_for_cases: limits::most_instructions_for_cases(users_cells),
            before_cases: None,
        }
    }

    /// Lets the source that was rolled back count as progress again, since it has to be specialised again.
    pub fn note_rollback(&mut self, body: u64, steps_at_call: usize) {
        *self.credits.entry(body).or_default() += usize::from(self.last_new_source > steps_at_call);
        let count = self.progress.rollbacks.entry(body).or_default();
        *count += 1;
        if *count <= MOST_ATTEMPTS {
            self.functions += 1;
            self.progress.function = self.functions;
        }
    }

    /// How often the function at hand has rolled back a body with this skeleton.
    pub fn rollbacks_of(&self, body: u64) -> usize {
        self.progress.rollbacks.get(&body).copied().unwrap_or(0)
    }

    pub fn begin_function(&mut self) {
        self.functions += 1;
        let (last, rollbacks) = (Mark { steps: self.steps, size: 0, branches: 0 }, FxHashMap::default());
        self.progress = Progress { function: self.functions, new_source_before: self.last_new_source, last, rollbacks };
    }

    /// While a function is suspended, its mark holds how many steps ago that was.
    pub fn suspend(&mut self) -> Progress {
        self.progress.last.steps = self.steps - self.progress.last.steps;
        std::mem::take(&mut self.progress)
    }

    pub fn resume(&mut self, progress: Progress) {
        self.progress = progress;
        self.progress.last.steps = self.steps - self.progress.last.steps;
    }

    pub fn is_spent(&self) -> bool {
        self.steps > self.max_steps || self.emitted > self.max_emitted
    }

    pub fn fuel(&self, is_expanding: bool) -> usize {
        limits::fuel(self.steps * 8 / self.max_steps, is_expanding)
    }

    pub fn tolerance(&self, body: u64) -> Tolerance {
        match self.variants.get(&body).copied().unwrap_or(0) {
            0..VARIANTS_WITH_CLOSURES => Tolerance::Data,
            VARIANTS_WITH_CLOSURES..VARIANTS_WITH_SYNTAX => Tolerance::Closures,
            _ => Tolerance::Syntax,
        }
    }

    fn has_too_many_variants(&self, body: u64) -> bool {
        self.variants.get(&body).is_some_and(|&count| count > limits::most_variants(self.source_cells))
    }

    pub fn end_function(&mut self, body: u64) {
        if self.last_new_source == self.progress.new_source_before {
            match self.credits.get_mut(&body) {
                Some(credits @ 1..) => *credits -= 1,
                _ => *self.variants.entry(body).or_default() += 1,
            }
        }
    }

    fn loosen(&mut self, body: u64, tolerance: Tolerance) {
        let count = self.variants.entry(body).or_default();
        *count =
            (*count).max(if tolerance == Tolerance::Syntax { VARIANTS_WITH_SYNTAX } else { VARIANTS_WITH_CLOSURES });
    }
}

impl Policy {
    #[inline]
    pub fn count_step(&mut self) {
        self.budget.steps += 1;
    }

    /// The steps of unfolding and of concrete evaluation together.
    pub fn steps(&self) -> usize {
        self.budget.steps + self.computing.steps
    }

    pub fn count_instruction(&mut self, operands: usize) {
        self.budget.emitted += 1 + operands / OPERANDS_PER_INSTRUCTION;
    }

    /// How many instructions have been emitted, with those that were rolled back.
    pub fn instructions(&self) -> usize {
        self.budget.emitted
    }

    pub fn is_spent(&self) -> bool {
        self.budget.is_spent()
    }

    /// A variant counts when it is finished. A chain of them that are specialised within each other may never be, so
    /// each link that has reached no new source counts at once.
    pub fn note_nested_variant(&mut self, values: &Values, body: Value) {
        let (body, budget) = (values.skeleton(body), &mut self.budget);
        let is_link =
            self.history.functions.frames.iter().rev().take(NEAREST).any(|it| values.skeleton(it.call.body) == body);
        if is_link && budget.last_new_source == budget.progress.new_source_before {
            *budget.variants.entry(body).or_default() += 1;
        }
    }

    /// Notes how many parameters or captured values a new variant has. In an endless series each may have more than the
    /// last, so that their code grows with the square of their number. Such a variant counts by its width.
    pub fn note_width(&mut self, body: u64, width: usize) {
        let widest = self.budget.widest.entry(body).or_default();
        if width > std::mem::replace(widest, width.max(*widest)) && self.budget.tolerance(body) > Tolerance::Data {
            *self.budget.variants.entry(body).or_default() += width / OPERANDS_PER_INSTRUCTION;
        }
    }

    pub fn spend_all(&mut self) {
        self.budget.steps += self.budget.max_steps;
    }

    /// What may differ between the variants of a body with this skeleton.
    pub fn tolerance(&self, body: u64) -> Tolerance {
        self.budget.tolerance(body)
    }

    /// Whether there may be another function or kind of closure for a body with this skeleton.
    pub fn allows_variant(&mut self, body: u64) -> bool {
        let is_refused = self.budget.has_too_many_variants(body);
        if is_refused || self.budget.tolerance(body) == Tolerance::Syntax {
            self.exceeded = Some(Limit::Variants);
        }
        !is_refused
    }

    pub fn has_begun_cases(&self) -> bool {
        self.budget.before_cases.is_some()
    }

    /// Whether a dispatch may have another case. `generation` is how many cases in a row led to the shape that it is
    /// for.
    pub fn allows_case(&mut self, generation: usize) -> bool {
        let budget = &mut self.budget;
        let added = budget.emitted - *budget.before_cases.get_or_insert(budget.emitted);
        let is_allowed = generation < MOST_GENERATIONS && added < budget.max_for_cases && !budget.is_spent();
        self.exceeded = (!is_allowed).then_some(Limit::Cases);
        is_allowed
    }

    /// Notes that a pair has been evaluated or taken apart.
    #[inline]
    pub fn notice(&mut self, values: &Values, pair: Value, now: Position) {
        if !values.has(pair, SOURCE | PROGRAM) {
            return;
        }
        let budget = &mut self.budget;
        if budget.reached.len() <= pair.index() {
            budget.reached.resize(pair.index() + 1, 0);
        }
        match std::mem::replace(&mut budget.reached[pair.index()], budget.progress.function) {
            0 => self.note_new_source(now),
            last if last != budget.progress.function => self.note_progress(now),
            _ => {}
        }
    }

    pub(super) fn note_new_source(&mut self, now: Position) {
        self.budget.last_new_source = self.budget.steps;
        self.note_progress(now);
    }

    /// If unfolding has gone on for too long without progress, restarts the outermost call that repeats.
    pub(super) fn find_runaway(&mut self, values: &mut Values, now: Position) -> Option<Restart> {
        self.budget.steps += std::mem::take(&mut values.work);
        let last_progress = &mut self.budget.progress.last;
        last_progress.branches = last_progress.branches.min(now.branches);
        let is_stuck = now.branches > last_progress.branches + BRANCHES_WITHOUT_PROGRESS
            || now.size > last_progress.size + SIZE_WITHOUT_PROGRESS
            || self.budget.steps > last_progress.steps + STEPS_WITHOUT_PROGRESS;
        if !is_stuck {
            return None;
        }
        let first_stuck = self.history.unfolded.frames.partition_point(|frame| frame.steps < last_progress.steps);
        let mut suspects: Vec<usize> = (first_stuck..self.history.unfolded.frames.len()).collect();
        for (_, frames) in
            self.repeats(values, &suspects).iter().filter(|(_, frames)| self.is_descending(values, frames, now))
        {
            suspects.retain(|frame| !(frames[0]..=frames[frames.len() - 1]).contains(frame));
        }
        let repeats = self.repeats(values, &suspects);
        self.note_progress(now);
        for tolerance in [Tolerance::Closures, Tolerance::Syntax] {
            for (body, frames) in repeats.iter().take(NEAREST) {
                let [old, new] = [frames[0], frames[1]].map(|frame| self.history.unfolded.frames[frame]);
                if let Some(configuration) = generalise_calls(values, (old.call, old.age), new.call, tolerance) {
                    self.budget.loosen(*body, tolerance);
                    return Some(Restart {
                        frame: frames[0],
                        instead: Instead::Call { configuration, is_costly: false },
                    });
                }
            }
        }
        let endless = suspects.first().copied().filter(|_| suspects.len() > 2 * BRANCHES_WITHOUT_PROGRESS);
        repeats
            .first()
            .map(|(_, frames)| frames[0])
            .or(endless)
            .map(|frame| Restart { frame, instead: Instead::Interpret })
    }

    /// The bodies that several of `frames` have, each with those frames. The outermost comes first.
    fn repeats(&self, values: &Values, frames: &[usize]) -> Vec<(u64, Vec<usize>)> {
        let mut by_body: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
        for &frame in frames {
            by_body.entry(values.skeleton(self.history.unfolded.frames[frame].call.body)).or_default().push(frame);
        }
        let mut repeats: Vec<(u64, Vec<usize>)> = by_body.into_iter().filter(|(_, frames)| frames.len() > 2).collect();
        repeats.sort_unstable_by_key(|(_, frames)| frames[0]);
        repeats
    }

    /// Whether these calls work down a structure, and so will end: one operand is an older pair each time. A structure
    /// with shared parts can still take exponential time, so such calls may use only a part of the budget that is left.
    fn is_descending(&self, values: &Values, frames: &[usize], now: Position) -> bool {
        let (first, budget) = (&self.history.unfolded.frames[frames[0]], &self.budget);
        let operand = |frame: usize, position: usize| {
            let binding = values.bindings(self.history.unfolded.frames[frame].call.env).nth(position);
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

    fn note_progress(&mut self, now: Position) {
        self.budget.progress.last = Mark { steps: self.budget.steps, size: now.size, branches: now.branches };
    }
}
