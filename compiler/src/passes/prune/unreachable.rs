//! Removes the functions that nothing calls, and empties the kinds of closure that nothing makes.
//!
//! ```text
//! function main.0 {              function main.0 {
//!     tail call used.2(v0)   ⇒       tail call used.1(v0)
//! function spare.1 {
//! function used.2 {              function used.1 {
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use muc_runtime::value::Value;

use crate::ir::{ClosureId, Datum, FunctionId, Module, Visited};

/// The functions that remain are numbered in the order in which they are reached.
pub fn remove(module: &mut Module) {
    let (mut order, mut numbers) = (Vec::new(), SecondaryMap::<FunctionId, Option<FunctionId>>::new());
    let (mut is_made, mut seen) = (SecondaryMap::<ClosureId, bool>::new(), Visited::default());
    let (mut functions, mut closures) = (vec![module.main], Vec::<ClosureId>::new());
    while !functions.is_empty() || !closures.is_empty() {
        let mut roots: Vec<Value> = Vec::new();
        if let Some(id) = functions.pop() {
            if numbers[id].is_none() {
                numbers[id] = Some(FunctionId::new(order.len()));
                order.push(id);
                let function = &module.functions[id];
                let first = functions.len();
                function.references().for_each(|callee| functions.push(callee));
                functions[first..].reverse();
                function.packs().for_each(|closure| closures.push(closure));
                function.data_roots().for_each(|root| roots.push(root));
            }
        } else if let Some(id) = closures.pop().filter(|&id| !std::mem::replace(&mut is_made[id], true)) {
            functions.extend(module.closures[id].entries.iter().flatten());
            roots.push(module.closures[id].template);
        }
        for root in roots {
            module.data.walk_references(root, &mut seen, |_, datum| {
                closures.extend(if let Datum::Closure(id, _) = datum { Some(id) } else { None })
            });
        }
    }
    for (_, closure) in module.closures.iter_mut().filter(|(id, _)| !is_made[*id]) {
        (closure.template, closure.outline, closure.entries) = Default::default();
    }
    let kept: PrimaryMap<_, _> = order.into_iter().map(|id| std::mem::take(&mut module.functions[id])).collect();
    module.functions = kept;
    module.redirect(|id| numbers[id].unwrap_or(id));
}
