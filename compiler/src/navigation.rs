//! What an editor asks of one file's text, which may be half typed: what it defines, and what is bound at a place.

use std::ops::Range;

use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Token};

use crate::lint::scope::Meaning;
use crate::lint::syntax::{self, Form, Kind};
use crate::lint::{defines_macro, std_scope};
use crate::source::File;

pub type Span = Range<Place>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DefinitionKind {
    Function,
    Macro,
    Value,
    /// A record's type, which is not itself bound.
    Record,
    /// A function that `define-record` makes.
    RecordFunction,
    /// A name in a pattern.
    Variable,
}

#[derive(Clone)]
pub struct Definition {
    pub name: String,
    pub kind: DefinitionKind,
    /// Where the name, or what it is made from, is written.
    pub span: Span,
    /// The name with its parameters.
    pub heading: Span,
    /// The form that defines it.
    pub whole: Span,
}

/// What is being typed at the end of a text.
pub enum Typing {
    /// The start of a name, which may be empty.
    Name(String),
    /// The same after `#use`.
    Library(String),
}

/// The forms of a file.
pub struct Outline<'a>(Vec<Form<'a>>);

impl<'a> Outline<'a> {
    /// After a syntax error, a `(` in the first column starts a form afresh, so that one mistake does not hide the
    /// rest.
    pub fn new(file: &'a File) -> Outline<'a> {
        let text = &file.text;
        if file.check_syntax().is_ok() {
            return Outline(syntax::parse(text, 1));
        }
        let (mut forms, mut start, mut line) = (Vec::new(), 0, 1);
        for end in text.match_indices("\n(").map(|(at, _)| at + 1).chain([text.len()]) {
            forms.extend(syntax::parse(&text[start..end], line));
            (line, start) = (line + text[start..end].matches('\n').count() as u32, end);
        }
        Outline(forms)
    }

    /// Those at the top level, in their order.
    pub fn definitions(&self) -> Vec<Definition> {
        self.0.iter().flat_map(definitions).collect()
    }

    /// The name that `place` is in or right after.
    pub fn name_at(&self, place: Place) -> Option<(&'a str, Span)> {
        let mut found = None;
        let mut visit = |form: &Form<'a>| {
            let is_around = touches(form, place);
            found = form.name().filter(|_| is_around).map(|name| (name, span(form))).or(found.take());
            is_around
        };
        self.0.iter().for_each(|form| form.walk(&mut visit));
        found
    }

    /// What the forms around `place` bind there, the innermost last.
    pub fn locals_at(&self, place: Place) -> Vec<Definition> {
        let mut locals = Vec::new();
        let mut visit = |form: &Form| {
            let is_around = touches(form, place) && !matches!(form.kind, Kind::Quote(_));
            if let Some(items) = form.items().filter(|_| is_around) {
                bind(form, items, place, &mut locals);
                locals.extend(items.iter().flat_map(definitions));
            }
            is_around
        };
        self.0.iter().for_each(|form| form.walk(&mut visit));
        locals
    }
}

/// `None` in a comment, a string or a number.
pub fn typing_at_end(text: &str) -> Option<Typing> {
    // The letter continues a name, or starts one. Lexing from the last form's start skips any earlier mistake.
    let text = format!("{}z", &text[text.rfind("\n(").unwrap_or(0)..]);
    let (mut lexer, mut last_two) = (Lexer::new(&text, 1), [None, None]);
    let mut end = lexer.place();
    loop {
        match lexer.token().map(|(token, _)| token).ok() {
            Some(Token::End) => break,
            token => (last_two, end) = ([last_two[1].take(), token], lexer.place()),
        }
    }
    let ([before, Some(Token::Name(name))], true) = (last_two, end == lexer.place()) else { return None };
    let typed = name.strip_suffix('z')?.into();
    Some(if before == Some(Token::Use) { Typing::Library(typed) } else { Typing::Name(typed) })
}

fn definitions(form: &Form) -> Vec<Definition> {
    let items = form.items().unwrap_or_default();
    let mut found = Vec::new();
    match (form.operator(), items) {
        (Some("begin"), _) => return items.iter().flat_map(definitions).collect(),
        (Some("define-record"), [_, title, ..]) => found.extend(named(title, DefinitionKind::Record, form)),
        _ => {}
    }
    for (name, meaning, naming) in std_scope().definitions(form) {
        let kind = match meaning {
            _ if form.operator() == Some("define-record") => DefinitionKind::RecordFunction,
            Meaning::Function(_) => DefinitionKind::Function,
            _ if defines_macro(form) => DefinitionKind::Macro,
            _ => DefinitionKind::Value,
        };
        let span = if kind == DefinitionKind::RecordFunction { source_in_record(&name, form) } else { span(naming) };
        found.push(Definition { name, kind, span, heading: self::span(&items[1]), whole: self::span(form) });
    }
    found
}

/// Where a function's name is spelt out, or else the field or the type that it is named after.
fn source_in_record(function: &str, record: &Form) -> Span {
    let mut names = Vec::new();
    record.walk(&mut |form| {
        names.extend(form.name().map(|name| (name, span(form))));
        true
    });
    let is_field = |name: &str| function.strip_suffix(name).is_some_and(|start| start.ends_with('-'));
    let spelt = names.iter().skip(2).find(|(name, _)| *name == function);
    let field = || names.iter().skip(2).filter(|(name, _)| is_field(name)).max_by_key(|(name, _)| name.len());
    spelt.or_else(field).or(names.get(1)).map_or(span(record), |(_, span)| span.clone())
}

/// Adds what one of `std`'s binding forms has in scope at `place`.
fn bind(form: &Form, items: &[Form], place: Place, locals: &mut Vec<Definition>) {
    match (form.operator(), items.get(1..).unwrap_or_default()) {
        (Some("define"), [Form { kind: Kind::List(heading, rest), .. }, ..]) => {
            heading[1..].iter().chain(rest.as_deref()).for_each(|pattern| bind_pattern(pattern, pattern, locals));
        }
        (Some("lambda" | "%lambda" | "macro"), [pattern, ..]) => bind_pattern(pattern, pattern, locals),
        (Some("vau"), [pattern, env, ..]) => [pattern, env].into_iter().for_each(|it| bind_pattern(it, it, locals)),
        (Some("let"), [name, bindings, ..]) if name.name().is_some() => {
            locals.extend(named(name, DefinitionKind::Function, name).filter(|_| !touches(bindings, place)));
            bind_each("let", bindings, place, locals);
        }
        (Some(keyword @ ("let" | "let*" | "letrec")), [bindings, ..]) => bind_each(keyword, bindings, place, locals),
        (Some("match"), [_, clauses @ ..]) => {
            let patterns = clauses.iter().filter(|it| touches(it, place)).filter_map(|it| it.items()?.first());
            patterns.filter(|it| !it.is_name("else")).for_each(|pattern| bind_pattern(pattern, pattern, locals));
        }
        _ => {}
    }
}

fn bind_each(keyword: &str, bindings: &Form, place: Place, locals: &mut Vec<Definition>) {
    for binding in bindings.items().unwrap_or_default() {
        let Some([pattern, ..]) = binding.items() else { continue };
        let is_in_scope = match keyword {
            "let" => bindings.end < place,
            "let*" => binding.end <= place,
            _ => true,
        };
        if is_in_scope || touches(pattern, place) {
            bind_pattern(pattern, binding, locals);
        }
    }
}

fn bind_pattern(pattern: &Form, whole: &Form, locals: &mut Vec<Definition>) {
    pattern.walk(&mut |part| match &part.kind {
        Kind::Template(template) => {
            template.walk(&mut |part| {
                let Kind::Unquote(hole) = &part.kind else { return true };
                bind_pattern(hole, whole, locals);
                false
            });
            false
        }
        Kind::Name(name) if *name == "_" || name.starts_with("~~") => false,
        kind => {
            locals.extend(named(part, DefinitionKind::Variable, whole));
            !matches!(kind, Kind::Quote(_))
        }
    });
}

fn named(name: &Form, kind: DefinitionKind, whole: &Form) -> Option<Definition> {
    Some(Definition { name: name.name()?.into(), kind, span: span(name), heading: span(name), whole: span(whole) })
}

fn span(form: &Form) -> Span {
    form.place..form.end
}

fn touches(form: &Form, place: Place) -> bool {
    (form.place..=form.end).contains(&place)
}
