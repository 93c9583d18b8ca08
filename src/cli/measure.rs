//! The time and the peak memory of one run of a command. `cargo bench` uses this too.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;

const KEPT_BYTES: usize = 1 << 10;

pub struct Measurement {
    pub seconds: f64,
    pub peak_bytes: u64,
    pub status: ExitStatus,
    pub output: Digest,
}

/// Enough of an output of any size to compare it, and to show how it starts.
#[derive(Clone, PartialEq, Eq)]
pub struct Digest {
    pub start: Vec<u8>,
    hash: u64,
}

/// The kernel counts what this process has in memory now towards the child's peak, so the caller must stay small.
pub fn measure(command: &mut Command) -> io::Result<Measurement> {
    // SAFETY: the hook does nothing. It makes Rust use `fork`; with `vfork` our own past peak would count too.
    unsafe { command.pre_exec(|| Ok(())) };
    let started = Instant::now();
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let output = digest(child.stdout.take().expect("it is piped"))?;
    // SAFETY: zeros are a valid `rusage`.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: both pointers are to locals of the right types.
    if unsafe { libc::wait4(child.id() as i32, &raw mut status, 0, &raw mut usage) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let (seconds, peak_bytes) = (started.elapsed().as_secs_f64(), usage.ru_maxrss as u64 * 1024);
    Ok(Measurement { seconds, peak_bytes, status: ExitStatus::from_raw(status), output })
}

pub fn median(figures: impl IntoIterator<Item = f64>) -> f64 {
    let mut sorted: Vec<f64> = figures.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

pub fn show_seconds(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{seconds:.2} s"),
        0.01.. => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{:.2} ms", seconds * 1e3),
    }
}

pub fn show_bytes(bytes: u64) -> String {
    match bytes {
        ..0x10_0000 => format!("{} KiB", bytes.div_ceil(1024)),
        _ => format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)),
    }
}

fn digest(mut stream: impl Read) -> io::Result<Digest> {
    let (mut start, mut hasher, mut buffer) = (Vec::new(), DefaultHasher::new(), vec![0; 1 << 16]);
    loop {
        let count = stream.read(&mut buffer)?;
        if count == 0 {
            return Ok(Digest { start, hash: hasher.finish() });
        }
        start.extend(&buffer[..count.min(KEPT_BYTES - start.len())]);
        hasher.write(&buffer[..count]);
    }
}
