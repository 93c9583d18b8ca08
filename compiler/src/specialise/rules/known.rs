//! `value:known`, by which the user insists that a value be known.

use muc_runtime::value::Value;

use super::{Flow, Specialiser, Stop};

impl Specialiser<'_> {
    /// The policy keeps the value known from now on, and the user hears if it is too late for that.
    pub(super) fn insist(&mut self, value: Value) -> Flow<Value> {
        let value = self.option_taken(value);
        if let Some(restart) = self.policy.find_split_for_known(&self.values, value) {
            return Err(Stop::Restart(restart));
        }
        self.policy.insist(&mut self.values, value);
        // A choice of known values is enough, since the call that it is passed to will be split.
        if let Some(variable) = self.values.possibilities(value).into_iter().find_map(|it| self.unknown_part(it)) {
            self.residual.note_not_known(variable);
        }
        Ok(value)
    }

    /// A function counts as known whatever it captures, and so does a vector whose items are.
    fn unknown_part(&self, mut value: Value) -> Option<Value> {
        let values = &self.values;
        if values.is_known(value) || values.closure(value).is_some() || values.vectors.contains_key(&value) {
            return None;
        }
        while let Some((head, tail)) = values.pair(value) {
            value = if values.is_known(head) { tail } else { head };
        }
        Some(value)
    }
}
