//! Lets a vector be updated in place when nothing else can see it.
//!
//! A vector's handle says at run time whether it is *owned*: held by one variable, or by one slot of a vector. Making
//! or copying a vector gives an owned one. This pass keeps that true, by putting a `share`, which ends the ownership,
//! wherever a second reference could come about. So it needs no proof that a vector is never shared, and programs would
//! give wrong answers without it.
//!
//! ```text
//!     v3 = vector-set v2, 0, 7           v3 = vector-set-in-place v2, 0, 7
//!                                        share v3
//!     v4 = vector-set v3, 1, 8   ⇒       v4 = vector-set v3, 1, 8
//!                                        share v4
//!     v5 = cons v3, v4                   v5 = cons v3, v4
//! ```
//!
//! `flow` finds the variables that matter, `sharing` places the shares, and `slots` lets a row be updated in place.

mod flow;
mod sharing;
mod slots;

use crate::ir::Module;

/// It must be the last pass: the others move and merge uses as if nothing were ever changed.
pub fn update_in_place(module: &mut Module) {
    if !module.operations().any(|(op, _)| op.gives_vector()) {
        return;
    }
    module.functions.values_mut().for_each(crate::ir::Function::compact);
    let flow = flow::Flow::of(module);
    for (id, function) in module.functions.iter_mut() {
        sharing::place_shares(function, id, &flow);
        function.compact();
    }
}
