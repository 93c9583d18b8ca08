//! Packed closures and templates: building the values that compiled code only stands for.

use alloc::vec::Vec;

use super::{Collector, Heap};
use crate::layout::{CLOSURE_HEADER, Descriptor, NodeKind, TemplateNode};
use crate::table::Table;
use crate::value::{Cells, Value};

/// What a compiled program adds to the heap. It is empty when only the interpreter runs.
#[derive(Default)]
pub struct Packed {
    pub descriptors: &'static [Descriptor],
    pub templates: &'static [TemplateNode],
    /// Cells, because generated code sets them.
    pub globals: &'static [core::cell::Cell<Value>],
    /// The shared pairs built so far, and their positions by node.
    shared: Vec<Value>,
    shared_positions: Table,
    /// Closures unpacked since the last collection. Unpacking cannot collect, so this is what bounds its garbage.
    unpacked: Table,
}

impl Packed {
    pub fn descriptor(&self, header: Value) -> &'static Descriptor {
        &self.descriptors[(header.bits() - CLOSURE_HEADER) as usize / size_of::<Descriptor>()]
    }

    pub(super) fn visit_roots(&mut self, collector: &mut Collector) {
        for global in self.globals {
            let mut value = global.get();
            collector.visit(&mut value);
            global.set(value);
        }
        collector.visit_all(&mut self.shared);
        self.unpacked.clear();
    }
}

impl Heap {
    pub fn descriptor_of(&self, closure: Value) -> &'static Descriptor {
        self.packed.descriptor(self.header(closure))
    }

    /// The cells that a packed value stands for: for a closure, a list of three.
    #[cold]
    pub fn unpack(&mut self, closure: Value) -> Value {
        if self.is_packed_vector(closure) {
            return self.unpack_vector(closure);
        }
        if let Some(known) = self.packed.unpacked.get(closure.bits(), 0) {
            return Value::from_bits(known);
        }
        let captured = self.captured(closure).to_vec();
        let list = self.instantiate(self.descriptor_of(closure).template, &captured);
        self.packed.unpacked.insert(closure.bits(), 0, list.bits());
        list
    }

    /// Builds the value of a template. A node that is used twice is built once.
    pub fn instantiate(&mut self, template: u32, arguments: &[Value]) -> Value {
        let (mut built, mut pending) = (Table::default(), Vec::from([template]));
        while let Some(&id) = pending.last() {
            let node = self.packed.templates[id as usize];
            let part = |id: u32| self.finished(id, arguments, &built).ok_or(id);
            let parts = match node.kind {
                _ if part(id).is_ok() => {
                    pending.pop();
                    continue;
                }
                NodeKind::Closure => part(node.second).map(|captured| (Value::from_bits(node.first), captured)),
                _ => part(node.first).and_then(|head| Ok((head, part(node.second)?))),
            };
            match (parts, node.kind) {
                (Err(missing), _) => pending.push(missing),
                (Ok((header, captured)), NodeKind::Closure) => built.insert(id, 0, self.pack(header, captured).bits()),
                (Ok((first, second)), kind) => {
                    let value = if matches!(kind, NodeKind::Pair | NodeKind::SharedPair) {
                        self.cons(first, second)
                    } else {
                        let (home, rest) = self.parts(second);
                        self.bind_functions(first, home, rest).unwrap_or_default()
                    };
                    if matches!(kind, NodeKind::Pair | NodeKind::Functions) {
                        built.insert(id, 0, value.bits());
                    } else {
                        self.packed.shared_positions.insert(id, 0, self.packed.shared.len() as u32);
                        self.packed.shared.push(value);
                    }
                }
            }
        }
        self.finished(template, arguments, &built).unwrap_or_default()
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

    fn finished(&self, id: u32, arguments: &[Value], built: &Table) -> Option<Value> {
        let node = self.packed.templates[id as usize];
        match node.kind {
            NodeKind::Constant => Some(Value::from_bits(node.first)),
            NodeKind::Argument => Some(arguments[node.first as usize]),
            NodeKind::Global => Some(self.packed.globals[node.first as usize].get()),
            NodeKind::SharedPair | NodeKind::SharedFunctions => {
                self.packed.shared_positions.get(id, 0).map(|at| self.packed.shared[at as usize])
            }
            NodeKind::Pair | NodeKind::Closure | NodeKind::Functions => built.get(id, 0).map(Value::from_bits),
        }
    }
}
