//! Merges functions whose code is the same. They arise when the specialiser makes versions of a function for operands
//! that differ only in what it does not use.
//!
//! ```text
//!     v2 = call down.1(v0)           v2 = call down.1(v0)
//!     tail call down.2(v1)   ⇒       tail call down.1(v1)
//! function down.1 {              function down.1 {
//! function down.2 {
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{BlockData, Function, FunctionId, Module, Op};

/// Merging callees can make their callers equal.
const MOST_ROUNDS: usize = 4;

pub fn merge(module: &mut Module) {
    for _ in 0..MOST_ROUNDS {
        module.functions.values_mut().for_each(Function::compact);
        let mut alike: FxHashMap<u64, Vec<FunctionId>> = FxHashMap::default();
        module.functions.iter().for_each(|(id, function)| alike.entry(function.fingerprint()).or_default().push(id));
        let mut merged = SecondaryMap::<FunctionId, Option<FunctionId>>::new();
        for group in alike.into_values().filter(|group| group.len() > 1) {
            let mut originals = FxHashMap::default();
            for id in group {
                let original = *originals.entry((code_of(module, id), module.functions[id].results)).or_insert(id);
                merged[id] = Some(original).filter(|&original| original != id);
            }
        }
        if merged.values().all(Option::is_none) {
            return;
        }
        module.redirect(|id| merged[id].unwrap_or(id));
        super::unreachable::remove(module);
    }
}

/// Nothing calls the main function, so a call of that can stand for a function's call of itself.
fn code_of(module: &Module, id: FunctionId) -> Vec<BlockData> {
    let mut blocks: Vec<BlockData> = module.functions[id].blocks.values().cloned().collect();
    let own_calls = blocks.iter_mut().flat_map(BlockData::operations_mut).filter(|(op, _)| **op == Op::Call(id));
    own_calls.for_each(|(op, _)| *op = Op::Call(module.main));
    blocks
}
