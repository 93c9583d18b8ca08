//! Sketches: what the values that exist at run time look like, without their data.
//!
//! ```text
//! (circle-class (id . v1) (radius . 5))    has the sketch    (circle-class (id . _) (radius . _))
//! ```
//!
//! An unknown value whose parts steer the code is likely to fit one of them. See `policy/guessing.rs`.

use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{CODE, ENV, PROGRAM, Values};
use crate::specialise::limits::{LONGEST_SEARCH, LONGEST_TUPLE};

#[derive(Default)]
pub struct Sketches {
    /// For a variable that was read from another: that other, and whether this is its tail.
    wholes: FxHashMap<Value, (Value, bool)>,
    /// Values that finished code makes. They are sketched only when a guess is wanted, which is seldom.
    samples: Vec<Value>,
    sampled: FxHashSet<Value>,
    all: Vec<Value>,
    distinct: FxHashSet<Value>,
}

/// The way from a value to one of its parts.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Path {
    /// One bit for each step, from the lowest, which is set for a tail.
    turns: u64,
    length: u32,
}

impl Path {
    /// To the first name of an association list.
    pub const FIRST_NAME: Path = Path { turns: 0, length: 2 };

    /// One step further, unless that is too far to record.
    pub fn then(self, is_tail: bool) -> Option<Path> {
        (self.length < u64::BITS)
            .then(|| Path { turns: self.turns | u64::from(is_tail) << self.length, length: self.length + 1 })
    }

    /// The same part, from the pair that this path began in one half of.
    fn after(self, is_tail: bool) -> Option<Path> {
        (self.length < u64::BITS).then(|| Path { turns: self.turns << 1 | u64::from(is_tail), length: self.length + 1 })
    }

    /// The part, or else what is no pair on the way to it.
    pub fn follow(self, values: &Values, mut value: Value) -> Result<Value, Value> {
        for step in 0..self.length {
            let (head, tail) = values.pair(value).ok_or(value)?;
            value = if self.turns >> step & 1 == 1 { tail } else { head };
        }
        Ok(value)
    }
}

impl Values {
    pub(super) fn note_whole(&mut self, whole: Value, is_head: bool, part: Value) {
        self.sketches.wholes.insert(part, (whole, !is_head));
    }

    /// `variable` and those that it was read from, the nearest first. Each has the way to what `path` leads to.
    pub fn wholes(&self, variable: Value, path: Path) -> impl Iterator<Item = (Value, Path)> {
        std::iter::successors(Some((variable, path)), |&(part, path)| {
            let &(whole, is_tail) = self.sketches.wholes.get(&part)?;
            Some((whole, path.after(is_tail)?))
        })
    }

    pub fn add_samples(&mut self, samples: Vec<Value>) {
        self.sketches.samples.extend(samples);
    }

    /// The sketches that have a name or a function at `path`, unless there are more than `most`.
    pub fn sketches_with(&mut self, path: Path, most: usize) -> Vec<Value> {
        self.sketch_samples();
        self.work += self.sketches.all.len();
        let mut found = Vec::new();
        for position in 0..self.sketches.all.len() {
            let sketch = self.sketches.all[position];
            if path.length > 0 && self.steers_at(sketch, path) {
                let sketch = self.without_other_names(sketch, path.turns.trailing_ones() as usize);
                if !found.contains(&sketch) {
                    found.push(sketch);
                }
            }
            if found.len() > most {
                return Vec::new();
            }
        }
        // What is all constant is more often a table within an object than an object.
        found.sort_by_key(|&sketch| self.is_closed(sketch));
        found
    }

    /// Whether a part of a sketch stands for itself, so that one test of its address tells it.
    pub fn is_landmark(&self, part: Value) -> bool {
        part.is_cell()
            && self.is_closed(part)
            && !self.has(part, ENV | CODE)
            && (self.has(part, PROGRAM) || !self.holds_only_data(part))
    }

    /// Whether it has a name or a function at `path`, and not within a function.
    fn steers_at(&self, sketch: Value, path: Path) -> bool {
        let is_function =
            |length: u32| Path { length, ..path }.follow(self, sketch).is_ok_and(|it| self.has_closure_form(it));
        let is_name = path.follow(self, sketch).is_ok_and(|part| self.is_word(part));
        (is_name || is_function(path.length)) && !(0..path.length).any(is_function)
    }

    /// Sketches each sample, and each list that is an item of one.
    fn sketch_samples(&mut self) {
        while let Some(sample) = self.sketches.samples.pop() {
            let is_list = self.pair(sample).is_some() && self.closure(sample).is_none();
            if !is_list
                || self.has(sample, ENV | CODE)
                || self.is_table_of_names(sample)
                || !self.sketches.sampled.insert(sample)
            {
                continue;
            }
            let (items, end) = self.spine(sample, LONGEST_SEARCH);
            self.work += items.len();
            self.sketches.samples.extend(items.iter().rev().filter(|item| item.is_cell()));
            // One more item on an unknown list says nothing about that list.
            if items.len() > LONGEST_TUPLE
                || (end.is_packed() && !self.is_word(items[0]) && !self.is_landmark(items[0]))
            {
                continue;
            }
            for option in self.with_chosen_item(sample, &items) {
                let sketch = self.sketch(option);
                if self.sketches.distinct.insert(sketch) {
                    self.sketches.all.push(sketch);
                }
            }
        }
    }

    /// Whether it is a constant of several names and nothing else, which an object seldom is.
    fn is_table_of_names(&self, list: Value) -> bool {
        let is_field = |part: Value| (self.is_number(part) && !part.is_nil()) || self.has_closure_form(part);
        self.is_known(list) && self.exactly::<1>(list).is_none() && !self.glance(list, is_field)
    }

    /// The list with each option of the first item that is a choice of more than numbers.
    fn with_chosen_item(&mut self, list: Value, items: &[Value]) -> Vec<Value> {
        let mut choices = items.iter().filter_map(|&item| self.choice(item));
        match choices.find(|choice| choice.options.iter().any(|&it| self.is_word(it) || self.is_landmark(it))).cloned()
        {
            Some(choice) => {
                (0..choice.options.len()).map(|position| self.resolve([list], &choice, position)[0]).collect()
            }
            None => vec![list],
        }
    }

    fn sketch(&mut self, list: Value) -> Value {
        let (items, end) = self.spine(list, LONGEST_TUPLE);
        let end = if end.is_nil() { end } else { self.landmark_or_hole(end) };
        items.into_iter().rev().fold(end, |rest, item| {
            let item = self.sketch_item(item);
            self.cons(item, rest)
        })
    }

    fn sketch_item(&mut self, item: Value) -> Value {
        match self.pair(item) {
            None if self.is_word(item) => item,
            Some((name, value)) if self.is_field(item) && !self.is_landmark(item) => {
                let value = self.landmark_or_hole(value);
                self.cons(name, value)
            }
            Some((first, _)) if self.is_field(first) && !self.is_landmark(item) && !self.has(item, ENV) => {
                self.sketch(item)
            }
            _ => self.landmark_or_hole(item),
        }
    }

    /// Whether it is `(name . value)`, rather than a list that starts with a name.
    fn is_field(&self, item: Value) -> bool {
        self.pair(item)
            .is_some_and(|(name, value)| self.is_word(name) && (!value.is_cell() || self.has_closure_form(value)))
    }

    fn landmark_or_hole(&mut self, value: Value) -> Value {
        if self.is_landmark(value) { value } else { self.parameter(0) }
    }

    /// The sketch with holes for the names among its items, but for the first and the one at `kept`.
    fn without_other_names(&mut self, sketch: Value, kept: usize) -> Value {
        let (items, end) = self.spine(sketch, LONGEST_TUPLE);
        items.into_iter().enumerate().rev().fold(end, |rest, (position, item)| {
            let item = if self.is_word(item) && position != 0 && position != kept { self.parameter(0) } else { item };
            self.cons(item, rest)
        })
    }

    /// Up to `most` items of a list, and the rest. A function or an environment at its end is not part of it.
    fn spine(&self, list: Value, most: usize) -> (Vec<Value>, Value) {
        let (mut items, mut rest) = (Vec::new(), list);
        while let Some((item, tail)) = self.pair(rest).filter(|_| items.len() < most) {
            items.push(item);
            rest = tail;
            if self.has(rest, ENV) || self.has_closure_form(rest) {
                break;
            }
        }
        (items, rest)
    }
}
