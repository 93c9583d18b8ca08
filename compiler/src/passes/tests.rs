//! Runs each pass alone on the files in its folder of `compiler/tests/passes`.
//!
//! A file has some IR, the line [`DIVIDER`], and what the pass makes of it. `INSTA_UPDATE=always` rewrites that second
//! half. A file named `keeps-….ir` has no second half, because the pass must leave it alone.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::allocation::{flatten, hoist_from_loops, hoist_from_recursion, open_states, sink, templates, unbox};
use super::calls::{catches, comparisons, dispatch, inline, split};
use super::prune::{constant_arguments, duplicates, unreachable, unused};
use super::recursion::{loops, modulo, peel, unroll};
use super::simplify::{branches, dead_code, numbering, threading};
use super::types::{self, switch};
use super::vectors::{first_round, late_updates, ownership};
use crate::ir::{self, Function, Module, flow};

const DIVIDER: &str = "# ⇒\n";

type Pass = fn(&mut Module);

/// By the name of its module.
const PASSES: &[(&str, Pass)] = &[
    ("branches", |module| on_each(module, |function, _| branches::simplify_branches(function))),
    ("catches", catches::raise_by_jumps),
    ("comparisons", comparisons::expand),
    ("constant_arguments", constant_arguments::propagate),
    ("dead_code", |module| on_each(module, |function, _| dead_code::remove(function))),
    ("dispatch", dispatch::call_where_made),
    ("duplicates", duplicates::merge),
    ("first_round", first_round::run_apart),
    ("flatten", flatten::flatten_cells),
    ("hoist_from_loops", hoist_from_loops::hoist),
    ("hoist_from_recursion", hoist_from_recursion::hoist),
    ("inline", inline::inline),
    ("late_updates", late_updates::read_before_updating),
    ("loops", loops::make_loops),
    ("modulo", modulo::make_tail_calls),
    ("numbering", |module| on_each(module, numbering::number_values)),
    ("open_states", open_states::open),
    ("ownership", ownership::update_in_place),
    ("peel", peel::peel_base_cases),
    ("sink", sink::sink),
    // Parts of the usual size would need a file of thousands of lines.
    ("split", |module| split::split_into_parts(module, 2)),
    ("switch", switch::specialise_and_switch),
    ("templates", templates::build_inline),
    ("threading", |module| on_each(module, |it, _| threading::thread_constants(it, &flow::predecessors(it)))),
    ("types", types::specialise_by_types),
    ("unbox", unbox::unbox),
    ("unreachable", unreachable::remove),
    ("unroll", unroll::unroll_recursion),
    ("unused", unused::remove),
];

fn on_each<T>(module: &mut Module, pass: impl Fn(&mut Function, &Module) -> T) {
    for id in module.functions.keys() {
        let mut function = std::mem::take(&mut module.functions[id]);
        pass(&mut function, module);
        module.functions[id] = function;
    }
}

fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn listing(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    entries.map(|entry| entry.expect("it is listed").path()).collect()
}

fn contents(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}

/// The source of each pass, by name. The passes are `types` and the public modules of the folders.
fn sources() -> BTreeMap<String, String> {
    let mut sources = BTreeMap::from([("types".into(), contents(&in_crate("src/passes/types/mod.rs")))]);
    for folder in listing(&in_crate("src/passes")).into_iter().filter(|path| path.is_dir()) {
        for line in contents(&folder.join("mod.rs")).lines() {
            let Some(name) = line.strip_prefix("pub mod ").and_then(|rest| rest.strip_suffix(';')) else { continue };
            let file = if folder.join(name).is_dir() { format!("{name}/mod.rs") } else { format!("{name}.rs") };
            sources.insert(name.into(), contents(&folder.join(file)));
        }
    }
    sources
}

/// The IR after `pass`, compact and verified.
fn run(pass: Pass, before: &str) -> Result<String, String> {
    let mut module = ir::read(before)?;
    for step in [|_: &mut Module| {}, pass] {
        step(&mut module);
        ir::verify(&module)?;
        module.functions.values_mut().for_each(Function::compact);
    }
    Ok(format!("{}\n", module.to_string().trim_end()))
}

fn check_case(pass: Pass, path: &Path) -> Result<(), String> {
    let text = contents(path);
    let (before, expected) = text.split_once(DIVIDER).unwrap_or((&text, ""));
    let (unchanged, after) = (run(|_| {}, before)?, run(pass, before)?);
    match stem(path).starts_with("keeps-") {
        true if after == unchanged => Ok(()),
        true => Err(format!("the pass must leave it alone, but gives\n{after}")),
        false if after == unchanged => Err("the pass does nothing to it".into()),
        false if after == expected.trim_start() => Ok(()),
        false if std::env::var_os("INSTA_UPDATE").is_some_and(|mode| mode == "always") => {
            fs::write(path, format!("{}\n\n{DIVIDER}\n{after}", before.trim_end())).map_err(|error| error.to_string())
        }
        false => Err(format!("the pass now gives this, which INSTA_UPDATE=always accepts:\n{after}")),
    }
}

/// The comment on top of a pass has two columns, parted by `⇒`. Each is lines from that half of `example.ir`, in order,
/// with `…` where some are left out.
fn check_example(source: &str, example: &str) -> Result<(), String> {
    let comment = source.lines().map_while(|line| line.strip_prefix("//!"));
    let rows = comment.skip_while(|row| *row != " ```text").skip(1).take_while(|row| *row != " ```");
    let rows: Vec<Vec<char>> = rows.map(|row| row.chars().collect()).collect();
    let arrow = rows.iter().find_map(|row| row.iter().position(|&letter| letter == '⇒')).ok_or("it has no example")?;
    let (before, after) = example.split_once(DIVIDER).ok_or("example.ir has no second half")?;
    for (half, start, length) in [(before, 0, arrow), (after, arrow + 1, usize::MAX)] {
        let mut lines = half.lines().map(str::trim);
        for row in &rows {
            let quoted: String = row.iter().skip(start).take(length).collect();
            if !["", "…"].contains(&quoted.trim()) && !lines.any(|line| line == quoted.trim()) {
                return Err(format!("its comment has `{}`, and example.ir does not have it there", quoted.trim()));
            }
        }
    }
    Ok(())
}

#[test]
fn every_pass_has_an_example_and_a_case_to_leave_alone() {
    let passes: Vec<String> = sources().into_keys().collect();
    assert_eq!(PASSES.iter().map(|(name, _)| *name).collect::<Vec<&str>>(), passes, "PASSES must list every pass");
    let mut folders: Vec<String> = listing(&in_crate("tests/passes")).iter().map(|folder| stem(folder)).collect();
    folders.sort();
    assert_eq!(folders, passes, "each pass must have a folder in tests/passes");
    for name in passes {
        let cases: Vec<String> = listing(&in_crate("tests/passes").join(&name)).iter().map(|it| stem(it)).collect();
        assert!(cases.iter().any(|case| case == "example"), "{name} has no example.ir");
        assert!(cases.iter().any(|case| case.starts_with("keeps-")), "{name} has no keeps-….ir");
    }
}

#[test]
fn each_pass_gives_what_its_files_and_its_comment_say() {
    let (sources, mut failures) = (sources(), Vec::new());
    for &(name, pass) in PASSES {
        let folder = in_crate("tests/passes").join(name);
        for path in listing(&folder) {
            failures.extend(check_case(pass, &path).err().map(|problem| format!("{}: {problem}", path.display())));
        }
        let outcome = check_example(&sources[name], &contents(&folder.join("example.ir")));
        failures.extend(outcome.err().map(|problem| format!("the source of {name}: {problem}")));
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}
