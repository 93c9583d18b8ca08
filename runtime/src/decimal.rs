//! The operations between numbers and decimal text, which the interpreter and the compiler share.

use crate::fault::Cause;
use crate::float;
use crate::natural::{self, Vectors, values};
use crate::value::Value;
use crate::vector_tree::{Misuse, number};
use crate::wide::Format;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Conversion {
    ReadNatural,
    ShowNatural,
    ReadFloat,
    ShowFloat,
    /// Takes the number of decimals too.
    FixFloat,
}

impl Conversion {
    /// Text that is no number gives `()`, so a natural that was read comes in a list. This is inlined, so that an
    /// executable has only the conversions that it uses.
    #[inline(always)]
    pub fn apply(self, store: &mut impl Vectors, [first, second]: [Value; 2]) -> Result<Value, Misuse> {
        let text = match self {
            Conversion::ReadNatural | Conversion::ReadFloat if first.is_atom() && !first.is_nil() => {
                return Err(Misuse::Fault(Cause::NotAString, first));
            }
            Conversion::ReadNatural => {
                let digits = store.bytes(first).and_then(|text| natural::text::read(&text, 10));
                let natural = digits.map(|digits| values::from_digits(store, digits)).transpose()?;
                return Ok(store.list(natural.as_slice()));
            }
            Conversion::ReadFloat => {
                let double = store.bytes(first).and_then(|text| float::text::read(&text));
                return Ok(double.map_or(Value::NIL, |double| Format::Double.to_cells(store, double.to_bits())));
            }
            Conversion::ShowNatural => {
                let count = values::limb_count(store, first)?;
                natural::text::show(values::to_digits(store, first, count)?, 1)
            }
            Conversion::ShowFloat => float::text::show(open_double(store, first)?),
            Conversion::FixFloat => {
                float::text::fixed(open_double(store, first)?, number(second)?.min(float::text::MOST_DECIMALS))
            }
        };
        Ok(store.string(&text))
    }
}

fn open_double(store: &mut impl Vectors, double: Value) -> Result<f64, Misuse> {
    Format::Double.open(store, double).map(f64::from_bits).map_err(|(cause, value)| Misuse::Fault(cause, value))
}
