//! Types across the whole program, so that a value is checked once or not at all.
//!
//! ```text
//! check-atom v1                        (v1 can only be an atom)
//! if is-function v2 then b1 else b2    (v2 can only be a closure3)    ⇒    v3 = call entry-of-closure3(v2, v1)
//! b1: v3 = call-function v2(v1)
//! ```

mod set;
mod switch;
mod vectors;
mod walk;
mod world;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use self::set::Type;
use self::switch::{MOST_KINDS, Switch};
use self::walk::{Local, Seen};
use self::world::World;
use crate::ir::{
    Block, ClosureId, Condition, Exit, ExitKind, Function, FunctionId, Module, Op, Operand, Operands, Requirement, Var,
};

/// What the back end and the analysis of ownership need to know of a variable, wherever it is used.
#[derive(Clone, Copy, Default)]
pub struct Fact {
    /// So it is no root.
    pub is_atom: bool,
    pub is_vector: bool,
    pub may_be_vector: bool,
}

pub type Facts = PrimaryMap<FunctionId, SecondaryMap<Var, Fact>>;

pub fn find_facts(module: &Module) -> Facts {
    let fact = |known: Type| Fact {
        is_atom: known.is_within(Type::ATOM),
        is_vector: known.is_within(Type::VECTOR),
        may_be_vector: known.meets(Type::VECTOR),
    };
    let facts = |local: &Local| {
        let mut facts = SecondaryMap::new();
        (0..).zip(&local.types).for_each(|(var, &known)| facts[Var::new(var)] = fact(known));
        facts
    };
    infer(module).locals.values().map(facts).collect()
}

pub fn specialise_by_types(module: &mut Module) {
    specialise(module, 1);
}

/// The same, but also where a few kinds of closure reach a call. It is best left until no more calls become direct.
pub fn switch_on_kinds(module: &mut Module) {
    if module.operations().any(|(op, _)| matches!(op, Op::CallEntry { .. })) {
        specialise(module, MOST_KINDS);
    }
}

fn specialise(module: &mut Module, most_kinds: usize) {
    module.functions.values_mut().for_each(Function::compact);
    let Inference { mut world, mut locals } = infer(module);
    let mut functions = module.functions.clone();
    for (id, function) in functions.iter_mut() {
        let mut seen = SecondaryMap::new();
        if world.signatures[id].is_reached {
            locals[id].walk(&mut world, id, Some(&mut seen));
        }
        rewrite(function, &seen, &world, most_kinds);
    }
    let mut closures = module.closures.clone();
    for (id, closure) in closures.iter_mut() {
        closure.template = if world.is_seen(id) { closure.template } else { closure.outline };
        closure
            .entries
            .iter_mut()
            .for_each(|entry| *entry = entry.filter(|&function| world.signatures[function].is_entered));
    }
    (module.functions, module.closures) = (functions, closures);
}

struct Inference<'a> {
    world: World<'a>,
    locals: PrimaryMap<FunctionId, Local>,
}

fn infer(module: &Module) -> Inference<'_> {
    let mut world = World::new(module);
    while let Some(id) = world.next_function() {
        world.walk(id);
    }
    let locals = std::mem::take(&mut world.locals).into_iter().filter_map(|(_, local)| local).collect();
    Inference { world, locals }
}

fn rewrite(function: &mut Function, seen: &SecondaryMap<Block, Seen>, world: &World, most_kinds: usize) {
    let (mut aliases, mut switches) = (FxHashMap::default(), Vec::new());
    for (block, data) in function.blocks.iter_mut() {
        let Seen { args, is_taken } = &seen[block];
        match (args.get(data.insts.len()), data.exit.kind) {
            (None, _) => data.exit = Exit::default(),
            (Some(_), ExitKind::Branch(_)) if is_taken[0] != is_taken[1] => data.exit.decide(is_taken[0]),
            (Some(_), ExitKind::Branch(_)) if !is_taken[0] => data.exit = Exit::default(),
            (Some(types), ExitKind::Branch(condition)) => {
                data.exit.kind = ExitKind::Branch(simpler_condition(condition, types))
            }
            (Some(types), ExitKind::TailCall(op)) => {
                data.exit.kind = ExitKind::TailCall(simpler_operation(op, &mut data.exit.args, types, world))
            }
            (Some(types), _) => use_constants(&mut data.exit.args, types, world),
        }
        data.insts.truncate(args.len());
        for (position, ((op, _), types)) in data.operations().zip(args).enumerate() {
            let result = data.insts.get(position).and_then(|inst| inst.results.first().copied());
            switches.extend(few_targets(op, types, world, most_kinds).map(|targets| Switch { block, result, targets }));
        }
        let mut args = args.iter();
        data.insts.retain_mut(|inst| {
            let types = args.next().map_or(&[][..], |types| types);
            inst.op = simpler_operation(inst.op, &mut inst.args, types, world);
            if let Op::Check(requirement, _) = inst.op {
                aliases.extend(inst.results.pop().map(|cell| (cell, inst.args[0])));
                return !is_met(requirement, types[0]);
            }
            true
        });
    }
    switches.into_iter().rev().for_each(|found| switch::insert(function, found));
    function.substitute(&aliases);
    function.compact();
}

fn simpler_operation(op: Op, args: &mut Operands, types: &[Type], world: &World) -> Op {
    use_constants(args, types, world);
    match op {
        Op::AsCell(cause) if !types[0].meets(Type::PACKED) => Op::Check(Requirement::Cell, cause),
        Op::CallOther(_) if !world.may_use_environment(types[1], args[2]) => {
            args.truncate(3);
            Op::CallOther(Value::NIL)
        }
        Op::Test(condition) => Op::Test(simpler_condition(condition, types)),
        Op::CallEntry { entry, .. } if types[0].is_within(Type::CLOSURE) => Op::CallEntry { entry, otherwise: None },
        Op::Catch { .. } if types[0].is_within(Type::CLOSURE) => Op::Catch { otherwise: None },
        _ => op,
    }
}

/// The kinds of closure that a call can reach, each with its entry, if they are few.
fn few_targets(op: Op, types: &[Type], world: &World, most: usize) -> Option<Vec<(ClosureId, FunctionId)>> {
    let Op::CallEntry { entry, .. } = op else { return None };
    let kinds = world.closures_in(types[0]);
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
