//! Matching operands against a pattern.

use alloc::vec::Vec;

use crate::heap::Heap;
use crate::value::{Cells, Value};

/// New bindings, built front to back so that the leftmost name comes first.
struct Bindings {
    first: Value,
    last: Value,
    base: Value,
}

/// `base` extended by matching `value` against `pattern`, or `None` if they do not match.
#[inline(always)]
pub fn bind(heap: &mut Heap, pattern: Value, value: Value, base: Value) -> Option<Value> {
    let mut bindings = Bindings { first: base, last: Value::NIL, base };
    bindings.add_pattern(heap, pattern, value)?;
    Some(bindings.first)
}

/// Like [`bind`] on the list of `operands`, which is built only as far as the pattern names it.
#[inline(always)]
pub fn bind_operands(heap: &mut Heap, mut pattern: Value, mut operands: &[Value], base: Value) -> Option<Value> {
    let mut bindings = Bindings { first: base, last: Value::NIL, base };
    while let Some((part, rest)) = heap.open(pattern) {
        bindings.add_pattern(heap, part, *operands.split_off_first()?)?;
        pattern = rest;
    }
    if !pattern.is_nil() {
        let rest = heap.list(operands);
        bindings.add(heap, pattern, rest);
    } else if !operands.is_empty() {
        return None;
    }
    Some(bindings.first)
}

impl Bindings {
    #[inline(always)]
    fn add(&mut self, heap: &mut Heap, name: Value, value: Value) {
        let binding = heap.cons(name, value);
        let cell = heap.cons(binding, self.base);
        if self.last.is_nil() {
            self.first = cell;
        } else if !heap.is_exhausted() {
            heap.set_tail(self.last, cell);
        }
        self.last = cell;
    }

    #[inline(always)]
    fn add_pattern(&mut self, heap: &mut Heap, pattern: Value, value: Value) -> Option<()> {
        if pattern.is_atom() && !pattern.is_nil() {
            self.add(heap, pattern, value);
            return Some(());
        }
        self.add_tree(heap, pattern, value)
    }

    fn add_tree(&mut self, heap: &mut Heap, mut pattern: Value, mut value: Value) -> Option<()> {
        let mut pending = Vec::new();
        loop {
            while let Some((pattern_head, pattern_tail)) = heap.open(pattern) {
                let (head, tail) = heap.open(value)?;
                if pattern_head.is_atom() && !pattern_head.is_nil() {
                    self.add(heap, pattern_head, head);
                    (pattern, value) = (pattern_tail, tail);
                } else {
                    pending.push((pattern_tail, tail));
                    (pattern, value) = (pattern_head, head);
                }
            }
            if !pattern.is_nil() {
                self.add(heap, pattern, value);
            } else if !value.is_nil() {
                return None;
            }
            let Some(next) = pending.pop() else { return Some(()) };
            (pattern, value) = next;
        }
    }
}
