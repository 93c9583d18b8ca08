//! The system operations on naturals, doubles and words. They are apart from the others, so that an executable that has no
//! use for them can leave them out.

use crate::decimal::Conversion;
use crate::fault::Fault;
use crate::machine::Machine;
use crate::natural::NaturalOperation;
use crate::places::Site;
use crate::value::Value;
use crate::wide::{self, WideOperation};

impl Machine {
    #[inline(always)]
    pub(crate) fn operate_on_naturals(
        &mut self,
        operation: NaturalOperation,
        [left, right]: [Value; 2],
        site: Site,
    ) -> Result<Value, Fault> {
        operation.apply(&mut self.heap, left, right).map_err(|misuse| self.vector_fault(misuse, site))
    }

    #[inline(always)]
    pub(crate) fn convert(&mut self, conversion: Conversion, operands: [Value; 2], site: Site) -> Result<Value, Fault> {
        conversion.apply(&mut self.heap, operands).map_err(|misuse| self.vector_fault(misuse, site))
    }

    pub(crate) fn operate_on_wide(
        &mut self,
        operation: WideOperation,
        operands: [Value; 2],
        site: Site,
    ) -> Result<Value, Fault> {
        let outcome = operation.apply(&mut self.heap, wide::booleans(&self.names), operands);
        outcome.map_err(|(cause, value)| Fault::new(cause, value, site))
    }
}
