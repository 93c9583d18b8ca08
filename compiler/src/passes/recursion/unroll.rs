//! Inlines a small recursive function into itself.

use crate::ir::{Function, Module};
use crate::passes::calls::inline::{SMALL, inline_calls};
use crate::passes::growth::{Room, recursions_by_cost};

/// A recursive function is inlined into itself if the result is no larger than this.
const LARGEST_UNROLLED: usize = 260;
/// The most instructions that this adds to a program.
const MOST_GROWTH: usize = 1500;
/// For the smallest functions. Others get one level, since more would only spill registers.
const MOST_LEVELS: usize = 7;
/// A function that accumulates is already a loop, and what recursion it has left is mostly shallow.
const LEVELS_IF_ACCUMULATING: usize = 2;

/// Each level of a function in itself saves a share of its calls, with their prologues and mispredicted returns.
pub fn unroll_recursion(module: &mut Module) {
    let mut room = Room::new(module, MOST_GROWTH);
    for id in recursions_by_cost(module) {
        let function = &mut module.functions[id];
        let copies = |function: &Function| function.callees().filter(|&callee| callee == id).count();
        let original = function.clone();
        let levels = match original.size() {
            size if size > 2 * SMALL => 1,
            _ if original.accumulates => LEVELS_IF_ACCUMULATING,
            _ => MOST_LEVELS,
        };
        for _ in 0..levels {
            let growth = copies(function) * original.size();
            if function.size() + growth > LARGEST_UNROLLED || !room.take(growth) {
                break;
            }
            inline_calls(function, &mut module.chains, |callee| (callee == id).then_some(&original));
        }
    }
}
