//! Running `muc`, and the executables that it builds.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const MUC: &str = env!("CARGO_BIN_EXE_muc");

/// A path from the root of the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Run {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// The output of a run that must have succeeded.
    #[track_caller]
    pub fn success(&self) -> &str {
        assert_eq!(self.status, Some(0), "{self:#?}");
        &self.stdout
    }

    /// Asserts the exit status, and that standard error contains `message`.
    #[track_caller]
    pub fn assert_failure(&self, status: i32, message: &str) {
        assert!(
            self.status == Some(status) && self.stderr.contains(message),
            "wanted {status} and {message:?}: {self:#?}"
        );
    }

    /// A figure that `MU_STATS=1` printed.
    #[track_caller]
    pub fn statistic(&self, key: &str) -> u64 {
        let figure = self.stderr.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(": ")?.parse().ok());
        figure.unwrap_or_else(|| panic!("no {key} in {self:#?}"))
    }
}

pub fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Run {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("it starts");
    let (mut stdin, input) = (child.stdin.take().expect("it is piped"), input.as_ref());
    let output = std::thread::scope(|scope| {
        // A program may end without reading its input.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().expect("it ends")
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Run { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

pub fn muc(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(MUC);
    command.args(arguments);
    command
}

/// A program that has been built, and can be run both ways.
pub struct Built {
    pub source: PathBuf,
    pub executable: PathBuf,
    /// What the build wrote to standard error.
    pub warnings: String,
    /// A folder that lasts as long as this does.
    pub folder: TempDir,
}

impl Built {
    #[track_caller]
    pub fn from_file(source: impl Into<PathBuf>) -> Built {
        Built::new(source.into(), scratch())
    }

    /// The text is saved as `program.μ`.
    #[track_caller]
    pub fn from_text(text: impl AsRef<[u8]>) -> Built {
        let folder = scratch();
        let source = folder.path().join("program.μ");
        std::fs::write(&source, text).expect("the folder is writable");
        Built::new(source, folder)
    }

    #[track_caller]
    fn new(source: PathBuf, folder: TempDir) -> Built {
        let executable = folder.path().join("program");
        let build = run(muc(["build"]).arg(&source).arg("-o").arg(&executable), "");
        assert_eq!(build.success(), "");
        Built { source, executable, warnings: build.stderr, folder }
    }

    /// Arguments added to the command go to the program.
    pub fn compiled(&self) -> Command {
        Command::new(&self.executable)
    }

    /// Arguments added to the command go to the program.
    pub fn interpreted(&self) -> Command {
        let mut command = muc(["run", "--interpret"]);
        command.arg(&self.source).arg("--");
        command
    }

    /// Runs it compiled and interpreted, and asserts that the status and the output agree. Returns the compiled run.
    #[track_caller]
    pub fn both(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
        let compiled = run(self.compiled().args(arguments), &input);
        let interpreted = run(self.interpreted().args(arguments), &input);
        assert!(
            (compiled.status, &compiled.stdout) == (interpreted.status, &interpreted.stdout),
            "compiled: {compiled:#?}\ninterpreted: {interpreted:#?}"
        );
        compiled
    }

    /// Asserts that the compiled program needs no interpreter for this input.
    #[track_caller]
    pub fn assert_native(&self, arguments: &[&str], input: impl AsRef<[u8]>) {
        assert_eq!(run(self.compiled().args(arguments).env("MU_STATS", "1"), input).statistic("interpreted-steps"), 0);
    }
}

pub fn scratch() -> TempDir {
    tempfile::tempdir().expect("there is a temporary folder")
}
