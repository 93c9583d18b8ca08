//! Finds the places that always hold a pair, or always a vector of one length, whose parts are at hand where it is made.

use muc_runtime::layout::vector::LARGEST_COPIED;
use muc_runtime::system::VectorOperation;
use muc_runtime::value::Value;
use muc_runtime::vector_tree::{leaf_count, padded};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::places::{Place, Places, Role, gives_version};
use crate::ir::{Condition, Data, Datum, ExitKind, Inst, Module, Op, Operand, Operands, Requirement};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Pair,
    /// Of this length. Its parts are all its leaves, since printing and comparing show the padding too.
    Vector(u32),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Shape {
    pub form: Form,
    /// For each part, the constant that it always is, if any. Only the others are passed.
    pub constants: SmallVec<[Option<Value>; 2]>,
}

pub type Shapes = FxHashMap<Place, Shape>;

/// What an operation on a value of a known form comes to.
#[derive(Clone, Copy)]
pub enum Reading {
    Part(usize),
    Length(u32),
    /// For a test, or for a check that passes.
    Holds(bool),
}

impl Shape {
    fn of(form: Form, parts: &[Operand]) -> Shape {
        Shape { form, constants: parts.iter().map(|part| part.constant()).collect() }
    }

    /// How many values stand for it.
    pub fn width(&self) -> usize {
        self.constants.iter().filter(|constant| constant.is_none()).count()
    }
}

impl Form {
    pub fn constructor(self) -> Op {
        match self {
            Form::Pair => Op::Cons,
            Form::Vector(length) => Op::PaddedVector(length),
        }
    }

    /// `None` if the operation needs the value whole.
    pub fn read(self, op: Op, args: &[Operand]) -> Option<Reading> {
        match (self, op) {
            (Form::Pair, Op::Head) => Some(Reading::Part(0)),
            (Form::Pair, Op::Tail) => Some(Reading::Part(1)),
            (Form::Pair, Op::Check(Requirement::Cell, _) | Op::Test(Condition::IsCell)) => Some(Reading::Holds(true)),
            (Form::Vector(_), Op::Vector(VectorOperation::Ref)) => self.slot(args[1]).map(Reading::Part),
            (Form::Vector(length), Op::Vector(VectorOperation::Length)) => Some(Reading::Length(length)),
            (_, Op::Check(Requirement::NotAtom, _)) => Some(Reading::Holds(true)),
            (_, Op::Test(Condition::IsAtom | Condition::IsText)) => Some(Reading::Holds(false)),
            (_, Op::Test(Condition::Same | Condition::Equal)) if args[1].number().is_some() => {
                Some(Reading::Holds(false))
            }
            _ => None,
        }
    }

    /// The part that a vector's index names, if it is constant and in range.
    pub fn slot(self, index: Operand) -> Option<usize> {
        let Form::Vector(length) = self else { return None };
        index.number().filter(|&index| index < length).map(|index| index as usize)
    }
}

/// The form and the parts of what an instruction builds.
pub fn construction(inst: &Inst) -> Option<(Form, Operands)> {
    let (length, items) = match inst.op {
        Op::Cons => return Some((Form::Pair, inst.args.clone())),
        Op::Vector(VectorOperation::Make) => {
            let length = inst.args[0].number().filter(|&length| length as usize <= LARGEST_COPIED)?;
            return Some((Form::Vector(length), smallvec![inst.args[1]; leaf_count(length)]));
        }
        op => (op.listed_length(&inst.args)?, &inst.args),
    };
    let count = leaf_count(length);
    Some((Form::Vector(length), (0..count).map(|index| padded(items, count, index).unwrap_or(Operand::NIL)).collect()))
}

pub fn constant_parts(data: &Data, value: Value) -> Option<Operands> {
    let Datum::Pair(head, tail, _) = data.get(value)? else { return None };
    Some(smallvec![Operand::Const(head), Operand::Const(tail)])
}

/// What has been found to reach a place.
#[derive(Clone, PartialEq, Eq)]
enum Content {
    Nothing,
    Only(Shape),
    Anything,
}

impl Content {
    fn joined(&self, other: Content) -> Content {
        match (self, other) {
            (Content::Nothing, other) => other,
            (Content::Only(own), Content::Only(mut other)) if own.form == other.form => {
                other.constants.iter_mut().zip(&own.constants).for_each(|(it, &own)| *it = own.filter(|_| *it == own));
                Content::Only(other)
            }
            _ => Content::Anything,
        }
    }

    /// What an instruction that [`gives_version`] makes of it.
    fn after(self, inst: &Inst) -> Content {
        match (self, inst.op) {
            (Content::Only(shape), Op::AsCell(_)) if shape.form == Form::Pair => Content::Only(shape),
            (Content::Only(mut shape), Op::Vector(_)) if let Some(slot) = shape.form.slot(inst.args[1]) => {
                shape.constants[slot] = inst.args[2].constant();
                Content::Only(shape)
            }
            _ => Content::Anything,
        }
    }
}

pub fn infer(module: &Module, places: &Places) -> Shapes {
    let (exposed, mut versions) = (module.exposed(), FxHashMap::<Place, &Inst>::default());
    let mut contents = vec![Content::Nothing; places.count];
    let (mut flows, mut constants) = (Vec::new(), Vec::new());
    for (id, function) in module.functions.iter() {
        let mut unknown: Vec<Place> = Vec::new();
        if exposed[id] {
            unknown.extend((0..function.params().len()).map(|position| places.parameter(id, position)));
            unknown.extend((0..function.results).map(|position| places.result(id, position)));
        }
        for block in function.blocks.values() {
            unknown.extend(function.outcomes(&block.exit).into_iter().flatten().map(|var| places.variable(id, var)));
            if matches!(block.exit.kind, ExitKind::TailCall(op) if op.callee().is_none()) {
                unknown.push(places.result(id, 0));
            }
        }
        unknown.into_iter().for_each(|place| contents[place] = Content::Anything);
        for inst in function.insts().filter(|inst| !inst.results.is_empty() && inst.op.callee().is_none()) {
            let place = places.variable(id, inst.results[0]);
            match construction(inst) {
                Some((form, parts)) => contents[place] = Content::Only(Shape::of(form, &parts)),
                None if gives_version(inst.op) => _ = versions.insert(place, inst),
                None => contents[place] = Content::Anything,
            }
        }
        places.for_each_use(id, function, |operand, role, _| match (operand, role) {
            (Operand::Var(var), Role::Passed(to)) => flows.push((places.variable(id, var), to)),
            (Operand::Const(value), Role::Passed(to)) => constants.push((value, to)),
            _ => {}
        });
    }
    let mut arriving: Vec<(Content, Place)> = flows.iter().map(|&(from, to)| (contents[from].clone(), to)).collect();
    for (value, to) in constants {
        let shape = constant_parts(&module.data, value).map(|parts| Shape::of(Form::Pair, &parts));
        arriving.push((shape.map_or(Content::Anything, Content::Only), to));
    }
    flows.sort_unstable();
    while let Some((mut content, place)) = arriving.pop() {
        if content == Content::Nothing || contents[place] == Content::Anything {
            continue;
        }
        if let Some(inst) = versions.get(&place) {
            content = content.after(inst);
        }
        let joined = contents[place].joined(content);
        if joined != contents[place] {
            let onwards = flows[flows.partition_point(|flow| flow.0 < place)..].iter();
            arriving.extend(onwards.take_while(|flow| flow.0 == place).map(|flow| (joined.clone(), flow.1)));
            contents[place] = joined;
        }
    }
    let mut shapes = Shapes::default();
    for (place, content) in contents.into_iter().enumerate() {
        let Content::Only(mut shape) = content else { continue };
        // Every function has a result.
        if shape.width() == 0 {
            shape.constants[0] = None;
        }
        shapes.insert(place, shape);
    }
    shapes
}
