//! The walk through the forms of `std`, which keeps track of what is bound.

use super::Check;
use super::names::Role;
use super::scope::{Arity, Meaning};
use super::syntax::{Form, Kind};
use crate::advice::is_literal;

impl Check<'_> {
    pub(super) fn top_level(&mut self, form: &Form) {
        if !self.has_foreign_syntax(form) {
            self.expression(form, Role::Any);
        }
    }

    pub(super) fn expression(&mut self, form: &Form, role: Role) {
        if role == Role::Condition {
            self.check_condition(form);
        }
        match &form.kind {
            Kind::Name(name) => self.check_name(name, form.place, role),
            Kind::Template(template) => self.template(template, 0),
            Kind::List(items, None) => self.call(form, &items[0], &items[1..], role),
            Kind::List(items, Some(tail)) if self.is_function(&items[0]) => {
                let is_fraction = tail.name().is_some_and(|name| is_literal(name.as_bytes()));
                let help =
                    is_fraction.then(|| "`.` ends a list; a float is written as `#f1.5`, for `#use std/float`".into());
                self.warn(tail.place, "the operands of a call cannot end in a dot and a value".into(), help);
            }
            _ => {}
        }
    }

    fn is_function(&self, operator: &Form) -> bool {
        let binding = operator.name().and_then(|name| self.scope().get(name));
        binding.is_some_and(|binding| matches!(binding.meaning, Meaning::Function(_)))
    }

    fn template(&mut self, form: &Form, depth: usize) {
        form.walk(&mut |part| {
            match &part.kind {
                Kind::Unquote(inner) if depth == 0 => self.expression(inner, Role::Any),
                Kind::Unquote(inner) => self.template(inner, depth - 1),
                Kind::Template(inner) => self.template(inner, depth + 1),
                _ => return true,
            }
            false
        });
    }

    fn call(&mut self, form: &Form, operator: &Form, operands: &[Form], role: Role) {
        let Some(name) = operator.name() else {
            // What it gives may be a macro.
            self.expression(operator, Role::Any);
            if self.scope().library_operator(operator) == Some("lambda") {
                self.expressions(operands);
            }
            return;
        };
        match self.scope().get(name).map(|binding| binding.meaning) {
            Some(Meaning::Form) => {
                let depth = self.scope().depth();
                self.form(form, name, operands, role);
                self.linter.scope.leave(depth);
            }
            Some(Meaning::Function(arity)) => self.check_call(form, name, arity, operands),
            Some(Meaning::Variable) => self.expressions(operands),
            Some(Meaning::PlainMacro) => self.body(operands, Role::Any),
            Some(Meaning::Unknown | Meaning::Found(_)) => {}
            None if name.starts_with('~') => self.expressions(operands),
            None => self.check_name(name, operator.place, Role::Operator),
        }
    }

    fn expressions(&mut self, forms: &[Form]) {
        forms.iter().for_each(|form| self.expression(form, Role::Any));
    }

    fn form(&mut self, form: &Form, keyword: &str, operands: &[Form], role: Role) {
        match (keyword, operands) {
            ("define" | "define-recursive", [Form { kind: Kind::Name(_), .. }, value]) => {
                self.expression(value, Role::Any)
            }
            ("define", [Form { kind: Kind::List(items, tail), .. }, body @ ..]) if items[0].name().is_some() => {
                items[1..].iter().chain(tail.as_deref()).for_each(|pattern| self.bind_pattern(pattern));
                self.body(body, Role::Any);
            }
            ("define-record", [_, ..]) => {}
            ("lambda" | "macro", [pattern, body @ ..]) => {
                self.bind_pattern(pattern);
                self.body(body, if role == Role::Test { Role::Condition } else { Role::Any });
            }
            ("vau", [pattern, env, body @ ..]) => {
                [pattern, env].into_iter().for_each(|pattern| self.bind_pattern(pattern));
                self.body(body, Role::Any);
            }
            ("let", [Form { kind: Kind::Name(name), .. }, bindings, body @ ..]) => {
                self.with_bindings(keyword, Some(name), bindings, body, role)
            }
            ("let" | "let*" | "letrec", [bindings, body @ ..]) => {
                self.with_bindings(keyword, None, bindings, body, role)
            }
            ("test", [name, body @ ..]) => {
                self.expression(name, Role::List);
                self.body(body, Role::Any);
            }
            ("check-raises", [_] | [_, _]) => self.expressions(operands),
            ("begin", body) => self.body(body, role),
            ("if", [test, arms @ ..]) if matches!(arms.len(), 1 | 2) => {
                self.expression(test, Role::Condition);
                arms.iter().for_each(|arm| self.expression(arm, role.of_one_arm()));
            }
            ("when" | "unless" | "assert", [test, body @ ..]) => {
                self.expression(test, Role::Condition);
                self.body(body, Role::Any);
            }
            ("and" | "or", []) => {}
            ("and" | "or", [tests @ .., last]) => {
                tests.iter().for_each(|test| self.expression(test, Role::Condition));
                self.expression(last, role.of_one_arm());
            }
            ("cond", clauses) => self.cond(clauses, role.of_one_arm()),
            ("case", [key, clauses @ ..]) => {
                self.expression(key, Role::Any);
                let bodies = clauses.iter().filter_map(|clause| clause.items()?.get(1..));
                bodies.for_each(|body| self.body(body, role.of_one_arm()));
            }
            ("match", [subject, clauses @ ..]) => {
                self.expression(subject, Role::Any);
                self.check_clauses(clauses, role.of_one_arm());
            }
            _ => self.warn(form.place, format!("this `{keyword}` has the wrong shape"), Check::usage(keyword)),
        }
    }

    pub(super) fn body(&mut self, forms: &[Form], role: Role) {
        let depth = self.scope().depth();
        for form in forms {
            for (name, meaning, _) in self.scope().definitions(form) {
                // A value is in scope only after its definition, so earlier uses may mean another binding.
                let hides = self.scope().get(&name).is_some() && !matches!(meaning, Meaning::Function(_));
                self.linter.scope.bind(&name, if hides { Meaning::Unknown } else { meaning });
            }
        }
        for (position, form) in forms.iter().enumerate() {
            self.expression(form, if position + 1 == forms.len() { role } else { Role::Any });
        }
        self.linter.scope.leave(depth);
    }

    fn with_bindings(&mut self, keyword: &str, name: Option<&str>, list: &Form, body: &[Form], role: Role) {
        let Some(bindings) = self.pairs(keyword, list) else { return };
        if keyword == "letrec" {
            bindings.iter().for_each(|&[pattern, value]| self.bind_value(pattern, value));
        }
        for &[pattern, value] in &bindings {
            self.expression(value, Role::Any);
            if keyword == "let*" {
                self.bind_value(pattern, value);
            }
        }
        if let Some(name) = name {
            let arity = Arity { least: bindings.len(), takes_more: false };
            self.linter.scope.bind(name, Meaning::Function(Some(arity)));
            bindings.iter().for_each(|[pattern, _]| self.bind_pattern(pattern));
        } else if keyword == "let" {
            let meanings: Vec<Meaning> = bindings.iter().map(|[_, value]| self.scope().meaning_of(value)).collect();
            bindings.iter().zip(meanings).for_each(|([pattern, _], meaning)| self.bind_as(pattern, meaning));
        }
        self.body(body, role);
    }

    fn pairs<'f, 'a>(&mut self, keyword: &str, list: &'f Form<'a>) -> Option<Vec<[&'f Form<'a>; 2]>> {
        let mut pairs = Vec::new();
        for binding in list.items().unwrap_or(std::slice::from_ref(list)) {
            let Some([pattern, value]) = binding.items() else {
                let name = binding.name().or(binding.operator()).unwrap_or("x");
                let (message, place) = match binding.name() {
                    Some(_) => (format!("each binding of `{keyword}` needs parentheses of its own"), list.place),
                    None => (format!("a binding of `{keyword}` has one pattern and one value"), binding.place),
                };
                self.warn(place, message, Some(format!("write `({keyword} (({name} value) …) body…)`")));
                return None;
            };
            pairs.push([pattern, value]);
        }
        Some(pairs)
    }

    fn bind_value(&mut self, pattern: &Form, value: &Form) {
        self.bind_as(pattern, self.scope().meaning_of(value));
    }

    fn bind_as(&mut self, pattern: &Form, meaning: Meaning) {
        match pattern.name() {
            Some(name) => self.linter.scope.bind(name, meaning),
            None => self.bind_pattern(pattern),
        }
    }

    fn bind_pattern(&mut self, pattern: &Form) {
        pattern.names().into_iter().for_each(|name| self.linter.scope.bind(name, Meaning::Variable));
    }

    fn cond(&mut self, clauses: &[Form], role: Role) {
        let mut is_past_else = false;
        for clause in clauses {
            let Some([test, body @ ..]) = clause.items() else {
                return self.warn(clause.place, "a clause of `cond` is a list".into(), Check::usage("cond"));
            };
            if is_past_else {
                self.warn(clause.place, "this clause is never chosen, since it follows `else`".into(), None);
            }
            is_past_else = self.scope().library_operator(clause) == Some("else");
            self.expression(test, Role::Condition);
            self.body(body, role);
        }
    }
}
