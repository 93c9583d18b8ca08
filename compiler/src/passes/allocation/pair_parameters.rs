//! Passes a new pair to a block as its head and its tail, if the block's function takes it apart.
//!
//! ```text
//!     v3 = cons v1, v0           v3 = cons v1, v0
//!     jump b3(v3)                jump b3(v1, v0)
//! b3(v4):                ⇒   b3(v4, v5):
//!                                v6 = cons v4, v5
//!     v5 = head v4               v7 = head v6
//! ```
//!
//! The block builds the pair again. `numbering` and `dead_code` then remove every `cons` that is not needed.

use cranelift_entity::EntityRef;

use super::pair_results::{fresh_pairs, opened_vars};
use crate::ir::flow::predecessors;
use crate::ir::{Edge, Function, Inst, Op, Operand};

/// Returns whether anything changed.
pub fn pass_in_parts(function: &mut Function) -> bool {
    if !function.blocks.values().skip(1).any(|block| !block.params.is_empty()) {
        return false;
    }
    let mut is_pair = vec![false; function.var_count as usize];
    function.insts().filter(|inst| inst.op == Op::Cons).for_each(|inst| is_pair[inst.results[0].index()] = true);
    let mut passed = function.blocks.values().flat_map(|data| &data.exit.edges).flat_map(|edge| &edge.args);
    if !passed.any(|arg| arg.var().is_some_and(|var| is_pair[var.index()])) {
        return false;
    }
    let (fresh, entries, opened) = (fresh_pairs(function), predecessors(function), opened_vars(function));
    let mut changed = false;
    for block in function.blocks.keys().skip(1) {
        if function.is_landing(&entries[block]) {
            continue;
        }
        for index in 0..function.blocks[block].params.len() {
            let param = function.blocks[block].params[index];
            let passes_fresh = |edge: &Edge| edge.args[index].var().is_some_and(|arg| fresh.contains_key(&arg));
            if !opened[param] || !function.edges_to(block, &entries[block]).all(passes_fresh) {
                continue;
            }
            let arity = function.blocks[block].params.len();
            for &from in &entries[block] {
                for edge in function.blocks[from]
                    .exit
                    .edges
                    .iter_mut()
                    .filter(|edge| edge.target == block && edge.args.len() == arity)
                {
                    let [head, tail] = edge.args[index].var().map_or([Operand::NIL; 2], |arg| fresh[&arg]);
                    edge.args[index] = head;
                    edge.args.push(tail);
                }
            }
            let parts = [function.new_var(), function.new_var()];
            let data = &mut function.blocks[block];
            data.params[index] = parts[0];
            data.params.push(parts[1]);
            data.insts.insert(0, Inst::new(Some(param), Op::Cons, &parts.map(Operand::Var)));
            changed = true;
        }
    }
    changed
}
