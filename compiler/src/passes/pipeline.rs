//! The order of the passes, as a few named stages. `muc build --emit ir --after STAGE` shows the IR after one.

use super::allocation::{flatten, hoist_from_loops, hoist_from_recursion, open_states, sink, templates, unbox};
use super::calls::{catches, comparisons, dispatch, inline, split};
use super::prune::{constant_arguments, duplicates, unreachable, unused};
use super::recursion::{loops, modulo, peel, unroll};
use super::simplify::simplify;
use super::types::{self, switch};
use super::vectors::{first_round, late_updates, ownership};
use crate::ir::{self, Function, Module};

/// An error is a bug in the compiler.
type Outcome = Result<(), String>;

type Stage = fn(&mut Module) -> Outcome;

const STAGES: [(&str, Stage); 6] = [
    ("specialise", drop_abandoned),
    ("prune", prune),
    ("calls", resolve_calls),
    ("loops", make_loops),
    ("expand", expand),
    ("memory", arrange_memory),
];

/// How often [`resolve_calls`] repeats its passes at most.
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

pub fn stage_names() -> impl Iterator<Item = &'static str> {
    STAGES.into_iter().map(|(name, _)| name)
}

/// Runs all the stages, and gives `observe` the name of each with the IR that it leaves.
pub fn optimise(module: &mut Module, mut observe: impl FnMut(&str, &Module)) -> Outcome {
    for (name, stage) in STAGES {
        stage(module)?;
        observe(name, module);
    }
    ir::verify(module)
}

/// Changes no code. Leaves the specialiser's output without the functions that nothing calls, which may be unfinished.
fn drop_abandoned(module: &mut Module) -> Outcome {
    run!(module: unreachable::remove);
    Ok(())
}

/// Needs code with no loops. Leaves it simplified, with no unused parameter or global and no huge function.
fn prune(module: &mut Module) -> Outcome {
    run!(module: simplify, split::split_large_functions, unused::remove);
    Ok(())
}

/// Needs nothing, but is quicker on pruned code. Leaves a direct call wherever types allow one, small functions inlined
/// and pairs and short vectors passed as their parts. A recursion through closures or helpers is now a function that
/// calls itself.
///
/// Types make calls direct, and inlining those makes types sharper, so it repeats while calls become direct.
fn resolve_calls(module: &mut Module) -> Outcome {
    for round in 0..MOST_ROUNDS {
        let indirect = indirect_calls(module);
        if round == 0 {
            run!(module: types::specialise_by_types);
        } else {
            run!(module: switch::specialise_and_switch);
        }
        // Counted before inlining too, which may copy indirect calls.
        let has_resolved = indirect_calls(module) < indirect;
        prune_and_inline(module)?;
        let passed = values_passed(module);
        run!(module: unbox::unbox);
        if round > 0 && !has_resolved && indirect_calls(module) >= indirect && values_passed(module) == passed {
            break;
        }
    }
    Ok(())
}

/// Needs direct calls, and code with no loops: its first passes recognise a repetition as a function that calls itself.
/// Leaves a loop for each tail call of a function by itself, and for each recursion under a `cons` or a sum.
fn make_loops(module: &mut Module) -> Outcome {
    run!(module: open_states::open, simplify, unbox::unbox);
    run!(module: modulo::make_tail_calls, simplify, peel::peel_base_cases, simplify, unreachable::remove);
    run!(module: first_round::run_apart, simplify);
    run!(module: loops::make_loops, simplify, hoist_from_recursion::hoist, types::specialise_by_types);
    // Inlining joins functions that tail-call each other, which makes more loops.
    prune_and_inline(module)?;
    run!(module: loops::make_loops, simplify, inline::inline, loops::make_loops);
    Ok(())
}

/// Needs loops, which show what is worth more code. Leaves comparisons written out, no check that types can remove,
/// small recursions unrolled, and no loop that builds the same value in each round.
fn expand(module: &mut Module) -> Outcome {
    run!(module: catches::raise_by_jumps, simplify, unbox::unbox);
    run!(module: comparisons::expand, simplify, types::specialise_by_types, simplify);
    run!(module: unroll::unroll_recursion, simplify, unbox::unbox, hoist_from_loops::hoist, simplify);
    run!(module: unused::remove, unreachable::remove);
    Ok(())
}

/// Needs the final calls and loops. Leaves records packed, allocations on the paths that use them, and vectors updated
/// in place. No pass may follow, since the others assume that a packed value is a function and that no value changes.
fn arrange_memory(module: &mut Module) -> Outcome {
    run!(module: flatten::flatten_cells, late_updates::read_before_updating, sink::sink);
    run!(module: templates::build_inline, ownership::update_in_place);
    Ok(())
}

/// Makes use of what types have found. Pruning comes first, so that inlining sees true sizes and counts of calls.
fn prune_and_inline(module: &mut Module) -> Outcome {
    run!(module: simplify, dispatch::call_where_made, simplify);
    run!(module: constant_arguments::propagate, unused::remove, unreachable::remove);
    run!(module: duplicates::merge, inline::inline, catches::raise_by_jumps, simplify);
    Ok(())
}

fn indirect_calls(module: &Module) -> usize {
    module.operations().filter(|(op, _)| op.is_call() && op.callee().is_none()).count()
}

/// How many results and parameters there are, with those of blocks.
fn values_passed(module: &Module) -> usize {
    let params = |function: &Function| function.blocks.values().map(|block| block.params.len()).sum::<usize>();
    module.functions.values().map(|function| function.results + params(function)).sum()
}
