//! What signals do to the `muc` command. A program that uses the library keeps its own handlers.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};
use std::{io, mem, ptr};

use libc::c_int;

static DELAYS: AtomicUsize = AtomicUsize::new(0);
/// The signal that arrived during a delay, or 0.
static PENDING: AtomicI32 = AtomicI32::new(0);
/// The process that is being waited for, or 0.
static CHILD: AtomicI32 = AtomicI32::new(0);

/// While one of these exists, a signal that would end `muc` waits, so that temporary files can be removed first.
pub struct Delay(());

impl Delay {
    pub fn begin() -> Delay {
        DELAYS.fetch_add(1, SeqCst);
        Delay(())
    }

    /// Waits for `child`, and kills it if `muc` is to end.
    pub fn wait(&self, mut child: Child) -> io::Result<ExitStatus> {
        CHILD.store(child.id() as i32, SeqCst);
        if PENDING.load(SeqCst) != 0 {
            child.kill()?;
        }
        let status = child.wait();
        CHILD.store(0, SeqCst);
        status
    }
}

impl Drop for Delay {
    fn drop(&mut self) {
        if DELAYS.fetch_sub(1, SeqCst) == 1 && PENDING.load(SeqCst) != 0 {
            end_by(PENDING.load(SeqCst));
        }
    }
}

pub fn install() {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // Under `nohup`, or in the background, it is to stay ignored.
        if set_action(signal, on_request_to_end as *const () as usize) == libc::SIG_IGN {
            set_action(signal, libc::SIG_IGN);
        }
    }
    // Passing the limit on file size is then an error of the write.
    set_action(libc::SIGXFSZ, libc::SIG_IGN);
    // If this is inherited as ignored, the kernel discards the linker's exit status.
    set_action(libc::SIGCHLD, libc::SIG_DFL);
}

/// Has the kernel kill the process that `command` starts when this thread ends, however that happens.
pub fn end_with_this_thread(command: &mut Command) -> &mut Command {
    // SAFETY: the hook makes one system call, which involves no memory.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        })
    }
}

/// Calls `handler` on Ctrl-C, and breaks off a read that is waiting.
pub fn on_interrupt(handler: extern "C" fn(c_int)) {
    set_action(libc::SIGINT, handler as usize);
}

/// Has `SIGTERM` only set the flag that this gives, and break off a read that is waiting.
pub fn note_termination() -> &'static AtomicBool {
    static IS_ASKED: AtomicBool = AtomicBool::new(false);
    extern "C" fn note(_: c_int) {
        IS_ASKED.store(true, SeqCst);
    }
    set_action(libc::SIGTERM, note as *const () as usize);
    &IS_ASKED
}

extern "C" fn on_request_to_end(signal: c_int) {
    PENDING.store(signal, SeqCst);
    match (DELAYS.load(SeqCst), CHILD.load(SeqCst)) {
        (0, _) => end_by(signal),
        (_, 0) => {}
        // SAFETY: no memory is involved.
        (_, child) => _ = unsafe { libc::kill(child, libc::SIGKILL) },
    }
}

/// The shell must see that it was the signal, to stop a loop or a script.
fn end_by(signal: c_int) {
    set_action(signal, libc::SIG_DFL);
    // SAFETY: no memory is involved.
    unsafe { libc::raise(signal) };
}

/// Returns the action that it replaces.
fn set_action(signal: c_int, action: libc::sighandler_t) -> libc::sighandler_t {
    // SAFETY: zeros are a valid `sigaction`, and our handlers do only what is allowed in a handler.
    unsafe {
        let mut old: libc::sigaction = mem::zeroed();
        let new = libc::sigaction { sa_sigaction: action, ..old };
        libc::sigaction(signal, ptr::from_ref(&new), &raw mut old);
        old.sa_sigaction
    }
}
