//! Replaces each unboxed variable by its parts, and builds its value where it escapes.

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::places::{Place, Places};
use super::shapes::{Form, Reading, Shape, Shapes, constant_parts, construction};
use crate::ir::flow::{Dominators, cold_blocks};
use crate::ir::{Block, Data, ExitKind, Function, FunctionId, Inst, Line, Module, Op, Operand, Operands, Var};
use crate::passes::allocation::sink::split_edges;

struct Unboxed {
    form: Form,
    parts: Operands,
    home: Block,
    /// Where it has been built, and as what.
    copies: Vec<(Block, Var)>,
}

struct Rewrite<'a> {
    places: &'a Places,
    shapes: &'a Shapes,
    data: &'a Data,
    /// False and true.
    booleans: [Value; 2],
    id: FunctionId,
    function: &'a mut Function,
    dominators: Dominators,
    is_cold: SecondaryMap<Block, bool>,
    /// The blocks of each loop, by its head.
    loops: FxHashMap<Block, Vec<Block>>,
    /// The places of each block's parameters before any was changed.
    params: Vec<Vec<Place>>,
    unboxed: FxHashMap<Var, Unboxed>,
    replacements: FxHashMap<Var, Operand>,
    block: Block,
    line: Line,
}

/// Returns whether anything is unboxed.
pub fn rewrite(module: &mut Module, places: &Places, shapes: &Shapes) -> bool {
    if shapes.is_empty() {
        return false;
    }
    let booleans = [false, true].map(|truth| module.names.boolean(truth));
    let is_unboxed = |place: Place| shapes.contains_key(&place);
    let mut takes_parts = SecondaryMap::new();
    for (id, function) in module.functions.iter() {
        takes_parts[id] = function.params().iter().any(|&param| is_unboxed(places.variable(id, param)));
    }
    for (id, function) in module.functions.iter_mut() {
        let is_affected = (0..function.var_count as usize).any(|var| is_unboxed(places.variable(id, Var::new(var))))
            || (0..function.results).any(|position| is_unboxed(places.result(id, position)))
            || function.callees().any(|callee| takes_parts[callee]);
        if !is_affected {
            continue;
        }
        // This keeps the order of the blocks, and so the numbers of the variables.
        split_edges(function);
        let dominators = Dominators::of(function);
        let heads = function.blocks.keys().filter(|&block| dominators.is_loop_head(block));
        let place_all = |params: &[Var]| params.iter().map(|&param| places.variable(id, param)).collect();
        let rewrite = Rewrite {
            places,
            shapes,
            data: &module.data,
            booleans,
            id,
            is_cold: cold_blocks(function),
            loops: heads.map(|head| (head, dominators.loop_body(head))).collect(),
            params: function.blocks.values().map(|block| place_all(&block.params)).collect(),
            dominators,
            function,
            unboxed: FxHashMap::default(),
            replacements: FxHashMap::default(),
            block: Block::new(0),
            line: Line::default(),
        };
        rewrite.run();
    }
    true
}

impl<'a> Rewrite<'a> {
    fn run(mut self) {
        for block in self.function.blocks.keys() {
            self.block = block;
            let params = std::mem::take(&mut self.function.blocks[block].params);
            self.function.blocks[block].params = self.receive(&params);
            for inst in std::mem::take(&mut self.function.blocks[block].insts) {
                self.line = inst.line;
                self.inst(inst);
            }
            self.exit();
        }
        let width = |position| self.shapes.get(&self.places.result(self.id, position)).map_or(1, Shape::width);
        self.function.results = (0..self.function.results).map(width).sum();
        self.function.substitute(&self.replacements);
    }

    fn inst(&mut self, mut inst: Inst) {
        if let Op::Call(callee) = inst.op {
            let places = self.places;
            inst.args = self.pass(&inst.args, |position| places.parameter(callee, position));
            inst.results = self.receive(&inst.results).into();
        } else if let Some(&result) = inst.results.first()
            && self.shape_of(result).is_some()
        {
            let (form, parts) = self.new_value(&inst);
            return self.define(result, form, parts);
        } else if let Some(outcome) = self.read(inst.op, &inst.args) {
            return self.replacements.extend(inst.results.first().map(|&result| (result, outcome)));
        } else {
            inst.args.iter_mut().for_each(|arg| *arg = self.whole(*arg));
        }
        self.function.blocks[self.block].insts.push(inst);
    }

    fn exit(&mut self) {
        let (mut exit, places, id) = (std::mem::take(&mut self.function.blocks[self.block].exit), self.places, self.id);
        self.line = exit.line;
        match exit.kind {
            ExitKind::Return => exit.args = self.pass(&exit.args, |position| places.result(id, position)),
            ExitKind::TailCall(Op::Call(callee)) => {
                exit.args = self.pass(&exit.args, |position| places.parameter(callee, position))
            }
            ExitKind::Branch(condition) if let Some(outcome) = self.read(Op::Test(condition), &exit.args) => {
                exit.decide(outcome == Operand::Const(self.booleans[1]))
            }
            _ => exit.args.iter_mut().for_each(|arg| *arg = self.whole(*arg)),
        }
        for edge in &mut exit.edges {
            let params = self.params[edge.target.index()].clone();
            edge.args = self.pass(&edge.args, |position| params[position]).into_vec();
        }
        self.function.blocks[self.block].exit = exit;
    }

    /// What a construction gives, or a new version of an unboxed value.
    fn new_value(&mut self, inst: &Inst) -> (Form, Operands) {
        if let Some((form, parts)) = construction(inst) {
            return (form, parts.into_iter().map(|part| self.whole(part)).collect());
        }
        let (form, mut parts) = self.parts(inst.args[0]);
        if let Some(slot) = form.slot(inst.args[1]) {
            parts[slot] = self.whole(inst.args[2]);
        }
        (form, parts)
    }

    /// The result of an operation on an unboxed value, if that does not need it whole.
    fn read(&self, op: Op, args: &[Operand]) -> Option<Operand> {
        let subject = self.unboxed.get(&args.first()?.var()?)?;
        Some(match subject.form.read(op, args)? {
            Reading::Part(index) => subject.parts[index],
            Reading::Length(length) => Operand::Const(Value::atom(length)),
            Reading::Holds(truth) => Operand::Const(self.booleans[usize::from(truth)]),
        })
    }

    /// The parameters or results that stand for these.
    fn receive(&mut self, vars: &[Var]) -> Vec<Var> {
        let mut received = Vec::new();
        for &var in vars {
            let Some(shape) = self.shape_of(var) else {
                received.push(var);
                continue;
            };
            let part =
                |constant: &Option<Value>| constant.map_or_else(|| self.function.new_var().into(), Operand::Const);
            let parts: Operands = shape.constants.iter().map(part).collect();
            received.extend(parts.iter().filter_map(|part| part.var()));
            self.define(var, shape.form, parts);
        }
        received
    }

    /// The operands that stand for these, each of which goes to the place that `target` gives for its position.
    fn pass(&mut self, args: &[Operand], target: impl Fn(usize) -> Place) -> Operands {
        let mut passed = Operands::new();
        for (position, &arg) in args.iter().enumerate() {
            match self.shapes.get(&target(position)) {
                Some(shape) => {
                    let parts = self.parts(arg).1.into_iter().zip(&shape.constants);
                    passed.extend(parts.filter(|(_, constant)| constant.is_none()).map(|(part, _)| part));
                }
                None => passed.push(self.whole(arg)),
            }
        }
        passed
    }

    fn parts(&self, operand: Operand) -> (Form, Operands) {
        match operand {
            Operand::Var(var) => (self.unboxed[&var].form, self.unboxed[&var].parts.clone()),
            Operand::Const(value) => (Form::Pair, constant_parts(self.data, value).expect("its place has a shape")),
        }
    }

    /// The operand, or a copy of it if it is unboxed.
    fn whole(&mut self, operand: Operand) -> Operand {
        let Some(var) = operand.var().filter(|var| self.unboxed.contains_key(var)) else { return operand };
        let value = &self.unboxed[&var];
        let is_available = |&&(block, _): &&(Block, Var)| self.dominators.common(block, self.block) == block;
        if let Some(&(_, copy)) = value.copies.iter().find(is_available) {
            return copy.into();
        }
        let (block, copy) = (self.block_for_copy(value.home), self.function.new_var());
        let inst = Inst { line: self.line, ..Inst::new(Some(copy), value.form.constructor(), &value.parts) };
        self.function.blocks[block].insts.push(inst);
        self.unboxed.entry(var).and_modify(|value| value.copies.push((block, copy)));
        copy.into()
    }

    /// The block at hand, or one before the loops around it in which a value from `home` stays the same.
    fn block_for_copy(&self, home: Block) -> Block {
        let (mut chosen, mut above) = (self.block, self.block);
        while above != home && !self.is_cold[self.block] {
            let parent = self.dominators.parents[above.index()];
            if self.loops.get(&above).is_some_and(|body| body.binary_search(&chosen).is_ok()) {
                chosen = parent;
            }
            above = parent;
        }
        chosen
    }

    fn define(&mut self, var: Var, form: Form, parts: Operands) {
        self.unboxed.insert(var, Unboxed { form, parts, home: self.block, copies: Vec::new() });
    }

    fn shape_of(&self, var: Var) -> Option<&'a Shape> {
        self.shapes.get(&self.places.variable(self.id, var))
    }
}
