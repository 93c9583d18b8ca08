//! The μ compiler.
