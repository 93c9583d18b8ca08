//! Finding that a call is recursive, and where to cut the cycle.

use muc_runtime::value::Value;
use smallvec::SmallVec;

use super::history::{Frame, Slot};
use super::{Call, Decision, Policy, Progress, Restart, fingerprint, kin};
use crate::specialise::Limit;
use crate::specialise::limits::{COSTLY_INTERVAL, FRAMES_SEARCHED, NEAREST, PLAIN, UNROLLED_SIZE};
use crate::specialise::values::{Kinship, Values};

impl Policy {
    /// A function in progress is called again. A call that is being unfolded is restarted instead.
    pub(super) fn find_recursion(
        &mut self,
        values: &mut Values,
        slot: Slot,
        call: Call,
        now: Progress,
    ) -> Option<Decision> {
        let (functions, unfolded) = self.history.in_slot(slot);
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
        let mut candidates: SmallVec<[usize; NEAREST]> =
            unfolded[..dynamic].iter().rev().take(NEAREST).copied().collect();
        // Calls that far apart take long to compare, so only one call in a while is tried.
        if costly > dynamic && (unfolded.len() - dynamic < NEAREST || unfolded.len().is_multiple_of(COSTLY_INTERVAL)) {
            candidates.extend(unfolded[dynamic..costly].iter().rev().take(NEAREST).copied());
        }
        if !call.is_known && !now.is_expanding {
            candidates.extend(functions.iter().rev().take(NEAREST).copied());
        }
        let kinship = self.budget.kinship(values.shape(call.body));
        // A cycle is best cut at one of the program's own functions. The result of a macro's helper often has to
        // stay known, so that waits for a second round, by when any better place has come by.
        let mut must_wait = values.plainness(call.env) < PLAIN;
        for frame in candidates {
            match kin(values, self.history.frames[frame].call, call, kinship) {
                Some(key) if frame < self.history.first_unfolded => {
                    self.history.frames[frame].widened = Some(key);
                    return Some(Decision::Call(key));
                }
                Some(_) if std::mem::take(&mut must_wait) => {}
                Some(key) => {
                    let is_costly = self.history.frames[frame].size == now.size;
                    self.exceeded = is_costly.then_some(Limit::Fuel);
                    let (frame, call, key) = self.better_cut(values, frame, call).unwrap_or((frame, call, key));
                    self.history.outlined.insert(fingerprint(values, call), key);
                    return Some(Decision::Restart(Restart { frame, key: Some(key), is_costly }));
                }
                None => {}
            }
        }
        None
    }

    /// A call since `start` that is plainer than this and recursive too: the frame of its kin, itself, and their key.
    fn better_cut(&self, values: &mut Values, start: usize, call: Call) -> Option<(usize, Call, Value)> {
        let plainness = values.plainness(call.env);
        let frames =
            self.history.frames.iter().enumerate().skip(start).take(FRAMES_SEARCHED).filter(|_| plainness < PLAIN);
        let mut ranked: Vec<(usize, usize)> =
            frames.map(|(index, frame)| (values.plainness(frame.call.env), index)).collect();
        ranked.retain(|&(rank, _)| rank > plainness);
        ranked.sort_by_key(|&(rank, _)| std::cmp::Reverse(rank));
        ranked.into_iter().find_map(|(_, later)| {
            let Frame { call, slot, .. } = self.history.frames[later];
            let earlier = self.history.in_slot(slot).1;
            let earlier = earlier[earlier.binary_search(&later).ok()?.checked_sub(1)?];
            Some((earlier, call, kin(values, self.history.frames[earlier].call, call, Kinship::Data)?))
        })
    }
}
