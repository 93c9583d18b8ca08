//! Results beyond those that fit in registers. They go through memory, from just before the return until just after
//! it. Nothing can collect in between, so they need not be roots.

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emitter::{Emitter, ins};
use crate::ir::{Module, RESULTS_IN_REGISTERS};

/// How many words of memory the module needs for that.
pub fn words_in_memory(module: &Module) -> usize {
    module.functions.values().map(|function| function.results.saturating_sub(RESULTS_IN_REGISTERS)).max().unwrap_or(0)
}

pub fn give(emitter: &mut Emitter, results: &[Value]) {
    let (in_registers, others) = results.split_at(results.len().min(RESULTS_IN_REGISTERS));
    for (position, &result) in others.iter().enumerate() {
        let memory = emitter.data_address(emitter.symbols.results);
        emitter.store(result, memory, 4 * position);
    }
    ins!(emitter, return_(in_registers));
}

/// Adds to those that came in registers, until there are `count`.
pub fn receive(emitter: &mut Emitter, results: &mut Vec<Value>, count: usize) {
    for position in 0..count.saturating_sub(RESULTS_IN_REGISTERS) {
        let memory = emitter.data_address(emitter.symbols.results);
        results.push(emitter.load(I32, memory, 4 * position));
    }
}
