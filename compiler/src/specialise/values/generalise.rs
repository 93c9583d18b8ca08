//! Generalisation: the most specific value that covers two others, with a variable wherever they differ.
//!
//! Different syntax, or different names in an environment, are a *conflict*: the calls are then not similar. That is
//! what lets a library's `eval` and `if` be unfolded within themselves:
//!
//! ```text
//! ((n . 5) (f . λa))  and  ((n . v1) (f . λa))    give  ((n . _) (f . λa))
//! ((n . 5) (f . λa))  and  ((n . 5)  (f . λb))    conflict
//! ```
//!
//! One exception keeps this finite: a value that contains what it was before has *grown*, and becomes a variable.

use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::environment::Content;
use super::{Age, CODE, ENV, Group, LOCAL, OPENED, PROGRAM, SOURCE, Values, is_variable};
use crate::specialise::deep;
use crate::specialise::limits::{GLANCE, LONGEST_SEARCH, LONGEST_TUPLE};

/// What may differ between similar calls. A budget that runs out raises it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Tolerance {
    /// Only data that is no closure. A known closure is worth a variant of its own.
    FirstOrderData,
    Data,
    /// Closures too, which are then called through a variable.
    Closures,
    /// Even syntax, unless it has been evaluated.
    Syntax,
}

pub struct Conflict;

pub struct Generaliser<'a> {
    pub values: &'a mut Values,
    tolerance: Tolerance,
    /// When the old value came about. Uses since then show what steers.
    age: Age,
    pub keeps_tops: bool,
    done: FxHashMap<(Value, Value), Option<Value>>,
}

impl<'a> Generaliser<'a> {
    pub fn new(values: &'a mut Values, tolerance: Tolerance, age: Age) -> Generaliser<'a> {
        Generaliser { values, tolerance, age, keeps_tops: false, done: FxHashMap::default() }
    }

    /// Covers both values. A variable that both have in the same place stays as it is.
    pub fn value(&mut self, old: Value, new: Value) -> Result<Value, Conflict> {
        if old == new {
            return Ok(old);
        }
        if let Some(&done) = self.done.get(&(old, new)) {
            return done.ok_or(Conflict);
        }
        self.values.work += 1;
        let result = deep(|| self.differing(old, new));
        self.done.insert((old, new), result.as_ref().ok().copied());
        result
    }

    /// Covers two environments. No variable ever stands for a binding or a part of the spine.
    pub fn env(&mut self, mut old: Value, mut new: Value) -> Result<Value, Conflict> {
        let mut bindings = Vec::new();
        let base = loop {
            if old == new {
                break old;
            }
            self.values.work += 1;
            if let Some(&done) =
                self.done.get(&(old, new)).filter(|_| self.values.has(old, ENV) && self.values.has(new, ENV))
            {
                break done.ok_or(Conflict)?;
            }
            if let (Some(first), Some(second)) = (self.values.view(old), self.values.view(new))
                && first.2 == second.2
            {
                let (visible, real) = (self.env(first.0, second.0)?, self.value(first.1, second.1)?);
                break self.values.new_view(visible, real, first.2);
            }
            if let (Some(first), Some(second)) = (self.values.group(old), self.values.group(new))
                && first.definitions == second.definitions
            {
                let (home, rest) = (self.env(first.home, second.home)?, self.env(first.rest, second.rest)?);
                break self.values.new_group(Group { home, rest, ..first });
            }
            match (self.values.first_binding(old), self.values.first_binding(new)) {
                (Some(first), Some(second)) if first.0 == second.0 => {
                    bindings.push((old, new, first.0, self.value(first.1, second.1)?));
                    (old, new) = (first.2, second.2);
                }
                _ => return Err(Conflict),
            }
        };
        if !self.values.mark_env(base) {
            return Err(Conflict);
        }
        Ok(bindings.into_iter().rev().fold(base, |rest, (old, new, name, value)| {
            let env = self.values.bind(name, value, rest);
            self.done.insert((old, new), Some(env));
            env
        }))
    }

    /// Covers two pieces of code, which may differ only in values that were built into them.
    pub fn code(&mut self, old: Value, new: Value) -> Result<Value, Conflict> {
        if old == new {
            return Ok(old);
        }
        let values = &*self.values;
        let is_built_in =
            |value: Value| is_variable(value) || values.has(value, ENV) || values.closure(value).is_some();
        match (values.pair(old), values.pair(new)) {
            _ if is_built_in(old) || is_built_in(new) => {
                // Two macros often differ only in a closure inside their code, so that closure is not given up yet.
                let tolerance = self.tolerance;
                self.tolerance = if tolerance == Tolerance::Closures { Tolerance::Data } else { tolerance };
                let merged = self.value(old, new);
                self.tolerance = tolerance;
                merged
            }
            (Some(first), Some(second)) if !values.has(old, SOURCE) && !values.has(new, SOURCE) => {
                if let Some(&done) = self.done.get(&(old, new)) {
                    return done.ok_or(Conflict);
                }
                self.values.work += 1;
                let (head, tail) = deep(|| Ok((self.code(first.0, second.0)?, self.code(first.1, second.1)?)))?;
                let merged = self.values.cons(head, tail);
                self.done.insert((old, new), Some(merged));
                Ok(merged)
            }
            _ => Err(Conflict),
        }
    }

    fn differing(&mut self, old: Value, new: Value) -> Result<Value, Conflict> {
        if self.values.has(old, ENV) || self.values.has(new, ENV) {
            // Code in an unknown environment is interpreted, so an environment becomes a variable only as a last
            // resort.
            let has_grown = |this: &mut Self| this.tolerance == Tolerance::Syntax && this.has_grown(old, new);
            return self
                .env(old, new)
                .or_else(|_| self.shadowed_value(old, new))
                .or_else(|conflict| if has_grown(self) { Ok(self.hole()) } else { Err(conflict) });
        }
        if self.steer_differently(old, new) {
            return Err(Conflict);
        }
        let outcome = match (self.values.closure(old), self.values.closure(new)) {
            (Some(_), Some(_))
                if self.tolerance
                    > if self.values.has(old, OPENED) { Tolerance::Closures } else { Tolerance::Data } =>
            {
                return Ok(self.closure(old, new).unwrap_or_else(|_| self.hole()));
            }
            (Some(_), Some(_)) => self.closure(old, new),
            (None, None) => self.others(old, new),
            (None, Some(_)) if self.tolerance == Tolerance::FirstOrderData => return Err(Conflict),
            _ if self.tolerance <= Tolerance::Data
                && (self.values.is_primitive(old) || self.values.is_primitive(new)) =>
            {
                return Err(Conflict);
            }
            // A closure on one side only: the variable will hold it packed.
            (Some(_), None) if self.values.content(new) < Content::Syntax => return Ok(self.hole()),
            (None, Some(_)) if self.values.content(old) < Content::Syntax => return Ok(self.hole()),
            _ => Err(Conflict),
        };
        outcome.or_else(|conflict| {
            let may_grow = self.values.closure(old).is_some() || self.values.content(old) < Content::Code;
            if may_grow && self.has_grown(old, new) && !self.has_gained_keys(old, new) {
                Ok(self.grown(old, new))
            } else {
                Err(conflict)
            }
        })
    }

    /// Whether a variable in their place would leave to run time what either decides now.
    fn steer_differently(&mut self, old: Value, new: Value) -> bool {
        let (values, age) = (&mut *self.values, self.age);
        if self.tolerance == Tolerance::Syntax {
            return false;
        }
        match [old, new].map(|side| values.has(side, PROGRAM)) {
            [true, true] => return true,
            [true, false] if !new.is_cell() => return true,
            [false, true] if !old.is_cell() => return true,
            _ => {}
        }
        if values.is_word(old) && values.is_word(new) && self.tolerance < Tolerance::Closures {
            return values.was_compared(old, age) || values.was_compared(new, age);
        }
        !values.are_as_long(old, new) && self.has_gained_keys(old, new)
    }

    /// A store may gain keys for a round or two. There are only so many, so its shape settles.
    fn has_gained_keys(&mut self, old: Value, new: Value) -> bool {
        let (values, age) = (&mut *self.values, self.age);
        let may_be_store = match old.is_cell() {
            true => values.steers_by_names(old, age) || (!values.has_keys(old) && values.has_keys(new)),
            false => old.is_nil() && new.is_cell(),
        };
        if !may_be_store
            || is_variable(new)
            || self.tolerance >= Tolerance::Closures
            || values.content(new) >= Content::Syntax
        {
            return false;
        }
        values.keys(old, age).zip(values.keys(new, age)).is_some_and(|(before, after)| before != after)
    }

    /// Covers a value that has grown. In a list of operands, it is the items that grow, and the list stays.
    fn grown(&mut self, old: Value, new: Value) -> Value {
        let is_list = self.values.closure(old).is_none() && self.values.are_tuples(old, new);
        let Some((first, second)) = self.values.items(old).zip(self.values.items(new)).filter(|_| is_list) else {
            return self.hole();
        };
        let items: Vec<Value> = first
            .into_iter()
            .zip(second)
            .map(|(old, new)| self.value(old, new).unwrap_or_else(|_| self.hole()))
            .collect();
        self.values.list(&items)
    }

    /// Covers two closures with one, never with a variable.
    pub fn closure(&mut self, old: Value, new: Value) -> Result<Value, Conflict> {
        let (Some(first), Some(second)) = (self.values.exactly::<3>(old), self.values.exactly::<3>(new)) else {
            return Err(Conflict);
        };
        let pattern = if first[0] == second[0] { first[0] } else { return Err(Conflict) };
        let parts = [pattern, self.code(first[1], second[1])?, self.env(first[2], second[2])?];
        Ok(self.values.list(&parts))
    }

    fn others(&mut self, old: Value, new: Value) -> Result<Value, Conflict> {
        if self.values.is_table(old) && (!new.is_cell() || self.values.is_table(new) || self.values.is_suffix(new, old))
        {
            return Ok(self.hole());
        }
        let must_stay_known = match self.values.content(old).max(self.values.content(new)) {
            Content::Data if !self.values.is_primitive(old) && !self.values.is_primitive(new) => false,
            Content::Closures if self.values.is_long(old) || self.values.is_long(new) => false,
            Content::Data | Content::Closures => {
                self.tolerance <= Tolerance::Data && !is_variable(old) && !is_variable(new)
            }
            Content::Syntax => self.tolerance < Tolerance::Syntax,
            Content::Code => true,
        };
        let is_source = self.values.has(old, SOURCE) || self.values.has(new, SOURCE);
        let are_alike = |values: &Values| match values.are_tuples(old, new) {
            true => !(is_source && values.is_known(old) && values.is_known(new)) || values.has_keys(old),
            false => values.has_keys(old) && values.are_as_long(old, new),
        };
        match (self.values.pair(old), self.values.pair(new)) {
            _ if must_stay_known && (is_source || (self.values.is_long(new) && !self.values.are_as_long(old, new))) => {
                Err(Conflict)
            }
            (Some(_), Some(_)) if self.values.has(old, CODE) || self.values.has(new, CODE) => self.code(old, new),
            _ if must_stay_known && (self.values.is_primitive(old) || self.values.is_primitive(new)) => Err(Conflict),
            (Some(first), Some(second)) if must_stay_known || are_alike(self.values) => {
                let (head, tail) = (self.value(first.0, second.0)?, self.value(first.1, second.1)?);
                Ok(self.values.cons(head, tail))
            }
            _ if must_stay_known => Err(Conflict),
            // A stack that a program pushes on and pops keeps as much of its top as the earlier round looked at.
            (Some(first), Some(second))
                if self.keeps_tops && self.values.has(old, OPENED) && !self.values.is_known(old) =>
            {
                let (head, tail) = (self.value(first.0, second.0)?, self.value(first.1, second.1)?);
                Ok(self.values.cons(head, tail))
            }
            _ => Ok(self.hole()),
        }
    }

    pub fn hole(&mut self) -> Value {
        self.values.new_variable(LOCAL)
    }

    /// Whether something inside `new` has the skeleton of `old`. A closure grows only into one with the same body.
    fn has_grown(&mut self, old: Value, new: Value) -> bool {
        let values = &*self.values;
        let body = |closure: Value| values.closure(closure).map(|[_, body, _]| values.skeleton(body));
        if !old.is_cell() || (body(old).is_some() && body(old) != body(new)) {
            return false;
        }
        let (wanted, mut seen, mut pending) = (values.skeleton(old), FxHashSet::default(), vec![new]);
        while let Some(value) = pending.pop().filter(|_| seen.len() < LONGEST_SEARCH) {
            if value != new && values.skeleton(value) == wanted {
                return true;
            }
            // A pair that was built before `old` has no later copy of it inside.
            if value.is_cell() && value > old && !values.has(value, SOURCE) && seen.insert(value) {
                let parts = values.node(value).map(|node| (node.head, node.tail));
                pending.extend(parts.into_iter().flat_map(|(head, tail)| [tail, head]));
            }
        }
        self.values.work += seen.len();
        false
    }
}

impl Values {
    /// An environment counts as the end of a list. Most lists that are compared share a tail, which ends the walk.
    pub(super) fn are_as_long(&self, first: Value, second: Value) -> bool {
        let next = |list: Value| Some(self.pair(list)?.1).filter(|&rest| !self.has(rest, ENV));
        let mut rests = [first, second].map(Some);
        loop {
            match rests.map(|rest| rest.filter(|&rest| self.pair(rest).is_some())) {
                [a, b] if a == b => return true,
                [Some(a), Some(b)] if a != second && b != first => rests = [next(a), next(b)],
                _ => return false,
            }
        }
    }

    /// Whether it is a short list of known length, with more than numbers in it.
    pub fn is_short_list(&self, list: Value) -> bool {
        let is_numbers =
            || self.is_known(list) && self.items(list).is_some_and(|items| items.iter().all(|&it| self.is_number(it)));
        list.is_cell()
            && !self.has(list, ENV)
            && !self.is_long(list)
            && self.end_of(list).is_nil()
            && self.closure(list).is_none()
            && !is_numbers()
    }

    pub fn is_suffix(&self, suffix: Value, list: Value) -> bool {
        std::iter::successors(Some(list), |&cell| Some(self.pair(cell)?.1))
            .take(GLANCE)
            .take_while(|&cell| !suffix.is_cell() || cell >= suffix)
            .any(|cell| cell == suffix)
    }

    /// Whether it is a list that is too long to be a tuple.
    pub fn is_long(&self, list: Value) -> bool {
        !self.are_tuples(list, list)
    }

    /// Whether two pairs are short lists of one length, dotted or not, and so are worth keeping apart in registers.
    pub fn are_tuples(&self, mut first: Value, mut second: Value) -> bool {
        for _ in 0..=LONGEST_TUPLE {
            match (self.pair(first), self.pair(second)) {
                (Some((_, a)), Some((_, b))) => (first, second) = (a, b),
                (None, None) => return true,
                _ => return false,
            }
        }
        false
    }
}
