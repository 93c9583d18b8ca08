//! Grouping the files of a program by the scope that they run in.

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Token};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Diagnostic, File};

/// A scope, and the files that run in it.
#[derive(Clone, Debug)]
pub struct Unit {
    pub kind: UnitKind,
    /// Positions among the program's files, in the order in which they run. The last is the one that was asked for.
    pub files: Vec<usize>,
    /// The position of each earlier unit whose public names it sees, and what is put before them, such as `shapes:`.
    pub imports: Vec<(usize, String)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum UnitKind {
    Library,
    Module,
    /// A module that may make macros, and so has to pay for their hygiene.
    MacroModule,
    Script,
}

impl UnitKind {
    /// Its name in `std/modules.μ`.
    pub fn name(self) -> &'static str {
        match self {
            UnitKind::Library => "library",
            UnitKind::Module => "module",
            UnitKind::MacroModule => "macro-module",
            UnitKind::Script => "script",
        }
    }
}

/// A directive that has been followed.
pub struct Link {
    /// The position of the file that it leads to.
    pub file: usize,
    /// `None` if the file joins the scope. A library's prefix is empty.
    pub prefix: Option<String>,
    pub place: Place,
}

/// Each unit comes after those that it imports. A file's links lead only to earlier files, and the last is the main
/// one.
pub fn group(files: &[File], links: &[Vec<Link>]) -> Result<Vec<Unit>, Diagnostic> {
    let mut roots: Vec<usize> =
        links.iter().flatten().filter(|link| link.prefix.is_some()).map(|link| link.file).collect();
    roots.push(files.len() - 1);
    roots.sort_unstable();
    roots.dedup();
    let unit = |&root: &usize| {
        let members = members(root, links);
        let (mut imports, mut owners) = (Vec::new(), FxHashMap::default());
        for (member, link) in members.iter().flat_map(|&member| links[member].iter().map(move |link| (member, link))) {
            let Some(prefix) = &link.prefix else { continue };
            let owner = *owners.entry(prefix).or_insert(link.file);
            if owner != link.file && !prefix.is_empty() {
                let message = format!("the prefix `{prefix}` already stands for {}", files[owner].name);
                let diagnostic = Diagnostic::error(message).at(&files[member], link.place);
                return Err(diagnostic.with_help("choose another with `as NAME` after the path"));
            }
            let import = (roots.partition_point(|&root| root < link.file), prefix.clone());
            imports.extend((!imports.contains(&import)).then_some(import));
        }
        let kind = match root + 1 == files.len() {
            true => UnitKind::Script,
            false if files[root].is_library => UnitKind::Library,
            false if members.iter().any(|&member| mentions_macro(&files[member])) => UnitKind::MacroModule,
            false => UnitKind::Module,
        };
        Ok(Unit { kind, files: members, imports })
    };
    roots.iter().map(unit).collect()
}

fn mentions_macro(file: &File) -> bool {
    let mut lexer = Lexer::new(&file.text, 1);
    loop {
        match lexer.token() {
            Ok((Token::Name("macro"), _)) => return true,
            // The reader reports the error later.
            Ok((Token::End, _)) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// The file and all that it uses, each after those that it uses.
fn members(root: usize, links: &[Vec<Link>]) -> Vec<usize> {
    let (mut members, mut seen, mut open) = (Vec::new(), FxHashSet::default(), vec![(root, links[root].iter())]);
    while let Some((file, rest)) = open.last_mut() {
        match rest.find(|link| link.prefix.is_none() && seen.insert(link.file)) {
            Some(link) => open.push((link.file, links[link.file].iter())),
            None => {
                members.push(*file);
                open.pop();
            }
        }
    }
    members
}
