//! The optimiser: passes over the IR, one in each file. They keep the order of effects and faults, and tail calls.

mod branches;
mod constant_arguments;
mod dead_code;
mod duplicates;
mod hoist;
mod inline;
mod loops;
mod modulo;
mod numbering;
mod pairs;
mod peel;
mod sink;
mod split;
mod types;
mod unreachable;

pub use types::find_atoms;

use crate::ir::{self, Function, Module};

/// Cranelift takes more than linear time in the size of a function.
const LARGEST_FUNCTION: usize = 1200;

type Pass = (&'static str, fn(&mut Module));

macro_rules! passes {
    ($($pass:path),* $(,)?) => { &[$((stringify!($pass), $pass)),*] };
}

const TIDY: &[Pass] = passes![
    types::specialise_by_types,
    simplify,
    constant_arguments::propagate,
    dead_code::remove_across_functions,
    unreachable::remove,
    duplicates::merge,
    inline::inline,
    simplify,
];

const PIPELINE: [&[Pass]; 10] = [
    passes![unreachable::remove, simplify, split::split_large_functions, dead_code::remove_across_functions],
    TIDY,
    TIDY,
    passes![pairs::return_in_registers, types::specialise_by_types, simplify, modulo::make_tail_calls, simplify],
    passes![peel::peel_base_cases, simplify, unreachable::remove, loops::make_loops, simplify],
    TIDY,
    // Functions that tail-call each other have now been inlined into one.
    passes![loops::make_loops, simplify, inline::inline, loops::make_loops],
    passes![inline::inline_recursion, simplify, hoist::hoist_allocations],
    passes![types::specialise_by_types, simplify, dead_code::remove_across_functions, unreachable::remove],
    passes![sink::sink],
];

/// The error is a bug in the compiler. Builds with debug assertions check the IR after every pass, others at the end.
pub fn optimise(module: &mut Module) -> Result<(), String> {
    for (name, pass) in PIPELINE.into_iter().flatten() {
        let t = std::time::Instant::now();
        pass(module);
        if std::env::var_os("MUC_TRACE").is_some() {
            eprintln!(
                "{name} {:?} {} fns size {}",
                t.elapsed(),
                module.functions.len(),
                module.functions.values().map(Function::size).sum::<usize>()
            );
            if std::env::var("MUC_TRACE").as_deref() == Ok("2") {
                eprintln!("{module}");
            }
        }
        if cfg!(debug_assertions) {
            ir::verify(module).map_err(|problem| format!("after {name}: {problem}"))?;
        }
    }
    ir::verify(module)
}

/// Runs the passes that look at one function until they find no more. It leaves the function compact.
fn simplify(module: &mut Module) {
    let (data, names) = (&module.data, &module.names);
    module.functions.values_mut().for_each(|function| simplify_function(function, data, names));
}

fn simplify_function(function: &mut Function, data: &ir::Data, names: &muc_runtime::names::Names) {
    const MOST_ROUNDS: usize = 8;
    function.compact();
    for _ in 0..MOST_ROUNDS {
        let decided = numbering::number_values(function, data, names);
        if decided {
            function.compact();
        }
        dead_code::remove(function);
        if !(branches::simplify_branches(function) | pairs::split_block_parameters(function) | decided) {
            break;
        }
    }
}
