//! Passes that make persistent vectors as fast as mutable ones, where no old version is read.

pub mod first_round;
pub mod late_updates;
pub mod ownership;
