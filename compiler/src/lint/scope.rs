//! What the names in scope stand for, as far as the text shows.

use rustc_hash::FxHashMap;

use super::syntax::{Form, Kind};

/// The forms of `std` whose syntax `walk` knows.
const FORMS: &[&str] = &[
    "define",
    "define-record",
    "define-recursive",
    "lambda",
    "macro",
    "vau",
    "let",
    "let*",
    "letrec",
    "begin",
    "if",
    "cond",
    "when",
    "unless",
    "and",
    "or",
    "assert",
    "match",
    "case",
    "test",
    "check-raises",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Form,
    /// It may be a macro, so its operands need not be code.
    Unknown,
    /// A macro that only puts its operands where expressions stand, and binds nothing around them.
    PlainMacro,
    Function(Option<Arity>),
    /// A parameter, which is taken for a function where it is called.
    Variable,
    /// It holds the result of this function of `std`, which is no condition.
    Found(&'static str),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Arity {
    pub least: usize,
    pub takes_more: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Library,
    TopLevel,
    Local,
}

#[derive(Clone, Copy)]
pub struct Binding {
    pub meaning: Meaning,
    pub origin: Origin,
}

#[derive(Clone, Default)]
pub struct Scope {
    /// The innermost binding of each name comes last.
    bindings: FxHashMap<String, Vec<Binding>>,
    locals: Vec<String>,
}

impl Scope {
    pub fn get(&self, name: &str) -> Option<Binding> {
        self.bindings.get(name)?.last().copied()
    }

    /// The operator of a list, if it still means what a library defined.
    pub fn library_operator<'a>(&self, form: &Form<'a>) -> Option<&'a str> {
        form.operator().filter(|name| self.get(name).is_some_and(|binding| binding.origin == Origin::Library))
    }

    /// The innermost first, and then the others in the order of the alphabet.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let mut all: Vec<&str> =
            self.bindings.keys().map(String::as_str).filter(|name| self.get(name).is_some()).collect();
        all.sort_unstable_by_key(|&name| {
            (self.get(name).is_some_and(|binding| binding.origin == Origin::Library), name)
        });
        self.locals().chain(all)
    }

    pub fn locals(&self) -> impl Iterator<Item = &str> {
        self.locals.iter().rev().map(String::as_str)
    }

    pub fn bind(&mut self, name: &str, meaning: Meaning) {
        self.bindings.entry(name.into()).or_default().push(Binding { meaning, origin: Origin::Local });
        self.locals.push(name.into());
    }

    pub fn depth(&self) -> usize {
        self.locals.len()
    }

    pub fn leave(&mut self, depth: usize) {
        for name in self.locals.drain(depth..) {
            self.bindings.get_mut(&name).map(Vec::pop);
        }
    }

    /// A use of a name with two definitions may see either, so only what they share is known of it.
    pub fn define(&mut self, name: &str, meaning: Meaning, origin: Origin) {
        let meaning = match (self.get(name).map(|earlier| earlier.meaning), meaning) {
            (None | Some(Meaning::Form), _) if origin == Origin::Library && FORMS.contains(&name) => Meaning::Form,
            (None, _) => meaning,
            (Some(earlier), _) if earlier == meaning => meaning,
            (Some(Meaning::Function(_)), Meaning::Function(_)) => Meaning::Function(None),
            _ => Meaning::Unknown,
        };
        self.bindings.insert(name.into(), vec![Binding { meaning, origin }]);
    }

    /// What a form defines, each with the form that names it.
    pub fn definitions<'f, 'a>(&self, form: &'f Form<'a>) -> Vec<(String, Meaning, &'f Form<'a>)> {
        // `std` defines these keywords itself, after it has used them.
        let keyword = form.operator().filter(|name| self.get(name).is_none_or(|it| it.meaning == Meaning::Form));
        match (keyword, form.items().unwrap_or_default()) {
            (Some("begin"), [_, forms @ ..]) => forms.iter().flat_map(|form| self.definitions(form)).collect(),
            (Some("define"), [_, target, values @ ..]) => match (&target.kind, values) {
                (Kind::Name(name), [value, ..]) => vec![(name.to_string(), self.meaning_of(value), target)],
                (Kind::List(items, tail), _) if let Some(name) = items[0].name() => {
                    let arity = Arity { least: items.len() - 1, takes_more: tail.is_some() };
                    vec![(name.into(), Meaning::Function(Some(arity)), &items[0])]
                }
                _ => Vec::new(),
            },
            (Some("define-recursive"), [_, target, _]) if let Some(name) = target.name() => {
                vec![(name.into(), Meaning::Function(None), target)]
            }
            (Some("define-record"), [_, title, parts @ ..]) if let Some(kind) = title.name() => {
                let function = |(name, least): (String, usize)| {
                    (name, Meaning::Function(Some(Arity { least, takes_more: false })), title)
                };
                record_functions(kind, parts).into_iter().map(function).collect()
            }
            _ => Vec::new(),
        }
    }

    fn is_plain(&self, code: &Form) -> bool {
        match &code.kind {
            Kind::Unquote(hole) => hole.name().is_some(),
            Kind::List(items, None) => {
                let meaning = code.operator().and_then(|name| self.get(name)).map(|binding| binding.meaning);
                let is_control = matches!(code.operator(), Some("if" | "when" | "unless" | "and" | "or" | "begin"));
                (matches!(meaning, Some(Meaning::Function(_))) || meaning == Some(Meaning::Form) && is_control)
                    && items.iter().all(|item| self.is_plain(item))
            }
            Kind::Quote(datum) => datum.name().is_some(),
            kind => matches!(kind, Kind::Name(_) | Kind::Number(_) | Kind::WideNumber | Kind::Text(_)),
        }
    }

    /// Of a name that is bound to this expression.
    pub fn meaning_of(&self, value: &Form) -> Meaning {
        match (self.library_operator(value), value.items()) {
            (Some("lambda"), Some([_, pattern, ..])) => Meaning::Function(match &pattern.kind {
                Kind::List(items, tail) => Some(Arity { least: items.len(), takes_more: tail.is_some() }),
                Kind::Number(0) => Some(Arity { least: 0, takes_more: false }),
                _ => None,
            }),
            (Some("macro"), Some([_, pattern, Form { kind: Kind::Template(code), .. }]))
                if is_flat(pattern) && self.is_plain(code) && has_holes_for(code, pattern) =>
            {
                Meaning::PlainMacro
            }
            (Some(name), _) if let Some(search) = super::conditions::search(name) => Meaning::Found(search),
            _ => match value.name().and_then(|name| self.get(name)) {
                Some(Binding { meaning: meaning @ (Meaning::Function(_) | Meaning::Variable), .. }) => meaning,
                _ => Meaning::Unknown,
            },
        }
    }
}

/// An operand that a template leaves out need not be code.
fn has_holes_for(code: &Form, pattern: &Form) -> bool {
    let mut holes = Vec::new();
    code.walk(&mut |part| {
        if let Kind::Unquote(hole) = &part.kind {
            holes.extend(hole.name());
        }
        true
    });
    pattern.names().iter().all(|name| holes.contains(name))
}

/// Whether a pattern takes no operand apart.
fn is_flat(pattern: &Form) -> bool {
    match &pattern.kind {
        Kind::List(items, _) => items.iter().all(|item| item.name().is_some()),
        _ => true,
    }
}

/// Each with its count of operands.
fn record_functions(kind: &str, parts: &[Form]) -> Vec<(String, usize)> {
    if let [constructor, predicate, fields @ ..] = parts
        && let [name, parameters @ ..] = &constructor.names()[..]
        && constructor.name().is_none()
    {
        let of_field = |field: &Form| -> Vec<(String, usize)> {
            field.names().into_iter().enumerate().skip(1).map(|(at, name)| (name.into(), at.min(2))).collect()
        };
        let predicate = predicate.name().map(|name| (name.into(), 1));
        let own = [(name.to_string(), parameters.len())].into_iter().chain(predicate);
        return own.chain(fields.iter().flat_map(of_field)).collect();
    }
    let fields: Vec<&str> = parts.iter().flat_map(Form::names).collect();
    let of_field = |field: &&str| [(format!("{kind}-{field}"), 1), (format!("{kind}-with-{field}"), 2)];
    let own = [(format!("make-{kind}"), fields.len()), (format!("{kind}?"), 1)];
    own.into_iter().chain(fields.iter().flat_map(of_field)).collect()
}
