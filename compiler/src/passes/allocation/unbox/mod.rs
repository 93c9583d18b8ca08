//! Passes the parts of a pair or of a short vector in its place: to blocks, to functions, and back from them.
//!
//! ```text
//!     v2 = new-vector v0, 0                        tail call count.1(v0, 0)
//!     v3 = call count.1(v2)
//! function count.1 {                           function count.1 {
//! b0(v0):                                      b0(v0, v1):
//!     v1 = vector-ref v0, 0
//!     if same v1, 0 then b1 else b2        ⇒       if same v0, 0 then b1 else b2
//! b2:                                          b2:
//!     v3 = sub v1, 1                               v2 = sub v0, 1
//!     v4 = vector-set v0, 0, v3
//!     v5 = vector-set v4, 1, v1
//!     tail call count.1(v5)                        tail call count.1(v2, v0)
//! ```
//!
//! Such a value is built only where it *escapes*, to a use that needs it whole. Each round opens one level, so a record
//! takes a round for each of its cells.
//!
//! `places` finds where values flow, `shapes` which of those places always hold the same kind of value, `choose` where
//! unboxing pays, and `rewrite` changes the code.

mod choose;
mod places;
mod rewrite;
mod shapes;

use crate::ir::{Function, Module};
use crate::passes::simplify::simplify;

/// Unboxing gives no block or function more parameters or results than this. More would not fit in registers, and
/// copying them at each call or jump would cost more than the object did.
pub(super) const MOST_VALUES: usize = 16;

pub fn unbox(module: &mut Module) {
    // A constant part takes no room, so room alone would not end the rounds on a long list.
    for _ in 0..MOST_VALUES {
        if !unbox_one_level(module) {
            return;
        }
        simplify(module);
    }
}

/// Returns whether anything changed.
fn unbox_one_level(module: &mut Module) -> bool {
    module.functions.values_mut().for_each(Function::compact);
    let places = places::Places::of(module);
    let shapes = choose::worth_unboxing(module, &places, shapes::infer(module, &places));
    rewrite::rewrite(module, &places, &shapes)
}
