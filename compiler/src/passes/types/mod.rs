//! Infers types across the whole program, and removes the checks, arms and indirect calls that they rule out.
//!
//! ```text
//!     tail call apply.1(closure0, v0)             tail call apply.1(closure0, v0)
//! function apply.1 {                          function apply.1 {
//!     check-atom v1                       ⇒
//!     if is-function v0 then b1 else b2           jump b1
//! b1:                                         b1:
//!     tail call-closure v0(v1)                    tail call double.2(v0, 0, v1)
//! ```
//!
//! `set` says what a type is. `walk` follows types through one function, `world` collects what the functions share, and
//! `schedule` has them walked again until no type grows.

mod schedule;
mod set;
pub mod switch;
mod text;
mod vectors;
mod walk;
mod world;

use std::borrow::Cow;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use self::set::Type;
use self::switch::Switch;
use self::walk::{Local, Seen, SeenBlock};
use self::world::World;
use crate::ir::{
    ClosureId, Condition, Exit, ExitKind, Function, FunctionId, Module, Op, Operand, Operands, Requirement, Var,
};

/// What the back end and other passes need to know of a variable, wherever it is used.
#[derive(Clone, Copy, Default)]
pub struct Fact {
    /// The collector need not be told of such a variable.
    pub is_atom: bool,
    pub is_vector: bool,
    pub may_be_vector: bool,
    /// Text that only the interpreter makes counts as a vector.
    pub may_be_text: bool,
    /// As a vector, it has a leaf for each index. In plain cells, and in what updates make of them, two may share one.
    pub is_regular: bool,
}

impl Fact {
    pub fn may_be_packed_data(self) -> bool {
        self.may_be_vector || self.may_be_text
    }
}

pub type Facts = PrimaryMap<FunctionId, SecondaryMap<Var, Fact>>;

pub fn find_facts(module: &Module) -> Facts {
    let world = World::infer(module, module.functions.values().map(Cow::Borrowed).collect());
    let fact = |known: Type| Fact {
        is_atom: known.is_within(Type::ATOM),
        is_vector: known.is_within(Type::VECTOR),
        may_be_vector: known.meets(Type::VECTOR),
        may_be_text: known.meets(Type::TEXT | Type::UNKNOWN_VECTOR.when(world.has_text)),
        is_regular: world.vectors.are_regular(known),
    };
    let facts = |local: &Local| {
        let mut facts = SecondaryMap::new();
        facts.resize(local.types.len());
        (0..).zip(&local.types).for_each(|(var, &known)| facts[Var::new(var)] = fact(known));
        facts
    };
    world.locals.values().flatten().map(facts).collect()
}

pub fn specialise_by_types(module: &mut Module) {
    specialise(module, 1);
}

fn specialise(module: &mut Module, most_kinds: usize) {
    module.functions.values_mut().for_each(Function::compact);
    let functions = std::mem::take(&mut module.functions).into_iter().map(|(_, function)| Cow::Owned(function));
    let mut world = World::infer(module, functions.collect());
    let (mut functions, mut seen, mut switches) = (PrimaryMap::new(), Seen::default(), Vec::new());
    for id in world.locals.keys() {
        let Some(mut local) = world.locals[id].take() else { continue };
        seen.blocks.clear();
        seen.args.clear();
        if world.signatures[id].is_reached {
            local.walk(&mut world, id, Some(&mut seen));
        }
        let id = functions.push(local.function.into_owned());
        switches.extend(rewrite(&mut functions[id], &seen, &mut world, most_kinds).into_iter().map(|it| (id, it)));
    }
    if switches.iter().any(|(_, switch)| switch.targets.len() == 1) {
        switches.retain(|(_, switch)| switch.targets.len() == 1);
    }
    switches.into_iter().rev().for_each(|(id, found)| switch::insert(&mut functions[id], found));
    functions.values_mut().for_each(Function::compact);
    let mut closures = module.closures.clone();
    for (id, closure) in closures.iter_mut() {
        closure.template = if world.is_seen(id) { closure.template } else { closure.outline };
        for entry in &mut closure.entries {
            *entry = entry.filter(|&function| !world.signatures[function].entered_by.is_empty());
        }
    }
    drop(world);
    (module.functions, module.closures) = (functions, closures);
}

/// Gives the calls that can be made direct, in order.
fn rewrite(function: &mut Function, seen: &Seen, world: &mut World, most_kinds: usize) -> Vec<Switch> {
    let (mut aliases, mut switches) = (FxHashMap::default(), Vec::new());
    for (block, data) in function.blocks.iter_mut() {
        let SeenBlock { start, reached, is_taken } = seen.blocks[block];
        let (mut rest, completes) = (&seen.args[start..], reached > data.insts.len());
        let mut note_switch = |op: Op, result: Option<Var>, types: &[Type], world: &World| {
            if let Some(targets) = few_targets(op, types, world, most_kinds) {
                switches.push(Switch { block, result, targets });
            }
        };
        data.insts.truncate(reached);
        data.insts.retain_mut(|inst| {
            let types;
            (types, rest) = rest.split_at(inst.args.len());
            note_switch(inst.op, inst.results.first().copied(), types, world);
            inst.op = simpler_operation(inst.op, &mut inst.args, types, world);
            if let Op::Check(requirement, _) = inst.op {
                aliases.extend(inst.results.pop().map(|cell| (cell, inst.args[0])));
                return !is_met(requirement, types[0]);
            }
            true
        });
        let exit = &mut data.exit;
        match exit.kind {
            _ if !completes => *exit = Exit::default(),
            ExitKind::Branch(_) if is_taken[0] != is_taken[1] => exit.decide(is_taken[0]),
            ExitKind::Branch(_) if !is_taken[0] => *exit = Exit::default(),
            ExitKind::Branch(condition) => exit.kind = ExitKind::Branch(simpler_condition(condition, rest)),
            ExitKind::TailCall(op) => {
                note_switch(op, None, rest, world);
                exit.kind = ExitKind::TailCall(simpler_operation(op, &mut exit.args, rest, world));
            }
            ExitKind::Catch(op) => exit.kind = ExitKind::Catch(simpler_operation(op, &mut exit.args, rest, world)),
            _ => use_constants(&mut exit.args, rest, world),
        }
    }
    function.substitute(&aliases);
    switches
}

fn simpler_operation(op: Op, args: &mut Operands, types: &[Type], world: &mut World) -> Op {
    use_constants(args, types, world);
    match op {
        Op::AsCell(cause) if !types[0].meets(Type::PACKED) => Op::Check(Requirement::Cell, cause),
        Op::CallOther(_) if !world.may_use_environment(types[1], args[2]) => {
            args.truncate(3);
            Op::CallOther(Value::NIL)
        }
        Op::Test(condition) => Op::Test(simpler_condition(condition, types)),
        Op::CallEntry { entry, .. } if types[0].is_within(Type::CLOSURE) => Op::CallEntry { entry, otherwise: None },
        _ => op,
    }
}

/// The kinds of closure that a call can reach, each with its entry, if they are few.
fn few_targets(op: Op, types: &[Type], world: &World, most: usize) -> Option<Vec<(ClosureId, FunctionId)>> {
    let Op::CallEntry { entry, .. } = op else { return None };
    let kinds: Vec<ClosureId> = world.closures_in(types[0]).take(most + 1).collect();
    let are_few = types[0].is_within(Type::CLOSURE - Type::UNKNOWN_CLOSURE) && (1..=most).contains(&kinds.len());
    kinds
        .into_iter()
        .map(|closure| Some((closure, world.module.closures[closure].entries[entry]?)))
        .collect::<Option<_>>()
        .filter(|_| are_few)
}

fn simpler_condition(condition: Condition, types: &[Type]) -> Condition {
    let [left, right] = [types[0], types[1]].map(|known| known.is_within(Type::ATOM));
    match condition {
        Condition::Equal | Condition::Identical if left || right => Condition::Same,
        Condition::Ordered if left && right => Condition::AtMost,
        _ => condition,
    }
}

fn is_met(requirement: Requirement, known: Type) -> bool {
    match requirement {
        Requirement::Atom => known.is_within(Type::ATOM),
        Requirement::Cell => known.is_within(Type::CELL),
        Requirement::NotAtom => !known.meets(Type::ATOM),
        Requirement::NotZero => !known.meets(Type::NIL),
        Requirement::Nil | Requirement::Byte | Requirement::Shift => known == Type::NIL,
    }
}

fn use_constants(args: &mut [Operand], types: &[Type], world: &World) {
    for (arg, &known) in args.iter_mut().zip(types).filter(|(_, known)| known.is_exact()) {
        *arg = Operand::Const(if known == Type::NIL {
            Value::NIL
        } else {
            world.module.names.boolean(known == Type::TRUE)
        });
    }
}
