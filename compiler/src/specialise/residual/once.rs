//! Known calls that were too costly to compute at build time are computed at run time and kept.
//!
//! ```text
//! r = call primes(100000)    ⇒    r = call once(100000), which calls `primes` only the first two times
//! n = call length(r)         ⇒    n = call once(r)
//! ```
//!
//! The first result is not kept, so a call that is made only once holds on to no memory.

use cranelift_entity::SecondaryMap;
use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

use super::Residual;
use crate::ir::{BlockData, Condition, ENTRY, Exit, ExitKind, Function, FunctionId, Global, Inst, Op, Operand, Var};

#[derive(Default)]
pub struct KnownCalls {
    /// The functions that a known computation was left to.
    callees: FxHashSet<FunctionId>,
    /// The functions whose last parameter is a site, which has no bearing on the result.
    take_site: FxHashSet<FunctionId>,
}

impl Residual<'_> {
    pub fn note_call(&mut self, callee: FunctionId, is_costly: bool, takes_site: bool) {
        self.known_calls.callees.extend(is_costly.then_some(callee));
        self.known_calls.take_site.extend(takes_site.then_some(callee));
    }

    pub(super) fn keep_constant_results(&mut self, main: FunctionId) {
        if self.known_calls.callees.is_empty() {
            return;
        }
        let mut callers = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
        for (id, function) in &self.functions {
            function.callees().for_each(|callee| callers[callee].push(id));
        }
        let has_effect = |id: &FunctionId| !self.functions[*id].operations().all(|(op, _)| is_repeatable(op));
        let impure = with_callers(self.functions.keys().filter(has_effect).collect(), &callers);
        for id in self.functions.keys().filter(|&id| id != main) {
            // A call that leads back here is part of a loop, and must stay a tail call.
            let above = std::cell::LazyCell::new(|| with_callers(vec![id], &callers));
            let (mut blocks, mut constant) = (self.functions[id].blocks.clone(), FxHashSet::<Var>::default());
            for inst in blocks.values_mut().flat_map(|block| &mut block.insts) {
                let has_site = match inst.op {
                    Op::Call(callee) => self.known_calls.take_site.contains(&callee),
                    op => matches!(op, Op::AsCell(_)),
                };
                let vars = || inst.args[..inst.args.len() - usize::from(has_site)].iter().filter_map(|arg| arg.var());
                if !vars().all(|var| constant.contains(&var)) {
                    continue;
                }
                let is_derived = vars().next().is_some();
                match inst.op {
                    Op::Call(callee)
                        if (is_derived || self.known_calls.callees.contains(&callee))
                            && inst.results.len() == 1
                            && !impure.contains(&callee)
                            && !above.contains(&callee) =>
                    {
                        let global = self.constants.new_lazy_global();
                        inst.op = Op::Call(self.functions.push(keeping(&self.functions[callee], callee, global)));
                        constant.extend(&inst.results);
                    }
                    Op::Arithmetic(_) | Op::Wide(..) | Op::Cons | Op::AsCell(_) | Op::Head | Op::Tail if is_derived => {
                        constant.extend(&inst.results)
                    }
                    _ => {}
                }
            }
            self.functions[id].blocks = blocks;
        }
    }
}

/// Whether it has no effect but a fault. A vector that was kept could not be updated in place.
fn is_repeatable(op: Op) -> bool {
    (op.is_pure() && !op.gives_vector())
        || op.only_computes()
        || matches!(op, Op::Check(..) | Op::AsCell(_) | Op::SetGlobal(_) | Op::Call(_))
}

/// The functions, and all that lead to them.
fn with_callers(
    mut pending: Vec<FunctionId>,
    callers: &SecondaryMap<FunctionId, Vec<FunctionId>>,
) -> FxHashSet<FunctionId> {
    let mut found = FxHashSet::default();
    while let Some(id) = pending.pop() {
        if found.insert(id) {
            pending.extend(&callers[id]);
        }
    }
    found
}

/// A function that calls `callee`. The global goes from `()` to 1, and then to a list of the result.
fn keeping(model: &Function, callee: FunctionId, global: Global) -> Function {
    let mut function = Function { name: model.name.clone(), site: model.site, results: 1, ..Function::default() };
    let [_, missing, first, second, kept] = [(); 5].map(|()| function.blocks.push(BlockData::default()));
    function.blocks[ENTRY].params = model.params().iter().map(|_| function.new_var()).collect();
    let args: Vec<Operand> = function.params().iter().map(|&param| param.into()).collect();
    let state = function.append(ENTRY, Op::GetGlobal(global), &[]);
    function.blocks[ENTRY].exit = Exit::branch(Condition::IsAtom, [state, Operand::NIL], [missing, kept]);
    let result = function.append(missing, Op::Call(callee), &args);
    function.blocks[missing].exit = Exit::branch(Condition::Same, [state, Operand::NIL], [first, second]);
    let list = function.append(second, Op::Cons, &[result, Operand::NIL]);
    for (block, next) in [(first, Operand::Const(Value::atom(1))), (second, list)] {
        function.blocks[block].insts.push(Inst::new(None, Op::SetGlobal(global), &[next]));
        function.blocks[block].exit = Exit::new(ExitKind::Return, &[result]);
    }
    let result = function.append(kept, Op::Head, &[state]);
    function.blocks[kept].exit = Exit::new(ExitKind::Return, &[result]);
    function.compact();
    function
}
