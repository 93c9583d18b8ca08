//! The μ compiler. It is internal to `muc-lang` and has no stable interface.

#![doc(hidden)]
#![forbid(unsafe_code)]

pub mod source;
