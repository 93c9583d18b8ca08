//! One run of a test file: the events that it tells of, and what it writes.

use std::collections::VecDeque;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::cli::memory_file::path_of;
use crate::signals;

/// Of each stream only this many last bytes are kept, since a test may write for ever.
const KEPT_BYTES: usize = 8 << 10;

const LONGEST_WAIT: Duration = Duration::from_secs(3600);

pub enum Event {
    /// It has reached the test of this name, and asks whether to run it.
    Begin(String),
    End,
    /// A fault at the check's place follows.
    FailedCheck(String),
    TimedOut,
    Exited(ExitStatus),
}

pub struct Process {
    child: Child,
    events: Stream,
    /// Standard output and standard error.
    outputs: [Stream; 2],
    /// With the reading end open here too, an answer to a process that has just died is no error.
    answers: (PipeReader, PipeWriter),
}

struct Stream {
    /// `None` after its end.
    pipe: Option<PipeReader>,
    bytes: VecDeque<u8>,
    dropped: usize,
}

impl Process {
    pub fn start(mut command: Command) -> io::Result<Process> {
        let (events, output, errors, answers) = (io::pipe()?, io::pipe()?, io::pipe()?, io::pipe()?);
        command.stdin(Stdio::null()).stdout(output.1).stderr(errors.1);
        command.env("MU_TEST_EVENTS", path_of(&events.1)).env("MU_TEST_ANSWERS", path_of(&answers.0));
        pass_on(&mut command, [events.1.as_raw_fd(), answers.0.as_raw_fd()]);
        let child = signals::end_with_this_thread(&mut command).spawn()?;
        Ok(Process { child, events: Stream::new(events.0), outputs: [output.0, errors.0].map(Stream::new), answers })
    }

    /// All that the process wrote before the event has been read when this returns.
    pub fn next_event(&mut self, started: Instant, timeout: Duration) -> io::Result<Event> {
        loop {
            let Some(time_left) = timeout.checked_sub(started.elapsed()) else { return Ok(Event::TimedOut) };
            // The process flushes before an event, and then waits for the answer.
            let waiting = parse_event(self.events.bytes.make_contiguous());
            let has_read = self.read_ready(if waiting.is_some() { Duration::ZERO } else { time_left })?;
            if let Some(event) = waiting.filter(|_| !has_read) {
                self.events.bytes.clear();
                return Ok(event);
            }
            if self.events.pipe.is_none() && self.outputs.iter().all(|stream| stream.pipe.is_none()) {
                return self.child.wait().map(Event::Exited);
            }
        }
    }

    pub fn answer(&mut self, is_yes: bool) -> io::Result<()> {
        self.answers.1.write_all(if is_yes { b"y" } else { b"n" })
    }

    /// The standard output and the standard error since this was last called.
    pub fn take_output(&mut self) -> [String; 2] {
        self.outputs.each_mut().map(|stream| {
            let text = String::from_utf8_lossy(&Vec::from(std::mem::take(&mut stream.bytes))).into_owned();
            match std::mem::take(&mut stream.dropped) {
                0 => text,
                dropped => format!("[{dropped} bytes left out]\n{text}"),
            }
        })
    }

    /// Waits at most this long for a stream to be ready, and says whether one was.
    fn read_ready(&mut self, wait: Duration) -> io::Result<bool> {
        let [output, errors] = &mut self.outputs;
        let mut streams = vec![(&mut self.events, usize::MAX), (output, KEPT_BYTES), (errors, KEPT_BYTES)];
        streams.retain(|(stream, _)| stream.pipe.is_some());
        let pipes = streams.iter().flat_map(|(stream, _)| &stream.pipe);
        let mut watched: Vec<PollFd> = pipes.map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
        let wait = Timespec::try_from(wait.min(LONGEST_WAIT)).map_err(io::Error::other)?;
        rustix::io::retry_on_intr(|| poll(&mut watched, Some(&wait)))?;
        let are_ready: Vec<bool> = watched.iter().map(|pipe| !pipe.revents().is_empty()).collect();
        for ((stream, kept), _) in streams.into_iter().zip(&are_ready).filter(|(_, is_ready)| **is_ready) {
            stream.read(kept)?;
        }
        Ok(are_ready.contains(&true))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = (self.child.kill(), self.child.wait());
    }
}

impl Stream {
    fn new(pipe: PipeReader) -> Stream {
        Stream { pipe: Some(pipe), bytes: VecDeque::new(), dropped: 0 }
    }

    fn read(&mut self, kept: usize) -> io::Result<()> {
        let mut buffer = [0; 1 << 16];
        match self.pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(&mut buffer))? {
            0 => self.pipe = None,
            count => self.bytes.extend(&buffer[..count]),
        }
        self.dropped += self.bytes.drain(..self.bytes.len().saturating_sub(kept)).len();
        Ok(())
    }
}

/// `None` until all of it has come.
fn parse_event(bytes: &[u8]) -> Option<Event> {
    let (heading, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')? + 1);
    let (letter, length) = str::from_utf8(heading).ok()?.trim_end().split_at_checked(1)?;
    let text = String::from_utf8_lossy(rest.get(..length.parse().ok()?)?).into_owned();
    match letter {
        "b" => Some(Event::Begin(text)),
        "e" => Some(Event::End),
        "f" => Some(Event::FailedCheck(text)),
        _ => None,
    }
}

/// Keeps these descriptors open in the process that `command` starts.
fn pass_on(command: &mut Command, descriptors: [RawFd; 2]) {
    // SAFETY: the hook makes only system calls, which involve no memory.
    unsafe {
        command.pre_exec(move || match descriptors.map(|descriptor| libc::fcntl(descriptor, libc::F_SETFD, 0)) {
            [0, 0] => Ok(()),
            _ => Err(io::Error::last_os_error()),
        })
    };
}
