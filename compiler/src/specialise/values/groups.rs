//! Groups: what `env:bind-functions` gives for many definitions, kept as its three operands.
//!
//! Each value that a script defines binds all its functions again. A group makes that one node, however many there are,
//! and makes a function only when it is looked up. Like a view, a group is an environment but no pair.

use muc_runtime::value::{Cells, Value};

use super::{DEFINITIONS, ENV, GROUP, HAS_NAMES, Values};
use crate::specialise::limits::LARGEST_SPELLED_GROUP;

#[derive(Clone, Copy)]
pub struct Group {
    /// A list of `(name pattern . body)`.
    pub definitions: Value,
    /// The environment of each function.
    pub home: Value,
    pub rest: Value,
}

impl Values {
    #[inline]
    pub fn group(&self, value: Value) -> Option<Group> {
        let node = self.node(value).filter(|node| node.flags & GROUP != 0)?;
        self.pair(node.tail).map(|(home, rest)| Group { definitions: node.head, home, rest })
    }

    /// The result of `env:bind-functions`, if enough is known and it does not fault.
    pub fn bind_functions(&mut self, group: Group) -> Option<Value> {
        let Group { definitions, home, rest } = group;
        if !self.mark_definitions(definitions) {
            return None;
        }
        let are_environments = self.mark_env(home) & self.mark_env(rest);
        if are_environments && self.is_large_group(definitions) && self.is_closed(definitions) {
            return Some(self.new_group(group));
        }
        let bound = self.items(definitions)?.into_iter().rev().fold(rest, |rest, definition| {
            let binding = self.binding_of(definition, home);
            self.cons(binding, rest)
        });
        self.mark_env(bound);
        Some(bound)
    }

    pub fn is_large_group(&self, definitions: Value) -> bool {
        std::iter::successors(self.pair(definitions), |&(_, rest)| self.pair(rest)).nth(LARGEST_SPELLED_GROUP).is_some()
    }

    /// The definitions are those of another group, and the other two are marked environments.
    pub(super) fn new_group(&mut self, Group { definitions, home, rest }: Group) -> Value {
        let others = self.cons(home, rest);
        let group = self.build(definitions, others, u32::MAX);
        self.mark(group, GROUP | ENV | HAS_NAMES);
        group
    }

    /// The first binding of a group, and the others.
    #[cold]
    pub(super) fn open_group(&mut self, group: Group) -> Option<(Value, Value)> {
        let (definition, definitions) = self.pair(group.definitions)?;
        let rest = if definitions.is_nil() { group.rest } else { self.new_group(Group { definitions, ..group }) };
        Some((self.binding_of(definition, group.home), rest))
    }

    /// The function that the group itself binds to `name`.
    pub(super) fn function_in(&mut self, group: Group, name: Value) -> Option<Value> {
        let (pattern, body) = self.lookup(name, group.definitions).and_then(|code| self.pair(code))?;
        Some(self.list(&[pattern, body, group.home]))
    }

    fn binding_of(&mut self, definition: Value, home: Value) -> Value {
        let (name, code) = self.pair(definition).expect("marked definitions have names");
        let (pattern, body) = self.pair(code).expect("marked definitions have patterns");
        self.list(&[name, pattern, body, home])
    }

    /// Marks a list of definitions and returns true, if its names and its shape are known.
    fn mark_definitions(&mut self, definitions: Value) -> bool {
        let (mut spine, mut rest) = (Vec::new(), definitions);
        while !rest.is_nil() && !self.has(rest, DEFINITIONS) {
            let Some((.., later)) = self.first_binding(rest).filter(|&(_, code, _)| self.pair(code).is_some()) else {
                return false;
            };
            spine.push(rest);
            rest = later;
        }
        spine.into_iter().for_each(|cell| self.mark_binding(cell, DEFINITIONS | HAS_NAMES));
        true
    }
}
