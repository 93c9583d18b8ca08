//! The interpreter's loop.

use super::receiver::Receiver;
use super::{
    Activation, CATCH_FRAME, NUMBER_SHIFT, OPERAND_FRAME, Outcome, PLAN_FRAME, RECEIVER_FRAME, Step, WRITTEN, pattern,
};
use crate::fault::{Cause, Fault};
use crate::machine::Machine;
use crate::places::Site;
use crate::value::{Cells, Value};

/// A [`Step`] as plain words, which stay in the processor's registers where the variants of an enum would not.
#[derive(Default)]
pub(super) struct Registers {
    /// An expression, a receiver or a result.
    pub value: Value,
    pub operands: Value,
    pub env: Value,
    pub count: usize,
    pub site: Site,
    /// Whether the form at hand is the one at the site, and not code that a macro made of it.
    pub is_written: bool,
    /// Where the activation's part of the stack starts.
    pub base: usize,
    outcome: Option<Outcome>,
}

#[derive(Clone, Copy)]
pub(super) enum Next {
    Eval,
    /// The receiver is known, the operands are not yet evaluated.
    Call,
    /// A function and `count` values are on the stack; `operands` are still to be evaluated.
    Operands,
    Apply,
    Return,
    Leave,
}

impl Registers {
    #[inline(always)]
    pub fn load(&mut self, step: Step) -> Result<Next, Fault> {
        let next;
        self.is_written = false;
        match step {
            Step::Eval { expression, env } => (self.value, self.env, next) = (expression, env, Next::Eval),
            Step::Call { receiver, operands, env } => {
                (self.value, self.operands, self.env, next) = (receiver, operands, env, Next::Call)
            }
            Step::Apply { count } => (self.count, next) = (count, Next::Apply),
            Step::Return(value) => (self.value, next) = (value, Next::Return),
            Step::Leave(outcome) => (self.outcome, next) = (Some(outcome), Next::Leave),
            Step::Fail(fault) => return Err(fault),
        }
        Ok(next)
    }

    #[inline(always)]
    fn marked(&self, kind: u32) -> u32 {
        kind | (WRITTEN * u32::from(self.is_written))
    }

    #[inline(always)]
    pub fn give(&mut self, value: Value) -> Next {
        self.value = value;
        Next::Return
    }
}

impl Machine {
    #[inline(always)]
    pub(super) fn run(&mut self, activation: &mut Activation, step: Step) -> Result<Outcome, Fault> {
        let state = &mut Registers { site: activation.site, base: activation.base, ..Registers::default() };
        let mut next = state.load(step)?;
        loop {
            next = match next {
                Next::Eval => self.eval_step(state)?,
                Next::Call => self.call(state)?,
                Next::Operands => self.eval_operands(state)?,
                Next::Apply => self.apply(state)?,
                Next::Return if self.stack.height() == activation.base => return Ok(Outcome::Done(state.value)),
                Next::Return => self.return_to_frame(state)?,
                Next::Leave => {
                    // Compiled code counts its own effects.
                    let is_compiled = matches!(state.outcome, Some(Outcome::Compiled { .. }));
                    self.effects = self.effects.wrapping_add(u32::from(!is_compiled));
                    activation.site = state.site;
                    return Ok(state.outcome.unwrap_or(Outcome::Done(state.value)));
                }
            }
        }
    }

    #[inline(always)]
    fn eval_step(&mut self, state: &mut Registers) -> Result<Next, Fault> {
        self.steps += 1;
        let Some((operator, operands)) = self.heap.open(state.value) else {
            return Ok(state.give(self.lookup(state.value, state.env, state.site)?));
        };
        let site = self.places.cells.site_of(state.value);
        (state.site, state.is_written) = (site.unwrap_or(state.site), site.is_some());
        if let Some(receiver) = self.eval_at_once(operator, state.env, state.site)? {
            (state.value, state.operands) = (receiver, operands);
            return Ok(Next::Call);
        }
        self.push_frame(state.marked(RECEIVER_FRAME), 0, [operands, state.env], state.site)?;
        state.value = operator;
        Ok(Next::Eval)
    }

    /// The value of an atom or a quotation, which need no frame.
    #[inline(always)]
    fn eval_at_once(&mut self, expression: Value, env: Value, site: Site) -> Result<Option<Value>, Fault> {
        if expression.is_atom() {
            self.steps += 1;
            return self.lookup(expression, env, site).map(Some);
        }
        if expression.is_cell()
            && let (Value::NIL, operands) = self.heap.parts(expression)
            && operands.is_cell()
            && let (quoted, Value::NIL) = self.heap.parts(operands)
        {
            self.steps += 2;
            return Ok(Some(quoted));
        }
        Ok(None)
    }

    #[inline(always)]
    fn call(&mut self, state: &mut Registers) -> Result<Next, Fault> {
        let Registers { value: receiver, operands, env, site, .. } = *state;
        Ok(match self.classify(receiver, site)? {
            Receiver::Function => {
                self.push([receiver], site)?;
                state.count = 0;
                Next::Operands
            }
            Receiver::Quote => state.give(self.exactly::<1>(receiver, operands, site)?[0]),
            Receiver::Choice(truth) => {
                let [first, second] = self.exactly(receiver, operands, site)?;
                state.value = if truth { first } else { second };
                Next::Eval
            }
            Receiver::Env => self.exactly::<0>(receiver, operands, site).map(|_| state.give(env))?,
            Receiver::Macro { body, .. } if let Some(expansion) = self.known_expansion(body, operands) => {
                state.value = expansion;
                Next::Eval
            }
            Receiver::Macro { pattern, body } => {
                self.require_list(operands, site)?;
                let env = pattern::bind(&mut self.heap, pattern, operands, env);
                self.push([body], site)?;
                self.push([env.ok_or_else(|| Fault::new(Cause::PatternMismatch, operands, site))?], site)?;
                self.poll(site)?;
                ([state.env], [state.value]) = (self.stack.pop(), self.stack.pop());
                Next::Eval
            }
            Receiver::Host(index) => {
                self.require_list(operands, site)?;
                state.load(Step::Leave(Outcome::Host { index, operands, env }))?
            }
        })
    }

    #[inline(always)]
    fn eval_operands(&mut self, state: &mut Registers) -> Result<Next, Fault> {
        while let Some((operand, rest)) = self.heap.open(state.operands) {
            let Some(value) = self.eval_at_once(operand, state.env, state.site)? else {
                // After the last operand the environment is dead, and must not keep its values alive.
                self.push_frame(
                    state.marked(OPERAND_FRAME),
                    state.count,
                    [rest, if rest.is_nil() { rest } else { state.env }],
                    state.site,
                )?;
                state.value = operand;
                return Ok(Next::Eval);
            };
            self.push([value], state.site)?;
            (state.operands, state.count) = (rest, state.count + 1);
        }
        if state.operands.is_nil() {
            Ok(Next::Apply)
        } else {
            Err(Fault::new(Cause::ImproperCall, state.operands, state.site))
        }
    }

    #[inline(always)]
    fn return_to_frame(&mut self, state: &mut Registers) -> Result<Next, Fault> {
        self.note_return();
        let [first, second, site, tag] = self.stack.pop();
        let number = tag.number() >> NUMBER_SHIFT;
        state.is_written = tag.number() & WRITTEN != 0;
        (state.operands, state.env, state.site) = (first, second, Site(site));
        Ok(match tag.number() & (WRITTEN - 1) {
            OPERAND_FRAME => {
                self.push([state.value], state.site)?;
                state.count = number as usize + 1;
                Next::Operands
            }
            RECEIVER_FRAME => Next::Call,
            PLAN_FRAME => {
                self.push([state.value], state.site)?;
                state.load(self.follow_plan(first, second, state.site)?)?
            }
            CATCH_FRAME => {
                self.stack.innermost_catch = second.number() as usize;
                Next::Return
            }
            _ => {
                if number == self.effect_stamp() && !self.heap.is_exhausted() {
                    self.memo.insert(first, second, state.value);
                }
                Next::Return
            }
        })
    }
}
