//! The calls that are being unfolded, and what earlier calls turned out to be.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::Call;
use crate::specialise::values::Age;

/// A hash of a call's body and of the syntax among its operands. Only calls at one point can be similar.
pub type ProgramPoint = u64;

pub struct Frame {
    pub call: Call,
    pub point: ProgramPoint,
    /// These five are the counts when the call began.
    pub branches: usize,
    pub size: usize,
    pub steps: usize,
    pub computed: usize,
    pub age: Age,
    /// Whether its code depends on the options of a choice from before it.
    pub needs_choice: bool,
    /// See [`super::Policy::retry_time`].
    pub retry_at: usize,
    /// For a function, the configuration of its last recursive call, which may be more general than its own.
    pub widened: Option<Value>,
}

#[derive(Default)]
pub struct History {
    /// First the functions that led to the one at hand, and itself. Then the calls being unfolded in it.
    pub frames: Vec<Frame>,
    pub first_unfolded: usize,
    by_point: FxHashMap<ProgramPoint, Vec<usize>>,
    /// For the fingerprint of a call that is not to be unfolded again, the configuration of the function to call.
    pub residualised: FxHashMap<u64, Value>,
    /// The calls that left much code.
    pub large: FxHashMap<ProgramPoint, Vec<Call>>,
    /// How much code the calls at each point have left in all.
    pub total_sizes: FxHashMap<ProgramPoint, usize>,
    /// How much of the code of the function at hand is in calls that are already remembered as large.
    pub size_in_large: usize,
    /// The count of steps at the last operation on doubles that left code.
    pub steps_at_float: usize,
}

impl History {
    pub fn push(&mut self, frame: Frame) -> usize {
        self.by_point.entry(frame.point).or_default().push(self.frames.len());
        self.frames.push(frame);
        self.frames.len() - 1
    }

    pub fn pop(&mut self) -> Option<Frame> {
        let frame = self.frames.pop()?;
        self.by_point.get_mut(&frame.point).and_then(Vec::pop);
        Some(frame)
    }

    /// The frames of `point` that belong to functions, and those that are being unfolded. The outermost come first.
    pub fn at_point(&self, point: ProgramPoint) -> (&[usize], &[usize]) {
        let frames = self.by_point.get(&point).map_or(&[][..], Vec::as_slice);
        frames.split_at(frames.partition_point(|&frame| frame < self.first_unfolded))
    }
}
