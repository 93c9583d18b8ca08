//! Passes that build pairs and closures less often, or in fewer bytes.

pub mod flatten;
pub mod hoist_from_loops;
pub mod hoist_from_recursion;
pub mod pair_parameters;
pub mod pair_results;
pub mod sink;
