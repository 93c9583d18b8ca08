//! Where the constants, templates, closures and globals that the program still uses are at run time.

use muc_runtime::layout::{CLOSURE_HEADER, Descriptor, NodeKind, STATIC_START, TemplateNode};
use muc_runtime::places::Place;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use crate::ir::{ClosureId, Condition, Datum, ExitKind, Global, Module, Op, Visited};

#[derive(Default)]
pub struct Statics {
    /// The words of the static cells. Those with a place come first.
    pub words: Vec<Value>,
    pub places: Vec<Place>,
    pub templates: Vec<TemplateNode>,
    /// In the order of their descriptors.
    pub closures: Vec<ClosureId>,
    addresses: FxHashMap<Value, Value>,
    nodes: FxHashMap<Value, u32>,
    headers: FxHashMap<ClosureId, Value>,
    globals: FxHashMap<Global, usize>,
}

/// A header and the captured values, in 8-byte units.
pub fn closure_units(captures: usize) -> usize {
    (captures + 1).div_ceil(2)
}

impl Statics {
    pub fn lay_out(module: &Module) -> Statics {
        let (mut statics, mut seen, mut data) = (Statics::default(), Visited::default(), Vec::new());
        module
            .data_roots()
            .for_each(|root| module.data.walk(root, &mut seen, |value, datum| data.push((value, datum))));
        for (op, _) in module.operations() {
            match op {
                Op::Pack(closure) => statics.add_closure(closure),
                Op::GetGlobal(global) | Op::SetGlobal(global) => statics.add_global(global),
                _ => {}
            }
        }
        for block in module.functions.values().flat_map(|function| function.blocks.values()) {
            if let ExitKind::Branch(Condition::IsKind(closure)) = block.exit.kind {
                statics.add_closure(closure);
            }
        }
        for &(_, datum) in &data {
            match datum {
                Datum::Closure(closure, _) => statics.add_closure(closure),
                Datum::Global(global) => statics.add_global(global),
                _ => {}
            }
        }
        let (constants, mut holed): (Vec<_>, Vec<_>) =
            data.into_iter().partition(|&(value, _)| module.data.is_constant(value));
        statics.add_constants(module, constants);
        // A datum comes after its parts.
        holed.sort_unstable_by_key(|&(value, _)| value);
        holed.into_iter().for_each(|(value, datum)| statics.add_template(module, value, datum));
        let environments =
            module.operations().filter_map(|(op, _)| if let Op::CallOther(env) = op { Some(env) } else { None });
        for template in statics.closures.clone().into_iter().map(|id| module.closures[id].template).chain(environments)
        {
            statics.node(template);
        }
        statics
    }

    pub fn constant(&self, value: Value) -> Value {
        if value.is_atom() { value } else { self.addresses[&value] }
    }

    pub fn template(&self, value: Value) -> u32 {
        self.nodes[&value]
    }

    pub fn header(&self, closure: ClosureId) -> Value {
        self.headers[&closure]
    }

    pub fn global(&self, global: Global) -> usize {
        self.globals[&global]
    }

    pub fn global_count(&self) -> usize {
        self.globals.len()
    }

    fn add_closure(&mut self, closure: ClosureId) {
        self.headers.entry(closure).or_insert_with(|| {
            self.closures.push(closure);
            Value::from_bits(CLOSURE_HEADER + ((self.closures.len() - 1) * size_of::<Descriptor>()) as u32)
        });
    }

    fn add_global(&mut self, global: Global) {
        let next = self.globals.len();
        self.globals.entry(global).or_insert(next);
    }

    fn add_constants(&mut self, module: &Module, mut constants: Vec<(Value, Datum)>) {
        constants.sort_by_key(|(_, datum)| !matches!(datum, Datum::Pair(_, _, Some(_))));
        let mut next = STATIC_START;
        for &(value, datum) in &constants {
            let (address, units) = match datum {
                Datum::Closure(closure, _) => (Value::packed(next), closure_units(module.closures[closure].captures)),
                _ => (Value::cell(next), 1),
            };
            self.addresses.insert(value, address);
            next += units;
        }
        for (_, datum) in constants {
            match datum {
                Datum::Pair(head, tail, place) => {
                    self.words.extend([self.constant(head), self.constant(tail)]);
                    self.places.extend(place);
                }
                Datum::Closure(closure, captured) => {
                    let captured: Vec<Value> = module.data.items(captured).map(|item| self.constant(item)).collect();
                    self.words.extend([self.header(closure)].into_iter().chain(captured));
                    self.words.resize(self.words.len().next_multiple_of(2), Value::NIL);
                }
                Datum::Global(_) | Datum::Argument(_) => unreachable!("a constant has no holes"),
            }
        }
    }

    fn add_template(&mut self, module: &Module, value: Value, datum: Datum) {
        let (kind, first, second) = match datum {
            Datum::Pair(head, tail, _) if module.data.has_arguments(value) => {
                (NodeKind::Pair, self.node(head), self.node(tail))
            }
            Datum::Pair(head, tail, _) => (NodeKind::SharedPair, self.node(head), self.node(tail)),
            Datum::Closure(closure, captured) => (NodeKind::Closure, self.header(closure).bits(), self.node(captured)),
            Datum::Global(global) => (NodeKind::Global, self.global(global) as u32, 0),
            Datum::Argument(position) => (NodeKind::Argument, position as u32, 0),
        };
        self.nodes.insert(value, self.templates.len() as u32);
        self.templates.push(TemplateNode { kind, first, second });
    }

    /// The node of a template that has been added, or of a constant.
    fn node(&mut self, value: Value) -> u32 {
        if !self.nodes.contains_key(&value) {
            self.nodes.insert(value, self.templates.len() as u32);
            self.templates.push(TemplateNode {
                kind: NodeKind::Constant,
                first: self.constant(value).bits(),
                second: 0,
            });
        }
        self.nodes[&value]
    }
}
