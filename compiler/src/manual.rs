//! The entries of the manual's tables, for the REPL's `,doc`, for editors and for warnings about operands.

/// Links to the pages of docs/, so that the packaged crate has them.
const PAGES: &[&str] = &[include_str!("../manual/std.md"), include_str!("../manual/libraries.md")];

/// Its first tables describe the builtins.
const LANGUAGE_PAGE: &str = include_str!("../manual/language.md");

/// One row of a table.
pub struct Entry {
    /// The calls that have the name, such as `(take list count)`.
    pub usages: Vec<&'static str>,
    pub description: &'static str,
    pub section: &'static str,
}

/// The rows that describe a name.
pub fn entries(name: &str) -> Vec<Entry> {
    let (mut found, mut section, mut is_of_names) = (Vec::new(), "", false);
    let pages = if name.starts_with("~~") { &[LANGUAGE_PAGE] } else { PAGES };
    for line in pages.iter().flat_map(|page| page.lines()) {
        section = line.strip_prefix("## ").unwrap_or(section);
        let Some((first, rest)) = line.strip_prefix("| ").and_then(|row| row.split_once(" |")) else { continue };
        if !first.contains('`') {
            is_of_names = !first.starts_with("Pattern");
        } else if is_of_names && first.contains(name) {
            let quoted = first.split('`').skip(1).step_by(2);
            let is_wanted = |usage: &&str| usage.trim_start_matches('(').split([' ', ')']).next() == Some(name);
            let usages: Vec<&str> = quoted.filter(is_wanted).collect();
            let description = rest.trim_end_matches('|').trim();
            found.extend((!usages.is_empty()).then_some(Entry { usages, description, section }));
        }
    }
    found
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
