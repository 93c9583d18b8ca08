//! Copies a recursion that starts with an empty list and only ever adds to it, as a walk over a tree does with its
//! scope. The copy serves while the list is empty, so the original knows that it has a cell, and does not check.
//!
//! ```text
//! call f(e, ())   f(e, s): … f(a, s) … f(b, cons x, s)   ⇒   call f'(e, ())   f'(e, s): … f'(a, s) … f(b, cons x, s)
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{BlockData, Function, FunctionId, Module, Op, Operand};

const LARGEST_COPIED: usize = 150;

pub fn copy_for_empty_lists(module: &mut Module) {
    let mut growing: FxHashMap<FunctionId, usize> =
        module.functions.iter().filter_map(|(id, function)| Some((id, growing_parameter(id, function)?))).collect();
    let exposed = module.exposed();
    growing.retain(|&id, _| !exposed[id]);
    for (caller, function) in module.functions.iter() {
        for (op, args) in function.operations() {
            if let Op::Call(callee) = op
                && callee != caller
                && growing.get(&callee).is_some_and(|&position| args[position] != Operand::NIL)
            {
                growing.remove(&callee);
            }
        }
    }
    let mut copies: FxHashMap<FunctionId, FunctionId> = FxHashMap::default();
    for id in module.functions.keys() {
        let Some(&position) = growing.get(&id) else { continue };
        let mut copy = module.functions[id].clone();
        copy.substitute(&[(copy.params()[position], Operand::NIL)].into_iter().collect());
        copies.insert(id, module.functions.push(copy));
    }
    let blocks = module.functions.values_mut().flat_map(|function| function.blocks.values_mut());
    for (op, args) in blocks.flat_map(BlockData::operations_mut) {
        if let Op::Call(callee) = op
            && growing.get(callee).is_some_and(|&position| args[position] == Operand::NIL)
        {
            *callee = copies[callee];
        }
    }
}

/// A parameter to which some call of itself passes a new cell, and the others the same value. One of those must not
/// be a tail call: a loop is left alone, as it seldom reads the list that it builds.
fn growing_parameter(id: FunctionId, function: &Function) -> Option<usize> {
    if function.size() > LARGEST_COPIED {
        return None;
    }
    let cells: FxHashSet<Operand> =
        function.insts().filter(|inst| inst.op == Op::Cons).map(|inst| inst.results[0].into()).collect();
    function.params().iter().enumerate().position(|(position, &param)| {
        let passed = || function.calls_of(id).map(|args| args[position]);
        passed().all(|arg| arg == param.into() || cells.contains(&arg))
            && passed().any(|arg| cells.contains(&arg))
            && function.insts().any(|inst| inst.op == Op::Call(id) && inst.args[position] == param.into())
    })
}
