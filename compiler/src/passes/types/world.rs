//! What is known of the whole program: the types in parameters, results, cells, closures and globals.
//!
//! Every type starts empty and only grows, so code that no value reaches adds nothing. A value is *exposed* if the
//! runtime gets hold of it, which may then do things that the IR does not show.

use std::borrow::Cow;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::schedule::{Schedule, Topics};
use super::set::{CELL_CLASSES, CLOSURE_CLASSES, STRINGS_CLASS, TEXT_CLASS, Type};
use super::vectors::Vectors;
use super::walk::Local;
use crate::ir::{ClosureId, Datum, Function, FunctionId, Global, Module, Op, Operand, Visited};

/// The count for a program with so many places that make cells that each class would be shared anyway. More classes
/// would then cost time and tell little.
const FEW_CELL_CLASSES: usize = 59;

/// What the runtime may do with an exposed value.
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
    /// The closures through which it is called.
    pub entered_by: Type,
    callers: Vec<FunctionId>,
}

#[derive(Clone, Default)]
struct ClosureClass {
    /// Its kinds that the program has been found to make.
    made: Vec<ClosureId>,
    calls: [EntryCall; LIST_ENTRY + 1],
}

/// All the calls so far of one entry of a class of closures.
#[derive(Clone, Default)]
struct EntryCall {
    args: Vec<Type>,
    result: Type,
    /// Whether no kind has joined the class since, and no result has grown.
    is_current: bool,
}

impl ClosureClass {
    fn outdate_calls(&mut self) {
        self.calls.iter_mut().for_each(|call| call.is_current = false);
    }
}

#[derive(Default)]
struct Exposed {
    values: Type,
    globals: Vec<Global>,
    data: Visited,
}

pub struct World<'a> {
    /// Its functions may be missing. Those in `locals` are used instead.
    pub module: &'a Module,
    pub signatures: SecondaryMap<FunctionId, Signature>,
    /// The heads and the tails of each class of cell.
    parts: [[Type; 2]; CELL_CLASSES],
    /// The same for sets of many classes, until any part grows.
    parts_of_many: FxHashMap<Type, [Type; 2]>,
    cell_classes: usize,
    pub vectors: Vectors,
    /// What a `catch` may be given.
    raised: Type,
    /// Whether the program uses the interpreter, which may then be what catches a raise.
    pub may_interpret: bool,
    pub can_catch: bool,
    /// Whether compiled code has any operation on text.
    pub has_text: bool,
    captured: SecondaryMap<ClosureId, Vec<Type>>,
    globals: SecondaryMap<Global, Type>,
    closure_classes: Vec<ClosureClass>,
    /// The class of each constant cell that has been met.
    constants: Vec<Option<u8>>,
    next_class: usize,
    exposed: [Exposed; 2],
    pub schedule: Schedule,
    /// A function has none while it is being walked.
    pub locals: PrimaryMap<FunctionId, Option<Local<'a>>>,
}

impl<'a> World<'a> {
    /// Finds the types of the whole program. `functions` are the module's, which may have been taken out of it.
    pub fn infer(module: &'a Module, functions: Vec<Cow<'a, Function>>) -> World<'a> {
        let mut world = World::new(module, functions);
        world.call(module.main, [Type::ATOM; 2]);
        loop {
            let mut is_settled = true;
            if world.schedule.is_time_to_wake(world.locals.len()) {
                world.spread_exposure();
                is_settled = !world.schedule.wake_readers();
            }
            match world.schedule.next_function() {
                Some(id) => world.walk(id),
                None if is_settled => return world,
                // What has grown may be inside something exposed.
                None => {}
            }
        }
    }

    fn new(module: &'a Module, functions: Vec<Cow<'a, Function>>) -> World<'a> {
        let mut signatures = SecondaryMap::<FunctionId, Signature>::with_capacity(functions.len());
        let (mut may_interpret, mut has_catch, mut has_text, mut sites) = (false, false, false, 0);
        for (id, function) in (0..).map(FunctionId::from_u32).zip(&functions) {
            signatures[id].params = vec![Type::NONE; function.params().len()];
            signatures[id].results = vec![Type::NONE; function.results];
            has_catch |= function.has_catch();
            function.operations().for_each(|(mut op, _)| {
                may_interpret |= matches!(op, Op::Service(_) | Op::CallOther(_));
                has_text |= op.text_operation().is_some();
                sites += usize::from(matches!(op, Op::Cons | Op::OpenCons));
                if let Some(&mut callee) = op.function_mut()
                    && signatures[callee].callers.last() != Some(&id)
                {
                    signatures[callee].callers.push(id);
                }
            });
        }
        let mut captured = SecondaryMap::new();
        module.closures.iter().for_each(|(id, closure)| captured[id] = vec![Type::NONE; closure.captures]);
        World {
            module,
            signatures,
            parts: [[Type::NONE; 2]; CELL_CLASSES],
            parts_of_many: FxHashMap::default(),
            cell_classes: if sites <= 2 * CELL_CLASSES { CELL_CLASSES } else { FEW_CELL_CLASSES },
            vectors: Vectors::default(),
            raised: Type::NONE,
            may_interpret,
            can_catch: may_interpret || has_catch,
            has_text,
            captured,
            globals: SecondaryMap::new(),
            closure_classes: vec![ClosureClass::default(); CLOSURE_CLASSES],
            constants: vec![None; module.data.count()],
            next_class: 0,
            exposed: Default::default(),
            schedule: Schedule::default(),
            locals: functions.into_iter().map(|function| Some(Local::new(function))).collect(),
        }
    }

    pub fn new_class(&mut self) -> usize {
        self.next_class += 1;
        let first = usize::from(STRINGS_CLASS) + 1;
        first + self.next_class % (self.cell_classes - first)
    }

    pub fn call(&mut self, callee: FunctionId, args: impl IntoIterator<Item = Type>) {
        let signature = &mut self.signatures[callee];
        let is_new = !std::mem::replace(&mut signature.is_reached, true);
        let has_grown = add_all(&mut signature.params, args);
        // A walk stops at a call that has no result yet. If the callee were only queued, a caller with many new callees
        // would be walked again for each.
        if is_new {
            stacker::maybe_grow(128 << 10, 4 << 20, || self.walk(callee));
        } else if has_grown {
            self.schedule.enqueue(callee);
        }
    }

    fn walk(&mut self, id: FunctionId) {
        if let Some(mut local) = self.locals[id].take() {
            let enclosing = self.schedule.begin_walk(id);
            local.walk(self, id, None);
            self.schedule.end_walk(id, enclosing);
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
        self.schedule.note_read(Topics::contents_of(args[0] & Type::CLOSURE));
        args[0].closure_classes().fold(result, |result, class| result | self.enter_class(class, entry, &args[1..]))
    }

    /// Calls that entry of each kind in the class. It skips that if nothing is new, since a thousand calls that each
    /// reach a thousand kinds would otherwise take a million steps.
    fn enter_class(&mut self, class: usize, entry: usize, args: &[Type]) -> Type {
        let last = &mut self.closure_classes[class].calls[entry];
        last.args.resize(args.len(), Type::NONE);
        if !add_all(&mut last.args, args.iter().copied()) && last.is_current {
            return last.result;
        }
        last.is_current = true;
        let args = last.args.clone();
        for index in 0..self.closure_classes[class].made.len() {
            let closure = self.closure_classes[class].made[index];
            // Without the entry its pattern does not fit, which is a fault.
            if let Some(function) = self.module.closures[closure].entries[entry] {
                let result = self.enter(closure, function, &args);
                let has_grown = self.closure_classes[class].calls[entry].result.add(result);
                self.schedule.note_growth(Topics::contents_of(Type::closure(closure)), has_grown);
            }
        }
        self.closure_classes[class].calls[entry].result
    }

    pub fn give_results(&mut self, id: FunctionId, results: impl IntoIterator<Item = Type>) {
        if add_all(&mut self.signatures[id].results, results) {
            let closures = self.signatures[id].entered_by;
            closures.closure_classes().for_each(|class| self.closure_classes[class].outdate_calls());
            self.schedule.note_growth(Topics::contents_of(closures), true);
            for &caller in self.signatures[id].callers.iter().filter(|&&caller| self.signatures[caller].is_reached) {
                self.schedule.enqueue(caller);
            }
        }
    }

    pub fn raise(&mut self, values: Type) {
        self.schedule.note_growth(Topics::RAISED, self.can_catch && self.raised.add(values));
    }

    pub fn raised(&mut self) -> Type {
        self.schedule.note_read(Topics::RAISED);
        self.raised
    }

    pub fn set_global(&mut self, global: Global, values: Type) {
        self.schedule.note_growth(Topics::global(global), self.globals[global].add(values));
    }

    pub fn global(&mut self, global: Global) -> Type {
        self.schedule.note_read(Topics::global(global));
        self.globals[global] | Type::NIL.when(self.module.lazy_globals.contains(&global))
    }

    #[inline]
    pub fn store(&mut self, class: usize, [head, tail]: [Type; 2]) {
        let parts = &mut self.parts[class];
        if !((head - parts[0]) | (tail - parts[1])).is_empty() {
            *parts = [parts[0] | head, parts[1] | tail];
            self.schedule.note_growth(Topics::contents_of(Type::cell(class)), true);
            self.parts_of_many.clear();
        }
    }

    /// `op` is [`Op::Head`] or [`Op::Tail`].
    #[inline]
    pub fn load(&mut self, cells: Type, op: Op) -> Type {
        let (cells, side) = (cells & Type::CELL, usize::from(matches!(op, Op::Tail)));
        self.schedule.note_read(Topics::contents_of(cells));
        let unknown = Type::ANY.when(cells.meets(Type::UNKNOWN_CELL));
        let union = |side: usize| cells.cell_classes().fold(unknown, |all, class| all | self.parts[class][side]);
        match cells.is_wide() {
            true => self.parts_of_many.entry(cells).or_insert_with(|| [0, 1].map(union))[side],
            false => union(side),
        }
    }

    pub fn pack(&mut self, closure: ClosureId, captured: impl IntoIterator<Item = Type>) -> Type {
        let class = &mut self.closure_classes[closure.as_u32() as usize % CLOSURE_CLASSES];
        let is_new = !class.made.contains(&closure);
        if is_new {
            class.made.push(closure);
            class.outdate_calls();
        }
        let has_grown = add_all(&mut self.captured[closure], captured);
        self.schedule.note_growth(Topics::contents_of(Type::closure(closure)), is_new || has_grown);
        Type::closure(closure)
    }

    pub fn captured(&mut self, closure: ClosureId, index: usize) -> Type {
        self.schedule.note_read(Topics::contents_of(Type::closure(closure)));
        self.captured[closure][index]
    }

    pub fn closures_in(&self, values: Type) -> impl Iterator<Item = ClosureId> {
        values.closure_classes().flat_map(|class| self.closure_classes[class].made.iter().copied())
    }

    /// A constant's first cell has a class of its own, since it is often the constant tail of a record. The other cells
    /// share one.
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
        self.module.data.walk_references(template, data, |_, datum| match datum {
            Datum::Global(global) => globals.push(global),
            Datum::Closure(closure, _) => closures.push(closure),
            _ => {}
        });
        for closure in closures {
            let packed = self.pack(closure, std::iter::repeat(Type::ANY));
            self.expose(packed, Exposure::Escaped);
        }
    }

    /// Whether calling a receiver that is no function may need the environment: if it may be a macro, `~~env` with no
    /// operands, or a boolean with two.
    pub fn may_use_environment(&mut self, receiver: Type, operands: Operand) -> bool {
        let builtins = match self.module.data.items(operands.constant().unwrap_or_default()).count() {
            0 => Type::OTHER_ATOM,
            2 => Type::TRUE | Type::FALSE,
            _ => Type::NONE,
        };
        let rest = self.load(receiver, Op::Tail);
        receiver.meets(builtins | Type::VECTOR | Type::TEXT) || self.load(rest, Op::Tail).meets(Type::NIL)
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
        self.signatures[function].entered_by.add(Type::closure(closure));
        self.call(function, [Type::closure(closure)].into_iter().chain(args.iter().copied()));
        self.signatures[function].results[0]
    }

    /// What is inside an exposed value is exposed too, and an escaped closure may be called with anything.
    fn spread_exposure(&mut self) {
        // A site, and as many operands as any entry takes.
        let mut unknown_args = [Type::ANY; 1 + LIST_ENTRY];
        unknown_args[0] = Type::ATOM;
        self.expose(self.signatures[self.module.main].results[0], Exposure::Seen);
        for exposure in [Exposure::Escaped, Exposure::Seen] {
            loop {
                let Exposed { values, globals, .. } = &self.exposed[exposure as usize];
                let (before, mut inside) = ((*values, globals.len()), *values);
                inside = globals.iter().fold(inside, |all, &global| all | self.globals[global]);
                inside =
                    before.0.cell_classes().flat_map(|class| self.parts[class]).fold(inside, |all, part| all | part);
                inside.add(self.vectors.items_of(before.0));
                inside.add(Type::cell(TEXT_CLASS.into()).when(before.0.meets(Type::TEXT)));
                for id in self.closures_in(before.0).collect::<Vec<ClosureId>>() {
                    let closure = &self.module.closures[id];
                    inside = self.captured[id].iter().fold(inside, |all, &captured| all | captured);
                    self.expose_template(closure.template, exposure);
                    for &function in closure.entries.iter().flatten().filter(|_| matches!(exposure, Exposure::Escaped))
                    {
                        inside.add(self.enter(id, function, &unknown_args));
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
}

fn add_all(types: &mut [Type], more: impl IntoIterator<Item = Type>) -> bool {
    types.iter_mut().zip(more).fold(false, |grown, (known, more)| known.add(more) | grown)
}
