//! Reading and writing a byte at a time.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use crate::harness::{Harness, Outcome, Side, begin_table, or_dash, project, row, show_ratio};
use crate::measure::{show_bytes, show_seconds};

pub fn streams(harness: &Harness) -> Outcome<()> {
    let megabytes = harness.size(1, 100);
    begin_table(
        "Streams",
        &format!(
            "{megabytes} MB of text on standard input, against the same loop in C with `getc_unlocked` and `putc_unlocked`."
        ),
        "Program | μ | C | μ ÷ C | Memory",
    );
    let text = write_text(harness, megabytes * 1_000_000)?;
    for (name, source) in [("copy", "benches/streams/copy.μ"), ("wc", "examples/wc.μ")] {
        let c = harness.build_c(&project(&format!("benches/streams/{name}.c")), &[])?;
        let sides: Vec<Side> = [harness.build(&project(source))?.side].into_iter().chain(c).collect();
        let peak_bytes = harness.race(&sides, &text, None)?[0].peak_bytes;
        // The outputs agree. Now they are discarded, so that reading them does not set the pace.
        let silent = |side: &Side| {
            ["sh", "-c", "exec \"$0\" >/dev/null"].map(Into::into).into_iter().chain(side.clone()).collect()
        };
        let times = harness.race(&sides.iter().map(silent).collect::<Vec<Side>>(), &text, Some(""))?;
        let (ours, c) = (&times[0], times.get(1));
        row([
            name.into(),
            show_seconds(ours.seconds),
            or_dash(c.map(|c| show_seconds(c.seconds))),
            or_dash(c.map(|c| show_ratio(ours.seconds / c.seconds))),
            show_bytes(peak_bytes),
        ]);
    }
    Ok(())
}

/// Words and lines of random length.
fn write_text(harness: &Harness, bytes: usize) -> Outcome<PathBuf> {
    let (path, mut random) = (harness.new_path(), fastrand::Rng::with_seed(1));
    let mut file = BufWriter::new(File::create(&path)?);
    for _ in 0..bytes {
        file.write_all(&[match random.u8(..60) {
            0 => b'\n',
            1..10 => b' ',
            _ => random.u8(b'a'..=b'z'),
        }])?;
    }
    file.flush()?;
    Ok(path)
}
