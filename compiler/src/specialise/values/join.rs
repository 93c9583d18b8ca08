//! Joins: one value for the results of both arms of a branch, so that the code after it is made once.
//!
//! ```text
//! (v1 . env)  and  (7 . env)    give  (v2 . env), where the arms pass v1 and 7 as v2
//! ```

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::choices::Choice;
use super::environment::Content;
use super::{Age, BOOLEAN, ENV, Flags, Group, PROGRAM, SOURCE, Values, is_variable};
use crate::specialise::deep;
use crate::specialise::limits::{LONGEST_TUPLE, MOST_OPTIONS};

/// A variable of the result, and what stands for it in each of the two values.
pub struct Hole {
    pub variable: Value,
    pub sides: [Value; 2],
    /// For the tag of a choice: what each side adds to its own tag, so that the options of both get distinct positions.
    pub offsets: [u32; 2],
}

impl Values {
    /// Covers the results of two arms. What differs becomes a new variable with `flags`; there is no conflict.
    ///
    /// The arms began at `age`. `exists` tells whether a pair has been built at run time on a side, so that it would be
    /// wasteful to take it apart.
    pub fn join(
        &mut self,
        sides: [Value; 2],
        flags: Flags,
        age: Age,
        exists: &impl Fn(Value) -> bool,
    ) -> (Value, Vec<Hole>) {
        let mut joiner = Joiner { values: self, flags, age, exists, holes: Vec::new(), done: FxHashMap::default() };
        (joiner.join(sides), joiner.holes)
    }
}

struct Joiner<'a, F> {
    values: &'a mut Values,
    flags: Flags,
    age: Age,
    exists: &'a F,
    holes: Vec<Hole>,
    done: FxHashMap<[Value; 2], Value>,
}

impl<F: Fn(Value) -> bool> Joiner<'_, F> {
    fn join(&mut self, sides: [Value; 2]) -> Value {
        if sides[0] == sides[1] {
            return sides[0];
        }
        if let Some(&done) = self.done.get(&sides) {
            return done;
        }
        self.values.work += 1;
        let joined =
            deep(|| self.structure(sides).or_else(|| self.view(sides))).unwrap_or_else(|| self.variable(sides));
        self.done.insert(sides, joined);
        joined
    }

    fn variable(&mut self, sides: [Value; 2]) -> Value {
        let is_boolean = sides.iter().all(|&side| self.values.is_boolean(side));
        let variable = self.values.new_variable(self.flags | if is_boolean { BOOLEAN } else { 0 });
        self.holes.push(Hole { variable, sides, offsets: [0; 2] });
        if let Some(choice) = (!is_boolean).then(|| self.choice(sides)).flatten() {
            self.values.choices.insert(variable, choice);
        }
        variable
    }

    /// Covers two environments that differ only in the data that some names are bound to. As a choice, a row of
    /// `(if c (bind name value env) env)` would double its options at each.
    fn view(&mut self, sides: [Value; 2]) -> Option<Value> {
        let (names, base) = self.values.names_above_common_base(sides)?;
        let bound: Vec<[Value; 2]> =
            names.iter().map(|&name| sides.map(|env| self.values.lookup(name, env).unwrap_or(name))).collect();
        let is_data = |value: Value| self.values.is_data(value);
        if !bound.iter().all(|&[first, second]| first == second || (is_data(first) && is_data(second))) {
            return None;
        }
        let mut visible = self.values.below(&names, base);
        for (&name, sides) in names.iter().zip(bound).rev() {
            let value = self.join(sides);
            visible = self.values.bind(name, value, visible);
        }
        let real = self.variable(sides);
        Some(self.values.new_view(visible, real, names.len()))
    }

    /// The values that the sides may be, if they are all known or some are worth specialising for.
    fn choice(&mut self, sides: [Value; 2]) -> Option<Choice> {
        let values = &*self.values;
        let has_code = sides.iter().any(|&side| values.is_code_like(side) || values.may_be_code(side));
        let is_listed = sides.iter().all(|&side| values.is_known(side) || values.choice(side).is_some());
        let counts = sides.map(|side| self.choice_in(side).map_or(1, |choice| choice.options.len()));
        let has_shapes = sides.iter().all(|&side| !is_variable(side) || values.choice(side).is_some());
        if !(has_code || is_listed || has_shapes) || counts[0] + counts[1] > MOST_OPTIONS {
            return None;
        }
        let ruled_out = sides.map(|side| self.choice_in(side).map_or(Vec::new(), |choice| choice.ruled_out.clone()));
        let [first, second] = [0, 1].map(|side| self.options(sides[side], side));
        let tags = [first.0, second.0];
        // The longer list keeps its positions, so a row of clauses adds nothing at run time.
        let (offsets, mut options, others) = match counts[0] >= counts[1] {
            true => ([0, first.1.len() as u32], first.1, second.1),
            false => ([second.1.len() as u32, 0], second.1, first.1),
        };
        options.extend(others);
        let tag = self.values.new_variable(self.flags);
        self.holes.push(Hole { variable: tag, sides: tags, offsets });
        let moved = |side: usize| ruled_out[side].iter().map(move |position| position + offsets[side] as usize);
        Some(Choice { tag, options, ruled_out: moved(0).chain(moved(1)).collect(), has_code, age: self.age })
    }

    /// The choice that a side is. A list of bindings that ends in a choice of short lists is one too, so that the names
    /// stay known when they are paired with an unknown list of values.
    fn choice_in(&self, side: Value) -> Option<&Choice> {
        let values = &*self.values;
        match values.first_binding(side) {
            Some((name, ..)) if values.is_word(name) && !values.is_long(side) && !values.has(side, ENV) => {
                values.choice(values.end_of(side)).filter(|choice| choice.options.len() <= LONGEST_TUPLE)
            }
            _ => values.choice(side),
        }
    }

    /// The tag and the options of one side. The variables that the arm made for them are passed out of it.
    fn options(&mut self, value: Value, side: usize) -> (Value, Vec<Value>) {
        let ends_here = is_variable(value) && !self.age.has_seen(value);
        let choice = if ends_here { self.values.choices.remove(&value) } else { self.choice_in(value).cloned() };
        let (tag, mut options) =
            choice.map_or_else(|| (Value::NIL, vec![value]), |choice| (choice.tag, choice.options));
        if !is_variable(value) && !tag.is_nil() {
            options.iter_mut().for_each(|option| *option = self.values.with_end(value, *option));
        }
        let mut pass_out = |values: &mut Values, inner: Value| {
            let variable = values.new_variable(self.flags | values.flags(inner) & BOOLEAN);
            let sides = if side == 0 { [inner, Value::NIL] } else { [Value::NIL, inner] };
            self.holes.push(Hole { variable, sides, offsets: [0; 2] });
            variable
        };
        let mut done = FxHashMap::default();
        for option in &mut options {
            *option = self.values.substitute(*option, self.age, &mut done, &mut pass_out);
        }
        (tag, options)
    }

    fn structure(&mut self, [old, new]: [Value; 2]) -> Option<Value> {
        if let (Some(first), Some(second)) = (self.values.group(old), self.values.group(new))
            && self.values.have_same_names(old, new)
            && self.values.have_same_names(first.home, second.home)
        {
            let (home, rest) = (self.join([first.home, second.home]), self.join([first.rest, second.rest]));
            return (self.values.mark_env(home) && self.values.mark_env(rest))
                .then(|| self.values.new_group(Group { home, rest, ..first }));
        }
        let values = &*self.values;
        let (first, second) = (values.pair(old)?, values.pair(new)?);
        if values.has(old, PROGRAM) || values.has(new, PROGRAM) {
            return None;
        }
        if values.have_other_tables(old, new) {
            return None;
        }
        let are_stores = values.have_same_keys(old, new);
        if !are_stores && (values.has(old, SOURCE) || values.has(new, SOURCE)) {
            return None;
        }
        let keeps = match (values.closure(old), values.closure(new)) {
            (Some(a), Some(b)) => {
                a[..2] == b[..2] && values.skeleton(old) == values.skeleton(new) && values.have_same_names(a[2], b[2])
            }
            (None, None) if values.has(old, ENV) || values.has(new, ENV) => values.have_same_names(old, new),
            (None, None) if values.is_macro(old) && values.is_macro(new) => {
                values.skeleton(old) == values.skeleton(new)
            }
            (None, None) if values.content(old).min(values.content(new)) >= Content::Syntax => {
                values.skeleton(old) == values.skeleton(new)
                    || first.0 == second.0
                    || first.1 == second.1
                    || values.are_tuples(old, new)
            }
            (None, None) if are_stores => true,
            (None, None) if values.has_keys(old) && values.have_other_keys(old, new) => false,
            (None, None) => {
                let is_cheap_whole = |side: Value| values.is_known(side) || (self.exists)(side);
                values.are_tuples(old, new)
                    && values.size(old) <= LONGEST_TUPLE
                    && !(is_cheap_whole(old) && is_cheap_whole(new))
                    && !(self.exists)(old)
                    && !(self.exists)(new)
            }
            _ => false,
        };
        if !keeps {
            return None;
        }
        if let (Some(a), Some(b)) = (values.closure(old), values.closure(new)) {
            let env = self.join([a[2], b[2]]);
            return Some(self.values.list(&[a[0], a[1], env]));
        }
        if let (Some(a), Some(b)) = (values.first_binding(old), values.first_binding(new))
            && values.has(old, ENV)
        {
            let (value, rest) = (self.join([a.1, b.1]), self.join([a.2, b.2]));
            let binding = self.values.cons(a.0, value);
            return Some(self.values.rebuild(old, binding, rest));
        }
        let (head, tail) = (self.join([first.0, second.0]), self.join([first.1, second.1]));
        Some(self.values.cons(head, tail))
    }
}

impl Values {
    /// Whether two values are as long and hold keys, which are the same where they are those of bindings.
    fn have_same_keys(&self, first: Value, second: Value) -> bool {
        self.has_keys(first)
            && !self.is_syntax(first)
            && !self.is_syntax(second)
            && self.are_as_long(first, second)
            && !self.have_other_keys(first, second)
    }

    /// Whether two tuples hold different constant tables of functions in one place, as objects of two classes do.
    fn have_other_tables(&self, first: Value, second: Value) -> bool {
        let items = |list: Value| self.leading_items(list).take(LONGEST_TUPLE);
        let is_table = |item: Value| {
            self.is_landmark(item)
                && self.closure(item).is_none()
                && self.glance(item, |part| self.has_closure_form(part))
        };
        !self.has(first, ENV)
            && self.closure(first).is_none()
            && items(first).zip(items(second)).any(|(a, b)| a != b && is_table(a) && is_table(b))
    }

    /// Whether two lists bind different names in one place.
    fn have_other_keys(&self, mut first: Value, mut second: Value) -> bool {
        while let (Some(a), Some(b)) = (self.first_binding(first), self.first_binding(second))
            && first != second
        {
            if a.0 != b.0 && self.is_word(a.0) {
                return true;
            }
            (first, second) = (a.2, b.2);
        }
        false
    }

    fn have_same_names(&self, mut first: Value, mut second: Value) -> bool {
        while first != second {
            match (self.first_binding(first), self.first_binding(second)) {
                (Some(a), Some(b)) if a.0 == b.0 => (first, second) = (a.2, b.2),
                _ => match (self.group(first), self.group(second)) {
                    (Some(a), Some(b)) if a.definitions == b.definitions => (first, second) = (a.rest, b.rest),
                    _ => return false,
                },
            }
        }
        true
    }

    pub fn is_boolean(&self, value: Value) -> bool {
        self.has(value, BOOLEAN) || [true, false].iter().any(|&truth| value == self.names.boolean(truth))
    }
}
