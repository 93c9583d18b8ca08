//! Inlines a small recursive function into itself. Each level saves a share of the calls, with their prologues and
//! mispredicted returns.
//!
//! ```text
//!     v1 = head v0                   v1 = head v0
//!                            ⇒       v3 = head v2
//!                                    v5 = head v4
//!     v2 = call walk.0(v1)           v6 = call walk.0(v5)
//! ```

use crate::ir::{Function, Module};
use crate::passes::calls::inline::{SMALL, inline_calls};
use crate::passes::growth::{Room, recursions_by_cost};

/// A recursive function is inlined into itself if the result is no larger than this.
const LARGEST_UNROLLED: usize = 260;
/// The most instructions that this adds to a program.
const MOST_GROWTH: usize = 1500;
/// How often the smallest functions are inlined into themselves. Others get one level, as more would spill registers.
const MOST_LEVELS: usize = 7;
/// A function that accumulates is already a loop, and what recursion it has left is mostly shallow.
const LEVELS_IF_ACCUMULATING: usize = 2;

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
