//! Environments, closures and macros, as they look among partly known values.

use muc_runtime::builtin::Builtin;
use muc_runtime::system::{self, Extension, OPERATIONS, Operands};
use muc_runtime::value::{Cells, Value};
use smallvec::SmallVec;

use super::{BUILTIN, CODE, ENV, GROUP, HAS_NAMES, QUOTED, SOURCE, VIEW, Values, hash, is_variable};
use crate::specialise::limits::{BINDINGS_INSPECTED, GLANCE};

/// What a value has in it, in the order of how much is lost if it becomes unknown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Content {
    Data,
    Closures,
    Syntax,
    /// An environment, or syntax that has been evaluated.
    Code,
}

/// A receiver that evaluates its operands.
#[derive(Clone, Copy)]
pub enum Applicable {
    Builtin(Builtin),
    /// By its position in the table.
    System(usize),
    Closure([Value; 3]),
}

impl Values {
    /// Marks `env` as an environment and returns true, if all its bindings and names are known.
    pub fn mark_env(&mut self, env: Value) -> bool {
        let (mut spine, mut rest) = (SmallVec::<[Value; 8]>::new(), env);
        while !rest.is_nil() && !self.has(rest, ENV) {
            let Some((_, _, tail)) = self.first_binding(rest) else { return false };
            spine.push(rest);
            rest = tail;
        }
        spine.into_iter().for_each(|cell| self.mark_binding(cell, HAS_NAMES));
        true
    }

    pub fn is_enterable(&mut self, pattern: Value, body: Value, env: Value) -> bool {
        self.is_known(pattern) && !is_variable(body) && self.mark_env(env)
    }

    /// A name, its value and the remaining bindings.
    #[inline]
    pub fn first_binding(&self, env: Value) -> Option<(Value, Value, Value)> {
        let (binding, rest) = self.pair(env)?;
        self.pair(binding).filter(|(name, _)| name.is_atom()).map(|(name, value)| (name, value, rest))
    }

    /// The bindings of a marked environment, the innermost first, up to any group.
    pub fn bindings(&self, env: Value) -> impl Iterator<Item = (Value, Value, Value)> {
        let next = |env: Value| self.first_binding(self.view(env).map_or(env, |(visible, ..)| visible));
        std::iter::successors(next(env), move |&(_, _, rest)| next(rest))
    }

    /// The names of a marked environment, the innermost first.
    pub fn bound_names(&self, env: Value) -> impl Iterator<Item = Value> {
        let mut pending = vec![env];
        std::iter::from_fn(move || {
            loop {
                let env = pending.pop()?;
                pending.extend(self.view(env).map(|(visible, ..)| visible));
                pending.extend(self.group(env).into_iter().flat_map(|group| [group.rest, group.definitions]));
                if let Some((name, _, rest)) = self.first_binding(env) {
                    pending.push(rest);
                    return Some(name);
                }
            }
        })
    }

    /// The largest number up to which every atom evaluates to itself, if the environment binds only names.
    pub fn last_unbound_number(&self, env: Value) -> Option<Value> {
        self.bound_names(env)
            .all(|name| name.is_nil() || !self.is_nameless(name))
            .then_some(Value::atom(super::NAMES_START - 1))
    }

    pub fn bind(&mut self, name: Value, value: Value, env: Value) -> Value {
        let binding = self.cons(name, value);
        let env = self.cons(binding, env);
        self.mark_binding(env, HAS_NAMES);
        env
    }

    /// The value of `name` in a marked environment. So that long scopes stay quick, one cell in 8 caches the answers
    /// from there on, and further down one in 64.
    pub fn lookup(&mut self, name: Value, mut env: Value) -> Option<Value> {
        let oldest = self.first_bound(name);
        let (mut passed, mut checkpoints) = (SmallVec::<[Value; 4]>::new(), 0_usize);
        let found = loop {
            if env.index() < oldest {
                break None;
            }
            let Some(node) = self.node(env) else { break None };
            let rest = if node.flags & (VIEW | GROUP) == 0 {
                let Some(binding) = self.node(node.head) else { break None };
                if binding.head == name {
                    break Some(binding.tail);
                }
                node.tail
            } else if let Some(group) = self.group(env) {
                match self.function_in(group, name) {
                    None => group.rest,
                    function => break function,
                }
            } else {
                // A view, whose head is the bindings that are visible.
                env = node.head;
                continue;
            };
            if hash(rest) >> if checkpoints < 4 { 61 } else { 58 } == 0 {
                if let Some(&cached) = self.lookups.get(&(rest, name)) {
                    break cached;
                }
                checkpoints += 1;
                passed.extend(checkpoints.is_power_of_two().then_some(rest));
            }
            env = rest;
        };
        self.lookups.extend(passed.into_iter().map(|checkpoint| ((checkpoint, name), found)));
        found
    }

    /// The pattern, body and environment of what is likely to be a function, rather than a list of three.
    pub fn closure(&self, value: Value) -> Option<[Value; 3]> {
        let [pattern, body, env] = self.exactly(value)?;
        // The last three items of a list of environments or closures look like a function, but a pattern holds neither.
        let holds_env =
            || self.has(pattern, HAS_NAMES) && !self.has(pattern, SOURCE) && self.holds_only_closures(pattern);
        if !self.is_known(pattern) || self.has(value, CODE) || holds_env() {
            return None;
        }
        let is_written_out = || {
            let is_code = match self.has(value, SOURCE) {
                true => {
                    self.has(value, QUOTED)
                        && (self.has(body, BUILTIN)
                            || self.is_syntax(body)
                            || self.names_in(pattern).any(|name| name == body))
                }
                false => {
                    self.is_syntax(body)
                        || self.has(body, CODE)
                        || (self.has(body, HAS_NAMES)
                            && !self.has(body, SOURCE)
                            && self.content(body) >= Content::Syntax)
                }
            };
            // An expander may use numbers as names.
            let is_expanded = || pattern.is_cell() && self.holds_only_data(pattern) && self.calls_builtin(body);
            (env.is_nil() || self.first_binding(env).is_some())
                && self.may_run(pattern, body, env)
                && ((is_code && self.is_pattern(pattern)) || (!self.has(value, SOURCE) && is_expanded()))
        };
        (self.has(env, ENV) || is_written_out()).then_some([pattern, body, env])
    }

    /// Whether a function of these parts would do more than fault, on an operator that nothing binds.
    fn may_run(&self, pattern: Value, body: Value, env: Value) -> bool {
        let Some((operator, _)) = self.pair(body).filter(|&(operator, _)| self.is_name(operator)) else { return true };
        self.names.builtin(operator).is_some()
            || self.names_in(pattern).any(|name| name == operator)
            || self.bindings(env).any(|(name, ..)| name == operator)
    }

    /// The name and the operand count of the system operation at `index`.
    pub fn system_signature(&self, index: usize, extensions: &[Extension]) -> (Value, usize) {
        match system::definition(index) {
            Some(definition) => (self.names.of_operation(index), definition.arity),
            None => match extensions[index - OPERATIONS.len()] {
                Extension { name, operands: Operands::Atoms(arity) } => (name, arity),
                _ => unreachable!("only a host has operations that take code"),
            },
        }
    }

    /// Whether it is a builtin or a system receiver that is worth keeping known, as a closure is.
    pub fn is_primitive(&self, value: Value) -> bool {
        let is_system = self.pair(value).is_some_and(|(_, tail)| self.names.builtin(tail) == Some(Builtin::Sys));
        is_system || self.names.builtin(value).is_some_and(|builtin| !matches!(builtin, Builtin::True | Builtin::False))
    }

    /// Whether it is likely to be a macro, rather than a list of two.
    pub fn is_macro(&self, value: Value) -> bool {
        let Some([pattern, body]) = self.exactly(value) else { return false };
        let Some((operator, _)) = self.pair(body) else { return false };
        let is_code = self.names.builtin(operator).is_some()
            || matches!(self.exactly(operator), Some([Value::NIL, _]))
            || (self.has(value, QUOTED) && !self.is_name(pattern) && self.is_name(operator))
            || self.content(body) >= Content::Syntax;
        is_code && self.is_pattern(pattern)
    }

    /// How many of the innermost bindings, up to [`BINDINGS_INSPECTED`], hold neither syntax nor an environment. Few do
    /// in a macro and its helpers, and all in one of the program's own functions.
    pub fn data_bindings(&self, env: Value) -> usize {
        let is_code = |value: Value| {
            self.has(value, ENV) || (self.is_syntax(value) && self.closure(value).is_none() && !self.is_macro(value))
        };
        self.bindings(env)
            .take(BINDINGS_INSPECTED)
            .position(|(_, value, _)| is_code(value))
            .unwrap_or(BINDINGS_INSPECTED)
    }

    /// Whether it looks like the environment of one of the program's own functions.
    pub fn looks_like_users_scope(&self, env: Value) -> bool {
        self.data_bindings(env) == BINDINGS_INSPECTED
    }

    /// A guess, from its first [`GLANCE`] cells.
    pub fn content(&self, value: Value) -> Content {
        self.content_with(value, Content::Code, Content::Code)
    }

    /// Whether its content is [`Content::Data`].
    pub fn holds_only_data(&self, value: Value) -> bool {
        self.content_with(value, Content::Code, Content::Closures) == Content::Data
    }

    /// Whether it is a long list of closures or environments. That is kept as data, since a loop over it as a known
    /// list would take a variant for each item.
    pub fn is_table(&self, list: Value) -> bool {
        let spine = std::iter::successors(Some(list), |&cell| Some(self.pair(cell)?.1));
        self.is_long(list) && !spine.take(GLANCE).any(|cell| self.has(cell, ENV)) && self.holds_only_closures(list)
    }

    /// Whether nothing is lost if it is unknown.
    pub(super) fn is_data(&self, value: Value) -> bool {
        self.holds_only_data(value) && !self.is_code_like(value) && !self.is_primitive(value)
    }

    /// Environments count as closures here.
    fn holds_only_closures(&self, value: Value) -> bool {
        self.content_with(value, Content::Closures, Content::Syntax) == Content::Closures
    }

    /// The search stops once it has found `enough`.
    fn content_with(&self, value: Value, of_environments: Content, enough: Content) -> Content {
        let (mut pending, mut content) = (SmallVec::<[Value; 16]>::from_elem(value, 1), Content::Data);
        for _ in 0..GLANCE {
            let Some(value) = pending.pop().filter(|_| content < enough) else { break };
            if self.has(value, CODE) || (self.has(value, ENV) && of_environments == Content::Code) {
                return Content::Code;
            }
            if self.has(value, ENV) {
                content = content.max(of_environments);
                continue;
            }
            let Some((head, tail)) = self.pair(value).filter(|_| self.has(value, HAS_NAMES)) else { continue };
            if self.has_closure_form(value) {
                content = content.max(Content::Closures);
                continue;
            }
            let quotes_closure =
                head.is_nil() && self.exactly(tail).is_some_and(|[quoted]| self.has_closure_form(quoted));
            if self.is_syntax(value) || quotes_closure {
                content = Content::Syntax;
            } else if self.has(value, SOURCE) {
                continue;
            }
            for part in [tail, head] {
                if part.is_cell() {
                    pending.push(part);
                }
            }
        }
        content
    }

    /// Whether a builtin is the operator of this call, or of one of the first calls in it.
    fn calls_builtin(&self, code: Value) -> bool {
        let mut pending = SmallVec::<[Value; 16]>::from_elem(code, 1);
        for _ in 0..GLANCE / 4 {
            let Some(items) = pending.pop().map(|call| self.first_items(call)) else { break };
            match items[..] {
                [operator, ..] if self.is_primitive(operator) => return true,
                [Value::NIL, quoted] if self.is_primitive(quoted) => return true,
                _ => pending
                    .extend(items.into_iter().rev().filter(|&item| item.is_cell() && !self.has_closure_form(item))),
            }
        }
        false
    }

    fn first_items(&self, list: Value) -> SmallVec<[Value; 4]> {
        self.leading_items(list).take(4).collect()
    }

    pub(super) fn has_closure_form(&self, value: Value) -> bool {
        self.exactly(value).is_some_and(|[_, _, env]| self.has(env, ENV))
    }

    fn is_pattern(&self, pattern: Value) -> bool {
        self.names_in(pattern).all(|name| name.is_nil() || (self.is_name(name) && self.names.builtin(name).is_none()))
    }

    /// The first leaves of a tree.
    fn names_in(&self, tree: Value) -> impl Iterator<Item = Value> {
        let mut pending = SmallVec::<[Value; 8]>::from_elem(tree, 1);
        let visit = move || {
            let value = pending.pop()?;
            pending.extend(self.pair(value).into_iter().flat_map(|(head, tail)| [tail, head]));
            Some(value)
        };
        std::iter::from_fn(visit).take(GLANCE).filter(|&value| self.pair(value).is_none())
    }
}
