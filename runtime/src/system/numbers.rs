//! The system operations on naturals and doubles. They are apart from the others, so that an executable that has no
//! use for them can leave them out.

use crate::fault::Fault;
use crate::float::{self, FloatOperation};
use crate::machine::Machine;
use crate::natural::NaturalOperation;
use crate::places::Site;
use crate::value::Value;

impl Machine {
    pub(crate) fn operate_on_naturals(
        &mut self,
        operation: NaturalOperation,
        [left, right]: [Value; 2],
        site: Site,
    ) -> Result<Value, Fault> {
        operation.apply(&mut self.heap, left, right).map_err(|misuse| self.vector_fault(misuse, site))
    }

    pub(crate) fn operate_on_floats(
        &mut self,
        operation: FloatOperation,
        operands: [Value; 2],
        site: Site,
    ) -> Result<Value, Fault> {
        let outcome = operation.apply(&mut self.heap, float::booleans(&self.names), operands);
        outcome.map_err(|(cause, value)| Fault::new(cause, value, site))
    }
}
