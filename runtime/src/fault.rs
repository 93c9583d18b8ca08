//! The ways in which evaluation ends without a value.

use crate::places::Site;
use crate::value::Value;

/// The exit status after a fault.
pub const FAULT_STATUS: u8 = 70;

/// That of a test whose time is up, as a shell shows an end by `SIGTERM`.
pub const TIME_UP_STATUS: u8 = 143;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(u32)]
pub enum Cause {
    NotACell,
    NotAnAtom,
    NotAByte,
    NotAString,
    OperandCount,
    PatternMismatch,
    BadReceiver,
    ImproperCall,
    MalformedEnvironment,
    ShiftTooFar,
    UnknownSystemCode,
    DivisionByZero,
    TooManyNames,
    /// `error:raise`, the only cause that `error:catch` stops.
    Raised,
    HeapExhausted,
    StackExhausted,
    /// The value is the system's error number.
    OutputFailed,
    OutputClosed,
    Interrupted,
    /// `process:exit`; the value is the status.
    Exit,
}

impl Cause {
    pub fn describe(self) -> &'static str {
        match self {
            Cause::NotACell => "wrong type: expected a cell",
            Cause::NotAnAtom => "wrong type: expected an atom",
            Cause::NotAByte => "wrong type: expected a byte",
            Cause::NotAString => "wrong type: expected a string",
            Cause::OperandCount => "wrong operand count for this receiver",
            Cause::PatternMismatch => "pattern mismatch: the operands do not fit the pattern",
            Cause::BadReceiver => "bad receiver: not a function, macro or builtin",
            Cause::ImproperCall => "improper call: the operands do not end in ()",
            Cause::MalformedEnvironment => "malformed environment: expected a list of bindings",
            Cause::ShiftTooFar => "shift above 30",
            Cause::UnknownSystemCode => "unknown system code",
            Cause::DivisionByZero => "division by zero",
            Cause::TooManyNames => "too many names",
            Cause::Raised => "uncaught raise",
            Cause::HeapExhausted => "heap exhausted; MU_MAX_HEAP raises the limit",
            Cause::StackExhausted => "stack exhausted; MU_MAX_STACK raises the limit",
            Cause::OutputFailed => "cannot write the output",
            Cause::OutputClosed => "the output was closed",
            Cause::Interrupted => "interrupted",
            Cause::Exit => "the program exited",
        }
    }

    /// Whether the offending value tells the reader of a message anything.
    pub fn shows_value(self) -> bool {
        use Cause::*;
        !matches!(self, DivisionByZero | TooManyNames | HeapExhausted | StackExhausted | OutputClosed | Interrupted)
    }
}

/// The value is not a root: use it before the next collection.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Fault {
    pub cause: Cause,
    pub value: Value,
    pub site: Site,
}

impl Fault {
    #[cold]
    pub fn new(cause: Cause, value: Value, site: Site) -> Fault {
        Fault { cause, value, site }
    }
}
