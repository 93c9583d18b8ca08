//! The code of the function at hand: emitting it, branching, and rolling it back.

use cranelift_entity::EntityRef;
use muc_runtime::fault::Cause;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::values::{BOOLEAN, Flags, GLOBAL, LOCAL};
use super::{Flow, Site, Specialiser, Stop};
use crate::ir::{Block, BlockData, Condition, ENTRY, Exit, ExitKind, Inst, Line, Op, Operand, Var};

pub struct Code {
    pub blocks: Vec<BlockData>,
    pub current: Block,
    pub is_main: bool,
    /// How many run-time branches are open.
    pub branches: usize,
    /// How many operands have been computed by code, and wait for later operands of their calls.
    pub waiting: usize,
    /// How many instructions and branches there are.
    pub size: usize,
    /// How often something that holds only on this path has been relied on.
    pub facts_used: usize,
    /// On this path: where each pair exists at run time, and which way each condition went.
    facts: FxHashMap<Value, Operand>,
    trail: Vec<Value>,
}

#[derive(Clone, Copy)]
pub struct Checkpoint {
    pub blocks: usize,
    current: Block,
    insts: usize,
    trail: usize,
    branches: usize,
    waiting: usize,
    pub size: usize,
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

impl Default for Code {
    fn default() -> Code {
        Code {
            blocks: vec![BlockData::default()],
            current: ENTRY,
            is_main: false,
            branches: 0,
            waiting: 0,
            size: 0,
            facts_used: 0,
            facts: FxHashMap::default(),
            trail: Vec::new(),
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

    pub fn learn(&mut self, value: Value, operand: Operand) {
        if self.facts.insert(value, operand).is_none() {
            self.trail.push(value);
        }
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let Code { current, branches, waiting, size, .. } = *self;
        let insts = self.blocks[current.index()].insts.len();
        Checkpoint { blocks: self.blocks.len(), current, insts, trail: self.trail.len(), branches, waiting, size }
    }

    /// Takes back all that came after the checkpoint. Returns the blocks that were made since.
    pub fn roll_back(&mut self, to: Checkpoint) -> Vec<BlockData> {
        self.forget(to.trail);
        (self.current, self.branches, self.waiting, self.size) = (to.current, to.branches, to.waiting, to.size);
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

impl Specialiser<'_> {
    /// Gives a new variable for the result, or `()` if there is none.
    pub(super) fn emit(&mut self, op: Op, args: &[Operand]) -> Value {
        if op.result_count() > 0 {
            return self.emit_several::<1>(op, args)[0];
        }
        self.emit_several::<0>(op, args);
        Value::NIL
    }

    pub(super) fn emit_several<const COUNT: usize>(&mut self, op: Op, args: &[Operand]) -> [Value; COUNT] {
        let flags = self.variable_flags() | if matches!(op, Op::Test(_)) { BOOLEAN } else { 0 };
        let results = [(); COUNT].map(|()| self.values.new_variable(flags));
        self.code.size += 1;
        self.budget.emitted += 1;
        self.new_names.note_emitted(op);
        let inst =
            Inst { results: results.into_iter().map(var_of).collect(), op, args: args.into(), line: self.line() };
        self.code.block(self.code.current).insts.push(inst);
        results
    }

    /// Emits an operation whose last argument is the site.
    pub(super) fn emit_at_site(&mut self, op: Op, args: &[Operand]) -> Value {
        let site = self.site_operand();
        self.emit(op, &[args, &[site]].concat())
    }

    /// Emits an operation whose first argument is the site.
    pub(super) fn emit_request(&mut self, op: Op, args: &[Operand]) -> Value {
        let site = self.site_operand();
        self.emit(op, &[&[site], args].concat())
    }

    fn line(&self) -> Line {
        Line(if let Site::Cell(cell) = self.site { self.program.places[cell].line } else { 0 })
    }

    pub(super) fn variable_flags(&self) -> Flags {
        if self.code.is_main { GLOBAL } else { LOCAL }
    }

    pub(super) fn site_operand(&mut self) -> Operand {
        match self.site {
            Site::Cell(cell) => Operand::Const(Value::atom(self.site_number(cell))),
            Site::Passed(variable) => var_of(variable).into(),
        }
    }

    pub(super) fn site_number(&mut self, cell: usize) -> u32 {
        *self.sites.entry(cell).or_insert_with(|| {
            self.places.push(self.program.places[cell]);
            self.places.len() as u32 - 1
        })
    }

    /// Ends this path with a fault.
    pub(super) fn fault(&mut self, cause: Cause, value: Value) -> Stop {
        self.note_fault(cause, value, false);
        let value = if cause == Cause::Raised { self.materialise(value) } else { self.describe(value) };
        let site = self.site_operand();
        self.code.end(Exit::new(ExitKind::Fault(cause), &[value, site]));
        Stop::Dead
    }

    /// Branches on a variable that is `~~true` or `~~false`. Each arm knows which.
    pub(super) fn choose(&mut self, test: Value, mut arm: impl FnMut(&mut Self, bool) -> Flow<Value>) -> Flow<Value> {
        let (before, truth) = (self.code.checkpoint(), self.values.names.boolean(true));
        let args = [self.materialise(test), Operand::Const(truth)];
        let (size, mut results) = (self.code.size, Vec::new());
        let joined = self.branch(Condition::Same, args, |this, holds| {
            this.code.learn(test, Operand::Const(this.values.names.boolean(holds)));
            let result = arm(this, holds)?;
            results.push(result);
            Ok(result)
        })?;
        // Libraries check and copy conditions all the time, so a choice that only gives its test back is dropped.
        if self.code.size == size + 1 && results == [truth, self.values.names.boolean(false)] {
            self.code.roll_back(before);
            return Ok(test);
        }
        Ok(joined)
    }

    /// Emits both arms, and joins their results.
    pub(super) fn branch(
        &mut self,
        condition: Condition,
        args: [Operand; 2],
        mut arm: impl FnMut(&mut Self, bool) -> Flow<Value>,
    ) -> Flow<Value> {
        let (targets, trail, site) = ([self.code.new_block(), self.code.new_block()], self.code.trail.len(), self.site);
        self.code.end(Exit { line: self.line(), ..Exit::branch(condition, args, targets) });
        self.code.size += 1;
        self.code.branches += 1;
        let mut live = Vec::new();
        for (target, holds) in targets.into_iter().zip([true, false]) {
            (self.code.current, self.site) = (target, site);
            match arm(self, holds) {
                Ok(value) => live.push(Arm { value, end: self.code.current, facts: self.code.forget(trail) }),
                Err(Stop::Dead) => _ = self.code.forget(trail),
                Err(restart) => return Err(restart),
            }
        }
        self.code.branches -= 1;
        match &live[..] {
            [first, second] => Ok(self.join([first, second])),
            [only] => {
                self.code.resume(only);
                Ok(only.value)
            }
            _ => Err(Stop::Dead),
        }
    }

    fn join(&mut self, arms: [&Arm; 2]) -> Value {
        let (flags, facts) = (self.variable_flags(), &self.code.facts);
        let exists = |pair: Value| {
            facts.contains_key(&pair) || arms.iter().any(|arm| arm.facts.iter().any(|fact| fact.0 == pair))
        };
        let (result, holes) = self.values.join(arms.map(|arm| arm.value), flags, &exists);
        let (join, trail) = (self.code.new_block(), self.code.trail.len());
        self.code.block(join).params = holes.iter().map(|hole| var_of(hole.variable)).collect();
        for (side, arm) in arms.into_iter().enumerate() {
            self.code.resume(arm);
            let args = holes.iter().map(|hole| self.materialise(hole.sides[side])).collect();
            self.code.end(Exit::jump(join, args));
            self.code.forget(trail);
        }
        self.code.current = join;
        result
    }
}
