//! Concrete evaluation: running a call that needs no code, on scratch cells and with no history.
//!
//! It is several times faster than specialising, and cannot mistake a long computation for a loop. Unlike the
//! runtime's interpreter it can pass variables around, as every scope has them once the program has read its input.
//! It gives up where it would have to look into one, and at an effect or a fault; the call is then specialised.

use muc_runtime::builtin::{Arithmetic, Builtin};
use muc_runtime::compare;
use muc_runtime::system::{self, Operation};
use muc_runtime::text::TextOperation;
use muc_runtime::value::{Cells, MAX_ATOM, Value};
use muc_runtime::wide;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Specialiser;
use crate::advice::is_literal;
use crate::specialise::policy::{Allowance, Call};
use crate::specialise::values::{Group, Scratch, Use};

/// Passing this many bindings in a lookup costs about as much as a step.
const BINDINGS_PER_STEP: usize = 8;

enum Step {
    Eval(Value, Value),
    /// A function and its operands are on the stack, from this height.
    Apply(usize),
    Return(Value),
}

enum Frame {
    Receiver { operands: Value, env: Value },
    Operand { rest: Value, env: Value, base: u32 },
    Memo(Value, Value),
    Catch { handler: Value, base: u32 },
}

struct Run<'a, 'b> {
    owner: &'b mut Specialiser<'a>,
    scratch: Scratch,
    stack: Vec<Value>,
    frames: Vec<Frame>,
    steps: usize,
    most_steps: usize,
    bindings_passed: usize,
    memo_depth: usize,
    /// The names that have evaluated to themselves.
    unbound: FxHashSet<Value>,
}

impl Specialiser<'_> {
    pub(super) fn compute(&mut self, call: Call, allowance: Allowance) -> Option<Value> {
        self.run_concretely(Step::Eval(call.body, call.env), Vec::new(), allowance)
    }

    pub(super) fn compute_expansion(&mut self, function: Value, operand: Value) -> Option<Value> {
        let allowance = self.policy.allowance_for_expansion()?;
        self.run_concretely(Step::Apply(0), vec![function, operand], allowance)
    }

    fn run_concretely(&mut self, first: Step, stack: Vec<Value>, allowance: Allowance) -> Option<Value> {
        let (scratch, memo_depth) = (std::mem::take(&mut self.scratch), self.context.memo_depth);
        let mut run = Run {
            owner: self,
            scratch,
            stack,
            frames: Vec::new(),
            steps: 0,
            most_steps: allowance.steps,
            bindings_passed: 0,
            memo_depth,
            unbound: FxHashSet::default(),
        };
        let result = run.finish(first).filter(|&result| {
            let (cells, has_names) = run.scratch.measure(&run.owner.values, result);
            allowance.admits_result(cells, has_names)
        });
        let (result, work) = (result.map(|result| run.keep(result)), run.work());
        run.scratch.clear();
        self.scratch = run.scratch;
        self.policy.note_computed(allowance, work, result.is_some());
        result
    }
}

impl Run<'_, '_> {
    fn finish(&mut self, mut step: Step) -> Option<Value> {
        loop {
            step = match step {
                Step::Eval(..) | Step::Apply(_) if self.work() > self.most_steps => return None,
                Step::Eval(expression, env) => self.eval(expression, env)?,
                Step::Apply(base) => self.apply(base)?,
                Step::Return(value) => match self.frames.pop() {
                    None => return Some(value),
                    Some(Frame::Receiver { operands, env }) => self.call(value, operands, env)?,
                    Some(Frame::Operand { rest, env, base }) => {
                        self.stack.push(value);
                        self.operands(rest, env, base as usize)?
                    }
                    Some(Frame::Catch { .. }) => Step::Return(value),
                    Some(Frame::Memo(function, operand)) => {
                        let result = self.keep(value);
                        self.owner.memo.insert((function, operand), result);
                        self.memo_depth -= 1;
                        Step::Return(result)
                    }
                },
            }
        }
    }

    /// Cells count too, so that the allowance bounds memory.
    #[inline(always)]
    fn work(&self) -> usize {
        self.steps + self.bindings_passed / BINDINGS_PER_STEP + self.scratch.count()
    }

    #[inline(always)]
    fn eval(&mut self, expression: Value, env: Value) -> Option<Step> {
        if expression.is_atom() {
            return self.lookup(expression, env).map(Step::Return);
        }
        self.steps += 1;
        let (operator, operands) = self.open(expression)?;
        if operator.is_nil() {
            return self.call(operator, operands, env);
        }
        self.scratch.note_use(&mut self.owner.values, expression, Use::Code);
        if operator.is_atom() {
            let receiver = self.lookup(operator, env)?;
            return self.call(receiver, operands, env);
        }
        self.frames.push(Frame::Receiver { operands, env });
        Some(Step::Eval(operator, env))
    }

    #[inline(always)]
    fn lookup(&mut self, name: Value, env: Value) -> Option<Value> {
        if name.is_nil() {
            return Some(name);
        }
        self.steps += 1;
        let values = &mut self.owner.values;
        let value = self.scratch.lookup(values, name, env, &mut self.bindings_passed)?;
        if value == name
            && self.memo_depth == 0
            && values.names.builtin(name).is_none()
            && let Some(spelling) = values.names.spelling(name)
        {
            // An unbound name such as `1` is likely a mistake. Giving up lets the specialiser find it and warn.
            (!is_literal(spelling)).then_some(())?;
            self.unbound.insert(name);
        }
        Some(value)
    }

    fn call(&mut self, receiver: Value, operands: Value, env: Value) -> Option<Step> {
        match self.owner.values.names.builtin(receiver) {
            Some(choice @ (Builtin::True | Builtin::False)) => {
                let [first, second] = self.exactly(operands)?;
                return Some(Step::Eval(if choice == Builtin::True { first } else { second }, env));
            }
            Some(Builtin::Env) => return operands.is_nil().then_some(Step::Return(env)),
            Some(_) => {}
            None if receiver.is_nil() => {
                let [quoted] = self.exactly(operands)?;
                if let Some(quoted) = Scratch::lasting(quoted).filter(|_| self.memo_depth > 0) {
                    self.owner.values.mark_template(quoted);
                }
                return Some(Step::Return(quoted));
            }
            None if let Some([pattern, body]) = self.exactly(receiver) => {
                let base = self.stack.len();
                self.push_items(operands)?;
                self.stack.truncate(base);
                let mut bindings = Bindings::new();
                self.mark_syntax(pattern);
                self.match_tree(pattern, operands, &mut bindings)?;
                return Some(self.enter(body, &bindings, env));
            }
            None => {}
        }
        self.stack.push(receiver);
        self.operands(operands, env, self.stack.len() - 1)
    }

    #[inline(always)]
    fn operands(&mut self, mut operands: Value, env: Value, base: usize) -> Option<Step> {
        while !operands.is_nil() {
            let (operand, rest) = self.open(operands)?;
            if !operand.is_atom() {
                self.frames.push(Frame::Operand { rest, env, base: base as u32 });
                return Some(Step::Eval(operand, env));
            }
            let value = self.lookup(operand, env)?;
            self.stack.push(value);
            operands = rest;
        }
        Some(Step::Apply(base))
    }

    fn apply(&mut self, base: usize) -> Option<Step> {
        let (function, count) = (self.stack[base], self.stack.len() - base - 1);
        let [first, second] = [1, 2].map(|offset| self.stack.get(base + offset).copied().unwrap_or_default());
        if let Some(builtin) = self.owner.values.names.builtin(function) {
            self.stack.truncate(base);
            return self
                .apply_builtin(Some(builtin).filter(|it| it.arity() == count)?, first, second)
                .map(Step::Return);
        }
        let (pattern, rest) = self.open(function)?;
        if rest == self.owner.values.names.of_builtin(Builtin::Sys) {
            let definition = system::definition(system::index_of(pattern, &[])?).filter(|it| it.arity == count)?;
            let last = self.stack[base + count];
            self.stack.truncate(base);
            return self.apply_system(definition.operation, [first, second, last]);
        }
        let [body, env] = self.exactly(rest)?;
        let bindings = self.match_operands(pattern, base + 1)?;
        self.stack.truncate(base);
        self.scratch.note_use(&mut self.owner.values, env, Use::Env);
        Some(self.enter(body, &bindings, env))
    }

    #[inline(always)]
    fn enter(&mut self, body: Value, bindings: &Bindings, base: Value) -> Step {
        self.mark_syntax(body);
        Step::Eval(body, bindings.iter().rev().fold(base, |env, &(name, value)| self.scratch.bind(name, value, env)))
    }

    #[inline(always)]
    fn match_operands(&mut self, mut pattern: Value, mut next: usize) -> Option<Bindings> {
        let mut bindings = Bindings::new();
        self.mark_syntax(pattern);
        while !pattern.is_atom() {
            let ((part, rest), &value) = (self.open(pattern)?, self.stack.get(next)?);
            self.match_tree(part, value, &mut bindings)?;
            (pattern, next) = (rest, next + 1);
        }
        let others = self.scratch.list(&self.stack[next..]);
        self.match_tree(pattern, others, &mut bindings)?;
        Some(bindings)
    }

    #[inline(always)]
    fn match_tree(&mut self, pattern: Value, value: Value, bindings: &mut Bindings) -> Option<()> {
        let (mut next, mut pending) = (Some((pattern, value)), Vec::new());
        while let Some((pattern, value)) = next.take().or_else(|| pending.pop()) {
            if pattern.is_nil() {
                value.is_nil().then_some(())?;
            } else if pattern.is_atom() {
                bindings.push((pattern, value));
            } else {
                // A pattern whose halves are shared may have more leaves than there is time for.
                self.steps += 1;
                (self.steps <= self.most_steps).then_some(())?;
                let (patterns, parts) = (self.open(pattern)?, self.open(value)?);
                pending.push((patterns.1, parts.1));
                next = Some((patterns.0, parts.0));
            }
        }
        Some(())
    }

    #[inline(always)]
    fn apply_builtin(&mut self, builtin: Builtin, first: Value, second: Value) -> Option<Value> {
        match builtin {
            Builtin::Head => Some(self.open(first)?.0),
            Builtin::Tail => Some(self.open(first)?.1),
            Builtin::Cons => Some(self.scratch.cons(first, second)),
            Builtin::Eq | Builtin::Lte => {
                let order = match (first.is_atom(), second.is_atom()) {
                    _ if first == second => std::cmp::Ordering::Equal,
                    (true, true) => first.cmp(&second),
                    (true, false) => self.open(second).map(|_| std::cmp::Ordering::Greater)?,
                    (false, true) => self.open(first).map(|_| std::cmp::Ordering::Less)?,
                    (false, false) => {
                        let (left, right) = (self.known(first)?, self.known(second)?);
                        compare::compare(&mut self.owner.values, left, right)
                    }
                };
                Some(self.owner.values.names.boolean(order.is_eq() || (builtin == Builtin::Lte && order.is_lt())))
            }
            Builtin::Not => self.arithmetic(Arithmetic::Xor, first, Value::atom(MAX_ATOM)),
            Builtin::Sys => self.owner.known_system_receiver(first.is_atom().then_some(first)?),
            _ => self.arithmetic(builtin.arithmetic()?, first, second),
        }
    }

    #[inline(always)]
    fn arithmetic(&mut self, operation: Arithmetic, left: Value, right: Value) -> Option<Value> {
        let result = operation.apply(left, right).ok()?;
        (!self.is_unbound_name(left) && !self.is_unbound_name(right)).then_some(result)
    }

    /// Such a name is likely a mistake where a number is wanted, so the specialiser should see it and warn. Arithmetic
    /// on a quoted name is no mistake: that is how a table of names hashes them.
    #[inline(always)]
    fn is_unbound_name(&self, atom: Value) -> bool {
        self.memo_depth == 0
            && self.owner.values.is_name(atom)
            && (self.unbound.contains(&atom) || self.owner.findings.has_found_unbound(atom))
    }

    fn apply_system(&mut self, operation: Operation, [first, second, last]: [Value; 3]) -> Option<Step> {
        let base = self.stack.len();
        self.steps += 1;
        Some(Step::Return(match operation {
            Operation::Arithmetic(operation) => self.arithmetic(operation, first, second)?,
            Operation::Apply => {
                self.stack.push(first);
                self.push_items(second)?;
                return Some(Step::Apply(base));
            }
            Operation::Catch => {
                self.frames.push(Frame::Catch { handler: second, base: base as u32 });
                self.stack.push(first);
                return Some(Step::Apply(base));
            }
            Operation::Known => Some(first).filter(|first| !first.is_packed())?,
            Operation::Raise => return self.raise(first),
            Operation::Memo => {
                let call = (self.keep(first), self.keep(second));
                let Some(&result) = self.owner.memo.get(&call) else {
                    self.frames.push(Frame::Memo(call.0, call.1));
                    self.memo_depth += 1;
                    self.stack.extend([call.0, call.1]);
                    return Some(Step::Apply(base));
                };
                result
            }
            Operation::BindFunctions => self.bind_functions(Group { definitions: first, home: second, rest: last })?,
            Operation::Compare => {
                let (left, right) = (self.known(first)?, self.known(second)?);
                compare::order(&mut self.owner.values, left, right)
            }
            Operation::Natural(operation) => {
                let (left, right) = (self.known(first)?, self.known(second)?);
                self.owner.known_natural(operation, left, right)?
            }
            Operation::Decimal(conversion) => {
                let operands = [self.keep(first), self.keep(second)];
                self.owner.known_conversion(conversion, &operands)?
            }
            Operation::Wide(operation) => {
                let (operands, values) = ([self.known(first)?, self.known(last)?], &mut self.owner.values);
                let booleans = wide::booleans(&values.names);
                operation.apply(values, booleans, operands).ok()?
            }
            Operation::Hash => {
                let value = self.known(first)?;
                self.owner.known_hash(value)?
            }
            Operation::Text(TextOperation::Append) => {
                self.push_items(first)?;
                self.stack.drain(base..).rev().fold(second, |rest, item| self.scratch.cons(item, rest))
            }
            Operation::Text(TextOperation::IsPacked | TextOperation::Shortcut(_)) => {
                self.owner.values.names.boolean(false)
            }
            Operation::Name => {
                let text = self.owner.known_spelling(first)?;
                self.owner.values.string(&text)
            }
            Operation::Intern => {
                let string = self.keep(first);
                self.owner.out().known_name(string, self.memo_depth > 0)?
            }
            _ => return None,
        }))
    }

    /// Goes to the innermost handler. It gives up if that `catch` is not part of this run.
    fn raise(&mut self, value: Value) -> Option<Step> {
        loop {
            match self.frames.pop()? {
                Frame::Catch { handler, base } => {
                    self.stack.truncate(base as usize);
                    self.stack.extend([handler, value]);
                    return Some(Step::Apply(base as usize));
                }
                Frame::Memo(..) => self.memo_depth -= 1,
                Frame::Receiver { .. } | Frame::Operand { .. } => {}
            }
        }
    }

    fn bind_functions(&mut self, group: Group) -> Option<Value> {
        let definitions = self.keep(group.definitions);
        if self.owner.values.is_large_group(definitions) {
            let (home, rest) = (self.keep(group.home), self.keep(group.rest));
            return self.owner.values.bind_functions(Group { definitions, home, rest });
        }
        self.owner.values.items(definitions)?.into_iter().rev().try_fold(group.rest, |env, definition| {
            let (name, code) = self.open(definition)?;
            let (pattern, body) = self.open(code)?;
            let function = self.scratch.list(&[pattern, body, group.home]);
            Some(self.scratch.bind(name, function, env))
        })
    }

    fn push_items(&mut self, mut list: Value) -> Option<()> {
        while !list.is_nil() {
            let (item, rest) = self.open(list)?;
            self.stack.push(item);
            (list, self.bindings_passed) = (rest, self.bindings_passed + 1);
        }
        Some(())
    }

    #[inline(always)]
    fn exactly<const COUNT: usize>(&mut self, mut list: Value) -> Option<[Value; COUNT]> {
        let mut items = [Value::NIL; COUNT];
        for item in &mut items {
            (*item, list) = self.open(list)?;
        }
        list.is_nil().then_some(items)
    }

    #[inline(always)]
    fn mark_syntax(&mut self, value: Value) {
        Scratch::lasting(value).into_iter().for_each(|value| self.owner.values.mark_syntax(value));
    }

    #[inline(always)]
    fn open(&mut self, value: Value) -> Option<(Value, Value)> {
        self.scratch.open(&mut self.owner.values, value)
    }

    fn keep(&mut self, value: Value) -> Value {
        self.scratch.keep(&mut self.owner.values, value)
    }

    fn known(&mut self, value: Value) -> Option<Value> {
        Some(self.keep(value)).filter(|&value| self.owner.values.is_known(value))
    }
}

type Bindings = SmallVec<[(Value, Value); 8]>;
