//! Constants and templates as text. A short one is shown where it is used. The others are numbered and listed at the
//! end, each once, since shared parts written out in full could take any amount of room.

use std::fmt::{self, Formatter};

use muc_runtime::builtin::BUILTINS;
use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::escaped;
use crate::ir::{Datum, Module};

/// In bytes.
const LONGEST_IN_PLACE: usize = 48;

pub struct Constants<'a> {
    module: &'a Module,
    /// The data that are used in the code or in more than one place, and so cannot be part of another's line.
    shared: FxHashSet<Value>,
    /// The data that have a line, each after its parts.
    listed: Vec<Value>,
    numbers: FxHashMap<Value, usize>,
}

impl Constants<'_> {
    pub fn of(module: &Module) -> Constants<'_> {
        let closures = module.closures.values().flat_map(|closure| [closure.template, closure.outline]);
        let roots: Vec<Value> = module.functions.values().flat_map(|it| it.data_roots()).chain(closures).collect();
        let (shared, listed, numbers) = (roots.iter().copied().collect(), Vec::new(), FxHashMap::default());
        let mut constants = Constants { module, shared, listed, numbers };
        constants.find_shared(roots.clone());
        constants.number(&roots);
        constants
    }

    pub fn show(&self, value: Value) -> String {
        self.in_place(value).unwrap_or_else(|| format!("data{}", self.numbers[&value]))
    }

    pub fn print_list(&self, out: &mut Formatter) -> fmt::Result {
        for (number, &value) in self.listed.iter().enumerate() {
            let kind = match self.module.data.get(value) {
                Some(Datum::Closure(closure, _)) => format!("pack {closure}"),
                Some(Datum::Functions(..)) => "functions".into(),
                _ => "cons".into(),
            };
            let parts: Vec<String> = self.parts_on_line(value).into_iter().map(|part| self.show(part)).collect();
            writeln!(out, "data{number} = {kind} {}", parts.join(", "))?;
        }
        Ok(())
    }

    fn find_shared(&mut self, mut pending: Vec<Value>) {
        let mut seen = FxHashSet::default();
        while let Some(value) = pending.pop() {
            if self.in_place(value).is_some() {
                continue;
            }
            match seen.insert(value) {
                true => pending.extend(self.parts(value)),
                false => _ = self.shared.insert(value),
            }
        }
    }

    fn number(&mut self, roots: &[Value]) {
        let mut pending: Vec<(Value, bool)> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((value, has_parts_numbered)) = pending.pop() {
            if has_parts_numbered {
                self.numbers.insert(value, self.listed.len());
                self.listed.push(value);
            } else if !self.numbers.contains_key(&value) && self.in_place(value).is_none() {
                pending.push((value, true));
                pending.extend(self.parts_on_line(value).into_iter().rev().map(|part| (part, false)));
            }
        }
    }

    fn parts(&self, value: Value) -> Vec<Value> {
        match self.module.data.get(value) {
            Some(Datum::Pair(first, second, _) | Datum::Functions(first, second)) => vec![first, second],
            Some(Datum::Closure(_, captured)) => self.module.data.items(captured).collect(),
            _ => Vec::new(),
        }
    }

    /// A list takes one line: its items, and then the tail that is shown in another way.
    fn parts_on_line(&self, value: Value) -> Vec<Value> {
        let is_pair = |value: Value| matches!(self.module.data.get(value), Some(Datum::Pair(..)));
        let goes_on = |tail: &mut Value| {
            is_pair(value) && is_pair(*tail) && !self.shared.contains(tail) && self.in_place(*tail).is_none()
        };
        let mut parts = self.parts(value);
        while let Some(tail) = parts.pop_if(goes_on) {
            parts.extend(self.parts(tail));
        }
        parts
    }

    fn in_place(&self, value: Value) -> Option<String> {
        match self.module.data.get(value) {
            None => Some(self.name(value).map_or_else(|| value.number().to_string(), |name| format!("'{name}"))),
            Some(Datum::Closure(closure, captured)) => captured.is_nil().then(|| closure.to_string()),
            Some(Datum::Global(global)) => Some(global.to_string()),
            Some(Datum::Argument(index)) => Some(format!("argument{index}")),
            Some(Datum::Functions(..)) => None,
            Some(Datum::Pair(..)) => {
                let mut text = String::from("'");
                self.quote(value, &mut text).map(|()| text)
            }
        }
    }

    /// Appends it as μ prints it. Gives up if it is too long, or is not just pairs and atoms.
    fn quote(&self, mut value: Value, text: &mut String) -> Option<()> {
        if value.is_atom() {
            let number = || if value.is_nil() { "()".into() } else { format!("№{}", value.number()) };
            text.push_str(&self.name(value).unwrap_or_else(number));
        } else {
            let mut separator = '(';
            while let Some(datum) = self.module.data.get(value) {
                let Datum::Pair(head, tail, _) = Some(datum).filter(|_| text.len() < LONGEST_IN_PLACE)? else {
                    return None;
                };
                text.push(std::mem::replace(&mut separator, ' '));
                self.quote(head, text)?;
                value = tail;
            }
            if !value.is_nil() {
                text.push_str(" . ");
                self.quote(value, text)?;
            }
            text.push(')');
        }
        (text.len() <= LONGEST_IN_PLACE).then_some(())
    }

    /// A builtin has two tildes, even if the source spells it with one.
    fn name(&self, atom: Value) -> Option<String> {
        let names = &self.module.names;
        let builtin = names.builtin(atom).map(|builtin| BUILTINS[builtin as usize].1.as_bytes());
        builtin.or_else(|| names.spelling(atom)).map(escaped)
    }
}
