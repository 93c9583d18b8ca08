//! Writing a result so that nothing is lost: a file is replaced whole or not at all, and never one that was read.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::fd::IntoRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use muc_compiler::source::Diagnostic;
use muc_runtime::os::{self, Errno};

use crate::signals::Delay;

const SOURCE_EXTENSIONS: [&str; 3] = ["μ", "mu_", "muu"];

/// As many as the kernel follows.
const MAX_LINKS: usize = 40;

pub enum Output {
    Standard,
    /// A device or a pipe, which is written to and not replaced.
    Stream(PathBuf),
    File(PathBuf),
}

impl Output {
    /// Refuses a path that leads to one of `inputs`, by whatever name or link.
    pub fn file(path: &Path, inputs: impl IntoIterator<Item = PathBuf>) -> Result<Output, Diagnostic> {
        let refuse = |message: String| Err(Diagnostic::error(message).with_help("choose another name with -o"));
        let Ok(existing) = fs::metadata(path) else {
            let target = link_target(path).map(Output::File);
            return target
                .map_or_else(|| refuse(format!("the output {} is a loop of symbolic links", path.display())), Ok);
        };
        if existing.is_dir() {
            return refuse(format!("the output {} is a folder", path.display()));
        }
        if !existing.is_file() {
            return Ok(Output::Stream(path.into()));
        }
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let is_same = |other: fs::Metadata| (other.dev(), other.ino()) == (existing.dev(), existing.ino());
        if inputs.into_iter().any(|input| fs::metadata(input).is_ok_and(is_same)) {
            return refuse(format!("the output {} would overwrite a source of this build", path.display()));
        }
        if is_source(&real) {
            return refuse(format!("the output {} would overwrite a μ source file", path.display()));
        }
        // These name a file that is already open, and whoever opened it would not see a replacement.
        if ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|open| path.starts_with(open)) {
            return Ok(Output::Stream(path.into()));
        }
        Ok(Output::File(if path.is_symlink() { real } else { path.into() }))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.write_with_mode(bytes, 0o666)
    }

    pub fn write_executable(&self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.write_with_mode(bytes, 0o777)
    }

    fn write_with_mode(&self, bytes: &[u8], mode: u32) -> Result<(), Diagnostic> {
        let (name, outcome) = match self {
            // Rust's own would give up on a pipe that does not block, and take a closed descriptor for success.
            Output::Standard => (Path::new("the output"), os::write_all(1, bytes).map_err(system_error)),
            Output::Stream(path) => {
                (&**path, File::options().append(true).open(path).and_then(|mut stream| stream.write_all(bytes)))
            }
            Output::File(path) => (&**path, replace(path, bytes, mode)),
        };
        match outcome {
            // Whoever closed the pipe has seen enough.
            Err(error) if error.kind() == ErrorKind::BrokenPipe && self.is_standard() => Ok(()),
            _ => outcome.map_err(|error| Diagnostic::error(format!("cannot write {}: {error}", name.display()))),
        }
    }

    fn is_standard(&self) -> bool {
        let (Output::Stream(path) | Output::File(path)) = self else { return true };
        let identity = |status: rustix::fs::Stat| (status.st_dev, status.st_ino);
        rustix::fs::stat(path).is_ok_and(|ours| rustix::fs::fstat(io::stdout()).map(identity) == Ok(identity(ours)))
    }
}

/// Whether its name is that of a μ source file.
pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| SOURCE_EXTENSIONS.iter().any(|known| extension == *known))
}

/// Where the links from `path` end, whether or not anything is there. `None` means that they do not.
fn link_target(path: &Path) -> Option<PathBuf> {
    let next = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS + 1).find(|step| !step.is_symlink())
}

fn system_error(Errno(number): Errno) -> io::Error {
    io::Error::from_raw_os_error(number as i32)
}

fn replace(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let _delay = Delay::begin();
    let mut builder = tempfile::Builder::new();
    builder.prefix(".muc-").permissions(Permissions::from_mode(mode));
    // Only the kind is kept, since the error would name a temporary file that the user never heard of.
    let mut file = builder.tempfile_in(path.parent().unwrap_or(path)).map_err(|error| match error.kind() {
        ErrorKind::NotFound => io::Error::other("its folder does not exist"),
        kind => kind.into(),
    })?;
    file.as_file_mut().write_all(bytes)?;
    let (file, temporary) = file.into_parts();
    // A network file system may report a full disk only now, and dropping the file would not tell.
    os::close(file.into_raw_fd() as u32).map_err(system_error)?;
    Ok(temporary.persist(path)?)
}
