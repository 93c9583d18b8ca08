//! Source cells among the values, and telling program text from quoted data.

use muc_runtime::builtin::Builtin;
use muc_runtime::layout::STATIC_START;
use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

use super::{BUILTIN, Flags, ITEM, Node, QUOTED, SOURCE, USER, Values, WORDS};
use crate::source::Program;

/// What is under a quotation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Region {
    /// Some of it has been evaluated.
    Text,
    Data,
    /// The fixed parts of a quasiquotation: data, unless an expander uses them.
    Template,
}

/// A value of the program as a value here.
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
        self.mark_text(from_source(program.forms));
    }

    /// Notes that `value` is code, and so is the rest of the quotation that it is in.
    #[inline]
    pub fn mark_text(&mut self, value: Value) {
        if let Some(node) = self.node(value).filter(|node| node.flags & SOURCE != 0) {
            let region = node.region as usize;
            self.regions[region] = Region::Text;
        }
    }

    /// Notes that an expander has quoted `value`.
    #[inline]
    pub fn mark_template(&mut self, value: Value) {
        if self
            .node(value)
            .is_some_and(|node| node.flags & SOURCE != 0 && self.regions[node.region as usize] == Region::Template)
        {
            self.mark_text(value);
        }
    }

    /// Whether it is a source cell that is code, as far as anyone can tell, rather than quoted data.
    pub fn is_source_text(&self, value: Value) -> bool {
        self.node(value).is_some_and(|node| {
            node.flags & (SOURCE | WORDS) == SOURCE | WORDS
                && (node.flags & BUILTIN != 0 || self.regions[node.region as usize] == Region::Text)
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
            Some(Builtin::True | Builtin::False) => WORDS,
            Some(_) => WORDS | BUILTIN,
            None if self.is_name(part) => WORDS,
            None => self.flags(part) & (WORDS | BUILTIN),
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
