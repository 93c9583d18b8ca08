//! Functions, their blocks, and the ways out of a block.

use std::hash::{Hash, Hasher};

use cranelift_entity::PrimaryMap;
use muc_runtime::fault::Cause;
use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHasher};
use smallvec::{SmallVec, smallvec};

use super::{Block, ClosureId, Condition, ENTRY, FunctionId, Inst, Line, Op, Operand, Operands, Var, flow};

#[derive(Clone, Default)]
pub struct Function {
    pub name: String,
    /// Of the call that it was made for.
    pub site: u32,
    /// The parameters of the first block are those of the function. No edge leads to it.
    pub blocks: PrimaryMap<Block, BlockData>,
    pub var_count: u32,
    /// How many values it returns.
    pub results: usize,
    /// Whether `modulo` has turned some of its recursion into tail calls that carry the result so far.
    pub accumulates: bool,
    /// Its [`Function::fingerprint`] when `simplify` last found nothing more to do.
    pub simplified: Option<u64>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct BlockData {
    pub params: Vec<Var>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Exit {
    pub kind: ExitKind,
    pub args: Operands,
    pub edges: SmallVec<[Edge; 2]>,
    pub line: Line,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Debug)]
pub enum ExitKind {
    Jump,
    /// Takes the first edge if the condition holds.
    Branch(Condition),
    Return,
    /// One of the calling operations.
    TailCall(Op),
    /// An [`Op::CallEntry`] with no operands, which stops a raise. Its edges lead to two *landings*: the first gets the
    /// result, and the second the raised value. A landing has that one parameter, which its edge does not pass, and no
    /// other way in. So neither value exists on the other's path.
    Catch(Op),
    /// A value and a site.
    Fault(Cause),
    #[default]
    Unreachable,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Edge {
    pub target: Block,
    pub args: Vec<Operand>,
}

impl Function {
    pub fn params(&self) -> &[Var] {
        &self.blocks[ENTRY].params
    }

    pub fn new_var(&mut self) -> Var {
        self.var_count += 1;
        Var(self.var_count - 1)
    }

    /// Appends an instruction with one result to `block`.
    pub fn append(&mut self, block: Block, op: Op, args: &[Operand]) -> Operand {
        let result = self.new_var();
        self.blocks[block].insts.push(Inst::new(Some(result), op, args));
        result.into()
    }

    /// Replaces each use of a variable by what `replacements` has for it, and that in turn.
    pub fn substitute(&mut self, replacements: &FxHashMap<Var, Operand>) {
        if replacements.is_empty() {
            return;
        }
        self.blocks.values_mut().flat_map(BlockData::operands_mut).for_each(|operand| {
            while let Some(&replacement) = operand.var().and_then(|var| replacements.get(&var)) {
                *operand = replacement;
            }
        });
    }

    pub fn size(&self) -> usize {
        self.blocks.values().map(BlockData::size).sum()
    }

    pub fn operations(&self) -> impl Iterator<Item = (Op, &Operands)> {
        self.blocks.values().flat_map(BlockData::operations)
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.values().flat_map(|block| &block.insts)
    }

    /// The edges to `target` from the blocks in `from`.
    pub fn edges_to(&self, target: Block, from: &[Block]) -> impl Iterator<Item = &Edge> {
        from.iter().flat_map(|&from| &self.blocks[from].exit.edges).filter(move |edge| edge.target == target)
    }

    /// Whether the block that has these predecessors is a landing of an [`ExitKind::Catch`].
    pub fn is_landing(&self, from: &[Block]) -> bool {
        matches!(*from, [only] if self.blocks[only].exit.is_catch())
    }

    /// The variables for the result and for the raised value, if the exit is a catch.
    pub fn outcomes(&self, exit: &Exit) -> Option<[Var; 2]> {
        exit.is_catch().then(|| [0, 1].map(|index| self.blocks[exit.edges[index].target].params[0]))
    }

    pub fn has_catch(&self) -> bool {
        self.blocks.values().any(|block| block.exit.is_catch())
    }

    /// The arguments of each call of `callee`.
    pub fn calls_of(&self, callee: FunctionId) -> impl Iterator<Item = &Operands> {
        self.operations().filter(move |(op, _)| *op == Op::Call(callee)).map(|(_, args)| args)
    }

    /// Whether it has a loop or calls itself. It must be compact.
    pub fn repeats(&self, id: FunctionId) -> bool {
        self.callees().any(|callee| callee == id)
            || self.blocks.iter().any(|(block, data)| data.exit.edges.iter().any(|edge| edge.target <= block))
    }

    /// The kinds of closure that it makes.
    pub fn packs(&self) -> impl Iterator<Item = ClosureId> {
        self.insts().filter_map(|inst| if let Op::Pack(closure) = inst.op { Some(closure) } else { None })
    }

    /// The functions that it calls directly, once for each call.
    pub fn callees(&self) -> impl Iterator<Item = FunctionId> {
        self.operations().filter_map(|(op, _)| op.callee())
    }

    /// Its callees, and the `otherwise` functions of its indirect calls.
    pub fn references(&self) -> impl Iterator<Item = FunctionId> {
        self.operations().filter_map(|(mut op, _)| op.function_mut().copied())
    }

    /// Its constants other than atoms, and its templates.
    pub fn data_roots(&self) -> impl Iterator<Item = Value> {
        let constants = self.blocks.values().flat_map(BlockData::operands).filter_map(|operand| operand.constant());
        let templates = self.operations().filter_map(|(op, _)| {
            if let Op::Instantiate(template) | Op::CallOther(template) = op { Some(template) } else { None }
        });
        constants.chain(templates).filter(|root| !root.is_atom())
    }

    /// Drops unreachable blocks, puts the others in reverse postorder, and numbers the variables from 0.
    pub fn compact(&mut self) {
        let order = flow::reverse_postorder(self);
        if !order.iter().copied().eq(self.blocks.keys()) {
            self.reorder_blocks(&order);
        }
        let mut count = 0;
        let mut is_next = |var: &Var| {
            count += 1;
            var.0 == count - 1
        };
        let is_numbered = self.blocks.values().all(|data| {
            data.params.iter().all(&mut is_next) && data.insts.iter().all(|inst| inst.results.iter().all(&mut is_next))
        });
        self.var_count = if is_numbered { count } else { self.renumber_variables() };
    }

    fn reorder_blocks(&mut self, order: &[Block]) {
        let mut numbers = vec![ENTRY; self.blocks.len()];
        order.iter().zip(0..).for_each(|(old, new)| numbers[old.0 as usize] = Block(new));
        let mut old = std::mem::take(&mut self.blocks);
        self.blocks = order.iter().map(|&block| std::mem::take(&mut old[block])).collect();
        let edges = self.blocks.values_mut().flat_map(|data| &mut data.exit.edges);
        edges.for_each(|edge| edge.target = numbers[edge.target.0 as usize]);
    }

    /// Returns how many there are.
    fn renumber_variables(&mut self) -> u32 {
        // Variables may be beyond `var_count`: the specialiser numbers them across the whole program, and a part
        // that is split off has those of its function.
        let (mut dense, mut sparse, mut count) = (vec![None; self.var_count as usize], FxHashMap::default(), 0);
        for data in self.blocks.values_mut() {
            data.rename(|var| {
                let number = dense.get_mut(var.0 as usize).unwrap_or_else(|| sparse.entry(var).or_default());
                *number.get_or_insert_with(|| {
                    count += 1;
                    Var(count - 1)
                })
            });
        }
        count
    }

    /// A hash of its code that leaves out which functions it calls, and so survives their renumbering.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = FxHasher::default();
        let hash_op = |mut op: Op, hasher: &mut FxHasher| {
            op.function_mut().into_iter().for_each(|callee| *callee = FunctionId(0));
            op.hash(hasher);
        };
        for BlockData { params, insts, exit } in self.blocks.values() {
            params.hash(&mut hasher);
            for inst in insts {
                hash_op(inst.op, &mut hasher);
                (&inst.results[..], &inst.args[..]).hash(&mut hasher);
            }
            match exit.kind {
                ExitKind::TailCall(op) | ExitKind::Catch(op) => hash_op(op, &mut hasher),
                kind => kind.hash(&mut hasher),
            }
            (&exit.args[..], &exit.edges[..]).hash(&mut hasher);
        }
        hasher.finish()
    }
}

impl BlockData {
    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        self.insts.iter().flat_map(|inst| &inst.args).chain(self.exit.operands())
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        self.insts.iter_mut().flat_map(|inst| &mut inst.args).chain(self.exit.operands_mut())
    }

    pub fn definitions(&self) -> impl Iterator<Item = Var> {
        self.params.iter().chain(self.insts.iter().flat_map(|inst| &inst.results)).copied()
    }

    /// Every operation with its arguments, that of a tail call or a catch too.
    pub fn operations(&self) -> impl Iterator<Item = (Op, &Operands)> {
        let last = match self.exit.kind {
            ExitKind::TailCall(op) | ExitKind::Catch(op) => Some((op, &self.exit.args)),
            _ => None,
        };
        self.insts.iter().map(|inst| (inst.op, &inst.args)).chain(last)
    }

    pub fn operations_mut(&mut self) -> impl Iterator<Item = (&mut Op, &mut Operands)> {
        let last = match &mut self.exit.kind {
            ExitKind::TailCall(op) | ExitKind::Catch(op) => Some((op, &mut self.exit.args)),
            _ => None,
        };
        self.insts.iter_mut().map(|inst| (&mut inst.op, &mut inst.args)).chain(last)
    }

    /// Renames every variable, where it is defined and where it is used.
    pub fn rename(&mut self, mut rename: impl FnMut(Var) -> Var) {
        let results = self.insts.iter_mut().flat_map(|inst| &mut inst.results);
        self.params.iter_mut().chain(results).for_each(|var| *var = rename(*var));
        self.operands_mut().for_each(|operand| {
            if let Operand::Var(var) = operand {
                *var = rename(*var);
            }
        });
    }

    pub fn size(&self) -> usize {
        self.insts.len() + 1
    }
}

impl Exit {
    pub fn new(kind: ExitKind, args: &[Operand]) -> Exit {
        Exit { kind, args: Operands::from_slice(args), ..Exit::default() }
    }

    pub fn jump(target: Block, args: Vec<Operand>) -> Exit {
        Exit { kind: ExitKind::Jump, edges: smallvec![Edge { target, args }], ..Exit::default() }
    }

    pub fn branch(condition: Condition, args: [Operand; 2], targets: [Block; 2]) -> Exit {
        Exit::fork(ExitKind::Branch(condition), args, targets)
    }

    /// A branch or a catch, whose edges pass nothing.
    pub fn fork(kind: ExitKind, args: [Operand; 2], targets: [Block; 2]) -> Exit {
        let edges = targets.into_iter().map(|target| Edge { target, args: Vec::new() }).collect();
        Exit { kind, args: args[..].into(), edges, line: Line::default() }
    }

    pub fn is_catch(&self) -> bool {
        matches!(self.kind, ExitKind::Catch(_))
    }

    /// Turns a branch into a jump along the edge that it is known to take.
    pub fn decide(&mut self, holds: bool) {
        let edge = self.edges.swap_remove(usize::from(!holds));
        *self = Exit::jump(edge.target, edge.args);
    }

    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        self.args.iter().chain(self.edges.iter().flat_map(|edge| &edge.args))
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        self.args.iter_mut().chain(self.edges.iter_mut().flat_map(|edge| &mut edge.args))
    }
}
