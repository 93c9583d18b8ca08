//! `cargo bench`: the figures of docs/performance.md, as Markdown. Every answer is checked.

mod chart;
mod everyday;
mod generated;
mod harness;
mod languages;
mod large;
#[path = "../../src/cli/measure.rs"]
mod measure;
mod programs;
mod start;
mod streams;
mod sweep;
mod text;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use harness::{Harness, Outcome};

#[derive(Parser)]
#[command(bin_name = "cargo bench --")]
pub struct Options {
    /// What to measure [default: all]
    sections: Vec<Section>,
    /// Only the programs whose name contains this, in `languages`, `everyday`, `numbers`, `text`, `speed`, `interpreter`,
    /// `scaling`, `sweep` and `large`
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// How often each side runs; the median counts
    #[arg(long, default_value = "3", value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Where `speed` writes its chart, as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Use small inputs, to check that all works; the figures mean nothing
    #[arg(long)]
    quick: bool,
    /// `cargo bench` passes this, and `cargo test --benches` does not.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Section {
    /// Programs that build a language of their own, against the same work written by hand
    Languages,
    /// Scripts on vectors, maps, strings and records, against Chez Scheme that mutates
    Everyday,
    /// Digits of π, n-body and Mandelbrot, against Chez Scheme's bignums and flonums
    Numbers,
    /// Filters on lines and words, against Python
    Text,
    /// List and arithmetic kernels against Chez Scheme and C, in four styles; build time and size
    Speed,
    /// The interpreter against compiled code, on smaller inputs
    Interpreter,
    /// Start-up against an empty C program; hello
    Start,
    /// A byte copy and wc against C
    Streams,
    /// The cost of a call among 5 and 500 definitions
    Calls,
    /// Build time and code size at 1× and 10×
    Scaling,
    /// Build time and code size of each construct, at sizes from 1 to 3,000
    Sweep,
    /// The Lama machine and the Scheme
    Large,
}

fn main() -> ExitCode {
    let mut options = Options::parse();
    options.quick |= !options.bench;
    match run(options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> Outcome<()> {
    let sections = if options.sections.is_empty() { Section::value_variants() } else { &options.sections }.to_vec();
    let harness = Harness::new(options)?;
    println!("{}", harness.describe_machine());
    sections.into_iter().try_for_each(|section| match section {
        Section::Languages => languages::languages(&harness),
        Section::Everyday => everyday::everyday(&harness),
        Section::Numbers => everyday::race_folder(&harness, "Integers and floats", "benches/numbers"),
        Section::Text => text::text(&harness),
        Section::Speed => programs::speed(&harness),
        Section::Interpreter => programs::interpreter(&harness),
        Section::Start => start::start(&harness),
        Section::Streams => streams::streams(&harness),
        Section::Calls => generated::calls(&harness),
        Section::Scaling => generated::scaling(&harness),
        Section::Sweep => sweep::sweep(&harness),
        Section::Large => large::large(&harness),
    })
}
