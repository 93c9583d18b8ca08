//! The clauses of a `match`: those that are never chosen, and patterns that do not mean what they seem to.

use super::Check;
use super::names::Role;
use super::scope::Meaning;
use super::syntax::{Form, Kind};

/// A clause is compared with this many before it, which keeps the time linear.
const MOST_COMPARED: usize = 256;

/// The values that a pattern fits.
#[derive(PartialEq)]
enum Shape<'a> {
    Anything,
    Name(&'a str),
    Number(u32),
    Text(&'a [u8]),
    /// The items, and what follows them.
    List(Vec<Shape<'a>>, Box<Shape<'a>>),
    Unknown,
}

impl Check<'_> {
    pub(super) fn check_clauses(&mut self, clauses: &[Form], role: Role) {
        let mut earlier: Vec<(Shape, &Form)> = Vec::new();
        for clause in clauses {
            let Some([pattern, body @ ..]) = clause.items() else {
                return self.warn(clause.place, "a clause of `match` is a list".into(), Check::usage("match"));
            };
            let depth = self.scope().depth();
            let shape = self.pattern(pattern);
            if let Some((_, cause)) = earlier.iter().rev().take(MOST_COMPARED).rfind(|(first, _)| first.covers(&shape))
            {
                self.warn_of_hidden(pattern, cause);
            }
            match body {
                [guard, rest @ ..] if guard.operator() == Some("guard") && self.scope().get("guard").is_none() => {
                    guard.items().into_iter().flatten().skip(1).for_each(|test| self.expression(test, Role::Condition));
                    self.body(rest, role);
                }
                _ => {
                    earlier.push((shape, pattern));
                    self.body(body, role);
                }
            }
            self.linter.scope.leave(depth);
        }
    }

    fn warn_of_hidden(&mut self, pattern: &Form, cause: &Form) {
        let tag = cause.operator().or(cause.name()).filter(|name| !matches!(*name, "_" | "else") && !is_truth(name));
        let help = tag.map(|tag| format!("`{tag}` fits anything and binds it; for the name itself, write `#'{tag}`"));
        let line = cause.place.line - self.file.first_line + 1;
        let message = format!("this clause is never chosen: the pattern on line {line} fits all that it does");
        self.warn(pattern.place, message, help);
    }

    /// Binds its names too.
    fn pattern<'a>(&mut self, pattern: &'a Form) -> Shape<'a> {
        match &pattern.kind {
            Kind::Name(name) if !is_truth(name) => {
                if *name != "else" {
                    self.linter.scope.bind(name, Meaning::Variable);
                }
                Shape::Anything
            }
            Kind::List(items, None) if items.len() == 2 && items[0].number() == Some(0) => {
                let message = "this pattern is read as a quotation of its second item, and not as a list of two".into();
                self.warn(
                    pattern.place,
                    message,
                    Some("`(() x)` is `#'x`, so quote the first item: `(#'() x)`".into()),
                );
                items[1].names().into_iter().for_each(|name| self.linter.scope.bind(name, Meaning::Variable));
                Shape::Unknown
            }
            Kind::List(items, tail) => list_shape(items, tail, &mut |part| self.pattern(part)),
            Kind::Quote(datum) => self.datum(datum, false),
            Kind::Template(datum) => self.datum(datum, true),
            _ => self.datum(pattern, false),
        }
    }

    fn datum<'a>(&mut self, datum: &'a Form, has_holes: bool) -> Shape<'a> {
        match &datum.kind {
            Kind::Name(name) => Shape::Name(name),
            Kind::Number(number) => Shape::Number(*number),
            Kind::Text(bytes) => Shape::Text(bytes),
            Kind::List(items, tail) => list_shape(items, tail, &mut |part| self.datum(part, has_holes)),
            // A splice fits any number of items, so nothing is claimed of what a hole fits.
            _ => {
                let names = datum.names().into_iter().filter(|_| has_holes);
                names.for_each(|name| self.linter.scope.bind(name, Meaning::Variable));
                Shape::Unknown
            }
        }
    }
}

fn list_shape<'a, 't>(
    items: &'a [Form<'t>],
    tail: &'a Option<Box<Form<'t>>>,
    shape_of: &mut impl FnMut(&'a Form<'t>) -> Shape<'a>,
) -> Shape<'a> {
    let items = items.iter().map(&mut *shape_of).collect();
    Shape::List(items, Box::new(tail.as_deref().map_or(Shape::Number(0), shape_of)))
}

fn is_truth(name: &str) -> bool {
    matches!(name.trim_start_matches('~'), "true" | "false") && name.starts_with('~')
}

impl Shape<'_> {
    fn covers(&self, other: &Shape) -> bool {
        match (self, other) {
            (Shape::Anything, _) => true,
            (Shape::Unknown, _) => false,
            (Shape::List(items, tail), Shape::List(others, other_tail)) => {
                let is_rest_covered = match items.len().cmp(&others.len()) {
                    std::cmp::Ordering::Equal => tail.covers(other_tail),
                    order => order.is_lt() && **tail == Shape::Anything,
                };
                is_rest_covered && items.iter().zip(others).all(|(item, other)| item.covers(other))
            }
            _ => self == other,
        }
    }
}
