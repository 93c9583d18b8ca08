//! Passes that move the boundaries between functions: most replace a call by the code that it runs.

pub mod catches;
pub mod comparisons;
pub mod dispatch;
pub mod inline;
pub mod split;

/// In instructions. Cranelift takes more than linear time in the size of a function.
const LARGEST_FUNCTION: usize = 1200;
