//! The user's calls that are being unfolded, so that a fault can name them.

use muc_runtime::trace::Call;
use muc_runtime::value::Value;

use super::{Residual, Site};
use crate::ir::{Chain, Chains, Line, Op};

#[derive(Default)]
pub struct Calls {
    pub chains: Chains,
    /// The source cell of each call in progress, the outermost first.
    cells: Vec<usize>,
    /// The chain for each of the first of those calls. A chain is made only once code is emitted in it.
    made: Vec<Chain>,
}

impl Residual<'_> {
    /// The form at hand has evaluated its operands. Returns what [`Residual::leave_call`] takes.
    pub fn enter_call(&mut self) -> usize {
        let depth = self.calls.cells.len();
        self.calls.cells.extend(self.written_cell());
        depth
    }

    pub fn leave_call(&mut self, depth: usize) {
        self.calls.cells.truncate(depth);
        self.calls.made.truncate(depth);
    }

    /// Sets the calls in progress aside, while code is emitted that becomes a function of its own.
    pub fn suspend_calls(&mut self) -> (Vec<usize>, Vec<Chain>) {
        (std::mem::take(&mut self.calls.cells), std::mem::take(&mut self.calls.made))
    }

    pub fn resume_calls(&mut self, suspended: (Vec<usize>, Vec<Chain>)) {
        (self.calls.cells, self.calls.made) = suspended;
    }

    /// Where an operation, or else an exit, comes from.
    pub(super) fn line(&mut self, op: Option<Op>) -> Line {
        let number = if let Site::Cell(cell) = self.site { self.program.places[cell].line } else { 0 };
        let (cell, depth) = (self.written_cell(), self.calls.cells.len());
        let is_entered = cell.is_some() && cell == self.calls.cells.last().copied();
        let chain = match (op, cell) {
            (Some(Op::CallEntry { .. } | Op::CallOther(_)), Some(cell)) if !is_entered => {
                let (outer, call) = (self.chain(depth), self.call_at(cell));
                self.calls.chains.extended(outer, call)
            }
            // A fault knows its own site, so its chain need not, and many can share one.
            _ => self.chain(depth - usize::from(is_entered && !op.is_some_and(Op::is_call))),
        };
        Line { number, chain }
    }

    /// A fault in the thunk names the calls in progress, but not the `catch` itself.
    pub(super) fn line_of_catch(&mut self) -> Line {
        Line { chain: self.chain(self.calls.cells.len()), ..self.line(None) }
    }

    pub(super) fn call_at(&self, cell: usize) -> Call {
        let operator = self.program.cells[cell][0];
        Call { place: self.program.places[cell], name: if operator.is_atom() { operator } else { Value::NIL } }
    }

    fn written_cell(&self) -> Option<usize> {
        let Site::Cell(cell) = self.site else { return None };
        (self.program.first_user_cell..self.program.first_glue_cell).contains(&cell).then_some(cell)
    }

    fn chain(&mut self, depth: usize) -> Chain {
        while self.calls.made.len() < depth {
            let (outer, call) =
                (self.calls.made.last().copied(), self.call_at(self.calls.cells[self.calls.made.len()]));
            self.calls.made.push(self.calls.chains.extended(outer.unwrap_or(Chain::EMPTY), call));
        }
        depth.checked_sub(1).map_or(Chain::EMPTY, |last| self.calls.made[last])
    }
}
