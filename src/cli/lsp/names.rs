//! The names that are in scope at a place, each with the file that defines it.

use std::collections::HashSet;
use std::path::PathBuf;
use std::rc::Rc;

use muc_compiler::navigation::{Definition, DefinitionKind, Outline};
use muc_compiler::source::{Directive, File, directives, std_files};
use muc_runtime::places::Place;

use super::documents::Documents;
use super::project::{self, Neighbours};

pub struct Name {
    /// With the prefix of its module.
    pub spelling: String,
    pub definition: Definition,
    pub file: Rc<File>,
}

/// A later one hides an earlier one of the same spelling.
pub fn in_scope(documents: &Documents, file: &Rc<File>, place: Place) -> Vec<Name> {
    let root = file.path.as_ref().map(|path| Neighbours::of(path, documents).scope_of(path));
    let root = root.and_then(|root| project::read(documents, &root)).map_or(file.clone(), Rc::new);
    let members = members(documents, root);
    let mut names: Vec<Name> = std_files().flat_map(|(name, text)| offered(&library(name, text), "")).collect();
    let mut libraries = HashSet::new();
    for member in &members {
        for (directive, _) in directives(&member.text) {
            match directive {
                Directive::Library(name, text) if libraries.insert(name) => {
                    names.extend(offered(&library(name, text), ""))
                }
                Directive::Import { path, prefix } => {
                    let module = project::read(documents, &project::resolve(member.path.as_deref(), &path));
                    let files = module.into_iter().flat_map(|module| self::members(documents, Rc::new(module)));
                    names.extend(files.flat_map(|file| offered(&file, &format!("{prefix}:"))));
                }
                _ => {}
            }
        }
    }
    names.extend(members.iter().flat_map(|member| named(Outline::new(member).definitions(), member, "")));
    names.extend(named(Outline::new(file).locals_at(place), file, ""));
    names
}

/// A file of `std`, or a library.
pub fn library(name: &str, text: &str) -> Rc<File> {
    Rc::new(File { name: name.into(), path: None, text: text.into(), first_line: 1, is_library: true })
}

/// The files that share `root`'s scope, each after those that it uses.
fn members(documents: &Documents, root: Rc<File>) -> Vec<Rc<File>> {
    let (mut members, mut seen) = (Vec::new(), HashSet::<PathBuf>::from_iter(root.path.clone()));
    let mut open = vec![(directives(&root.text).into_iter(), root)];
    while let Some((rest, file)) = open.last_mut() {
        match rest.next() {
            Some((Directive::Use(relative), _)) => {
                let path = project::resolve(file.path.as_deref(), &relative);
                let used = seen.insert(path.clone()).then(|| project::read(documents, &path)).flatten();
                open.extend(used.map(|used| (directives(&used.text).into_iter(), Rc::new(used))));
            }
            Some(_) => {}
            None => members.extend(open.pop().map(|(_, file)| file)),
        }
    }
    members
}

/// What a file gives to another scope.
fn offered(file: &Rc<File>, prefix: &str) -> Vec<Name> {
    let mut definitions = Outline::new(file).definitions();
    definitions.retain(|definition| !definition.name.starts_with('%'));
    named(definitions, file, prefix)
}

fn named(definitions: Vec<Definition>, file: &Rc<File>, prefix: &str) -> Vec<Name> {
    let name = |definition: Definition| Name {
        spelling: format!("{prefix}{}", definition.name),
        definition,
        file: file.clone(),
    };
    definitions.into_iter().filter(|definition| definition.kind != DefinitionKind::Record).map(name).collect()
}
