//! `muc bench`.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use muc_compiler::source::Diagnostic;
use muc_runtime::fault::FAULT_STATUS;
use serde_json::json;

use super::arguments::Bench;
use super::measure::{Measurement, measure, median, show_bytes, show_seconds};
use super::{FAILURE_STATUS, memory_file, terminal};
use crate::toolchain::Output;

/// Without `--runs`, a side stops at this many runs or after this many seconds.
const USUAL_RUNS: usize = 10;
const USUAL_SECONDS: f64 = 1.0;

/// This very program, even if its file has been replaced since it started.
const MUC: &str = "/proc/self/exe";

struct Side {
    seconds: f64,
    peak_bytes: u64,
    runs: Vec<Measurement>,
}

pub fn bench(Bench { file, input, runs, json, arguments }: Bench) -> Result<u8, Diagnostic> {
    let (input, executable) = (rereadable(input.as_deref())?, memory_file::create()?);
    let started = Instant::now();
    if !build(&file, &executable).map_err(cannot_measure)? {
        return Ok(FAILURE_STATUS);
    }
    let build_seconds = started.elapsed().as_secs_f64();
    let executable_bytes = executable.metadata().map_err(cannot_measure)?.len();
    let compiled =
        run_side("compiled", Command::new(memory_file::path_of(&executable)).args(&arguments), &input, runs)?;
    let mut interpreter = Command::new(MUC);
    interpreter.args(["run", "--interpret", "--"]).arg(&file).args(&arguments);
    let interpreted = run_side("interpreted", &mut interpreter, &input, runs)?;
    check_agreement(&compiled, &interpreted)?;
    let speed_up = interpreted.seconds / compiled.seconds;
    let text = if json {
        let side =
            |side: &Side| json!({"seconds": side.seconds, "peak_bytes": side.peak_bytes, "runs": side.runs.len()});
        let result = json!({
            "file": file.to_string_lossy(),
            "build": {"seconds": build_seconds, "executable_bytes": executable_bytes},
            "compiled": side(&compiled),
            "interpreted": side(&interpreted),
            "speed_up": speed_up,
        });
        format!("{result:#}\n")
    } else {
        let row = |name: &str, Side { seconds, peak_bytes, runs }: &Side| {
            format!("{name:12}{:>10}{:>14}{:>6}\n", show_seconds(*seconds), show_bytes(*peak_bytes), runs.len())
        };
        format!(
            "{:12}{:>10}{:>14}{:>6}\n{}{}\nspeed-up: {speed_up:.1}×; the outputs agree\nbuild: {}, {}\n",
            "",
            "time",
            "peak memory",
            "runs",
            row("compiled", &compiled),
            row("interpreted", &interpreted),
            show_seconds(build_seconds),
            show_bytes(executable_bytes),
        )
    };
    Output::Standard.write(text.as_bytes()).map(|()| 0)
}

/// Builds in another process, since the compiler's memory would count towards the program's peak.
fn build(source: &Path, executable: &File) -> io::Result<bool> {
    let mut command = Command::new(MUC);
    Ok(command.args(["build", "-o", "-", "--"]).arg(source).stdout(executable.try_clone()?).status()?.success())
}

/// The input as a file that every run can read from its start, even if it came from a pipe.
fn rereadable(path: Option<&Path>) -> Result<File, Diagnostic> {
    let mut copy = memory_file::create()?;
    let Some(path) = path else { return Ok(copy) };
    let opened = File::open(path)
        .and_then(|mut file| if path.is_file() { Ok(file) } else { io::copy(&mut file, &mut copy).map(|_| copy) });
    opened.map_err(|error| Diagnostic::error(format!("cannot read {}: {error}", path.display())))
}

fn run_side(name: &str, command: &mut Command, mut input: &File, wanted: Option<u32>) -> Result<Side, Diagnostic> {
    let (mut runs, started) = (Vec::<Measurement>::new(), Instant::now());
    while match wanted {
        Some(count) => runs.len() < count as usize,
        None => runs.is_empty() || (runs.len() < USUAL_RUNS && started.elapsed().as_secs_f64() < USUAL_SECONDS),
    } {
        terminal::progress(&format!("running it {name}: run {}", runs.len() + 1));
        let errors = memory_file::create()?;
        let run = input
            .rewind()
            .and_then(|()| measure(command.stdin(input.try_clone()?).stderr(errors.try_clone()?)))
            .map_err(cannot_measure);
        terminal::progress("");
        runs.push(require_no_fault(name, run?, errors)?);
    }
    let peak_bytes = runs.iter().map(|run| run.peak_bytes).max().unwrap_or_default();
    Ok(Side { seconds: median(runs.iter().map(|run| run.seconds)), peak_bytes, runs })
}

fn require_no_fault(name: &str, run: Measurement, mut errors: File) -> Result<Measurement, Diagnostic> {
    if run.status.code().is_some_and(|status| status != i32::from(FAULT_STATUS)) {
        return Ok(run);
    }
    let mut said = Vec::new();
    errors.rewind().and_then(|()| errors.read_to_end(&mut said)).map_err(cannot_measure)?;
    let last_line = String::from_utf8_lossy(&said).lines().last().map(|line| format!("\n{line}")).unwrap_or_default();
    Err(Diagnostic::error(format!("the {name} program failed ({}){last_line}", run.status)))
}

fn check_agreement(compiled: &Side, interpreted: &Side) -> Result<(), Diagnostic> {
    let first = &compiled.runs[0];
    let show = |run: &Measurement| {
        let start: String = String::from_utf8_lossy(&run.output.start).chars().take(60).collect();
        format!("{}, and output that starts {start:?}", run.status)
    };
    for (name, side) in [("compiled again", compiled), ("interpreted", interpreted)] {
        if let Some(other) = side.runs.iter().find(|run| run.status != first.status || run.output != first.output) {
            let message = format!("the outputs do not agree\ncompiled: {}\n{name}: {}", show(first), show(other));
            return Err(
                Diagnostic::error(message).with_help("does it read the clock, random numbers or a file that changes?")
            );
        }
    }
    Ok(())
}

fn cannot_measure(error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot run the program: {error}"))
}
