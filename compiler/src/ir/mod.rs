//! The residual program: first-order functions in SSA form, with no environments and no macros.

mod data;
pub mod flow;
mod print;
mod verify;

use cranelift_entity::{PrimaryMap, entity_impl};
use muc_runtime::builtin::{Arithmetic, MAX_SHIFT};
use muc_runtime::fault::Cause;
use muc_runtime::layout::{LIST_ENTRY, MAX_DIRECT_OPERANDS, Service};
use muc_runtime::names::Names;
use muc_runtime::places::Place;
use muc_runtime::value::Value;
use smallvec::{SmallVec, smallvec};

pub use data::{Data, Datum, Visited};
pub use verify::verify;

macro_rules! entities {
    ($($name:ident $prefix:literal),*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

entities!(Var "v", Block "b", FunctionId "f", ClosureId "closure", Global "global");

pub const ENTRY: Block = Block(0);

pub struct Module {
    pub functions: PrimaryMap<FunctionId, Function>,
    pub main: FunctionId,
    pub closures: PrimaryMap<ClosureId, Closure>,
    pub data: Data,
    /// The globals that are read before they are set, when they are `()`.
    pub lazy_globals: rustc_hash::FxHashSet<Global>,
    pub names: Names,
    /// A site is an atom that indexes these.
    pub places: Vec<Place>,
}

/// A kind of packed closure.
#[derive(Clone)]
pub struct Closure {
    pub captures: usize,
    /// The list that it stands for, or the outline once it is proved that the program never looks.
    pub template: Value,
    /// `(pattern … …)`, which is enough for a message, and for the runtime to find that operands do not fit.
    pub outline: Value,
    /// By operand count. Each takes the closure, a site and the operands. A missing one is left to the runtime.
    pub entries: [Option<FunctionId>; LIST_ENTRY + 1],
}

/// The entry that a call with `count` operands uses.
pub fn entry_for(count: usize) -> usize {
    if count <= MAX_DIRECT_OPERANDS { count } else { LIST_ENTRY }
}

#[derive(Clone, Default)]
pub struct Function {
    pub name: String,
    pub site: u32,
    /// The parameters of the first block are those of the function. No edge leads to it.
    pub blocks: PrimaryMap<Block, BlockData>,
    pub var_count: u32,
    pub results: usize,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct BlockData {
    pub params: Vec<Var>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Operand {
    Var(Var),
    /// An atom, or a constant in the module's [`Data`].
    Const(Value),
}

pub type Operands = SmallVec<[Operand; 3]>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Inst {
    pub results: SmallVec<[Var; 2]>,
    pub op: Op,
    pub args: Operands,
    pub line: Line,
}

/// A line of the program for line tables, or 0. It has no bearing on whether two pieces of code are equal.
#[derive(Clone, Copy, Default, Eq)]
pub struct Line(pub u32);

impl PartialEq for Line {
    fn eq(&self, _: &Line) -> bool {
        true
    }
}

impl std::hash::Hash for Line {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Op {
    /// Two atoms, which have been checked.
    Arithmetic(Arithmetic),
    /// Gives `~~true` or `~~false`.
    Test(Condition),
    /// A value and a site: faults unless the value meets the requirement.
    Check(Requirement, Cause),
    /// A value and a site: gives a plain cell, unpacking a closure, or faults on an atom.
    AsCell(Cause),
    Head,
    Tail,
    Cons,
    /// A cell that was made with [`Op::OpenCons`], and its tail.
    SetTail,
    /// A cell with the given head, whose tail is set later. Unlike `Cons`, it has an identity.
    OpenCons,
    Pack(ClosureId),
    Captured(ClosureId, usize),
    GetGlobal(Global),
    SetGlobal(Global),
    /// Builds a template in [`Data`] from its arguments.
    Instantiate(Value),
    /// A handle and a site.
    ReadByte,
    /// A handle, a checked byte and a site.
    WriteByte,
    /// A site, then the operands of the system operation with this code, which calls no μ code.
    System(u32),
    Call(FunctionId),
    /// A function, a site, and what this entry takes. One that is not a packed closure goes to `otherwise`.
    CallEntry {
        entry: usize,
        otherwise: Option<FunctionId>,
    },
    /// A site, a receiver that is no function, its operands as a constant, and the arguments of this template of the
    /// environment. The interpreter makes the call.
    CallOther(Value),
    /// A site, then what the service takes.
    Service(Service),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Requirement {
    Atom,
    /// Of a value that is not a packed closure.
    Cell,
    Nil,
    Byte,
    /// Of an atom.
    Shift,
    NotZero,
}

/// A question about two operands. Those about one ignore the second.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Condition {
    /// Equality, where one side is an atom.
    Same,
    Equal,
    /// Order, where both sides are atoms.
    AtMost,
    Ordered,
    IsAtom,
    /// Whether it is a receiver that evaluates its operands.
    IsFunction,
    /// Whether a packed closure is of this kind.
    IsKind(ClosureId),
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

impl Operand {
    pub const NIL: Operand = Operand::Const(Value::NIL);

    pub fn var(self) -> Option<Var> {
        match self {
            Operand::Var(var) => Some(var),
            Operand::Const(_) => None,
        }
    }

    pub fn constant(self) -> Option<Value> {
        match self {
            Operand::Var(_) => None,
            Operand::Const(value) => Some(value),
        }
    }

    pub fn number(self) -> Option<u32> {
        self.constant()?.as_atom()
    }
}

impl From<Var> for Operand {
    fn from(var: Var) -> Operand {
        Operand::Var(var)
    }
}

impl Op {
    /// Whether it can be dropped when its result is not used.
    pub fn is_pure(self) -> bool {
        use Op::*;
        matches!(
            self,
            Arithmetic(_)
                | Test(_)
                | Head
                | Tail
                | Cons
                | OpenCons
                | Pack(_)
                | Captured(..)
                | GetGlobal(_)
                | Instantiate(_)
        )
    }

    /// Whether it may run μ code.
    pub fn is_call(self) -> bool {
        matches!(self, Op::Call(_) | Op::CallEntry { .. } | Op::CallOther(_) | Op::Service(_))
    }

    /// Whether it hands the interpreter a receiver, with operands that are not evaluated.
    pub fn is_call_of_other(self) -> bool {
        matches!(self, Op::CallOther(_) | Op::Service(Service::Call))
    }

    pub fn callee(self) -> Option<FunctionId> {
        if let Op::Call(callee) = self { Some(callee) } else { None }
    }

    /// The function that it calls, by name or in place of an entry.
    pub fn function_mut(&mut self) -> Option<&mut FunctionId> {
        if let Op::Call(function) | Op::CallEntry { otherwise: Some(function), .. } = self {
            Some(function)
        } else {
            None
        }
    }

    pub fn result_count(self) -> usize {
        usize::from(!matches!(self, Op::Check(..) | Op::SetTail | Op::SetGlobal(_) | Op::WriteByte))
    }
}

impl Requirement {
    /// Whether the atom `number` meets it.
    pub fn admits(self, number: u32) -> bool {
        match self {
            Requirement::Atom => true,
            Requirement::Cell => false,
            Requirement::Nil => number == 0,
            Requirement::Byte => number <= u8::MAX.into(),
            Requirement::Shift => number <= MAX_SHIFT,
            Requirement::NotZero => number != 0,
        }
    }
}

impl Inst {
    pub fn new(result: Option<Var>, op: Op, args: &[Operand]) -> Inst {
        Inst { results: result.into_iter().collect(), op, args: args.into(), line: Line(0) }
    }
}

impl Exit {
    pub fn new(kind: ExitKind, args: &[Operand]) -> Exit {
        Exit { kind, args: args.into(), ..Exit::default() }
    }

    pub fn jump(target: Block, args: Vec<Operand>) -> Exit {
        Exit { kind: ExitKind::Jump, edges: smallvec![Edge { target, args }], ..Exit::default() }
    }

    pub fn branch(condition: Condition, args: [Operand; 2], targets: [Block; 2]) -> Exit {
        let edges = targets.into_iter().map(|target| Edge { target, args: Vec::new() }).collect();
        Exit { kind: ExitKind::Branch(condition), args: args[..].into(), edges, line: Line(0) }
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

    /// Every operation with its arguments, that of a tail call too.
    pub fn operations(&self) -> impl Iterator<Item = (Op, &Operands)> {
        let tail = if let ExitKind::TailCall(op) = self.exit.kind { Some((op, &self.exit.args)) } else { None };
        self.insts.iter().map(|inst| (inst.op, &inst.args)).chain(tail)
    }

    pub fn operations_mut(&mut self) -> impl Iterator<Item = (&mut Op, &mut Operands)> {
        let tail =
            if let ExitKind::TailCall(op) = &mut self.exit.kind { Some((op, &mut self.exit.args)) } else { None };
        self.insts.iter_mut().map(|inst| (&mut inst.op, &mut inst.args)).chain(tail)
    }

    /// Renames every variable, where it is defined and where it is used.
    pub fn rename(&mut self, mut rename: impl FnMut(Var) -> Var) {
        for var in self.params.iter_mut().chain(self.insts.iter_mut().flat_map(|inst| &mut inst.results)) {
            *var = rename(*var);
        }
        for operand in self.operands_mut() {
            if let Operand::Var(var) = operand {
                *var = rename(*var);
            }
        }
    }

    pub fn size(&self) -> usize {
        self.insts.len() + 1
    }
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
    pub fn substitute(&mut self, replacements: &rustc_hash::FxHashMap<Var, Operand>) {
        for operand in self.blocks.values_mut().flat_map(BlockData::operands_mut).filter(|_| !replacements.is_empty()) {
            while let Some(&replacement) = operand.var().and_then(|var| replacements.get(&var)) {
                *operand = replacement;
            }
        }
    }

    pub fn size(&self) -> usize {
        self.blocks.values().map(BlockData::size).sum()
    }

    pub fn operations(&self) -> impl Iterator<Item = (Op, &Operands)> {
        self.blocks.values().flat_map(BlockData::operations)
    }

    /// The functions that it calls directly, once for each call.
    pub fn callees(&self) -> impl Iterator<Item = FunctionId> {
        self.operations().filter_map(|(op, _)| op.callee())
    }

    /// Its callees, and the functions that stand in for entries.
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
        let mut blocks = vec![ENTRY; self.blocks.len()];
        order.iter().zip(0..).for_each(|(old, new)| blocks[old.0 as usize] = Block(new));
        let mut vars: rustc_hash::FxHashMap<Var, Var> = Default::default();
        vars.reserve(self.var_count as usize);
        let mut old = std::mem::take(&mut self.blocks);
        for block in order {
            let mut data = std::mem::take(&mut old[block]);
            data.exit.edges.iter_mut().for_each(|edge| edge.target = blocks[edge.target.0 as usize]);
            data.rename(|var| {
                let next = Var(vars.len() as u32);
                *vars.entry(var).or_insert(next)
            });
            self.blocks.push(data);
        }
        self.var_count = vars.len() as u32;
    }
}

impl Module {
    pub fn data_roots(&self) -> impl Iterator<Item = Value> {
        self.functions
            .values()
            .flat_map(Function::data_roots)
            .chain(self.closures.values().map(|closure| closure.template))
    }

    /// Changes every reference to a function.
    pub fn redirect(&mut self, replace: impl Fn(FunctionId) -> FunctionId) {
        let blocks = self.functions.values_mut().flat_map(|function| function.blocks.values_mut());
        let calls = blocks.flat_map(BlockData::operations_mut).filter_map(|(op, _)| op.function_mut());
        let entries = self.closures.values_mut().flat_map(|closure| &mut closure.entries).flatten();
        calls.chain(entries).chain([&mut self.main]).for_each(|id| *id = replace(*id));
    }

    /// Whether each function is called other than by name, so that its signature is fixed.
    pub fn exposed(&self) -> cranelift_entity::SecondaryMap<FunctionId, bool> {
        let mut exposed = cranelift_entity::SecondaryMap::new();
        let entries = self.closures.values().flat_map(|closure| closure.entries).flatten();
        let stand_ins = self
            .operations()
            .filter_map(|(op, _)| if let Op::CallEntry { otherwise, .. } = op { otherwise } else { None });
        entries.chain(stand_ins).chain([self.main]).for_each(|function| exposed[function] = true);
        exposed
    }

    pub fn operations(&self) -> impl Iterator<Item = (Op, &Operands)> {
        self.functions.values().flat_map(Function::operations)
    }
}
