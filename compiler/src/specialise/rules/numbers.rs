//! The system operations on naturals, doubles and words.

use muc_runtime::decimal::Conversion;
use muc_runtime::fault::Cause;
use muc_runtime::natural::{NaturalOperation, Vectors};
use muc_runtime::value::{Cells, Value};
use muc_runtime::wide::WideOperation;

use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand, Requirement, fold_wide};
use crate::specialise::values::Values;

impl Vectors for Values {}

impl Specialiser<'_> {
    /// The result, if the operands are known and small and nothing goes wrong.
    pub(super) fn known_natural(&mut self, operation: NaturalOperation, left: Value, right: Value) -> Option<Value> {
        let is_long_shift = operation == NaturalOperation::Shift
            && right.as_atom().is_none_or(|count| count < 1 << 30 && !self.policy.computes_natural(0, count));
        (self.is_small_natural(left) && self.is_small_natural(right) && !is_long_shift)
            .then(|| operation.apply(&mut self.values, left, right).ok())?
    }

    fn is_small_natural(&self, natural: Value) -> bool {
        let length = self.values.pair(natural).and_then(|(length, _)| length.as_atom());
        natural.is_atom()
            || (self.values.is_known(natural) && length.is_some_and(|it| self.policy.computes_natural(it, 0)))
    }

    /// The same for a conversion.
    pub(super) fn known_conversion(&mut self, conversion: Conversion, operands: &[Value]) -> Option<Value> {
        if !operands.iter().all(|&operand| self.values.is_known(operand)) {
            return None;
        }
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        let is_small = match conversion {
            Conversion::ReadNatural | Conversion::ReadFloat => {
                self.policy.computes_text(self.values.bytes(first)?.len())
            }
            Conversion::ShowNatural => self.is_small_natural(first),
            Conversion::ShowFloat | Conversion::FixFloat => true,
        };
        if is_small { conversion.apply(&mut self.values, [first, last]).ok() } else { None }
    }

    /// A double or a word is taken apart and built here, like any cells, so the passes see only arithmetic on its atoms.
    pub(super) fn wide_operation(&mut self, operation: WideOperation, numbers: &[Value]) -> Flow<Value> {
        let (count, mut args) = (operation.format().parts().len(), Vec::new());
        for &number in numbers {
            let mut parts = vec![number; count];
            for index in 1..count {
                (parts[index - 1], parts[index]) = self.both_parts(parts[index - 1])?;
            }
            for part in parts {
                args.push(self.require(Requirement::Atom, Cause::NotAnAtom, part)?);
            }
        }
        if args.iter().any(|arg| arg.var().is_some()) {
            self.policy.note_wide_operation();
        }
        let mut part = |index: usize| {
            fold_wide(operation, index, &args).unwrap_or_else(|| self.out().emit(Op::Wide(operation, index), &args))
        };
        if !operation.is_comparison() {
            let parts: Vec<Value> = (0..count).map(part).collect();
            return Ok(parts[..count - 1].iter().rfold(parts[count - 1], |rest, &part| self.values.cons(part, rest)));
        }
        let holds = part(0);
        if holds.is_atom() {
            return Ok(self.values.names.boolean(!holds.is_nil()));
        }
        let args = [self.out().materialise(holds), Operand::Const(Value::atom(1))];
        Ok(self.out().emit(Op::Test(Condition::Same), &args))
    }

    fn both_parts(&mut self, cell: Value) -> Flow<(Value, Value)> {
        if cell.is_atom() {
            return Err(self.fault(Cause::NotACell, cell));
        }
        Ok((self.part_of_cell(cell, true, Cause::NotACell), self.part_of_cell(cell, false, Cause::NotACell)))
    }
}
