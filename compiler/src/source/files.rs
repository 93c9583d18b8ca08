//! Finding the files of a program by following `#use` and `#import`.

use std::collections::HashMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use muc_runtime::places::Place;
use muc_runtime::reader::Lexer;
use rustc_hash::FxHashMap;

use super::decode::decode;
use super::header::{Directive, read_header};
use super::units::{self, Link, Unit};
use super::{Diagnostic, Discard, Input, library, read_file};

/// The limit for all the files of a program together.
pub const MAX_SOURCE_BYTES: usize = 256 << 20;

#[derive(Clone, Debug)]
pub struct File {
    pub name: String,
    /// The canonical path, for a file that has one.
    pub path: Option<PathBuf>,
    pub text: String,
    pub first_line: u32,
    pub is_library: bool,
}

/// The texts that an editor holds in place of files, by the [`identity`] of each.
pub type Unsaved = HashMap<PathBuf, String>;

impl File {
    /// A file of the user's that has no path yet.
    pub fn decode(name: String, bytes: Vec<u8>) -> Result<File, Diagnostic> {
        let (text, problem) = decode(bytes);
        let file = File { name, path: None, text, first_line: 1, is_library: false };
        let Some(problem) = problem else { return Ok(file) };
        let (count, last) = file.text.split('\n').fold((0, ""), |(count, _), line| (count + 1, line));
        Err(Diagnostic::error(problem).at(&file, Place { line: count, column: last.chars().count() as u32 + 1 }))
    }

    /// Reads this file alone. It may have any number of forms, since a script may use it.
    pub fn check_syntax(&self) -> Result<(), Diagnostic> {
        read_file(self, &mut Discard, true, false).map(drop).map_err(|error| Diagnostic::syntax(error, self))
    }
}

/// One path for all the names of a file, even if that is not on the disk yet.
pub fn identity(path: &Path) -> PathBuf {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolved = |start: &Path| {
        Some(fs::canonicalize(start).ok()?.components().chain(whole.strip_prefix(start).ok()?.components()).collect())
    };
    whole.ancestors().find_map(resolved).unwrap_or(whole)
}

pub struct Sources {
    /// `std` if it is used, then the libraries, then each of the user's files after those that it names.
    pub files: Vec<File>,
    /// How many of the files are `std`.
    pub std_count: usize,
    pub units: Vec<Unit>,
    pub is_script: bool,
    pub is_strict: bool,
}

/// A file whose header is being followed.
struct Loading {
    file: File,
    /// The next one last.
    directives: Vec<(Directive, Place)>,
    links: Vec<Link>,
}

/// The files that have been loaded, each after those that it names.
#[derive(Default)]
struct Loaded {
    files: Vec<File>,
    links: Vec<Vec<Link>>,
    by_path: FxHashMap<PathBuf, usize>,
    uses_std: bool,
    is_script: bool,
}

/// With `may_load_more`, `std` can load libraries and modules even if this program has none.
pub fn gather(input: &Input, is_strict: bool, may_load_more: bool) -> Result<Sources, Diagnostic> {
    let Loaded { files, links, uses_std, is_script, .. } = load(input, is_strict)?;
    let mut units = units::group(&files, &links)?;
    let module_files = library::MODULE_FILES.iter().filter(|_| may_load_more || units.len() > 1);
    let std_files = library::FILES.iter().chain(module_files).filter(|_| uses_std || units.len() > 1);
    let mut all: Vec<File> = std_files.map(|&(name, text)| library_file(name, text)).collect();
    let (std_count, mut positions) = (all.len(), vec![0; files.len()]);
    let (libraries, own): (Vec<_>, Vec<_>) = files.into_iter().enumerate().partition(|(_, file)| file.is_library);
    for (position, file) in libraries.into_iter().chain(own) {
        positions[position] = all.len();
        all.push(file);
    }
    units.iter_mut().flat_map(|unit| &mut unit.files).for_each(|file| *file = positions[*file]);
    all.iter_mut().fold(1, |line, file| {
        file.first_line = line;
        line + file.text.bytes().filter(|&byte| byte == b'\n').count() as u32 + 1
    });
    Ok(Sources { files: all, std_count, units, is_script, is_strict })
}

fn load(input: &Input, is_strict: bool) -> Result<Loaded, Diagnostic> {
    let mut room = MAX_SOURCE_BYTES;
    let unsaved = if let Input::Edited { unsaved, .. } = input { unsaved } else { &Unsaved::new() };
    let main = match input {
        Input::File(path) | Input::Edited { path, .. } => {
            open(path, unsaved, &mut room).map_err(|error| error.unwrap_or_else(Diagnostic::error))?
        }
        Input::Text { name, text } => File::decode(name.clone(), text.clone().into_bytes())?,
    };
    let (mut loaded, mut loading) = (Loaded::default(), vec![Loading::new(main, is_strict)?]);
    while let Some(current) = loading.last_mut() {
        let Some((directive, place)) = current.directives.pop() else {
            loaded.finish(&mut loading);
            continue;
        };
        loaded.is_script = true;
        let (relative, prefix) = match directive {
            Directive::Std => {
                loaded.uses_std = true;
                continue;
            }
            Directive::Library(name, text) => {
                let known = loaded.files.iter().position(|file| file.is_library && file.name == name);
                current.links.push(Link { file: known.unwrap_or_default(), prefix: Some(String::new()), place });
                if known.is_none() {
                    loading.push(Loading::new(library_file(name, text), false)?);
                }
                continue;
            }
            Directive::Use(path) => (path, None),
            Directive::Import { path, prefix } => (path, Some(prefix + ":")),
        };
        let path = folder_of(&current.file).join(relative);
        let identity = identity(&path);
        let known = loaded.by_path.get(&identity).copied();
        current.links.push(Link { file: known.unwrap_or_default(), prefix, place });
        let blame = |message: String| Diagnostic::error(message).at(&loading[loading.len() - 1].file, place);
        if let Some(start) = loading.iter().position(|it| it.file.path.as_ref() == Some(&identity)) {
            let names: Vec<&str> = loading[start..].iter().chain([&loading[start]]).map(|it| &*it.file.name).collect();
            return Err(blame(format!("these files use each other in a cycle: {}", names.join(" → "))));
        }
        if known.is_none() {
            let file = open(&path, unsaved, &mut room).map_err(|error| error.unwrap_or_else(blame))?;
            loading.push(Loading::new(file, is_strict)?);
        }
    }
    Ok(loaded)
}

impl Loading {
    fn new(file: File, is_strict: bool) -> Result<Loading, Diagnostic> {
        let mut lexer = Lexer::new(&file.text, file.first_line);
        lexer.is_strict = is_strict;
        let mut directives = read_header(&mut lexer).map_err(|error| Diagnostic::syntax(error, &file))?;
        directives.reverse();
        Ok(Loading { file, directives, links: Vec::new() })
    }
}

impl Loaded {
    /// Takes the innermost file, and gives its position to the link that led to it.
    fn finish(&mut self, loading: &mut Vec<Loading>) {
        let Some(Loading { file, links, .. }) = loading.pop() else { return };
        if let Some(link) = loading.last_mut().and_then(|outer| outer.links.last_mut()) {
            link.file = self.files.len();
        }
        self.by_path.extend(file.path.clone().map(|path| (path, self.files.len())));
        self.files.push(file);
        self.links.push(links);
    }
}

fn library_file(name: &str, text: &str) -> File {
    File { name: name.into(), path: None, text: text.into(), first_line: 1, is_library: true }
}

/// The folder that `file`'s paths start from: where it really is, if it was reached through a link.
fn folder_of(file: &File) -> &Path {
    let named = Path::new(&file.name);
    file.path
        .as_deref()
        .and_then(|real| if named.is_symlink() { real } else { named }.parent())
        .unwrap_or(Path::new(""))
}

/// The error is a whole diagnostic if the trouble is inside the file, or else a message for the caller to place.
fn open(path: &Path, unsaved: &Unsaved, room: &mut usize) -> Result<File, Result<Diagnostic, String>> {
    let (name, mut bytes) = (path.display().to_string(), Vec::new());
    if let Some((path, text)) = unsaved.get_key_value(&identity(path)) {
        return Ok(File { path: Some(path.clone()), ..File::decode(name, text.clone().into()).map_err(Ok)? });
    }
    let too_large =
        || Err(format!("{name} is too large: the source of a program may have {} MiB", MAX_SOURCE_BYTES >> 20));
    if fs::metadata(path).is_ok_and(|metadata| metadata.len() > *room as u64) {
        return Err(too_large());
    }
    let outcome = fs::File::open(path).and_then(|file| file.take(*room as u64 + 1).read_to_end(&mut bytes));
    let size = outcome.map_err(|error| Err(format!("cannot read {name}: {error}")))?;
    *room = room.checked_sub(size).ok_or_else(too_large)?;
    Ok(File { path: fs::canonicalize(path).ok(), ..File::decode(name, bytes).map_err(Ok)? })
}
