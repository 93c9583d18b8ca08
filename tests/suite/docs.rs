//! The μ examples in the docs.
//!
//! A `mu` block is a whole program, saved as `program.μ`. An `input` block may follow it, and then an `output` block
//! must: what the program prints, and then its message if it faults.

use std::fs;

use crate::support::{Built, muc, project, run, scratch};

/// The language and the text of each fenced block.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("\n```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap_or((block, ""))).collect()
}

fn check_page(path: &str) {
    let page = fs::read_to_string(project(path)).expect("the page exists");
    let blocks = blocks(&page);
    let starts: Vec<usize> = (0..blocks.len()).filter(|&index| blocks[index].0 == "mu").collect();
    assert!(!starts.is_empty(), "{path} has no example");
    for start in starts {
        let (source, input, expected) = match blocks[start..] {
            [(_, source), ("input", input), ("output", output), ..] => (source, format!("{input}\n"), output),
            [(_, source), ("output", output), ..] => (source, String::new(), output),
            _ => panic!("{path} shows no output for {}", blocks[start].1),
        };
        let built = Built::from_text(source);
        let output = built.both(&[], input);
        let message = output.stderr.replace(&format!("{}/", built.folder.path().display()), "");
        assert_eq!((output.stdout + &message).trim_end(), expected, "{source}");
        assert_eq!(output.status, Some(if message.is_empty() { 0 } else { 70 }), "{source}");
        assert!(built.warnings.is_empty() || !message.is_empty(), "{}", built.warnings);
    }
}

#[test]
fn tutorial() {
    check_page("docs/tutorial.md");
}

#[test]
fn language() {
    check_page("docs/language.md");
}

#[test]
fn languages() {
    check_page("docs/languages.md");
}

#[test]
fn library() {
    check_page("docs/std.md");
}

#[test]
fn system() {
    check_page("docs/system.md");
}

#[test]
fn libraries() {
    check_page("docs/libraries.md");
}

/// Each `sh` block is a command on one of the page's programs, and the block after it is a part of what that prints.
#[test]
fn specialiser() {
    check_page("docs/specialiser.md");
    let (page, folder) = (fs::read_to_string(project("docs/specialiser.md")).unwrap(), scratch());
    let blocks = blocks(&page);
    fs::write(folder.path().join("power.μ"), blocks[0].1).unwrap();
    fs::copy(project("examples/interpreter.μ"), folder.path().join("interpreter.μ")).unwrap();
    let shown: Vec<_> = blocks.windows(2).filter(|pair| pair[0].0 == "sh").collect();
    assert_eq!(shown.len(), 6);
    for pair in shown {
        let (command, excerpt) = (pair[0].1, pair[1].1);
        let output = run(muc(command.split(' ').skip(1)).current_dir(folder.path()), "");
        assert!(output.success().contains(excerpt), "`{command}` now prints:\n{}", output.stdout);
    }
}

#[test]
fn readme() {
    let page = fs::read_to_string(project("README.md")).unwrap();
    let [("mu", source), ("text", shown_loop), ..] = blocks(&page)[..] else { panic!("it has no example") };
    let built = Built::from_text(source);
    assert_eq!(built.both(&[], "100").success(), "5050");
    fs::write(built.folder.path().join("sum.μ"), source).unwrap();
    let output = run(muc(["build", "sum.μ", "--emit", "ir", "-o", "-"]).current_dir(built.folder.path()), "");
    assert!(output.success().contains(shown_loop), "the IR is now:\n{}", output.stdout);
}
