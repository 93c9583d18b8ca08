//! Entering the body of a function or macro, in the way that the policy decides.

use muc_runtime::value::Value;

use super::{Flow, Specialiser, Stop};
use crate::specialise::Reason;
use crate::specialise::policy::{Call, Decision, Ending, Instead, Unfolding};

impl Specialiser<'_> {
    pub(super) fn enter(&mut self, call: Call) -> Flow<Value> {
        if self.values.pair(call.body).is_none() {
            return self.eval(call.body, call.env);
        }
        self.values.mark_syntax(call.body);
        self.values.note_quoted(Value::NIL);
        let (now, call) = (self.position(), self.policy.with_pins(&mut self.values, call).map_err(Stop::Restart)?);
        let decision = self.policy.decide(&mut self.values, call, now);
        self.note_limit();
        match decision {
            Decision::Compute(allowance) => self.compute(call, allowance).map_or_else(|| self.enter(call), Ok),
            Decision::Unfold(unfolding) => self.unfold(unfolding, call),
            Decision::Call(configuration) => self.call_or_split(configuration, call),
            Decision::Interpret => Ok(self.interpret(call.body, call.env, Reason::Budget)),
            Decision::Pin(pins) => self.enter(Call { pins, ..call }),
            Decision::Split(chosen) => self.split(call, chosen),
            Decision::Restart(restart) => Err(Stop::Restart(restart)),
        }
    }

    /// Calls a function made for this call alone.
    pub(super) fn call_apart(&mut self, call: Call) -> Flow<Value> {
        let configuration = call.configuration(&mut self.values);
        self.call_function(configuration, call)
    }

    fn unfold(&mut self, unfolding: Unfolding, call: Call) -> Flow<Value> {
        let (before, site, name, own) =
            (self.residual.checkpoint(), self.residual.site, self.residual.name, unfolding.frame);
        let outcome = self.eval(call.body, call.env);
        let (ending, instead) = match outcome {
            Err(Stop::Restart(restart)) if restart.frame == own => (Ending::Restarted, Some(restart.instead)),
            Err(Stop::Restart(_)) => (Ending::Abandoned, None),
            _ => (Ending::Finished(outcome.as_ref().ok().copied()), None),
        };
        let now = self.position();
        self.policy.end_unfolding(&mut self.values, unfolding, ending, now);
        let Some(instead) = instead else { return outcome };
        self.residual.roll_back(before);
        (self.residual.site, self.residual.name) = (site, name);
        match instead {
            Instead::Call { configuration, is_costly } => {
                self.functions.costly.extend(is_costly.then(|| self.values.skeleton(call.body)));
                self.call_or_split(configuration, call)
            }
            Instead::Interpret => Ok(self.interpret(call.body, call.env, Reason::Budget)),
            Instead::Pin(pins) => self.enter(Call { pins, ..call }),
            Instead::Split(chosen) => self.split(call, chosen),
            Instead::Guess(guess) => self.guess(call, guess),
        }
    }
}
