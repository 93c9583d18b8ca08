//! The entries of the manual's tables, for the REPL's `,doc`, for editors and for warnings about operands.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

/// Links to the pages of docs/, so that the packaged crate has them.
const PAGES: &[&str] = &[include_str!("../manual/std.md"), include_str!("../manual/libraries.md")];

/// Its first tables describe the builtins.
const LANGUAGE_PAGE: &str = include_str!("../manual/language.md");

/// One row of a table.
#[derive(Clone)]
pub struct Entry {
    /// The calls that have the name, such as `(take list count)`.
    pub usages: Vec<&'static str>,
    pub description: &'static str,
    pub section: &'static str,
}

/// The rows that describe a name.
pub fn entries(name: &str) -> Vec<Entry> {
    static LIBRARY: LazyLock<Index> = LazyLock::new(|| index(PAGES));
    static LANGUAGE: LazyLock<Index> = LazyLock::new(|| index(&[LANGUAGE_PAGE]));
    let index = if name.starts_with("~~") { &LANGUAGE } else { &LIBRARY };
    index.get(name).cloned().unwrap_or_default()
}

type Index = FxHashMap<&'static str, Vec<Entry>>;

fn index(pages: &[&'static str]) -> Index {
    let (mut index, mut section, mut is_of_names) = (Index::default(), "", false);
    for line in pages.iter().flat_map(|page| page.lines()) {
        section = line.strip_prefix("## ").unwrap_or(section);
        let Some((first, rest)) = line.strip_prefix("| ").and_then(|row| row.split_once(" |")) else { continue };
        if !first.contains('`') {
            is_of_names = !first.starts_with("Pattern");
        } else if is_of_names {
            let description = rest.trim_end_matches('|').trim();
            for usage in first.split('`').skip(1).step_by(2) {
                let name = usage.trim_start_matches('(').split([' ', ')']).next().unwrap_or_default();
                let entries = index.entry(name).or_default();
                match entries.last_mut().filter(|entry| std::ptr::eq(entry.description, description)) {
                    Some(same_row) => same_row.usages.push(usage),
                    None => entries.push(Entry { usages: vec![usage], description, section }),
                }
            }
        }
    }
    index
}

/// A description without the targets of its links.
pub fn plain(description: &str) -> String {
    let (mut text, mut rest) = (String::new(), description);
    while let Some((before, after)) = rest.split_once("](")
        && let (Some((start, label)), Some((_, more))) = (before.rsplit_once('['), after.split_once(')'))
    {
        text.extend([start, label]);
        rest = more;
    }
    text + rest
}
