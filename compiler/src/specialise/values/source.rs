//! Source cells among the values, and telling syntax from quoted data.

use muc_runtime::builtin::Builtin;
use muc_runtime::layout::STATIC_START;
use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

use super::{BUILTIN, Flags, HAS_NAMES, ITEM, Node, QUOTED, SOURCE, USER, Values};
use crate::source::Program;

/// What the cells of one quotation are taken to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Region {
    /// Some of it has been evaluated.
    Syntax,
    Data,
    /// The fixed parts of a quasiquotation: data, unless an expander uses them.
    Template,
}

/// The reader's value as a value of the specialiser, which numbers its cells from 0.
pub fn from_source(value: Value) -> Value {
    if value.is_atom() { value } else { Value::cell(value.index() - STATIC_START) }
}

impl Values {
    pub(super) fn add_source(&mut self, program: &Program) {
        for (index, parts) in program.cells.iter().enumerate() {
            let [head, tail] = parts.map(from_source);
            let own = if index >= program.first_user_cell { SOURCE | USER } else { SOURCE };
            let flags = own | self.source_flags(head) | self.source_flags(tail);
            let size = self.size_of_pair(head, tail);
            self.nodes.push(Node { head, tail, flags, size, region: 0 });
        }
        self.find_quotations();
        self.mark_syntax(from_source(program.forms));
    }

    /// Notes that `value` is syntax, and so is the rest of the quotation that it is in.
    #[inline]
    pub fn mark_syntax(&mut self, value: Value) {
        if let Some(node) = self.node(value).filter(|node| node.flags & SOURCE != 0) {
            let region = node.region as usize;
            self.regions[region] = Region::Syntax;
        }
    }

    /// Notes that an expander has quoted `value`.
    #[inline]
    pub fn mark_template(&mut self, value: Value) {
        if self
            .node(value)
            .is_some_and(|node| node.flags & SOURCE != 0 && self.regions[node.region as usize] == Region::Template)
        {
            self.mark_syntax(value);
        }
    }

    /// Whether it is a source cell that is code, as far as anyone can tell, rather than quoted data.
    pub fn is_syntax(&self, value: Value) -> bool {
        self.node(value).is_some_and(|node| {
            node.flags & (SOURCE | HAS_NAMES) == SOURCE | HAS_NAMES
                && (node.flags & BUILTIN != 0 || self.regions[node.region as usize] == Region::Syntax)
        })
    }

    /// Whether it is itself a cell of the user's source.
    pub fn is_users(&self, value: Value) -> bool {
        self.flags(value) & (SOURCE | USER) == SOURCE | USER
    }

    /// A cell of the user's source that `code` is, or was built around.
    pub fn first_users_cell(&self, mut code: Value) -> Option<Value> {
        while !self.is_users(code) {
            let (head, tail) = self.pair(code).filter(|_| self.has(code, USER))?;
            code = if self.has(head, USER) { head } else { tail };
        }
        Some(code)
    }

    fn source_flags(&self, part: Value) -> Flags {
        match self.names.builtin(part) {
            Some(Builtin::True | Builtin::False) => HAS_NAMES,
            Some(_) => HAS_NAMES | BUILTIN,
            None if self.is_name(part) => HAS_NAMES,
            None => self.flags(part) & (HAS_NAMES | BUILTIN),
        }
    }

    /// Gives each source cell its region. A cell comes after its parts, so this goes from the last to the first.
    fn find_quotations(&mut self) {
        // The reader's marks for #`, #, and #,@.
        let [quasiquote, unquote, splice] =
            ["quasiquote", "unquote", "unquote-splicing"].map(|mark| self.names.find(mark.as_bytes()));
        // The operand list of a quasiquotation is code, as that of any macro is. Only its item is a template.
        let mut holds_template = FxHashSet::default();
        for index in (0..self.nodes.len()).rev() {
            let Node { head, tail, flags, mut region, .. } = self.nodes[index];
            if head.is_cell() {
                self.nodes[head.index()].flags |= ITEM;
                self.nodes[head.index()].region = region;
                if holds_template.remove(&Value::cell(index)) {
                    self.nodes[head.index()].region = self.regions.len() as u32;
                    self.regions.push(Region::Template);
                }
            }
            if let Some([mark, inner]) = self.exactly(Value::cell(index)).filter(|[_, inner]| inner.is_cell()) {
                let (outer, next) = (self.regions[region as usize], self.regions.len() as u32);
                if flags & ITEM != 0 && mark.is_nil() {
                    region = next;
                    self.regions.push(Region::Data);
                    self.mark(inner, QUOTED);
                } else if flags & ITEM != 0 && Some(mark) == quasiquote {
                    holds_template.insert(tail);
                } else if outer == Region::Template && [unquote, splice].contains(&Some(mark)) {
                    region = 0;
                }
            }
            if tail.is_cell() {
                self.nodes[tail.index()].region = region;
            }
        }
    }
}
