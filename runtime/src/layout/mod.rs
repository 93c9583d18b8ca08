//! Everything that generated code and the runtime must agree on.

pub mod compressed;
pub mod rows;
pub mod statics;
pub mod text;
pub mod vector;

use core::marker::PhantomData;

use crate::places::{Place, PlacedCells, Site};
use crate::value::Value;

/// Where an executable maps its heap. It fits a 32-bit displacement, so no register holds it.
///
/// It is about as high as that allows, to leave what is below to the static data of linked C.
pub const HEAP_ADDRESS: usize = 0x7fc0_0000;

/// The heap starts with the nursery, which fills downwards to index 0. Static cells follow, from this index.
pub const STATIC_START: usize = (32 << 20) / 8;

/// Where an executable maps its [`Cursors`].
pub const CURSORS_ADDRESS: usize = HEAP_ADDRESS - (1 << 16);

/// Where an executable maps its [`Exchange`].
pub const EXCHANGE_ADDRESS: usize = CURSORS_ADDRESS - (1 << 16);

/// File handles are below this power of two.
pub const MAX_HANDLES: usize = 1024;

/// The unread part of an input buffer, or the free part of an output buffer.
#[repr(C)]
pub struct Cursor {
    pub next: *mut u8,
    pub end: *mut u8,
}

/// One for each handle, and one more that is always empty. Generated code moves these itself and calls the runtime when
/// one is used up.
#[repr(C)]
pub struct Cursors {
    pub read: Cursor,
    pub write: Cursor,
}

/// A packed closure has an entry for each operand count up to this one.
pub const MAX_DIRECT_OPERANDS: usize = 6;

/// The entry that takes any number of operands, as one list.
pub const LIST_ENTRY: usize = MAX_DIRECT_OPERANDS + 1;

/// The first word of a packed value is at least this if it is a closure, and less if it is a vector or text.
pub const CLOSURE_HEADER: u32 = 0xe000_0000;

/// Describes the packed closures of one kind.
///
/// A packed closure is a header word, then the values that it captured, padded to 8 bytes. The header is
/// [`CLOSURE_HEADER`] plus the byte offset of the descriptor. It reads as an atom, so the collector scans all words
/// alike.
#[repr(C)]
pub struct Descriptor {
    /// Each takes the closure, the site of the call, and the operands.
    pub entries: [usize; LIST_ENTRY + 1],
    /// A bit for each entry that is compiled; the others lead to the runtime.
    pub compiled: u32,
    /// The size in 8-byte units.
    pub size: u32,
    /// The template of the three-element list that the closure stands for.
    pub template: u32,
    /// The kind of its shortcut, which saves the interpreter a call where it applies, or 0.
    pub shortcut: u32,
}

/// A node of a template: a value with holes, which the runtime builds on request.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(C)]
pub struct TemplateNode {
    pub kind: NodeKind,
    pub first: u32,
    pub second: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(u32)]
pub enum NodeKind {
    /// `first` is the value.
    Constant,
    /// `first` indexes the arguments.
    Argument,
    /// `first` indexes the globals.
    Global,
    /// `first` and `second` are nodes.
    Pair,
    /// A pair with no argument in it, which is built only once.
    SharedPair,
    /// `first` is the header, `second` the node of a list of the captured values.
    Closure,
    /// What `env:bind-functions` gives: `first` is the node of the definitions, `second` that of a pair of the rest.
    Functions,
    SharedFunctions,
}

#[repr(C)]
pub struct FunctionRecord {
    pub address: usize,
    pub size: u32,
    pub site: Site,
    pub first_safepoint: u32,
    pub safepoint_count: u32,
}

#[repr(C)]
pub struct Safepoint {
    /// The return address, from the function's start.
    pub offset: u32,
    /// An index into [`Image::roots`].
    pub roots: u32,
}

/// A system operation that was added with `--sys`.
#[repr(C)]
pub struct Foreign {
    pub address: usize,
    pub name: Value,
    pub arity: u32,
}

pub const MAX_FOREIGN_OPERANDS: usize = 6;

#[repr(C)]
pub struct Span<T> {
    pub start: *const T,
    pub length: usize,
}

/// A table that is stored as [`rows`] describes, and then [`compressed`]. `T` consists of 32-bit words.
#[repr(C)]
pub struct Rows<T> {
    pub bytes: Span<u8>,
    row: PhantomData<T>,
}

/// The symbol of the [`Image`].
pub const IMAGE_SYMBOL: &str = "mu_image";

/// A compiled program, as the runtime finds it.
#[repr(C)]
pub struct Image {
    /// The program itself, which takes what an entry for no operands takes.
    pub main: usize,
    /// `fn(code, entry) -> Value`: calls generated code with what is in the [`Exchange`].
    pub enter: usize,
    /// The C library's `exit`, or 0 when that is not linked.
    pub c_exit: usize,
    /// See [`statics`]. They are [`compressed`].
    pub statics: Span<u8>,
    pub globals: Span<Value>,
    pub descriptors: Span<Descriptor>,
    pub templates: Rows<TemplateNode>,
    /// Sorted by address.
    pub functions: Span<FunctionRecord>,
    pub safepoints: Rows<Safepoint>,
    /// Runs of a count and that many distances below the frame pointer.
    pub roots: Rows<u32>,
    pub foreign: Span<Foreign>,
    pub name_text: Span<u8>,
    pub name_ends: Rows<u32>,
    pub reserved_numbers: Span<u32>,
    /// The tables of `trace`.
    pub sites: Span<u8>,
    pub chains: Span<u8>,
    pub stretches: Span<u8>,
    /// Of the static cells that have one.
    pub places: Rows<Place>,
    pub file_lines: Span<u32>,
    pub file_names: Span<u8>,
    pub placed_cells: PlacedCells,
    pub name_base: u32,
    /// Whether the program's value is printed, as for one expression and not for a script.
    pub prints_result: u32,
}

/// Memory through which generated code and the runtime pass what does not fit a call.
#[repr(C)]
pub struct Exchange {
    /// The pinned register while the runtime has control: the bits of the cell allocated last.
    pub allocation: isize,
    /// When not 0, code that the runtime asks its caller to tail-call with `entry`, `closure`, `site` and `operands`.
    pub pending: usize,
    pub entry: u32,
    /// A [`Quick`], an operation that gives a vector, or how many units a collection must leave room for.
    pub request: u32,
    pub result: Value,
    pub closure: Value,
    pub site: Site,
    pub operands: [Value; MAX_DIRECT_OPERANDS],
    /// The innermost `catch` in generated code, or null.
    pub handler: *const Handler,
    /// The old words, by their place in the heap, that generated code has put young values in.
    pub remembered_count: u32,
    pub remembered: [u32; REMEMBERED_SLOTS],
}

pub const REMEMBERED_SLOTS: usize = 1024;

/// Where a raise goes on. It is in the frame that set it.
#[repr(C)]
pub struct Handler {
    pub stack: usize,
    pub frame: usize,
    pub code: usize,
}

/// Requests that never collect, so generated code makes them without saving roots. They use the [`Exchange`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u32)]
pub enum Quick {
    /// The first value as a plain cell.
    Unpack,
    /// The same, but the fault for an atom is a mismatch.
    UnpackForPattern,
    /// The atom 0, 1 or 2, as the first value is below, equal to or above the second.
    Compare,
    /// The atom 1 if the first value is a receiver that evaluates its operands, else 0.
    IsFunction,
    ReadByte,
    WriteByte,
    /// The first value is an old cell whose tail has just been set.
    Remember,
    /// The exchange's list of remembered words is full.
    TakeRemembered,
    /// Like `Compare`, with atoms first.
    Order,
    VectorLength,
    VectorRef,
}

impl Quick {
    pub const COUNT: u32 = Quick::VectorRef as u32 + 1;
}

/// Requests that may collect or evaluate. Each takes an array of values.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(u32)]
pub enum Service {
    /// An expression and an environment.
    Eval,
    /// A receiver, its unevaluated operands as a list, and an environment.
    Call,
    /// A template of an environment as an atom, a receiver, its unevaluated operands, and the template's arguments.
    CallInTemplate,
    /// A function and the values of its operands.
    Apply,
    /// A function and a list of the values of its operands.
    ApplyList,
    /// The code of a system operation, and the values of its operands.
    System,
    /// A template, as an atom, and its arguments.
    Instantiate,
}
