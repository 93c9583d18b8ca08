//! The interpreter: all of μ, on a stack of its own, with tail calls in constant space.
//!
//! It never calls out. When it meets compiled code or an operation of the host, it returns an [`Outcome`] that says
//! so, and its caller resumes it with the result. That is also how a tail call into compiled code takes no space.

mod apply;
mod lookup;
mod memo;
mod pattern;
mod stack;

pub(crate) use lookup::LookupCache;
pub(crate) use memo::Memo;
pub(crate) use stack::Stack;

use crate::builtin::Builtin;
use crate::fault::{Cause, Fault};
use crate::heap::Generation;
use crate::machine::Machine;
use crate::places::Site;
use crate::system::{OPERATIONS, Operands};
use crate::value::{Cells, Value};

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
    /// A function and `count` values are on the stack; `rest` is still to be evaluated.
    Operands {
        rest: Value,
        env: Value,
        count: usize,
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

enum Receiver {
    Quote,
    Choice(bool),
    Env,
    Macro { pattern: Value, body: Value },
    Function,
    Host(usize),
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

    /// Whether `receiver` evaluates its operands.
    pub(crate) fn is_function(&mut self, receiver: Value) -> bool {
        matches!(self.classify(receiver, Site::default()), Ok(Receiver::Function))
    }

    #[inline(always)]
    fn run(&mut self, activation: &mut Activation, mut step: Step) -> Result<Outcome, Fault> {
        let mut site = activation.site;
        loop {
            step = match step {
                Step::Eval { expression, env } => self.eval_step(expression, env, &mut site)?,
                Step::Call { receiver, operands, env } => self.call(receiver, operands, env, site)?,
                Step::Operands { rest, env, count } => self.eval_operands(rest, env, count, site)?,
                Step::Apply { count } => self.apply(count, site)?,
                Step::Return(value) if self.stack.height() == activation.base => return Ok(Outcome::Done(value)),
                Step::Return(value) => self.return_to_frame(value, &mut site)?,
                Step::Fail(fault) => return Err(fault),
                Step::Leave(outcome) => {
                    self.effects = self.effects.wrapping_add(1);
                    activation.site = site;
                    return Ok(outcome);
                }
            }
        }
    }

    #[inline(always)]
    fn eval_step(&mut self, expression: Value, env: Value, site: &mut Site) -> Result<Step, Fault> {
        self.steps += 1;
        let Some((operator, operands)) = self.heap.open(expression) else {
            return self.lookup(expression, env, *site).map(Step::Return);
        };
        *site = self.places.cells.site_of(expression).unwrap_or(*site);
        if let Some(receiver) = self.eval_at_once(operator, env, *site)? {
            return Ok(Step::Call { receiver, operands, env });
        }
        self.push_frame(RECEIVER_FRAME, 0, [operands, env], *site)?;
        Ok(Step::Eval { expression: operator, env })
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
    fn call(&mut self, receiver: Value, operands: Value, env: Value, site: Site) -> Result<Step, Fault> {
        Ok(match self.classify(receiver, site)? {
            Receiver::Function => {
                self.push([receiver], site)?;
                Step::Operands { rest: operands, env, count: 0 }
            }
            Receiver::Quote => Step::Return(self.exactly::<1>(receiver, operands, site)?[0]),
            Receiver::Choice(truth) => {
                let [first, second] = self.exactly(receiver, operands, site)?;
                Step::Eval { expression: if truth { first } else { second }, env }
            }
            Receiver::Env => self.exactly::<0>(receiver, operands, site).map(|_| Step::Return(env))?,
            Receiver::Macro { pattern, body } => {
                self.require_list(operands, site)?;
                let env = pattern::bind(&mut self.heap, pattern, operands, env);
                self.push([body, env.ok_or_else(|| Fault::new(Cause::PatternMismatch, operands, site))?], site)?;
                self.poll(site)?;
                let [expression, env] = self.stack.pop();
                Step::Eval { expression, env }
            }
            Receiver::Host(index) => {
                self.require_list(operands, site)?;
                Step::Leave(Outcome::Host { index, operands, env })
            }
        })
    }

    #[inline(always)]
    fn classify(&mut self, receiver: Value, site: Site) -> Result<Receiver, Fault> {
        let bad = || Fault::new(Cause::BadReceiver, receiver, site);
        if receiver.is_atom() {
            return match self.names.builtin(receiver) {
                Some(Builtin::True) => Ok(Receiver::Choice(true)),
                Some(Builtin::False) => Ok(Receiver::Choice(false)),
                Some(Builtin::Env) => Ok(Receiver::Env),
                Some(_) => Ok(Receiver::Function),
                None if receiver.is_nil() => Ok(Receiver::Quote),
                None => Err(bad()),
            };
        }
        if receiver.is_closure() {
            return Ok(Receiver::Function);
        }
        let (pattern, rest) = self.heap.parts(receiver);
        let Some((body, rest)) = self.heap.open(rest) else {
            if rest != self.names.of_builtin(Builtin::Sys) {
                return Err(bad());
            }
            let extension = self.system_index(pattern, site)?.checked_sub(OPERATIONS.len());
            let host = extension.filter(|&index| self.extensions[index].operands == Operands::Unevaluated);
            return Ok(host.map_or(Receiver::Function, Receiver::Host));
        };
        match self.heap.open(rest) {
            Some((_, Value::NIL)) => Ok(Receiver::Function),
            None if rest.is_nil() => Ok(Receiver::Macro { pattern, body }),
            _ => Err(bad()),
        }
    }

    #[inline(always)]
    fn eval_operands(&mut self, mut rest: Value, env: Value, mut count: usize, site: Site) -> Result<Step, Fault> {
        while let Some((operand, tail)) = self.heap.open(rest) {
            let Some(value) = self.eval_at_once(operand, env, site)? else {
                // After the last operand the environment is dead, and must not keep its values alive.
                self.push_frame(OPERAND_FRAME, count, [tail, if tail.is_nil() { tail } else { env }], site)?;
                return Ok(Step::Eval { expression: operand, env });
            };
            self.push([value], site)?;
            (rest, count) = (tail, count + 1);
        }
        if rest.is_nil() { Ok(Step::Apply { count }) } else { Err(Fault::new(Cause::ImproperCall, rest, site)) }
    }

    #[inline(always)]
    fn return_to_frame(&mut self, value: Value, site: &mut Site) -> Result<Step, Fault> {
        let [first, second, saved_site, tag] = self.stack.pop();
        *site = Site(saved_site);
        let number = tag.number() >> 2;
        Ok(match tag.number() & 3 {
            OPERAND_FRAME => {
                self.push([value], *site)?;
                Step::Operands { rest: first, env: second, count: number as usize + 1 }
            }
            RECEIVER_FRAME => Step::Call { receiver: value, operands: first, env: second },
            CATCH_FRAME => {
                self.stack.innermost_catch = second.number() as usize;
                Step::Return(value)
            }
            _ => {
                if number == self.effect_stamp() && !self.heap.is_exhausted() {
                    self.memo.insert(first, second, value);
                }
                Step::Return(value)
            }
        })
    }

    /// Hands a raised value to the innermost handler of this activation, or else ends the activation.
    #[cold]
    fn unwind(&mut self, activation: &mut Activation, fault: Fault) -> Result<Step, Fault> {
        while self.stack.innermost_catch > activation.base {
            self.stack.truncate(self.stack.innermost_catch);
            let [handler, outer, site, _] = self.stack.pop();
            self.stack.innermost_catch = outer.number() as usize;
            if fault.cause == Cause::Raised {
                activation.site = Site(site);
                return Ok(self.start_apply(handler, &[fault.value], activation.site).unwrap_or_else(Step::Fail));
            }
        }
        self.stack.truncate(activation.base);
        Err(fault)
    }

    #[inline(always)]
    fn exactly<const COUNT: usize>(
        &mut self,
        receiver: Value,
        operands: Value,
        site: Site,
    ) -> Result<[Value; COUNT], Fault> {
        let (mut items, mut rest, mut found) = ([Value::NIL; COUNT], operands, 0);
        while found < COUNT
            && let Some((item, tail)) = self.heap.open(rest)
        {
            (items[found], rest, found) = (item, tail, found + 1);
        }
        if found == COUNT && rest.is_nil() {
            return Ok(items);
        }
        self.require_list(rest, site)?;
        Err(Fault::new(Cause::OperandCount, receiver, site))
    }

    #[inline(always)]
    fn require_list(&mut self, mut list: Value, site: Site) -> Result<(), Fault> {
        while let Some((_, tail)) = self.heap.open(list) {
            list = tail;
        }
        if list.is_nil() { Ok(()) } else { Err(Fault::new(Cause::ImproperCall, list, site)) }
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
        self.push([words[0], words[1], site.0, Value::atom((number as u32) << 2 | kind)], site)
    }

    #[inline(always)]
    pub(crate) fn push<const COUNT: usize>(&mut self, values: [Value; COUNT], site: Site) -> Result<(), Fault> {
        if self.stack.push(values) { Ok(()) } else { Err(Fault::new(Cause::StackExhausted, Value::NIL, site)) }
    }

    /// The count of effects, cut to what a frame can hold.
    fn effect_stamp(&self) -> u32 {
        self.effects & ((1 << 29) - 1)
    }
}
