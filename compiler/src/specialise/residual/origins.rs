//! Where each variable comes from, for the warning about a value that the user wants known.

use muc_runtime::places::Place;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Residual, Site};
use crate::ir::{FunctionId, Op, Operand};

#[derive(Default)]
pub struct Origins {
    /// Whether the program can insist at all. Few do, and the others need not pay for this.
    are_wanted: bool,
    /// By variable, a source cell. What is computed from a variable has the origin of that.
    cells: Vec<u32>,
    /// The origins of the arguments of each function's first call.
    arguments: FxHashMap<FunctionId, Vec<u32>>,
    /// For each `value:known` in finished code that got a variable: its place, and the origin of that.
    pub not_known: Vec<(Place, Place)>,
}

impl Residual<'_> {
    pub fn keep_origins(&mut self) {
        self.origins.are_wanted = true;
    }

    pub fn take_not_known(&mut self) -> Vec<(Place, Place)> {
        std::mem::take(&mut self.origins.not_known)
    }

    /// The nearest cell of the user's source.
    pub fn cell(&self) -> usize {
        if let Site::Cell(cell) = self.site { cell } else { self.home }
    }

    pub fn note_not_known(&mut self, variable: Value) {
        let origin = self.program.places[self.origin(variable) as usize];
        self.code.not_known.push((self.place(), origin));
    }

    /// An argument that is known here becomes unknown by being passed.
    pub fn note_arguments(&mut self, function: FunctionId, arguments: &[Value]) {
        if self.origins.are_wanted {
            let origins = arguments.iter().map(|&argument| self.origin(argument)).collect();
            self.origins.arguments.entry(function).or_insert(origins);
        }
    }

    /// Notes where the variables that `op` gives come from. Without one, they come from here.
    pub(super) fn note_origin(&mut self, variables: &[Value], op: Option<(Op, &[Operand])>) {
        if !self.origins.are_wanted {
            return;
        }
        let source = op.filter(|(op, _)| !op.is_call()).and_then(|(_, args)| args.iter().find_map(|arg| arg.var()));
        let cell = source.map_or(self.cell() as u32, |var| self.origin(super::code::variable_of(var)));
        for variable in variables {
            self.origins.cells.resize(self.origins.cells.len().max(variable.index() + 1), 0);
            self.origins.cells[variable.index()] = cell;
        }
    }

    fn origin(&self, value: Value) -> u32 {
        let passed = self.code.id.and_then(|id| self.origins.arguments.get(&id));
        let position = self.code.blocks[0].params.iter().position(|&param| super::code::variable_of(param) == value);
        let cell = match position {
            Some(position) => passed.and_then(|origins| origins.get(position)),
            None => self.origins.cells.get(value.index()).filter(|_| value.is_packed()),
        };
        cell.copied().filter(|&cell| cell != 0).unwrap_or(self.cell() as u32)
    }
}
