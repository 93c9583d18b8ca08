//! Building the cells that packed values only stand for.

use super::templates::Instances;
use super::text::Runs;
use super::{Collector, Heap};
use crate::layout::vector::Kind;
use crate::layout::{CLOSURE_HEADER, Descriptor, TemplateNode};
use crate::table::Table;
use crate::value::{Cells, Value};

/// What packed values need beside their own words. Only a compiled program has closures among them.
#[derive(Default)]
pub struct Packed {
    pub descriptors: &'static [Descriptor],
    pub templates: &'static [TemplateNode],
    /// Cells, because generated code sets them.
    pub globals: &'static [core::cell::Cell<Value>],
    pub(super) instances: Instances,
    /// Closures unpacked since the last collection. Unpacking cannot collect, so this is what bounds its garbage.
    unpacked: Table,
    pub(super) runs: Runs,
}

impl Packed {
    #[inline(always)]
    pub fn descriptor(&self, header: Value) -> &'static Descriptor {
        &self.descriptors[(header.bits() - CLOSURE_HEADER) as usize / size_of::<Descriptor>()]
    }

    pub(super) fn visit_roots(&mut self, collector: &mut Collector) {
        for global in self.globals {
            let mut value = global.get();
            collector.visit(&mut value);
            global.set(value);
        }
        self.instances.visit_roots(collector);
        self.unpacked.clear();
        self.runs.forget();
    }
}

impl Heap {
    #[inline(always)]
    pub fn is_packed_closure(&self, value: Value) -> bool {
        value.is_packed() && self.kind(value) == Kind::Closure
    }

    #[inline(always)]
    pub fn descriptor_of(&self, closure: Value) -> &'static Descriptor {
        self.packed.descriptor(self.header(closure))
    }

    /// The cells that a packed value stands for: for a closure, a list of three.
    #[cold]
    pub fn unpack(&mut self, packed: Value) -> Value {
        if let Some(piece) = self.as_piece(packed) {
            return self.unpack_text(packed, piece);
        }
        if self.is_packed_vector(packed) {
            return self.unpack_vector(packed);
        }
        if let Some(known) = self.packed.unpacked.get(packed.bits(), 0) {
            return Value::from_bits(known);
        }
        let captured = self.captured(packed).to_vec();
        let list = self.instantiate(self.descriptor_of(packed).template, &captured);
        self.packed.unpacked.insert(packed.bits(), 0, list.bits());
        list
    }

    /// `env:bind-functions`. The error is an atom that should have been a cell.
    #[inline(never)]
    pub(crate) fn bind_functions(&mut self, mut definitions: Value, home: Value, rest: Value) -> Result<Value, Value> {
        let (mut first, mut last, end) = (rest, Value::NIL, self.cons(home, Value::NIL));
        while !definitions.is_nil() && !self.is_exhausted() {
            let (definition, later) = self.open(definitions).ok_or(definitions)?;
            let (name, code) = self.open(definition).ok_or(definition)?;
            let (pattern, body) = self.open(code).ok_or(code)?;
            let binding = [body, pattern, name].into_iter().fold(end, |tail, head| self.cons(head, tail));
            let cell = self.cons(binding, rest);
            if last.is_nil() {
                first = cell;
            } else if !self.is_exhausted() {
                self.set_tail(last, cell);
            }
            (last, definitions) = (cell, later);
        }
        Ok(first)
    }
}
