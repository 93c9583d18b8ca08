//! The passes that look at one function at a time. They tidy up after the others, and are repeated together.

mod available;
pub mod branches;
pub mod dead_code;
pub mod numbering;
pub mod threading;

use crate::ir::{Function, Module};

/// Each round can give the next more to do, but few functions need more than three.
const MOST_ROUNDS: usize = 8;

/// Runs the passes that look at one function until they find no more. It leaves every function compact.
pub fn simplify(module: &mut Module) {
    for id in module.functions.keys() {
        let mut function = std::mem::take(&mut module.functions[id]);
        // Most passes change few functions.
        if function.simplified.is_none_or(|fingerprint| fingerprint != function.fingerprint()) {
            simplify_function(&mut function, module);
        }
        module.functions[id] = function;
    }
}

/// It does not look at the module's functions, so this one may have been taken out.
pub fn simplify_function(function: &mut Function, module: &Module) {
    function.compact();
    function.simplified = None;
    for _ in 0..MOST_ROUNDS {
        let size = function.size();
        let decided = numbering::number_values(function, module);
        if decided {
            function.compact();
        }
        dead_code::remove(function);
        if !(branches::simplify_branches(function) | decided) {
            // Removing instructions seldom leaves more to do, so looking for that waits until the next call.
            function.compact();
            function.simplified = (function.size() == size).then(|| function.fingerprint());
            return;
        }
    }
    function.compact();
}
