//! The table of names: which atoms have a spelling, and what it is.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use crate::builtin::{BUILTINS, Builtin};
use crate::system::{self, LATER_OPERATIONS, OPERATIONS};
use crate::table::Table;
use crate::value::Value;

/// The number of the first name: far from any round number, so that arithmetic rarely lands on a name.
const USUAL_BASE: u32 = 0x2a5f_3c17;

pub const MAX_NAMES: usize = 4_000_000;

/// The builtins' names come first, then those of the system operations, then the three that `new` adds.
const FIXED_NAMES: u32 = (BUILTINS.len() + OPERATIONS.len() + LATER_OPERATIONS.len() + 3) as u32;

#[derive(Clone)]
pub struct Names {
    pub base: u32,
    pub text: Cow<'static, [u8]>,
    /// Where each name ends in `text`. A number that was skipped has an empty name.
    pub ends: Cow<'static, [u32]>,
    /// Numbers that the source writes as literals, sorted. No name gets one.
    pub reserved: Cow<'static, [u32]>,
    /// The same for numbers that were hashed at run time.
    unnamed: Table,
    /// From a hash and a probe count to a name. It is filled on demand, since most executables never need it.
    index: Table,
    indexed: usize,
}

impl Default for Names {
    fn default() -> Names {
        Names::new(Vec::new(), false)
    }
}

impl Names {
    /// A table that avoids the numbers in `reserved`, and spells the builtins with one tilde if asked to.
    pub fn new(mut reserved: Vec<u32>, one_tilde: bool) -> Names {
        reserved.retain(|&number| number >= USUAL_BASE);
        reserved.sort_unstable();
        reserved.dedup();
        let base =
            reserved.iter().fold(USUAL_BASE, |base, &taken| if taken < base + FIXED_NAMES { taken + 1 } else { base });
        let mut names = Names::from_parts(base, &[], &[], &[]);
        names.reserved = reserved.into();
        for (_, name) in BUILTINS {
            names.push(&name.as_bytes()[usize::from(one_tilde)..]);
        }
        for operation in OPERATIONS.iter().chain(&LATER_OPERATIONS) {
            names.push(operation.name.as_bytes());
        }
        names.push(b" shortcut");
        names.push(b"index-out-of-range");
        names.push("…".as_bytes());
        names
    }

    pub fn from_parts(base: u32, text: &'static [u8], ends: &'static [u32], reserved: &'static [u32]) -> Names {
        Names {
            base,
            text: text.into(),
            ends: ends.into(),
            reserved: reserved.into(),
            unnamed: Table::default(),
            index: Table::default(),
            indexed: 0,
        }
    }

    #[inline(always)]
    pub fn of_builtin(&self, builtin: Builtin) -> Value {
        Value::atom(self.base + builtin as u32)
    }

    /// The name of the operation at `index` in the system table.
    pub fn of_operation(&self, index: usize) -> Value {
        Value::atom(self.base + (BUILTINS.len() + system::position(index)) as u32)
    }

    /// The mark of a hint for the interpreter. Source cannot spell it.
    #[inline(always)]
    pub fn of_shortcut(&self) -> Value {
        Value::atom(self.base + FIXED_NAMES - 3)
    }

    pub fn of_out_of_range(&self) -> Value {
        Value::atom(self.base + FIXED_NAMES - 2)
    }

    /// What stands in a message for the parts of a function that an executable does not keep.
    pub fn of_ellipsis(&self) -> Value {
        Value::atom(self.base + FIXED_NAMES - 1)
    }

    #[inline(always)]
    pub fn boolean(&self, truth: bool) -> Value {
        self.of_builtin(if truth { Builtin::True } else { Builtin::False })
    }

    /// `None` for what is neither `~~true` nor `~~false`.
    #[inline(always)]
    pub(crate) fn truth(&self, value: Value) -> Option<bool> {
        if value == self.boolean(true) || value == self.boolean(false) {
            Some(value == self.boolean(true))
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn builtin(&self, value: Value) -> Option<Builtin> {
        BUILTINS.get(value.as_atom()?.wrapping_sub(self.base) as usize).map(|entry| entry.0)
    }

    pub fn spelling(&self, value: Value) -> Option<&[u8]> {
        let position = value.as_atom()?.wrapping_sub(self.base) as usize;
        (position < self.ends.len()).then(|| self.at(position)).filter(|text| !text.is_empty())
    }

    /// Whether the atom has no spelling yet, but could still be given one.
    pub fn may_be_spelled_later(&self, atom: Value) -> bool {
        let position = atom.number().wrapping_sub(self.base) as usize;
        (self.ends.len()..MAX_NAMES).contains(&position) && !self.is_kept_free(atom.number())
    }

    /// Sees to it that the atom is never given a spelling.
    pub(crate) fn leave_unnamed(&mut self, atom: Value) {
        self.unnamed.insert(atom.number(), 0, 0);
    }

    fn is_kept_free(&self, number: u32) -> bool {
        self.reserved.binary_search(&number).is_ok() || self.unnamed.get(number, 0).is_some()
    }

    pub fn all(&self) -> impl Iterator<Item = (Value, &[u8])> {
        let names = (0..self.ends.len()).map(|position| (Value::atom(self.base + position as u32), self.at(position)));
        names.filter(|(_, text)| !text.is_empty())
    }

    /// The atom with this spelling, if there is one already. The empty spelling is that of `()`.
    pub fn find(&mut self, text: &[u8]) -> Option<Value> {
        if text.is_empty() {
            return Some(Value::NIL);
        }
        if text.starts_with(b"~~")
            && let Some((builtin, _)) = BUILTINS.iter().find(|(_, name)| name.as_bytes() == text)
        {
            return Some(self.of_builtin(*builtin));
        }
        self.update_index();
        let hash = hash(text);
        let mut candidates = (0..).map_while(|probe| self.index.get(hash, probe));
        candidates
            .find(|&position| self.at(position as usize) == text)
            .map(|position| Value::atom(self.base + position))
    }

    /// The atom with this spelling, or `None` when the table is full.
    pub fn intern(&mut self, text: &[u8]) -> Option<Value> {
        if let Some(known) = self.find(text) {
            return Some(known);
        }
        while self.is_kept_free(self.base + self.ends.len() as u32) {
            self.push(&[]);
        }
        let has_room = self.ends.len() < MAX_NAMES && u32::try_from(self.text.len() + text.len()).is_ok();
        has_room.then(|| self.push(text))
    }

    fn push(&mut self, text: &[u8]) -> Value {
        self.text.to_mut().extend_from_slice(text);
        self.ends.to_mut().push(self.text.len() as u32);
        Value::atom(self.base + self.ends.len() as u32 - 1)
    }

    fn at(&self, position: usize) -> &[u8] {
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start as usize..self.ends[position] as usize]
    }

    fn update_index(&mut self) {
        for position in self.indexed..self.ends.len() {
            if !self.at(position).is_empty() {
                let hash = hash(self.at(position));
                let taken = (0..).take_while(|&probe| self.index.get(hash, probe).is_some()).count();
                self.index.insert(hash, taken as u32, position as u32);
            }
        }
        self.indexed = self.ends.len();
    }
}

fn hash(text: &[u8]) -> u32 {
    text.iter().fold(0x811c_9dc5, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_dense_and_stable() {
        let mut names = Names::default();
        let (first, second) = (names.intern(b"a").unwrap(), names.intern(b"b").unwrap());
        assert_eq!(second.number(), first.number() + 1);
        assert_eq!(names.intern(b"a"), Some(first));
        assert_eq!(names.spelling(second), Some(&b"b"[..]));
    }

    #[test]
    fn no_name_gets_a_reserved_number() {
        let reserved = vec![USUAL_BASE + 1, USUAL_BASE + FIXED_NAMES + 3];
        let mut names = Names::new(reserved.clone(), false);
        for text in ["a", "b", "c"] {
            names.intern(text.as_bytes());
        }
        assert!(reserved.iter().all(|&number| names.spelling(Value::atom(number)).is_none()));
        assert_eq!(names.all().count(), FIXED_NAMES as usize + 3);
    }
}
