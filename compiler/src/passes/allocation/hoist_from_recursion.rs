//! Builds a pair or closure before a recursion and passes it down, if every level would build the same one.
//!
//! ```text
//! function fill.0 {                  function fill.0 {
//!                                        v2 = cons v1, v1
//!                                        tail call fill.1(v0, v1, v2)
//!                                ⇒   function fill.1 {
//!     v2 = cons v1, v1
//!     v4 = call fill.0(v3, v1)           v4 = call fill.1(v3, v1, v2)
//!     v5 = cons v4, v2                   v5 = cons v4, v2
//! ```

use rustc_hash::FxHashSet;

use super::hoist_from_loops::is_invariant_allocation;
use crate::ir::{BlockData, ENTRY, Exit, ExitKind, Module, Op, Operand, Operands, Var, flow};

pub fn hoist(module: &mut Module) {
    for id in module.functions.keys() {
        let (inner_id, function) = (module.functions.next_key(), &mut module.functions[id]);
        let self_calls: Vec<&Operands> = function.calls_of(id).collect();
        if self_calls.is_empty() {
            continue;
        }
        let params = function.params().to_vec();
        let is_fixed = |&(index, &param): &(usize, &Var)| self_calls.iter().all(|args| args[index] == param.into());
        let mut fixed: FxHashSet<Var> = params.iter().enumerate().filter(is_fixed).map(|(_, &param)| param).collect();
        // Only what a warm operation uses is worth it. A value that is just returned is built once anyway.
        let is_cold = flow::cold_blocks(function);
        let warm = || function.blocks.iter().filter(|(block, _)| !is_cold[*block]).map(|(_, data)| data);
        let stored: FxHashSet<Operand> =
            warm().flat_map(BlockData::operations).flat_map(|(_, args)| args.iter().copied()).collect();
        let mut hoisted = Vec::new();
        for block in function.blocks.values_mut() {
            hoisted.extend(block.insts.extract_if(.., |inst| {
                is_invariant_allocation(inst, |var| fixed.contains(&var))
                    && stored.contains(&inst.results[0].into())
                    && fixed.insert(inst.results[0])
            }));
        }
        if hoisted.is_empty() {
            continue;
        }
        let built: Vec<Var> = hoisted.iter().map(|inst| inst.results[0]).collect();
        let mut inner = function.clone();
        inner.blocks[ENTRY].params.extend(&built);
        for (op, args) in
            inner.blocks.values_mut().flat_map(BlockData::operations_mut).filter(|(op, _)| **op == Op::Call(id))
        {
            *op = Op::Call(inner_id);
            args.extend(built.iter().map(|&var| Operand::Var(var)));
        }
        let args: Vec<Operand> = inner.params().iter().map(|&param| param.into()).collect();
        function.blocks[ENTRY] =
            BlockData { params, insts: hoisted, exit: Exit::new(ExitKind::TailCall(Op::Call(inner_id)), &args) };
        function.compact();
        module.functions.push(inner);
    }
}
