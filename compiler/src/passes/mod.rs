//! The optimiser: passes over the IR, in folders by purpose. `pipeline.rs` puts them in order.
//!
//! Every pass keeps the order of effects and faults, and every tail call stays one.

mod allocation;
mod calls;
mod growth;
mod pipeline;
mod prune;
mod recursion;
mod simplify;
#[cfg(test)]
mod tests;
mod types;
mod vectors;

pub use pipeline::{optimise, stage_names};
pub use types::{Fact, find_facts};
