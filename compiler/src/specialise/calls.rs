//! Whether a call is unfolded, or becomes a call of a function.
//!
//! Every call is unfolded, unless:
//! - it is *recursive*: kin to a call in progress, with a run-time branch, some code or too many steps in between.
//!   The earlier call is then rolled back, and calls a function made for the key that covers both;
//! - it is *large*: like an earlier call that left much code;
//! - it is *runaway*: see `budget.rs`.

use muc_runtime::value::{Cells, Value};
use smallvec::SmallVec;

use super::environment::{Content, PLAIN};
use super::generalise::{Generaliser, Kinship};
use super::history::{Frame, Slot};
use super::values::{hash, is_variable};
use super::{Flow, Reason, Specialiser, Stop};

/// How many of the calls in progress are tried for kinship.
const NEAREST: usize = 12;
const COSTLY_INTERVAL: usize = 64;
/// A loop with known bounds is unrolled until it has left this many instructions.
const UNROLLED_SIZE: usize = 16;
/// A call that leaves more instructions is shared from its second use.
const LARGE_SIZE: usize = 60;
/// One that leaves more than this is shared once its copies add up to [`MOST_COPIED_SIZE`].
const SMALL_SIZE: usize = 24;
const MOST_COPIED_SIZE: usize = 400;

#[derive(Clone, Copy)]
pub struct Call {
    pub body: Value,
    pub env: Value,
    /// How many bindings at the top of `env` are parameters.
    pub bound: usize,
    /// Whether all its operands are known, so that it may well be computed now.
    pub is_known: bool,
}

impl Specialiser<'_> {
    pub(super) fn enter(&mut self, call: Call) -> Flow<Value> {
        if self.values.pair(call.body).is_none() {
            return self.eval(call.body, call.env);
        }
        self.values.mark_text(call.body);
        let (slot, fingerprint) = (self.slot(call), self.fingerprint(call));
        if let Some(&key) = self.history.outlined.get(&fingerprint).filter(|_| self.memo_depth == 0) {
            return Ok(self.call_function(key, call));
        }
        self.stop_runaway()?;
        if self.budget.is_spent() {
            return Ok(self.interpret(call.body, call.env, Reason::Budget));
        }
        if let Some(key) = self.find_recursion(slot, call)?.or_else(|| self.find_large(slot, call)) {
            return Ok(self.call_function(key, call));
        }
        self.unfold(slot, call)
    }

    /// Calls a function made for this call alone.
    pub(super) fn call_apart(&mut self, call: Call) -> Value {
        let key = self.key_of(call);
        self.call_function(key, call)
    }

    /// The environment is the head so that the pair cannot be taken for an environment itself.
    pub(super) fn key_of(&mut self, call: Call) -> Value {
        self.values.cons(call.env, call.body)
    }

    pub(super) fn slot(&self, call: Call) -> Slot {
        let body = self.values.shape(call.body);
        if self.budget.kinship(body) == Kinship::Text {
            return body;
        }
        let operands = self.values.bindings(call.env).take(call.bound).map(|(_, value, _)| value);
        operands.filter(|&value| self.values.is_source_text(value)).fold(body, |slot, text| hash((slot, text)))
    }

    /// Calls with one fingerprint are treated alike. A known call has its own, since another might be computable.
    pub(super) fn fingerprint(&self, call: Call) -> u64 {
        match call.is_known {
            true => hash((call.body, call.env, ())),
            false => {
                let operands = self.values.bindings(call.env).take(call.bound).map(|(_, value, _)| is_variable(value));
                operands.fold(hash((self.values.shape(call.body), self.values.shape(call.env))), |all, operand| {
                    hash((all, operand))
                })
            }
        }
    }

    /// The key that covers both calls, if they are kin.
    pub(super) fn kin(&mut self, old: Call, new: Call, kinship: Kinship) -> Option<Value> {
        let mut generaliser = Generaliser::new(&mut self.values, kinship);
        let body = generaliser.code(old.body, new.body).ok()?;
        let env = generaliser
            .env(old.env, new.env)
            .or_else(|_| generaliser.shadowed_env(old.env, new.env, new.bound))
            .ok()?;
        Some(self.values.cons(env, body))
    }

    fn unfold(&mut self, slot: Slot, call: Call) -> Flow<Value> {
        let (before, site, name, size_in_large) =
            (self.code.checkpoint(), self.site, self.name, self.history.size_in_large);
        let frame = self.history.push(Frame {
            call,
            slot,
            branches: self.code.branches,
            size: self.code.size,
            steps: self.budget.steps,
            widened: None,
        });
        let outcome = self.eval(call.body, call.env);
        self.history.pop();
        let size = self.code.size.saturating_sub(before.size);
        match outcome {
            Err(Stop::Restart { frame: target, key }) if target == frame => {
                self.code.roll_back(before);
                self.budget.note_rollback(self.values.shape(call.body));
                (self.site, self.name, self.history.size_in_large) = (site, name, size_in_large);
                return Ok(match key {
                    Some(key) => self.call_function(key, call),
                    None => self.interpret(call.body, call.env, Reason::Budget),
                });
            }
            // Among many functions that call each other, each would otherwise unfold all the others again.
            Err(Stop::Restart { .. }) => self.remember_if_large(slot, call, size, size_in_large, 3 * LARGE_SIZE),
            _ if size > SMALL_SIZE => {
                let total = self.history.total_sizes.entry(slot).or_default();
                *total += size;
                let is_costly = *total > MOST_COPIED_SIZE;
                if outcome.as_ref().is_ok_and(|&result| self.must_stay_known(result, call, is_costly)) {
                    return outcome;
                }
                self.remember_if_large(
                    slot,
                    call,
                    size,
                    size_in_large,
                    if is_costly { SMALL_SIZE } else { LARGE_SIZE },
                );
            }
            _ => {}
        }
        outcome
    }

    /// Gives the key for a call of a function in progress. A call that is being unfolded is restarted instead.
    fn find_recursion(&mut self, slot: Slot, call: Call) -> Flow<Option<Value>> {
        let (functions, unfolded) = self.history.in_slot(slot);
        if functions.is_empty() && unfolded.is_empty() {
            return Ok(None);
        }
        let (frames, fuel) = (&self.history.frames, self.budget.fuel(self.memo_depth > 0));
        let count = |holds: &dyn Fn(&Frame) -> bool| unfolded.partition_point(|&frame| holds(&frames[frame]));
        let dynamic =
            count(&|frame| frame.branches < self.code.branches || frame.size + UNROLLED_SIZE < self.code.size);
        let costly = count(&|frame| frame.steps + fuel < self.budget.steps).max(dynamic);
        let mut candidates: SmallVec<[usize; NEAREST]> =
            unfolded[..dynamic].iter().rev().take(NEAREST).copied().collect();
        // Calls that far apart take long to compare, so only one call in a while is tried.
        if costly > dynamic && (unfolded.len() - dynamic < NEAREST || unfolded.len().is_multiple_of(COSTLY_INTERVAL)) {
            candidates.extend(unfolded[dynamic..costly].iter().rev().take(NEAREST).copied());
        }
        if !call.is_known && self.memo_depth == 0 {
            candidates.extend(functions.iter().rev().take(NEAREST).copied());
        }
        let kinship = self.budget.kinship(self.values.shape(call.body));
        // A cycle is best cut at one of the program's own functions. The result of a macro's helper often has to
        // stay known, so that waits for a second round, by when any better place has come by.
        let mut must_wait = self.values.plainness(call.env) < PLAIN;
        for frame in candidates {
            match self.kin(self.history.frames[frame].call, call, kinship) {
                Some(key) if frame < self.history.first_unfolded => {
                    self.history.frames[frame].widened = Some(key);
                    return Ok(Some(key));
                }
                Some(_) if std::mem::take(&mut must_wait) => {}
                Some(key) => {
                    let (frame, call, key) =
                        self.better_cut(frame, self.values.plainness(call.env)).unwrap_or((frame, call, key));
                    self.history.outlined.insert(self.fingerprint(call), key);
                    return Err(Stop::Restart { frame, key: Some(key) });
                }
                None => {}
            }
        }
        Ok(None)
    }

    /// A call since `start` that is plainer than this and recursive too: the frame of its kin, itself, and their key.
    fn better_cut(&mut self, start: usize, plainness: usize) -> Option<(usize, Call, Value)> {
        const FRAMES_SEARCHED: usize = 200;
        let frames =
            self.history.frames.iter().enumerate().skip(start).take(FRAMES_SEARCHED).filter(|_| plainness < PLAIN);
        let mut ranked: Vec<(usize, usize)> =
            frames.map(|(index, frame)| (self.values.plainness(frame.call.env), index)).collect();
        ranked.retain(|&(rank, _)| rank > plainness);
        ranked.sort_by_key(|&(rank, _)| std::cmp::Reverse(rank));
        ranked.into_iter().find_map(|(_, later)| {
            let Frame { call, slot, .. } = self.history.frames[later];
            let earlier = self.history.in_slot(slot).1;
            let earlier = earlier[earlier.binary_search(&later).ok()?.checked_sub(1)?];
            Some((earlier, call, self.kin(self.history.frames[earlier].call, call, Kinship::Data)?))
        })
    }

    fn find_large(&mut self, slot: Slot, call: Call) -> Option<Value> {
        let large = self.history.large.get(&slot).filter(|_| self.memo_depth == 0)?;
        let count = large.len();
        let recent: SmallVec<[Call; NEAREST]> = large.iter().rev().take(NEAREST).copied().collect();
        // A variant for each closure that is passed is worth having, up to a point.
        let kinship = match count {
            0..4 => Kinship::PlainData,
            4..NEAREST => Kinship::Data,
            _ => Kinship::Closures,
        };
        recent.into_iter().find_map(|earlier| {
            let is_alike = !call.is_known || earlier.is_known;
            if is_alike { self.kin(earlier, call, kinship) } else { None }
        })
    }

    /// Whether more would be lost than sharing gains if this result came from a function, and so were unknown.
    /// A list that a macro's helper makes from code, such as the values of operands, often becomes code again.
    fn must_stay_known(&self, result: Value, call: Call, is_costly: bool) -> bool {
        let values = &self.values;
        let has_code = || {
            values.bindings(call.env).take(call.bound).any(|(_, operand, _)| values.content(operand) >= Content::Text)
        };
        let is_list = values.pair(result).is_some() && values.closure(result).is_none();
        values.content(result) >= Content::Text
            || values.is_macro(result)
            || (is_list && (!is_costly || call.bound == 0 || has_code()))
    }

    /// Code that is in a large call does not make the calls around it large too.
    fn remember_if_large(&mut self, slot: Slot, call: Call, size: usize, size_in_large_before: usize, limit: usize) {
        let own_size = size.saturating_sub(self.history.size_in_large.saturating_sub(size_in_large_before));
        if own_size > limit {
            self.history.size_in_large = size_in_large_before + size;
            self.history.large.entry(slot).or_default().push(call);
        }
    }
}
