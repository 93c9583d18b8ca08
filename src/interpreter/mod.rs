//! The runtime's machine, behind a safe interface.

mod evaluation;
mod script;
mod value;

use muc_compiler::source::Program;
use muc_runtime::builtin::Builtin;
use muc_runtime::fault::{Cause, Fault};
use muc_runtime::heap::Generation;
use muc_runtime::interpreter::Step;
use muc_runtime::machine::{Boot, Machine, NO_ADDRESS_SPACE};
use muc_runtime::places::Site;
use muc_runtime::reader::SyntaxError;
use muc_runtime::settings::Settings;
use muc_runtime::value::{Cells, MAX_ATOM, Value as Raw};

use crate::{Error, ErrorKind};
pub use value::Value;

/// A μ interpreter with a heap of its own. A process may have several, on one thread or on many.
///
/// μ code has all the standard system operations, those on files included: this is not a sandbox.
///
/// ```
/// let mut mu = muc::Interpreter::new()?;
/// let env = mu.parse("((x . #40))")?;
/// let expression = mu.parse("(~~cons (~~add x #2) x)")?;
/// let pair = mu.eval(&expression, &env)?;
/// assert_eq!(mu.show(&pair)?, "(№42 . №40)");
/// assert_eq!(mu.head(&pair)?.as_number(), Some(42));
/// # Ok::<(), muc::Error>(())
/// ```
pub struct Interpreter {
    pub(crate) machine: Machine,
    slots: value::Slots,
    operations: Vec<evaluation::Operation>,
    /// How many host operations are in progress.
    depth: usize,
    /// So that a host operation can pass a failure on as what it was.
    last_failure: Option<(Error, Cause, Value)>,
    /// The code of `std`, which is static and so does not move.
    library: Raw,
    script: Option<script::Script>,
}

impl Interpreter {
    /// An interpreter whose heap and stack may each grow to 4 GiB. Memory is taken only as it is used.
    pub fn new() -> Result<Interpreter, Error> {
        Interpreter::boot(Boot::default())
    }

    /// An interpreter with about this many bytes for live cells, and for calls in progress.
    ///
    /// ```
    /// let mut mu = muc::Interpreter::with_limits(8 << 20, 1 << 20)?;
    /// let error = mu.run("(define (deeper) (+ #1 (deeper))) (deeper)").unwrap_err();
    /// assert_eq!(error.kind(), muc::ErrorKind::Exhausted);
    /// # Ok::<(), muc::Error>(())
    /// ```
    pub fn with_limits(heap_bytes: usize, stack_bytes: usize) -> Result<Interpreter, Error> {
        let settings = Settings { max_heap: Some(heap_bytes), max_stack: Some(stack_bytes), ..Settings::default() };
        Interpreter::boot(Boot { settings, ..Boot::default() })
    }

    /// Reads the one expression in `text`, which may use the reader extensions.
    pub fn parse(&mut self, text: &str) -> Result<Value, Error> {
        self.read(|machine| machine.parse(text))?.map_err(syntax_error)
    }

    /// Evaluates `expression` in `env`, a list of `(name . value)` pairs. Only the builtins need no binding.
    pub fn eval(&mut self, expression: &Value, env: &Value) -> Result<Value, Error> {
        self.free_room();
        let step = Step::Eval { expression: self.raw(expression)?, env: self.raw(env)? };
        self.evaluate(|_| Ok(step))
    }

    /// `()`: the empty list, the empty environment and zero.
    pub fn nil(&mut self) -> Value {
        self.hold(Raw::NIL)
    }

    /// The atom with this number, which must be below 2³¹.
    pub fn number(&mut self, number: u32) -> Result<Value, Error> {
        if number > MAX_ATOM {
            return Err(Error::of_kind(ErrorKind::Misuse, format!("{number} is above the largest atom, {MAX_ATOM}")));
        }
        Ok(self.hold(Raw::atom(number)))
    }

    /// A new cell.
    pub fn cons(&mut self, head: &Value, tail: &Value) -> Result<Value, Error> {
        self.require_room()?;
        let (head, tail) = (self.raw(head)?, self.raw(tail)?);
        let cell = self.machine.heap.cons(head, tail);
        self.keep(cell)
    }

    /// The head of a cell. That of an atom is a fault.
    pub fn head(&mut self, cell: &Value) -> Result<Value, Error> {
        self.open(cell).map(|(head, _)| self.hold(head))
    }

    /// The tail of a cell. That of an atom is a fault.
    pub fn tail(&mut self, cell: &Value) -> Result<Value, Error> {
        self.open(cell).map(|(_, tail)| self.hold(tail))
    }

    /// The value of the first binding of the atom `name` in `env`, or `name` itself if there is none.
    pub fn lookup(&mut self, name: &Value, env: &Value) -> Result<Value, Error> {
        match self.raw(name)? {
            cell if !cell.is_atom() => Err(self.fault(Cause::NotAnAtom, cell)),
            _ => self.eval(name, env),
        }
    }

    /// `env` with the bindings from matching `value` against `pattern` in front, or `None` if they do not match.
    ///
    /// ```
    /// let mut mu = muc::Interpreter::new()?;
    /// let (pattern, list, empty) = (mu.parse("(first . rest)")?, mu.parse("(a b c)")?, mu.nil());
    /// let env = mu.match_pattern(&pattern, &list, &empty)?.expect("they match");
    /// assert_eq!(mu.show(&env)?, "((first . a) (rest b c))");
    /// assert!(mu.match_pattern(&pattern, &empty, &empty)?.is_none());
    /// # Ok::<(), muc::Error>(())
    /// ```
    pub fn match_pattern(&mut self, pattern: &Value, value: &Value, env: &Value) -> Result<Option<Value>, Error> {
        self.require_room()?;
        let (pattern, value, env) = (self.raw(pattern)?, self.raw(value)?, self.raw(env)?);
        // Calls `((pattern) ((() ~~env)) env)`, which does nothing but bind.
        let Machine { heap, names, .. } = &mut self.machine;
        let receiver = heap.list(&[Raw::NIL, names.of_builtin(Builtin::Env)]);
        let parts = [heap.list(&[pattern]), heap.list(&[receiver]), env];
        let function = heap.list(&parts);
        match self.evaluate(|machine| machine.start_apply(function, &[value], Site::default())) {
            Err(_) if matches!(self.last_failure, Some((_, Cause::PatternMismatch, _))) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// The text of a value, as a program would print it.
    pub fn show(&mut self, value: &Value) -> Result<String, Error> {
        match self.machine.show(self.raw(value)?) {
            Some(text) => Ok(String::from_utf8_lossy(&text).into_owned()),
            None => {
                let limit = self.machine.heap.max_cells();
                Err(Error::of_kind(ErrorKind::Exhausted, format!("the text is longer than {limit} bytes")))
            }
        }
    }

    /// Frees all the cells that no [`Value`] leads to. That also happens by itself, when the heap fills.
    pub fn collect(&mut self) -> Result<(), Error> {
        self.last_failure = None;
        self.collect_generation(Generation::All)
    }

    /// `process` gives the settings, arguments and variables.
    pub(crate) fn boot(process: Boot) -> Result<Interpreter, Error> {
        let mut program = Program::library().map_err(|error| Error::of_kind(ErrorKind::Syntax, error))?;
        let (library, Boot { settings, arguments, variables, .. }) = (program.expression, process);
        let machine = Machine::new(Boot { settings, arguments, variables, ..program.boot() });
        Ok(Interpreter {
            machine: machine.ok_or_else(|| Error::of_kind(ErrorKind::Exhausted, NO_ADDRESS_SPACE))?,
            slots: value::Slots::default(),
            operations: Vec::new(),
            depth: 0,
            last_failure: None,
            library,
            script: None,
        })
    }

    /// What `value` is now. That holds until the next collection.
    pub(crate) fn raw(&self, value: &Value) -> Result<Raw, Error> {
        let slot = self.slots.slot_of(value).map(|slot| self.machine.roots[slot]);
        slot.ok_or_else(|| Error::of_kind(ErrorKind::Misuse, "this value belongs to another interpreter"))
    }

    /// Holds a value that may have just been built, and collects if that is due.
    pub(crate) fn keep(&mut self, raw: Raw) -> Result<Value, Error> {
        let (value, is_whole) = (self.hold(raw), !self.machine.heap.is_exhausted());
        if self.machine.heap.wants_collection() {
            self.collect_generation(Generation::Young)?;
        }
        if is_whole { Ok(value) } else { Err(self.fault(Cause::HeapExhausted, Raw::NIL)) }
    }

    /// Holds what `parse` builds.
    pub(crate) fn read(
        &mut self,
        parse: impl FnOnce(&mut Machine) -> Result<Raw, SyntaxError>,
    ) -> Result<Result<Value, SyntaxError>, Error> {
        self.require_room()?;
        match parse(&mut self.machine) {
            Ok(raw) => self.keep(raw).map(Ok),
            Err(error) => {
                // What was read up to the error is garbage, and must not count against the next call.
                let _ = self.keep(Raw::NIL);
                Ok(Err(error))
            }
        }
    }

    /// What was behind the last error, if that was a fault.
    pub(crate) fn last_fault(&self) -> Option<Fault> {
        let (_, cause, value) = self.last_failure.as_ref()?;
        Some(Fault::new(*cause, self.raw(value).ok()?, Site::default()))
    }

    /// Collects a heap that is full, if the host has let go of something since.
    fn free_room(&mut self) {
        self.slots.clear_dropped(&mut self.machine.roots);
        if self.machine.heap.is_full() && std::mem::take(&mut self.slots.has_dropped_cells) {
            // Whatever needs the room reports that there is none.
            let _ = self.machine.collect(Generation::All, 0, Site::default());
        }
    }

    /// Fails without a collection where that could free nothing, since a host may go on trying.
    fn require_room(&mut self) -> Result<(), Error> {
        self.free_room();
        if self.machine.heap.is_full() { Err(self.fault(Cause::HeapExhausted, Raw::NIL)) } else { Ok(()) }
    }

    fn hold(&mut self, raw: Raw) -> Value {
        self.slots.hold(&mut self.machine.roots, raw)
    }

    fn open(&mut self, cell: &Value) -> Result<(Raw, Raw), Error> {
        let cell = self.raw(cell)?;
        self.machine.heap.open(cell).ok_or_else(|| self.fault(Cause::NotACell, cell))
    }

    fn collect_generation(&mut self, generation: Generation) -> Result<(), Error> {
        self.slots.clear_dropped(&mut self.machine.roots);
        self.machine.collect(generation, 0, Site::default()).map_err(|fault| self.fault(fault.cause, fault.value))
    }

    pub(crate) fn fault(&mut self, cause: Cause, value: Raw) -> Error {
        let kind = match cause {
            Cause::Raised => ErrorKind::Raised,
            Cause::HeapExhausted | Cause::StackExhausted | Cause::TooManyNames => ErrorKind::Exhausted,
            Cause::Exit => ErrorKind::Exit(value.number() as u8),
            _ => ErrorKind::Fault,
        };
        let error = Error::of_kind(kind, self.machine.describe(Fault::new(cause, value, Site::default())));
        self.last_failure = Some((error.clone(), cause, self.hold(value)));
        error
    }
}

fn syntax_error(SyntaxError { message, place, .. }: SyntaxError) -> Error {
    Error::of_kind(ErrorKind::Syntax, format!("{}:{}: {message}", place.line, place.column))
}
