//! Passes that make the program smaller by looking at all of it.

pub mod constant_arguments;
pub mod duplicates;
pub mod unreachable;
pub mod unused;
