//! The specialiser: runs the program on what is known, and emits code for what is not.
//!
//! It knows the builtins and the system operations, and no library name. It knows nothing of Cranelift.
//!
//! - `values`, `environment`: partly known values. `eval`, `builtins`, `system`, `unknown`: μ's rules on them.
//! - `calls`, `history`, `budget`: whether a call is unfolded, or becomes a call of a function.
//! - `generalise`, `shadowing`, `keys`, `join`: the values that cover several.
//! - `code`, `materialise`, `functions`, `closures`: the code, data and functions that come out.
//! - `findings`: what the user should hear about.

mod budget;
mod builtins;
mod calls;
mod closures;
mod code;
mod environment;
mod eval;
mod findings;
mod functions;
mod generalise;
mod history;
mod join;
mod keys;
mod materialise;
mod new_names;
mod shadowing;
mod system;
#[cfg(test)]
mod tests;
mod unknown;
mod values;

use muc_runtime::names::Names;
use muc_runtime::places::Place;
use muc_runtime::system::Extension;
use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

pub use findings::{Findings, Mistake, Reason};

use crate::ir::Module;
use crate::source::Program;

/// Each attempt may reach new names, as a loop that makes one in each round does.
const MOST_ATTEMPTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Strategy {
    /// The whole program is handed to the interpreter.
    Nothing,
    Usual,
    /// The interpreter is expected to run, so the user's functions are compiled for it to call as well.
    ForInterpreter,
}

pub fn specialise(program: &Program, names: Names, extensions: &[Extension], strategy: Strategy) -> (Module, Findings) {
    let mut deferred = FxHashSet::default();
    let mut attempts = 0;
    loop {
        let (module, findings, more) = attempt(program, names.clone(), extensions, strategy, deferred.clone());
        attempts += 1;
        if more.is_empty() || attempts == MOST_ATTEMPTS {
            return (module, findings);
        }
        deferred.extend(more);
    }
}

/// Also gives the names that should have been left to run time.
fn attempt(
    program: &Program,
    names: Names,
    extensions: &[Extension],
    strategy: Strategy,
    deferred: FxHashSet<Vec<u8>>,
) -> (Module, Findings, Vec<Vec<u8>>) {
    let mut specialiser = Specialiser {
        program,
        extensions,
        strategy,
        values: values::Values::new(program, names),
        code: code::Code::default(),
        site: Site::Cell(0),
        name: Value::NIL,
        history: history::History::default(),
        budget: budget::Budget::new(program.cells.len()),
        functions: functions::Functions::default(),
        closures: closures::Closures::default(),
        constants: materialise::Constants::default(),
        memo: FxHashMap::default(),
        memo_depth: 0,
        vectors: FxHashMap::default(),
        new_names: new_names::NewNames::deferring(deferred),
        findings: Findings::default(),
        places: vec![program.places[0]],
        sites: FxHashMap::from_iter([(0, 0)]),
    };
    let main = specialiser.specialise_all();
    specialiser.find_semicolons();
    let to_defer = specialiser.names_to_defer();
    let functions = specialiser.finish_functions();
    let Specialiser { values, closures, constants, findings, places, .. } = specialiser;
    (
        Module {
            functions,
            main,
            closures: closures.all,
            data: constants.data,
            lazy_globals: constants.lazy_globals,
            names: values.names,
            places,
        },
        findings,
        to_defer,
    )
}

struct Specialiser<'a> {
    program: &'a Program,
    extensions: &'a [Extension],
    strategy: Strategy,
    values: values::Values,
    /// Of the function at hand.
    code: code::Code,
    site: Site,
    /// The name by which the user's function at hand was called.
    name: Value,
    history: history::History,
    budget: budget::Budget,
    functions: functions::Functions,
    closures: closures::Closures,
    constants: materialise::Constants,
    /// Results of `value:memo` that took no code.
    memo: FxHashMap<(Value, Value), Value>,
    memo_depth: usize,
    /// For a variable that holds a vector whose items are known, the cells that it stands for.
    vectors: FxHashMap<Value, Value>,
    new_names: new_names::NewNames,
    findings: Findings,
    places: Vec<Place>,
    /// The position in `places` of each source cell that needed one.
    sites: FxHashMap<usize, u32>,
}

/// Where a fault would point.
#[derive(Clone, Copy)]
enum Site {
    /// The last cell of the user's source to be evaluated.
    Cell(usize),
    /// In a function of `std` that several places call, the variable that says which.
    Passed(Value),
}

/// Why evaluation did not come back with a value.
enum Stop {
    /// This path ends in a fault, which has been emitted.
    Dead,
    /// The unfolding of the call in this frame is abandoned: it is to call a function for this key, or the interpreter.
    Restart { frame: usize, key: Option<Value> },
}

type Flow<T> = Result<T, Stop>;

/// Runs a step of a recursion that may go as deep as the program nests, whatever the host's stack limit.
#[inline]
fn deep<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 32 << 20, step)
}
