//! The calls that are in progress, and what earlier calls turned out to be.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::Call;
use crate::specialise::values::Age;

/// A hash of a call's body, and of the syntax, programs and pinned values among its operands. Only calls at one point
/// can be similar.
pub type ProgramPoint = u64;

#[derive(Clone, Copy)]
pub struct Frame {
    pub call: Call,
    pub point: ProgramPoint,
    /// These five are the counts when the call began.
    pub branches: usize,
    pub size: usize,
    pub steps: usize,
    pub computed: usize,
    pub age: Age,
    /// Whether its code depends on something that a shared function would not know: the options of a choice from
    /// before it, or a value at a pin.
    pub is_unshareable: bool,
    /// The positions of the frames that calls within this one are not compared with, from the first to after the last.
    /// They belong to earlier rounds of a recursion that is steered or that walks down a list. A cycle through such a
    /// recursion is cut there, and not at a helper that knows less.
    pub hidden: (usize, usize),
    /// See [`super::Policy::retry_time`].
    pub retry_at: usize,
    /// For a function, the configuration of its last recursive call, which may be more general than its own.
    pub widened: Option<Value>,
}

#[derive(Default)]
pub struct Stack {
    /// The outermost comes first.
    pub frames: Vec<Frame>,
    by_point: FxHashMap<ProgramPoint, Vec<usize>>,
}

#[derive(Default)]
pub struct History {
    /// The functions that led to the one at hand, and itself.
    pub functions: Stack,
    /// The calls that are being unfolded in the function at hand.
    pub unfolded: Stack,
    /// For the fingerprint of a call that is not to be unfolded again, the configuration of the function to call.
    pub residualised: FxHashMap<u64, Value>,
    /// The calls that left much code, with the age at which each began.
    pub large: FxHashMap<ProgramPoint, Vec<(Call, Age)>>,
    /// How much code the calls at each point have left in all.
    pub total_sizes: FxHashMap<ProgramPoint, usize>,
    /// How much of the code of the function at hand is in calls that are already remembered as large.
    pub size_in_large: usize,
    /// The count of steps at the last operation on doubles or words that left code.
    pub steps_at_wide: usize,
    /// The same for the end of the last steered call.
    pub steps_at_steered: usize,
}

impl Stack {
    pub fn push(&mut self, frame: Frame) -> usize {
        self.by_point.entry(frame.point).or_default().push(self.frames.len());
        self.frames.push(frame);
        self.frames.len() - 1
    }

    pub fn pop(&mut self) -> Frame {
        let frame = self.frames.pop().expect("each call ends once");
        self.by_point.get_mut(&frame.point).and_then(Vec::pop);
        frame
    }

    /// The positions of the frames at `point`, in order.
    pub fn at_point(&self, point: ProgramPoint) -> &[usize] {
        self.by_point.get(&point).map_or(&[], Vec::as_slice)
    }

    pub fn hidden(&self) -> (usize, usize) {
        self.frames.last().map_or((0, 0), |frame| frame.hidden)
    }
}
