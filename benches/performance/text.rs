//! The filters of benches/text, each against the Python that one would write for the same job.

use crate::harness::{Harness, Outcome, Side, begin_table, or_dash, project, row, show_ratio, summary};
use crate::measure::{show_bytes, show_seconds};

const FILTERS: [&str; 4] = ["fields", "replace", "sort", "words"];
const DISTINCT_WORDS: usize = 50_000;

pub fn text(harness: &Harness) -> Outcome<()> {
    let lines = harness.size(2000, 500_000);
    let text = random_text(lines);
    begin_table(
        "Text",
        &format!("{lines} lines, {} in all, on standard input. Times include start-up.", show_bytes(text.len() as u64)),
        "Program | μ | Python | μ ÷ Python | Memory | Python's memory",
    );
    let (input, mut ratios) = (harness.save(text)?, Vec::new());
    for name in FILTERS.into_iter().filter(|name| harness.wants(name)) {
        let source = |extension: &str| project(&format!("benches/text/{name}.{extension}"));
        let sides: Vec<Side> =
            [harness.build(&source("μ"))?.side].into_iter().chain(harness.python(&source("py"))).collect();
        let timings = harness.race(&sides, &input, None)?;
        let (own, python) = (&timings[0], timings.get(1));
        let ratio = python.map(|python| own.seconds / python.seconds);
        row([
            name.into(),
            show_seconds(own.seconds),
            or_dash(python.map(|python| show_seconds(python.seconds))),
            or_dash(ratio.map(show_ratio)),
            show_bytes(own.peak_bytes),
            or_dash(python.map(|python| show_bytes(python.peak_bytes))),
        ]);
        ratios.extend(ratio);
    }
    summary(&ratios).into_iter().for_each(|text| println!("\nAgainst Python, over {} programs: {text}.", ratios.len()));
    Ok(())
}

/// Lines of words, of which the first in the vocabulary are by far the commonest.
fn random_text(lines: usize) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut word = |_| (0..random.usize(2..13)).map(|_| random.lowercase()).collect::<String>();
    let vocabulary: Vec<String> = (0..DISTINCT_WORDS).map(&mut word).collect();
    let mut text = String::new();
    for _ in 0..lines {
        let words: Vec<&str> = (0..random.usize(1..16))
            .map(|_| &*vocabulary[(random.f64().powi(4) * DISTINCT_WORDS as f64) as usize])
            .collect();
        text += &(words.join(" ") + "\n");
    }
    text
}
