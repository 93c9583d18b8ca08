//! What is known of the whole program: the types in parameters, results, cells, closures and globals.
//!
//! Everything starts empty and only grows, so code that no value reaches adds nothing.

use std::collections::VecDeque;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use muc_runtime::value::Value;

use super::set::{CELL_CLASSES, CLOSURE_CLASSES, Type};
use super::vectors::Vectors;
use super::walk::Local;
use crate::ir::{ClosureId, Datum, FunctionId, Global, Module, Op, Operand, Visited};

/// Where many places would share each class anyway, more classes cost time and tell little.
const FEW_CELL_CLASSES: usize = 59;

/// How far the runtime may go with a value.
#[derive(Clone, Copy)]
pub enum Exposure {
    /// It may print or compare it, other than for a fault, and so unpack the closures in it.
    Seen,
    /// It may also call them, and hand any part back as a value of unknown type.
    Escaped,
}

#[derive(Clone, Default)]
pub struct Signature {
    pub is_reached: bool,
    pub params: Vec<Type>,
    pub results: Vec<Type>,
    pub is_entered: bool,
    is_queued: bool,
    callers: Vec<FunctionId>,
}

#[derive(Default)]
struct Exposed {
    values: Type,
    globals: Vec<Global>,
    data: Visited,
}

pub struct World<'a> {
    pub module: &'a Module,
    pub signatures: SecondaryMap<FunctionId, Signature>,
    pub parts: [[Type; 2]; CELL_CLASSES],
    cell_classes: usize,
    pub vectors: Vectors,
    /// What a `catch` may be given.
    pub raised: Type,
    /// Whether the interpreter may be the one to catch it.
    pub may_interpret: bool,
    pub can_catch: bool,
    pub captured: SecondaryMap<ClosureId, Vec<Type>>,
    pub globals: SecondaryMap<Global, Type>,
    /// The kinds of closure that are made, by class.
    made: [Vec<ClosureId>; CLOSURE_CLASSES],
    /// The class of each constant cell that has been met.
    constants: Vec<Option<u8>>,
    next_class: usize,
    exposed: [Exposed; 2],
    queue: VecDeque<FunctionId>,
    /// A function has none while it is being walked.
    pub locals: PrimaryMap<FunctionId, Option<Local>>,
    /// Whether something changed that any function may depend on.
    pub has_grown: bool,
}

impl<'a> World<'a> {
    pub fn new(module: &'a Module) -> World<'a> {
        let may_interpret = module.operations().any(|(op, _)| matches!(op, Op::Service(_) | Op::CallOther(_)));
        let sites = module.operations().filter(|(op, _)| matches!(op, Op::Cons | Op::OpenCons)).count();
        let mut world = World {
            module,
            signatures: SecondaryMap::new(),
            parts: [[Type::NONE; 2]; CELL_CLASSES],
            cell_classes: if sites <= 2 * CELL_CLASSES { CELL_CLASSES } else { FEW_CELL_CLASSES },
            vectors: Vectors::default(),
            raised: Type::NONE,
            may_interpret,
            can_catch: may_interpret || module.operations().any(|(op, _)| matches!(op, Op::Catch { .. })),
            captured: SecondaryMap::new(),
            globals: SecondaryMap::new(),
            made: std::array::from_fn(|_| Vec::new()),
            constants: vec![None; module.data.count()],
            next_class: 0,
            exposed: Default::default(),
            queue: VecDeque::new(),
            locals: module.functions.values().map(|function| Some(Local::new(function))).collect(),
            has_grown: false,
        };
        for (id, function) in module.functions.iter() {
            world.signatures[id].params = vec![Type::NONE; function.params().len()];
            world.signatures[id].results = vec![Type::NONE; function.results];
            function.references().for_each(|callee| world.signatures[callee].callers.push(id));
        }
        module.closures.iter().for_each(|(id, closure)| world.captured[id] = vec![Type::NONE; closure.captures]);
        world.call(module.main, [Type::ATOM; 2]);
        world
    }

    /// The next function whose inputs have changed.
    pub fn next_function(&mut self) -> Option<FunctionId> {
        if self.queue.is_empty() {
            self.spread_exposure();
            if std::mem::take(&mut self.has_grown) {
                self.module.functions.keys().for_each(|id| self.revisit(id));
            }
        }
        self.queue.pop_front().inspect(|&id| self.signatures[id].is_queued = false)
    }

    pub fn new_class(&mut self) -> usize {
        self.next_class += 1;
        1 + self.next_class % (self.cell_classes - 1)
    }

    pub fn call(&mut self, callee: FunctionId, args: impl IntoIterator<Item = Type>) {
        let signature = &mut self.signatures[callee];
        let is_new = !std::mem::replace(&mut signature.is_reached, true);
        let has_grown = add_all(&mut signature.params, args);
        // A walk ends at a call with no result yet, so a row of new calls would take a walk for each.
        if is_new {
            stacker::maybe_grow(128 << 10, 4 << 20, || self.walk(callee));
        } else if has_grown {
            self.revisit(callee);
        }
    }

    pub fn walk(&mut self, id: FunctionId) {
        if let Some(mut local) = self.locals[id].take() {
            local.walk(self, id, None);
            self.locals[id] = Some(local);
        }
    }

    /// Calls an entry of whatever closures `args[0]` may be, and gives the type of the result.
    pub fn call_entry(&mut self, entry: usize, otherwise: Option<FunctionId>, args: &[Type]) -> Type {
        let mut result = Type::NONE;
        if args[0].meets(Type::UNKNOWN_CLOSURE) {
            args[1..].iter().for_each(|&arg| self.expose(arg, Exposure::Escaped));
            self.raise(Type::ANY);
            result = Type::ANY;
        }
        if let Some(function) = otherwise.filter(|_| !args[0].is_within(Type::CLOSURE)) {
            self.call(function, [args[0] - Type::CLOSURE].into_iter().chain(args[1..].iter().copied()));
            result.add(self.signatures[function].results[0]);
        }
        for closure in self.closures_in(args[0]) {
            // Without the entry its pattern does not fit, which is a fault.
            if let Some(function) = self.module.closures[closure].entries[entry] {
                result.add(self.enter(closure, function, &args[1..]));
            }
        }
        result
    }

    pub fn give_results(&mut self, id: FunctionId, results: impl IntoIterator<Item = Type>) {
        if add_all(&mut self.signatures[id].results, results) {
            self.has_grown |= self.signatures[id].is_entered;
            self.signatures[id].callers.clone().into_iter().for_each(|caller| self.revisit(caller));
        }
    }

    pub fn raise(&mut self, values: Type) {
        self.has_grown |= self.can_catch && self.raised.add(values);
    }

    pub fn store(&mut self, class: usize, parts: [Type; 2]) {
        self.has_grown |= add_all(&mut self.parts[class], parts);
    }

    pub fn load(&self, cell: Type, op: Op) -> Type {
        let unknown = if cell.meets(Type::UNKNOWN_CELL) { Type::ANY } else { Type::NONE };
        cell.cell_classes().fold(unknown, |all, class| all | self.parts[class][usize::from(op == Op::Tail)])
    }

    pub fn pack(&mut self, closure: ClosureId, captured: impl IntoIterator<Item = Type>) -> Type {
        let made = &mut self.made[closure.as_u32() as usize % CLOSURE_CLASSES];
        if !made.contains(&closure) {
            made.push(closure);
            self.has_grown = true;
        }
        self.has_grown |= add_all(&mut self.captured[closure], captured);
        Type::closure(closure)
    }

    pub fn closures_in(&self, values: Type) -> Vec<ClosureId> {
        values.closure_classes().flat_map(|class| self.made[class].iter().copied()).collect()
    }

    /// A constant's first cell has a class of its own, since it may be the end of a node. The others share one.
    #[inline]
    pub fn constant(&mut self, value: Value) -> Type {
        self.known_constant(value).unwrap_or_else(|| self.new_constant(value))
    }

    #[cold]
    fn new_constant(&mut self, value: Value) -> Type {
        let (mut class, mut pending, mut fresh) = (0, vec![value], Vec::new());
        while let Some(value) = pending.pop() {
            let Some(datum) = self.module.data.get(value).filter(|_| self.constants[value.index()].is_none()) else {
                continue;
            };
            class = if fresh.len() < 2 { self.new_class() } else { class };
            self.constants[value.index()] = Some(class as u8);
            fresh.push(value);
            match datum {
                Datum::Pair(head, tail, _) => pending.extend([head, tail]),
                Datum::Closure(_, captured) => pending.extend(self.module.data.items(captured)),
                _ => unreachable!("a constant has no holes"),
            }
        }
        for value in fresh {
            let (Some(class), Some(datum)) = (self.constants[value.index()], self.module.data.get(value)) else {
                continue;
            };
            let part = |value: Value| self.known_constant(value).unwrap_or_default();
            match datum {
                Datum::Pair(head, tail, _) => self.store(class.into(), [part(head), part(tail)]),
                Datum::Closure(closure, captured) => {
                    _ = self.pack(closure, self.module.data.items(captured).map(part).collect::<Vec<Type>>())
                }
                _ => {}
            }
        }
        self.known_constant(value).unwrap_or_default()
    }

    pub fn expose(&mut self, values: Type, exposure: Exposure) {
        self.exposed[Exposure::Seen as usize].values.add(values);
        self.exposed[exposure as usize].values.add(values);
    }

    /// Exposes what a template refers to.
    pub fn expose_template(&mut self, template: Value, exposure: Exposure) {
        let (Exposed { globals, data, .. }, mut closures) = (&mut self.exposed[exposure as usize], Vec::new());
        self.module.data.walk(template, data, |_, datum| match datum {
            Datum::Global(global) => globals.push(global),
            Datum::Closure(closure, _) => closures.push(closure),
            _ => {}
        });
        for closure in closures {
            let packed = self.pack(closure, std::iter::repeat(Type::ANY));
            self.expose(packed, Exposure::Escaped);
        }
    }

    /// Whether a receiver that is no function may be a macro, or a builtin that these operands make it use the
    /// environment for.
    pub fn may_use_environment(&self, receiver: Type, operands: Operand) -> bool {
        let builtins = match self.module.data.items(operands.constant().unwrap_or_default()).count() {
            0 => Type::OTHER_ATOM,
            2 => Type::TRUE | Type::FALSE,
            _ => Type::NONE,
        };
        receiver.meets(builtins | Type::VECTOR) || self.load(self.load(receiver, Op::Tail), Op::Tail).meets(Type::NIL)
    }

    pub fn is_seen(&self, closure: ClosureId) -> bool {
        self.exposed[Exposure::Seen as usize].values.meets(Type::closure(closure))
    }

    #[inline]
    fn known_constant(&self, value: Value) -> Option<Type> {
        Some(match value {
            Value::NIL => Type::NIL,
            _ if value == self.module.names.boolean(true) => Type::TRUE,
            _ if value == self.module.names.boolean(false) => Type::FALSE,
            _ if value.is_atom() => Type::OTHER_ATOM,
            _ => match (self.constants[value.index()]?, self.module.data.get(value)?) {
                (_, Datum::Closure(closure, _)) => Type::closure(closure),
                (class, _) => Type::cell(class.into()),
            },
        })
    }

    fn enter(&mut self, closure: ClosureId, function: FunctionId, args: &[Type]) -> Type {
        self.signatures[function].is_entered = true;
        self.call(function, [Type::closure(closure)].into_iter().chain(args.iter().copied()));
        self.signatures[function].results[0]
    }

    /// What is inside an exposed value is exposed too, and an escaped closure may be called with anything.
    fn spread_exposure(&mut self) {
        self.expose(self.signatures[self.module.main].results[0], Exposure::Seen);
        for exposure in [Exposure::Escaped, Exposure::Seen] {
            loop {
                let Exposed { values, globals, .. } = &self.exposed[exposure as usize];
                let (before, mut inside) = ((*values, globals.len()), *values);
                inside = globals.iter().fold(inside, |all, &global| all | self.globals[global]);
                inside =
                    before.0.cell_classes().flat_map(|class| self.parts[class]).fold(inside, |all, part| all | part);
                inside.add(self.vectors.items_of(before.0));
                for id in self.closures_in(before.0) {
                    let closure = &self.module.closures[id];
                    inside = self.captured[id].iter().fold(inside, |all, &captured| all | captured);
                    self.expose_template(closure.template, exposure);
                    for &function in closure.entries.iter().flatten().filter(|_| matches!(exposure, Exposure::Escaped))
                    {
                        inside.add(self.enter(id, function, &[[Type::ATOM].as_slice(), &[Type::ANY; 8]].concat()));
                    }
                }
                self.expose(inside, exposure);
                let Exposed { values, globals, .. } = &self.exposed[exposure as usize];
                if (*values, globals.len()) == before {
                    break;
                }
            }
        }
    }

    fn revisit(&mut self, id: FunctionId) {
        let signature = &mut self.signatures[id];
        if signature.is_reached && !std::mem::replace(&mut signature.is_queued, true) {
            self.queue.push_back(id);
        }
    }
}

pub fn add_all(types: &mut [Type], more: impl IntoIterator<Item = Type>) -> bool {
    types.iter_mut().zip(more).fold(false, |grown, (known, more)| known.add(more) | grown)
}
