//! The parts into which the system operations fall. Generated code enters each by a symbol of its own, so an executable
//! has only the parts that it uses.

use super::Operation;
use crate::decimal::Conversion;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Part {
    General,
    Reader,
    Hash,
    Text,
    Naturals,
    Decimal(Conversion),
}

/// Each with its symbol, after `mu_`.
pub const PARTS: [(Part, &str); 10] = [
    (Part::General, "system"),
    (Part::Reader, "read"),
    (Part::Hash, "hash"),
    (Part::Text, "text"),
    (Part::Naturals, "natural"),
    (Part::Decimal(Conversion::ReadNatural), "read_natural"),
    (Part::Decimal(Conversion::ShowNatural), "show_natural"),
    (Part::Decimal(Conversion::ReadFloat), "read_float"),
    (Part::Decimal(Conversion::ShowFloat), "show_float"),
    (Part::Decimal(Conversion::FixFloat), "fix_float"),
];

impl Operation {
    pub fn part(self) -> Part {
        match self {
            Operation::Read => Part::Reader,
            Operation::Hash => Part::Hash,
            Operation::Text(_) => Part::Text,
            Operation::Natural(_) => Part::Naturals,
            Operation::Decimal(conversion) => Part::Decimal(conversion),
            _ => Part::General,
        }
    }
}
