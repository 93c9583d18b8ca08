//! Where the constants, templates, closures and globals that the program still uses are at run time.

use muc_runtime::layout::{CLOSURE_HEADER, Descriptor, NodeKind, STATIC_START, TemplateNode};
use muc_runtime::places::Place;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use crate::ir::{ClosureId, Condition, Datum, ExitKind, Global, Module, Op, Visited};

#[derive(Default)]
pub struct Statics {
    /// In the order of their cells. Those with a place come first.
    constants: Vec<Value>,
    pub places: Vec<Place>,
    pub templates: Vec<TemplateNode>,
    /// In the order of their descriptors.
    pub closures: Vec<ClosureId>,
    /// By the index of the datum.
    addresses: Vec<Value>,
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
        module.data_roots().for_each(|root| module.data.walk(root, &mut seen, |value, _| data.push(value)));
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
        for datum in data.iter().filter_map(|&value| module.data.get(value)) {
            match datum {
                Datum::Closure(closure, _) => statics.add_closure(closure),
                Datum::Global(global) => statics.add_global(global),
                _ => {}
            }
        }
        let mut holed: Vec<Value> = data.extract_if(.., |&mut value| !module.data.is_constant(value)).collect();
        statics.add_constants(module, data);
        statics.add_constant_nodes(module, &holed);
        // A datum comes after its parts.
        holed.sort_unstable();
        for (value, datum) in holed.into_iter().filter_map(|value| Some((value, module.data.get(value)?))) {
            statics.add_template(module, value, datum);
        }
        let environments =
            module.operations().filter_map(|(op, _)| if let Op::CallOther(env) = op { Some(env) } else { None });
        for template in statics.closures.clone().into_iter().map(|id| module.closures[id].template).chain(environments)
        {
            statics.node(template);
        }
        statics
    }

    pub fn constant(&self, value: Value) -> Value {
        if value.is_atom() { value } else { self.addresses[value.index()] }
    }

    /// Passes each word of the static cells to `write`.
    pub fn write_words(&self, module: &Module, mut write: impl FnMut(Value)) {
        for &value in &self.constants {
            match module.data.get(value) {
                Some(Datum::Pair(head, tail, _)) => {
                    [head, tail].into_iter().for_each(|part| write(self.constant(part)))
                }
                Some(Datum::Closure(closure, captured)) => {
                    write(self.header(closure));
                    let padded = module.data.items(captured).chain([Value::NIL]);
                    padded
                        .take(2 * closure_units(module.closures[closure].captures) - 1)
                        .for_each(|item| write(self.constant(item)));
                }
                _ => unreachable!("a constant has no holes"),
            }
        }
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

    fn add_constants(&mut self, module: &Module, mut constants: Vec<Value>) {
        let is_placed = |value: &mut Value| matches!(module.data.get(*value), Some(Datum::Pair(_, _, Some(_))));
        let placed: Vec<Value> = constants.extract_if(.., is_placed).collect();
        self.places = placed.iter().map(|&pair| module.data.place(pair)).collect();
        constants.splice(..0, placed);
        self.addresses = vec![Value::NIL; module.data.count()];
        let mut next = STATIC_START;
        for &value in &constants {
            let (address, units) = match module.data.get(value) {
                Some(Datum::Closure(closure, _)) => {
                    (Value::packed(next), closure_units(module.closures[closure].captures))
                }
                _ => (Value::cell(next), 1),
            };
            self.addresses[value.index()] = address;
            next += units;
        }
        self.constants = constants;
    }

    /// The nodes for the constant parts of templates, in the order that is stored in the least room.
    fn add_constant_nodes(&mut self, module: &Module, holed: &[Value]) {
        let parts = holed.iter().flat_map(|&value| match module.data.get(value) {
            Some(Datum::Pair(head, tail, _)) => vec![head, tail],
            _ => Vec::new(),
        });
        let mut constants: Vec<Value> = parts.filter(|&part| module.data.is_constant(part)).collect();
        constants.sort_unstable_by_key(|&constant| self.constant(constant).bits());
        constants.into_iter().for_each(|constant| _ = self.node(constant));
    }

    fn add_template(&mut self, module: &Module, value: Value, datum: Datum) {
        let (kind, first, second) = match datum {
            Datum::Pair(head, tail, _) if module.data.has_arguments(value) => {
                (NodeKind::Pair, self.node(head), self.node(tail))
            }
            Datum::Pair(head, tail, _) => (NodeKind::SharedPair, self.node(head), self.node(tail)),
            Datum::Functions(definitions, others) => {
                let kind =
                    if module.data.has_arguments(value) { NodeKind::Functions } else { NodeKind::SharedFunctions };
                (kind, self.node(definitions), self.node(others))
            }
            Datum::Closure(closure, captured) => (NodeKind::Closure, self.header(closure).bits(), self.node(captured)),
            Datum::Global(global) => (NodeKind::Global, self.global(global) as u32, 0),
            Datum::Argument(position) => (NodeKind::Argument, position, 0),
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
