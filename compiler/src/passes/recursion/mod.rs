//! Passes that turn recursion into loops, and make what remains of it cheaper.

pub mod loops;
pub mod modulo;
pub mod peel;
pub mod unroll;
