//! Recognising the functions and macros that hold `std`. Printed as lists, they would run to hundreds of megabytes.
//!
//! They are ordinary cells, so this goes by the shapes that `std` gives them in `kernel.μ` and `recursion.μ`.

use alloc::vec::Vec;

use crate::names::Names;
use crate::table::Table;
use crate::value::{Cells, Value};

/// A function whose environment starts with a binding of this has that binding's value as its name.
pub const NAME_KEY: &str = "%std-name";
/// What a defined function's environment binds: its group, which holds the environment of the definition.
const GROUP_KEY: &str = " group";
/// The first definitions of `std`, and so the last bindings of an environment that holds it.
const LAST_KEYS: [&str; 7] = ["else", "quote", "list", "eq?", "tail", "head", "cons"];
/// The pattern of a macro. That of a keyword is a private name instead, which starts with a space.
const MACRO_PATTERN: &str = "%operands";

/// Each path gives the positions of the items to follow, from a body.
const TO_MEMBER_LIST_FUNCTION: &[usize] = &[1, 0, 0, 1];
const TO_OPERATIVE_FUNCTION: &[usize] = &[0, 1];
const TO_EXPANDER: &[usize] = &[1, 0, 2, 1, 1];

/// One cell in so many of a long environment is remembered.
const REMEMBERED_SPACING: usize = 64;

/// What is printed in place of a value.
#[derive(Clone, Copy)]
pub struct Label {
    pub is_macro: bool,
    /// `()` for one that is anonymous.
    pub name: Value,
}

/// It is good until the next collection.
pub struct Labels<'a> {
    names: &'a Names,
    /// Environments that hold `std`, so that many closures do not each walk a long one that they share.
    holders: Table,
}

impl<'a> Labels<'a> {
    pub fn new(names: &'a Names) -> Labels<'a> {
        Labels { names, holders: Table::default() }
    }

    /// For other data this looks at a few cells, or at no more than printing it will.
    pub fn of(&mut self, cells: &mut impl Cells, value: Value) -> Option<Label> {
        let (pattern, rest) = cells.open(value)?;
        let (body, rest) = cells.open(rest)?;
        if !rest.is_nil() {
            return self.function_name(cells, value).map(|name| Label { is_macro: false, name });
        }
        self.names.spelling(pattern).filter(|text| *text == MACRO_PATTERN.as_bytes() || text.starts_with(b" "))?;
        let name = [TO_EXPANDER, TO_OPERATIVE_FUNCTION].into_iter().find_map(|path| {
            let function = follow(cells, body, path)?;
            self.function_name(cells, function)
        });
        Some(Label { is_macro: true, name: name? })
    }

    fn function_name(&mut self, cells: &mut impl Cells, function: Value) -> Option<Value> {
        let (body, env) = body_and_env(cells, function)?;
        let (key, value, _) = first_binding(cells, env)?;
        if self.is_spelled(key, NAME_KEY) {
            return value.is_atom().then_some(value);
        }
        if self.is_spelled(key, GROUP_KEY) {
            let named = follow(cells, body, TO_MEMBER_LIST_FUNCTION).and_then(|list| body_and_env(cells, list));
            let name = named.and_then(|(_, env)| first_binding(cells, env)).map(|(_, name, _)| name);
            return Some(name.filter(|name| name.is_atom()).unwrap_or_default());
        }
        self.holds_std(cells, env).then_some(Value::NIL)
    }

    fn holds_std(&mut self, cells: &mut impl Cells, mut env: Value) -> bool {
        let (mut passed, mut distance, mut matched) = (Vec::new(), 0, 0);
        while self.holders.get(env.bits(), 0).is_none() && !(env.is_nil() && matched == LAST_KEYS.len()) {
            let Some((key, _, rest)) = first_binding(cells, env) else { return false };
            let is_next = LAST_KEYS.get(matched).is_some_and(|next| self.is_spelled(key, next));
            matched = if is_next { matched + 1 } else { usize::from(self.is_spelled(key, LAST_KEYS[0])) };
            distance += 1;
            if distance % REMEMBERED_SPACING == 0 && matched == 0 {
                passed.push(env);
            }
            env = rest;
        }
        passed.into_iter().for_each(|env| self.holders.insert(env.bits(), 0, 0));
        true
    }

    fn is_spelled(&self, atom: Value, text: &str) -> bool {
        self.names.spelling(atom) == Some(text.as_bytes())
    }
}

/// The function that makes code of the operands, if this is one of the macros that `std` makes from such a function.
pub fn expander_of(cells: &mut impl Cells, receiver: Value) -> Option<Value> {
    let (_, rest) = cells.open(receiver)?;
    let (body, _) = cells.open(rest).filter(|(_, end)| end.is_nil())?;
    follow(cells, body, TO_EXPANDER).filter(|&function| body_and_env(cells, function).is_some())
}

fn body_and_env(cells: &mut impl Cells, function: Value) -> Option<(Value, Value)> {
    let (_, rest) = cells.open(function)?;
    let (body, rest) = cells.open(rest)?;
    let (env, rest) = cells.open(rest)?;
    rest.is_nil().then_some((body, env))
}

/// A name, its value and the remaining bindings.
fn first_binding(cells: &mut impl Cells, env: Value) -> Option<(Value, Value, Value)> {
    let (binding, rest) = cells.open(env)?;
    cells.open(binding).map(|(key, value)| (key, value, rest))
}

fn follow(cells: &mut impl Cells, start: Value, path: &[usize]) -> Option<Value> {
    path.iter().try_fold(start, |list, &position| {
        let rest = (0..position).try_fold(list, |rest, _| Some(cells.open(rest)?.1))?;
        Some(cells.open(rest)?.0)
    })
}
