//! Branches at run time.

use muc_runtime::value::Value;

use super::{Flow, Specialiser, Stop, surviving};
use crate::ir::{Condition, Operand};
use crate::specialise::residual::Fork;

impl Specialiser<'_> {
    /// Branches on a variable that is `~~true` or `~~false`. Each arm knows which.
    pub(super) fn choose(&mut self, test: Value, mut arm: impl FnMut(&mut Self, bool) -> Flow<Value>) -> Flow<Value> {
        let (before, truth) = (self.residual.checkpoint(), self.values.names.boolean(true));
        let args = [self.out().materialise(test), Operand::Const(truth)];
        let (size, mut results) = (self.residual.size(), Vec::new());
        let joined = self.branch(Condition::Same, args, |this, holds| {
            this.residual.learn(test, Operand::Const(this.values.names.boolean(holds)));
            let misses = this.values.enter_miss(if holds { Value::NIL } else { test });
            let result = arm(this, holds);
            this.values.leave_miss(misses);
            let result = result?;
            results.push(result);
            Ok(result)
        })?;
        // A library's `if` often checks its test with `(test ~~true ~~false)`. Such a branch only gives the test back,
        // so it is dropped.
        if self.residual.size() == size + 1 && results == [truth, self.values.names.boolean(false)] {
            self.residual.roll_back(before);
            return Ok(test);
        }
        Ok(joined)
    }

    /// Emits both arms, and joins their results.
    pub(super) fn branch(
        &mut self,
        condition: Condition,
        args: [Operand; 2],
        arm: impl FnMut(&mut Self, bool) -> Flow<Value>,
    ) -> Flow<Value> {
        let fork = self.out().fork(condition, args);
        self.arms(fork, arm)
    }

    pub(super) fn arms(&mut self, mut fork: Fork, mut arm: impl FnMut(&mut Self, bool) -> Flow<Value>) -> Flow<Value> {
        for holds in [true, false] {
            self.out().enter_arm(&fork, holds);
            let result = surviving(arm(self, holds))?;
            self.out().leave_arm(&mut fork, result);
        }
        self.out().close(fork).ok_or(Stop::Dead)
    }
}
