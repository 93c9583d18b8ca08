//! Passes that build pairs and closures less often, or in fewer bytes.

pub mod flatten;
pub mod hoist;
pub mod pairs;
pub mod sink;
