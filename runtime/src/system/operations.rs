//! What the system operations do.

use alloc::vec::Vec;

use super::Operation;
use crate::builtin::Builtin;
use crate::compare;
use crate::fault::{Cause, Fault};
use crate::hash::{Hashed, hash};
use crate::heap::{Generation, Heap};
use crate::machine::Machine;
use crate::names::Names;
use crate::os;
use crate::places::{Place, Site};
use crate::reader::{Builder, Reader, SyntaxError};
use crate::value::{Cells, MAX_ATOM, Value};

impl Machine {
    /// The value of `(~~sys code)`.
    pub(crate) fn system_receiver(&mut self, code: Value, site: Site) -> Result<Value, Fault> {
        if code.is_nil() {
            return Ok(self.heap.pairs(&super::entries(&self.names, &self.extensions)));
        }
        self.system_index(code, site)?;
        Ok(self.heap.cons(code, self.names.of_builtin(Builtin::Sys)))
    }

    pub(crate) fn system_index(&self, code: Value, site: Site) -> Result<usize, Fault> {
        super::index_of(code, &self.extensions).ok_or_else(|| Fault::new(Cause::UnknownSystemCode, code, site))
    }

    /// Does an operation that calls no μ code.
    pub(crate) fn operate(
        &mut self,
        operation: Operation,
        first: Value,
        second: Value,
        site: Site,
    ) -> Result<Value, Fault> {
        let fault = |cause: Cause| Fault::new(cause, first, site);
        let nothing = |()| Value::NIL;
        match operation {
            Operation::Arithmetic(operation) => {
                operation.apply(first, second).map_err(|(cause, value)| Fault::new(cause, value, site))
            }
            Operation::ReadByte => self.read_byte(Value::atom(0), site),
            Operation::WriteByte => self.write_byte(Value::atom(1), first, site),
            Operation::FileReadByte => self.read_byte(first, site),
            Operation::FileWriteByte => self.write_byte(first, second, site),
            Operation::PeekByte => self.peek_byte(first, site),
            Operation::Position => self.position(first, site),
            Operation::Flush => self.flush(site).map(nothing),
            Operation::Log => self.print_line(first, site).map(nothing),
            Operation::Open => self.open_file(first, second, site),
            Operation::Close => self.close_file(first, site).map(nothing),
            Operation::Arguments => {
                let strings: Vec<Value> = self.arguments.iter().map(|argument| self.heap.string(argument)).collect();
                Ok(self.heap.list(&strings))
            }
            Operation::Variable => {
                let name = self.string_operand(first, site)?;
                let text = self.variables.iter().find_map(|entry| entry.strip_prefix(&name[..])?.strip_prefix(b"="));
                Ok(self.heap.string(text.unwrap_or_default()))
            }
            Operation::Exit => byte_operand(first, site).and(Err(fault(Cause::Exit))),
            Operation::Clock => Ok(Value::atom(((os::monotonic_nanoseconds() - self.started) / 1_000_000) as u32)),
            Operation::Random => Ok(self.random()),
            Operation::Name if !first.is_atom() => Err(fault(Cause::NotAnAtom)),
            Operation::Name => Ok(self.heap.string(self.names.spelling(first).unwrap_or_default())),
            Operation::Intern => {
                let text = self.string_operand(first, site)?;
                self.names.intern(&text).ok_or(fault(Cause::TooManyNames))
            }
            Operation::Show => self.show(first).map(|text| self.heap.string(&text)).ok_or(fault(Cause::HeapExhausted)),
            Operation::Collect => self.collect(Generation::All, 0, site).map(nothing),
            Operation::Statistics => {
                let pairs = self.statistics().map(|(key, count)| {
                    let name = self.names.intern(key.as_bytes()).unwrap_or_default();
                    self.heap.cons(name, Value::atom(count.min(MAX_ATOM as usize) as u32))
                });
                Ok(self.heap.list(&pairs))
            }
            Operation::Known => Ok(first),
            Operation::Compare => Ok(compare::order(&mut self.heap, first, second)),
            Operation::Vector(_) | Operation::BindFunctions => unreachable!("these may take three operands"),
            Operation::Read
            | Operation::Natural(_)
            | Operation::Wide(_)
            | Operation::Decimal(_)
            | Operation::Text(_)
            | Operation::Hash => {
                unreachable!("see `parts`")
            }
            Operation::Raise => Err(fault(Cause::Raised)),
            Operation::Display => unreachable!("it is large, so only a program with the interpreter has it"),
            Operation::Catch | Operation::Apply | Operation::Memo => {
                unreachable!("the interpreter does the operations that call")
            }
        }
    }

    /// An atom that was hashed as a number stays one.
    #[inline(always)]
    pub(crate) fn hash_of(&mut self, value: Value) -> Value {
        let (hash, numbers) = hash(self, value);
        numbers.into_iter().for_each(|atom| self.names.leave_unnamed(atom));
        hash
    }

    /// Reads the one expression in `text` into the heap.
    pub fn parse(&mut self, text: &str) -> Result<Value, SyntaxError> {
        Reader::new(text, 1).only_expression(&mut HeapBuilder { heap: &mut self.heap, names: &mut self.names })
    }

    /// Reads all the remaining expressions into the heap, as a list.
    pub fn parse_all(&mut self, mut reader: Reader) -> Result<Value, SyntaxError> {
        let forms = reader.all(&mut HeapBuilder { heap: &mut self.heap, names: &mut self.names })?;
        Ok(forms.iter().rev().fold(Value::NIL, |rest, &(form, _)| self.heap.cons(form, rest)))
    }

    pub(crate) fn read_value(&mut self, string: Value, site: Site) -> Result<Value, Fault> {
        let bytes = self.string_operand(string, site)?;
        let message = match str::from_utf8(&bytes).map(|text| self.parse(text)) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(error)) => alloc::format!("{}:{}: {}", error.place.line, error.place.column, error.message),
            Err(_) => "the text is not UTF-8".into(),
        };
        Err(self.raise("read-error", message.as_bytes(), string, site))
    }

    /// Raises `(kind "message" subject)`.
    pub(super) fn raise(&mut self, kind: &str, message: &[u8], subject: Value, site: Site) -> Fault {
        let items = [self.names.intern(kind.as_bytes()).unwrap_or_default(), self.heap.string(message), subject];
        Fault::new(Cause::Raised, self.heap.list(&items), site)
    }

    pub(super) fn string_operand(&mut self, string: Value, site: Site) -> Result<Vec<u8>, Fault> {
        self.heap.bytes(string).ok_or_else(|| Fault::new(Cause::NotAString, string, site))
    }

    /// SplitMix64.
    fn random(&mut self) -> Value {
        let state = self.random_state.get_or_insert_with(os::random_seed);
        *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        Value::atom((mixed >> 33) as u32)
    }
}

impl Hashed for Machine {
    fn cells(&mut self) -> &mut impl Cells {
        &mut self.heap
    }

    fn names(&self) -> &Names {
        &self.names
    }
}

pub(super) fn byte_operand(value: Value, site: Site) -> Result<u8, Fault> {
    value.as_byte().ok_or_else(|| Fault::new(Cause::NotAByte, value, site))
}

struct HeapBuilder<'a> {
    heap: &'a mut Heap,
    names: &'a mut Names,
}

impl Builder for HeapBuilder<'_> {
    fn name(&mut self, text: &str) -> Option<Value> {
        self.names.intern(text.as_bytes())
    }

    fn cons(&mut self, head: Value, tail: Value, _: Place) -> Value {
        self.heap.cons(head, tail)
    }
}
