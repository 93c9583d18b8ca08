//! Keeping known what steers a recursion and comes from a finite set.
//!
//! Before a recursion is cut, its rounds are compared. An operand that differs would become a variable, so this asks how
//! the earlier round *used* it:
//!
//! | It is | And was | So it is |
//! |---|---|---|
//! | A constant, and next a part of that | Taken apart and dispatched on | A program |
//! | A name, and next another or a constant | Compared | A state |
//! | A number, and next another | The key of something that was dispatched on or called | A program counter |
//! | Known | Passed to `value:known` | What the user insists on |
//!
//! Its place among the operands is then *pinned*, for all the later rounds. What a call has at its pins is part of its
//! program point, so only calls that agree there are similar. A choice at a pin is split.

use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::history::{Frame, ProgramPoint};
use super::{Call, Instead, Place, Policy, Restart};
use crate::specialise::limits::{GLANCE, MOST_PINNED_DATA, NEAREST, SHORT_SEARCH};
use crate::specialise::values::{Age, ENV, PROGRAM, Path, SOURCE, USER, Values, hash};

/// A set of pins, by its number. The default has none.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Pins(usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Pin {
    place: Place,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    /// A program or a state, which the value itself shows.
    Symbolic,
    /// A program counter. Every round must bear that out, since a number may have been a key by chance.
    Counter,
    /// What the user has passed to `value:known`. Every round must bear that out too.
    Insisted,
    /// One of those two that was not borne out.
    Refuted,
}

pub struct Steering {
    sets: Vec<Vec<Pin>>,
    /// By the skeleton of a body, its calls in progress that have pins, with the age at which each began.
    rounds: FxHashMap<u64, Vec<(Call, Age)>>,
    /// The values that have been at a pin. Reaching a new one is progress, as reaching new source is.
    reached: FxHashSet<(u64, Value)>,
    /// How many cells without a name have been marked as programs.
    text: usize,
    /// For a table of code, the counters that have been its keys, and how many cells it has.
    keys: FxHashMap<Value, (FxHashSet<Value>, usize)>,
    /// How many rounds have had a new value that the user insists on.
    insisted: usize,
}

impl Default for Steering {
    fn default() -> Steering {
        Steering {
            sets: vec![Vec::new()],
            rounds: FxHashMap::default(),
            reached: FxHashSet::default(),
            text: 0,
            keys: FxHashMap::default(),
            insisted: 0,
        }
    }
}

impl Steering {
    pub fn enter(&mut self, body: u64, call: Call, age: Age) {
        if call.has_pins() {
            self.rounds.entry(body).or_default().push((call, age));
        }
    }

    pub fn leave(&mut self, body: u64, call: Call) {
        if call.has_pins() {
            self.rounds.get_mut(&body).and_then(Vec::pop);
        }
    }

    /// The pins of the last round of the same body, less any that it has refuted.
    fn inherit(&mut self, values: &mut Values, (last, age): (Call, Age), call: Call) -> Pins {
        let mut pins = last.pins;
        for position in 0..self.sets[pins.0].len() {
            let Pin { place, kind } = self.sets[pins.0][position];
            let (Ok(before), after) = (place.follow(values, last), place.follow(values, call)) else { continue };
            let holds = match kind {
                _ if after == Ok(before) => true,
                Kind::Counter if values.is_number(before) => self.bears_out(values, before, age),
                Kind::Insisted
                    if let Ok(after) = after
                        && values.is_closed(before) =>
                {
                    self.insisted += usize::from(!self.reached.contains(&(values.skeleton(call.body), after)));
                    self.insisted < MOST_PINNED_DATA && is_insisted(values, before, &values.possibilities(after), age)
                }
                _ => true,
            };
            if !holds {
                let mut refuted = self.sets[pins.0].clone();
                refuted[position].kind = Kind::Refuted;
                pins = self.add(refuted);
            }
        }
        pins
    }

    /// Whether the round that began at `age` used `counter` as a key of some code. A number that is reduced to a key
    /// first, as by a remainder, gives itself away by having more values than the table has cells.
    fn bears_out(&mut self, values: &mut Values, counter: Value, age: Age) -> bool {
        let Some(table) = values.table_of_code(counter, age) else { return false };
        let (keys, cells) = self.keys.entry(table).or_insert_with(|| (FxHashSet::default(), values.count_cells(table)));
        if keys.len() < *cells {
            keys.insert(counter);
        }
        keys.contains(&counter)
    }

    /// A constant that comes to the pin of a program is one too, if it is older than the recursion. So is the body of a
    /// procedure that is looked up.
    fn mark_pinned(&mut self, values: &mut Values, body: u64, call: Call) {
        let (_, start) = self.rounds[&body][0];
        for position in 0..self.sets[call.pins.0].len() {
            let Pin { place, kind } = self.sets[call.pins.0][position];
            if let Ok(value) = place.follow(values, call)
                && kind == Kind::Symbolic
                && start.has_built(value)
                && values.is_known(value)
                && !values.has(value, PROGRAM | ENV)
            {
                self.mark_program(values, value, &[]);
            }
        }
    }

    /// The known values at the call's pins.
    fn pinned<'a>(&'a self, values: &'a Values, call: Call) -> impl Iterator<Item = Option<Value>> {
        self.sets[call.pins.0].iter().map(move |pin| {
            let value = pin.place.follow(values, call).ok()?;
            // A list of things to do is built anew, from parts of the program.
            let first = values.pair(value).map_or(value, |(head, _)| head);
            match pin.kind {
                Kind::Symbolic if values.is_word(value) || values.has(value, PROGRAM) => Some(value),
                Kind::Symbolic if values.has(first, PROGRAM) => Some(first),
                Kind::Symbolic if values.is_rearranged_program(value) => Some(value),
                Kind::Counter if values.is_number(value) => Some(value),
                Kind::Insisted if values.is_closed(value) && !value.is_packed() => Some(value),
                _ => None,
            }
        })
    }

    /// A hash of those.
    #[inline]
    pub fn key(&self, values: &Values, call: Call) -> u64 {
        let pinned = self.pinned(values, call).enumerate().filter(|(_, value)| value.is_some());
        pinned.fold(0, |key, pinned| hash((key, pinned)))
    }

    /// A choice at one of the call's pins, or on the way there.
    pub fn chosen(&self, values: &Values, call: Call) -> Option<Value> {
        let pins = self.sets[call.pins.0].iter().filter(|pin| pin.kind != Kind::Refuted);
        pins.map(|pin| pin.place.follow(values, call).unwrap_or_else(|end| end))
            .find(|&value| values.choice(value).is_some())
    }

    /// Whether the call has a known value at a pin.
    #[inline]
    pub fn is_steered(&self, values: &Values, call: Call) -> bool {
        call.has_pins() && self.pinned(values, call).any(|value| value.is_some())
    }

    /// Whether the call has a value at a pin that no call of its body has had.
    pub fn reaches_new_value(&mut self, values: &Values, call: Call) -> bool {
        let (body, count) = (values.skeleton(call.body), self.reached.len());
        let pinned: SmallVec<[Value; 4]> = self.pinned(values, call).flatten().collect();
        self.reached.extend(
            pinned.into_iter().filter(|&value| !values.is_rearranged_program(value)).map(|value| (body, value)),
        );
        self.reached.len() > count
    }

    /// The pins of `old` with those that `new` shows to be needed, if there are any.
    fn discover(&mut self, values: &mut Values, old: &Frame, new: Call) -> Option<Pins> {
        let mut pins = self.sets[old.call.pins.0].clone();
        let (count, mut has_marked) = (pins.len(), false);
        let operands = old.call.operands(values).zip(new.operands(values)).enumerate();
        let mut pending: Vec<(Place, Value, Value)> =
            operands.map(|(operand, (old, new))| (Place { operand, path: Path::default() }, old, new)).collect();
        for _ in 0..GLANCE {
            let Some((place, before, after)) = pending.pop() else { break };
            if before == after || values.has(before, ENV) || values.closure(before).is_some() {
                continue;
            }
            let options = values.possibilities(after);
            let kind = if is_program(values, before, &options, old.age) {
                let (is_program, is_new) = self.mark_program(values, before, &options);
                has_marked |= is_new;
                is_program.then_some(Kind::Symbolic)
            } else if is_state(values, before, &options, old.age) {
                // A state is replaced, but the key of a store only moves.
                let operand = new.operands(values).nth(place.operand);
                let has_moved = operand.is_some_and(|operand| values.glance(operand, |part| part == before));
                (!has_moved).then_some(Kind::Symbolic)
            } else if is_insisted(values, before, &options, old.age) {
                Some(Kind::Insisted)
            } else if is_counter(values, before, &options, old.age) {
                Some(Kind::Counter)
            } else {
                // The options of a choice often differ only in the part that steers, so the first stands for all.
                let parts = values.pair(before).zip(options.first().and_then(|&first| values.pair(first)));
                if let (Some((before, after)), Some(tail), Some(head)) =
                    (parts, place.path.then(true), place.path.then(false))
                {
                    pending.push((Place { path: tail, ..place }, before.1, after.1));
                    pending.push((Place { path: head, ..place }, before.0, after.0));
                }
                None
            };
            if let Some(kind) = kind.filter(|_| pins.iter().all(|pin| pin.place != place)) {
                pins.push(Pin { place, kind });
            }
        }
        (pins.len() > count || has_marked).then(|| self.add(pins))
    }

    /// Marks the constants as programs, unless they are more likely to be data. Says whether they are programs, and
    /// whether that is news.
    fn mark_program(&mut self, values: &mut Values, first: Value, others: &[Value]) -> (bool, bool) {
        let cells: Vec<Value> =
            [&[first], others].concat().into_iter().flat_map(|it| values.unmarked_cells(it)).collect();
        let parts = cells.iter().filter_map(|&cell| values.pair(cell)).flat_map(|(head, tail)| [head, tail]);
        let mut names = parts.filter(|&part| values.is_word(part) || values.has(part, PROGRAM));
        match names.next() {
            // With one name, it is a list of records of one type.
            Some(name) if values.is_word(name) && values.is_long(first) && names.all(|other| other == name) => {
                return (false, false);
            }
            None if self.text + cells.len() > MOST_PINNED_DATA => return (false, false),
            None => self.text += cells.len(),
            Some(_) => {}
        }
        values.mark_program(&cells);
        (true, !cells.is_empty())
    }

    fn add(&mut self, pins: Vec<Pin>) -> Pins {
        self.sets.push(pins);
        Pins(self.sets.len() - 1)
    }
}

fn is_program(values: &mut Values, before: Value, after: &[Value], age: Age) -> bool {
    before.is_cell()
        && values.is_closed(before)
        && (values.is_known(before) || !values.holds_only_data(before))
        && values.steers(before, age)
        && after.iter().all(|&option| !option.is_packed() && values.is_bounded_by(option, before))
}

fn is_state(values: &Values, before: Value, after: &[Value], age: Age) -> bool {
    (values.is_word(before) || before.is_packed())
        && values.was_compared(before, age)
        && after
            .iter()
            .all(|&option| values.is_word(option) || (before.is_atom() && values.has(option, SOURCE | PROGRAM)))
}

fn is_insisted(values: &Values, before: Value, after: &[Value], age: Age) -> bool {
    values.was_insisted(before, age) || after.iter().all(|&option| values.was_insisted(option, age))
}

fn is_counter(values: &Values, before: Value, after: &[Value], age: Age) -> bool {
    values.is_number(before)
        && after.iter().all(|&option| values.is_number(option))
        && values.table_of_code(before, age).is_some()
}

impl Policy {
    /// The call with the pins of the recursion that it is part of. If one is refuted, that recursion begins again.
    #[inline]
    pub fn with_pins(&mut self, values: &mut Values, call: Call) -> Result<Call, Restart> {
        if self.steering.rounds.is_empty() || call.has_pins() {
            return Ok(call);
        }
        let body = values.skeleton(call.body);
        let Some(&(last, age)) = self.steering.rounds.get(&body).and_then(|rounds| rounds.last()) else {
            return Ok(call);
        };
        let pins = self.steering.inherit(values, (last, age), call);
        let is_round = |frame: &Frame| frame.call.pins == last.pins && values.skeleton(frame.call.body) == body;
        if pins != last.pins
            && let Some(frame) = self.history.unfolded.frames.iter().position(is_round)
        {
            return Err(Restart { frame, instead: Instead::Pin(pins) });
        }
        self.steering.mark_pinned(values, body, Call { pins, ..call });
        Ok(Call { pins, ..call })
    }

    /// Notes a value that the user wants known. No call around this point is shared, since a function might not know it.
    pub fn insist(&mut self, values: &mut Values, value: Value) {
        values.note_insisted(value);
        self.history.steps_at_steered = self.budget.steps;
    }

    /// Before a cycle from the frame at `start` to `call` is cut, compares the rounds of each recursion that is part of
    /// it. If one needs more pins, gives the frame from which to begin again, and those.
    pub(super) fn find_steering(
        &mut self,
        values: &mut Values,
        start: usize,
        (point, call): (ProgramPoint, Call),
    ) -> Option<(usize, Pins)> {
        let frames = &self.history.unfolded.frames;
        let near = frames.iter().enumerate().skip(start.saturating_sub(SHORT_SEARCH)).take(2 * SHORT_SEARCH);
        let calls = near.map(|(index, frame)| (index, frame.point, frame.call)).chain([(frames.len(), point, call)]);
        let mut by_body: FxHashMap<u64, Vec<(usize, Call)>> = FxHashMap::default();
        for (index, point, call) in calls.filter(|(.., call)| call.bound > 0) {
            // The user's function may walk down syntax, and is then at another point in each round.
            let body = if values.has(call.body, USER) { values.skeleton(call.body) } else { point };
            by_body.entry(body).or_default().push((index, call));
        }
        let mut recursions: Vec<Vec<(usize, Call)>> = by_body.into_values().collect();
        recursions.retain(|rounds| rounds.len() > 1 && rounds[rounds.len() - 1].0 > start);
        recursions.sort_unstable_by_key(|rounds| rounds[0].0);
        for rounds in recursions {
            // Only rounds that agree at the pins so far could be generalised.
            let mut last_by_key: FxHashMap<u64, (usize, Call)> = FxHashMap::default();
            let pairs: Vec<((usize, Call), Call)> = rounds
                .iter()
                .filter_map(|&(index, call)| {
                    let earlier = last_by_key.insert(self.steering.key(values, call), (index, call))?;
                    (!self.is_within_steered(values, earlier.0, index)).then_some((earlier, call))
                })
                .take(NEAREST)
                .collect();
            for ((earlier, old), new) in pairs {
                let old = Frame { call: Call { pins: rounds[0].1.pins, ..old }, ..frames[earlier] };
                if let Some(pins) = self.steering.discover(values, &old, new) {
                    return Some((rounds[0].0, pins));
                }
            }
        }
        None
    }

    /// Whether two rounds are only those of a helper, such as a `let`, in two rounds of a recursion that is steered.
    fn is_within_steered(&self, values: &Values, earlier: usize, later: usize) -> bool {
        let frames = &self.history.unfolded.frames;
        let own = values.skeleton(frames[earlier].call.body);
        frames[earlier..later]
            .iter()
            .any(|frame| values.skeleton(frame.call.body) != own && self.steering.is_steered(values, frame.call))
    }

    /// The same for a call that is similar to a function in progress, which is not begun again.
    pub(super) fn find_steering_in_function(&mut self, values: &mut Values, frame: usize, call: Call) -> Option<Pins> {
        let old = Frame {
            call: Call { pins: call.pins, ..self.history.functions.frames[frame].call },
            ..self.history.functions.frames[frame]
        };
        self.steering.discover(values, &old, call)
    }
}
