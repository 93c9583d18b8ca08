//! The specialiser: runs the program on what is known, and emits code for what is not.
//!
//! It knows the builtins and the system operations, and no library name. It knows nothing of Cranelift.
//! `docs/specialiser.md` follows two programs through it, and defines the terms that these files use.
//!
//! | Part | Owns | Must not know |
//! |---|---|---|
//! | `values` | Partly known values and environments, and the values that cover several | Code, budgets |
//! | `rules` | μ's evaluation on those values | Any limit |
//! | `policy` | Whether a call is unfolded, shared or interpreted, decided from the history of calls | How code is emitted |
//! | `residual` | The blocks, functions, closures, data and templates that come out | Why it is asked |
//! | `findings` | What the user should hear about | |
//! | `limits` | Every number that steers the others | |

mod findings;
mod limits;
mod policy;
mod residual;
mod rules;
mod values;

use muc_runtime::names::Names;
use muc_runtime::system::Extension;

pub use findings::{Findings, Limit, Mistake, Reason};

use crate::ir::Module;
use crate::source::Program;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Strategy {
    /// The whole program is handed to the interpreter.
    Nothing,
    Usual,
    /// The interpreter is expected to run, so the user's functions are compiled for it to call as well.
    ForInterpreter,
}

pub fn specialise(program: &Program, names: Names, extensions: &[Extension], strategy: Strategy) -> (Module, Findings) {
    let attempt = |assumed| rules::Specialiser::new(program, names.clone(), extensions, strategy, assumed).run();
    let mut assumed = rules::Assumptions::default();
    for _ in 1..limits::MOST_ATTEMPTS {
        match attempt(assumed) {
            (module, findings, None) => return (module, findings),
            (.., Some(better)) => assumed = better,
        }
    }
    // The last attempt must not be cut short.
    let (module, findings, _) = attempt(rules::Assumptions { expects_text: true, ..assumed });
    (module, findings)
}

/// Runs a step of a recursion that may go as deep as the program nests, whatever the host's stack limit.
#[inline]
fn deep<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 32 << 20, step)
}
