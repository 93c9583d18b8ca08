//! Joins: one value for the results of both arms of a branch, so that the code after it is made once.
//!
//! ```text
//! (v1 . env)  and  (7 . env)    give  (v2 . env), where the arms pass v1 and 7 as v2
//! ```

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::environment::Content;
use super::{BOOLEAN, ENV, Flags, SOURCE, Values};
use crate::specialise::deep;
use crate::specialise::limits::LARGEST_JOINED_DATA;

/// A variable of the result, and what stands for it in each of the two values.
pub struct Hole {
    pub variable: Value,
    pub sides: [Value; 2],
}

impl Values {
    /// Covers the results of two arms. What differs becomes a new variable with `flags`; there is no conflict.
    ///
    /// `exists` tells whether a pair has been built at run time on a side, so that it would be wasteful to take it apart.
    pub fn join(&mut self, sides: [Value; 2], flags: Flags, exists: &impl Fn(Value) -> bool) -> (Value, Vec<Hole>) {
        let mut joiner = Joiner { values: self, flags, exists, holes: Vec::new(), done: FxHashMap::default() };
        (joiner.join(sides), joiner.holes)
    }
}

struct Joiner<'a, F> {
    values: &'a mut Values,
    flags: Flags,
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
        let joined = deep(|| self.structure(sides)).unwrap_or_else(|| {
            let is_boolean = sides.iter().all(|&side| self.values.is_boolean(side));
            let variable = self.values.new_variable(self.flags | if is_boolean { BOOLEAN } else { 0 });
            self.holes.push(Hole { variable, sides });
            variable
        });
        self.done.insert(sides, joined);
        joined
    }

    fn structure(&mut self, [old, new]: [Value; 2]) -> Option<Value> {
        let values = &*self.values;
        let (first, second) = (values.pair(old)?, values.pair(new)?);
        if values.has(old, SOURCE) || values.has(new, SOURCE) {
            return None;
        }
        let keeps = match (values.closure(old), values.closure(new)) {
            (Some(a), Some(b)) => {
                a[..2] == b[..2] && values.shape(old) == values.shape(new) && values.have_same_names(a[2], b[2])
            }
            (None, None) if values.has(old, ENV) || values.has(new, ENV) => values.have_same_names(old, new),
            (None, None) if values.content(old).min(values.content(new)) >= Content::Text => {
                values.shape(old) == values.shape(new)
                    || first.0 == second.0
                    || first.1 == second.1
                    || values.are_tuples(old, new)
            }
            (None, None) => {
                let is_cheap_whole = |side: Value| values.is_known(side) || (self.exists)(side);
                values.are_tuples(old, new)
                    && values.size(old) <= LARGEST_JOINED_DATA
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
    fn have_same_names(&self, mut first: Value, mut second: Value) -> bool {
        while first != second {
            match (self.first_binding(first), self.first_binding(second)) {
                (Some(a), Some(b)) if a.0 == b.0 => (first, second) = (a.2, b.2),
                _ => return false,
            }
        }
        true
    }

    pub fn is_boolean(&self, value: Value) -> bool {
        self.has(value, BOOLEAN) || [true, false].iter().any(|&truth| value == self.names.boolean(truth))
    }
}
