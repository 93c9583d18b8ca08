//! A folder to work in, as a user at a shell would.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::{MUC, Run, run, scratch};

pub struct Folder(TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(scratch());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).expect("the folder is writable");
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect("the file exists")
    }

    /// The names in a folder within this one, sorted.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(name)).expect("the folder exists").flatten();
        let mut names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into()).collect();
        names.sort();
        names
    }

    /// A shell command in this folder, with `muc` on the path.
    pub fn command(&self, script: &str) -> Command {
        let ours = Path::new(MUC).parent().expect("muc is in a folder").display();
        // A program that never ends must fail its test, not hang it.
        let script = format!("ulimit -t 120; {script}");
        let mut command = Command::new("sh");
        command.args(["-ec", &script]).current_dir(self.0.path()).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command.env("PATH", format!("{ours}:{}", std::env::var("PATH").unwrap_or_default()));
        command
    }

    pub fn shell(&self, script: &str) -> Run {
        run(&mut self.command(script), "")
    }

    /// Each command with all that it printed, and its status unless that is 0.
    pub fn transcript(&self, scripts: &[&str]) -> String {
        let entry = |script: &&str| {
            let Run { status, stdout, stderr } = self.shell(script);
            let status = if status == Some(0) { String::new() } else { format!("[{}]\n", status.unwrap_or(-1)) };
            format!("$ {script}\n{stdout}{stderr}{status}")
        };
        scripts.iter().map(entry).collect::<Vec<String>>().join("\n")
    }
}
