//! A static linker for exactly two ELF objects: a program and the runtime.
//!
//! `input` reads them and resolves symbols, `live` finds the sections that the entry point reaches, `layout` gives
//! those addresses, `relocate` patches them, and `executable` writes the file. Anything with C in it goes to the C
//! compiler.

mod aarch64;
mod erratum;
mod executable;
mod input;
mod layout;
mod live;
mod relocate;
mod symbol_names;
#[cfg(test)]
mod tests;
mod unwind;
mod x86_64;

use muc_compiler::Target;

pub use input::is_object_for;
pub use unwind::without_unwind_tables;

/// What an executable has beside what it needs to run. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extras {
    Nothing,
    Symbols,
    /// The program's line tables, and the runtime's unwind tables.
    Debugging,
}

#[derive(PartialEq, Eq, Debug)]
pub enum LinkError {
    /// Code that can run uses this symbol, and neither object defines it.
    Undefined(String),
    /// The program's code or data is beyond the reach of an instruction, or of the addresses below the heap.
    TooLarge,
    /// An object is damaged, or has something that neither Cranelift nor rustc writes for us.
    Unsupported(String),
}

impl From<object::read::Error> for LinkError {
    fn from(error: object::read::Error) -> LinkError {
        LinkError::Unsupported(format!("a damaged part ({error})"))
    }
}

/// The bytes of the executable, which depend on nothing but the operands.
pub fn link(program: &[u8], runtime: &[u8], target: Target, extras: Extras) -> Result<Vec<u8>, LinkError> {
    let inputs = input::Inputs::read(program, runtime, extras)?;
    let live = live::find(&inputs, target)?;
    executable::write(&inputs, &live, target, extras != Extras::Nothing)
}
