//! Passes that build pairs, closures and short vectors less often, or in fewer bytes.

pub mod flatten;
pub mod hoist_from_loops;
pub mod hoist_from_recursion;
pub mod open_states;
pub mod sink;
pub mod templates;
pub mod unbox;
