//! Builds a pair or closure before a loop or a recursion, if it is the same in every round. The specialiser passes such values part
//! by part, and without this a loop that stores one would store a new copy each time.
//!
//! ```text
//! b1(xs): v = cons a, b; jump b1(cons v, xs)    ⇒    v = cons a, b    b1(xs): jump b1(cons v, xs)
//! ```

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use crate::ir::flow::{self, Dominators};
use crate::ir::{Block, BlockData, ENTRY, Exit, ExitKind, Function, Inst, Module, Op, Operand, Operands, Var};

pub fn hoist_allocations(module: &mut Module) {
    for function in module.functions.values_mut() {
        let dominators = Dominators::of(function);
        // Inner loops first, so that what leaves one can leave the next.
        for head in function.blocks.keys().rev().filter(|&block| dominators.is_loop_head(block)) {
            let body = dominators.loop_body(head);
            hoist_from(function, &body, dominators.parents[head.index()]);
        }
    }
}

/// What a recursive function would build alike at every level is built by its first call, and passed down.
pub fn hoist_from_recursion(module: &mut Module) {
    for id in module.functions.keys() {
        let (inner_id, function) = (module.functions.next_key(), &mut module.functions[id]);
        let self_calls: Vec<&Operands> = function.calls_of(id).collect();
        if self_calls.is_empty() {
            continue;
        }
        let params = function.params().to_vec();
        let is_fixed = |&(index, &param): &(usize, &Var)| self_calls.iter().all(|args| args[index] == param.into());
        let mut fixed: FxHashSet<Var> = params.iter().enumerate().filter(is_fixed).map(|(_, &param)| param).collect();
        // A result that is only returned is built once anyway.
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

fn is_invariant_allocation(inst: &Inst, is_fixed: impl Fn(Var) -> bool) -> bool {
    matches!(inst.op, Op::Cons | Op::Pack(_)) && inst.args.iter().all(|arg| arg.var().is_none_or(&is_fixed))
}

fn hoist_from(function: &mut Function, body: &[Block], before: Block) {
    let mut varying: FxHashSet<Var> = body.iter().flat_map(|&block| function.blocks[block].definitions()).collect();
    let mut hoisted = Vec::new();
    for &block in body {
        hoisted.extend(function.blocks[block].insts.extract_if(.., |inst| {
            is_invariant_allocation(inst, |var| !varying.contains(&var)) && varying.remove(&inst.results[0])
        }));
    }
    function.blocks[before].insts.append(&mut hoisted);
}
