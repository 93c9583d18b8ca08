//! Moves the test for a recursion's base case to before each call, so that the base case costs no call. Where the call
//! is a tail call of the function itself, the loop that it becomes then has its test at the end.
//!
//! ```text
//! function depth.0 {                      function depth.0 {
//!     if is-atom v0 then b1 else b2           if is-atom v0 then b1 else b2
//! b2:                                     b2:
//!                                             tail call depth.1(v0)
//!                                     ⇒   function depth.1 {
//!     v1 = head v0                            v1 = head v0
//!                                             if is-atom v2 then b2 else b3
//!                                         b3:
//!     v2 = call depth.0(v1)                   v3 = call depth.1(v2)
//! ```
//!
//! The function is split into a *wrapper* with the test and the base case, which is inlined, and a *worker* with the
//! rest.

use cranelift_entity::SecondaryMap;

use crate::ir::flow::live_in;
use crate::ir::{BlockData, ENTRY, ExitKind, Function, FunctionId, Module, Op};
use crate::passes::calls::inline::inline_calls;
use crate::passes::calls::split::extract;
use crate::passes::growth::{Room, recursions_by_cost};

/// The most instructions in the test, and in the base case.
const LARGEST_TEST: usize = 6;
const LARGEST_BASE_CASE: usize = 3;
/// The most instructions that this adds to a program at functions' own calls, and the most at other calls.
const MOST_GROWTH: usize = 1000;

pub fn peel_base_cases(module: &mut Module) {
    let mut wrappers: SecondaryMap<FunctionId, Option<Function>> = SecondaryMap::new();
    // A function's own calls run most often, so they have room of their own.
    let [mut own_room, mut callers_room] = [(); 2].map(|()| Room::new(module, MOST_GROWTH));
    let mut calls = SecondaryMap::<FunctionId, usize>::new();
    module.functions.values().flat_map(Function::callees).for_each(|callee| calls[callee] += 1);
    for id in recursions_by_cost(module) {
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
        let [first, second] = &entry.exit.edges[..] else { continue };
        let (base_case, rest) = match [first, second].map(|edge| is_base_case(&function.blocks[edge.target])) {
            [true, false] => (first.target, second.target),
            [false, true] => (second.target, first.target),
            _ => continue,
        };
        let (size, own_calls) = (entry.size() + function.blocks[base_case].size(), function.calls_of(id).count());
        if !is_short(entry, LARGEST_TEST) || !own_room.take(size * own_calls) {
            continue;
        }
        let live = live_in(function, |_| true);
        let (mut worker, call) = extract(function, rest, &live[rest], worker_id);
        function.blocks[rest].insts.clear();
        function.blocks[rest].exit = call;
        function.compact();
        inline_calls(&mut worker, &mut module.chains, |callee| (callee == id).then_some(&*function));
        wrappers[id] = callers_room.take(size * (calls[id] - own_calls).saturating_sub(1)).then(|| function.clone());
        module.functions.push(worker);
    }
    for function in module.functions.values_mut() {
        if function.callees().any(|callee| wrappers[callee].is_some()) {
            inline_calls(function, &mut module.chains, |callee| wrappers[callee].as_ref());
        }
    }
}

fn is_short(block: &BlockData, limit: usize) -> bool {
    block.insts.len() <= limit && !block.exit.is_catch() && !block.insts.iter().any(|inst| inst.op.is_call())
}
