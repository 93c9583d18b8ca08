//! Passes that make the program smaller by looking at all of it.

pub mod constant_arguments;
pub mod dead_code;
pub mod duplicates;
pub mod unreachable;
