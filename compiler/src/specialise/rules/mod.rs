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
mod guesses;
mod known;
mod numbers;
mod operands;
mod results;
mod system;
mod text;
mod unknown;

use muc_runtime::fault::Cause;
use muc_runtime::names::Names;
use muc_runtime::system::Extension;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use self::text::TextUse;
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
    results: results::Results,
    context: Context,
    scratch: Scratch,
    /// Results of `value:memo` that took no code.
    memo: FxHashMap<(Value, Value), Value>,
    text_use: TextUse,
}

/// What an attempt takes for granted, though it shows only later whether that is right.
#[derive(Default)]
pub struct Assumptions {
    pub naming: Naming,
    pub expects_text: bool,
}

/// What the expression at hand is within, in the function at hand.
struct Context {
    /// How many operands have been computed by code, and wait for later operands of their calls.
    waiting: usize,
    /// How many times the code is specialised, for the options of choices.
    copies: usize,
    /// Whether it is one of the copies of a call that is split.
    is_in_split: bool,
    /// Whether an operand has been guessed for it.
    is_guessed: bool,
    memo_depth: usize,
    /// Whether its value is that of a function whose result is being inferred.
    is_tail: bool,
}

impl Default for Context {
    fn default() -> Context {
        Context { waiting: 0, copies: 1, is_in_split: false, is_guessed: false, memo_depth: 0, is_tail: false }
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
        Assumptions { naming, expects_text }: Assumptions,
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
            residual: Residual::new(program, strategy, naming),
            findings: Findings::default(),
            functions: functions::Functions::default(),
            dispatches: dispatch::Dispatches::default(),
            results: results::Results::default(),
            context: Context::default(),
            scratch: Scratch::default(),
            memo: FxHashMap::default(),
            text_use: if expects_text { TextUse::Expected } else { TextUse::None },
        }
    }

    /// Also gives what to assume in another attempt, if this one was wrong.
    pub fn run(mut self) -> (Module, Findings, Option<Assumptions>) {
        let main = self.specialise_all();
        self.observer().find_semicolons();
        let leaves_code =
            self.findings.has_built_code() || self.residual.has_escaping_macro() || self.residual.has_escaping_env();
        let expects_text = matches!(self.text_use, TextUse::Expected | TextUse::Misjudged);
        let naming = match self.text_use {
            TextUse::Misjudged => Some(Naming::default()),
            _ => self.out().better_naming(leaves_code),
        };
        let better = naming.map(|naming| Assumptions { naming, expects_text });
        self.findings.has_escaping_macro = self.residual.has_escaping_macro();
        self.findings.uncompiled_closures.extend(self.residual.take_uncompiled_closures());
        for (place, origin) in self.residual.take_not_known() {
            self.findings.note_not_known(place, origin);
        }
        self.findings.steps = self.policy.steps();
        (self.residual.finish(main, self.values), self.findings, better)
    }

    /// Evaluates something whose value is not the function's.
    #[inline]
    fn not_in_tail<T>(&mut self, evaluate: impl FnOnce(&mut Self) -> T) -> T {
        let is_tail = std::mem::replace(&mut self.context.is_tail, false);
        let result = evaluate(self);
        self.context.is_tail = is_tail;
        result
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
            cell: match self.residual.site {
                Site::Cell(cell) if !self.context.is_guessed => Some(cell),
                _ => None,
            },
            is_expanding: self.context.memo_depth > 0,
            is_in_chosen_scope: self.context.copies > 1,
            is_in_split: self.context.is_in_split,
            is_always_reached: self.residual.is_main() && self.residual.branches() == 0,
        }
    }

    #[inline]
    fn position(&self) -> Position {
        Position {
            branches: self.residual.branches(),
            size: self.residual.size(),
            is_expanding: self.context.memo_depth > 0,
        }
    }

    /// Whether this is the program itself, and not a macro's expansion or the loader of scripts.
    fn is_in_users_code(&self) -> bool {
        let users_cells = self.program.first_user_cell..self.program.first_glue_cell;
        self.context.memo_depth == 0 && !matches!(self.residual.site, Site::Cell(cell) if !users_cells.contains(&cell))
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
