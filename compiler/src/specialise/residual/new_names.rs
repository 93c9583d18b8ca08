//! Names that `atom:intern` makes from known strings.
//!
//! Names are numbered in the order in which they are made, and a program can see that order. So a new name may be
//! made at build time only if it is *in turn*: nothing can have made another at run time before it. But macros make
//! names for their own bindings all over a program, and those must be known. So every name is made at first, and if
//! one that was out of turn is anything but the name of a binding, the program is specialised again without it.

use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashSet;

use super::Emitter;
use crate::ir::{BlockData, Op};
use crate::specialise::values::ENV;

#[derive(Default)]
pub struct NewNames {
    /// The spellings that are left to run time.
    pub deferred: FxHashSet<Vec<u8>>,
    out_of_turn: FxHashSet<Value>,
    /// Those of them that are in the program's data.
    observed: FxHashSet<Value>,
    may_have_run: bool,
}

impl NewNames {
    pub fn deferring(deferred: FxHashSet<Vec<u8>>) -> NewNames {
        NewNames { deferred, ..NewNames::default() }
    }

    pub fn note_emitted(&mut self, op: Op) {
        self.may_have_run |= op.is_call() || matches!(op, Op::System(_));
    }

    pub fn note_data(&mut self, atom: Value) {
        self.observed.extend(self.out_of_turn.get(&atom));
    }
}

impl Emitter<'_, '_> {
    pub fn known_name(&mut self, string: Value) -> Option<Value> {
        let text = self.values.bytes(string).filter(|text| !self.out.new_names.deferred.contains(text))?;
        if let Some(name) = self.values.names.find(&text) {
            return Some(name);
        }
        let name = self.values.names.intern(&text)?;
        let is_in_turn = self.out.code.is_main && self.out.code.branches == 0 && !self.out.new_names.may_have_run;
        self.out.new_names.out_of_turn.extend((!is_in_turn).then_some(name));
        Some(name)
    }

    /// The spellings that must be left to run time too.
    pub fn names_to_defer(&mut self) -> Vec<Vec<u8>> {
        if self.out.new_names.out_of_turn.is_empty() {
            return Vec::new();
        }
        let blocks = self.out.functions.values().flat_map(|function| function.blocks.values());
        for atom in blocks.flat_map(BlockData::operands).filter_map(|operand| operand.constant()) {
            self.out.new_names.note_data(atom);
        }
        let (values, NewNames { out_of_turn, observed, .. }) = (&self.values, &self.out.new_names);
        let environments = values.all_pairs().filter(|&pair| values.has(pair, ENV));
        let bound: FxHashSet<Value> = environments.filter_map(|env| Some(values.first_binding(env)?.0)).collect();
        let wrong = out_of_turn.iter().filter(|name| observed.contains(name) || !bound.contains(name));
        wrong.filter_map(|&name| values.names.spelling(name).map(<[u8]>::to_vec)).collect()
    }
}
