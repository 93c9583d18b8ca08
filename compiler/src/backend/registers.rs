//! Keeping doubles and words in registers.
//!
//! In the IR such a number is two or three atoms, and an operation gives each atom of its result separately. Here the
//! atoms that an operation made are traced back to its register, so they are computed only where something else wants
//! them. The atoms of a number that are block parameters are *fused*: the block takes the register as well, or instead.

use cranelift_codegen::ir::{InstBuilder, Type, Value, types::I32};
use cranelift_entity::SecondaryMap;
use muc_runtime::value as mu;
use muc_runtime::wide::{Format, WideOperation};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::wide;
use crate::ir::{Block, Edge, Function, Inst, Op, Operand, Operands, Var, flow};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Number {
    format: Format,
    atoms: Operands,
}

#[derive(Clone)]
struct Fusion {
    format: Format,
    /// Where its atoms are among the block's parameters.
    positions: SmallVec<[usize; 3]>,
    /// Whether the register gives the atoms back on every edge, so that they need not be passed too.
    is_exact: bool,
}

#[derive(Default)]
pub struct Registers<'a> {
    definitions: FxHashMap<Var, &'a Inst>,
    fusions: SecondaryMap<Block, Vec<Fusion>>,
    /// The fused numbers, each with its block and its place among that block's fusions.
    fused: FxHashMap<Number, (Block, usize)>,
    /// The register for the first atom of a result or of a fused number.
    by_first_atom: FxHashMap<Operand, Value>,
    /// The last operation in the block at hand, whose other atoms usually follow at once.
    latest: Option<(WideOperation, Operands, Value)>,
}

impl Number {
    fn operands_of(inst: &Inst) -> impl Iterator<Item = Number> {
        let Op::Wide(operation, _) = inst.op else { unreachable!("only these take numbers") };
        let format = operation.format();
        inst.args.chunks(format.parts().len()).map(move |atoms| Number { format, atoms: atoms.into() })
    }

    fn constant_parts(&self) -> Option<SmallVec<[u32; 3]>> {
        self.atoms.iter().map(|atom| atom.number()).collect()
    }
}

impl Fusion {
    fn passed_by(&self, edge: &Edge) -> Number {
        Number { format: self.format, atoms: self.positions.iter().map(|&at| edge.args[at]).collect() }
    }
}

impl<'a> Registers<'a> {
    pub fn of(function: &'a Function) -> Registers<'a> {
        let operations = || function.insts().filter(|inst| matches!(inst.op, Op::Wide(..)));
        let definitions = operations().map(|inst| (inst.results[0], inst)).collect();
        let mut registers = Registers { definitions, ..Registers::default() };
        if !registers.definitions.is_empty() {
            registers.fuse(function, operations().flat_map(Number::operands_of).collect());
        }
        registers
    }

    pub fn has_fusion(&self, block: Block) -> bool {
        !self.fusions[block].is_empty()
    }

    /// Fuses the parameters among the `wanted` numbers, and those that are passed to them.
    fn fuse(&mut self, function: &Function, mut wanted: Vec<Number>) {
        let (entries, mut homes) = (flow::predecessors(function), FxHashMap::default());
        for (block, data) in function.blocks.iter().skip(1) {
            homes.extend(data.params.iter().enumerate().map(|(at, &param)| (Operand::Var(param), (block, at))));
        }
        let mut passings: Vec<(Number, Number)> = Vec::new();
        while let Some(number) = wanted.pop() {
            let Some(&(block, _)) = homes.get(&number.atoms[0]) else { continue };
            let in_block = number.atoms.iter().filter_map(|atom| homes.get(atom).filter(|home| home.0 == block));
            let positions: SmallVec<[usize; 3]> = in_block.map(|home| home.1).collect();
            if FxHashSet::from_iter(&positions).len() < number.atoms.len() {
                continue;
            }
            number.atoms.iter().for_each(|atom| _ = homes.remove(atom));
            let fusion = Fusion { format: number.format, positions, is_exact: true };
            for edge in function.edges_to(block, &entries[block]) {
                wanted.push(fusion.passed_by(edge));
                passings.push((fusion.passed_by(edge), number.clone()));
            }
            self.fused.insert(number, (block, self.fusions[block].len()));
            self.fusions[block].push(fusion);
        }
        while let Some((_, to)) = passings.iter().find(|(from, to)| self.is_exact(to) && !self.is_exact(from)) {
            let (block, index) = self.fused[to];
            self.fusions[block][index].is_exact = false;
        }
    }

    /// Whether the atoms are just those that their register would give. A program can build others.
    fn is_exact(&self, number: &Number) -> bool {
        match (number.constant_parts(), self.fused.get(number)) {
            (Some(parts), _) => {
                let bits = number.format.join(&parts);
                parts.iter().enumerate().all(|(index, &part)| number.format.part(bits, index) == part)
            }
            (_, Some(&(block, index))) => self.fusions[block][index].is_exact,
            _ => self.is_result(number),
        }
    }

    fn is_result(&self, number: &Number) -> bool {
        let definition = |part: usize| self.definitions.get(&number.atoms[part].var()?);
        let Some(Inst { op: Op::Wide(operation, 0), args, .. }) = definition(0) else { return false };
        let is_its = |part| definition(part).is_some_and(|it| it.op == Op::Wide(*operation, part) && it.args == *args);
        operation.format() == number.format && (1..number.atoms.len()).all(is_its)
    }

    fn is_passed(&self, block: Block, position: usize) -> bool {
        !self.fusions[block].iter().any(|fusion| fusion.is_exact && fusion.positions.contains(&position))
    }

    /// The types of what a block with `count` parameters takes: its atoms and other values, then its fused numbers.
    pub fn param_types(&self, block: Block, count: usize) -> Vec<Type> {
        let values = (0..count).filter(|&position| self.is_passed(block, position)).map(|_| I32);
        values.chain(self.fusions[block].iter().map(|fusion| wide::register_type(fusion.format))).collect()
    }

    /// The value of each of a block's parameters, from what it takes.
    pub fn receive(&mut self, emitter: &mut Emitter, block: Block, params: &[Var], taken: &[Value]) -> Vec<Value> {
        self.latest = None;
        let (passed, registers) = taken.split_at(taken.len() - self.fusions[block].len());
        let mut passed = passed.iter().copied();
        let mut values: Vec<Option<Value>> =
            (0..params.len()).map(|at| self.is_passed(block, at).then(|| passed.next()).flatten()).collect();
        for (fusion, &register) in self.fusions[block].iter().zip(registers) {
            self.by_first_atom.insert(params[fusion.positions[0]].into(), register);
            for (part, &position) in fusion.positions.iter().enumerate().filter(|_| fusion.is_exact) {
                values[position] = Some(wide::atom_of(emitter, fusion.format, register, part));
            }
        }
        values.into_iter().flatten().collect()
    }
}

impl Lowering<'_> {
    /// What an edge passes, in the order of [`Registers::param_types`].
    pub fn edge_args(&mut self, edge: &Edge) -> Vec<Value> {
        let positions = (0..edge.args.len()).filter(|&at| self.registers.is_passed(edge.target, at));
        let passed: Vec<Operand> = positions.map(|at| edge.args[at]).collect();
        let mut args = self.operands(&passed);
        for fusion in self.registers.fusions[edge.target].clone() {
            args.push(self.register(&fusion.passed_by(edge)));
        }
        args
    }

    pub fn wide_operation(&mut self, operation: WideOperation, part: usize, inst: &Inst) -> Value {
        let result = match &self.registers.latest {
            Some((latest, args, result)) if *latest == operation && *args == inst.args => *result,
            _ => {
                let operands: Vec<Value> = Number::operands_of(inst).map(|number| self.register(&number)).collect();
                wide::compute(&mut self.emitter, operation, operands[0], operands[operands.len() - 1])
            }
        };
        self.registers.latest = Some((operation, inst.args.clone(), result));
        if operation.is_comparison() {
            let [no, yes] = [0, 1].map(|number| self.emitter.word(mu::Value::atom(number).bits()));
            return ins!(self.emitter, select(result, yes, no));
        }
        self.registers.by_first_atom.insert(inst.results[0].into(), result);
        wide::atom_of(&mut self.emitter, operation.format(), result, part)
    }

    fn register(&mut self, number: &Number) -> Value {
        if let Some(parts) = number.constant_parts() {
            return wide::constant(&mut self.emitter, number.format, number.format.join(&parts));
        }
        if self.registers.fused.contains_key(number) || self.registers.is_result(number) {
            return self.registers.by_first_atom[&number.atoms[0]];
        }
        let atoms = self.operands(&number.atoms);
        wide::of_atoms(&mut self.emitter, number.format, &atoms)
    }
}
