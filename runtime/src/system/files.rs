//! The system operations on streams and files, and what each of their failures means to a program.

use core::sync::atomic::Ordering;

use super::operations::byte_operand;
use super::{END_OF_INPUT, Streams};
use crate::fault::{Cause, Fault};
use crate::machine::{Machine, output_fault};
use crate::os::{Errno, Mode};
use crate::places::Site;
use crate::value::{Cells, MAX_ATOM, Value};

type Fetch = fn(&mut Streams, usize) -> Result<Option<u8>, Errno>;

impl Machine {
    pub(crate) fn read_byte(&mut self, handle: Value, site: Site) -> Result<Value, Fault> {
        self.next_byte(handle, site, Streams::read)
    }

    fn next_byte(&mut self, handle: Value, site: Site, fetch: Fetch) -> Result<Value, Fault> {
        let number = handle.as_atom().ok_or_else(|| Fault::new(Cause::NotAnAtom, handle, site))? as usize;
        if number == 0 && self.streams.would_wait(number) {
            // Whoever types the input must first see the prompt.
            self.streams.flush_standard().map_err(|error| output_fault(error, site))?;
        }
        loop {
            return match fetch(&mut self.streams, number) {
                Ok(byte) => Ok(Value::atom(byte.map_or(END_OF_INPUT, u32::from))),
                Err(Errno::INTERRUPTED) if !self.interrupt.load(Ordering::Relaxed) => continue,
                Err(Errno::INTERRUPTED) => Err(Fault::new(Cause::Interrupted, Value::NIL, site)),
                Err(error) => Err(self.raise("file-error", error.describe().as_bytes(), handle, site)),
            };
        }
    }

    pub(super) fn peek_byte(&mut self, handle: Value, site: Site) -> Result<Value, Fault> {
        self.next_byte(handle, site, Streams::peek)
    }

    pub(super) fn position(&mut self, handle: Value, site: Site) -> Result<Value, Fault> {
        let number = handle.as_atom().ok_or_else(|| Fault::new(Cause::NotAnAtom, handle, site))?;
        match self.streams.bytes_read(number as usize) {
            Ok(count) => Ok(Value::atom(count.min(MAX_ATOM as usize) as u32)),
            Err(error) => Err(self.raise("file-error", error.describe().as_bytes(), handle, site)),
        }
    }

    pub fn write_byte(&mut self, handle: Value, byte: Value, site: Site) -> Result<Value, Fault> {
        let number = handle.as_atom().ok_or_else(|| Fault::new(Cause::NotAnAtom, handle, site))?;
        let outcome = self.streams.write(number as usize, byte_operand(byte, site)?);
        outcome.map(|()| Value::NIL).map_err(|error| self.write_failure(handle, error, site))
    }

    /// Writes out every buffer. After a failure, the files that come later keep theirs for the next time.
    pub fn flush(&mut self, site: Site) -> Result<(), Fault> {
        self.streams.flush_all().map_err(|(handle, error)| self.write_failure(Value::atom(handle as u32), error, site))
    }

    pub(super) fn close_file(&mut self, handle: Value, site: Site) -> Result<(), Fault> {
        let number = handle.as_atom().ok_or_else(|| Fault::new(Cause::NotAnAtom, handle, site))?;
        self.streams.close(number as usize).map_err(|error| self.write_failure(handle, error, site))
    }

    /// A program can recover from a file that fails, but not from losing its standard output.
    pub(super) fn write_failure(&mut self, handle: Value, error: Errno, site: Site) -> Fault {
        match handle.number() {
            1 | 2 => output_fault(error, site),
            _ => self.raise("file-error", error.describe().as_bytes(), handle, site),
        }
    }

    pub(super) fn open_file(&mut self, path: Value, mode: Value, site: Site) -> Result<Value, Fault> {
        let bytes = self.string_operand(path, site)?;
        let spelling = self.names.spelling(mode).map(<[u8]>::to_vec).or_else(|| self.heap.bytes(mode));
        let mode = match (mode.as_atom(), spelling.as_deref()) {
            (Some(0), _) | (_, Some(b"r" | b"read")) => Mode::Read,
            (Some(1), _) | (_, Some(b"w" | b"write")) => Mode::Write,
            (Some(2), _) | (_, Some(b"a" | b"append")) => Mode::Append,
            _ => return Err(self.raise("file-error", b"the mode must be read, write or append", mode, site)),
        };
        match self.streams.open(&bytes, mode) {
            Ok(handle) => Ok(Value::atom(handle as u32)),
            Err(error) => Err(self.raise("file-error", error.describe().as_bytes(), path, site)),
        }
    }
}
