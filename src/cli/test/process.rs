//! One run of a test file: the events that it tells of, and what it writes.

use std::collections::VecDeque;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{ioctl_fionbio, ioctl_fionread, retry_on_intr};

use super::family::Family;
use crate::cli::memory_file::path_of;

/// Of each output only this many last bytes are kept, since a test may write for ever.
const KEPT_OUTPUT_BYTES: usize = 8 << 10;
const KEPT_EVENT_BYTES: usize = 64 << 20;

/// How often to look whether the process has ended. Its pipes do not tell: it may close them, or hand them on.
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 5_000_000 };

/// How long a process whose time is up has for writing out its buffers.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Identity {
    pub name: String,
    /// Of the test's forms.
    fingerprint: u32,
}

pub enum Event {
    /// It has reached a test. The answer is the test's depth, from 1, or 0 to skip it.
    Begin(Identity),
    /// The test of this depth has passed.
    End(usize),
    /// A fault at the check's place follows.
    FailedCheck(String),
    /// The file's last form has run.
    Done,
    /// It has been ended, with all that it started.
    TimedOut,
    Exited(ExitStatus),
}

pub struct Process {
    family: Family,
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
    most_kept: usize,
    dropped: usize,
}

impl Process {
    pub fn start(mut command: Command) -> io::Result<Process> {
        let (events, output, errors, answers) = (io::pipe()?, io::pipe()?, io::pipe()?, io::pipe()?);
        // Nothing that the process does with its ends may make the runner wait.
        for ours in [events.0.as_fd(), output.0.as_fd(), errors.0.as_fd(), answers.1.as_fd()] {
            ioctl_fionbio(ours, true)?;
        }
        command.stdin(Stdio::null()).stdout(output.1).stderr(errors.1);
        command.env("MU_TEST_EVENTS", path_of(&events.1)).env("MU_TEST_ANSWERS", path_of(&answers.0));
        pass_on(&mut command, [events.1.as_raw_fd(), answers.0.as_raw_fd()]);
        Ok(Process {
            family: Family::start(&mut command)?,
            events: Stream::new(events.0, KEPT_EVENT_BYTES),
            outputs: [output.0, errors.0].map(|pipe| Stream::new(pipe, KEPT_OUTPUT_BYTES)),
            answers,
        })
    }

    /// All that the process wrote before the event has been read when this returns.
    pub fn next_event(&mut self, started: Instant, timeout: Duration) -> io::Result<Event> {
        let event = loop {
            if let Some(status) = self.family.status() {
                break Event::Exited(status);
            }
            if started.elapsed() > timeout {
                self.stop()?;
                break Event::TimedOut;
            }
            // The process flushes before an event, and then waits for the answer.
            if let Some(event) = parse_event(self.events.bytes.make_contiguous()) {
                self.events.bytes.clear();
                break event;
            }
            self.read_for_a_tick()?;
        };
        self.outputs.iter_mut().try_for_each(Stream::read_waiting)?;
        Ok(event)
    }

    pub fn answer(&mut self, number: usize) -> io::Result<()> {
        match self.answers.1.write_all(format!("{number}\n").as_bytes()) {
            // It does not read its answers, so it does not need this one.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
            outcome => outcome,
        }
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

    fn stop(&mut self) -> io::Result<()> {
        self.family.say_time_is_up();
        let asked = Instant::now();
        while self.family.status().is_none() && asked.elapsed() < GRACE {
            self.read_for_a_tick()?;
        }
        self.family.end();
        Ok(())
    }

    /// Returns as soon as anything has come.
    fn read_for_a_tick(&mut self) -> io::Result<()> {
        let [output, errors] = &mut self.outputs;
        let mut streams = vec![&mut self.events, output, errors];
        streams.retain(|stream| stream.pipe.is_some());
        let pipes = streams.iter().flat_map(|stream| &stream.pipe);
        let mut watched: Vec<PollFd> = pipes.map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
        retry_on_intr(|| poll(&mut watched, Some(&TICK)))?;
        let states: Vec<PollFlags> = watched.iter().map(PollFd::revents).collect();
        for (stream, state) in streams.into_iter().zip(states) {
            if state.contains(PollFlags::IN) {
                stream.read_waiting()?;
            } else if !state.is_empty() {
                stream.pipe = None;
            }
        }
        Ok(())
    }
}

impl Stream {
    fn new(pipe: PipeReader, most_kept: usize) -> Stream {
        Stream { pipe: Some(pipe), bytes: VecDeque::new(), most_kept, dropped: 0 }
    }

    /// Reads just what is in the pipe now. So it neither waits, nor is held by a writer that never stops.
    fn read_waiting(&mut self) -> io::Result<()> {
        let Some(pipe) = &mut self.pipe else { return Ok(()) };
        let mut buffer = vec![0; ioctl_fionread(&*pipe)? as usize];
        match pipe.read(&mut buffer) {
            Ok(count) => self.bytes.extend(&buffer[..count]),
            // The test has opened the pipe for reading too, and was quicker.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
        self.dropped += self.bytes.drain(..self.bytes.len().saturating_sub(self.most_kept)).len();
        Ok(())
    }
}

/// `None` until all of it has come.
fn parse_event(bytes: &[u8]) -> Option<Event> {
    let (heading, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')? + 1);
    let (letter, length) = str::from_utf8(heading).ok()?.trim_end().split_at_checked(1)?;
    let text = String::from_utf8_lossy(rest.get(..length.parse().ok()?)?).into_owned();
    match letter {
        "b" => {
            let (fingerprint, name) = text.split_once(' ')?;
            Some(Event::Begin(Identity { name: name.into(), fingerprint: fingerprint.parse().ok()? }))
        }
        "e" => Some(Event::End(text.parse().ok()?)),
        "d" => Some(Event::Done),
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
