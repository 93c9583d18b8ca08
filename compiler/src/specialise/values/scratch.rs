//! Cells for a computation whose intermediate values are thrown away. They are far cheaper than hash-consed pairs,
//! and only those in the result become pairs.

use muc_runtime::value::{Cells, Value};

use super::{CODE, Values, hash};
use crate::specialise::deep;

/// Scratch cells have the indices from this one on.
const FIRST: usize = 1 << 29;
const RECENT_LOOKUPS: usize = 1 << 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Data,
    Env,
    Code,
}

#[derive(Default)]
pub struct Scratch {
    cells: Vec<[Value; 2]>,
    uses: Vec<Use>,
    /// The pair that each cell has become, or `()`.
    kept: Vec<Value>,
    /// A cache of lookups: an environment that is no scratch cell, a name, and its value.
    recent: Vec<[Value; 3]>,
}

#[inline(always)]
fn position(value: Value) -> Option<usize> {
    if value.is_cell() { value.index().checked_sub(FIRST) } else { None }
}

impl Scratch {
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    pub fn clear(&mut self) {
        *self = Scratch { recent: std::mem::take(&mut self.recent), ..Scratch::default() };
    }

    #[inline(always)]
    pub fn cons(&mut self, head: Value, tail: Value) -> Value {
        self.cells.push([head, tail]);
        self.uses.push(Use::Data);
        Value::cell(FIRST + self.cells.len() - 1)
    }

    pub fn list(&mut self, items: &[Value]) -> Value {
        items.iter().rev().fold(Value::NIL, |rest, &item| self.cons(item, rest))
    }

    #[inline(always)]
    pub fn bind(&mut self, name: Value, value: Value, env: Value) -> Value {
        let binding = self.cons(name, value);
        self.cells.push([binding, env]);
        self.uses.push(Use::Env);
        Value::cell(FIRST + self.cells.len() - 1)
    }

    #[inline(always)]
    pub fn open(&self, values: &mut Values, value: Value) -> Option<(Value, Value)> {
        match position(value) {
            Some(position) => Some(self.cells[position].into()),
            None => values.open(value),
        }
    }

    /// Leaves the marks that specialising would.
    #[inline(always)]
    pub fn note_use(&mut self, values: &mut Values, cell: Value, used_as: Use) {
        match (position(cell), used_as) {
            (Some(position), _) => self.uses[position] = used_as,
            (None, Use::Env) => _ = values.mark_env(cell),
            (None, Use::Code) => {
                values.mark(cell, CODE);
                values.mark_syntax(cell);
            }
            (None, Use::Data) => {}
        }
    }

    /// The value itself if it outlasts the computation, which a scratch cell does not.
    #[inline(always)]
    pub fn lasting(value: Value) -> Option<Value> {
        position(value).is_none().then_some(value)
    }

    /// The value of a name, unless the environment is malformed or not known. Adds the bindings passed to `passed`.
    #[inline(always)]
    pub fn lookup(&mut self, values: &mut Values, name: Value, mut env: Value, passed: &mut usize) -> Option<Value> {
        while let Some(position) = position(env) {
            let [binding, rest] = self.cells[position];
            let (bound, value) = self.open(values, binding).filter(|(bound, _)| bound.is_atom())?;
            if bound == name {
                return Some(value);
            }
            (env, *passed) = (rest, *passed + 1);
        }
        if env.is_nil() {
            return Some(name);
        }
        let slot = (hash((env, name)) >> 32) as usize % RECENT_LOOKUPS;
        if let Some(&[_, _, found]) = self.recent.get(slot).filter(|entry| entry[..2] == [env, name]) {
            return Some(found);
        }
        let found = values.mark_env(env).then(|| values.lookup(name, env).unwrap_or(name))?;
        self.recent.resize(RECENT_LOOKUPS, [Value::NIL; 3]);
        self.recent[slot] = [env, name, found];
        Some(found)
    }

    /// How many scratch cells `value` has, and whether there is more than numbers in them.
    pub fn measure(&self, values: &Values, value: Value) -> (usize, bool) {
        let (mut is_seen, mut pending, mut count, mut has_names) =
            (vec![false; self.cells.len()], vec![value], 0, false);
        while let Some(value) = pending.pop() {
            match position(value) {
                Some(position) if std::mem::replace(&mut is_seen[position], true) => {}
                Some(position) => {
                    pending.extend(self.cells[position].into_iter().rev());
                    count += 1;
                }
                None => has_names |= values.is_name(value) || values.has(value, super::HAS_NAMES),
            }
        }
        (count, has_names)
    }

    /// The same value, made of pairs.
    pub fn keep(&mut self, values: &mut Values, value: Value) -> Value {
        let Some(position) = position(value) else { return value };
        if self.kept.len() <= position {
            self.kept.resize(position + 1, Value::NIL);
        }
        if self.kept[position].is_nil() {
            let [head, tail] = deep(|| self.cells[position].map(|part| self.keep(values, part)));
            let pair = values.cons(head, tail);
            self.note_use(values, pair, self.uses[position]);
            self.kept[position] = pair;
        }
        self.kept[position]
    }
}
