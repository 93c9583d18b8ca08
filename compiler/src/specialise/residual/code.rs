//! The code of the function at hand: emitting it, branching, and rolling it back.

use cranelift_entity::EntityRef;
use muc_runtime::builtin::Arithmetic;
use muc_runtime::fault::Cause;
use muc_runtime::places::Place;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Emitter, Residual, Site};
use crate::ir::{Block, BlockData, Condition, ENTRY, Exit, ExitKind, FunctionId, Inst, Op, Operand, Var};
use crate::specialise::values::{Age, BOOLEAN, Flags, GLOBAL, Items, LOCAL};

pub struct Code {
    pub blocks: Vec<BlockData>,
    pub current: Block,
    pub id: Option<FunctionId>,
    pub is_main: bool,
    /// How many run-time branches are open.
    pub branches: usize,
    /// How many instructions and branches there are.
    pub size: usize,
    /// How often something that holds only on this path has been relied on.
    pub facts_used: usize,
    /// How many calls have been emitted, with those that were rolled back.
    calls: usize,
    /// On this path: where each pair exists at run time, and which way each condition went.
    facts: FxHashMap<Value, Operand>,
    trail: Vec<Value>,
    /// The pairs that it makes exist, without their parts.
    pub samples: Vec<Value>,
    /// See `origins.rs`.
    pub not_known: Vec<(Place, Place)>,
}

#[derive(Clone, Copy)]
pub struct Checkpoint {
    pub blocks: usize,
    current: Block,
    insts: usize,
    trail: usize,
    samples: usize,
    not_known: usize,
    branches: usize,
    pub size: usize,
}

/// A branch whose arms are being emitted.
pub struct Fork {
    targets: [Block; 2],
    trail: usize,
    age: Age,
    site: Site,
    live: Vec<Arm>,
}

/// An arm that came back with a value.
struct Arm {
    value: Value,
    end: Block,
    facts: Vec<(Value, Operand)>,
}

/// Until a function is finished, its variables are those of the values.
pub fn var_of(variable: Value) -> Var {
    Var::new(variable.index())
}

pub fn variable_of(var: Var) -> Value {
    Value::packed(var.index())
}

impl Default for Code {
    fn default() -> Code {
        Code {
            blocks: vec![BlockData::default()],
            current: ENTRY,
            id: None,
            is_main: false,
            branches: 0,
            size: 0,
            facts_used: 0,
            calls: 0,
            facts: FxHashMap::default(),
            trail: Vec::new(),
            samples: Vec::new(),
            not_known: Vec::new(),
        }
    }
}

impl Code {
    pub fn new_block(&mut self) -> Block {
        self.blocks.push(BlockData::default());
        Block::new(self.blocks.len() - 1)
    }

    pub fn block(&mut self, block: Block) -> &mut BlockData {
        &mut self.blocks[block.index()]
    }

    pub fn end(&mut self, exit: Exit) {
        self.block(self.current).exit = exit;
    }

    pub fn fact(&mut self, value: Value) -> Option<Operand> {
        let fact = self.facts.get(&value).copied();
        self.facts_used += usize::from(fact.is_some());
        fact
    }

    /// Whether a pair has been built on this path.
    pub fn exists(&self, pair: Value) -> bool {
        self.facts.contains_key(&pair)
    }

    pub fn learn(&mut self, value: Value, operand: Operand) {
        if self.facts.insert(value, operand).is_none() {
            self.trail.push(value);
        }
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let Code { current, branches, size, .. } = *self;
        let insts = self.blocks[current.index()].insts.len();
        Checkpoint {
            blocks: self.blocks.len(),
            current,
            insts,
            trail: self.trail.len(),
            samples: self.samples.len(),
            not_known: self.not_known.len(),
            branches,
            size,
        }
    }

    /// Takes back all that came after the checkpoint. Returns the blocks that were made since.
    pub fn roll_back(&mut self, to: Checkpoint) -> Vec<BlockData> {
        self.forget(to.trail);
        self.samples.truncate(to.samples);
        self.not_known.truncate(to.not_known);
        (self.current, self.branches, self.size) = (to.current, to.branches, to.size);
        self.block(to.current).insts.truncate(to.insts);
        self.end(Exit::default());
        self.blocks.split_off(to.blocks)
    }

    fn forget(&mut self, trail: usize) -> Vec<(Value, Operand)> {
        self.trail.split_off(trail).into_iter().filter_map(|value| self.facts.remove_entry(&value)).collect()
    }

    fn resume(&mut self, arm: &Arm) {
        self.current = arm.end;
        arm.facts.iter().for_each(|&(value, operand)| self.learn(value, operand));
    }
}

impl Residual<'_> {
    pub fn is_main(&self) -> bool {
        self.code.is_main
    }

    #[inline]
    pub fn branches(&self) -> usize {
        self.code.branches
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.code.size
    }

    pub fn calls(&self) -> usize {
        self.code.calls
    }

    pub fn facts_used(&self) -> usize {
        self.code.facts_used
    }

    pub fn fact(&mut self, value: Value) -> Option<Operand> {
        self.code.fact(value)
    }

    pub fn learn(&mut self, value: Value, operand: Operand) {
        self.code.learn(value, operand);
    }

    pub fn checkpoint(&self) -> Checkpoint {
        self.code.checkpoint()
    }

    pub fn roll_back(&mut self, to: Checkpoint) {
        self.code.roll_back(to);
    }
}

impl Emitter<'_, '_> {
    /// Gives a new variable for the result, or `()` if there is none.
    pub fn emit(&mut self, op: Op, args: &[Operand]) -> Value {
        if op.result_count() > 0 {
            return self.emit_several::<1>(op, args)[0];
        }
        self.emit_several::<0>(op, args);
        Value::NIL
    }

    pub fn emit_several<const COUNT: usize>(&mut self, op: Op, args: &[Operand]) -> [Value; COUNT] {
        let results = self.emit_results(op, args, COUNT);
        std::array::from_fn(|at| results[at])
    }

    /// Ends this path with a tail call.
    pub fn tail_call(&mut self, callee: FunctionId, args: &[Operand]) {
        self.emit_results(Op::Call(callee), args, 0);
        let code = &mut self.out.code;
        let call = code.block(code.current).insts.pop().expect("it has just been emitted");
        code.end(Exit { line: call.line, ..Exit::new(ExitKind::TailCall(call.op), args) });
    }

    pub fn emit_results(&mut self, op: Op, args: &[Operand], count: usize) -> Items {
        let flags = self.variable_flags() | if matches!(op, Op::Test(_)) { BOOLEAN } else { 0 };
        let results: Items = (0..count).map(|_| self.values.new_variable(flags)).collect();
        self.out.note_origin(&results, Some((op, args)));
        self.out.code.size += 1;
        self.out.code.calls += usize::from(op.is_call());
        self.policy.count_instruction(args.len());
        self.out.new_names.note_emitted(op);
        let inst = Inst {
            results: results.iter().copied().map(var_of).collect(),
            op,
            args: args.into(),
            line: self.out.line(Some(op)),
        };
        self.out.code.block(self.out.code.current).insts.push(inst);
        results
    }

    /// Emits an operation whose last argument is the site.
    pub fn emit_at_site(&mut self, op: Op, args: &[Operand]) -> Value {
        let site = self.site_operand();
        self.emit(op, &[args, &[site]].concat())
    }

    /// Emits an operation whose first argument is the site.
    pub fn emit_request(&mut self, op: Op, args: &[Operand]) -> Value {
        let site = self.site_operand();
        self.emit(op, &[&[site], args].concat())
    }

    pub fn variable_flags(&self) -> Flags {
        if self.out.code.is_main { GLOBAL } else { LOCAL }
    }

    pub fn site_operand(&mut self) -> Operand {
        match self.out.site {
            Site::Cell(cell) => Operand::Const(Value::atom(self.site_number(cell))),
            Site::Passed(variable) => var_of(variable).into(),
        }
    }

    pub fn site_number(&mut self, cell: usize) -> u32 {
        let call = self.out.call_at(cell);
        *self.out.sites.entry(cell).or_insert_with(|| {
            self.out.places.push(call);
            self.out.places.len() as u32 - 1
        })
    }

    /// Ends this path with a fault.
    pub fn fault(&mut self, cause: Cause, value: Value) {
        let samples = self.out.code.samples.len();
        let value = if cause == Cause::Raised { self.materialise(value) } else { self.describe(value) };
        self.out.code.samples.truncate(samples);
        let (site, line) = (self.site_operand(), self.out.line(None));
        self.out.code.end(Exit { line, ..Exit::new(ExitKind::Fault(cause), &[value, site]) });
    }

    /// Ends the block with a branch. Each arm is then entered and left, and the fork is closed.
    pub fn fork(&mut self, condition: Condition, args: [Operand; 2]) -> Fork {
        let (line, code) = (self.out.line(None), &mut self.out.code);
        let targets = [code.new_block(), code.new_block()];
        code.end(Exit { line, ..Exit::branch(condition, args, targets) });
        code.size += 1;
        code.branches += 1;
        Fork { targets, trail: code.trail.len(), age: self.values.age(), site: self.out.site, live: Vec::new() }
    }

    /// Makes the first arm of a fork, which is at hand, depend on one more test.
    pub(super) fn narrow(&mut self, fork: &mut Fork, condition: Condition, args: [Operand; 2]) {
        let (line, code) = (self.out.line(None), &mut self.out.code);
        fork.targets[0] = code.new_block();
        code.end(Exit { line, ..Exit::branch(condition, args, fork.targets) });
        (code.current, code.size) = (fork.targets[0], code.size + 1);
    }

    /// As [`Self::fork`], for a call that stops a raise. Also gives the result, for the first arm, and the raised value.
    pub fn fork_by_catch(&mut self, call: Op, args: [Operand; 2]) -> (Fork, [Value; 2]) {
        let (fork, flags) = (self.fork(Condition::Same, args), self.variable_flags());
        let line = self.out.line_of_catch();
        self.out.code.end(Exit { line, ..Exit::fork(ExitKind::Catch(call), args, fork.targets) });
        self.out.code.calls += 1;
        self.policy.count_instruction(args.len());
        self.out.new_names.note_emitted(call);
        let outcomes = fork.targets.map(|landing| {
            let outcome = self.values.new_variable(flags);
            self.out.code.block(landing).params.push(var_of(outcome));
            outcome
        });
        (fork, outcomes)
    }

    pub fn enter_arm(&mut self, fork: &Fork, holds: bool) {
        (self.out.code.current, self.out.site) = (fork.targets[usize::from(!holds)], fork.site);
    }

    /// An arm that faults has no result.
    pub fn leave_arm(&mut self, fork: &mut Fork, result: Option<Value>) {
        let (end, facts) = (self.out.code.current, self.out.code.forget(fork.trail));
        fork.live.extend(result.map(|value| Arm { value, end, facts }));
    }

    /// Joins the results of the arms, unless both fault.
    pub fn close(&mut self, fork: Fork) -> Option<Value> {
        self.out.code.branches -= 1;
        match &fork.live[..] {
            [first, second] => Some(self.join([first, second], fork.age)),
            [only] => {
                self.out.code.resume(only);
                Some(only.value)
            }
            _ => None,
        }
    }

    /// Most tags are never used, so adding to one does not count as code.
    fn plus(&mut self, value: Value, offset: u32) -> Operand {
        let operand = self.materialise(value);
        if offset == 0 {
            return operand;
        }
        if let Some(number) = operand.number() {
            return Operand::Const(Value::atom(number + offset));
        }
        let sum = self.emit(Op::Arithmetic(Arithmetic::Add), &[operand, Operand::Const(Value::atom(offset))]);
        self.out.code.size -= 1;
        var_of(sum).into()
    }

    fn join(&mut self, arms: [&Arm; 2], age: Age) -> Value {
        let (flags, facts) = (self.variable_flags(), &self.out.code.facts);
        let exists = |pair: Value| {
            facts.contains_key(&pair) || arms.iter().any(|arm| arm.facts.iter().any(|fact| fact.0 == pair))
        };
        let (result, holes) = self.values.join(arms.map(|arm| arm.value), flags, age, &exists);
        holes.iter().for_each(|hole| self.out.note_origin(&[hole.variable], None));
        let (join, trail) = (self.out.code.new_block(), self.out.code.trail.len());
        self.out.code.block(join).params = holes.iter().map(|hole| var_of(hole.variable)).collect();
        for (side, arm) in arms.into_iter().enumerate() {
            self.out.code.resume(arm);
            let args = holes.iter().map(|hole| self.plus(hole.sides[side], hole.offsets[side])).collect();
            self.out.code.end(Exit::jump(join, args));
            self.out.code.forget(trail);
        }
        self.out.code.current = join;
        result
    }
}
