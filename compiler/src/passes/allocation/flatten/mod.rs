//! Stores cells that always come together as one object, as those of a record or of a tree's node do.
//!
//! ```text
//!     v2 = cons v1, 0                v2 = pack closure0 v0, v1
//!     v3 = cons v0, v2
//!     v4 = cons 'point, v3
//! function last.1 {          ⇒   function last.1 {
//!     v1 = tail v0                   v1 = captured 1 of closure0 v0
//!     v2 = tail v1
//!     v3 = head v2
//! ```
//!
//! The object is packed as a closure is, with a template, so a message can still show its cells. It is used only where
//! all the code that can get at the value is known, so nothing need test for it.
//!
//! `classes` finds the values that must be stored alike, `layouts` chooses how, and `rewrite` changes the code.

mod classes;
mod graph;
mod layouts;
mod rewrite;

use crate::ir::Module;
use crate::passes::prune::unreachable;
use crate::passes::simplify::simplify;

/// It must come after the last use of types, to which a packed value is a function.
pub fn flatten_cells(module: &mut Module) {
    let mut classes = classes::Classes::of(module);
    let layouts = layouts::Layouts::choose(&mut classes.graph, module);
    if !layouts.is_empty() {
        rewrite::rewrite(module, &mut classes, &layouts);
        simplify(module);
        unreachable::remove(module);
    }
}
