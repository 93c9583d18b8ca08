//! Gives each variable, result, captured value, global and constant a place in a [`Graph`], and adds the flows between
//! them that the code makes.

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::fault::Cause;
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::system::VectorOperation;
use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{CLOSURES, Content, ESCAPED, End, FIXED, FOREIGN, Graph, MADE, Part, Place};
use crate::ir::{
    ClosureId, Condition, Datum, ExitKind, Function, FunctionId, Global, Module, Op, Operand, Var, Visited,
};
use crate::passes::{Fact, find_facts};

/// Following a cell takes some hundreds of bytes, which is too much for a long literal.
const MOST_CONSTANT_CELLS: usize = 4096;

/// The result of an entry, and its parameters.
const ENTRY_PLACES: usize = 1 + 2 + LIST_ENTRY;

pub struct Classes {
    pub graph: Graph,
    /// The places of each function's first variable and first result.
    functions: SecondaryMap<FunctionId, (Place, Place)>,
    captures: SecondaryMap<ClosureId, Place>,
    globals: FxHashMap<Global, Place>,
    constants: FxHashMap<Value, Place>,
    /// The parts of large constants that are not followed. They count as made by the runtime.
    opaque: FxHashSet<Value>,
    /// A call through a closure is taken to reach every entry for its count of operands.
    entries: Place,
    raised: Place,
}

/// Adds the flows of one function.
struct Walk<'a> {
    classes: &'a mut Classes,
    module: &'a Module,
    id: FunctionId,
    facts: &'a SecondaryMap<Var, Fact>,
}

impl Classes {
    pub fn of(module: &Module) -> Classes {
        let mut graph = Graph::default();
        let (entries, raised) = (graph.new_places((LIST_ENTRY + 1) * ENTRY_PLACES), graph.new_places(1));
        let (mut functions, mut captures) = (SecondaryMap::new(), SecondaryMap::new());
        for (id, function) in module.functions.iter() {
            functions[id] = (graph.new_places(function.var_count as usize), graph.new_places(function.results));
        }
        module.closures.iter().for_each(|(id, closure)| captures[id] = graph.new_places(closure.captures));
        let (globals, constants, opaque) = Default::default();
        let mut classes = Classes { graph, functions, captures, globals, constants, opaque, entries, raised };
        for ((id, function), facts) in module.functions.iter().zip(find_facts(module).values()) {
            Walk { classes: &mut classes, module, id, facts }.function(function);
        }
        for (entry, function) in module.closures.values().flat_map(|closure| closure.entries.iter().enumerate()) {
            function.iter().for_each(|&function| classes.enter(module, entry, function));
        }
        classes.expose_to_runtime(module);
        classes.graph.solve();
        classes
    }

    pub fn variable(&self, id: FunctionId, var: Var) -> Place {
        self.functions[id].0 + var.index()
    }

    pub fn constant(&self, value: Value) -> Option<Place> {
        self.constants.get(&value).copied().filter(|_| !self.opaque.contains(&value))
    }

    fn entry(&self, entry: usize) -> Place {
        self.entries + entry * ENTRY_PLACES
    }

    fn enter(&mut self, module: &Module, entry: usize, function: FunctionId) {
        self.graph.flow(End::Place(self.functions[function].1), End::Place(self.entry(entry)), true);
        for (position, &param) in module.functions[function].params().iter().enumerate() {
            self.graph.flow(
                End::Place(self.entry(entry) + 1 + position),
                End::Place(self.variable(function, param)),
                true,
            );
        }
    }

    fn expose_to_runtime(&mut self, module: &Module) {
        // A failed operation raises a list of the runtime's making.
        self.graph.mark(self.raised, FOREIGN);
        self.graph.put(Content::Anything, End::Place(self.raised));
        let mut open = vec![self.functions[module.main].1];
        if module.operations().any(|(op, _)| matches!(op, Op::Service(_) | Op::CallOther(_))) {
            open.extend((self.entries..self.entry(LIST_ENTRY + 1)).chain([self.raised]));
        }
        let seen_closures = module.closures.iter().filter(|(_, closure)| module.may_unpack(closure));
        let mut closures: Vec<ClosureId> = seen_closures.map(|(id, _)| id).collect();
        let templates = module.operations().filter_map(|(op, _)| match op {
            Op::Instantiate(template) | Op::CallOther(template) => Some(template),
            _ => None,
        });
        let mut opaque: Vec<Value> = self.opaque.iter().copied().collect();
        opaque.sort_unstable();
        let templates = templates.chain(opaque);
        let (mut seen, mut globals) = (Visited::default(), Vec::new());
        for template in
            templates.chain(module.closures.values().flat_map(|closure| [closure.template, closure.outline]))
        {
            module.data.walk_references(template, &mut seen, |_, datum| match datum {
                Datum::Closure(closure, _) => closures.push(closure),
                Datum::Global(global) => globals.push(global),
                _ => {}
            });
        }
        open.extend(
            closures.into_iter().flat_map(|id| self.captures[id]..self.captures[id] + module.closures[id].captures),
        );
        open.extend(globals.into_iter().map(|global| self.global(global)));
        for place in open {
            self.graph.mark(place, ESCAPED | FOREIGN);
            self.graph.put(Content::Anything, End::Place(place));
        }
    }

    fn global(&mut self, global: Global) -> Place {
        *self.globals.entry(global).or_insert_with(|| self.graph.new_places(1))
    }

    /// Lets a constant flow to `to`, and each of its parts to their places.
    fn put_constant(&mut self, module: &Module, value: Value, to: End) {
        let (mut pending, first) = (vec![(value, to)], self.constants.len());
        while let Some((value, to)) = pending.pop() {
            let Some(datum) = module.data.get(value) else {
                self.graph.put(Content::Atom(value), to);
                continue;
            };
            let next = self.graph.len();
            let place = *self.constants.entry(value).or_insert_with(|| self.graph.new_places(1));
            self.graph.flow(End::Place(place), to, true);
            if place != next {
                continue;
            }
            self.graph.put(Content::NoAtom, End::Place(place));
            match datum {
                Datum::Pair(..) if self.constants.len() > first + MOST_CONSTANT_CELLS => {
                    self.opaque.insert(value);
                    self.graph.mark(place, ESCAPED | FOREIGN);
                    self.graph.put(Content::Anything, End::Place(place));
                }
                Datum::Pair(head, tail, _) => {
                    self.graph.mark(place, MADE);
                    pending.extend([(head, End::Part(place, Part::Head)), (tail, End::Part(place, Part::Tail))]);
                }
                Datum::Closure(closure, captured) => {
                    self.graph.mark(place, CLOSURES | FIXED);
                    pending.extend(module.data.items(captured).zip((self.captures[closure]..).map(End::Place)));
                }
                _ => unreachable!("a constant has no holes"),
            }
        }
    }
}

impl Walk<'_> {
    fn function(&mut self, function: &Function) {
        let first_result = self.classes.functions[self.id].1;
        for block in function.blocks.values() {
            for inst in &block.insts {
                let results: Vec<Place> = inst.results.iter().map(|&var| self.classes.variable(self.id, var)).collect();
                self.operation(inst.op, &inst.args, &results);
            }
            let (exit, results) = (&block.exit, first_result..first_result + function.results);
            match exit.kind {
                ExitKind::Return => exit.args.iter().zip(results).for_each(|(&arg, to)| self.send(arg, End::Place(to))),
                ExitKind::TailCall(op) => self.operation(op, &exit.args, &results.collect::<Vec<Place>>()),
                ExitKind::Catch(op) => {
                    let outcomes = function.outcomes(exit).expect("it is a catch");
                    let [result, raised] = outcomes.map(|var| self.classes.variable(self.id, var));
                    self.operation(op, &exit.args, &[result]);
                    self.receive(self.classes.raised, &[raised]);
                }
                ExitKind::Branch(condition) => self.test(condition, &exit.args),
                ExitKind::Fault(Cause::Raised) => self.send(exit.args[0], End::Place(self.classes.raised)),
                ExitKind::Jump | ExitKind::Fault(_) | ExitKind::Unreachable => {}
            }
            for edge in &exit.edges {
                for (&arg, &param) in edge.args.iter().zip(&function.blocks[edge.target].params) {
                    self.send(arg, End::Place(self.classes.variable(self.id, param)));
                }
            }
        }
    }

    fn operation(&mut self, op: Op, args: &[Operand], results: &[Place]) {
        let result = results.first().copied().unwrap_or_default();
        match op {
            Op::Head | Op::Tail => self.read(args[0], if op == Op::Head { Part::Head } else { Part::Tail }, result),
            Op::Cons | Op::OpenCons => {
                self.make(result, if op == Op::Cons { MADE } else { MADE | FIXED });
                args.iter()
                    .zip([Part::Head, Part::Tail])
                    .for_each(|(&arg, part)| self.send(arg, End::Part(result, part)));
            }
            Op::SetTail => {
                let cell = self.place(args[0]);
                self.send(args[1], End::Part(cell, Part::Tail));
            }
            Op::AsCell(_) => self.send(args[0], End::Place(result)),
            Op::Pack(closure) => {
                self.make(result, CLOSURES | FIXED);
                self.send_all(args, self.classes.captures[closure]);
            }
            Op::Captured(closure, index) => self.receive(self.classes.captures[closure] + index, results),
            Op::SetGlobal(global) => {
                let place = self.classes.global(global);
                self.send(args[0], End::Place(place));
            }
            Op::GetGlobal(global) => {
                let place = self.classes.global(global);
                self.receive(place, results);
                if self.module.lazy_globals.contains(&global) {
                    self.classes.graph.put(Content::Anything, End::Place(place));
                }
            }
            Op::Call(callee) => {
                for (&arg, &param) in args.iter().zip(self.module.functions[callee].params()) {
                    self.send(arg, End::Place(self.classes.variable(callee, param)));
                }
                self.receive(self.classes.functions[callee].1, results);
            }
            Op::CallEntry { entry, otherwise } => self.call_entry(entry, otherwise, args, results),
            Op::NewVector | Op::PaddedVector(_) | Op::Vector(_) => self.vector_operation(op, args, result),
            _ => {
                match op {
                    Op::Test(condition) => self.test(condition, args),
                    Op::Order => self.test(Condition::Ordered, args),
                    Op::Arithmetic(_) | Op::Wide(..) | Op::Check(..) | Op::ReadByte | Op::WriteByte => {}
                    _ => {
                        args.iter().for_each(|&arg| self.mark(arg, ESCAPED | FOREIGN));
                        results.iter().for_each(|&result| self.classes.graph.mark(result, ESCAPED | FOREIGN));
                    }
                }
                results.iter().for_each(|&result| self.classes.graph.put(Content::Anything, End::Place(result)));
            }
        }
    }

    fn vector_operation(&mut self, op: Op, args: &[Operand], result: Place) {
        let items = End::Part(result, Part::Item);
        match op {
            Op::Vector(VectorOperation::Ref) => return self.read(args[0], Part::Item, result),
            // The length of plain cells is whatever their head is.
            Op::Vector(VectorOperation::Length) => {
                let vector = self.place(args[0]);
                self.classes.graph.part(vector, Part::Item);
                self.classes.graph.mark(vector, FIXED);
                self.classes.graph.mark(result, FOREIGN);
                return self.classes.graph.put(Content::Anything, End::Place(result));
            }
            Op::Vector(VectorOperation::FromList) => {
                let list = self.place(args[0]);
                self.classes.graph.flow(End::Part(list, Part::Tail), End::Place(list), true);
                self.classes.graph.flow(End::Part(list, Part::Head), items, true);
                self.classes.graph.mark(list, FIXED);
            }
            Op::NewVector | Op::PaddedVector(_) => args.iter().for_each(|&item| self.send(item, items)),
            _ => self.send(args[args.len() - 2], items),
        }
        if op.is_update() {
            self.send(args[0], End::Place(result));
        }
        self.make(result, FIXED);
        self.classes.graph.part(result, Part::Item);
        self.classes.graph.put(Content::Anything, items);
    }

    fn call_entry(&mut self, entry: usize, otherwise: Option<FunctionId>, args: &[Operand], results: &[Place]) {
        otherwise.into_iter().for_each(|function| self.classes.enter(self.module, entry, function));
        self.mark(args[0], FIXED);
        self.send_all(args, self.classes.entry(entry) + 1);
        self.receive(self.classes.entry(entry), results);
    }

    fn test(&mut self, condition: Condition, args: &[Operand]) {
        match condition {
            Condition::Equal | Condition::Ordered => args.iter().for_each(|&arg| self.mark(arg, ESCAPED)),
            Condition::IsFunction | Condition::IsKind(_) => self.mark(args[0], FIXED),
            Condition::Same
            | Condition::Identical
            | Condition::AtMost
            | Condition::IsAtom
            | Condition::IsCell
            | Condition::IsText => {}
        }
    }

    fn make(&mut self, place: Place, marks: u8) {
        self.classes.graph.mark(place, marks);
        self.classes.graph.put(Content::NoAtom, End::Place(place));
    }

    fn read(&mut self, operand: Operand, part: Part, result: Place) {
        let place = self.place(operand);
        self.classes.graph.flow(End::Part(place, part), End::Place(result), true);
    }

    fn receive(&mut self, first: Place, results: &[Place]) {
        (first..).zip(results).for_each(|(from, &to)| self.classes.graph.flow(End::Place(from), End::Place(to), true));
    }

    fn send_all(&mut self, args: &[Operand], first: Place) {
        args.iter().zip(first..).for_each(|(&arg, to)| self.send(arg, End::Place(to)));
    }

    fn send(&mut self, operand: Operand, to: End) {
        match operand {
            Operand::Const(value) => self.classes.put_constant(self.module, value, to),
            Operand::Var(var) => {
                self.classes.graph.flow(End::Place(self.classes.variable(self.id, var)), to, !self.facts[var].is_atom)
            }
        }
    }

    fn mark(&mut self, operand: Operand, marks: u8) {
        if operand.var().map_or(operand.number().is_none(), |var| !self.facts[var].is_atom) {
            let place = self.place(operand);
            self.classes.graph.mark(place, marks);
        }
    }

    fn place(&mut self, operand: Operand) -> Place {
        operand.var().map(|var| self.classes.variable(self.id, var)).unwrap_or_else(|| {
            let place = self.classes.graph.new_places(1);
            self.send(operand, End::Place(place));
            place
        })
    }
}
