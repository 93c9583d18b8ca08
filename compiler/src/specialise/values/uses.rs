//! How values have been used so far, which tells a program from other data.
//!
//! A value *steers* if the code that runs depends on it: it has been taken apart, and an atom in it has been compared
//! with a known one. A constant that steers, and that a recursion walks down, is marked as a [`PROGRAM`].

use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Age, ENV, Flags, OPENED, PROGRAM, SOURCE, Values};
use crate::specialise::limits::{GLANCE, LONGEST_SEARCH, LONGEST_TUPLE};

#[derive(Default)]
pub struct Uses {
    /// Counts the uses, and so orders them.
    pub(super) clock: usize,
    compared: FxHashMap<Value, Comparisons>,
    lookups: Vec<Lookup>,
    numbers_in_programs: FxHashSet<Value>,
    /// When each value was last passed to `value:known`.
    insisted: FxHashMap<Value, usize>,
    /// What `~~head`, `~~tail` or a read of a vector gave the last two times.
    last_parts: [Value; 2],
    /// What the call at hand last quoted.
    pub(super) last_quoted: Value,
    /// For the result of comparing a variable with a name that is not written there, that variable.
    searches: FxHashMap<Value, Value>,
    /// Those of them that the path at hand has found to be something else, each with its time.
    misses: Vec<(usize, Value)>,
}

#[derive(Clone, Copy, Default)]
struct Comparisons {
    last: usize,
    /// Whether it was once found to differ from another known atom. A search or a dispatch does that, and a check of a
    /// record's type does not.
    is_key: bool,
}

/// A call that took a known number to a part of a constant, with no code.
#[derive(Clone, Copy)]
struct Lookup {
    time: usize,
    table: Value,
    key: Value,
    found: Value,
}

impl Values {
    /// Notes a test for equality. Those with `()` or a condition only ask for a value's form, and do not count.
    pub fn note_comparison(&mut self, left: Value, right: Value) {
        if [left, right].into_iter().any(|side| side.is_nil() || self.is_boolean(side)) {
            return;
        }
        let are_known = self.is_known(left) && self.is_known(right);
        self.uses.clock += 1;
        for (side, other) in [(left, right), (right, left)] {
            if (are_known && side.is_atom()) || (side.is_packed() && self.is_name(other)) {
                let comparisons = self.uses.compared.entry(side).or_default();
                comparisons.last = self.uses.clock;
                comparisons.is_key |= are_known && left != right;
            }
        }
    }

    pub fn note_insisted(&mut self, value: Value) {
        self.uses.clock += 1;
        for option in self.possibilities(value) {
            if self.is_closed(option) {
                self.uses.insisted.insert(option, self.uses.clock);
            }
        }
    }

    pub fn was_insisted(&self, value: Value, age: Age) -> bool {
        self.uses.insisted.get(&value).is_some_and(|&time| time > age.uses)
    }

    /// A hash of what the innermost names are bound to, as far as that has been passed to `value:known`.
    #[inline]
    pub fn insisted_in(&self, env: Value) -> u64 {
        if self.uses.insisted.is_empty() {
            return 0;
        }
        let bindings = self.bindings(env).take(GLANCE).filter(|(_, value, _)| self.uses.insisted.contains_key(value));
        bindings.fold(0, |all, (name, value, _)| super::hash((all, name, value)))
    }

    pub fn note_taken(&mut self, part: Value) {
        self.uses.last_parts = [part, self.uses.last_parts[0]];
    }

    /// Whether it has just been taken out of a table or some other structure.
    pub fn was_just_taken(&self, part: Value) -> bool {
        self.uses.last_parts.contains(&part)
    }

    /// Notes a quotation, or with `()` that a call begins.
    #[inline]
    pub fn note_quoted(&mut self, quoted: Value) {
        self.uses.last_quoted = quoted;
    }

    /// The variable and the name, if two values that are compared are those, and the name is not written there.
    pub fn as_search(&self, left: Value, right: Value) -> Option<(Value, Value)> {
        let (variable, name) = if left.is_packed() { (left, right) } else { (right, left) };
        (variable.is_packed() && self.is_word(name) && name != self.uses.last_quoted).then_some((variable, name))
    }

    pub fn note_search(&mut self, variable: Value, test: Value) {
        self.uses.searches.insert(test, variable);
    }

    /// Notes that the path at hand is where `test` has failed, until [`Self::leave_miss`] gets the result.
    pub fn enter_miss(&mut self, test: Value) -> usize {
        let count = self.uses.misses.len();
        if let Some(&variable) = self.uses.searches.get(&test) {
            self.uses.clock += 1;
            self.uses.misses.push((self.uses.clock, variable));
        }
        count
    }

    pub fn leave_miss(&mut self, count: usize) {
        self.uses.misses.truncate(count);
    }

    /// The first variable since `age` that a search has gone on from.
    pub fn first_miss(&self, age: Age) -> Option<Value> {
        let misses = &self.uses.misses;
        misses.get(misses.partition_point(|&(time, _)| time <= age.uses)).map(|&(_, variable)| variable)
    }

    /// Notes a call that gave `found` with no code, if it took that out of a constant by a number.
    pub fn note_lookup(&mut self, operands: &[Value], found: Value) {
        // A pair comes after its parts.
        let may_hold = |table: Value| if found.is_cell() { found < table } else { found == self.uses.last_parts[0] };
        let tables = operands.iter().map(|operand| *self.vectors.get(operand).unwrap_or(operand));
        let is_table = |&table: &Value| table.is_cell() && self.is_closed(table) && !self.has_closure_form(table);
        let Some(table) = tables.filter(is_table).find(|&table| !found.is_packed() && may_hold(table)) else { return };
        for &key in operands {
            if self.is_number(key) {
                self.uses.clock += 1;
                self.uses.lookups.push(Lookup { time: self.uses.clock, table, key, found });
            }
        }
    }

    /// A table from before `age` in which the number has since been a key, for something that then steered or that is a
    /// function.
    pub fn table_of_code(&self, key: Value, age: Age) -> Option<Value> {
        let lookups = &self.uses.lookups;
        let recent = &lookups[lookups.partition_point(|lookup| lookup.time <= age.uses)..];
        let mut own = recent.iter().take(LONGEST_SEARCH).filter(|it| it.key == key && age.has_built(it.table));
        let is_code =
            |it: &&Lookup| self.closure(it.found).is_some() || self.steers(it.found, Age { uses: it.time, ..age });
        own.find(is_code).map(|lookup| lookup.table)
    }

    /// How many cells a constant has outside its functions, which bounds how many keys it can have.
    pub fn count_cells(&mut self, constant: Value) -> usize {
        self.cells_without(constant, ENV).len()
    }

    pub fn is_number(&self, value: Value) -> bool {
        value.is_atom() && self.is_nameless(value)
    }

    /// Whether it is a name, other than a condition.
    pub fn is_word(&self, value: Value) -> bool {
        value.is_atom() && !self.is_nameless(value) && !self.is_boolean(value)
    }

    pub fn was_compared(&self, value: Value, age: Age) -> bool {
        self.uses.compared.get(&value).is_some_and(|comparisons| comparisons.last > age.uses)
    }

    /// Whether it has steered since `age`.
    pub fn steers(&self, value: Value, age: Age) -> bool {
        self.glance_where(
            value,
            |pair| self.has(pair, OPENED),
            |part| self.has(part, PROGRAM) || (part.is_atom() && self.was_compared(part, age)),
        )
    }

    /// The same, where only names count. Small numbers are often equal by chance.
    pub(super) fn steers_by_names(&self, value: Value, age: Age) -> bool {
        self.glance_where(
            value,
            |pair| self.has(pair, OPENED),
            |part| self.has(part, PROGRAM) || (self.is_word(part) && self.was_compared(part, age)),
        )
    }

    /// Whether it holds a program, or a name that has been searched for or dispatched on. A store does.
    pub fn has_keys(&self, value: Value) -> bool {
        let is_key = |part: Value| self.is_word(part) && self.uses.compared.get(&part).is_some_and(|it| it.is_key);
        self.glance(value, |part| self.has(part, PROGRAM) || is_key(part))
    }

    /// The programs in `value`, and its names that have been compared since `age`. There is no answer for a large value.
    pub(super) fn keys(&mut self, value: Value, age: Age) -> Option<FxHashSet<Value>> {
        let (mut keys, mut seen, mut pending) = (FxHashSet::default(), FxHashSet::default(), vec![value]);
        while let Some(part) = pending.pop() {
            if self.has(part, PROGRAM) || (self.is_word(part) && self.was_compared(part, age)) {
                keys.insert(part);
            } else if let Some((head, tail)) = self.pair(part)
                && !self.has(part, ENV)
                && !self.is_syntax(part)
                && !self.has_closure_form(part)
                && seen.insert(part)
            {
                pending.extend([head, tail]);
            }
            if seen.len() > LONGEST_SEARCH {
                return None;
            }
        }
        self.work += seen.len();
        Some(keys)
    }

    /// Whether `part` is `whole` or within it, or else is from a finite set for another reason.
    pub fn is_bounded_by(&mut self, part: Value, whole: Value) -> bool {
        if part.is_atom() || self.has(part, SOURCE | PROGRAM) {
            return true;
        }
        let (mut seen, mut pending) = (FxHashSet::default(), vec![whole]);
        while let Some(value) = pending.pop().filter(|&value| value != part) {
            // A pair comes after its parts.
            if let Some((head, tail)) = self.pair(value).filter(|_| value > part && !self.has(value, ENV))
                && seen.insert(value)
            {
                pending.extend([head, tail]);
            }
            if pending.is_empty() {
                self.work += seen.len();
                return false;
            }
        }
        true
    }

    pub fn mark_program(&mut self, cells: &[Value]) {
        for &cell in cells {
            self.mark(cell, PROGRAM);
            let numbers =
                self.pair(cell).into_iter().flat_map(|(head, tail)| [head, tail]).filter(|&it| self.is_number(it));
            let numbers: SmallVec<[Value; 2]> = numbers.collect();
            self.uses.numbers_in_programs.extend(numbers);
        }
    }

    /// Whether it is a few cells that put parts of programs together, as `(seq x (* x))` does for `(+ x)`. There are
    /// only so many of those.
    pub fn is_rearranged_program(&self, value: Value) -> bool {
        if self.has(value, PROGRAM)
            || !self.is_known(value)
            || !self.pair(value).is_some_and(|(head, _)| self.is_word(head))
        {
            return false;
        }
        let (mut pending, mut cells) = (SmallVec::<[Value; 16]>::from_elem(value, 1), 0);
        while let Some(part) = pending.pop() {
            match self.pair(part) {
                _ if self.has(part, PROGRAM) || self.is_word(part) || part.is_nil() => {}
                Some((head, tail)) if cells < LONGEST_TUPLE && !self.has(part, ENV) => {
                    cells += 1;
                    pending.extend([head, tail]);
                }
                _ if self.uses.numbers_in_programs.contains(&part) => {}
                _ => return false,
            }
        }
        true
    }

    /// The cells of a constant that are not marked as a program yet. Functions and environments in it are left out.
    pub fn unmarked_cells(&mut self, constant: Value) -> Vec<Value> {
        self.cells_without(constant, PROGRAM | ENV)
    }

    fn cells_without(&mut self, constant: Value, flags: Flags) -> Vec<Value> {
        let (mut cells, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![constant]);
        while let Some(value) = pending.pop() {
            if let Some((head, tail)) = self.pair(value)
                && !self.has(value, flags)
                && !self.has_closure_form(value)
                && seen.insert(value)
            {
                cells.push(value);
                pending.extend([head, tail]);
            }
        }
        self.work += cells.len();
        cells
    }

    /// Whether `is_wanted` holds of one of the first parts, outside environments and functions.
    pub fn glance(&self, value: Value, is_wanted: impl Fn(Value) -> bool) -> bool {
        self.glance_where(value, |_| true, is_wanted)
    }

    fn glance_where(&self, value: Value, may_enter: impl Fn(Value) -> bool, is_wanted: impl Fn(Value) -> bool) -> bool {
        let mut pending = SmallVec::<[Value; 16]>::from_elem(value, 1);
        for _ in 0..GLANCE {
            let Some(part) = pending.pop() else { break };
            if is_wanted(part) {
                return true;
            }
            if let Some((head, tail)) = self.pair(part)
                && may_enter(part)
                && !self.has(part, ENV)
                && !self.has_closure_form(part)
            {
                pending.extend([tail, head]);
            }
        }
        false
    }
}
