//! Returns a new pair as its head and its tail, in registers, if a caller takes it apart.
//!
//! ```text
//!     v2 = call divide.1(v0)           v2, v3 = call divide.1(v0)
//!     v3 = head v2
//!     v4 = tail v2
//!     v5 = add v3, v4          ⇒       v4 = add v2, v3
//! function divide.1 {              function divide.1 gives 2 {
//!     v3 = cons v1, v2
//!     return v3                        return v1, v2
//! ```
//!
//! Each caller builds the pair again, and simplifying removes that unless the pair itself is needed.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::ir::flow::use_counts;
use crate::ir::{ExitKind, Function, FunctionId, Inst, Module, Op, Operand, RESULTS_IN_REGISTERS, Var};
use crate::passes::simplify::simplify;

pub fn return_in_registers(module: &mut Module) {
    for _ in 1..RESULTS_IN_REGISTERS {
        let is_chosen = choose_functions(module);
        if !module.functions.keys().any(|id| is_chosen[id]) {
            return;
        }
        for (id, function) in module.functions.iter_mut() {
            if is_chosen[id] || function.callees().any(|callee| is_chosen[callee]) {
                split_last_result(function, is_chosen[id], &is_chosen);
            }
        }
        simplify(module);
    }
}

/// The pairs whose only use is in the exit of a block, with their parts.
pub(super) fn fresh_pairs(function: &Function) -> FxHashMap<Var, [Operand; 2]> {
    let mut uses = use_counts(function);
    // A use by an instruction counts twice.
    let stored = function.insts().flat_map(|inst| &inst.args).filter_map(|arg| arg.var());
    stored.for_each(|var| uses[var] += 1);
    let pairs = function.insts().filter(|inst| inst.op == Op::Cons && uses[inst.results[0]] == 1);
    pairs.map(|inst| (inst.results[0], [inst.args[0], inst.args[1]])).collect()
}

/// The variables whose head or tail is taken.
pub(super) fn opened_vars(function: &Function) -> SecondaryMap<Var, bool> {
    let mut opened = SecondaryMap::new();
    let openers = function.operations().filter(|(op, _)| matches!(op, Op::Head | Op::Tail | Op::AsCell(_)));
    openers.filter_map(|(_, args)| args[0].var()).for_each(|var| opened[var] = true);
    opened
}

/// Functions that tail-call each other return alike, so they are chosen as a group: if all that they return are new
/// pairs, and some caller takes the pair apart.
fn choose_functions(module: &Module) -> SecondaryMap<FunctionId, bool> {
    let mut groups = Groups { parents: (0..module.functions.len()).collect() };
    let (exposed, mut unfit, mut wanted) = (module.exposed(), Vec::new(), Vec::new());
    for (id, function) in module.functions.iter() {
        let (fresh, opened) = (fresh_pairs(function), opened_vars(function));
        unfit.extend((exposed[id] || function.results >= RESULTS_IN_REGISTERS).then_some(id));
        for block in function.blocks.values() {
            match block.exit.kind {
                ExitKind::TailCall(Op::Call(callee)) => groups.unite(id, callee),
                ExitKind::Return
                    if block
                        .exit
                        .args
                        .last()
                        .and_then(|last| last.var())
                        .is_some_and(|last| fresh.contains_key(&last)) => {}
                ExitKind::Return | ExitKind::TailCall(_) => unfit.push(id),
                _ => {}
            }
            for inst in block.insts.iter().filter(|inst| inst.results.last().is_some_and(|&last| opened[last])) {
                wanted.extend(inst.op.callee());
            }
        }
    }
    let mut is_group_chosen = vec![false; module.functions.len()];
    wanted.into_iter().for_each(|id| is_group_chosen[groups.find(id)] = true);
    unfit.into_iter().for_each(|id| is_group_chosen[groups.find(id)] = false);
    let mut is_chosen = SecondaryMap::new();
    module.functions.keys().for_each(|id| is_chosen[id] = is_group_chosen[groups.find(id)]);
    is_chosen
}

fn split_last_result(function: &mut Function, returns_parts: bool, is_chosen: &SecondaryMap<FunctionId, bool>) {
    let fresh = fresh_pairs(function);
    function.results += usize::from(returns_parts);
    for block in function.blocks.keys() {
        let exit = &mut function.blocks[block].exit;
        if returns_parts && exit.kind == ExitKind::Return {
            let pair = exit.args.pop().and_then(Operand::var);
            exit.args.extend(pair.into_iter().flat_map(|pair| fresh[&pair]));
        }
        for mut inst in std::mem::take(&mut function.blocks[block].insts) {
            let rebuilt = matches!(inst.op, Op::Call(callee) if is_chosen[callee]).then(|| {
                let (pair, parts) = (inst.results.pop(), [function.new_var(), function.new_var()]);
                inst.results.extend(parts);
                Inst::new(pair, Op::Cons, &parts.map(Operand::Var))
            });
            function.blocks[block].insts.extend([inst].into_iter().chain(rebuilt));
        }
    }
}

/// A union-find forest of functions.
struct Groups {
    parents: Vec<usize>,
}

impl Groups {
    fn find(&mut self, id: FunctionId) -> usize {
        let mut member = id.index();
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    fn unite(&mut self, first: FunctionId, second: FunctionId) {
        let (first, second) = (self.find(first), self.find(second));
        self.parents[first] = second;
    }
}
