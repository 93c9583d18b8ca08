//! Finding that a call is recursive, and where to cut the cycle.

use muc_runtime::value::Value;
use smallvec::SmallVec;

use super::history::{Frame, ProgramPoint};
use super::{Call, Decision, Policy, Position, Restart, fingerprint, generalise_calls};
use crate::specialise::Limit;
use crate::specialise::limits::{BINDINGS_INSPECTED, COSTLY_INTERVAL, FRAMES_SEARCHED, NEAREST, UNROLLED_SIZE};
use crate::specialise::values::{Tolerance, Values};

impl Policy {
    /// Looks for a similar call in progress. If that is a function, it is called again. If it is being unfolded, it is
    /// restarted as a call of a function.
    pub(super) fn find_recursion(
        &mut self,
        values: &mut Values,
        point: ProgramPoint,
        call: Call,
        now: Position,
    ) -> Option<Decision> {
        let (functions, unfolded) = self.history.at_point(point);
        if functions.is_empty() && unfolded.is_empty() {
            return None;
        }
        let (frames, fuel) = (&self.history.frames, self.budget.fuel(now.is_expanding));
        let count = |holds: &dyn Fn(&Frame) -> bool| unfolded.partition_point(|&frame| holds(&frames[frame]));
        let dynamic = count(&|frame| frame.branches < now.branches || frame.size + UNROLLED_SIZE < now.size);
        let costly = count(&|frame| {
            frame.steps + fuel < self.budget.steps || frame.computed + self.computing.fuel() < self.computing.steps
        })
        .max(dynamic);
        let mut candidates = SmallVec::<[usize; NEAREST]>::new();
        // If each round of a deep recursion makes a second recursive call, restarting the nearest takes back one round
        // at a time, which is quadratic. Once that has happened often, the outermost rounds are tried first.
        if dynamic > NEAREST && self.budget.rollbacks_of(values.skeleton(call.body)) > NEAREST {
            candidates.extend_from_slice(&unfolded[..NEAREST]);
        }
        candidates.extend(unfolded[..dynamic].iter().rev().take(NEAREST).copied());
        // Calls that are many rounds apart take long to compare, so only one call in a while is tried.
        if costly > dynamic && (unfolded.len() - dynamic < NEAREST || unfolded.len().is_multiple_of(COSTLY_INTERVAL)) {
            candidates.extend(unfolded[dynamic..costly].iter().rev().take(NEAREST).copied());
        }
        if !call.is_known && !now.is_expanding {
            candidates.extend(functions.iter().rev().take(NEAREST).copied());
        }
        let tolerance = self.budget.tolerance(values.skeleton(call.body));
        // The result of a function is unknown, and that of a macro's helper often has to stay known. So a helper is
        // unfolded once more, in case one of the program's own functions is in the cycle too and can be cut instead.
        let mut must_wait = values.data_bindings(call.env) < BINDINGS_INSPECTED;
        for frame in candidates {
            match generalise_calls(values, self.history.frames[frame].call, call, tolerance) {
                Some(configuration) if frame < self.history.first_unfolded => {
                    self.history.frames[frame].widened = Some(configuration);
                    return Some(Decision::Call(configuration));
                }
                Some(_) if std::mem::take(&mut must_wait) => {}
                Some(configuration) => {
                    let is_costly = self.history.frames[frame].size == now.size;
                    self.exceeded = is_costly.then_some(Limit::Fuel);
                    let (frame, call, configuration) =
                        self.better_cut(values, frame, call).unwrap_or((frame, call, configuration));
                    self.history.residualised.insert(fingerprint(values, call), configuration);
                    return Some(Decision::Restart(Restart { frame, configuration: Some(configuration), is_costly }));
                }
                None => {}
            }
        }
        None
    }

    /// Finds a recursive call since `start` that looks more like one of the program's own functions than `call` does.
    /// Gives the frame of its earlier round, the call, and their configuration.
    fn better_cut(&self, values: &mut Values, start: usize, call: Call) -> Option<(usize, Call, Value)> {
        let data_bindings = values.data_bindings(call.env);
        let frames = self
            .history
            .frames
            .iter()
            .enumerate()
            .skip(start)
            .take(FRAMES_SEARCHED)
            .filter(|_| data_bindings < BINDINGS_INSPECTED);
        let mut ranked: Vec<(usize, usize)> =
            frames.map(|(index, frame)| (values.data_bindings(frame.call.env), index)).collect();
        ranked.retain(|&(rank, _)| rank > data_bindings);
        ranked.sort_by_key(|&(rank, _)| std::cmp::Reverse(rank));
        ranked.into_iter().find_map(|(_, later)| {
            let Frame { call, point, .. } = self.history.frames[later];
            let earlier = self.history.at_point(point).1;
            let earlier = earlier[earlier.binary_search(&later).ok()?.checked_sub(1)?];
            Some((earlier, call, generalise_calls(values, self.history.frames[earlier].call, call, Tolerance::Data)?))
        })
    }
}
