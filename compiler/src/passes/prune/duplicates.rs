//! Merges functions whose code is the same. They arise when keys differ in what the code does not use.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{BlockData, FunctionId, Module, Op};

/// Merging callees can make their callers equal.
const MOST_ROUNDS: usize = 4;

pub fn merge(module: &mut Module) {
    for _ in 0..MOST_ROUNDS {
        let (mut originals, mut merged) = (FxHashMap::default(), SecondaryMap::<FunctionId, Option<FunctionId>>::new());
        for (id, function) in module.functions.iter_mut() {
            function.compact();
            let mut blocks: Vec<BlockData> = function.blocks.values().cloned().collect();
            // Nothing calls the main function, so it can stand for "itself".
            for (op, _) in blocks.iter_mut().flat_map(BlockData::operations_mut).filter(|(op, _)| **op == Op::Call(id))
            {
                *op = Op::Call(module.main);
            }
            merged[id] = Some(*originals.entry((blocks, function.results)).or_insert(id));
        }
        if originals.len() == module.functions.len() {
            return;
        }
        module.redirect(|id| merged[id].unwrap_or(id));
        super::unreachable::remove(module);
    }
}
