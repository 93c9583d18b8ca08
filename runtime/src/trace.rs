//! The calls that led to a fault.
//!
//! An executable has them in tables that nothing reads until then. Their numbers take seven bits to a byte.
//!
//! | Table | Holds |
//! |---|---|
//! | Sites | A [`Call`] for each site of generated code |
//! | Chains | Links: a call, and how far back the link of the call around it starts. Position 0 is the end |
//! | Stretches | For each function: pairs of a distance in its code and the chain that holds from there on, then a 0 |

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::names::Names;
use crate::places::{Place, Places};
use crate::value::Value;

/// A message has the innermost and the outermost runs of calls.
const INNERMOST: usize = 10;
const OUTERMOST: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Call {
    pub place: Place,
    /// The operator, or `()` if that is not a name.
    pub name: Value,
}

#[derive(Default)]
pub struct Trace {
    /// The innermost first, each with how many times it comes in a row.
    runs: Vec<(Call, usize)>,
    skipped: usize,
}

impl Call {
    /// Stands for calls that the tables leave out.
    pub const GAP: Call = Call { place: Place { line: 0, column: 0 }, name: Value::NIL };

    pub fn write(self, name_base: u32, bytes: &mut Vec<u8>) {
        let name = self.name.number().checked_sub(name_base).map_or(0, |offset| offset + 1);
        [self.place.line, self.place.column, name].into_iter().for_each(|number| write_number(number, bytes));
    }

    pub fn read(name_base: u32, bytes: &mut &[u8]) -> Call {
        let (line, column, name) = (read_number(bytes), read_number(bytes), read_number(bytes));
        Call {
            place: Place { line, column },
            name: if name == 0 { Value::NIL } else { Value::atom(name_base + name - 1) },
        }
    }
}

impl Trace {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.skipped = 0;
    }

    /// Adds the call around those so far.
    #[inline(never)]
    pub fn push(&mut self, call: Call) {
        match self.runs.last_mut() {
            Some((last, count)) if *last == call => *count += 1,
            _ => self.runs.push((call, 1)),
        }
        if self.runs.len() > INNERMOST + OUTERMOST {
            self.skipped += self.runs.remove(INNERMOST).1;
        }
    }

    /// A line for each call. `own` is the one that faulted, which the trace may have too.
    pub fn describe(&self, own: Option<Call>, shows_own: bool, places: &Places, names: &Names) -> String {
        let line = |call: Call, count: usize| {
            let Some(place) = places.describe(call.place) else { return "  …\n".into() };
            let name = names.spelling(call.name).map_or("a function".into(), String::from_utf8_lossy);
            let times = if count > 1 { format!(" ({count} times)") } else { String::new() };
            format!("  in {name}, called at {place}{times}\n")
        };
        let is_in_trace = own == self.runs.first().map(|run| run.0);
        let mut text = own.filter(|_| shows_own && !is_in_trace).map_or(String::new(), |call| line(call, 1));
        // The last of the innermost makes room for a line of its own, so that the cut does not depend on that.
        let displaced = (self.skipped > 0 && !is_in_trace).then_some(INNERMOST - 1);
        for (position, &(call, count)) in self.runs.iter().enumerate() {
            if position == INNERMOST && self.skipped > 0 {
                text += &format!("  … {} more calls\n", self.skipped + displaced.map_or(0, |at| self.runs[at].1));
            }
            if Some(position) != displaced && (position > 0 || !is_in_trace || shows_own || count > 1) {
                text += &line(call, count);
            }
        }
        text
    }
}

pub fn write_number(mut number: u32, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline(never)]
pub fn read_number(bytes: &mut &[u8]) -> u32 {
    let (mut number, mut shift) = (0, 0);
    while let Some((&byte, rest)) = bytes.split_first() {
        (*bytes, number, shift) = (rest, number | u32::from(byte & 0x7f) << shift, shift + 7);
        if byte < 0x80 {
            break;
        }
    }
    number
}
