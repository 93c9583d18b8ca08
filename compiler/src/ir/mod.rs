//! The residual program: first-order functions in SSA form, with no environments and no macros.
//!
//! - A *packed closure* is an object with a header and captured values, which stands for the cells of a function. All
//!   those that one piece of code makes are of one *kind*, a [`Closure`]. An *entry* is the function that a call of it
//!   runs.
//! - A *template* is data with holes for arguments and globals, from which the runtime builds cells.
//! - A *site* is an atom that says where in the source a call is, for the message of a fault.
//! - A function is *compact* if all its blocks are reachable and in reverse postorder, and its variables are numbered
//!   in order from 0. An edge to an earlier block, or to its own, then closes a loop.
//! - A block is *cold* if it leads only to a fault or to the interpreter.

mod chains;
mod data;
pub mod flow;
mod function;
mod inst;
mod text;
mod verify;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use muc_runtime::layout::{LIST_ENTRY, MAX_DIRECT_OPERANDS, Service};
use muc_runtime::names::Names;
use muc_runtime::trace::Call;
use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

pub use chains::{Chain, Chains};
pub use data::{Data, Datum, Visited};
pub use function::{BlockData, Edge, Exit, ExitKind, Function};
pub use inst::{Condition, Inst, Line, Op, Operand, Operands, Requirement, fold_wide};
#[cfg(test)]
pub use text::read;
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

/// Both targets have this many registers for results, beside those that the collector's stack watermark needs.
pub const RESULTS_IN_REGISTERS: usize = 4;

pub struct Module {
    pub functions: PrimaryMap<FunctionId, Function>,
    pub main: FunctionId,
    pub closures: PrimaryMap<ClosureId, Closure>,
    pub data: Data,
    /// The globals that are set on first use. Code reads them before that, and finds `()`.
    pub lazy_globals: FxHashSet<Global>,
    pub names: Names,
    /// A site is an atom that indexes these.
    pub sites: Vec<Call>,
    pub chains: Chains,
}

/// A kind of packed closure. One with no entries may stand for any cells, such as an environment or a macro.
#[derive(Clone)]
pub struct Closure {
    pub captures: usize,
    /// Of the cells that it stands for. `types` puts the outline here if the program never looks at them.
    pub template: Value,
    /// A smaller template that is enough for a fault's message, or else the same one.
    pub outline: Value,
    /// By operand count. Each takes the closure, a site and the operands. A missing one is left to the runtime.
    pub entries: [Option<FunctionId>; LIST_ENTRY + 1],
}

/// The entry that a call with `count` operands uses.
pub fn entry_for(count: usize) -> usize {
    if count <= MAX_DIRECT_OPERANDS { count } else { LIST_ENTRY }
}

/// How many operands an entry takes. A list is one.
pub fn operand_count(entry: usize) -> usize {
    if entry == LIST_ENTRY { 1 } else { entry }
}

/// The service of the runtime that makes a call if there is no such entry.
pub fn service_for(entry: usize) -> Service {
    if entry == LIST_ENTRY { Service::ApplyList } else { Service::Apply }
}

impl Module {
    /// The name in the source, and a number that makes it unique.
    pub fn function_name(&self, id: FunctionId) -> String {
        format!("{}.{}", self.functions[id].name, id.0)
    }

    /// The constants and templates that the code and the closures refer to.
    pub fn data_roots(&self) -> impl Iterator<Item = Value> {
        self.functions
            .values()
            .flat_map(Function::data_roots)
            .chain(self.closures.values().map(|closure| closure.template))
    }

    /// Whether the runtime may build the cells that a closure stands for, and so needs all that it captured.
    pub fn may_unpack(&self, closure: &Closure) -> bool {
        closure.template != closure.outline || self.data.has_arguments(closure.template)
    }

    /// Changes every reference to a function.
    pub fn redirect(&mut self, replace: impl Fn(FunctionId) -> FunctionId) {
        let blocks = self.functions.values_mut().flat_map(|function| function.blocks.values_mut());
        let calls = blocks.flat_map(BlockData::operations_mut).filter_map(|(op, _)| op.function_mut());
        let entries = self.closures.values_mut().flat_map(|closure| &mut closure.entries).flatten();
        calls.chain(entries).chain([&mut self.main]).for_each(|id| *id = replace(*id));
    }

    /// Whether each function is called through a closure or by the runtime, so that its signature is fixed.
    pub fn exposed(&self) -> SecondaryMap<FunctionId, bool> {
        let mut exposed = SecondaryMap::new();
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
