//! The system operations on lists and strings that make use of packed text. All take plain cells too.

pub(crate) mod lists;
pub(crate) mod search;
pub(crate) mod strings;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TextOperation {
    IsPacked,
    Length,
    Drop,
    Ref,
    Take,
    Append,
    Shortcut(Shortcut),
    ReadLine,
    ReadAll,
    Write,
    Capture,
}

/// An operation that may give `~~false`, and so leave the work to its caller. It does that if an operand is no string,
/// and wherever the compiler knows the length of the first: the caller's own code is then unfolded.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Shortcut {
    IsPrefix,
    Index,
    Trim,
    Upcase,
    Downcase,
    Split,
    Words,
    Lines,
    Replace,
    Join,
    IsUtf8,
}

impl TextOperation {
    pub fn has_effect(self) -> bool {
        self.is_input() || matches!(self, TextOperation::Write | TextOperation::Capture)
    }

    pub fn is_input(self) -> bool {
        matches!(self, TextOperation::ReadLine | TextOperation::ReadAll)
    }
}
