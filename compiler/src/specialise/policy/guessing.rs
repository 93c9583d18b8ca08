//! When an unknown operand is tested against the sketches of the program's own values, so that the call is made once
//! for each, and once more for any other value.
//!
//! That pays where a part of the operand steers: it is called, or is a key of a constant table, or is a table that a
//! loop searches for a known name. Objects in a list are all three. It also pays for bindings that are put in
//! front of an environment.

use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Call, Instead, Place, Policy, Position, Restart};
use crate::specialise::limits::{
    GLANCE, MOST_COPIED_SIZE, MOST_NESTED_COPIES, MOST_SPLIT_OPTIONS, SIZE_WITHOUT_PROGRESS,
};
use crate::specialise::values::{ENV, Path, Values};

#[derive(Clone, Copy)]
pub struct Guess {
    pub variable: Value,
    /// A list.
    pub sketches: Value,
}

#[derive(Default)]
pub struct Guesses {
    /// How many more times the code at hand may be copied for guesses.
    room: usize,
    /// By the fingerprint of a call, the part of an operand that steers it.
    searches: FxHashMap<u64, Place>,
    /// The skeletons of the bodies whose copies were too large.
    refused: FxHashSet<u64>,
}

impl Policy {
    /// Guesses begin when the main function is finished. A sketch may hold its variables, which it could not use
    /// itself outside the branch that made them.
    pub fn begin_guessing(&mut self) {
        self.guesses.room = MOST_SPLIT_OPTIONS;
    }

    /// For a variable that steers: restarts the outermost call that was passed what it is a part of.
    pub fn find_guess(&mut self, values: &mut Values, variable: Value, now: Position) -> Option<Restart> {
        self.guess_at(values, variable, Path::default(), now)
    }

    /// The same for what a recursion has searched since the frame at `round`, before it becomes a loop.
    pub(super) fn guess_for_loop(&mut self, values: &mut Values, round: usize, now: Position) -> Option<Restart> {
        let frame = self.history.unfolded.frames[round];
        if let Some(variable) = values.first_miss(frame.age) {
            return self.find_guess(values, variable, now);
        }
        // A loop over an unknown list that also has an environment is likely to put bindings in front of that.
        let has_env = frame.call.operands(values).any(|operand| values.has(operand, ENV));
        let bindings = frame.call.operands(values).find(|operand| operand.is_packed()).filter(|_| has_env)?;
        self.guess_at(values, bindings, Path::FIRST_NAME, now)
    }

    /// The same for a call that is already known to be steered so, and will not be unfolded again.
    pub(super) fn guess_for_search(
        &mut self,
        values: &mut Values,
        fingerprint: u64,
        call: Call,
        now: Position,
    ) -> Option<Restart> {
        let place = *self.guesses.searches.get(&fingerprint)?;
        // A walk over a tree would be unrolled for each pair of kinds of nodes.
        if self.history.functions.frames.last().is_some_and(|function| function.call.body == call.body) {
            return None;
        }
        let table = call.operands(values).nth(place.operand)?;
        self.guess_at(values, table, place.path, now)
    }

    /// Notes the calls in progress that were passed what steers, since they may not be unfolded again.
    fn note_search(&mut self, values: &Values, variable: Value, path: Path) {
        let wholes: FxHashMap<Value, Path> = values.wholes(variable, path).collect();
        for frame in self.history.unfolded.frames.iter().rev().take(GLANCE) {
            let mut operands = frame.call.operands(values).enumerate();
            if let Some(place) =
                operands.find_map(|(operand, value)| Some(Place { operand, path: *wholes.get(&value)? }))
            {
                self.guesses.searches.insert(self.fingerprint(values, frame.call), place);
            }
        }
    }

    /// Begins one of so many copies, or with none the code for any other value. Gives what [`Self::end_guess`] takes.
    pub fn begin_guess(&mut self, copies: usize) -> usize {
        let room = self.guesses.room;
        self.guesses.room = room.checked_div(copies).unwrap_or(0);
        room
    }

    pub fn end_guess(&mut self, room: usize) {
        self.guesses.room = room;
    }

    /// Whether to go on with a guess whose copies so far have left this much code.
    pub fn keeps_guess(&mut self, values: &Values, call: Call, size: usize) -> bool {
        if size > SIZE_WITHOUT_PROGRESS {
            self.guesses.refused.insert(values.skeleton(call.body));
        }
        size <= SIZE_WITHOUT_PROGRESS
    }

    fn guess_at(&mut self, values: &mut Values, variable: Value, path: Path, now: Position) -> Option<Restart> {
        self.note_search(values, variable, path);
        if self.guesses.room == 0 || !variable.is_packed() || now.is_expanding || self.budget.is_spent() {
            return None;
        }
        let frames = &self.history.unfolded.frames;
        let first = frames.partition_point(|frame| frame.size + MOST_COPIED_SIZE < now.size);
        let wholes: Vec<(Value, Path)> = values.wholes(variable, path).collect();
        for (whole, path) in wholes.into_iter().rev() {
            let is_passed = |call: Call| {
                !self.guesses.refused.contains(&values.skeleton(call.body))
                    && call.operands(values).any(|it| !values.is_known(it) && values.glance(it, |part| part == whole))
            };
            let Some(frame) = (first..frames.len()).find(|&frame| is_passed(frames[frame].call)) else { continue };
            let sketches = values.sketches_with(path, self.guesses.room.min(MOST_NESTED_COPIES));
            if !sketches.is_empty() {
                let guess = Guess { variable: whole, sketches: values.list(&sketches) };
                return Some(Restart { frame, instead: Instead::Guess(guess) });
            }
        }
        None
    }
}
