//! The public names of `std` and its libraries, as their source defines them.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::scope::{Meaning, Origin, Scope};
use super::syntax::{self, Form};
use crate::source;

pub fn std_scope() -> &'static Scope {
    static SCOPE: LazyLock<Scope> = LazyLock::new(|| {
        let mut scope = Scope::default();
        source::std_files().for_each(|(_, text)| _ = learn(&mut scope, text));
        scope
    });
    &SCOPE
}

/// The library that defines a name, as it is written after `#use`.
pub fn library_with(name: &str) -> Option<&'static str> {
    static HOMES: LazyLock<FxHashMap<String, &str>> = LazyLock::new(|| {
        let names = |(library, text)| learn(&mut Scope::default(), text).into_iter().map(move |name| (name, library));
        source::libraries().flat_map(names).collect()
    });
    HOMES.get(name).copied()
}

/// Adds the public definitions in a file of `std` or a library to `scope`, and gives their names.
pub fn learn(scope: &mut Scope, text: &str) -> Vec<String> {
    let mut names = Vec::new();
    for form in &syntax::parse(text, 1) {
        for (name, meaning, _) in scope.definitions(form).into_iter().filter(|(name, ..)| !name.starts_with('%')) {
            let is_function = meaning == Meaning::Unknown && !defines_macro(form) && name != "quote";
            scope.define(&name, if is_function { Meaning::Function(None) } else { meaning }, Origin::Library);
            names.push(name);
        }
    }
    names
}

pub fn defines_macro(definition: &Form) -> bool {
    let maker = definition.items().and_then(|items| items.get(2)?.operator());
    matches!(maker, Some("%expanding" | "%keyword" | "macro" | "vau"))
}
