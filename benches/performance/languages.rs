//! The programs of benches/languages, which build a language of their own, each against its twin that does without.

use crate::harness::{Harness, Outcome, begin_table, project, read_table, row, show_ratio, summary};
use crate::measure::{show_bytes, show_seconds};

pub fn languages(harness: &Harness) -> Outcome<()> {
    begin_table(
        "Languages",
        "Each time is net of that side's time on a small input.",
        "Program | Time | By hand | Ratio | Build | Executable",
    );
    let mut ratios = Vec::new();
    for [name, small, small_answer, timed, answer] in
        read_table::<5>("benches/languages/cases.tsv")?.into_iter().filter(|[name, ..]| harness.wants(name))
    {
        let built = harness.build(&project(&format!("benches/languages/{name}.μ")))?;
        let twin = harness.build(&project(&format!("benches/languages/twins/{name}.μ")))?;
        let timings = harness.race_net(&[built.side, twin.side], [(&small, &small_answer), (&timed, &answer)])?;
        let (own, by_hand) = (timings[0].seconds, timings[1].seconds);
        let figures = [show_seconds(own), show_seconds(by_hand), show_ratio(own / by_hand)];
        row([name].into_iter().chain(figures).chain([show_seconds(built.seconds), show_bytes(built.bytes)]));
        ratios.push(own / by_hand);
    }
    summary(&ratios)
        .into_iter()
        .for_each(|text| println!("\nAgainst their twins, over {} programs: {text}.", ratios.len()));
    Ok(())
}
