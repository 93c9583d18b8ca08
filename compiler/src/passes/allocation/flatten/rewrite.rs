//! Changes the code and the constants to the chosen layouts.
//!
//! Taking a part that is stored within an object builds that part anew. Value numbering then finds that nearly all of
//! those are only taken apart again.

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::classes::Classes;
use super::graph::Place;
use super::layouts::{Layout, Layouts, Storage};
use crate::ir::{Block, Condition, Data, Datum, ExitKind, Function, Inst, Module, Op, Operand, Requirement, Var};

/// Where objects are built and taken apart: in code, or among the constants.
trait Medium {
    fn apply(&mut self, op: Op, args: &[Operand]) -> Operand;
}

struct Code<'a>(&'a mut Function, Block);

impl Medium for Code<'_> {
    fn apply(&mut self, op: Op, args: &[Operand]) -> Operand {
        self.0.append(self.1, op, args)
    }
}

impl Medium for Data {
    fn apply(&mut self, op: Op, args: &[Operand]) -> Operand {
        let args: Vec<Value> = args.iter().filter_map(|arg| arg.constant()).collect();
        Operand::Const(match (op, self.get(args[0])) {
            (Op::Cons, _) => self.add(Datum::Pair(args[0], args[1], None)),
            (Op::Pack(kind), _) => {
                let fields = self.list(&args);
                self.add(Datum::Closure(kind, fields))
            }
            (Op::Head, Some(Datum::Pair(part, ..))) | (Op::Tail, Some(Datum::Pair(_, part, _))) => part,
            (Op::Captured(_, index), Some(Datum::Closure(_, fields))) => {
                self.items(fields).nth(index).unwrap_or_default()
            }
            _ => unreachable!("a constant has the layout of its class"),
        })
    }
}

pub fn rewrite(module: &mut Module, classes: &mut Classes, layouts: &Layouts) {
    let mut constants = Constants { layouts, changed: FxHashMap::default() };
    for (id, function) in module.functions.iter_mut() {
        let mut replacements: FxHashMap<Var, Operand> = FxHashMap::default();
        for block in function.blocks.keys() {
            let mut packed = |operand: Operand| {
                let place = operand
                    .var()
                    .map_or_else(|| classes.constant(operand.constant()?), |var| Some(classes.variable(id, var)));
                layouts.get(classes.graph.class(place?)).filter(|layout| layout.kind.is_some())
            };
            let mut data = std::mem::take(&mut function.blocks[block]);
            let chosen = |inst: &Inst| {
                if inst.op == Op::Cons { Some(inst.results[0].into()) } else { inst.args.first().copied() }
            };
            let subjects: Vec<Option<Layout>> =
                data.insts.iter().map(|inst| chosen(inst).and_then(&mut packed)).collect();
            if data.exit.kind == ExitKind::Branch(Condition::IsCell) && packed(data.exit.args[0]).is_some() {
                data.exit.kind = ExitKind::Branch(Condition::IsAtom);
                data.exit.edges.reverse();
            }
            for operand in data.operands_mut() {
                if let Operand::Const(value) = operand {
                    *value = constants.convert(&mut module.data, classes, *value);
                }
            }
            let insts = std::mem::take(&mut data.insts);
            function.blocks[block] = data;
            for (inst, layout) in insts.into_iter().zip(subjects) {
                let start = function.blocks[block].insts.len();
                let line = inst.line;
                rewrite_inst(
                    &mut Code(function, block),
                    inst,
                    layout.map(|layout| (layouts, layout)),
                    &mut replacements,
                );
                function.blocks[block].insts[start..].iter_mut().for_each(|inst| inst.line = line);
            }
        }
        function.substitute(&replacements);
    }
}

fn rewrite_inst(
    code: &mut Code,
    inst: Inst,
    layout: Option<(&Layouts, Layout)>,
    replacements: &mut FxHashMap<Var, Operand>,
) {
    let result = match (inst.op, layout) {
        (Op::Cons, Some((layouts, layout))) => layouts.join(code, layout, [inst.args[0], inst.args[1]]),
        (Op::Head | Op::Tail, Some((layouts, layout))) => {
            let fields = layouts.open(code, layout, inst.args[0]);
            layouts.part(code, layout, usize::from(inst.op == Op::Tail), &fields)
        }
        (Op::AsCell(cause) | Op::Check(Requirement::Cell, cause), Some(_)) => {
            code.0.blocks[code.1].insts.push(Inst::new(None, Op::Check(Requirement::NotAtom, cause), &inst.args));
            inst.args[0]
        }
        _ => return code.0.blocks[code.1].insts.push(inst),
    };
    replacements.extend(inst.results.first().map(|&var| (var, result)));
}

impl Layouts {
    /// The cell of a head and a tail, as its class stores it.
    fn join(&self, medium: &mut impl Medium, layout: Layout, parts: [Operand; 2]) -> Operand {
        let Some(kind) = layout.kind else { return medium.apply(Op::Cons, &parts) };
        let fields = self.fields(medium, layout, parts);
        medium.apply(Op::Pack(kind), &fields)
    }

    fn fields(&self, medium: &mut impl Medium, layout: Layout, parts: [Operand; 2]) -> Vec<Operand> {
        let of_part = |(storage, part): (Storage, Operand)| match storage {
            Storage::Field => vec![part],
            Storage::Constant(_) => Vec::new(),
            Storage::Within(class) => self.open(medium, self.of(class), part),
        };
        layout.parts.into_iter().zip(parts).flat_map(of_part).collect()
    }

    fn open(&self, medium: &mut impl Medium, layout: Layout, object: Operand) -> Vec<Operand> {
        if let Some(kind) = layout.kind {
            return (0..layout.fields).map(|index| medium.apply(Op::Captured(kind, index), &[object])).collect();
        }
        let parts = [Op::Head, Op::Tail].map(|op| medium.apply(op, &[object]));
        self.fields(medium, layout, parts)
    }

    /// The head, for `side` 0, or the tail of the cell that has these fields.
    fn part(&self, medium: &mut impl Medium, layout: Layout, side: usize, fields: &[Operand]) -> Operand {
        let (of_head, of_tail) = fields.split_at(self.fields_of(layout.parts[0]));
        let fields = [of_head, of_tail][side];
        match layout.parts[side] {
            Storage::Field => fields[0],
            Storage::Constant(atom) => Operand::Const(atom),
            Storage::Within(class) => match self.of(class).kind {
                Some(kind) => medium.apply(Op::Pack(kind), fields),
                None => {
                    let parts = [0, 1].map(|side| self.part(medium, self.of(class), side, fields));
                    medium.apply(Op::Cons, &parts)
                }
            },
        }
    }

    fn of(&self, class: Place) -> Layout {
        self.get(class).expect("a class that is stored within another has a layout")
    }
}

struct Constants<'a> {
    layouts: &'a Layouts,
    changed: FxHashMap<Value, Value>,
}

impl Constants<'_> {
    fn convert(&mut self, data: &mut Data, classes: &mut Classes, value: Value) -> Value {
        let (Some(datum), Some(place)) = (data.get(value), classes.constant(value)) else { return value };
        if let Some(&known) = self.changed.get(&value) {
            return known;
        }
        let layout = self.layouts.get(classes.graph.class(place)).filter(|layout| layout.kind.is_some());
        let parts: Vec<Value> = match datum {
            Datum::Pair(head, tail, _) => vec![head, tail],
            Datum::Closure(_, captured) => data.items(captured).collect(),
            _ => unreachable!("a constant has no holes"),
        };
        let mut convert = |&part: &Value| stacker::maybe_grow(64 << 10, 1 << 20, || self.convert(data, classes, part));
        let new: Vec<Value> = parts.iter().map(&mut convert).collect();
        let operands: Vec<Operand> = new.iter().map(|&part| Operand::Const(part)).collect();
        let converted = match (datum, layout) {
            (_, Some(layout)) => self.layouts.join(data, layout, [operands[0], operands[1]]),
            _ if new == parts => Operand::Const(value),
            (Datum::Closure(kind, _), _) => data.apply(Op::Pack(kind), &operands),
            _ => data.apply(Op::Cons, &operands),
        };
        *self.changed.entry(value).or_insert(converted.constant().unwrap_or_default())
    }
}
