//! The error of the public API.

use std::fmt;
use std::sync::Arc;

/// Why a call failed. The interpreter that returned it is still usable.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Arc<str>,
}

/// What sort of failure an [`Error`] is.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not μ.
    Syntax,
    /// Undefined behaviour, such as the head of an atom, or output that could not be written.
    Fault,
    /// A raise that nothing caught, or an error from [`Error::new`].
    Raised,
    /// The heap, the stack or the table of names is full.
    Exhausted,
    /// The program called `process:exit` with this status. The host process goes on.
    Exit(u8),
    /// A value of another interpreter, a number that is no atom, or the name of an operation that exists.
    Misuse,
    /// [`compile`](crate::compile) refused the source, or could not make the executable.
    Build,
}

impl Error {
    /// An error for a host operation to return. μ code can catch it, as `(host-error "message" operation)`.
    pub fn new(message: impl fmt::Display) -> Error {
        Error::of_kind(ErrorKind::Raised, message)
    }

    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn of_kind(kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error { kind, message: message.to_string().into() }
    }

    /// Whether both come from one failure, as opposed to two that read alike.
    pub(crate) fn is(&self, other: &Error) -> bool {
        Arc::ptr_eq(&self.message, &other.message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
