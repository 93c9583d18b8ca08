//! Plans: what is left to do for code that a compiled program evaluates again and again, such as a formula that it read.
//!
//! The environments of such evaluations mostly differ only in the values of their first few bindings, the *locals*. So
//! every other name is looked up once, and what it stands for is dealt with once: a macro is replaced by its known
//! expansion, and a function by its shortcut. `planner.rs` does that. Whatever a plan cannot do itself, it hands to the
//! interpreter's loop.
//!
//! A plan is a list of the form `(order operand order operand …)`, so the collector treats it as any other value.

use alloc::vec;
use alloc::vec::Vec;

use super::{Activation, Outcome, PLAN_FRAME, Step, frame};
use crate::fault::{Cause, Fault};
use crate::heap::{Collector, Generation, Heap};
use crate::machine::Machine;
use crate::places::Site;
use crate::value::Value;

/// Pushes the operand.
pub(super) const CONSTANT: u32 = 0;
/// Pushes the value of the local whose position is the operand.
pub(super) const LOCAL: u32 = 1;
/// Applies the operand, which is a function, to the values on top of the stack.
pub(super) const APPLY: u32 = 2;
/// Pops a receiver. The operand is `(operands if-true . if-false)`, with the plans for a receiver that is a condition.
pub(super) const CHOOSE: u32 = 3;
/// Pops a receiver, and has the interpreter call it with the operand.
pub(super) const CALL: u32 = 4;
/// Has the interpreter evaluate the operand.
pub(super) const EVALUATE: u32 = 5;
const ACTION: u32 = 7;
/// Added to an order if later ones need the environment.
pub(super) const KEEPS_ENV: u32 = 8;
/// Where an order to apply has the kind of the function's shortcut, and the number of values.
pub(super) const SHORTCUT_SHIFT: u32 = 4;
pub(super) const COUNT_SHIFT: u32 = 12;

const CACHE_BITS: u32 = 10;
/// Comparing two environments gives up after this many bindings.
const MOST_LOCALS: u32 = 32;
/// Code is planned when it has come this often, and again at each power of two, since more expansions may be known then.
const FEWEST_REPEATS: u32 = 8;

/// By the address of the expression.
#[derive(Default)]
pub struct Plans {
    entries: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    expression: Value,
    /// The first of the environments, with which the others are compared.
    env: Value,
    locals: u32,
    repeats: u32,
    plan: Value,
}

impl Plans {
    /// Only code that has a plan is worth keeping alive, and only until a major collection.
    pub fn visit_roots(&mut self, collector: &mut Collector) {
        for entry in self.entries.iter_mut().filter(|entry| !entry.expression.is_nil()) {
            if entry.plan.is_nil() || collector.generation == Generation::All {
                *entry = Entry::default();
            } else {
                [&mut entry.expression, &mut entry.env, &mut entry.plan].into_iter().for_each(|it| collector.visit(it));
            }
        }
    }
}

impl Machine {
    /// The step that evaluates `expression`, after as much of the work as a plan can do.
    pub fn start_eval(&mut self, expression: Value, env: Value, site: Site) -> Result<Step, Fault> {
        match self.plan_for(expression, env, site) {
            Value::NIL => Ok(Step::Eval { expression, env }),
            plan => self.follow_plan(plan, env, site),
        }
    }

    /// The step that returns a result of compiled code. A plan that waits for it goes on, without the interpreter's loop.
    #[inline(always)]
    pub fn start_return(&mut self, activation: &mut Activation, value: Value) -> Result<Step, Fault> {
        let is_frame = !self.is_finished(activation) && self.stack.innermost_call != self.stack.height();
        if !is_frame || self.stack.top(1)[0] != Value::atom(PLAN_FRAME) {
            return Ok(Step::Return(value));
        }
        let [plan, env, site, _] = self.stack.pop();
        activation.site = Site(site);
        self.push([value], activation.site)?;
        self.follow_plan(plan, env, activation.site)
    }

    /// `()` if there is none.
    #[inline(always)]
    fn plan_for(&mut self, expression: Value, env: Value, site: Site) -> Value {
        if !expression.is_cell() {
            return Value::NIL;
        }
        if self.plans.entries.is_empty() {
            self.plans.entries = vec![Entry::default(); 1 << CACHE_BITS];
        }
        let slot = (expression.bits().wrapping_mul(0x9e37_79b9) >> (32 - CACHE_BITS)) as usize;
        let entry = &mut self.plans.entries[slot];
        match if entry.expression == expression { count_locals(&self.heap, entry.env, env) } else { None } {
            None => *entry = Entry { expression, env, ..Entry::default() },
            Some(locals) if locals > entry.locals => *entry = Entry { locals, repeats: 0, plan: Value::NIL, ..*entry },
            Some(_) => {}
        }
        entry.repeats = entry.repeats.saturating_add(1);
        // Following a plan passes no safe point, so plans alone could fill the heap.
        if entry.repeats >= FEWEST_REPEATS && entry.repeats.is_power_of_two() && !self.heap.wants_collection() {
            let locals = entry.locals;
            self.plans.entries[slot].plan = self.make_plan(expression, env, locals, site);
        }
        self.plans.entries[slot].plan
    }

    /// Goes on until the plan ends or needs the interpreter. It allocates nothing.
    #[inline(never)]
    pub(super) fn follow_plan(&mut self, mut plan: Value, env: Value, site: Site) -> Result<Step, Fault> {
        loop {
            if plan.is_nil() {
                return Ok(Step::Return(self.stack.pop::<1>()[0]));
            }
            let (order, rest) = self.heap.parts(plan);
            let (order, operand) = (order.number(), self.heap.parts(rest).0);
            plan = self.heap.parts(rest).1;
            self.steps += 1;
            let action = order & ACTION;
            let value = if action == LOCAL {
                let cell = (0..operand.number()).fold(env, |cell, _| self.heap.parts(cell).1);
                self.heap.parts(self.heap.parts(cell).0).1
            } else if action == CONSTANT {
                operand
            } else if action == APPLY
                && let count = (order >> COUNT_SHIFT) as usize
                && let Some(value) = self.on_atoms((order >> SHORTCUT_SHIFT) as u8, self.stack.top(count))
            {
                self.stack.truncate(self.stack.height() - count);
                value
            } else if action == CHOOSE
                && let Some(truth) = self.names.truth(self.stack.top(1)[0])
            {
                let ([_], (if_true, if_false)) = (self.stack.pop(), self.heap.parts(self.heap.parts(operand).1));
                plan = if truth { if_true } else { if_false };
                continue;
            } else {
                return self.leave_plan(order, operand, plan, env, site);
            };
            self.push([value], site)?;
        }
    }

    /// The step for an order that the plan cannot carry out. `rest` gets a frame, unless this is a tail call.
    #[inline(always)]
    fn leave_plan(&mut self, order: u32, operand: Value, rest: Value, env: Value, site: Site) -> Result<Step, Fault> {
        let count = (order >> COUNT_SHIFT) as usize;
        let step = match order & ACTION {
            // The interpreter's way to compiled code passes a safe point, which may be due.
            APPLY => match self.compiled_entry(operand, count) {
                Some(entry) if !self.heap.wants_collection() => Step::Leave(Outcome::Compiled { entry, count }),
                _ => Step::Apply { count },
            },
            CHOOSE => Step::Call { receiver: self.stack.pop::<1>()[0], operands: self.heap.parts(operand).0, env },
            CALL => Step::Call { receiver: self.stack.pop::<1>()[0], operands: operand, env },
            _ => Step::Eval { expression: operand, env },
        };
        let frame = frame(PLAN_FRAME, 0, [rest, if order & KEEPS_ENV == 0 { Value::NIL } else { env }], site);
        let has_room = match (order & ACTION == APPLY, rest.is_nil()) {
            (true, true) => self.stack.insert([operand], count),
            (true, false) => self.stack.insert([frame[0], frame[1], frame[2], frame[3], operand], count),
            (false, true) => true,
            (false, false) => self.stack.push(frame),
        };
        if has_room { Ok(step) } else { Err(Fault::new(Cause::StackExhausted, Value::NIL, site)) }
    }
}

/// How many bindings two environments have before they join, if those bind the same names in plain cells.
#[inline(always)]
fn count_locals(heap: &Heap, mut first: Value, mut second: Value) -> Option<u32> {
    let open = |value: Value| value.is_cell().then(|| heap.parts(value));
    let mut count = 0;
    while first != second {
        let ((binding, first_rest), (other, second_rest)) = (open(first)?, open(second)?);
        if count == MOST_LOCALS || open(binding)?.0 != open(other)?.0 {
            return None;
        }
        (first, second, count) = (first_rest, second_rest, count + 1);
    }
    Some(count)
}
