//! Everything that runs with a μ program: values, heap, reader, printer, interpreter and system operations.
//!
//! This crate is built twice: as an ordinary library of `muc`, and with `--cfg standalone` as the object that is
//! linked into every executable. It is internal to `muc-lang` and has no stable interface.

#![cfg_attr(not(test), no_std)]
#![doc(hidden)]

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
compile_error!("muc runs on x86_64-unknown-linux-gnu and aarch64-unknown-linux-gnu only");

extern crate alloc;

pub mod builtin;
pub mod compare;
pub mod decimal;
pub mod fault;
pub mod float;
pub mod hash;
pub mod heap;
pub mod hints;
pub mod interpreter;
pub mod layout;
pub mod machine;
pub mod names;
pub mod native;
pub mod natural;
pub mod os;
pub mod places;
pub mod printer;
pub mod reader;
pub mod settings;
pub mod system;
mod table;
pub mod text;
pub mod trace;
pub mod value;
pub mod vector_tree;
pub mod wide;
pub mod word;
