//! Making a call once for each sketch that an unknown operand may fit. See `policy/guessing.rs`.

use muc_runtime::value::Value;

use super::{Flow, Specialiser, Stop};
use crate::specialise::policy::{Call, Guess};

impl Specialiser<'_> {
    /// Restarts a call around this point, if that can make `variable` known.
    pub(super) fn wish_known(&mut self, variable: Value) -> Flow<()> {
        let now = self.position();
        self.policy.find_guess(&mut self.values, variable, now).map_or(Ok(()), |restart| Err(Stop::Restart(restart)))
    }

    pub(super) fn guess(&mut self, call: Call, guess: Guess) -> Flow<Value> {
        let sketches = self.values.items(guess.sketches).expect("the sketches are a list");
        let before = self.residual.checkpoint();
        let mut guessing =
            Guessing { call, variable: guess.variable, copies: sketches.len(), start: before.size, is_kept: true };
        let outcome = self.try_sketches(&mut guessing, &sketches);
        if guessing.is_kept {
            return outcome;
        }
        self.residual.roll_back(before);
        self.enter(call)
    }

    fn try_sketches(&mut self, guessing: &mut Guessing, sketches: &[Value]) -> Flow<Value> {
        let Guessing { call, variable, copies, start, .. } = *guessing;
        if !self.policy.keeps_guess(&self.values, call, self.residual.size() - start) {
            guessing.is_kept = false;
            return Err(Stop::Dead);
        }
        let Some((&sketch, others)) = sketches.split_first() else { return self.enter_copy(call, 0) };
        let (fork, known) = self.out().fork_by_sketch(variable, sketch);
        self.arms(fork, |this, fits| {
            if !fits {
                return this.try_sketches(guessing, others);
            }
            let operand = this.out().materialise(variable);
            this.residual.learn(known, operand);
            let env = this.replace_in_operands(call, variable, known);
            this.enter_copy(Call { env, ..call }, copies)
        })
    }

    fn enter_copy(&mut self, call: Call, copies: usize) -> Flow<Value> {
        let room = self.policy.begin_guess(copies);
        let was_guessed = self.context.is_guessed;
        self.context.is_guessed |= copies > 0;
        let outcome = self.enter(call);
        self.context.is_guessed = was_guessed;
        self.policy.end_guess(room);
        outcome
    }

    /// The environment of the call, with `known` in the place of `variable`.
    fn replace_in_operands(&mut self, call: Call, variable: Value, known: Value) -> Value {
        let bindings: Vec<(Value, Value, Value)> = self.values.bindings(call.env).take(call.bound).collect();
        let base = bindings.last().map_or(call.env, |&(.., rest)| rest);
        bindings.into_iter().rev().fold(base, |env, (name, operand, _)| {
            let operand = self.values.replace(operand, variable, known);
            self.values.bind(name, operand, env)
        })
    }
}

struct Guessing {
    call: Call,
    variable: Value,
    copies: usize,
    /// The size of the code before it.
    start: usize,
    is_kept: bool,
}
