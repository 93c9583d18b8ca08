//! Inlines the thunk of a `catch`, if nothing that the thunk calls can raise. Its own raises become jumps, and no
//! handler is set.
//!
//! ```text
//!     v2, v3, v4 = catch closure0           jump b1(closure0, 0)
//!     return v3                         b1(v2, v3):
//! function thunk.1 {                ⇒       jump b2(0, 7, 1)
//! b0(v0, v1):                           b2(v4, v5, v6):
//!     fault raised 7                        return v5
//! ```

use cranelift_entity::SecondaryMap;
use muc_runtime::fault::Cause;
use muc_runtime::system::VectorOperation;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::LARGEST_FUNCTION;
use super::inline::{copy_body, place_within};
use crate::ir::{
    Block, BlockData, Chains, ClosureId, Datum, Exit, ExitKind, Function, FunctionId, Module, Op, Operand,
};

pub fn raise_by_jumps(module: &mut Module) {
    if !module.operations().any(|(op, _)| matches!(op, Op::Catch { .. })) {
        return;
    }
    let may_raise = functions_that_may_raise(module);
    for id in module.functions.keys() {
        if !module.functions[id].insts().any(|inst| matches!(inst.op, Op::Catch { .. })) {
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
        // From the last to the first, since inlining one splits its block.
        for block in function.blocks.keys() {
            for position in (0..function.blocks[block].insts.len()).rev() {
                let inst = &function.blocks[block].insts[position];
                if let Op::Catch { .. } = inst.op
                    && let Some(thunk) = entry_of(inst.args[0])
                    && size + thunk.size() <= LARGEST_FUNCTION
                    && !thunk.operations().any(|(op, _)| may_hide_raise(op, &may_raise))
                {
                    size += thunk.size();
                    inline_thunk(&mut function, block, position, thunk, &mut module.chains);
                }
            }
        }
        module.functions[id] = function;
    }
}

fn inline_thunk(function: &mut Function, block: Block, position: usize, thunk: &Function, chains: &mut Chains) {
    let data = &mut function.blocks[block];
    let (mut insts, exit) = (data.insts.split_off(position), std::mem::take(&mut data.exit));
    let (catch, result) = (insts.remove(0), function.new_var());
    let after = function.blocks.push(BlockData { params: catch.results.to_vec(), insts, exit });
    let exit = Exit::jump(after, vec![result.into(), Operand::NIL, Operand::NIL]);
    let returned = function.blocks.push(BlockData { params: vec![result], insts: Vec::new(), exit });
    let start = copy_body(function, thunk, Some(returned));
    place_within(function, start, catch.line.chain, chains);
    function.blocks[block].exit = Exit::jump(start, catch.args.to_vec());
    for (_, copy) in function.blocks.iter_mut().filter(|(copy, _)| *copy >= start) {
        if copy.exit.kind == ExitKind::Fault(Cause::Raised) {
            copy.exit = Exit::jump(after, vec![Operand::NIL, copy.exit.args[0], Operand::Const(Value::atom(1))]);
        }
    }
}

/// Whether a raise may come out of the operation, where no jump could replace it.
fn may_hide_raise(op: Op, may_raise: &SecondaryMap<FunctionId, bool>) -> bool {
    match op {
        Op::Call(callee) => may_raise[callee],
        Op::Catch { .. } => false,
        Op::Vector(VectorOperation::Ref | VectorOperation::Set) | Op::ReadByte | Op::WriteByte | Op::System(_) => true,
        _ => op.is_call(),
    }
}

fn functions_that_may_raise(module: &Module) -> SecondaryMap<FunctionId, bool> {
    let (mut may_raise, mut callers) = (SecondaryMap::new(), SecondaryMap::<FunctionId, Vec<FunctionId>>::new());
    let mut pending = Vec::new();
    for (id, function) in module.functions.iter() {
        function.callees().for_each(|callee| callers[callee].push(id));
        let raises = function.blocks.values().any(|block| block.exit.kind == ExitKind::Fault(Cause::Raised));
        pending.extend((raises || function.operations().any(|(op, _)| may_hide_raise(op, &may_raise))).then_some(id));
    }
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut may_raise[id], true) {
            pending.extend(&callers[id]);
        }
    }
    may_raise
}
