//! The optimiser: passes over the IR, one in each file. They keep the order of effects and faults, and tail calls.

mod branches;
mod catches;
mod comparisons;
mod constant_arguments;
mod dead_code;
mod dispatch;
mod duplicates;
mod empty_start;
mod first_round;
mod flatten;
mod hoist;
mod inline;
mod late_updates;
mod loops;
mod modulo;
mod numbering;
mod ownership;
mod pairs;
mod peel;
mod sink;
mod split;
mod threading;
mod types;
mod unbox;
mod unreachable;

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

pub use types::{Fact, find_facts};

use crate::ir::{self, Function, Module};

/// Cranelift takes more than linear time in the size of a function.
const LARGEST_FUNCTION: usize = 1200;

/// The passes that pave the way for each other are repeated at most this often.
const MOST_ROUNDS: usize = 8;

/// Runs passes in turn. Builds with debug assertions check the IR after each.
macro_rules! run {
    ($module:ident: $($pass:path),*) => {$(
        $pass($module);
        if cfg!(debug_assertions) {
            ir::verify($module).map_err(|problem| format!("after {}: {problem}", stringify!($pass)))?;
        }
    )*};
}

/// An error is a bug in the compiler.
pub fn optimise(module: &mut Module) -> Result<(), String> {
    run!(module: unreachable::remove, simplify, split::split_large_functions, dead_code::remove_across_functions);
    tidy(module)?;
    run!(module: types::switch_on_kinds, empty_start::copy_for_empty_lists, simplify);
    tidy(module)?;
    run!(module: pairs::return_in_registers, types::specialise_by_types, simplify);
    run!(module: modulo::make_tail_calls, simplify, peel::peel_base_cases, simplify, unreachable::remove);
    run!(module: first_round::run_apart, simplify);
    // Inlining joins functions that tail-call each other, which makes more loops.
    run!(module: loops::make_loops, simplify, hoist::hoist_from_recursion);
    tidy(module)?;
    run!(module: loops::make_loops, simplify, inline::inline, loops::make_loops);
    run!(module: catches::raise_by_jumps, comparisons::expand, simplify, types::specialise_by_types, simplify);
    run!(module: inline::inline_recursion, simplify, hoist::hoist_allocations);
    run!(module: types::specialise_by_types, simplify, dead_code::remove_across_functions, unreachable::remove);
    run!(module: flatten::flatten_cells);
    run!(module: late_updates::read_before_updating, sink::sink, ownership::update_in_place);
    ir::verify(module)
}

/// Types make calls direct, inlining them makes types sharper, and so on until no signature changes.
fn tidy(module: &mut Module) -> Result<(), String> {
    let signatures =
        |module: &Module| -> Vec<usize> { module.functions.values().map(|function| function.params().len()).collect() };
    for _ in 0..MOST_ROUNDS {
        let before = signatures(module);
        run!(module: types::specialise_by_types, simplify, dispatch::call_where_made, unbox::unbox_parameters, simplify);
        run!(module: constant_arguments::propagate, dead_code::remove_across_functions, unreachable::remove);
        run!(module: duplicates::merge, inline::inline, catches::raise_by_jumps, simplify);
        if signatures(module) == before {
            break;
        }
    }
    Ok(())
}

/// Runs the passes that look at one function until they find no more. It leaves every function compact.
fn simplify(module: &mut Module) {
    for id in module.functions.keys() {
        let mut function = std::mem::take(&mut module.functions[id]);
        let before = Some(FxBuildHasher.hash_one(&function.blocks));
        // Most passes change few functions.
        if function.simplified != before {
            simplify_function(&mut function, module);
            function.simplified = before.filter(|&before| before == FxBuildHasher.hash_one(&function.blocks));
        }
        module.functions[id] = function;
    }
}

/// It does not look at the module's functions.
fn simplify_function(function: &mut Function, module: &Module) {
    function.compact();
    for _ in 0..MOST_ROUNDS {
        let decided = numbering::number_values(function, module);
        if decided {
            function.compact();
        }
        dead_code::remove(function);
        if !(branches::simplify_branches(function) | pairs::split_block_parameters(function) | decided) {
            break;
        }
    }
}
