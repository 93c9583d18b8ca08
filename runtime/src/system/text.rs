//! The system operations on text.

use super::END_OF_INPUT;
use crate::fault::{Cause, Fault};
use crate::heap::Builder;
use crate::machine::{Machine, output_fault};
use crate::places::Site;
use crate::text::search::find;
use crate::text::{TextOperation, lists};
use crate::value::{Cells, Value};

impl Machine {
    #[inline(always)]
    pub(crate) fn operate_on_text(
        &mut self,
        operation: TextOperation,
        operands: [Value; 3],
        site: Site,
    ) -> Result<Value, Fault> {
        let ([first, second, _], heap) = (operands, &mut self.heap);
        let count = || second.as_atom().map(|count| count as usize).ok_or(Fault::new(Cause::NotAnAtom, second, site));
        self.effects = self.effects.wrapping_add(operation.has_effect().into());
        let outcome = match operation {
            TextOperation::IsPacked => Ok(self.names.boolean(heap.as_piece(first).is_some())),
            TextOperation::Length => lists::length(heap, first),
            TextOperation::Drop => lists::drop(heap, first, count()?),
            TextOperation::Ref => lists::item(heap, first, count()?),
            TextOperation::Take => lists::take(heap, first, count()?),
            TextOperation::Append => lists::append(heap, first, second),
            TextOperation::Shortcut(it) => {
                Ok(it.apply(heap, &self.names, operands).unwrap_or(self.names.boolean(false)))
            }
            TextOperation::ReadLine => return self.read_line(first, site),
            TextOperation::ReadAll => return self.read_all(first, site),
            TextOperation::Write => return self.write_text(first, second, site),
            TextOperation::Capture => return self.capture(first, site),
        };
        outcome.map_err(|atom| Fault::new(Cause::NotACell, atom, site))
    }

    fn read_line(&mut self, handle: Value, site: Site) -> Result<Value, Fault> {
        let (mut line, number) = (Builder::default(), handle.number() as usize);
        while self.has_input(handle, site)? {
            let bytes = self.streams.unread(number);
            let Some(end) = find(bytes, b"\n") else {
                line.push(&mut self.heap, bytes);
                self.streams.skip(number, usize::MAX);
                continue;
            };
            let text = if line.length() == 0 {
                self.heap.text(bytes[..end].strip_suffix(b"\r").unwrap_or(&bytes[..end]))
            } else {
                line.push(&mut self.heap, &bytes[..end]);
                line.drop_last(b'\r');
                line.finish(&mut self.heap)
            };
            self.streams.skip(number, end + 1);
            return Ok(text);
        }
        Ok(if line.length() == 0 { self.names.boolean(false) } else { line.finish(&mut self.heap) })
    }

    fn read_all(&mut self, handle: Value, site: Site) -> Result<Value, Fault> {
        let (mut all, number) = (Builder::default(), handle.number() as usize);
        while self.has_input(handle, site)? {
            all.push(&mut self.heap, self.streams.unread(number));
            self.streams.skip(number, usize::MAX);
        }
        Ok(all.finish(&mut self.heap))
    }

    /// Fills the buffer if it is empty. The end of the input is taken, as reading a byte would take it.
    fn has_input(&mut self, handle: Value, site: Site) -> Result<bool, Fault> {
        if self.heap.is_exhausted() {
            return Err(Fault::new(Cause::HeapExhausted, Value::NIL, site));
        }
        if handle.is_atom() && !self.streams.unread(handle.number() as usize).is_empty() {
            return Ok(true);
        }
        if self.peek_byte(handle, site)? != Value::atom(END_OF_INPUT) {
            return Ok(true);
        }
        self.read_byte(handle, site).map(|_| false)
    }

    /// Writes the first items as far as they are bytes, and gives what follows them.
    fn write_text(&mut self, handle: Value, mut list: Value, site: Site) -> Result<Value, Fault> {
        let number = handle.as_atom().ok_or_else(|| Fault::new(Cause::NotAnAtom, handle, site))? as usize;
        loop {
            let outcome;
            if let Some(piece) = self.heap.as_piece(list) {
                (outcome, list) = (self.streams.write_all(number, self.heap.bytes_of(piece)), piece.rest);
            } else if let Some((item, rest)) = self.heap.open(list)
                && let Some(byte) = item.as_byte()
            {
                (outcome, list) = (self.streams.write(number, byte), rest);
            } else {
                return Ok(list);
            }
            outcome.map_err(|error| self.write_failure(handle, error, site))?;
        }
    }

    /// `~~true` starts to keep back standard output. Anything else ends the innermost capture, and gives its text.
    fn capture(&mut self, starts: Value, site: Site) -> Result<Value, Fault> {
        let outcome = if starts == self.names.boolean(true) {
            self.streams.start_capture().map(|()| Value::NIL)
        } else {
            self.streams.end_capture().map(|bytes| self.heap.text(&bytes))
        };
        outcome.map_err(|error| output_fault(error, site))
    }
}
