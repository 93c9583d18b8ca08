//! Inlines the thunk of a `catch`, if nothing that the thunk calls can raise. Its own raises become jumps, and no
//! handler is set.
//!
//! ```text
//!     catch call-closure closure0() returns b1 raises b2           jump b1(closure0, 0)
//! b2(v3):                                                      b1(v2, v3):
//!     return v3                                            ⇒       jump b2(7)
//! function thunk.1 {                                           b2(v4):
//!     fault raised 7                                               return v4
//! ```

use cranelift_entity::SecondaryMap;
use muc_runtime::fault::Cause;
use muc_runtime::system::VectorOperation;
use rustc_hash::FxHashMap;

use super::LARGEST_FUNCTION;
use super::inline::{copy_body, place_within};
use crate::ir::{Block, Chains, ClosureId, Datum, Exit, ExitKind, Function, FunctionId, Module, Op, Operand};

pub fn raise_by_jumps(module: &mut Module) {
    if !module.functions.values().any(Function::has_catch) {
        return;
    }
    let may_raise = functions_that_may_raise(module);
    for id in module.functions.keys() {
        if !module.functions[id].has_catch() {
            continue;
        }
        let mut function = module.functions[id].clone();
        let packs = function.insts().filter_map(|inst| match inst.op {
            Op::Pack(closure) => Some((inst.results[0].into(), closure)),
            _ => None,
        });
        let (packs, mut size): (FxHashMap<Operand, ClosureId>, usize) = (packs.collect(), function.size());
        let entry_of = |thunk: Operand| {
            let closure = match thunk.constant().and_then(|constant| module.data.get(constant)) {
                Some(Datum::Closure(closure, _)) => closure,
                _ => *packs.get(&thunk)?,
            };
            module.closures[closure].entries[0].map(|entry| &module.functions[entry])
        };
        for block in function.blocks.keys() {
            let exit = &function.blocks[block].exit;
            if exit.is_catch()
                && let Some(thunk) = entry_of(exit.args[0])
                && size + thunk.size() <= LARGEST_FUNCTION
                && !hides_raise(thunk, &may_raise)
            {
                size += thunk.size();
                inline_thunk(&mut function, block, thunk, &mut module.chains);
            }
        }
        module.functions[id] = function;
    }
}

fn inline_thunk(function: &mut Function, block: Block, thunk: &Function, chains: &mut Chains) {
    let catch = std::mem::take(&mut function.blocks[block].exit);
    let [returned, raised] = [0, 1].map(|index| catch.edges[index].target);
    let start = copy_body(function, thunk, Some(returned));
    place_within(function, start, catch.line.chain, chains);
    function.blocks[block].exit = Exit::jump(start, catch.args.to_vec());
    for (_, copy) in function.blocks.iter_mut().filter(|(copy, _)| *copy >= start) {
        if copy.exit.kind == ExitKind::Fault(Cause::Raised) {
            copy.exit = Exit::jump(raised, vec![copy.exit.args[0]]);
        }
    }
}

/// Whether a raise may come out of one of its operations, where no jump could replace it.
fn hides_raise(function: &Function, may_raise: &SecondaryMap<FunctionId, bool>) -> bool {
    let may_let_out = |op: Op| match op {
        Op::Call(callee) => may_raise[callee],
        _ if op.only_computes() => false,
        Op::Vector(VectorOperation::Ref | VectorOperation::Set) | Op::ReadByte | Op::WriteByte | Op::System(_) => true,
        _ => op.is_call(),
    };
    function.insts().any(|inst| may_let_out(inst.op))
        || function.blocks.values().any(|block| matches!(block.exit.kind, ExitKind::TailCall(op) if may_let_out(op)))
}

fn functions_that_may_raise(module: &Module) -> SecondaryMap<FunctionId, bool> {
    let (mut may_raise, mut callers) = (SecondaryMap::new(), SecondaryMap::<FunctionId, Vec<FunctionId>>::new());
    let mut pending = Vec::new();
    for (id, function) in module.functions.iter() {
        function.callees().for_each(|callee| callers[callee].push(id));
        let raises = function.blocks.values().any(|block| block.exit.kind == ExitKind::Fault(Cause::Raised));
        pending.extend((raises || hides_raise(function, &may_raise)).then_some(id));
    }
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut may_raise[id], true) {
            pending.extend(&callers[id]);
        }
    }
    may_raise
}
