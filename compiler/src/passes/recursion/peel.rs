//! Peels the base case of a recursive function into its callers, which then skip the call and its prologue.
//! Where the call is a tail call of the function itself, this rotates the loop that it becomes.
//!
//! ```text
//! f(n): if n < 2 return n; … call f(m) …
//!   ⇒  f'(n): … (if m < 2 then m else call f'(m)) …
//! ```

use cranelift_entity::SecondaryMap;

use crate::ir::flow::live_in;
use crate::ir::{BlockData, ENTRY, ExitKind, Function, FunctionId, Module, Op};
use crate::passes::calls::inline::inline_calls;
use crate::passes::calls::split::extract;

/// The most instructions in the test, and in the base case.
const LARGEST_TEST: usize = 6;
const LARGEST_BASE_CASE: usize = 3;

pub fn peel_base_cases(module: &mut Module) {
    let mut wrappers: SecondaryMap<FunctionId, Option<Function>> = SecondaryMap::new();
    for id in module.functions.keys() {
        let worker_id = module.functions.next_key();
        let function = &mut module.functions[id];
        let entry = &function.blocks[ENTRY];
        let is_base_case = |block: &BlockData| {
            let leaves = match block.exit.kind {
                ExitKind::TailCall(op) => op != Op::Call(id),
                kind => kind == ExitKind::Return,
            };
            leaves && is_short(block, LARGEST_BASE_CASE)
        };
        let is_recursive = function.callees().any(|callee| callee == id);
        let [first, second] = &entry.exit.edges[..] else { continue };
        let rest = match [first, second].map(|edge| is_base_case(&function.blocks[edge.target])) {
            _ if !is_recursive || !is_short(entry, LARGEST_TEST) => continue,
            [true, false] => second.target,
            [false, true] => first.target,
            _ => continue,
        };
        let live = live_in(function, |_| true);
        let (worker, call) = extract(function, rest, &live[rest], worker_id);
        function.blocks[rest].insts.clear();
        function.blocks[rest].exit = call;
        function.compact();
        wrappers[id] = Some(function.clone());
        module.functions.push(worker);
    }
    for function in module.functions.values_mut() {
        inline_calls(function, &mut module.chains, |callee| wrappers[callee].as_ref());
    }
}

fn is_short(block: &BlockData, limit: usize) -> bool {
    block.insts.len() <= limit && !block.insts.iter().any(|inst| inst.op.is_call())
}
