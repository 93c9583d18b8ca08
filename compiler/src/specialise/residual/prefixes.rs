//! Lists that start with many known atoms and go on with something unknown.
//!
//! Code to build a cell takes some twenty bytes and a constant cell three, so the atoms are copied from a constant:
//!
//! ```text
//! (string-append "no such file: " path)    ⇒    call prepend(" :elif hcus on", path)
//! ```

use muc_runtime::value::{Cells, Value};

use super::{Emitter, Mode, var_of};
use crate::ir::{BlockData, Condition, ENTRY, Exit, ExitKind, FunctionId, Op, Operand};
use crate::specialise::limits::LONGEST_TUPLE;

impl Emitter<'_, '_> {
    /// Builds `list`, if it starts so.
    pub(super) fn with_copied_prefix(&mut self, list: Value) -> Option<Operand> {
        let (mut atoms, mut rest) = (Vec::new(), list);
        while let Some((atom, tail)) = self.values.pair(rest).filter(|(head, _)| head.is_atom())
            && !self.out.code.exists(rest)
            && self.values.closure(rest).is_none()
        {
            atoms.push(atom);
            rest = tail;
        }
        if atoms.len() <= LONGEST_TUPLE {
            return None;
        }
        atoms.reverse();
        let reversed = self.values.list(&atoms);
        let (prepend, args) =
            (self.prepend(), [Operand::Const(self.datum(reversed, Mode::Packed)), self.materialise(rest)]);
        Some(var_of(self.emit(Op::Call(prepend), &args)).into())
    }

    /// The function that puts the items of a constant list before another list, last first.
    fn prepend(&mut self) -> FunctionId {
        if let Some(id) = self.out.prepend {
            return id;
        }
        let id = self.declare("prepend".into());
        let function = &mut self.out.functions[id];
        let [reversed, rest] = [(); 2].map(|()| function.new_var());
        let [done, more] = [(); 2].map(|()| function.blocks.push(BlockData::default()));
        function.blocks[ENTRY].params = vec![reversed, rest];
        function.blocks[ENTRY].exit = Exit::branch(Condition::Same, [reversed.into(), Operand::NIL], [done, more]);
        function.blocks[done].exit = Exit::new(ExitKind::Return, &[rest.into()]);
        let [item, others] = [Op::Head, Op::Tail].map(|op| function.append(more, op, &[reversed.into()]));
        let longer = function.append(more, Op::Cons, &[item, rest.into()]);
        function.blocks[more].exit = Exit::new(ExitKind::TailCall(Op::Call(id)), &[others, longer]);
        *self.out.prepend.insert(id)
    }
}
