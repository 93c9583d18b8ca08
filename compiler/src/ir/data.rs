//! Constants and templates. Both are values: an atom is itself, and anything else indexes a [`Datum`].

use muc_runtime::places::Place;
use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{ClosureId, Global};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Datum {
    Pair(Value, Value, Option<Placed>),
    /// With a list of what it captured.
    Closure(ClosureId, Value),
    Global(Global),
    Argument(u32),
    /// What `env:bind-functions` gives for these definitions, and a pair of its other two operands.
    Functions(Value, Value),
}

/// Marks a pair that may be evaluated as code that the user wrote. [`Data::place`] says where that is.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Placed;

/// What it takes to build a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Needs {
    Nothing,
    /// It is the same each time, but is not known before the program runs.
    Globals,
    Arguments,
}

#[derive(Default)]
pub struct Data {
    items: Vec<Datum>,
    needs: Vec<Needs>,
    /// Whether each is or holds a closure or a global.
    has_references: Vec<bool>,
    places: FxHashMap<Value, Place>,
    /// Equal data are stored once, since no program can tell two equal cells apart.
    known: FxHashMap<Datum, Value>,
}

/// A set of data.
#[derive(Default)]
pub struct Visited(Vec<bool>);

impl Visited {
    /// Returns whether it is new.
    #[inline]
    fn insert(&mut self, value: Value) -> bool {
        if self.0.len() <= value.index() {
            self.0.resize(value.index() + 1, false);
        }
        !std::mem::replace(&mut self.0[value.index()], true)
    }
}

impl Data {
    pub fn count(&self) -> usize {
        self.items.len()
    }

    pub fn add(&mut self, datum: Datum) -> Value {
        let value = self.known.get(&datum).copied().unwrap_or_else(|| self.add_unshared(datum));
        self.known.insert(datum, value);
        value
    }

    /// Takes less memory than [`Self::add`], for what is unlikely to come twice.
    pub fn add_unshared(&mut self, datum: Datum) -> Value {
        self.needs.push(match datum {
            Datum::Pair(head, tail, _) => self.needs(head).max(self.needs(tail)),
            Datum::Closure(_, captured) => self.needs(captured),
            Datum::Global(_) => Needs::Globals,
            Datum::Functions(first, second) => self.needs(first).max(self.needs(second)).max(Needs::Globals),
            Datum::Argument(_) => Needs::Arguments,
        });
        self.has_references.push(match datum {
            Datum::Pair(head, tail, _) | Datum::Functions(head, tail) => {
                self.has_references(head) || self.has_references(tail)
            }
            Datum::Closure(..) | Datum::Global(_) => true,
            Datum::Argument(_) => false,
        });
        self.items.push(datum);
        Value::cell(self.items.len() - 1)
    }

    /// Growing step by step would copy the items, and leave the old copies in memory.
    pub fn reserve(&mut self, count: usize) {
        self.items.reserve(count);
        self.needs.reserve(count);
        self.has_references.reserve(count);
    }

    pub fn add_placed(&mut self, head: Value, tail: Value, place: Place) -> Value {
        let pair = self.add_unshared(Datum::Pair(head, tail, Some(Placed)));
        self.places.insert(pair, place);
        pair
    }

    /// Only for a pair that is marked [`Placed`].
    pub fn place(&self, pair: Value) -> Place {
        self.places[&pair]
    }

    pub fn list(&mut self, items: &[Value]) -> Value {
        items.iter().rev().fold(Value::NIL, |rest, &item| self.add(Datum::Pair(item, rest, None)))
    }

    /// Leaves a constant closure with only the captured values that `is_kept` marks.
    pub fn retain_captured(&mut self, closure: Value, is_kept: &[bool]) {
        let Some(Datum::Closure(kind, captured)) = self.get(closure) else { return };
        let kept: Vec<Value> =
            self.items(captured).zip(is_kept).filter(|(_, kept)| **kept).map(|(item, _)| item).collect();
        self.items[closure.index()] = Datum::Closure(kind, self.list(&kept));
    }

    /// `None` for an atom.
    #[inline]
    pub fn get(&self, value: Value) -> Option<Datum> {
        (!value.is_atom()).then(|| self.items[value.index()])
    }

    pub fn is_constant(&self, value: Value) -> bool {
        self.needs(value) == Needs::Nothing
    }

    pub fn has_arguments(&self, value: Value) -> bool {
        self.needs(value) == Needs::Arguments
    }

    pub fn items(&self, list: Value) -> impl Iterator<Item = Value> {
        let parts =
            |list: Value| if let Some(Datum::Pair(head, tail, _)) = self.get(list) { Some((head, tail)) } else { None };
        std::iter::successors(parts(list), move |&(_, tail)| parts(tail)).map(|(head, _)| head)
    }

    /// Calls `visit` on every datum within `root` that is not yet in `seen`.
    pub fn walk(&self, root: Value, seen: &mut Visited, visit: impl FnMut(Value, Datum)) {
        self.walk_where(root, seen, |_| true, visit);
    }

    /// The same, but it skips the parts with no closure or global in them, which are most.
    pub fn walk_references(&self, root: Value, seen: &mut Visited, visit: impl FnMut(Value, Datum)) {
        if self.has_references(root) {
            self.walk_where(root, seen, |value| self.has_references(value), visit);
        }
    }

    fn has_references(&self, value: Value) -> bool {
        !value.is_atom() && self.has_references[value.index()]
    }

    fn walk_where(
        &self,
        root: Value,
        seen: &mut Visited,
        is_wanted: impl Fn(Value) -> bool,
        mut visit: impl FnMut(Value, Datum),
    ) {
        let mut pending = vec![root];
        while let Some(value) = pending.pop() {
            let Some(datum) = self.get(value).filter(|_| is_wanted(value) && seen.insert(value)) else { continue };
            visit(value, datum);
            match datum {
                Datum::Pair(head, tail, _) | Datum::Functions(head, tail) => pending.extend([tail, head]),
                Datum::Closure(_, captured) => pending.push(captured),
                Datum::Global(_) | Datum::Argument(_) => {}
            }
        }
    }

    fn needs(&self, value: Value) -> Needs {
        if value.is_atom() { Needs::Nothing } else { self.needs[value.index()] }
    }
}

/// For code of the runtime that only takes values apart.
impl Cells for &Data {
    fn cons(&mut self, _: Value, _: Value) -> Value {
        unreachable!("nothing is built through this")
    }

    fn open(&mut self, value: Value) -> Option<(Value, Value)> {
        if let Datum::Pair(head, tail, _) = self.get(value)? { Some((head, tail)) } else { None }
    }
}
