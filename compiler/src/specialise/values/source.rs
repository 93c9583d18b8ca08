//! Source cells among the values, and telling program text from quoted data.

use muc_runtime::builtin::Builtin;
use muc_runtime::layout::STATIC_START;
use muc_runtime::value::Value;

use super::{BUILTIN, Flags, ITEM, Node, QUOTED, SOURCE, USER, Values, WORDS, hash};
use crate::source::Program;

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
            self.nodes.push(Node { head, tail, flags, size, region: 0, shape: hash((index, ())) });
        }
        self.find_quotations();
        self.mark_text(from_source(program.forms));
    }

    /// Notes that `value` is code, and so is the rest of the quotation that it is in.
    pub fn mark_text(&mut self, value: Value) {
        if let Some(node) = self.node(value).filter(|node| node.flags & SOURCE != 0) {
            let region = node.region as usize;
            self.region_is_text[region] = true;
        }
    }

    /// Whether it is a source cell that is code, as far as anyone can tell, rather than quoted data.
    pub fn is_source_text(&self, value: Value) -> bool {
        self.node(value).is_some_and(|node| {
            node.flags & (SOURCE | WORDS) == SOURCE | WORDS
                && (node.flags & BUILTIN != 0 || self.region_is_text[node.region as usize])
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
        for index in (0..self.nodes.len()).rev() {
            let Node { head, tail, flags, mut region, .. } = self.nodes[index];
            if head.is_cell() {
                self.nodes[head.index()].flags |= ITEM;
                self.nodes[head.index()].region = region;
            }
            if flags & ITEM != 0
                && let Some([Value::NIL, quoted]) = self.exactly(Value::cell(index))
                && quoted.is_cell()
            {
                region = self.region_is_text.len() as u32;
                self.region_is_text.push(false);
                self.mark(quoted, QUOTED);
            }
            if tail.is_cell() {
                self.nodes[tail.index()].region = region;
            }
        }
    }
}
