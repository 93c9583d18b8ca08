//! Linking with the system's C compiler, which knows where the C library is and all that C's objects may need.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, Stdio};

use muc_compiler::source::Diagnostic;
use muc_compiler::{Options, Target};
use tempfile::TempDir;

use super::link::{Linker, UNDEFINED_HELP, unreadable};
use super::{inspect, linker};
use crate::signals::Delay;

/// Tried in turn when `TMPDIR` cannot be written to.
const OTHER_TEMPORARY_FOLDERS: [&str; 4] = ["/tmp", "/var/tmp", "/dev/shm", "."];

/// The runtime has small, slow stand-ins for these. The C library's own must be taken before the linker sees those.
const C_FUNCTIONS: [&str; 6] = ["memcpy", "memmove", "memset", "memcmp", "bcmp", "strlen"];

const MAX_QUOTED_LINES: usize = 20;

impl Linker {
    pub(super) fn link_with_c(&self, object: &[u8], runtime: &[u8], options: &Options) -> Result<Vec<u8>, Diagnostic> {
        let runtime = if options.has_line_tables { runtime } else { &linker::without_unwind_tables(runtime) };
        let mut executable = match self.run(object, runtime, options, false) {
            // Large arrays in their usual place can put the end of the data out of the C library's reach.
            Err(error) if error.message.contains(".lbss") => self.run(object, runtime, options, true)?,
            outcome => outcome?,
        };
        if self.objects.is_empty() {
            return Ok(executable);
        }
        if let Some(need) = inspect::need_for_libc(&executable).filter(|_| !options.links_libc) {
            return Err(Diagnostic::error(format!("an object given to --link has {need}, which needs the C library"))
                .with_help("add --libc"));
        }
        if inspect::overlaps_heap(&executable) || (options.links_libc && inspect::ends_near_heap(&executable)) {
            executable = self.run(object, runtime, options, true)?;
        }
        if inspect::overlaps_heap(&executable) {
            let room = inspect::RESERVED.start >> 20;
            return Err(Diagnostic::error(format!(
                "the static data given to --link reaches beyond {room} MiB, where the heap is"
            ))
            .with_help("allocate the largest arrays at run time, or on x86-64 compile with -mcmodel=medium"));
        }
        Ok(executable)
    }

    /// With `ends_beyond_heap`, the static data ends above the heap's addresses, and so C's own heap starts there.
    fn run(
        &self,
        object: &[u8],
        runtime: &[u8],
        options: &Options,
        ends_beyond_heap: bool,
    ) -> Result<Vec<u8>, Diagnostic> {
        let delay = Delay::begin();
        let scratch =
            scratch_with([("program.o", object), ("runtime.o", runtime), ("far.ld", far_section().as_bytes())])?;
        let (executable, log) = (scratch.path().join("program"), scratch.path().join("log"));
        let mut command = self.command(scratch.path(), options)?;
        if ends_beyond_heap {
            command.arg("-T").arg(scratch.path().join("far.ld"));
        }
        let name = Path::new(command.get_program()).display().to_string();
        // With a pipe, we would wait for the linker's own children after it was killed.
        let messages = File::create(&log).and_then(|file| Ok((file.try_clone()?, file)));
        let status = messages
            .and_then(|(out, err)| command.arg("-o").arg(&executable).stdout(out).stderr(err).spawn())
            .and_then(|child| delay.wait(child))
            .map_err(|error| self.cannot_start(&name, error, options.target))?;
        if !status.success() {
            let said = String::from_utf8_lossy(&fs::read(&log).unwrap_or_default())
                .replace(&format!("{}/", scratch.path().display()), "");
            return Err(failure(&format!("the linker `{name}` failed ({status})"), &said, options));
        }
        let bytes = fs::read(&executable).ok().filter(|bytes| !bytes.is_empty());
        bytes.ok_or_else(|| Diagnostic::error(format!("the linker `{name}` wrote no executable")))
    }

    fn command(&self, scratch: &Path, options: &Options) -> Result<Command, Diagnostic> {
        let mut command = Command::new(self.program.clone().unwrap_or_else(|| usual_linker(options.target).0.into()));
        command.stdin(Stdio::null()).env("TMPDIR", scratch);
        command.args(["-static", "-no-pie", "-Wl,--gc-sections", "-Wl,-z,noexecstack", "-Wl,--build-id=sha1"]);
        command.args(match (self.strips, options.has_line_tables) {
            (true, _) => Some("-Wl,--strip-all"),
            // The runtime brings some debug information along from Rust's precompiled `core`.
            (false, false) => Some("-Wl,--strip-debug"),
            (false, true) => None,
        });
        command.arg(scratch.join("program.o"));
        if !options.links_libc {
            command.arg(scratch.join("runtime.o"));
        }
        for object in &self.objects {
            File::open(object).map_err(|error| unreadable(object, error))?;
            // A name that starts with `-` or `@` would mean something else.
            command.arg(Path::new(".").join(object));
        }
        if options.links_libc {
            command.args(C_FUNCTIONS.map(|name| format!("-Wl,-u,{name}")));
            command.args(["-Wl,--start-group", "-lm", "-lgcc", "-lgcc_eh", "-lc", "-Wl,--end-group"]);
            command.arg(scratch.join("runtime.o"));
        } else {
            command.arg("-nostdlib").args((!self.objects.is_empty()).then_some("-lgcc"));
        }
        Ok(command)
    }

    fn cannot_start(&self, name: &str, error: io::Error, target: Target) -> Diagnostic {
        if error.kind() != ErrorKind::NotFound {
            return Diagnostic::error(format!("cannot run the linker `{name}`: {error}"));
        }
        Diagnostic::error(format!("the linker `{name}` was not found")).with_help(match self.program {
            Some(_) => "--linker takes one program, a C compiler such as gcc or clang".into(),
            None => format!(
                "--link and --libc need a C compiler for {}: install one (Debian: `apt install {}`), or name one with --linker",
                target.triple(),
                usual_linker(target).1
            ),
        })
    }
}

/// An addition to the linker's script: a last section above the heap, with the large arrays of `-mcmodel=medium` in it.
fn far_section() -> String {
    let (address, content) = (inspect::RESERVED.end, "*(.lbss .lbss.* LARGE_COMMON) . += 1;");
    format!("SECTIONS {{ .mu_far {address:#x} : {{ {content} }} }} INSERT AFTER .comment;\n")
}

/// The program, and the Debian package that has it.
fn usual_linker(target: Target) -> (&'static str, &'static str) {
    match target {
        _ if target == Target::host() => ("cc", "gcc"),
        Target::X86_64 => ("x86_64-linux-gnu-gcc", "gcc-x86-64-linux-gnu"),
        Target::Aarch64 => ("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu"),
    }
}

/// A new folder that holds `files`, in the first place that takes them.
fn scratch_with(files: [(&str, &[u8]); 3]) -> Result<TempDir, Diagnostic> {
    let fill = |parent: &Path| -> io::Result<TempDir> {
        let folder = tempfile::Builder::new().prefix("muc-").tempdir_in(parent)?;
        files.iter().try_for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes))?;
        Ok(folder)
    };
    let usual = std::env::temp_dir();
    fill(&usual).or_else(|error| {
        OTHER_TEMPORARY_FOLDERS.iter().find_map(|other| fill(Path::new(other)).ok()).ok_or_else(|| {
            Diagnostic::error(format!("cannot write temporary files in {}: {error}", usual.display()))
                .with_help("set TMPDIR to a writable folder that has room")
        })
    })
}

fn failure(headline: &str, said: &str, options: &Options) -> Diagnostic {
    let lines: Vec<&str> = [headline].into_iter().chain(said.lines().take(MAX_QUOTED_LINES)).collect();
    let error = Diagnostic::error(lines.join("\n"));
    if options.foreign.is_empty() || !said.contains("undefined") {
        return error;
    }
    error.with_help(UNDEFINED_HELP)
}
