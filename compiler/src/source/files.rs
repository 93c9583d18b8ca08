//! Finding the files of a program by following `#use`.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, SyntaxError, Token};
use rustc_hash::FxHashSet;

use super::decode::decode;
use super::{Diagnostic, Input, library};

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

pub struct Sources {
    /// `std` if it is used, then each file after those that it uses.
    pub files: Vec<File>,
    pub is_script: bool,
    pub is_strict: bool,
}

pub enum Use {
    Library,
    Path(String),
}

pub fn gather(input: &Input, is_strict: bool) -> Result<Sources, Diagnostic> {
    let mut room = MAX_SOURCE_BYTES;
    let main = match input {
        Input::File(path) => open(path, &mut room).map_err(|error| error.unwrap_or_else(Diagnostic::error))?,
        Input::Text { name, text } => checked(name.clone(), None, text.clone().into_bytes())?,
    };
    let (mut files, mut seen, mut uses_library, mut is_script) = (Vec::new(), FxHashSet::default(), false, false);
    seen.extend(main.path.clone());
    let mut loading = vec![(uses_of(&main, is_strict)?, main)];
    while let Some((uses, file)) = loading.last_mut() {
        is_script |= !uses.is_empty();
        let (relative, place) = match uses.pop() {
            Some((Use::Path(relative), place)) => (relative, place),
            Some((Use::Library, _)) => {
                uses_library = true;
                continue;
            }
            None => {
                files.extend(loading.pop().map(|(_, file)| file));
                continue;
            }
        };
        let path = folder_of(file).join(relative);
        let identity = fs::canonicalize(&path).ok();
        let blame = |message: String| Diagnostic::error(message).at(&loading[loading.len() - 1].1, place);
        if let Some(start) = loading.iter().position(|(_, file)| identity.is_some() && file.path == identity) {
            let names: Vec<&str> =
                loading[start..].iter().chain([&loading[start]]).map(|(_, file)| &*file.name).collect();
            return Err(blame(format!("these files use each other in a cycle: {}", names.join(" → "))));
        }
        if identity.is_none_or(|identity| seen.insert(identity)) {
            let used = open(&path, &mut room).map_err(|error| error.unwrap_or_else(blame))?;
            loading.push((uses_of(&used, is_strict)?, used));
        }
    }
    let library = library::FILES.iter().filter(|_| uses_library);
    files.splice(
        ..0,
        library.map(|&(name, text)| File {
            name: name.into(),
            path: None,
            text: text.into(),
            first_line: 1,
            is_library: true,
        }),
    );
    files.iter_mut().fold(1, |line, file| {
        file.first_line = line;
        line + file.text.bytes().filter(|&byte| byte == b'\n').count() as u32 + 1
    });
    Ok(Sources { files, is_script, is_strict })
}

/// Reads the `#use` lines at the top of a file, and no further.
pub fn read_uses(lexer: &mut Lexer) -> Result<Vec<(Use, Place)>, SyntaxError> {
    let mut uses = Vec::new();
    while lexer.clone().token()?.0 == Token::Use {
        let (_, place) = lexer.token()?;
        uses.push(match lexer.token()? {
            (Token::Name("std"), _) => (Use::Library, place),
            (Token::String(path), place) => (Use::Path(String::from_utf8_lossy(&path).into_owned()), place),
            (_, place) => {
                return Err(SyntaxError::new("expected `std`, or a path in double quotes, after `#use`", place));
            }
        });
    }
    Ok(uses)
}

/// The last use first.
fn uses_of(file: &File, is_strict: bool) -> Result<Vec<(Use, Place)>, Diagnostic> {
    let mut lexer = Lexer::new(&file.text, file.first_line);
    lexer.is_strict = is_strict;
    Ok(read_uses(&mut lexer).map_err(|error| Diagnostic::syntax(error, file))?.into_iter().rev().collect())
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
fn open(path: &Path, room: &mut usize) -> Result<File, Result<Diagnostic, String>> {
    let (name, mut bytes) = (path.display().to_string(), Vec::new());
    let too_large =
        || Err(format!("{name} is too large: the source of a program may have {} MiB", MAX_SOURCE_BYTES >> 20));
    if fs::metadata(path).is_ok_and(|metadata| metadata.len() > *room as u64) {
        return Err(too_large());
    }
    let outcome = fs::File::open(path).and_then(|file| file.take(*room as u64 + 1).read_to_end(&mut bytes));
    let size = outcome.map_err(|error| Err(format!("cannot read {name}: {error}")))?;
    *room = room.checked_sub(size).ok_or_else(too_large)?;
    checked(name, fs::canonicalize(path).ok(), bytes).map_err(Ok)
}

fn checked(name: String, path: Option<PathBuf>, bytes: Vec<u8>) -> Result<File, Diagnostic> {
    let (text, problem) = decode(bytes);
    let file = File { name, path, text, first_line: 1, is_library: false };
    let Some(problem) = problem else { return Ok(file) };
    let (count, last) = file.text.split('\n').fold((0, ""), |(count, _), line| (count + 1, line));
    Err(Diagnostic::error(problem).at(&file, Place { line: count, column: last.chars().count() as u32 + 1 }))
}
