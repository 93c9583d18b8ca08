//! The system operations on naturals and doubles.

use muc_runtime::decimal::Conversion;
use muc_runtime::fault::Cause;
use muc_runtime::float::FloatOperation;
use muc_runtime::natural::{NaturalOperation, Vectors};
use muc_runtime::value::{Cells, Value};

use super::{Flow, Specialiser};
use crate::ir::{Condition, Op, Operand, Requirement, fold_float};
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

    /// A double is taken apart and built here, like any cells, so the passes see only arithmetic on its three atoms.
    pub(super) fn float_operation(&mut self, operation: FloatOperation, doubles: &[Value]) -> Flow<Value> {
        let mut args = Vec::new();
        for &double in doubles {
            let (top, fraction) = self.both_parts(double)?;
            let (high, low) = self.both_parts(fraction)?;
            for part in [top, high, low] {
                args.push(self.require(Requirement::Atom, Cause::NotAnAtom, part)?);
            }
        }
        if args.iter().any(|arg| arg.var().is_some()) {
            self.policy.note_float_operation();
        }
        let mut part = |index: usize| {
            fold_float(operation, index, &args).unwrap_or_else(|| self.out().emit(Op::Float(operation, index), &args))
        };
        let top = part(0);
        if !operation.is_comparison() {
            let (high, low) = (part(1), part(2));
            let fraction = self.values.cons(high, low);
            return Ok(self.values.cons(top, fraction));
        }
        if top.is_atom() {
            return Ok(self.values.names.boolean(!top.is_nil()));
        }
        let args = [self.out().materialise(top), Operand::Const(Value::atom(1))];
        Ok(self.out().emit(Op::Test(Condition::Same), &args))
    }

    fn both_parts(&mut self, cell: Value) -> Flow<(Value, Value)> {
        if cell.is_atom() {
            return Err(self.fault(Cause::NotACell, cell));
        }
        Ok((self.part_of_cell(cell, true, Cause::NotACell), self.part_of_cell(cell, false, Cause::NotACell)))
    }
}
