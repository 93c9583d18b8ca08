//! Results as the REPL shows them. A function holds all of `std` in its environment, so it is only named.

use muc_runtime::heap::Heap;
use muc_runtime::names::Names;
use muc_runtime::printer;
use muc_runtime::value::{Cells, Value as Raw};

use crate::{Error, Interpreter, Value};

/// A longer result is cut off. `print` shows all of it.
const MAX_BYTES: usize = 1 << 18;

pub fn show(interpreter: &mut Interpreter, value: &Value, env: &Value) -> Result<Vec<u8>, Error> {
    let (value, env) = (interpreter.raw(value)?, interpreter.raw(env)?);
    let machine = &mut interpreter.machine;
    let [function, macro_, operands] =
        ["#<function>", "#<macro>", "%operands"].map(|name| machine.names.intern(name.as_bytes()).unwrap_or_default());
    let oldest_binding = last_binding(&mut machine.heap, env);
    let mut view = View { heap: &mut machine.heap, names: &machine.names, oldest_binding, function, macro_, operands };
    let value = view.abbreviate(value);
    let (mut text, is_whole) = printer::show_within(&mut view, &machine.names, value, MAX_BYTES);
    if !is_whole {
        text = [String::from_utf8_lossy(&text).trim_end_matches(char::REPLACEMENT_CHARACTER), "…"].concat().into();
    }
    Ok(text)
}

/// The heap, with a name in place of each function and macro that `std` made.
struct View<'a> {
    heap: &'a mut Heap,
    names: &'a Names,
    oldest_binding: Option<(Raw, Raw)>,
    function: Raw,
    macro_: Raw,
    /// The pattern of every macro that `std` makes.
    operands: Raw,
}

impl View<'_> {
    /// It must end in the first definition of `std`, or in one of its private names, which start with a space.
    fn is_environment(&mut self, value: Raw) -> bool {
        let last = last_binding(self.heap, value);
        let name = last.and_then(|(name, _)| self.names.spelling(name));
        last == self.oldest_binding || name.is_some_and(|name| name.starts_with(b" "))
    }

    fn abbreviate(&mut self, value: Raw) -> Raw {
        let Some((pattern, rest)) = self.heap.open(value) else { return value };
        let Some((_, rest)) = self.heap.open(rest) else { return value };
        match self.heap.open(rest) {
            None if rest.is_nil() && pattern == self.operands => self.macro_,
            Some((env, Raw::NIL)) if self.is_environment(env) => self.function,
            _ => value,
        }
    }
}

impl Cells for View<'_> {
    fn cons(&mut self, head: Raw, tail: Raw) -> Raw {
        self.heap.cons(head, tail)
    }

    fn open(&mut self, value: Raw) -> Option<(Raw, Raw)> {
        let (head, tail) = self.heap.open(value)?;
        Some((self.abbreviate(head), self.abbreviate(tail)))
    }
}

fn last_binding(heap: &mut Heap, mut env: Raw) -> Option<(Raw, Raw)> {
    loop {
        let (binding, rest) = heap.open(env)?;
        let binding = heap.open(binding)?;
        if rest.is_nil() {
            return Some(binding);
        }
        env = rest;
    }
}
