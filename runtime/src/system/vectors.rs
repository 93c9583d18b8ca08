//! The system operations on vectors.

use super::VectorOperation;
use crate::fault::{Cause, Fault};
use crate::heap::Caller;
use crate::machine::Machine;
use crate::places::Site;
use crate::value::{Cells, Value};
use crate::vector_tree::{Misuse, number};

impl Machine {
    #[inline(always)]
    pub(crate) fn operate_on_vector(
        &mut self,
        operation: VectorOperation,
        operands: [Value; 3],
        caller: Caller,
        site: Site,
    ) -> Result<Value, Fault> {
        let ([first, second, third], heap) = (operands, &mut self.heap);
        let checked = operation.number_position().map_or(Ok(0), |position| number(operands[position]));
        let outcome = checked.and_then(|_| match operation {
            VectorOperation::Make => heap.make_vector(first, second, caller),
            VectorOperation::FromList => heap.vector_of_list(first, caller),
            VectorOperation::Length => heap.vector_length(first),
            VectorOperation::Ref => heap.vector_ref(first, second),
            VectorOperation::Set => heap.update_vector(first, Some(second), third, caller),
            VectorOperation::Push => heap.update_vector(first, None, second, caller),
        });
        outcome.map_err(|misuse| self.vector_fault(misuse, site))
    }

    #[cold]
    pub(super) fn vector_fault(&mut self, misuse: Misuse, site: Site) -> Fault {
        match misuse {
            _ if self.heap.is_exhausted() => Fault::new(Cause::HeapExhausted, Value::NIL, site),
            Misuse::Fault(cause, value) => Fault::new(cause, value, site),
            Misuse::OutOfRange { index, length } => {
                Fault::new(Cause::Raised, self.heap.list(&[self.names.of_out_of_range(), index, length]), site)
            }
        }
    }
}
