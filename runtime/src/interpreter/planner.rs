//! Making a plan, from its end to its start. See `plans.rs`.

use alloc::vec::Vec;

use super::plans::{APPLY, CALL, CHOOSE, CONSTANT, COUNT_SHIFT, EVALUATE, KEEPS_ENV, LOCAL, SHORTCUT_SHIFT};
use super::receiver::Receiver;
use crate::machine::Machine;
use crate::places::Site;
use crate::value::{Cells, Value};

/// Forms beyond this many, or nested more deeply, are left to the interpreter. Shared cells can stand for any number of
/// forms, and the planner recurses on the native stack.
const MOST_FORMS: usize = 4096;
const DEEPEST: usize = 64;

struct Planner<'a> {
    machine: &'a mut Machine,
    /// The names of the locals, and the environment after them.
    locals: Vec<Value>,
    others: Value,
    site: Site,
    forms_left: usize,
    depth: usize,
}

/// What follows a form.
#[derive(Clone, Copy)]
struct Rest {
    plan: Value,
    needs_env: bool,
}

impl Machine {
    /// The first `count` bindings of `env` must be plain cells.
    #[cold]
    #[inline(never)]
    pub(super) fn make_plan(&mut self, expression: Value, mut env: Value, count: u32, site: Site) -> Value {
        let mut locals = Vec::new();
        for _ in 0..count {
            let (binding, rest) = self.heap.parts(env);
            locals.push(self.heap.parts(binding).0);
            env = rest;
        }
        let mut planner = Planner { machine: self, locals, others: env, site, forms_left: MOST_FORMS, depth: 0 };
        let plan = planner.form(expression, Rest { plan: Value::NIL, needs_env: false });
        if self.heap.is_exhausted() { Value::NIL } else { plan }
    }
}

impl Planner<'_> {
    /// A plan that pushes the value of `form`, and goes on with `rest`.
    fn form(&mut self, form: Value, rest: Rest) -> Value {
        if let Some(value) = self.constant(form) {
            return self.order(CONSTANT, value, rest);
        }
        if let Some(position) = self.locals.iter().position(|&name| name == form && form.is_atom()) {
            return self.order(LOCAL, Value::atom(position as u32), rest);
        }
        self.depth += 1;
        let planned = if self.depth <= DEEPEST { self.call(form, rest) } else { None };
        self.depth -= 1;
        planned.unwrap_or_else(|| self.order(EVALUATE, form, rest))
    }

    /// `None` for what is left to the interpreter.
    fn call(&mut self, form: Value, rest: Rest) -> Option<Value> {
        let (operator, operands) = self.unplaced(form)?;
        let items = self.items(operands)?;
        let Some(receiver) = self.constant(operator) else {
            let plan = match items[..] {
                [first, second] => {
                    let (if_true, if_false) = (self.form(first, rest), self.form(second, rest));
                    let arms = self.machine.heap.cons(if_true, if_false);
                    let operand = self.machine.heap.cons(operands, arms);
                    self.order(CHOOSE, operand, rest)
                }
                _ => self.order(CALL, operands, rest),
            };
            return Some(self.form(operator, Rest { plan, needs_env: true }));
        };
        match (self.machine.classify(receiver, self.site).ok()?, &items[..]) {
            (Receiver::Function, _) => {
                let shortcut = u32::from(self.machine.shortcut_of(receiver, items.len()));
                let apply = APPLY | shortcut << SHORTCUT_SHIFT | (items.len() as u32) << COUNT_SHIFT;
                let mut rest = Rest { plan: self.order(apply, receiver, rest), ..rest };
                for &item in items.iter().rev() {
                    rest = Rest { plan: self.form(item, rest), needs_env: true };
                }
                Some(rest.plan)
            }
            (Receiver::Choice(truth), &[first, second]) => Some(self.form(if truth { first } else { second }, rest)),
            (Receiver::Macro { body, .. }, _) => {
                let expansion = self.machine.known_expansion(body, operands)?;
                Some(self.form(expansion, rest))
            }
            _ => None,
        }
    }

    /// The value of a quotation, or of a name that is no local.
    fn constant(&mut self, form: Value) -> Option<Value> {
        if form.is_atom() {
            let is_local = !form.is_nil() && self.locals.contains(&form);
            return if is_local { None } else { self.machine.lookup(form, self.others, self.site).ok() };
        }
        let (Value::NIL, operands) = self.machine.cell(form)? else { return None };
        let (quoted, Value::NIL) = self.machine.cell(operands)? else { return None };
        Some(quoted)
    }

    /// The parts of a form that is not in the user's source. The interpreter keeps track of those that are, for messages.
    fn unplaced(&self, form: Value) -> Option<(Value, Value)> {
        self.machine.cell(form).filter(|_| self.machine.places.cells.site_of(form).is_none())
    }

    fn items(&mut self, mut list: Value) -> Option<Vec<Value>> {
        let mut items = Vec::new();
        while !list.is_nil() {
            self.forms_left = self.forms_left.checked_sub(1)?;
            let (item, rest) = self.machine.cell(list)?;
            items.push(item);
            list = rest;
        }
        Some(items)
    }

    fn order(&mut self, order: u32, operand: Value, rest: Rest) -> Value {
        let tail = self.machine.heap.cons(operand, rest.plan);
        self.machine.heap.cons(Value::atom(order | if rest.needs_env { KEEPS_ENV } else { 0 }), tail)
    }
}
