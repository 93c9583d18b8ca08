//! The names and lists in the program's constant data that could be evaluated at run time.
//!
//! Code that is taken from a table is unknown, but it is one of these constants, and its address says which. They
//! are collected only where the interpreter would otherwise run.

use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

use super::{Emitter, Residual};
use crate::specialise::Strategy;

#[derive(Clone, Copy)]
pub struct Quotation {
    pub code: Value,
    /// What it is at run time, if that is a constant.
    pub constant: Option<Value>,
    /// For a list, the position of the nearest quotation that it is a part of.
    pub within: Option<usize>,
}

#[derive(Default)]
pub struct Quotations {
    all: Vec<Quotation>,
    names: FxHashSet<Value>,
    /// The one whose parts are being turned into data.
    open: Option<usize>,
}

impl Residual<'_> {
    pub fn quotations(&self) -> &[Quotation] {
        &self.quotations.all
    }
}

impl Emitter<'_, '_> {
    pub(super) fn note_quoted_name(&mut self, atom: Value) {
        let is_candidate = self.out.strategy == Strategy::ForInterpreter && self.values.may_be_code(atom);
        if is_candidate && self.out.quotations.names.insert(atom) {
            self.out.quotations.all.push(Quotation { code: atom, constant: Some(atom), within: None });
        }
    }

    /// If `list` could be a call, gives the position that [`Self::end_quotation`] takes once it has become data.
    pub(super) fn begin_quotation(&mut self, list: Value) -> Option<usize> {
        if self.out.strategy != Strategy::ForInterpreter || !self.values.may_be_call(list) {
            return None;
        }
        let Quotations { all, open, .. } = &mut self.out.quotations;
        all.push(Quotation { code: list, constant: None, within: *open });
        Some(*open.insert(all.len() - 1))
    }

    pub(super) fn end_quotation(&mut self, position: usize, datum: Value) {
        let Quotations { all, open, .. } = &mut self.out.quotations;
        all[position].constant = self.out.constants.data.is_constant(datum).then_some(datum);
        *open = all[position].within;
    }
}
