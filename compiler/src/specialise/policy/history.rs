//! The calls that are being unfolded, and what earlier calls turned out to be.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::Call;
use crate::specialise::values::Age;

/// Calls that could be kin: their body, and the text among their operands.
pub type Slot = u64;

pub struct Frame {
    pub call: Call,
    pub slot: Slot,
    /// The counts when the call began.
    pub branches: usize,
    pub size: usize,
    pub steps: usize,
    pub computed: usize,
    pub age: Age,
    /// Whether its code depends on the options of a choice from before it.
    pub needs_choice: bool,
    /// See `computing.rs`.
    pub retry_at: usize,
    /// For a function, the last key that one of its recursive calls needed.
    pub widened: Option<Value>,
}

#[derive(Default)]
pub struct History {
    /// First the functions that led to the one at hand, and itself. Then the calls being unfolded in it.
    pub frames: Vec<Frame>,
    pub first_unfolded: usize,
    by_slot: FxHashMap<Slot, Vec<usize>>,
    /// For the fingerprint of a call that is not to be unfolded again, the key of the function to call.
    pub outlined: FxHashMap<u64, Value>,
    /// The calls that left much code.
    pub large: FxHashMap<Slot, Vec<Call>>,
    /// How much code the calls in each slot have left in all.
    pub total_sizes: FxHashMap<Slot, usize>,
    /// How much of the code of the function at hand is in calls that are already remembered as large.
    pub size_in_large: usize,
    /// The count of steps at the last operation on doubles that left code.
    pub steps_at_float: usize,
}

impl History {
    pub fn push(&mut self, frame: Frame) -> usize {
        self.by_slot.entry(frame.slot).or_default().push(self.frames.len());
        self.frames.push(frame);
        self.frames.len() - 1
    }

    pub fn pop(&mut self) -> Option<Frame> {
        let frame = self.frames.pop()?;
        self.by_slot.get_mut(&frame.slot).and_then(Vec::pop);
        Some(frame)
    }

    /// The frames of `slot` that belong to functions, and those that are being unfolded. The outermost come first.
    pub fn in_slot(&self, slot: Slot) -> (&[usize], &[usize]) {
        let frames = self.by_slot.get(&slot).map_or(&[][..], Vec::as_slice);
        frames.split_at(frames.partition_point(|&frame| frame < self.first_unfolded))
    }
}
