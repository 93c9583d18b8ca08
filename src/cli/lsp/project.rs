//! How a file belongs with others. Files that `#use` joins share their names, so a file cannot always be understood
//! alone.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::{env, fs};

use muc_compiler::source::{Directive, File, MAX_SOURCE_BYTES, decode, directives, identity};

use super::documents::Documents;
use crate::cli::source_files::{is_test, walk};
use crate::toolchain::is_source;

/// The search for the files that name another looks at this many entries of each folder's tree.
const MOST_ENTRIES: usize = 4000;

/// It reads this much of each file, which is enough for its directives.
const HEADER_BYTES: usize = 8 << 10;

/// As the editor has it, or else from the disk.
pub fn read(documents: &Documents, path: &Path) -> Option<File> {
    if let Some((_, document)) = documents.at(path) {
        return Some(document.file());
    }
    let file = File::decode(path.display().to_string(), read_start(path, MAX_SOURCE_BYTES)?).ok()?;
    Some(File { path: Some(path.into()), ..file })
}

/// The file that a path in one of `file`'s directives leads to.
pub fn resolve(file: Option<&Path>, relative: &str) -> PathBuf {
    identity(&file.and_then(Path::parent).unwrap_or(Path::new("")).join(relative))
}

/// Where the source of `std` is written, for an editor to show it.
pub fn library_folder() -> Option<PathBuf> {
    let chosen = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    let cache = chosen.or_else(|| Some(env::home_dir()?.join(".cache")))?;
    Some(identity(&cache.join("muc").join(env!("CARGO_PKG_VERSION"))))
}

/// The directives of the files around one, the nearest first.
pub struct Neighbours(Vec<(PathBuf, Vec<Directive>)>);

impl Neighbours {
    /// They are the files in its folder and the one above, those that are open, and those of its workspace.
    pub fn of(path: &Path, documents: &Documents) -> Neighbours {
        let sources = |folder: &Path, depth: usize| {
            let entries = walk(folder, depth).take(MOST_ENTRIES).flatten();
            entries.map(|entry| entry.into_path()).filter(|file| is_source(file))
        };
        let near = path.ancestors().skip(1).take(2).flat_map(|folder| sources(folder, 1));
        let open = documents.open.values().filter_map(|document| document.path.clone());
        let workspace = documents.workspaces.iter().find(|folder| path.starts_with(folder));
        let all = near.chain(open).chain(workspace.into_iter().flat_map(|folder| sources(folder, usize::MAX)));
        let mut seen = HashSet::new();
        let header = |file: PathBuf| {
            let text = match documents.at(&file) {
                Some((_, document)) => document.file().text,
                None => decode(read_start(&file, HEADER_BYTES)?).0,
            };
            Some((file, directives(&text).into_iter().map(|(directive, _)| directive).collect()))
        };
        let mut files: Vec<_> = all.filter(|file| seen.insert(file.clone())).filter_map(header).collect();
        files.sort_by_key(|(file, _)| is_test(file));
        Neighbours(files)
    }

    /// The outermost file that joins `path` to its scope by `#use`, or else `path` itself.
    pub fn scope_of(&self, path: &Path) -> PathBuf {
        self.climb(path, |directive, _| if let Directive::Use(relative) = directive { Some(relative) } else { None })
    }

    /// The main file of a program that `path` is part of. A module that loads `std` itself is a program already.
    pub fn program_of(&self, path: &Path) -> PathBuf {
        self.climb(path, |directive, has_std| match directive {
            Directive::Use(relative) => Some(relative),
            Directive::Import { path, .. } if !has_std => Some(path),
            _ => None,
        })
    }

    /// `link` gives the path in a directive that is to be followed back to a file that has `std`, or has not.
    fn climb(&self, path: &Path, link: fn(&Directive, bool) -> Option<&String>) -> PathBuf {
        let (mut current, mut passed) = (path, Vec::new());
        loop {
            passed.push(current);
            let mut own = self.0.iter().filter(|(file, _)| file == current).flat_map(|(_, header)| header);
            let has_std = own.any(|directive| !matches!(directive, Directive::Use(_)));
            let names_current = |(file, header): &&(PathBuf, Vec<Directive>)| {
                let mut paths = header.iter().filter_map(|directive| link(directive, has_std));
                // Comparing the names first spares nearly all the look-ups on the disk.
                paths.any(|it| Path::new(it).file_name() == current.file_name() && resolve(Some(file), it) == current)
            };
            // A test uses a program's files without being part of it.
            let mut users = self.0.iter().filter(|(file, _)| !(passed.contains(&&**file) || has_std && is_test(file)));
            match users.find(names_current) {
                Some((user, _)) => current = user,
                None => return current.into(),
            }
        }
    }
}

/// Only of a plain file, since reading a pipe or a terminal could wait for ever.
fn read_start(path: &Path, most: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    path.is_file().then(|| fs::File::open(path).ok()?.take(most as u64).read_to_end(&mut bytes).ok())??;
    Some(bytes)
}
