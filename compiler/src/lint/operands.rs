//! The count and the kinds of a call's operands. For a library's function, the manual's names for them give the kinds.

use super::Check;
use super::names::Role;
use super::scope::{Arity, Meaning};
use super::syntax::{Form, Kind};
use crate::manual;

impl Check<'_> {
    pub(super) fn check_call(&mut self, form: &Form, name: &str, arity: Option<Arity>, operands: &[Form]) {
        let is_library = self.scope().library_operator(form).is_some();
        let usage = || Check::usage(name).filter(|_| is_library);
        if let Some(Arity { least, takes_more }) = arity
            && (operands.len() < least || operands.len() > least && !takes_more)
        {
            let wanted = format!(
                "{}{least} operand{}",
                if takes_more { "at least " } else { "" },
                if least == 1 { "" } else { "s" }
            );
            self.warn(form.place, format!("`{name}` takes {wanted}, but is given {}", operands.len()), usage());
            return operands.iter().for_each(|operand| self.expression(operand, Role::Any));
        }
        if is_library {
            self.check_comparison(form, name, operands);
        }
        let (mut has_warned, roles) = (false, self.roles(name, is_library, operands.len()));
        for (operand, wanted) in operands.iter().zip(roles) {
            if let Some(found) = self.evident_kind(operand).filter(|&found| !fits(found, wanted))
                && !std::mem::replace(&mut has_warned, true)
            {
                let message = format!("`{name}` wants {} here, but this is {}", wanted.noun(), found.noun());
                self.warn(operand.place, message, usage());
            }
            self.expression(operand, wanted);
        }
    }

    pub(super) fn usage(name: &str) -> Option<String> {
        let usages: Vec<&str> = manual::entries(name).into_iter().flat_map(|entry| entry.usages).collect();
        (!usages.is_empty()).then(|| format!("write `{}`", usages.join("` or `")))
    }

    fn roles(&mut self, name: &str, is_library: bool, count: usize) -> Vec<Role> {
        if !is_library {
            return vec![Role::Any; count];
        }
        let (fixed, rest) = self.linter.roles.entry(name.into()).or_insert_with(|| roles_in_manual(name));
        fixed.iter().copied().chain(std::iter::repeat(*rest)).take(count).collect()
    }

    fn evident_kind(&self, form: &Form) -> Option<Role> {
        let is_function = |name: &str| {
            self.scope().get(name).is_some_and(|binding| matches!(binding.meaning, Meaning::Function(Some(_))))
        };
        match (&form.kind, self.scope().library_operator(form)) {
            (Kind::Number(1..), _) => Some(Role::Number),
            (Kind::Text(bytes), _) if !bytes.is_empty() => Some(Role::List),
            (Kind::List(items, _), Some("list")) if items.len() > 1 => Some(Role::List),
            (_, Some("range")) => Some(Role::List),
            (_, Some("vector" | "make-vector" | "list->vector")) => Some(Role::Vector),
            (_, Some("lambda")) => Some(Role::Function),
            (Kind::Name(name), _) if is_function(name) => Some(Role::Function),
            _ => None,
        }
    }
}

fn fits(found: Role, wanted: Role) -> bool {
    let wanted = if wanted == Role::Test { Role::Function } else { wanted };
    // A function is a list of three, and a program may build it or look into it.
    found == wanted || wanted == Role::Any || (found, wanted) == (Role::List, Role::Function)
}

/// Those of the first operands, and that of any more.
fn roles_in_manual(name: &str) -> (Vec<Role>, Role) {
    let Some(entry) = manual::entries(name).into_iter().next() else { return (Vec::new(), Role::Any) };
    let role = |parameter: &str| match parameter.trim_matches(['[', ']', '…']) {
        "test" if name == "not" => Role::Condition,
        "condition" => Role::Condition,
        "n" | "m" | "count" | "index" | "start" | "end" | "step" => Role::Number,
        "a" | "b" | "c" if entry.section == "Numbers" && name != "=" => Role::Number,
        "list" | "string" | "strings" | "pairs" if !parameter.ends_with('…') => Role::List,
        "vector" => Role::Vector,
        "map" => Role::Map,
        "function" | "thunk" | "handler" => Role::Function,
        "test" | "less?" => Role::Test,
        _ => Role::Any,
    };
    let parameters: Vec<&str> = entry.usages[0].trim_matches(['(', ')']).split(' ').skip(1).collect();
    let fixed = parameters.iter().take_while(|parameter| !parameter.ends_with('…') && !parameter.contains('('));
    let roles: Vec<Role> = fixed.map(|parameter| role(parameter)).collect();
    let rest = if let [last] = parameters[roles.len()..] { role(last) } else { Role::Any };
    (roles, rest)
}
