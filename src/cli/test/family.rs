//! The processes that a test file starts.
//!
//! The runner adopts each one whose parent ends. So it finds them all, even those that leave their process group, and
//! the test stays in the terminal's group, where Ctrl-C reaches it.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::{fs, io};

use rustix::process::{self, Pid, Signal, WaitOptions};

use crate::signals;

pub struct Family {
    head: Pid,
    /// How the head ended.
    status: Option<ExitStatus>,
    /// The runner's children that are not of this family, or that it may not kill.
    spared: Vec<Pid>,
}

impl Family {
    pub fn start(command: &mut Command) -> io::Result<Family> {
        // An emulator may refuse, and then only the head can be ended.
        let _ = process::set_child_subreaper(Some(process::getpid()));
        let spared = children();
        let head = Pid::from_child(&signals::end_with_this_thread(command).spawn()?);
        Ok(Family { head, status: None, spared })
    }

    /// How the head ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        while let Ok(Some((ended, status))) = process::wait(WaitOptions::NOHANG) {
            if ended == self.head && self.status.is_none() {
                self.status = Some(ExitStatus::from_raw(status.as_raw()));
            }
        }
        self.status
    }

    /// Asks the head to write out what it has buffered, and to end.
    pub fn say_time_is_up(&mut self) {
        if self.status().is_none() {
            let _ = process::kill_process(self.head, Signal::TERM);
        }
    }

    /// Kills them all. When one is gone its children are the runner's, so this goes a generation at a time.
    pub fn end(&mut self) {
        let mut generation = if self.status().is_none() { vec![self.head] } else { Vec::new() };
        self.status.get_or_insert(ExitStatus::from_raw(libc::SIGKILL));
        loop {
            let (killed, refused): (Vec<Pid>, Vec<Pid>) =
                generation.iter().partition(|&&member| process::kill_process(member, Signal::KILL).is_ok());
            self.spared.extend(refused);
            for member in killed {
                let _ = rustix::io::retry_on_intr(|| process::waitpid(Some(member), WaitOptions::empty()));
            }
            generation = children();
            generation.retain(|child| !self.spared.contains(child));
            if generation.is_empty() {
                return;
            }
        }
    }
}

impl Drop for Family {
    /// What a program leaves running when it ends of its own accord is its own affair.
    fn drop(&mut self) {
        if self.status().is_none() {
            self.end();
        }
    }
}

/// Those of the runner. Not every kernel lists them in one file.
fn children() -> Vec<Pid> {
    let runner = process::getpid().as_raw_nonzero().to_string();
    let child = |entry: fs::DirEntry| {
        let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let status = fs::read(entry.path().join("stat")).ok()?;
        // The state and the parent follow the program's name, which is in parentheses and may hold any byte.
        let fields = status.rsplit(|&byte| byte == b')').next()?;
        if fields.split(|&byte| byte == b' ').nth(2)? == runner.as_bytes() { Some(id) } else { None }
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child).collect()
}
