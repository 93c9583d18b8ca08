//! The answers to requests about a document: hover, definition, completion, symbols and formatting.

use std::collections::HashSet;
use std::fs;
use std::path::PathBuf;
use std::rc::Rc;

use lsp_types::{
    CompletionItem, CompletionItemKind, DocumentSymbol, Documentation, Hover, HoverContents, MarkupContent, MarkupKind,
    Position, Range, SymbolKind, TextEdit,
};
use muc_compiler::navigation::{self, Definition, DefinitionKind, Outline, Span, Typing};
use muc_compiler::source::{self, Directive, File};
use muc_compiler::{format, manual};
use muc_runtime::builtin::BUILTINS;
use muc_runtime::places::Place;
use serde::Serialize;
use serde_json::json;

use super::documents::{Document, Documents};
use super::names::{self, Name};
use super::positions::Lines;
use super::project;
use crate::toolchain::Output;

/// A hover shows a definition of a value, a macro or a record whole if it has no more lines than this.
const MOST_QUOTED_LINES: usize = 8;

pub struct Query<'a> {
    documents: &'a Documents,
    uri: &'a str,
    document: &'a Document,
    file: Rc<File>,
    lines: Lines<'a>,
    place: Place,
}

#[derive(Serialize)]
pub struct Location {
    uri: String,
    range: Range,
}

impl<'a> Query<'a> {
    /// `None` unless the document is open.
    pub fn new(documents: &'a Documents, uri: &'a str, position: Position) -> Option<Query<'a>> {
        let document = documents.open.get(uri)?;
        let lines = Lines::new(&document.text);
        Some(Query { documents, uri, document, file: document.file().into(), place: lines.place(position), lines })
    }

    pub fn hover(&self) -> Option<Hover> {
        let (spelling, span) = Outline::new(&self.file).name_at(self.place)?;
        let text = match self.look_up(spelling, &span) {
            Some(name) if !name.file.is_library => describe(&name.definition, &Lines::new(&name.file.text)),
            None if !spelling.starts_with("~~") => return None,
            _ => from_manual(spelling)?,
        };
        Some(Hover { contents: HoverContents::Markup(markdown(text)), range: Some(self.lines.range(&span)) })
    }

    pub fn definition(&self) -> Option<Location> {
        let Some((spelling, span)) = Outline::new(&self.file).name_at(self.place) else { return self.named_file() };
        let Name { definition, file, .. } = self.look_up(spelling, &span)?;
        let uri = if file.is_library || file.path != self.file.path { self.uri_of(&file)? } else { self.uri.into() };
        let text = self.documents.open.get(&uri).map_or(&file.text, |document| &document.text);
        Some(Location { range: Lines::new(text).range(&definition.span), uri })
    }

    pub fn completions(&self) -> Vec<CompletionItem> {
        let before = Lines::new(&self.file.text).slice(&(Place { line: 1, column: 1 }..self.place));
        let (typed, mut items) = match navigation::typing_at_end(before) {
            None => return Vec::new(),
            Some(Typing::Library(typed)) => {
                let libraries = ["std"].into_iter().chain(source::libraries().map(|(name, _)| name));
                let wanted = libraries.filter(|name| name.starts_with(&typed));
                let items = wanted.map(|name| item(name, CompletionItemKind::MODULE, None)).collect();
                (typed, items)
            }
            Some(Typing::Name(typed)) => {
                let items = self.names_like(&typed);
                (typed, items)
            }
        };
        // An editor's own idea of a word would stop at the `-` or `:` in a name.
        let start =
            Place { column: self.place.column.saturating_sub(typed.chars().count() as u32).max(1), ..self.place };
        let range = self.lines.range(&(start..self.place));
        items
            .iter_mut()
            .for_each(|item| item.text_edit = Some(TextEdit { range, new_text: item.label.clone() }.into()));
        items
    }

    pub fn symbols(&self) -> Vec<DocumentSymbol> {
        let symbol = |Definition { name, kind, span, heading, whole }: Definition| {
            let detail = (heading != span).then(|| self.lines.slice(&heading));
            let kind = match kind {
                DefinitionKind::Function | DefinitionKind::Macro => SymbolKind::FUNCTION,
                DefinitionKind::Value | DefinitionKind::Variable => SymbolKind::VARIABLE,
                DefinitionKind::Record => SymbolKind::STRUCT,
                DefinitionKind::RecordFunction => return None,
            };
            let (range, selection) = (self.lines.range(&whole), self.lines.range(&span));
            // A literal would have to name a deprecated field.
            let fields =
                json!({"name": name, "detail": detail, "kind": kind, "range": range, "selectionRange": selection});
            serde_json::from_value(fields).ok()
        };
        Outline::new(&self.file).definitions().into_iter().filter_map(symbol).collect()
    }

    /// `None` for a text with a syntax error, which the diagnostics show.
    pub fn formatting(&self) -> Option<Vec<TextEdit>> {
        let old = &self.document.text;
        let new_text = String::from_utf8(format::format(&self.file.name, old.as_bytes()).ok()?).ok()?;
        let range = Range { start: Position::default(), end: self.lines.end() };
        Some(Vec::from_iter((new_text != *old).then_some(TextEdit { range, new_text })))
    }

    /// Of a name with several definitions, the one that is at `span`, or else the last.
    fn look_up(&self, spelling: &str, span: &Span) -> Option<Name> {
        let names = names::in_scope(self.documents, &self.file, self.place).into_iter();
        let is_here = |name: &Name| name.file.name == self.file.name && name.definition.span == *span;
        names.filter(|name| name.spelling == spelling).max_by_key(is_here)
    }

    /// The file of the directive on this line.
    fn named_file(&self) -> Option<Location> {
        let mut directives = source::directives(&self.file.text).into_iter().filter(|it| it.1.line == self.place.line);
        let first = directives.next()?;
        let uri = match directives.rfind(|it| it.1 <= self.place).unwrap_or(first).0 {
            Directive::Std => return None,
            Directive::Library(name, text) => self.uri_of(&names::library(name, text))?,
            Directive::Use(path) | Directive::Import { path, .. } => {
                self.uri_of(&project::read(self.documents, &project::resolve(self.file.path.as_deref(), &path))?)?
            }
        };
        Some(Location { uri, range: Range::default() })
    }

    fn uri_of(&self, file: &File) -> Option<String> {
        Some(self.documents.uri_of(&if file.is_library { write_library(file)? } else { file.path.clone()? }))
    }

    /// Those that have the typed characters in that order. The editor narrows and ranks them further.
    fn names_like(&self, typed: &str) -> Vec<CompletionItem> {
        let mut seen = HashSet::new();
        let mut is_wanted = |spelling: &str| {
            let mut rest = spelling.chars();
            typed.chars().all(|wanted| rest.any(|found| found.eq_ignore_ascii_case(&wanted)))
                && seen.insert(spelling.to_owned())
        };
        let mut names = names::in_scope(self.documents, &self.file, self.place);
        names.reverse();
        names.retain(|name| is_wanted(&name.spelling));
        let mut items = Vec::new();
        for names in names.chunk_by(|one, other| Rc::ptr_eq(&one.file, &other.file)) {
            let lines = Lines::new(&names[0].file.text);
            items.extend(names.iter().map(|Name { spelling, definition, file }| {
                let kind = match definition.kind {
                    DefinitionKind::Function | DefinitionKind::RecordFunction => CompletionItemKind::FUNCTION,
                    DefinitionKind::Macro => CompletionItemKind::KEYWORD,
                    DefinitionKind::Value | DefinitionKind::Variable | DefinitionKind::Record => {
                        CompletionItemKind::VARIABLE
                    }
                };
                item(
                    spelling,
                    kind,
                    if file.is_library { from_manual(spelling) } else { Some(describe(definition, &lines)) },
                )
            }));
        }
        let builtins = BUILTINS.iter().map(|&(_, name)| name).filter(|name| is_wanted(name));
        items.extend(builtins.map(|name| item(name, CompletionItemKind::FUNCTION, from_manual(name))));
        items
    }
}

fn item(label: &str, kind: CompletionItemKind, documentation: Option<String>) -> CompletionItem {
    let documentation = documentation.map(|text| Documentation::MarkupContent(markdown(text)));
    CompletionItem { label: label.into(), kind: Some(kind), documentation, ..CompletionItem::default() }
}

fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn from_manual(name: &str) -> Option<String> {
    let text = |manual::Entry { usages, description, section }| {
        let description = if description.is_empty() { String::new() } else { manual::plain(description) + "\n\n" };
        format!("```mu\n{}\n```\n{description}See \"{section}\" in the manual.", usages.join("\n"))
    };
    let entries: Vec<String> = manual::entries(name).into_iter().map(text).collect();
    (!entries.is_empty()).then(|| entries.join("\n\n"))
}

/// How the user wrote a definition, and the comment right above it.
fn describe(Definition { kind, span, heading, whole, .. }: &Definition, lines: &Lines) -> String {
    let code = lines.slice(if *kind == DefinitionKind::Function && heading != span { heading } else { whole });
    let code = match code.lines().nth(MOST_QUOTED_LINES) {
        Some(_) => format!("{} …", code.lines().next().unwrap_or_default()),
        None => code.into(),
    };
    let starts_line = lines.slice(&(Place { column: 1, ..whole.start }..whole.start)).trim().is_empty();
    let above = (0..whole.start.line - 1).rev().map(|number| lines.line(number).1.trim()).filter(|_| starts_line);
    let mut comment: Vec<&str> =
        above.map_while(|line| if line == "#" { Some("") } else { line.strip_prefix("# ") }).collect();
    comment.reverse();
    format!("```mu\n{code}\n```\n{}", comment.join("\n")).trim_end().into()
}

/// An editor can only show a file, so this writes the source that `muc` has built in to the cache.
fn write_library(file: &File) -> Option<PathBuf> {
    let name =
        if file.name.ends_with(".μ") { file.name.clone() } else { file.name.replace('/', "/libraries/") + ".μ" };
    let path = project::library_folder()?.join(name);
    if fs::read(&path).ok().is_none_or(|bytes| bytes != file.text.as_bytes()) {
        fs::create_dir_all(path.parent()?).ok()?;
        Output::File(path.clone()).write(file.text.as_bytes()).ok()?;
    }
    Some(path)
}
