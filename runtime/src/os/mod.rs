//! Linux, by system calls alone: executables link no C library.

pub mod cgroup;
mod memory;
#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
pub(crate) mod processor;
mod region;

use alloc::format;
use alloc::string::String;
use core::ffi::CStr;

pub use memory::{GRANULE, Mapping};
use processor::{call, system_call};
pub use region::{Allowance, HUGE_PAGE_BYTES, Region, Request, fit_address_space};

/// The system's error number.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Errno(pub u32);

impl Errno {
    pub const INTERRUPTED: Errno = Errno(4);
    pub const BAD_HANDLE: Errno = Errno(9);
    const WOULD_BLOCK: Errno = Errno(11);
    pub const OUT_OF_MEMORY: Errno = Errno(12);
    pub const INVALID: Errno = Errno(22);
    pub const TOO_MANY_FILES: Errno = Errno(24);
    pub const BROKEN_PIPE: Errno = Errno(32);

    pub fn describe(self) -> String {
        String::from(match self.0 {
            1 => "operation not permitted",
            2 => "no such file or directory",
            4 => "interrupted",
            5 => "input/output error",
            9 => "the handle is not open for this",
            12 => "out of memory",
            13 => "permission denied",
            20 => "not a directory",
            21 => "is a directory",
            22 => "invalid argument",
            24 => "too many open files",
            27 => "file too large",
            28 => "no space left on device",
            30 => "read-only file system",
            32 => "broken pipe",
            36 => "file name too long",
            40 => "too many symbolic links",
            122 => "disk quota exceeded",
            other => return format!("system error {other}"),
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Mode {
    Read,
    Write,
    Append,
}

/// # Safety
/// The arguments must be what system call `number` expects.
pub(crate) unsafe fn checked_call(number: usize, arguments: [usize; 6]) -> Result<usize, Errno> {
    // SAFETY: the caller's promise.
    match unsafe { system_call(number, arguments) } {
        error @ -4095..0 => Err(Errno(-error as u32)),
        result => Ok(result as usize),
    }
}

pub fn open(path: &[u8], mode: Mode) -> Result<u32, Errno> {
    let terminated = [path, &[0]].concat();
    let whole = CStr::from_bytes_until_nul(&terminated).ok().filter(|text| text.count_bytes() == path.len());
    open_c_path(whole.ok_or(Errno::INVALID)?, mode)
}

fn open_c_path(path: &CStr, mode: Mode) -> Result<u32, Errno> {
    const CURRENT_FOLDER: usize = -100_isize as usize;
    const CLOSE_ON_EXEC: usize = 0o2000000;
    const WRITE_OR_CREATE: usize = 0o101;
    let flags = match mode {
        Mode::Read => 0,
        Mode::Write => WRITE_OR_CREATE | 0o1000,
        Mode::Append => WRITE_OR_CREATE | 0o2000,
    };
    let arguments = [CURRENT_FOLDER, path.as_ptr() as usize, flags | CLOSE_ON_EXEC, 0o666, 0, 0];
    // SAFETY: the path ends in a NUL and outlives the call.
    unsafe { checked_call(call::OPENAT, arguments) }.map(|descriptor| descriptor as u32)
}

/// Fills each of the descriptors 0, 1 and 2 that is closed, so that no file gets its number. Using it still fails.
pub fn occupy_standard_descriptors() {
    const GET_FLAGS: usize = 1;
    const READ_ONLY: usize = 0;
    const WRITE_ONLY: usize = 1;
    for descriptor in 0..3 {
        // Each is opened in the direction that it is not used in. A folder will do where there is no /dev.
        let choices = [(c"/dev/null", WRITE_ONLY), (c"/", READ_ONLY)];
        for (path, flags) in &choices[descriptor.min(1)..] {
            // SAFETY: the path ends in a NUL. A new descriptor is the lowest that is free, which is this one.
            unsafe {
                if checked_call(call::FCNTL, [descriptor, GET_FLAGS, 0, 0, 0, 0]).is_ok() {
                    break;
                }
                let _ = checked_call(call::OPENAT, [0, path.as_ptr() as usize, *flags, 0, 0, 0]);
            }
        }
    }
}

pub fn close(descriptor: u32) -> Result<(), Errno> {
    // SAFETY: no memory is involved.
    unsafe { checked_call(call::CLOSE, [descriptor as usize, 0, 0, 0, 0, 0]) }.map(drop)
}

/// Waits for input. A signal ends the wait with [`Errno::INTERRUPTED`], so that the caller can decide what it means.
pub fn read(descriptor: u32, buffer: &mut [u8]) -> Result<usize, Errno> {
    let arguments = [descriptor as usize, buffer.as_mut_ptr() as usize, buffer.len(), 0, 0, 0];
    loop {
        // SAFETY: the buffer is writable for its length.
        match unsafe { checked_call(call::READ, arguments) } {
            Err(Errno::WOULD_BLOCK) => wait_until_ready(descriptor, 1),
            outcome => return outcome,
        }
    }
}

pub fn write_all(descriptor: u32, mut bytes: &[u8]) -> Result<(), Errno> {
    while !bytes.is_empty() {
        // SAFETY: the bytes are readable for their length.
        match unsafe { checked_call(call::WRITE, [descriptor as usize, bytes.as_ptr() as usize, bytes.len(), 0, 0, 0]) }
        {
            Ok(written) => bytes = &bytes[written..],
            Err(Errno::INTERRUPTED) => {}
            Err(Errno::WOULD_BLOCK) => wait_until_ready(descriptor, 4),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn wait_until_ready(descriptor: u32, events: u32) {
    let mut request = [descriptor, events];
    // SAFETY: `request` has the layout of one `pollfd`. A failure shows again in the retried call.
    let _ = unsafe { checked_call(call::PPOLL, [request.as_mut_ptr() as usize, 1, 0, 0, 0, 0]) };
}

pub fn is_terminal(descriptor: u32) -> bool {
    const GET_TERMINAL_SETTINGS: usize = 0x5401;
    let mut settings = [0_u32; 16];
    let arguments = [descriptor as usize, GET_TERMINAL_SETTINGS, settings.as_mut_ptr() as usize, 0, 0, 0];
    // SAFETY: `settings` is larger than a `termios`.
    unsafe { checked_call(call::IOCTL, arguments) }.is_ok()
}

pub fn monotonic_nanoseconds() -> u64 {
    let mut time = [0_u64; 2];
    // SAFETY: `time` has the layout of a `timespec`. The monotonic clock always exists.
    let _ = unsafe { checked_call(call::CLOCK_GETTIME, [1, time.as_mut_ptr() as usize, 0, 0, 0, 0]) };
    time[0] * 1_000_000_000 + time[1]
}

pub fn random_seed() -> u64 {
    let mut seed = monotonic_nanoseconds();
    // SAFETY: `seed` is writable for 8 bytes. If the call fails, the clock will do.
    let _ = unsafe { checked_call(call::GETRANDOM, [&raw mut seed as usize, 8, 0, 0, 0, 0]) };
    seed
}

pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: no memory is involved.
        let _ = unsafe { checked_call(call::EXIT_GROUP, [status.into(), 0, 0, 0, 0, 0]) };
    }
}
