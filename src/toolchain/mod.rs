//! What lies between the compiler and the disk, for the command line and the API alike.

mod c_compiler;
mod inspect;
mod link;
mod linker;
mod output;
mod rewrite;

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;

use muc_compiler::source::{Diagnostic, Program};

pub use link::{Linker, embedded_runtime};
pub use output::{Output, is_source};
pub use rewrite::rewrite;

/// What `muc` needs for its own frames. The compiler takes more when it recurses on a program.
const STACK_BYTES: usize = 4 << 20;

/// The files that a build of `program` must not overwrite.
pub fn sources_of(program: &Program) -> Vec<PathBuf> {
    program.files.iter().filter_map(|file| file.path.clone()).collect()
}

/// Does `work` on a stack that is large enough, and turns a panic into an error.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
    let work = AssertUnwindSafe(|| stacker::maybe_grow(STACK_BYTES, 2 * STACK_BYTES, work));
    panic::catch_unwind(work).unwrap_or_else(|payload| {
        let cause = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        Err(Diagnostic::error(format!("internal error: {}", cause.unwrap_or("no cause was given")))
            .with_help("this is a bug in muc, not in your program; `-O0` or `muc run --interpret` may avoid it"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_internal_error() {
        let error = guarded::<()>(|| panic!("block {} has no end", 7)).unwrap_err();
        assert_eq!(error.message, "internal error: block 7 has no end");
    }
}
