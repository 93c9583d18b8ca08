//! Lowering arithmetic on doubles, and keeping them in floating-point registers.
//!
//! In the IR a double is a *triple* of atoms, and an operation gives each atom of its result separately. Here a triple
//! that an operation made is traced back to its register, so the atoms are computed only where something else wants
//! them. A triple of block parameters is *fused*: the block takes the double as well, or instead.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use cranelift_entity::SecondaryMap;
use muc_runtime::float::{self, FloatOperation, NAN_BITS, PARTS};
use muc_runtime::value as mu;
use rustc_hash::{FxHashMap, FxHashSet};

use super::emitter::{Emitter, ins};
use super::function::Lowering;
use crate::ir::{Block, Edge, Function, Inst, Op, Operand, Var, flow};

type Triple = [Operand; 3];

#[derive(Clone, Copy)]
struct Fusion {
    /// Where its three atoms are among the block's parameters.
    positions: [usize; 3],
    /// Whether the double gives the atoms back on every edge, so that they need not be passed too.
    is_exact: bool,
}

#[derive(Default)]
pub struct Floats<'a> {
    definitions: FxHashMap<Var, &'a Inst>,
    fusions: SecondaryMap<Block, Vec<Fusion>>,
    /// The fused triples, each with its block and its place among that block's fusions.
    fused: FxHashMap<Triple, (Block, usize)>,
    /// The double for the first atom of a result or of a fused triple.
    registers: FxHashMap<Operand, Value>,
    /// The last operation in the block at hand, whose other atoms usually follow at once.
    latest: Option<(FloatOperation, Vec<Operand>, Value)>,
}

impl<'a> Floats<'a> {
    pub fn of(function: &'a Function) -> Floats<'a> {
        let operations = || function.insts().filter(|inst| matches!(inst.op, Op::Float(..)));
        let definitions = operations().map(|inst| (inst.results[0], inst)).collect();
        let mut floats = Floats { definitions, ..Floats::default() };
        if !floats.definitions.is_empty() {
            floats.fuse(function, operations().flat_map(|inst| inst.args.as_chunks().0).copied().collect());
        }
        floats
    }

    pub fn has_fusion(&self, block: Block) -> bool {
        !self.fusions[block].is_empty()
    }

    /// Fuses the parameters among the `wanted` triples, and those that are passed to them.
    fn fuse(&mut self, function: &Function, mut wanted: Vec<Triple>) {
        let (entries, mut homes) = (flow::predecessors(function), FxHashMap::default());
        for (block, data) in function.blocks.iter().skip(1) {
            homes.extend(data.params.iter().enumerate().map(|(at, &param)| (Operand::Var(param), (block, at))));
        }
        let mut passings: Vec<(Triple, Triple)> = Vec::new();
        while let Some(triple) = wanted.pop() {
            let [Some((block, top)), Some(high), Some(low)] = triple.map(|atom| homes.get(&atom).copied()) else {
                continue;
            };
            let positions = [top, high.1, low.1];
            if [high.0, low.0] != [block; 2] || FxHashSet::from_iter(positions).len() < 3 {
                continue;
            }
            triple.iter().for_each(|atom| _ = homes.remove(atom));
            self.fused.insert(triple, (block, self.fusions[block].len()));
            self.fusions[block].push(Fusion { positions, is_exact: true });
            for edge in function.edges_to(block, &entries[block]) {
                wanted.push(positions.map(|at| edge.args[at]));
                passings.push((positions.map(|at| edge.args[at]), triple));
            }
        }
        while let Some((_, to)) = passings.iter().find(|(from, to)| self.is_exact(to) && !self.is_exact(from)) {
            let (block, index) = self.fused[to];
            self.fusions[block][index].is_exact = false;
        }
    }

    /// Whether the atoms are just those that their double would give. A program can build others.
    fn is_exact(&self, triple: &Triple) -> bool {
        match (constant_parts(triple), self.fused.get(triple)) {
            (Some(parts), _) => float::to_parts(float::from_parts(parts)) == parts,
            (_, Some(&(block, index))) => self.fusions[block][index].is_exact,
            _ => self.is_result(triple),
        }
    }

    fn is_result(&self, triple: &Triple) -> bool {
        let definition = |part: usize| self.definitions.get(&triple[part].var()?);
        let Some(Inst { op: Op::Float(operation, 0), args, .. }) = definition(0) else { return false };
        (1..3).all(|part| definition(part).is_some_and(|it| it.op == Op::Float(*operation, part) && it.args == *args))
    }

    fn is_passed(&self, block: Block, position: usize) -> bool {
        !self.fusions[block].iter().any(|fusion| fusion.is_exact && fusion.positions.contains(&position))
    }

    /// The types of what a block with `count` parameters takes: its atoms and other values, then its doubles.
    pub fn param_types(&self, block: Block, count: usize) -> Vec<cranelift_codegen::ir::Type> {
        let words = (0..count).filter(|&position| self.is_passed(block, position)).map(|_| I32);
        words.chain(self.fusions[block].iter().map(|_| F64)).collect()
    }

    /// The value of each of a block's parameters, from what it takes.
    pub fn receive(&mut self, emitter: &mut Emitter, block: Block, params: &[Var], taken: &[Value]) -> Vec<Value> {
        self.latest = None;
        let (words, doubles) = taken.split_at(taken.len() - self.fusions[block].len());
        let mut words = words.iter().copied();
        let mut values: Vec<Option<Value>> =
            (0..params.len()).map(|at| self.is_passed(block, at).then(|| words.next()).flatten()).collect();
        for (fusion, &double) in self.fusions[block].iter().zip(doubles) {
            self.registers.insert(params[fusion.positions[0]].into(), double);
            for (part, &position) in fusion.positions.iter().enumerate().filter(|_| fusion.is_exact) {
                values[position] = Some(atom_of(emitter, double, part));
            }
        }
        values.into_iter().flatten().collect()
    }
}

impl Lowering<'_> {
    /// What an edge passes, in the order of [`Floats::param_types`].
    pub fn edge_args(&mut self, edge: &Edge) -> Vec<Value> {
        let words: Vec<Operand> =
            (0..edge.args.len()).filter(|&at| self.floats.is_passed(edge.target, at)).map(|at| edge.args[at]).collect();
        let mut args = self.operands(&words);
        for fusion in self.floats.fusions[edge.target].clone() {
            args.push(self.double(&fusion.positions.map(|at| edge.args[at])));
        }
        args
    }

    pub fn float_operation(&mut self, operation: FloatOperation, part: usize, inst: &Inst) -> Value {
        let result = match &self.floats.latest {
            Some((latest, args, result)) if *latest == operation && args[..] == inst.args[..] => *result,
            _ => self.compute(operation, &inst.args),
        };
        self.floats.latest = Some((operation, inst.args.to_vec(), result));
        if operation.is_comparison() {
            let [no, yes] = [0, 1].map(|number| self.emitter.word(mu::Value::atom(number).bits()));
            return ins!(self.emitter, select(result, yes, no));
        }
        self.floats.registers.insert(inst.results[0].into(), result);
        atom_of(&mut self.emitter, result, part)
    }

    fn compute(&mut self, operation: FloatOperation, args: &[Operand]) -> Value {
        let doubles: Vec<Value> = args.as_chunks().0.iter().map(|triple| self.double(triple)).collect();
        let (emitter, left, right) = (&mut self.emitter, doubles[0], doubles[doubles.len() - 1]);
        match operation {
            FloatOperation::Add => ins!(emitter, fadd(left, right)),
            FloatOperation::Sub => ins!(emitter, fsub(left, right)),
            FloatOperation::Mul => ins!(emitter, fmul(left, right)),
            FloatOperation::Div => ins!(emitter, fdiv(left, right)),
            FloatOperation::Sqrt => ins!(emitter, sqrt(left)),
            FloatOperation::Less => ins!(emitter, fcmp(FloatCC::LessThan, left, right)),
            FloatOperation::AtMost => ins!(emitter, fcmp(FloatCC::LessThanOrEqual, left, right)),
        }
    }

    fn double(&mut self, triple: &Triple) -> Value {
        if let Some(parts) = constant_parts(triple) {
            return ins!(self.emitter, f64const(float::from_parts(parts)));
        }
        if self.floats.fused.contains_key(triple) || self.floats.is_result(triple) {
            return self.floats.registers[&triple[0]];
        }
        let (atoms, emitter) = (self.operands(triple), &mut self.emitter);
        // The bits of an atom are twice its number.
        let [top, high, low] = [0, 1, 2].map(|part| {
            let wide = ins!(emitter, uextend(I64, atoms[part]));
            match PARTS[part].0 {
                0 => ins!(emitter, ushr(wide, emitter.word(1))),
                position => ins!(emitter, ishl(wide, emitter.word(position - 1))),
            }
        });
        ins!(emitter, bitcast(F64, MemFlagsData::new(), ins!(emitter, bor(ins!(emitter, bor(top, high)), low))))
    }
}

fn constant_parts(triple: &Triple) -> Option<[u32; 3]> {
    Some([triple[0].number()?, triple[1].number()?, triple[2].number()?])
}

fn atom_of(emitter: &mut Emitter, double: Value, part: usize) -> Value {
    let (is_nan, bits) = (
        ins!(emitter, fcmp(FloatCC::Unordered, double, double)),
        ins!(emitter, bitcast(I64, MemFlagsData::new(), double)),
    );
    let bits = ins!(emitter, select(is_nan, ins!(emitter, iconst(I64, NAN_BITS.cast_signed())), bits));
    let (position, width) = PARTS[part];
    let doubled = match position {
        0 => ins!(emitter, iadd(bits, bits)),
        _ => ins!(emitter, ushr(bits, emitter.word(position - 1))),
    };
    let word = ins!(emitter, ireduce(I32, doubled));
    emitter.masked(word, mu::Value::atom((1 << width) - 1).bits())
}
