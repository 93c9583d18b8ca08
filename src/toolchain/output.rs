//! Writing a result so that nothing is lost: a file is replaced whole or not at all, and never one that was read.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use muc_compiler::source::Diagnostic;

use crate::signals::Delay;

const SOURCE_EXTENSIONS: [&str; 3] = ["μ", "mu_", "muu"];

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
        let Ok(existing) = fs::metadata(path) else { return Ok(Output::File(path.into())) };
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
        if real.extension().is_some_and(|extension| SOURCE_EXTENSIONS.iter().any(|known| extension == *known)) {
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
            Output::Standard => {
                (Path::new("the output"), io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()))
            }
            Output::Stream(path) => {
                (&**path, File::options().append(true).open(path).and_then(|mut stream| stream.write_all(bytes)))
            }
            Output::File(path) => (&**path, replace(path, bytes, mode)),
        };
        match outcome {
            // Whoever closed the pipe has seen enough.
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Diagnostic::error(format!("cannot write {}: {error}", name.display())))
            }
            _ => Ok(()),
        }
    }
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
    Ok(file.into_temp_path().persist(path)?)
}
