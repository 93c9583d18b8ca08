//! Buffered files. Handles 0, 1 and 2 are the standard streams.

use alloc::vec::Vec;
use core::ptr::null_mut;

use crate::layout::{Cursor, Cursors, MAX_HANDLES};
use crate::os::{self, Errno, Mapping, Mode};

const BUFFER_BYTES: usize = 1 << 16;
const LONGEST_CAPTURE: usize = 1 << 28;

pub struct Streams {
    /// One [`Cursors`] for each handle, where generated code can reach it.
    cursors: Mapping,
    files: Vec<Option<File>>,
    /// How many bytes have been read or written here, and not by generated code.
    requests: u32,
}

struct File {
    descriptor: u32,
    /// A standard stream has none.
    path: Option<Vec<u8>>,
    is_output: bool,
    /// Mapped on first use.
    buffer: Option<Mapping>,
    /// Such a file's cursor never has room, so that every byte passes through [`Streams::write`].
    flushes_lines: bool,
    last_flushed: Option<u8>,
    /// How many bytes have come into the buffer so far.
    fetched: usize,
    /// A terminal gives its end only once, so one that was peeked at is kept for the read.
    is_at_end: bool,
    /// While there is one, what is flushed goes to the last of these and not to the system.
    captures: Vec<Vec<u8>>,
}

impl Streams {
    pub fn new(address: Option<usize>) -> Option<Streams> {
        let cursors = Mapping::new(address, (MAX_HANDLES + 1) * size_of::<Cursors>())?;
        Some(Streams {
            cursors,
            requests: 0,
            files: (0..3).map(|descriptor| Some(File::new(descriptor, descriptor > 0))).collect(),
        })
    }

    pub fn open(&mut self, path: &[u8], mode: Mode) -> Result<usize, Errno> {
        let handle = (3..MAX_HANDLES).find(|&handle| self.files.get(handle).is_none_or(Option::is_none));
        let handle = handle.ok_or(Errno::TOO_MANY_FILES)?;
        let file = File { path: Some(path.into()), ..File::new(os::open(path, mode)?, mode != Mode::Read) };
        self.files.resize_with(self.files.len().max(handle + 1), || None);
        self.files[handle] = Some(file);
        Ok(handle)
    }

    /// Closing a standard stream only flushes it.
    pub fn close(&mut self, handle: usize) -> Result<(), Errno> {
        let flushed = self.flush(handle);
        if handle < 3 {
            return flushed;
        }
        let (_, cursor) = self.parts(handle)?;
        *cursor = Cursor { next: null_mut(), end: null_mut() };
        flushed.and(self.files[handle].take().map_or(Ok(()), |file| os::close(file.descriptor)))
    }

    /// Two counts, of which one goes up with each byte that is read or written, by generated code too.
    pub fn activity(&mut self) -> [u32; 2] {
        let positions = (0..self.files.len()).filter_map(|handle| Some(self.parts(handle).ok()?.1.next as u32));
        [positions.fold(0, u32::wrapping_add), self.requests]
    }

    /// Whether the next read has to ask the system.
    pub fn would_wait(&mut self, handle: usize) -> bool {
        self.parts(handle).is_ok_and(|(_, cursor)| cursor.next == cursor.end)
    }

    /// The next byte, or `None` at the end.
    pub fn read(&mut self, handle: usize) -> Result<Option<u8>, Errno> {
        self.requests = self.requests.wrapping_add(1);
        let byte = self.peek(handle)?;
        let (file, cursor) = self.parts(handle)?;
        file.is_at_end = false;
        cursor.next = cursor.next.wrapping_add(usize::from(byte.is_some()));
        Ok(byte)
    }

    /// What the next read will give.
    pub fn peek(&mut self, handle: usize) -> Result<Option<u8>, Errno> {
        let (file, cursor) = self.parts(handle).and_then(|parts| expect_direction(parts, false))?;
        if cursor.next == cursor.end && !file.is_at_end {
            let start = file.buffer()?;
            // SAFETY: the buffer has this size, and nothing else refers to it now.
            let count = os::read(file.descriptor, unsafe { core::slice::from_raw_parts_mut(start, BUFFER_BYTES) })?;
            (file.fetched, file.is_at_end) = (file.fetched + count, count == 0);
            *cursor = Cursor { next: start, end: start.wrapping_add(count) };
        }
        // SAFETY: before the end, `next` is below `end`, within the buffer.
        Ok((!file.is_at_end).then(|| unsafe { cursor.next.read() }))
    }

    /// The bytes that can be read without asking the system.
    pub fn unread(&mut self, handle: usize) -> &[u8] {
        match self.parts(handle) {
            // SAFETY: a read has filled the buffer up to `end`.
            Ok((file, cursor)) if !file.is_output && cursor.next != cursor.end => unsafe {
                core::slice::from_raw_parts(cursor.next, cursor.end as usize - cursor.next as usize)
            },
            _ => &[],
        }
    }

    /// Takes up to `count` of those.
    pub fn skip(&mut self, handle: usize, count: usize) {
        let count = count.min(self.unread(handle).len());
        if let Ok((_, cursor)) = self.parts(handle) {
            cursor.next = cursor.next.wrapping_add(count);
        }
    }

    pub fn bytes_read(&mut self, handle: usize) -> Result<usize, Errno> {
        let (file, cursor) = self.parts(handle).and_then(|parts| expect_direction(parts, false))?;
        Ok(file.fetched - (cursor.end as usize - cursor.next as usize))
    }

    pub fn write(&mut self, handle: usize, byte: u8) -> Result<(), Errno> {
        self.requests = self.requests.wrapping_add(1);
        let (file, cursor) = self.parts(handle).and_then(|parts| expect_direction(parts, true))?;
        if file.buffer.is_none() {
            file.flushes_lines = handle == 2 || os::is_terminal(file.descriptor);
            file.rewind(cursor)?;
        } else if cursor.next == file.buffer()?.wrapping_add(BUFFER_BYTES) {
            file.flush(cursor)?;
        }
        // SAFETY: `next` is within the buffer, which has just been emptied if it was full.
        unsafe { cursor.next.write(byte) };
        cursor.next = cursor.next.wrapping_add(1);
        match byte {
            // What goes to standard error follows what went to standard output before it.
            b'\n' if handle == 2 => self.flush_standard(),
            b'\n' if file.flushes_lines => file.flush(cursor),
            _ => Ok(()),
        }
    }

    pub fn write_all(&mut self, handle: usize, mut bytes: &[u8]) -> Result<(), Errno> {
        while let Some((&first, rest)) = bytes.split_first() {
            // This makes room, and flushes the lines of a file whose cursor never has any.
            self.write(handle, first)?;
            let (_, cursor) = self.parts(handle)?;
            let room = (cursor.end as usize).saturating_sub(cursor.next as usize);
            let (fitting, later) = rest.split_at(room.min(rest.len()));
            // SAFETY: the buffer is free from `next` to `end`.
            unsafe { cursor.next.copy_from_nonoverlapping(fitting.as_ptr(), fitting.len()) };
            (cursor.next, bytes) = (cursor.next.wrapping_add(fitting.len()), later);
        }
        Ok(())
    }

    pub fn start_capture(&mut self) -> Result<(), Errno> {
        self.flush(1)?;
        self.parts(1)?.0.captures.push(Vec::new());
        Ok(())
    }

    /// What was written to standard output since the last capture started.
    pub fn end_capture(&mut self) -> Result<Vec<u8>, Errno> {
        self.flush(1)?;
        Ok(self.parts(1)?.0.captures.pop().unwrap_or_default())
    }

    /// Writes out what a run that ended early had captured, which may explain why it did.
    pub fn release_captures(&mut self) -> Result<(), Errno> {
        let captures = core::mem::take(&mut self.parts(1)?.0.captures);
        captures.iter().try_for_each(|bytes| os::write_all(1, bytes))
    }

    /// The last byte that reached standard output since this was last asked.
    pub fn take_last_output(&mut self) -> Option<u8> {
        self.parts(1).ok()?.0.last_flushed.take()
    }

    pub fn flush_standard(&mut self) -> Result<(), Errno> {
        self.flush(1).and(self.flush(2))
    }

    /// Flushes the standard streams, and the files up to the first that fails. So no failure goes unreported.
    pub fn flush_all(&mut self) -> Result<(), (usize, Errno)> {
        let files = (3..self.files.len()).try_for_each(|handle| match self.files[handle] {
            Some(_) => self.flush(handle).map_err(|error| (handle, error)),
            None => Ok(()),
        });
        match self.flush_standard() {
            Err(error) if files.is_ok() || error != Errno::BROKEN_PIPE => Err((1, error)),
            _ => files,
        }
    }

    /// Closes everything, and returns the failures, each with its path unless it is that of a standard stream.
    pub fn close_all(&mut self) -> Vec<(Option<Vec<u8>>, Errno)> {
        let mut failures = Vec::from_iter(self.release_captures().err().map(|error| (None, error)));
        for handle in (3..self.files.len()).rev().chain([1, 2]) {
            let Some(path) = self.files[handle].as_mut().map(|file| file.path.take()) else { continue };
            if let Err(error) = self.close(handle) {
                failures.push((path, error));
            }
        }
        failures
    }

    fn flush(&mut self, handle: usize) -> Result<(), Errno> {
        let (file, cursor) = self.parts(handle)?;
        if file.is_output && file.buffer.is_some() { file.flush(cursor) } else { Ok(()) }
    }

    fn parts(&mut self, handle: usize) -> Result<(&mut File, &mut Cursor), Errno> {
        let file = self.files.get_mut(handle).and_then(Option::as_mut).ok_or(Errno::BAD_HANDLE)?;
        // SAFETY: an open handle is below `MAX_HANDLES`, and zeroed memory is a valid `Cursors`.
        let cursors = unsafe { &mut *self.cursors.start().cast::<Cursors>().add(handle) };
        let cursor = if file.is_output { &mut cursors.write } else { &mut cursors.read };
        Ok((file, cursor))
    }
}

impl Drop for Streams {
    fn drop(&mut self) {
        // Whoever cares about a failure has closed them already.
        self.close_all();
    }
}

fn expect_direction<'a>(
    parts: (&'a mut File, &'a mut Cursor),
    is_output: bool,
) -> Result<(&'a mut File, &'a mut Cursor), Errno> {
    if parts.0.is_output == is_output { Ok(parts) } else { Err(Errno::BAD_HANDLE) }
}

impl File {
    fn new(descriptor: u32, is_output: bool) -> File {
        File {
            descriptor,
            path: None,
            is_output,
            buffer: None,
            flushes_lines: false,
            last_flushed: None,
            fetched: 0,
            is_at_end: false,
            captures: Vec::new(),
        }
    }

    fn buffer(&mut self) -> Result<*mut u8, Errno> {
        if self.buffer.is_none() {
            self.buffer = Mapping::new(None, BUFFER_BYTES);
        }
        self.buffer.as_ref().map(Mapping::start).ok_or(Errno::OUT_OF_MEMORY)
    }

    fn rewind(&mut self, cursor: &mut Cursor) -> Result<(), Errno> {
        let start = self.buffer()?;
        *cursor =
            Cursor { next: start, end: if self.flushes_lines { start } else { start.wrapping_add(BUFFER_BYTES) } };
        Ok(())
    }

    /// What cannot be written is dropped, so that one failure is reported once.
    fn flush(&mut self, cursor: &mut Cursor) -> Result<(), Errno> {
        let start = self.buffer()?;
        // SAFETY: the bytes from the start of the buffer up to `next` have been written.
        let pending = unsafe { core::slice::from_raw_parts(start, cursor.next as usize - start as usize) };
        self.rewind(cursor)?;
        match self.captures.last_mut() {
            Some(capture) if capture.len() > LONGEST_CAPTURE => return Err(Errno::OUT_OF_MEMORY),
            Some(capture) => {
                capture.extend_from_slice(pending);
                return Ok(());
            }
            None => self.last_flushed = pending.last().copied().or(self.last_flushed),
        }
        match os::write_all(self.descriptor, pending) {
            // Nobody reads the messages any more, but the results may still be wanted.
            Err(Errno::BROKEN_PIPE) if self.descriptor == 2 => Ok(()),
            outcome => outcome,
        }
    }
}
