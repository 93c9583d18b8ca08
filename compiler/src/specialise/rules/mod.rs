//! μ's rules of evaluation on partly known values. They ask the policy about each call, and tell the residual program
//! what is left to do.

mod branches;
mod builtins;
mod calls;
mod cases;
mod choices;
mod concrete;
mod dispatch;
mod eval;
mod functions;
mod numbers;
mod operands;
mod returned;
mod system;
mod unknown;

use muc_runtime::fault::Cause;
use muc_runtime::names::Names;
use muc_runtime::system::Extension;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::findings::Observer;
use super::policy::{Policy, Position, Restart};
use super::residual::{Emitter, Naming, Residual, Site};
use super::values::{Scratch, Values};
use super::{Findings, Strategy};
use crate::ir::Module;
use crate::source::Program;

pub struct Specialiser<'a> {
    program: &'a Program,
    extensions: &'a [Extension],
    strategy: Strategy,
    values: Values,
    policy: Policy,
    residual: Residual<'a>,
    findings: Findings,
    functions: functions::Functions,
    dispatches: dispatch::Dispatches,
    returned: returned::Returned,
    /// How many operands have been computed by code, and wait for later operands of their calls.
    waiting: usize,
    /// How many times the code at hand is specialised, for the options of choices.
    copies: usize,
    scratch: Scratch,
    /// Results of `value:memo` that took no code.
    memo: FxHashMap<(Value, Value), Value>,
    memo_depth: usize,
    /// For a variable that holds a vector whose items are known, the cells that it stands for.
    vectors: FxHashMap<Value, Value>,
}

/// What an attempt takes for granted, since it shows only at the end.
pub struct Assumptions {
    naming: Naming,
    returned: returned::Assumption,
}

impl Assumptions {
    pub fn first() -> Assumptions {
        Assumptions { naming: Naming::default(), returned: returned::Assumption::Rebinds(Vec::new()) }
    }

    /// For an attempt whose code is kept in any case.
    pub fn last(self) -> Assumptions {
        Assumptions { returned: returned::Assumption::Nothing, ..self }
    }
}

/// Why evaluation did not come back with a value.
enum Stop {
    /// This path ends in a fault, which has been emitted.
    Dead,
    Restart(Restart),
}

type Flow<T> = Result<T, Stop>;

impl<'a> Specialiser<'a> {
    pub fn new(
        program: &'a Program,
        names: Names,
        extensions: &'a [Extension],
        strategy: Strategy,
        assumptions: Assumptions,
    ) -> Specialiser<'a> {
        let mut values = Values::new(program, names);
        values.expects_code = strategy == Strategy::ForInterpreter;
        Specialiser {
            program,
            extensions,
            strategy,
            values,
            policy: Policy::new(
                program.cells.len(),
                program.cells.len() - program.first_user_cell,
                strategy == Strategy::ForInterpreter,
            ),
            residual: Residual::new(program, strategy, assumptions.naming),
            findings: Findings::default(),
            functions: functions::Functions::default(),
            dispatches: dispatch::Dispatches::default(),
            returned: returned::Returned::new(assumptions.returned),
            waiting: 0,
            copies: 1,
            scratch: Scratch::default(),
            memo: FxHashMap::default(),
            memo_depth: 0,
            vectors: FxHashMap::default(),
        }
    }

    /// Also gives what to assume in another attempt, if this one was wrong.
    pub fn run(mut self) -> (Module, Findings, Option<Assumptions>) {
        let main = self.specialise_all();
        self.observer().find_semicolons();
        let leaves_code =
            self.findings.has_built_code() || self.residual.has_escaping_macro() || self.residual.has_escaping_env();
        let (naming, is_naming_wrong) = self.out().better_naming(leaves_code);
        let is_wrong = is_naming_wrong || self.returned.was_wrong();
        let better = is_wrong.then_some(Assumptions { naming, returned: self.returned.into_better() });
        self.findings.has_escaping_macro = self.residual.has_escaping_macro();
        self.findings.has_uncompiled_closure = self.residual.has_uncompiled_closure();
        self.findings.steps = self.policy.steps();
        (self.residual.finish(main, self.values), self.findings, better)
    }

    #[inline]
    fn out(&mut self) -> Emitter<'a, '_> {
        self.residual.emitter(&mut self.values, &mut self.policy)
    }

    #[inline]
    fn observer(&mut self) -> Observer<'_> {
        Observer {
            findings: &mut self.findings,
            values: &mut self.values,
            program: self.program,
            extensions: self.extensions,
            cell: if let Site::Cell(cell) = self.residual.site { Some(cell) } else { None },
            is_expanding: self.memo_depth > 0,
            is_always_reached: self.residual.is_main() && self.residual.branches() == 0,
        }
    }

    #[inline]
    fn position(&self) -> Position {
        Position { branches: self.residual.branches(), size: self.residual.size(), is_expanding: self.memo_depth > 0 }
    }

    /// Notes that a pair has been evaluated or taken apart.
    #[inline]
    fn notice(&mut self, pair: Value) {
        self.policy.notice(&self.values, pair, self.position());
    }

    /// Reports the budget that the policy has just run into, if any.
    #[inline]
    fn note_limit(&mut self) {
        if let Some(limit) = self.policy.take_exceeded() {
            self.findings.limits.insert((self.residual.place(), limit));
        }
    }

    /// Ends this path with a fault.
    fn fault(&mut self, cause: Cause, value: Value) -> Stop {
        self.observer().note_fault(cause, value, false);
        self.out().fault(cause, value);
        Stop::Dead
    }
}

/// The value, or `None` after a fault.
fn surviving(outcome: Flow<Value>) -> Flow<Option<Value>> {
    match outcome {
        Err(Stop::Dead) => Ok(None),
        outcome => outcome.map(Some),
    }
}
