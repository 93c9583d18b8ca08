//! How long it takes to start.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::harness::{Harness, Outcome, Side, begin_table, interpreted, or_dash, project, row, show_ratio};
use crate::measure::{median, show_bytes, show_seconds};

pub fn start(harness: &Harness) -> Outcome<()> {
    let hello = project("examples/hello.μ");
    let (empty, built) = (harness.build(&harness.save("()")?)?, harness.build(&hello)?);
    harness.race(&[built.side.clone(), interpreted(&hello)], &harness.save("")?, Some("Hello, world!"))?;
    let c = harness.build_c(&harness.save("int main(void) {}")?, &["-static"])?;
    let mut sides = vec![("`()`", empty.side.clone(), Some(&empty)), ("hello", built.side.clone(), Some(&built))];
    sides.push(("hello, interpreted", interpreted(&hello), None));
    sides.extend(c.clone().map(|c| ("An empty static C program", c, None)));
    let starts = harness.size(3, 300);
    let mut times = vec![Vec::new(); sides.len()];
    for _ in 0..starts {
        for ((_, side, _), times) in sides.iter().zip(&mut times) {
            // What ran before would otherwise decide how warm the caches are.
            time_to_exit(side)?;
            times.push(time_to_exit(side)?);
        }
    }
    let times: Vec<f64> = times.into_iter().map(median).collect();
    let base = c.and(times.last().copied());
    begin_table(
        "Start-up",
        &format!("From spawn to exit, the median of {starts}."),
        "Program | Time | ÷ C | Build | Executable",
    );
    for ((name, _, built), seconds) in sides.into_iter().zip(times) {
        let figures = [
            base.map(|base| show_ratio(seconds / base)),
            built.map(|built| show_seconds(built.seconds)),
            built.map(|built| show_bytes(built.bytes)),
        ];
        row([name.into(), show_seconds(seconds)].into_iter().chain(figures.map(or_dash)));
    }
    Ok(())
}

/// Without the `fork` that measuring memory needs, which would take longer than the program.
fn time_to_exit(side: &Side) -> Outcome<f64> {
    let started = Instant::now();
    let status = Command::new(&side[0]).args(&side[1..]).stdout(Stdio::null()).status()?;
    if status.success() { Ok(started.elapsed().as_secs_f64()) } else { Err(format!("{side:?} failed").into()) }
}
