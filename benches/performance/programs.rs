//! The twelve programs of benches/programs.

use std::path::PathBuf;

use crate::chart;
use crate::harness::{
    Built, Harness, Outcome, Side, Timing, begin_table, interpreted, or_dash, project, read_table, row, show_ratio,
    summary,
};
use crate::measure::{show_bytes, show_seconds};

/// The first three are bare r0.3.
pub const STYLES: [&str; 4] = ["raw", "fexpr", "expand", "std"];

struct Program {
    name: String,
    builds: Vec<Built>,
    styles: Vec<Timing>,
    chez: Option<Timing>,
    c: Option<Timing>,
}

pub fn speed(harness: &Harness) -> Outcome<()> {
    begin_table(
        "Kernels",
        "Each time is net of that side's time on a small input, so start-up does not count. Lower ratios are better.",
        "Program | raw | Chez | C | raw ÷ Chez | fexpr ÷ Chez | expand ÷ Chez | std ÷ Chez | raw ÷ C | Slowest style ÷ raw",
    );
    let mut programs = Vec::new();
    for case in read_table::<5>("benches/programs/cases.tsv")?.into_iter().filter(|[name, ..]| harness.wants(name)) {
        let program = measure_program(harness, case)?;
        let raw = program.styles[0].seconds;
        let times = [Some(&program.styles[0]), program.chez.as_ref(), program.c.as_ref()];
        let to_chez = (0..STYLES.len()).map(|style| program.ratio(style, &program.chez));
        let slowest = program.styles[1..].iter().map(|style| style.seconds / raw).reduce(f64::max);
        let ratios = to_chez.chain([program.ratio(0, &program.c), slowest]).map(|ratio| ratio.map(show_ratio));
        let figures = times.into_iter().map(|side| side.map(|side| show_seconds(side.seconds))).chain(ratios);
        row([program.name.clone()].into_iter().chain(figures.map(or_dash)));
        programs.push(program);
    }
    println!();
    summarise(&programs, "Chez", |program| &program.chez);
    summarise(&programs, "C", |program| &program.c);
    costs(&programs);
    let Some(path) = &harness.options.chart else { return Ok(()) };
    let bars = programs.iter().map(|program| {
        let ratios: Option<_> = (0..STYLES.len()).map(|style| program.ratio(style, &program.chez)).collect();
        Some((program.name.as_str(), ratios?))
    });
    Ok(std::fs::write(path, chart::draw(&bars.collect::<Option<Vec<_>>>().ok_or("the chart needs Chez Scheme")?))?)
}

pub fn interpreter(harness: &Harness) -> Outcome<()> {
    begin_table(
        "The interpreter",
        "`muc run --interpret` on inputs far smaller than those of the speed table, and in brackets how many times \
         faster the compiled program is. These times include start-up.",
        &format!("Program | Input | {}", STYLES.join(" | ")),
    );
    let small =
        read_table("benches/programs/cases.tsv")?.into_iter().map(|[name, input, answer, _, _]| [name, input, answer]);
    let cases = harness.size(small.collect(), read_table("benches/programs/interpreted.tsv")?);
    for [name, input, answer] in cases.into_iter().filter(|[name, ..]| harness.wants(name)) {
        let mut cells = vec![name.clone(), input.clone()];
        for source in sources(&name) {
            let sides = [interpreted(&source), harness.build(&source)?.side];
            let times = harness.race(&sides, &harness.save(&input)?, Some(&answer))?;
            cells.push(format!("{} ({:.0}×)", show_seconds(times[0].seconds), times[0].seconds / times[1].seconds));
        }
        row(cells);
    }
    Ok(())
}

impl Program {
    fn ratio(&self, style: usize, peer: &Option<Timing>) -> Option<f64> {
        Some(self.styles[style].seconds / peer.as_ref()?.seconds)
    }
}

fn sources(name: &str) -> [PathBuf; 4] {
    STYLES.map(|style| project(&format!("benches/programs/{style}/{name}.μ")))
}

fn measure_program(harness: &Harness, [name, small, small_answer, timed, answer]: [String; 5]) -> Outcome<Program> {
    let builds = sources(&name).iter().map(|source| harness.build(source)).collect::<Outcome<Vec<Built>>>()?;
    let chez = harness.chez(&project(&format!("benches/programs/scheme/{name}.ss")));
    let c = harness.build_c(&project(&format!("benches/programs/c/{name}.c")), &[])?;
    let sides: Vec<Side> = builds.iter().map(|built| &built.side).chain(&chez).chain(&c).cloned().collect();
    let mut styles = harness.race_net(&sides, [(&small, &small_answer), (&timed, &answer)])?;
    let (c, chez) = (c.and_then(|_| styles.pop()), chez.and_then(|_| styles.pop()));
    Ok(Program { name, builds, styles, chez, c })
}

fn summarise(programs: &[Program], peer_name: &str, peer: fn(&Program) -> &Option<Timing>) {
    for (kind, styles) in [("bare programs", 0..3), ("std scripts", 3..4)] {
        let each = |program| styles.clone().filter_map(move |style| Program::ratio(program, style, peer(program)));
        let ratios: Vec<f64> = programs.iter().flat_map(each).collect();
        if let Some(text) = summary(&ratios) {
            println!("- Against {peer_name}, over {} {kind}: {text}.", ratios.len());
        }
    }
}

fn costs(programs: &[Program]) {
    begin_table(
        "Memory, build time and size",
        "For μ, the largest figure among the four styles. Memory is the peak resident set; a build includes linking.",
        "Program | Memory | Chez's memory | Build | Executable",
    );
    for Program { name, builds, styles, chez, .. } in programs {
        let figures = [
            styles.iter().map(|style| style.peak_bytes).max().map(show_bytes),
            chez.as_ref().map(|chez| show_bytes(chez.peak_bytes)),
            builds.iter().map(|built| built.seconds).reduce(f64::max).map(show_seconds),
            builds.iter().map(|built| built.bytes).max().map(show_bytes),
        ];
        row([name.clone()].into_iter().chain(figures.map(or_dash)));
    }
}
