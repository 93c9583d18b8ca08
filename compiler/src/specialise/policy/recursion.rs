//! Finding that a call is recursive, and where to cut the cycle.

use muc_runtime::value::Value;
use smallvec::SmallVec;

use super::history::{Frame, ProgramPoint};
use super::{Call, Decision, Instead, Policy, Position, Restart, generalise_calls};
use crate::specialise::Limit;
use crate::specialise::limits::{GLANCE, LONGEST_TUPLE, MOST_COPIED_SIZE, NEAREST, SHORT_SEARCH, UNROLLED_SIZE};
use crate::specialise::values::{Tolerance, Values};

type Rounds = SmallVec<[usize; NEAREST]>;

impl Policy {
    /// Looks for a similar call in progress. If that is being unfolded, it is restarted as a call of a function. If it
    /// is a function, that is called again.
    pub(super) fn find_recursion(
        &mut self,
        values: &mut Values,
        point: ProgramPoint,
        call: Call,
        now: Position,
    ) -> Option<Decision> {
        let tolerance = self.budget.tolerance(values.skeleton(call.body));
        // The result of a macro's helper often has to stay known. So a helper is unfolded once more, in case one of the
        // program's own functions is in the cycle too and can be cut instead.
        let mut must_wait = None;
        for round in self.rounds_to_compare(values, point, call, now) {
            let frame = self.history.unfolded.frames[round];
            let Some(configuration) = generalise_calls(values, (frame.call, frame.age), call, tolerance) else {
                continue;
            };
            if must_wait.replace(false).unwrap_or_else(|| !self.is_own_function(values, call)) {
                continue;
            }
            return Some(self.cut(values, round, (point, call), configuration, now));
        }
        self.find_function(values, point, call, now)
    }

    /// The earlier rounds that are far enough back for `call` to be a recursion that does not end by itself.
    fn rounds_to_compare(&self, values: &Values, point: ProgramPoint, call: Call, now: Position) -> Rounds {
        let stack = &self.history.unfolded;
        let mut rounds = stack.at_point(point);
        if rounds.is_empty() {
            return Rounds::new();
        }
        let visible: Rounds;
        if let Some((first, end)) = self.hidden_from(values, point, call) {
            let [first, end] = [first, end].map(|limit| rounds.partition_point(|&round| round < limit));
            visible = [&rounds[first.saturating_sub(NEAREST)..first], &rounds[end..]].concat().into();
            rounds = &visible;
        }
        let count = |holds: &dyn Fn(&Frame) -> bool| rounds.partition_point(|&round| holds(&stack.frames[round]));
        let dynamic = count(&|frame| has_left_code(frame, now));
        let costly = count(&|frame| self.has_outlasted_fuel(frame, now)).max(dynamic);
        let mut chosen = Rounds::new();
        // If each round of a deep recursion makes a second recursive call, restarting the nearest takes back one round
        // at a time, which is quadratic. Once that has happened often, the outermost rounds are tried first.
        if dynamic > NEAREST && self.budget.rollbacks_of(values.skeleton(call.body)) > NEAREST {
            chosen.extend_from_slice(&rounds[..NEAREST]);
        }
        chosen.extend(rounds[..dynamic].iter().rev().take(NEAREST).copied());
        // Calls that are many rounds apart take long to compare, so only one call in a while is tried.
        if rounds.len() - dynamic < NEAREST || rounds.len().is_multiple_of(GLANCE) {
            chosen.extend(rounds[dynamic..costly].iter().rev().take(NEAREST).copied());
        }
        chosen
    }

    /// What [`Frame::hidden`] is for a call that is about to be unfolded. `descent` is its first round, if it is one.
    pub(super) fn hidden_within(&self, values: &Values, call: Call, descent: Option<usize>) -> (usize, usize) {
        let ((first, end), own) = (self.history.unfolded.hidden(), self.history.unfolded.frames.len());
        let is_in_function = self.history.functions.frames.last().is_some_and(|it| it.call.body == call.body);
        let start = match descent {
            Some(start) => start,
            None if !self.steering.is_steered(values, call) => return (first, end),
            None if is_in_function => 0,
            None => own,
        };
        (if end > 0 { first.min(start) } else { start }, own + 1)
    }

    /// The frames that the call is not compared with. None are hidden from the recursion that hides them.
    fn hidden_from(&self, values: &Values, point: ProgramPoint, call: Call) -> Option<(usize, usize)> {
        let (first, end) = self.history.unfolded.hidden();
        let is_exempt =
            end == 0 || self.history.unfolded.frames[end - 1].point == point || self.steering.is_steered(values, call);
        if is_exempt { None } else { Some((first, end)) }
    }

    /// The first round of a recursion that walks down a short list, if `call` is the next. That ends by itself, and
    /// unrolling it keeps the items apart, so it goes on until it has left much code.
    pub(super) fn start_of_descent(
        &self,
        values: &Values,
        point: ProgramPoint,
        call: Call,
        now: Position,
    ) -> Option<usize> {
        let stack = &self.history.unfolded;
        let (mut start, mut next) = (None, call);
        for &round in stack.at_point(point).iter().rev() {
            if now.is_expanding || !walks_down_short_list(values, stack.frames[round].call, next) {
                break;
            }
            (start, next) = (Some(round), stack.frames[round].call);
        }
        let is_function =
            |&function: &usize| walks_down_short_list(values, self.history.functions.frames[function].call, next);
        if self.history.functions.at_point(point).last().is_some_and(is_function) {
            return Some(0).filter(|_| now.size <= MOST_COPIED_SIZE);
        }
        start.filter(|&start| now.size <= stack.frames[start].size + MOST_COPIED_SIZE)
    }

    fn has_outlasted_fuel(&self, frame: &Frame, now: Position) -> bool {
        frame.steps + self.budget.fuel(now.is_expanding) < self.budget.steps
            || frame.computed + self.computing.fuel() < self.computing.steps
    }

    /// Decides about a call that `configuration` covers together with the frame at `round`.
    fn cut(
        &mut self,
        values: &mut Values,
        round: usize,
        (point, call): (ProgramPoint, Call),
        configuration: Value,
        now: Position,
    ) -> Decision {
        if !now.is_expanding {
            if let Some((frame, pins)) = self.find_steering(values, round, (point, call)) {
                return Decision::Restart(Restart { frame, instead: Instead::Pin(pins) });
            }
            if let Some(choice) = self.choice_among_shapes(values, self.history.unfolded.frames[round].call, call) {
                return Decision::Split(choice);
            }
            if let Some(restart) = self.guess_for_loop(values, round, now) {
                return Decision::Restart(restart);
            }
        }
        let is_costly = self.history.unfolded.frames[round].size == now.size;
        self.exceeded = is_costly.then_some(Limit::Fuel);
        let (frame, call, configuration) = self.better_cut(values, round, call).unwrap_or((round, call, configuration));
        self.note_called(values, call, configuration);
        Decision::Restart(Restart { frame, instead: Instead::Call { configuration, is_costly } })
    }

    /// Looks for a function in progress whose configuration can be made to cover the call.
    fn find_function(
        &mut self,
        values: &mut Values,
        point: ProgramPoint,
        call: Call,
        now: Position,
    ) -> Option<Decision> {
        let is_hidden = || {
            let innermost = self.history.functions.frames.last().map(|frame| frame.call);
            let is_in_steered = innermost.is_some_and(|it| self.steering.is_steered(values, it));
            self.hidden_from(values, point, call).is_some_and(|(first, _)| first == 0)
                || (is_in_steered && !self.steering.is_steered(values, call))
        };
        if call.is_known || now.is_expanding || self.history.functions.at_point(point).is_empty() || is_hidden() {
            return None;
        }
        let tolerance = self.budget.tolerance(values.skeleton(call.body));
        let nearest: Rounds = self.history.functions.at_point(point).iter().rev().take(NEAREST).copied().collect();
        for position in nearest {
            let frame = self.history.functions.frames[position];
            let Some(configuration) = generalise_calls(values, (frame.call, frame.age), call, tolerance) else {
                continue;
            };
            if let Some(pins) = self.find_steering_in_function(values, position, call) {
                return Some(Decision::Pin(pins));
            }
            if let Some(choice) = self.choice_among_shapes(values, frame.call, call) {
                return Some(Decision::Split(choice));
            }
            self.history.functions.frames[position].widened = Some(configuration);
            return Some(Decision::Call(configuration));
        }
        None
    }

    /// Whether it looks like one of the program's own functions, rather than a macro's helper.
    fn is_own_function(&self, values: &Values, call: Call) -> bool {
        self.steering.is_steered(values, call) || values.looks_like_users_scope(call.env)
    }

    /// Finds a recursive call since `start` that looks more like one of the program's own functions than `call` does.
    /// Gives the frame of its earlier round, the call, and their configuration.
    fn better_cut(&self, values: &mut Values, start: usize, call: Call) -> Option<(usize, Call, Value)> {
        if self.is_own_function(values, call) {
            return None;
        }
        let (stack, own_rank) = (&self.history.unfolded, values.data_bindings(call.env));
        let frames = stack.frames.iter().enumerate().skip(start).take(SHORT_SEARCH);
        let mut ranked: Vec<(usize, usize)> =
            frames.map(|(index, frame)| (values.data_bindings(frame.call.env), index)).collect();
        ranked.retain(|&(rank, _)| rank > own_rank);
        ranked.sort_by_key(|&(rank, _)| std::cmp::Reverse(rank));
        ranked.into_iter().find_map(|(_, later)| {
            let Frame { call, point, .. } = stack.frames[later];
            let rounds = stack.at_point(point);
            let earlier = rounds[rounds.binary_search(&later).ok()?.checked_sub(1)?];
            let Frame { call: old, age, .. } = stack.frames[earlier];
            Some((earlier, call, generalise_calls(values, (old, age), call, Tolerance::Data)?))
        })
    }
}

/// Whether a run-time branch, or more code than a loop is unrolled to, lies between the frame and now.
fn has_left_code(frame: &Frame, now: Position) -> bool {
    frame.branches < now.branches || frame.size + UNROLLED_SIZE < now.size
}

/// Whether an operand of `new` is the rest of a short list in `old`, or holds that in the same place among its items.
fn walks_down_short_list(values: &Values, old: Call, new: Call) -> bool {
    let is_rest = |list: Value, rest: Value| list != rest && values.is_suffix(rest, list) && values.is_short_list(list);
    old.operands(values).zip(new.operands(values)).any(|(before, after)| {
        if before == after || !before.is_cell() {
            return false;
        }
        let items = |list: Value| values.leading_items(list).take(LONGEST_TUPLE);
        is_rest(before, after) || items(before).zip(items(after)).any(|(before, after)| is_rest(before, after))
    })
}
