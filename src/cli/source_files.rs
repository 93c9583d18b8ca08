//! Finding the μ files in folders.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use muc_compiler::source::{Diagnostic, identity};
use walkdir::{DirEntry, WalkDir};

use crate::toolchain::is_source;

/// Each of `paths` that is no folder, and the wanted source files in and below the others. No file comes twice.
pub fn find(paths: &[PathBuf], is_wanted: fn(&Path) -> bool) -> Vec<Result<PathBuf, Diagnostic>> {
    let mut found = Vec::new();
    for path in paths {
        if !path.is_dir() {
            found.push(Ok(path.clone()));
            continue;
        }
        found.extend(walk(path, usize::MAX).filter_map(|entry| match entry {
            Ok(entry) => {
                let file = entry.path().strip_prefix(".").unwrap_or(entry.path());
                (is_source(file) && is_wanted(file) && file.is_file()).then(|| Ok(file.into()))
            }
            Err(error) => {
                let cause = error.io_error().map_or(error.to_string(), ToString::to_string);
                Some(Err(Diagnostic::error(format!("cannot read {}: {cause}", error.path().unwrap_or(path).display()))))
            }
        }));
    }
    let mut seen = HashSet::new();
    found.retain(|file| file.as_ref().map_or(true, |path| seen.insert(identity(path))));
    found
}

/// In the order of the names. It leaves out hidden files and folders, and does not follow links to folders.
pub fn walk(folder: &Path, depth: usize) -> impl Iterator<Item = Result<DirEntry, walkdir::Error>> + use<> {
    let is_visible = |entry: &DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    WalkDir::new(folder).max_depth(depth).sort_by_file_name().into_iter().filter_entry(is_visible)
}

/// Whether a source file is named like `lists.test.μ`.
pub fn is_test(path: &Path) -> bool {
    path.with_extension("").extension().is_some_and(|extension| extension == "test")
}
