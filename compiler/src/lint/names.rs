//! Names that are not bound. Such a name is data, so it is a mistake only where data cannot be meant.

use muc_runtime::builtin::BUILTINS;
use muc_runtime::places::Place;

use super::Check;
use super::scope::Meaning;
use super::syntax::{Form, Kind};
use crate::advice::{describe_literal, help_for_unbound, is_literal, nearest};

/// A shorter name is one letter away from too many others.
const SHORTEST_MISSPELT: usize = 4;

/// How many of the innermost variables a name is compared with.
const MOST_LOCALS: usize = 64;

/// What an expression is used as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Any,
    Operator,
    Condition,
    Number,
    List,
    Vector,
    Map,
    Function,
    /// A function that must give a condition.
    Test,
}

impl Role {
    pub fn noun(self) -> &'static str {
        match self {
            Role::Any => "a value",
            Role::Condition => "a condition",
            Role::Number => "a number",
            Role::List => "a list",
            Role::Vector => "a vector",
            Role::Map => "a map",
            Role::Operator | Role::Function | Role::Test => "a function",
        }
    }

    /// A name is a number too, and a tag beside real numbers is more likely than a mistake.
    pub fn of_one_arm(self) -> Role {
        if self == Role::Number { Role::Any } else { self }
    }
}

impl Check<'_> {
    pub(super) fn check_name(&mut self, name: &str, place: Place, role: Role) {
        if !self.is_unbound(name) || self.is_full() {
            return;
        }
        if is_literal(name.as_bytes()) {
            let (message, help) = describe_literal(name);
            return self.warn(place, message, Some(help));
        }
        let message = match role {
            Role::Operator => format!("`{name}` is called, but it is not bound"),
            Role::Any => return self.check_data(name, place),
            _ => format!("`{name}` is used as {}, but it is not bound", role.noun()),
        };
        let help = help_for_unbound(name).or_else(|| {
            let candidates = self.scope().names().chain(BUILTINS.iter().map(|&(_, name)| name));
            nearest(name, candidates).map(|similar| format!("did you mean `{similar}`?"))
        });
        self.warn(place, message, help);
    }

    fn check_data(&mut self, name: &str, place: Place) {
        if matches!(name, "true" | "false" | "nil") {
            return self.warn(place, format!("`{name}` is not bound, so it stands for itself"), help_for_unbound(name));
        }
        let is_slip = |local: &&str| local.len() >= SHORTEST_MISSPELT && strsim::damerau_levenshtein(name, local) == 1;
        let similar = self.scope().locals().take(MOST_LOCALS).find(is_slip).map(String::from);
        if let Some(similar) = similar {
            let help = format!("did you mean `{similar}`? If the name itself is meant, write `#'{name}`");
            self.warn(place, format!("`{name}` is not bound, so it stands for itself"), Some(help));
        }
    }

    fn is_unbound(&self, name: &str) -> bool {
        self.scope().get(name).is_none() && !name.starts_with('~') && !self.linter.may_be_defined(name)
    }

    /// Warns of the first piece of another Lisp's syntax, after which the form's shape means little.
    pub(super) fn has_foreign_syntax(&mut self, form: &Form) -> bool {
        let mut found = None;
        form.walk(&mut |part| {
            let foreign = part
                .name()
                .and_then(|name| Some((foreign_syntax(name)?, part.place)).filter(|_| self.is_unbound(name)));
            found = found.take().or(foreign);
            let operator = part.operator().and_then(|name| self.scope().get(name));
            !matches!(part.kind, Kind::Quote(_) | Kind::Template(_))
                && operator.is_none_or(|it| it.meaning != Meaning::Unknown)
        });
        found.map(|((message, help), place)| self.warn(place, message, Some(help.into()))).is_some()
    }
}

fn foreign_syntax(name: &str) -> Option<(String, &'static str)> {
    Some(match name {
        "'" => {
            ("`'` is a name, and does not quote".into(), "the empty list is `()`, and any other is quoted as `#'(a b)`")
        }
        "`" => ("a backquote is a name, and does not quote".into(), "a template is written #`(a #,b #,@c)"),
        _ if name.starts_with(';') => {
            (format!("`{name}` is a name, and does not start a comment"), "a comment starts with `#` and a space")
        }
        _ if name.starts_with('[') && !name.contains(']') => (
            format!("`{name}` is a name: a square bracket does not open a list"),
            "write parentheses in place of brackets",
        ),
        _ => return None,
    })
}
