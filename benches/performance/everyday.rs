//! The scripts of benches/everyday and benches/numbers, each against the Scheme that one would write for the same job.

use crate::harness::{
    Harness, Outcome, Side, Timing, begin_table, or_dash, project, read_table, row, show_ratio, summary,
};
use crate::measure::{show_bytes, show_seconds};

pub fn everyday(harness: &Harness) -> Outcome<()> {
    race_folder(harness, "Everyday programs", "benches/everyday")
}

/// Times each script that the folder's `cases.tsv` lists against its twins.
pub fn race_folder(harness: &Harness, title: &str, folder: &str) -> Outcome<()> {
    begin_table(
        title,
        "Each time is net of that side's time on a small input. Memory is the peak resident set.",
        "Program | μ | Chez | μ ÷ Chez | μ ÷ C | Memory | Chez's memory | Build | Executable",
    );
    let mut to_chez = Vec::new();
    for [name, small, small_answer, timed, answer] in
        read_table::<5>(&format!("{folder}/cases.tsv"))?.into_iter().filter(|[name, ..]| harness.wants(name))
    {
        let source = |extension: &str| project(&format!("{folder}/{name}.{extension}"));
        // `NAME-table` is `NAME` with a hash table for its map, and has the same twin.
        let scheme = project(&format!("{folder}/{}.ss", name.trim_end_matches("-table")));
        let (built, chez, c) =
            (harness.build(&source("μ"))?, harness.chez(&scheme), harness.build_c(&source("c"), &[])?);
        let sides: Vec<Side> = [&built.side].into_iter().chain(&chez).chain(&c).cloned().collect();
        let mut timings = harness.race_net(&sides, [(&small, &small_answer), (&timed, &answer)])?;
        let (c, chez, own) = (c.and_then(|_| timings.pop()), chez.and_then(|_| timings.pop()), &timings[0]);
        let ratio = |peer: &Option<Timing>| peer.as_ref().map(|peer| own.seconds / peer.seconds);
        let figures = [
            Some(show_seconds(own.seconds)),
            chez.as_ref().map(|chez| show_seconds(chez.seconds)),
            ratio(&chez).map(show_ratio),
            ratio(&c).map(show_ratio),
            Some(show_bytes(own.peak_bytes)),
            chez.as_ref().map(|chez| show_bytes(chez.peak_bytes)),
            Some(show_seconds(built.seconds)),
            Some(show_bytes(built.bytes)),
        ];
        row([name].into_iter().chain(figures.map(or_dash)));
        to_chez.extend(ratio(&chez));
    }
    summary(&to_chez).into_iter().for_each(|text| println!("\nAgainst Chez, over {} programs: {text}.", to_chez.len()));
    Ok(())
}
