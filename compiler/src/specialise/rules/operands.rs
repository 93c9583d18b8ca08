//! Evaluating the operands of a function.

use muc_runtime::fault::Cause;
use muc_runtime::value::Value;

use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand, Requirement};
use crate::specialise::policy::Call;
use crate::specialise::residual::Site;
use crate::specialise::values::Items;

pub enum Evaluated {
    Each(Items),
    /// A list that is made at run time, since there are too many values to keep in variables.
    List(Value),
}

/// Functions of two parameters, which the residual program needs for lists of operands.
#[derive(Clone, Copy)]
pub enum Helper {
    Reverse,
    CheckList,
}

impl Specialiser<'_> {
    pub(super) fn eval_operands(&mut self, operands: &[Value], env: Value) -> Flow<Evaluated> {
        let (mut values, mut computed) = (Items::new(), 0);
        for (position, &operand) in operands.iter().enumerate() {
            if !self.policy.allows_operands(computed) {
                return self.eval_into_list(&values, &operands[position..], env).map(Evaluated::List);
            }
            let size = self.residual.size();
            let value = self.eval_operand(operand, env, computed)?;
            values.push(value);
            computed += usize::from(self.residual.size() > size && !self.values.is_known(value));
        }
        Ok(Evaluated::Each(values))
    }

    /// The body of the function that reverses a list onto another.
    pub(super) fn reverse_onto(&mut self, list: Value, others: Value) -> Flow<Value> {
        let operand = self.out().materialise(list);
        self.branch(Condition::IsAtom, [operand, Operand::NIL], |this, is_empty| {
            if is_empty {
                return Ok(others);
            }
            let [item, rest] = [true, false].map(|is_head| this.part_of_cell(list, is_head, Cause::NotACell));
            let others = this.cons_now(item, others);
            Ok(this.call_reverser(rest, others))
        })
    }

    /// Faults unless it is a proper list. The result means nothing.
    pub(super) fn require_list(&mut self, list: Value) -> Value {
        let (checker, end) = (self.helper(Helper::CheckList), self.values.end_of(list));
        let args = [self.out().materialise(end), self.out().site_operand()];
        self.out().emit(Op::Call(checker), &args)
    }

    /// The body of the function that [`Self::require_list`] calls.
    pub(super) fn check_list(&mut self, list: Value, site: Value) -> Flow<Value> {
        self.residual.site = Site::Passed(site);
        let operand = self.out().materialise(list);
        self.branch(Condition::IsAtom, [operand, Operand::NIL], |this, is_end| {
            if is_end {
                return this.require(Requirement::Nil, Cause::ImproperCall, list).map(|_| Value::NIL);
            }
            let rest = this.part_of_cell(list, false, Cause::NotACell);
            Ok(this.require_list(rest))
        })
    }

    /// `computed` values of the same call wait for this one.
    fn eval_operand(&mut self, operand: Value, env: Value, computed: usize) -> Flow<Value> {
        self.context.waiting += computed;
        let value =
            self.not_in_tail(|this| match operand.is_cell() && this.policy.sets_operand_apart(this.context.waiting) {
                true => this.call_apart(Call::of(operand, env)),
                false => this.eval(operand, env),
            });
        self.context.waiting -= computed;
        value
    }

    fn eval_into_list(&mut self, values: &[Value], operands: &[Value], env: Value) -> Flow<Value> {
        let mut reversed = values.iter().fold(Value::NIL, |rest, &value| self.cons_now(value, rest));
        for &operand in operands {
            let value = self.eval_operand(operand, env, 1)?;
            reversed = self.cons_now(value, reversed);
        }
        Ok(self.call_reverser(reversed, Value::NIL))
    }

    fn call_reverser(&mut self, list: Value, others: Value) -> Value {
        let (reverser, args) = (self.helper(Helper::Reverse), self.out().materialise_all(&[list, others]));
        self.out().emit(Op::Call(reverser), &args)
    }

    fn cons_now(&mut self, head: Value, tail: Value) -> Value {
        let args = self.out().materialise_all(&[head, tail]);
        self.out().emit(Op::Cons, &args)
    }
}
