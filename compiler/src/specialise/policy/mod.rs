//! Whether a call is unfolded, or becomes a call of a function.
//!
//! Every call is unfolded, unless:
//! - it is *recursive*: similar to a call in progress, with a run-time branch, some code or too many steps in between.
//!   The earlier call is then rolled back, and calls a function made for the configuration that covers both;
//! - it is *computable*: part of a long recursion that has taken no code. See `computing.rs`;
//! - it is *large*: like an earlier call that left much code;
//! - it is *runaway*: see `budget.rs`.

mod budget;
mod computing;
mod history;
mod recursion;
mod sharing;

use muc_runtime::value::{Cells, Value};

use super::Limit;
use super::limits::{MOST_COMPUTED_OPERANDS, MOST_NESTED_COPIES, MOST_SPLIT_OPTIONS, MOST_WAITING_VALUES};
use super::values::{Content, Generaliser, Tolerance, Values, hash, is_variable};
use budget::Budget;
pub use computing::Allowance;
use computing::Computing;
use history::{Frame, History, ProgramPoint};

#[derive(Clone, Copy)]
pub struct Call {
    pub body: Value,
    pub env: Value,
    /// How many bindings at the top of `env` are parameters.
    pub bound: usize,
    /// Whether all its operands are known, so that it may well be computed now.
    pub is_known: bool,
}

impl Call {
    /// The call as one value. The environment is the head, so that the pair cannot be taken for an environment itself.
    pub fn configuration(self, values: &mut Values) -> Value {
        values.cons(self.env, self.body)
    }

    /// Whether an operand is a choice of code. A shared function would get its value, but not the options.
    fn has_choice(self, values: &Values) -> bool {
        values.bindings(self.env).take(self.bound).any(|(_, operand, _)| values.is_choice_of_code(operand))
    }

    /// Whether syntax or an environment is among its operands.
    fn has_syntax(self, values: &Values) -> bool {
        values.bindings(self.env).take(self.bound).any(|(_, operand, _)| values.content(operand) >= Content::Syntax)
    }
}

/// How far the function at hand has got.
#[derive(Clone, Copy, Default)]
pub struct Position {
    /// How many run-time branches are open.
    pub branches: usize,
    /// How many instructions and branches there are.
    pub size: usize,
    /// Whether this is within `value:memo`, which is how libraries expand macros.
    pub is_expanding: bool,
}

pub enum Decision {
    /// The call is in progress until [`Policy::end_unfolding`].
    Unfold(Unfolding),
    /// Call the function for this configuration.
    Call(Value),
    /// Try concrete evaluation, and ask again if that fails.
    Compute(Allowance),
    Interpret,
    Restart(Restart),
}

/// The unfolding of the call in `frame` is taken back. It is to call the function for `configuration` instead, or
/// without one the interpreter.
#[derive(Clone, Copy)]
pub struct Restart {
    pub frame: usize,
    pub configuration: Option<Value>,
    /// Whether it is a known computation that has outlasted its fuel.
    pub is_costly: bool,
}

pub struct Unfolding {
    pub frame: usize,
    size_in_large: usize,
}

pub enum Ending {
    /// With its result, unless it faults.
    Finished(Option<Value>),
    Restarted,
    /// A call around it is restarted.
    Abandoned,
}

pub struct Policy {
    history: History,
    budget: Budget,
    computing: Computing,
    /// The budget that the last decision ran into.
    exceeded: Option<Limit>,
}

impl Policy {
    /// `expects_interpreter` is what an earlier attempt found.
    pub fn new(source_cells: usize, users_cells: usize, expects_interpreter: bool) -> Policy {
        let computing = Computing::new(source_cells, users_cells, expects_interpreter);
        Policy {
            history: History::default(),
            budget: Budget::new(source_cells, users_cells),
            computing,
            exceeded: None,
        }
    }

    #[inline]
    pub fn take_exceeded(&mut self) -> Option<Limit> {
        self.exceeded.take()
    }

    pub fn decide(&mut self, values: &mut Values, call: Call, now: Position) -> Decision {
        let (point, fingerprint) = (self.point(values, call), fingerprint(values, call));
        let may_share = !now.is_expanding && !call.has_choice(values);
        if let Some(&configuration) = self.history.residualised.get(&fingerprint).filter(|_| may_share) {
            return Decision::Call(configuration);
        }
        let rounds = self.rounds_without_code(point, call, now);
        if let Some(allowance) = rounds.and_then(|rounds| self.find_computable(values, rounds, call)) {
            return Decision::Compute(allowance);
        }
        let retry_at = self.retry_time(point, rounds);
        if let Some(restart) = self.find_runaway(values, now) {
            self.exceeded = Some(Limit::Runaway);
            return Decision::Restart(restart);
        }
        if self.budget.is_spent() {
            self.exceeded = Some(Limit::Steps);
            return Decision::Interpret;
        }
        let shared = self.find_recursion(values, point, call, now);
        shared.or_else(|| may_share.then(|| self.find_large(values, point, call))?.map(Decision::Call)).unwrap_or_else(
            || {
                let frame = self.push_frame(values, point, call, now, retry_at);
                Decision::Unfold(Unfolding { frame, size_in_large: self.history.size_in_large })
            },
        )
    }

    pub fn end_unfolding(&mut self, values: &Values, unfolding: Unfolding, ending: Ending, now: Position) {
        let Some(frame) = self.history.pop() else { return };
        match ending {
            Ending::Restarted => {
                self.budget.note_rollback(values.skeleton(frame.call.body), frame.steps);
                self.history.size_in_large = unfolding.size_in_large;
            }
            _ => self.weigh(values, &frame, ending, now.size.saturating_sub(frame.size), unfolding.size_in_large),
        }
    }

    /// Notes that calls like this one go to the function for `configuration`.
    pub fn note_called(&mut self, values: &Values, call: Call, configuration: Value) {
        self.history.residualised.insert(fingerprint(values, call), configuration);
    }

    /// Notes that there is a function for `configuration`, whose body is `call`.
    pub fn note_function(&mut self, values: &Values, call: Call, configuration: Value) {
        self.history.residualised.entry(fingerprint(values, call)).or_insert(configuration);
    }

    /// A function that is made for a call stays in progress until [`Self::leave_function`], after all that it calls.
    pub fn begin_function(&mut self, values: &Values, call: Option<Call>) {
        self.history.size_in_large = 0;
        self.budget.begin_function();
        if let Some(call) = call {
            self.push_frame(values, self.point(values, call), call, Position::default(), 0);
        }
        self.history.first_unfolded = self.history.frames.len();
    }

    pub fn end_function(&mut self, values: &Values, body: Value) {
        self.budget.end_function(values.skeleton(body));
    }

    /// Gives the configuration of the function's recursive calls. If that is more general than its own, the function
    /// would serve only the first round, and may as well call the other at once.
    pub fn leave_function(&mut self) -> Option<Value> {
        self.history.pop()?.widened
    }

    /// Whether an operand gets a function of its own, when so many computed values wait for it.
    pub fn sets_operand_apart(&self, waiting: usize) -> bool {
        waiting > MOST_WAITING_VALUES
    }

    /// Whether a function gets a variant for each option of a choice that it is passed.
    pub fn splits_call(&self, options: usize) -> bool {
        options <= MOST_SPLIT_OPTIONS
    }

    /// Whether code that has been copied for each option of some choices may be copied for each of one more.
    pub fn allows_copies(&mut self, copies: usize, options: usize) -> bool {
        let is_allowed = (copies == 1 || copies * options <= MOST_NESTED_COPIES) && !self.budget.is_spent();
        self.exceeded = (!is_allowed).then_some(Limit::Cases);
        is_allowed
    }

    pub fn allows_operands(&self, computed: usize) -> bool {
        computed <= MOST_COMPUTED_OPERANDS
    }

    fn push_frame(
        &mut self,
        values: &Values,
        point: ProgramPoint,
        call: Call,
        now: Position,
        retry_at: usize,
    ) -> usize {
        self.history.push(Frame {
            call,
            point,
            branches: now.branches,
            size: now.size,
            steps: self.budget.steps,
            computed: self.computing.steps,
            age: values.age(),
            needs_choice: false,
            retry_at,
            widened: None,
        })
    }

    fn point(&self, values: &Values, call: Call) -> ProgramPoint {
        let body = values.skeleton(call.body);
        if self.budget.tolerance(body) == Tolerance::Syntax {
            return body;
        }
        let operands = values.bindings(call.env).take(call.bound).map(|(_, value, _)| value);
        operands.filter_map(|operand| values.syntax_in(operand)).fold(body, |point, text| hash((point, text)))
    }
}

/// A hash under which the decision to call a function is remembered. Calls that differ only in their variables and
/// numbers share one. A known call has its own, since one with other operands might be computable.
fn fingerprint(values: &Values, call: Call) -> u64 {
    match call.is_known {
        true => hash((call.body, call.env, ())),
        false => {
            let operands = values.bindings(call.env).take(call.bound).map(|(_, value, _)| is_variable(value));
            operands.fold(hash((values.skeleton(call.body), values.skeleton(call.env))), |all, operand| {
                hash((all, operand))
            })
        }
    }
}

/// The configuration that covers both calls, if they are similar.
fn generalise_calls(values: &mut Values, old: Call, new: Call, tolerance: Tolerance) -> Option<Value> {
    let mut generaliser = Generaliser::new(values, tolerance);
    let body = generaliser.code(old.body, new.body).ok()?;
    let env =
        generaliser.env(old.env, new.env).or_else(|_| generaliser.shadowed_env(old.env, new.env, new.bound)).ok()?;
    Some(values.cons(env, body))
}
