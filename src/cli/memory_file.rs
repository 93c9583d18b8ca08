//! Files that have no name on disk: they leave nothing behind, and no mount option keeps them from running.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use muc_compiler::source::Diagnostic;
use rustix::fs::{MemfdFlags, memfd_create};

pub fn create() -> Result<File, Diagnostic> {
    // Kernels before 6.3 do not know the flag, and need none.
    let created = memfd_create("muc", MemfdFlags::CLOEXEC | MemfdFlags::EXEC)
        .or_else(|_| memfd_create("muc", MemfdFlags::CLOEXEC));
    created.map(File::from).map_err(|error| Diagnostic::error(format!("cannot make a file in memory: {error}")))
}

/// The path by which this process, and a child that it starts, can open or run `file`.
pub fn path_of(file: &impl AsRawFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}
