//! The interpreter: all of μ, on a stack of its own, with tail calls in constant space.
//!
//! It never calls out. When it meets compiled code or an operation of the host, it returns an [`Outcome`] that says
//! so, and its caller resumes it with the result. That is also how a tail call into compiled code takes no space.

mod apply;
mod calls;
mod eval;
mod lookup;
mod memo;
mod pattern;
mod planner;
mod plans;
mod receiver;
mod shortcuts;
mod stack;

pub(crate) use lookup::LookupCache;
pub(crate) use memo::Memo;
pub(crate) use plans::Plans;
pub use shortcuts::kind_of_shortcut;
pub(crate) use stack::{SHALLOW_BYTES, Stack};

use crate::fault::{Cause, Fault};
use crate::heap::Generation;
use crate::machine::Machine;
use crate::places::Site;
use crate::value::{MAX_ATOM, Value};

/// What to do next.
#[derive(Clone, Copy)]
pub enum Step {
    Eval {
        expression: Value,
        env: Value,
    },
    /// The receiver is known, the operands are not yet evaluated.
    Call {
        receiver: Value,
        operands: Value,
        env: Value,
    },
    /// A function and the values of all its operands are on the stack.
    Apply {
        count: usize,
    },
    Return(Value),
    Fail(Fault),
    Leave(Outcome),
}

#[derive(Clone, Copy)]
pub enum Outcome {
    Done(Value),
    /// A packed closure and `count` values are on the stack, for its compiled `entry`.
    Compiled {
        entry: usize,
        count: usize,
    },
    /// The receiver of an extension and `count` atoms are on the stack.
    Foreign {
        index: usize,
        count: usize,
    },
    Host {
        index: usize,
        operands: Value,
        env: Value,
    },
}

/// One use of the interpreter, which may be suspended while others come and go.
pub struct Activation {
    base: usize,
    /// The last call in the user's source that was evaluated.
    pub site: Site,
}

/// A frame is four words: two that depend on its kind, the site, and the kind with a number above it.
const RECEIVER_FRAME: u32 = 0;
const OPERAND_FRAME: u32 = 1;
const CATCH_FRAME: u32 = 2;
const MEMO_FRAME: u32 = 3;
const PLAN_FRAME: u32 = 4;
/// Added to the kind where the form is one that the user wrote.
const WRITTEN: u32 = 8;
const NUMBER_SHIFT: u32 = 4;

#[inline(always)]
fn frame(kind: u32, number: usize, words: [Value; 2], site: Site) -> [Value; 4] {
    [words[0], words[1], site.0, Value::atom((number as u32) << NUMBER_SHIFT | kind)]
}

impl Machine {
    pub fn activate(&self, site: Site) -> Activation {
        Activation { base: self.stack.height(), site }
    }

    /// Evaluates in a machine that has neither compiled code nor extensions.
    pub fn eval(&mut self, expression: Value, env: Value) -> Result<Value, Fault> {
        let mut activation = self.activate(Site::default());
        match self.resume(&mut activation, Step::Eval { expression, env })? {
            Outcome::Done(value) => Ok(value),
            _ => unreachable!("only compiled code and extensions make requests"),
        }
    }

    /// Runs until there is a result or a request. After a fault the activation is over.
    #[inline(never)]
    pub fn resume(&mut self, activation: &mut Activation, mut step: Step) -> Result<Outcome, Fault> {
        loop {
            let fault = match self.run(activation, step) {
                Ok(outcome) => return Ok(outcome),
                Err(fault) => fault,
            };
            step = self.unwind(activation, fault)?;
        }
    }

    /// Whether nothing is left to do in `activation` after the request that it has just made.
    pub(crate) fn is_finished(&self, activation: &Activation) -> bool {
        self.stack.height() == activation.base
    }

    pub(crate) fn is_catching(&self) -> bool {
        self.stack.innermost_catch > 0
    }

    /// Hands a raised value to the innermost handler of this activation, or else ends the activation.
    #[cold]
    fn unwind(&mut self, activation: &mut Activation, mut fault: Fault) -> Result<Step, Fault> {
        if self.heap.is_exhausted() {
            // A failed allocation gives a dummy cell, which may have caused this fault. The exhaustion is reported
            // instead.
            fault = Fault::new(Cause::HeapExhausted, Value::NIL, fault.site);
        }
        if fault.cause == Cause::Raised && self.stack.innermost_catch > activation.base {
            self.abandon_above(self.stack.innermost_catch);
            let [handler, outer, site, _] = self.stack.pop();
            (self.stack.innermost_catch, activation.site) = (outer.number() as usize, Site(site));
            return Ok(self.start_apply(handler, &[fault.value], activation.site).unwrap_or_else(Step::Fail));
        }
        while self.stack.innermost_catch > activation.base {
            self.stack.innermost_catch = self.stack.below(self.stack.innermost_catch - 2).number() as usize;
        }
        self.trace.clear();
        self.trace_calls(activation);
        Err(fault)
    }

    /// A safe point: all live values must be on the stack.
    #[inline(always)]
    pub(crate) fn poll(&mut self, site: Site) -> Result<(), Fault> {
        if self.interrupt.load(core::sync::atomic::Ordering::Relaxed) {
            return Err(Fault::new(Cause::Interrupted, Value::NIL, site));
        }
        if self.heap.wants_collection() { self.collect(Generation::Young, 0, site) } else { Ok(()) }
    }

    #[inline(always)]
    fn push_frame(&mut self, kind: u32, number: usize, words: [Value; 2], site: Site) -> Result<(), Fault> {
        self.push(frame(kind, number, words, site), site)
    }

    #[inline(always)]
    pub(crate) fn push<const COUNT: usize>(&mut self, values: [Value; COUNT], site: Site) -> Result<(), Fault> {
        if self.stack.push(values) { Ok(()) } else { Err(Fault::new(Cause::StackExhausted, Value::NIL, site)) }
    }

    /// A number that changes with every effect, cut to what a frame can hold.
    #[inline(never)]
    fn effect_stamp(&mut self) -> u32 {
        let [positions, requests] = self.streams.activity();
        self.effects.wrapping_add(requests).wrapping_mul(0x9e37_79b9).wrapping_add(positions)
            & (MAX_ATOM >> NUMBER_SHIFT)
    }
}
