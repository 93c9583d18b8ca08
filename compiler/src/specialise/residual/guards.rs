//! Testing at run time whether a value fits a sketch.

use muc_runtime::fault::Cause;
use muc_runtime::value::{Cells, Value};

use super::{Emitter, Fork, Mode, var_of};
use crate::ir::{Condition, Op, Operand};
use crate::specialise::values::is_variable;

impl Emitter<'_, '_> {
    /// A fork whose first arm is taken if `variable` fits. Also gives what that arm then knows it to be.
    pub fn fork_by_sketch(&mut self, variable: Value, sketch: Value) -> (Fork, Value) {
        let operand = self.materialise(variable);
        let mut fork = self.fork(Condition::IsCell, [operand, Operand::NIL]);
        self.enter_arm(&fork, true);
        let known = self.guard_parts(&mut fork, operand, sketch);
        (fork, known)
    }

    fn guard_parts(&mut self, fork: &mut Fork, cell: Operand, sketch: Value) -> Value {
        let (head, tail) = self.values.pair(sketch).expect("only a pair has parts");
        let cell = [var_of(self.emit_at_site(Op::AsCell(Cause::NotACell), &[cell])).into()];
        let part = self.emit(Op::Head, &cell);
        let head = self.guard(fork, part, head, self.values.is_landmark(head));
        let part = self.emit(Op::Tail, &cell);
        let tail = self.guard(fork, part, tail, self.values.closure(tail).is_some());
        self.values.cons(head, tail)
    }

    fn guard(&mut self, fork: &mut Fork, variable: Value, sketch: Value, is_landmark: bool) -> Value {
        let operand = var_of(variable).into();
        if is_variable(sketch) {
            return variable;
        }
        if sketch.is_atom() {
            self.narrow(fork, Condition::Same, [operand, Operand::Const(sketch)]);
            return sketch;
        }
        if !is_landmark {
            self.narrow(fork, Condition::IsCell, [operand, Operand::NIL]);
            return self.guard_parts(fork, operand, sketch);
        }
        let constant = self.datum(sketch, Mode::Packed);
        if !self.out.constants.data.is_constant(constant) {
            return variable;
        }
        self.narrow(fork, Condition::Identical, [operand, Operand::Const(constant)]);
        sketch
    }
}
