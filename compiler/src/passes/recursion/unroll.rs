//! Inlines a small recursive function into itself.

use crate::ir::{Function, FunctionId, Module};
use crate::passes::calls::inline::{SMALL, inline_calls};

/// A recursive function is inlined into itself if the result is no larger than this.
const LARGEST_UNROLLED: usize = 260;
/// The most that this adds to a program, most of whose recursive functions are not hot.
const MOST_UNROLLING: usize = 1500;
/// For the smallest functions. Others get one level, since more would only spill registers.
const MOST_LEVELS: usize = 7;
/// A function that accumulates is already a loop, and what recursion it has left is mostly shallow.
const LEVELS_IF_ACCUMULATING: usize = 2;

/// Each level of a function in itself saves a share of its calls, with their prologues and mispredicted returns.
pub fn unroll_recursion(module: &mut Module) {
    let mut smallest_first: Vec<FunctionId> = module.functions.keys().collect();
    smallest_first.sort_by_cached_key(|&id| module.functions[id].size());
    let mut room = MOST_UNROLLING;
    for id in smallest_first {
        let function = &mut module.functions[id];
        let copies = |function: &Function| function.callees().filter(|&callee| callee == id).count();
        let Some(original) = (copies(function) > 0).then(|| function.clone()) else { continue };
        let levels = match original.size() {
            size if size > 2 * SMALL => 1,
            _ if original.accumulates => LEVELS_IF_ACCUMULATING,
            _ => MOST_LEVELS,
        };
        for _ in 0..levels {
            let growth = copies(function) * original.size();
            if function.size() + growth > LARGEST_UNROLLED || growth > room {
                break;
            }
            room -= growth;
            inline_calls(function, &mut module.chains, |callee| (callee == id).then_some(&original));
        }
    }
}
