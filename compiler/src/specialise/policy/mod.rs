//! Whether a call is unfolded, or becomes a call of a function.
//!
//! Every call is unfolded, unless:
//! - it is *recursive*: similar to a call in progress, with a run-time branch, some code or too many steps in between.
//!   The earlier call is then rolled back, and calls a function made for the configuration that covers both. See
//!   `recursion.rs`, and `steering.rs` for what is kept known first;
//! - it is *split* for the options of a choice, or its operand is *guessed*. See `splitting.rs` and `guessing.rs`;
//! - it is *computable*: part of a long recursion that has taken no code. See `computing.rs`;
//! - it is *large*: like an earlier call that left much code. See `sharing.rs`;
//! - it is *runaway*: see `budget.rs`.

mod budget;
mod computing;
mod guessing;
mod history;
mod recursion;
mod sharing;
mod splitting;
mod steering;

use muc_runtime::value::{Cells, Value};

use super::Limit;
use super::limits::{MOST_LIVE_VALUES, MOST_NESTED_COPIES};
use super::values::{Age, Content, ENV, Generaliser, Items, PROGRAM, Path, Tolerance, Values, hash, is_variable};
use budget::{Budget, Progress};
pub use computing::Allowance;
use computing::Computing;
pub use guessing::Guess;
use history::{Frame, History, ProgramPoint, Stack};
pub use steering::Pins;
use steering::Steering;

#[derive(Clone, Copy)]
pub struct Call {
    pub body: Value,
    pub env: Value,
    /// How many bindings at the top of `env` are parameters.
    pub bound: usize,
    /// Whether all its operands are known, so that it may well be computed now.
    pub is_known: bool,
    /// Whether the last parameter gets a list of the remaining operands.
    pub has_rest: bool,
    pub pins: Pins,
}

impl Call {
    /// A call with no operands.
    pub fn of(body: Value, env: Value) -> Call {
        Call { body, env, bound: 0, is_known: false, has_rest: false, pins: Pins::default() }
    }

    pub fn operands(self, values: &Values) -> impl Iterator<Item = Value> {
        values.bindings(self.env).take(self.bound).map(|(_, operand, _)| operand)
    }

    fn has_pins(self) -> bool {
        self.pins != Pins::default()
    }

    /// Whether it is passed structure that its result may well share: a store, a state or an environment.
    pub fn may_return_structure(self, values: &Values) -> bool {
        let has_structure = |operand: Value| {
            operand.is_cell() && (!values.is_closed(operand) || (!values.has(operand, ENV) && values.has_keys(operand)))
        };
        self.has_pins()
            || self.operands(values).any(|operand| has_structure(operand) && values.closure(operand).is_none())
    }

    /// The call as one value. The environment is the head, so that the pair cannot be taken for an environment itself.
    pub fn configuration(self, values: &mut Values) -> Value {
        values.cons(self.env, self.body)
    }

    /// Whether an operand is a choice of code. A shared function would get its value, but not the options.
    fn has_choice(self, values: &Values) -> bool {
        self.operands(values).any(|operand| values.is_choice_of_code(operand))
    }

    /// Whether syntax or an environment is among its operands.
    fn has_syntax(self, values: &Values) -> bool {
        self.operands(values).any(|operand| values.content(operand) >= Content::Syntax)
    }
}

/// A part of an operand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place {
    operand: usize,
    path: Path,
}

impl Place {
    /// What the call has there, or else what is no pair on the way.
    fn follow(self, values: &Values, call: Call) -> Result<Value, Value> {
        self.path.follow(values, call.operands(values).nth(self.operand).ok_or(Value::NIL)?)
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
    /// Ask again with these pins.
    Pin(Pins),
    /// Ask again for each option of this choice.
    Split(Value),
    Restart(Restart),
}

/// The unfolding of the call in `frame` is taken back.
#[derive(Clone, Copy)]
pub struct Restart {
    pub frame: usize,
    pub instead: Instead,
}

/// What becomes of a call that is taken back. Each is as in [`Decision`].
#[derive(Clone, Copy)]
pub enum Instead {
    /// It is costly if it is a known computation that has outlasted its fuel.
    Call {
        configuration: Value,
        is_costly: bool,
    },
    Interpret,
    Pin(Pins),
    Split(Value),
    Guess(Guess),
}

/// The state of a function that waits while another is specialised.
pub struct Suspended {
    unfolded: Stack,
    size_in_large: usize,
    progress: Progress,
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
    steering: Steering,
    splits: splitting::Splits,
    guesses: guessing::Guesses,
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
            steering: Steering::default(),
            splits: splitting::Splits::default(),
            guesses: guessing::Guesses::default(),
            exceeded: None,
        }
    }

    #[inline]
    pub fn take_exceeded(&mut self) -> Option<Limit> {
        self.exceeded.take()
    }

    pub fn decide(&mut self, values: &mut Values, call: Call, now: Position) -> Decision {
        if call.has_pins() && self.budget.tolerance(values.skeleton(call.body)) < Tolerance::Syntax {
            if let Some(choice) = self.steering.chosen(values, call).filter(|&it| self.may_split(values, call, it)) {
                return Decision::Split(choice);
            }
            if self.steering.reaches_new_value(values, call) {
                self.note_new_source(now);
            }
        }
        let point = self.point(values, call);
        let may_share = !now.is_expanding && !call.has_choice(values);
        let fingerprint = self.fingerprint(values, call);
        if may_share && let Some(&configuration) = self.history.residualised.get(&fingerprint) {
            return self
                .guess_for_search(values, fingerprint, call, now)
                .map_or(Decision::Call(configuration), Decision::Restart);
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
        let descent = self.start_of_descent(values, point, call, now);
        if descent.is_none()
            && let Some(decision) = self.find_recursion(values, point, call, now)
        {
            return decision;
        }
        if may_share && let Some(configuration) = self.find_large(values, point, call) {
            return Decision::Call(configuration);
        }
        let hidden = self.hidden_within(values, call, descent);
        let frame = Frame { retry_at, hidden, ..self.new_frame(values, point, call, now) };
        self.steering.enter(values.skeleton(call.body), call, frame.age);
        Decision::Unfold(Unfolding {
            frame: self.history.unfolded.push(frame),
            size_in_large: self.history.size_in_large,
        })
    }

    pub fn end_unfolding(&mut self, values: &mut Values, unfolding: Unfolding, ending: Ending, now: Position) {
        let mut frame = self.history.unfolded.pop();
        self.steering.leave(values.skeleton(frame.call.body), frame.call);
        if let Ending::Restarted = ending {
            self.budget.note_rollback(values.skeleton(frame.call.body), frame.steps);
            self.history.size_in_large = unfolding.size_in_large;
            return;
        }
        if let Ending::Finished(Some(result)) = ending
            && frame.size == now.size
            && frame.call.bound > 1
            && !now.is_expanding
        {
            let mut operands: Items = frame.call.operands(values).collect();
            // An empty list of further operands is no index 0.
            operands.truncate(frame.call.bound - usize::from(frame.call.has_rest));
            values.note_lookup(&operands, result);
        }
        if self.steering.is_steered(values, frame.call) {
            self.history.steps_at_steered = self.budget.steps;
        } else if self.history.steps_at_steered > frame.steps {
            frame.is_unshareable = true;
        }
        self.weigh(values, &frame, ending, now.size.saturating_sub(frame.size), unfolding.size_in_large);
    }

    /// Notes that calls like this one go to the function for `configuration`.
    pub fn note_called(&mut self, values: &Values, call: Call, configuration: Value) {
        self.history.residualised.insert(self.fingerprint(values, call), configuration);
    }

    /// Notes that there is a function for `configuration`, whose body is `call`.
    pub fn note_function(&mut self, values: &Values, call: Call, configuration: Value) {
        let fingerprint = self.fingerprint(values, call);
        self.history.residualised.entry(fingerprint).or_insert(configuration);
    }

    /// A function that is made for a call stays in progress until [`Self::leave_function`], after all that it calls.
    pub fn begin_function(&mut self, values: &Values, call: Option<Call>) {
        self.history.size_in_large = 0;
        self.budget.begin_function();
        if let Some(call) = call {
            self.enter_function(values, call);
        }
    }

    pub fn enter_function(&mut self, values: &Values, call: Call) {
        let frame = self.new_frame(values, self.point(values, call), call, Position::default());
        self.steering.enter(values.skeleton(call.body), call, frame.age);
        self.history.functions.push(frame);
    }

    /// Sets the function at hand aside, so that another can be specialised.
    pub fn suspend(&mut self) -> Suspended {
        let unfolded = std::mem::take(&mut self.history.unfolded);
        Suspended { unfolded, size_in_large: self.history.size_in_large, progress: self.budget.suspend() }
    }

    pub fn resume(&mut self, suspended: Suspended) {
        (self.history.unfolded, self.history.size_in_large) = (suspended.unfolded, suspended.size_in_large);
        self.budget.resume(suspended.progress);
    }

    pub fn end_function(&mut self, values: &Values, body: Value) {
        self.budget.end_function(values.skeleton(body));
    }

    /// Gives the configuration of the function's recursive calls. If that is more general than its own, the function
    /// would serve only the first round, and may as well call the other at once.
    pub fn leave_function(&mut self, values: &Values) -> Option<Value> {
        let frame = self.history.functions.pop();
        self.steering.leave(values.skeleton(frame.call.body), frame.call);
        frame.widened
    }

    /// Whether an operand gets a function of its own, when so many computed values wait for it.
    pub fn sets_operand_apart(&self, waiting: usize) -> bool {
        waiting > MOST_LIVE_VALUES
    }

    /// Whether code that has been copied for each option of some choices may be copied for each of one more.
    pub fn allows_copies(&mut self, copies: usize, options: usize) -> bool {
        let is_allowed = (copies == 1 || copies * options <= MOST_NESTED_COPIES) && !self.budget.is_spent();
        self.exceeded = (!is_allowed).then_some(Limit::Cases);
        is_allowed
    }

    pub fn allows_operands(&self, computed: usize) -> bool {
        computed <= MOST_LIVE_VALUES
    }

    fn new_frame(&self, values: &Values, point: ProgramPoint, call: Call, now: Position) -> Frame {
        Frame {
            call,
            point,
            branches: now.branches,
            size: now.size,
            steps: self.budget.steps,
            computed: self.computing.steps,
            age: values.age(),
            is_unshareable: false,
            hidden: (0, 0),
            retry_at: 0,
            widened: None,
        }
    }

    fn point(&self, values: &Values, call: Call) -> ProgramPoint {
        let body = values.skeleton(call.body);
        if self.budget.tolerance(body) == Tolerance::Syntax {
            return body;
        }
        let texts = call.operands(values).filter_map(|operand| values.syntax_in(operand));
        texts.fold(body ^ self.steering.key(values, call), |point, text| hash((point, text)))
    }

    /// A hash under which the decision to call a function is remembered. Calls that differ only in their variables and
    /// in numbers that are not pinned share one. A known call has its own, since one with other operands might be
    /// computable.
    fn fingerprint(&self, values: &Values, call: Call) -> u64 {
        if call.is_known {
            return hash((call.body, call.env, ()));
        }
        let whole = hash((
            values.skeleton(call.body),
            values.skeleton(call.env),
            self.steering.key(values, call),
            values.insisted_in(call.env),
        ));
        let kinds = call.operands(values).map(|operand| match values.has(operand, PROGRAM) {
            true => operand.bits(),
            false => is_variable(operand).into(),
        });
        kinds.fold(whole, |all, kind| hash((all, kind)))
    }
}

/// The configuration that covers both calls, if they are similar. The old one comes with the age at which it began.
fn generalise_calls(values: &mut Values, (old, age): (Call, Age), new: Call, tolerance: Tolerance) -> Option<Value> {
    let is_steered = new.has_pins() || new.has_syntax(values);
    let mut generaliser = Generaliser::new(values, tolerance, age);
    generaliser.keeps_tops = is_steered;
    let body = generaliser.code(old.body, new.body).ok()?;
    let env =
        generaliser.env(old.env, new.env).or_else(|_| generaliser.shadowed_env(old.env, new.env, new.bound)).ok()?;
    Some(values.cons(env, body))
}
