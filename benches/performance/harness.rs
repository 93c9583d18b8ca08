//! Building and timing, for all sections.

use std::cell::Cell;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::Options;
use crate::measure::{Digest, measure, median};

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const MUC: &str = env!("CARGO_BIN_EXE_muc");

pub struct Harness {
    pub options: Options,
    /// The command of Chez Scheme, and its version.
    chez: Option<(&'static str, String)>,
    gcc: Option<String>,
    python: Option<String>,
    folder: TempDir,
    files: Cell<usize>,
}

/// A command line.
pub type Side = Vec<OsString>;

pub struct Built {
    pub side: Side,
    pub seconds: f64,
    pub bytes: u64,
}

pub struct Timing {
    pub seconds: f64,
    pub peak_bytes: u64,
}

impl Harness {
    pub fn new(options: Options) -> Outcome<Harness> {
        // Other Schemes are called `scheme` too, but do not answer with a bare number.
        let chez = ["chezscheme", "chez", "scheme"].into_iter().find_map(|name| {
            Some((name, version_of(name, "--version").filter(|text| text.starts_with(|c: char| c.is_ascii_digit()))?))
        });
        let (gcc, python) = (version_of("gcc", "-dumpfullversion"), version_of("python3", "--version"));
        Ok(Harness { options, chez, gcc, python, folder: tempfile::tempdir()?, files: Cell::new(0) })
    }

    pub fn describe_machine(&self) -> String {
        let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        format!(
            "{}, {} cores; {}; {}; {}. Times are medians of {} rounds, with the sides run in turn.{}",
            model.map_or(std::env::consts::ARCH, |(_, name)| name),
            std::thread::available_parallelism().map_or(1, usize::from),
            self.chez.as_ref().map_or("no Chez Scheme (Debian: `apt install chezscheme`)".into(), |(_, version)| {
                format!("Chez Scheme {version} at `--optimize-level 3`")
            }),
            self.gcc
                .as_ref()
                .map_or("no gcc (Debian: `apt install gcc`)".into(), |version| format!("gcc {version} `-O2`")),
            self.python.as_deref().unwrap_or("no Python"),
            self.options.rounds,
            if self.options.quick { " This is a quick run on small inputs, so the figures mean nothing." } else { "" },
        )
    }

    pub fn wants(&self, name: &str) -> bool {
        name.contains(&self.options.only)
    }

    pub fn size<T>(&self, quick: T, full: T) -> T {
        if self.options.quick { quick } else { full }
    }

    pub fn new_path(&self) -> PathBuf {
        self.folder.path().join(self.files.replace(self.files.get() + 1).to_string())
    }

    pub fn save(&self, content: impl AsRef<[u8]>) -> Outcome<PathBuf> {
        let path = self.new_path();
        fs::write(&path, content)?;
        Ok(path)
    }

    pub fn build(&self, source: &Path) -> Outcome<Built> {
        let executable = self.new_path();
        let command = vec![MUC.into(), "build".into(), source.into(), "-o".into(), executable.clone().into()];
        let seconds = self.race(&[command], &self.save("")?, Some(""))?[0].seconds;
        Ok(Built { seconds, bytes: fs::metadata(&executable)?.len(), side: vec![executable.into()] })
    }

    /// `None` without gcc, or without such a file.
    pub fn build_c(&self, source: &Path, flags: &[&str]) -> Outcome<Option<Side>> {
        if self.gcc.is_none() || !source.exists() {
            return Ok(None);
        }
        let executable = self.new_path();
        let status =
            Command::new("gcc").args(["-O2", "-xc"]).args(flags).arg(source).arg("-o").arg(&executable).status()?;
        if status.success() { Ok(Some(vec![executable.into()])) } else { Err(format!("gcc refused {source:?}").into()) }
    }

    pub fn chez(&self, source: &Path) -> Option<Side> {
        let words = [self.chez.as_ref()?.0, "--optimize-level", "3", "--program"];
        Some(words.map(OsString::from).into_iter().chain([source.into()]).collect())
    }

    /// Python ignores its variables here, since one of them could turn its buffering off.
    pub fn python(&self, source: &Path) -> Option<Side> {
        self.python.as_ref().map(|_| vec!["python3".into(), "-I".into(), source.into()])
    }

    /// Runs the sides in turn, round after round. All must print the same, which must be `answer` if that is given.
    pub fn race(&self, sides: &[Side], input: &Path, answer: Option<&str>) -> Outcome<Vec<Timing>> {
        let (mut runs, mut first): (Vec<Vec<_>>, Option<Digest>) = (sides.iter().map(|_| Vec::new()).collect(), None);
        for _ in 0..self.size(1, self.options.rounds) {
            for (side, runs) in sides.iter().zip(&mut runs) {
                let run = measure(Command::new(&side[0]).args(&side[1..]).stdin(File::open(input)?))?;
                let printed = String::from_utf8_lossy(&run.output.start);
                let agrees = *first.get_or_insert_with(|| run.output.clone()) == run.output;
                if !run.status.success() || !agrees || answer.is_some_and(|answer| printed.trim_end() != answer) {
                    let wanted = answer.unwrap_or("what the other sides print");
                    return Err(format!("{side:?} gave {printed:?} ({}), not {wanted}", run.status).into());
                }
                runs.push(run);
            }
        }
        let timings = runs.into_iter().map(|runs| Timing {
            seconds: median(runs.iter().map(|run| run.seconds)),
            peak_bytes: runs.iter().map(|run| run.peak_bytes).max().unwrap_or_default(),
        });
        Ok(timings.collect())
    }

    /// Like `race`, less each side's time on a small input, so that starting up and loading do not count.
    pub fn race_net(&self, sides: &[Side], [small, large]: [(&str, &str); 2]) -> Outcome<Vec<Timing>> {
        let base = self.race(sides, &self.save(small.0)?, Some(small.1))?;
        if self.options.quick {
            return Ok(base);
        }
        let full = self.race(sides, &self.save(large.0)?, Some(large.1))?;
        let net = |(full, base): (Timing, Timing)| Timing { seconds: (full.seconds - base.seconds).max(1e-4), ..full };
        Ok(full.into_iter().zip(base).map(net).collect())
    }
}

pub fn interpreted(source: &Path) -> Side {
    vec![MUC.into(), "run".into(), "--interpret".into(), source.into(), "--".into()]
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The rows of a file of tab-separated values, without its header.
pub fn read_table<const COLUMNS: usize>(path: &str) -> Outcome<Vec<[String; COLUMNS]>> {
    let row = |line: &str| line.split('\t').map(String::from).collect::<Vec<_>>().try_into();
    let rows: Result<_, _> = fs::read_to_string(project(path))?.lines().skip(1).map(row).collect();
    Ok(rows.map_err(|row| format!("{path} has the row {row:?}"))?)
}

/// Starts a Markdown table. `columns` are separated by ` | `.
pub fn begin_table(title: &str, note: &str, columns: &str) {
    println!("\n## {title}\n\n{note}\n\n| {columns} |\n|---|{}", "--:|".repeat(columns.matches(" | ").count()));
}

pub fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<String>>().join(" | "));
}

pub fn show_ratio(ratio: f64) -> String {
    format!("{ratio:.*}", if ratio < 10.0 { 2 } else { 0 })
}

/// `None` if there are no ratios.
pub fn summary(ratios: &[f64]) -> Option<String> {
    let worst = ratios.iter().copied().reduce(f64::max)?;
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    Some(format!("geometric mean {mean:.2}, worst {worst:.2}"))
}

pub fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "–".into())
}

fn version_of(program: &str, flag: &str) -> Option<String> {
    let output = Command::new(program).arg(flag).stdin(Stdio::null()).output().ok()?;
    Some(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim().into())
}
