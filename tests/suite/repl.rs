//! `muc repl`, on piped input.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use insta::assert_snapshot;
use rustix::pty::{self, OpenptFlags};

use crate::folder::Folder;
use crate::support::{muc, run};

/// Results and errors, in the order in which they appeared.
fn session(input: &str) -> String {
    Folder::with(&[("input", input)]).shell("MU_MAX_HEAP=8M MU_MAX_STACK=4M muc repl <input 2>&1").success().into()
}

#[test]
fn definitions_persist_and_can_be_replaced() {
    let input =
        "(define (twice n) (* n factor))\n(define factor #2)\n(twice #4) (twice #5)\n(define factor #3)\n(twice #4)";
    let output = session(input);
    assert!(output.starts_with("warning: `factor`") && output.ends_with("\n№8\n№10\n№12\n"), "{output}");
}

#[test]
fn a_fault_ends_the_capturing_of_output() {
    let output = session("#use std/test\n(capture-output (lambda () (print #1) (head (clock))))\n(print #2)");
    assert!(output.contains("№1\n") && output.ends_with("\n№2\n"), "{output}");
}

#[test]
fn a_form_may_span_lines() {
    assert_eq!(session("(length # not the end )\n  \"a)\n(b\"\n\n)\n#| (\n|# #'\nx\n"), "№5\nx\n");
}

#[test]
fn functions_are_shown_by_name_and_data_in_full() {
    let input = "(define (f) f) (define m (macro (x) x))\nf\n(list map if m (lambda (x) x) (f))\n#'(a b ((c . d)))";
    let output = "#<function f>\n(#<function map> #<macro if> #<macro m> #<function> #<function f>)\n(a b ((c . d)))\n";
    assert_eq!(session(input), output);
}

#[test]
fn output_ends_its_line_and_input_follows_the_form() {
    assert_eq!(session("(write-string \"hi\")\n(print #1)\n(- #1 #1)\n(read-number)\n42\n"), "hi\n№1\n()\n№42\n");
}

#[test]
fn it_survives_every_kind_of_failure() {
    assert_snapshot!(session(
        "(define kept #7)
(head kept)
(raise \"no\")
(kept))
#use \"absent.μ\"
(let deeper () (+ #1 (deeper)))
(let grow ((all ())) (grow (cons all all)))
kept
(unfinished"
    ));
}

#[test]
fn a_file_is_used_once() {
    let folder = Folder::with(&[
        ("base.μ", "#use std\n(write-line \"loading\") (define base #40)"),
        ("more.μ", "#use \"base.μ\"\n(define (more n) (+ base n))"),
    ]);
    let input = "#use std\n#use \"more.μ\"\n#use \"base.μ\" (more #2)";
    assert_eq!(run(&mut folder.command("muc repl"), input).success(), "loading\n№42\n");
}

#[test]
fn its_state_survives_collections() {
    let input = "(define kept (list #1 #2))\n(head #1)\n(define (both) (append kept kept))\n(both)";
    assert_eq!(run(muc(["repl"]).env("MU_GC_STRESS", "1"), input).success(), "(№1 №2 №1 №2)\n");
}

#[test]
fn exit_ends_it_with_the_status() {
    let outcome = run(&mut muc(["repl"]), "#1\n(exit #3)\n#2\n");
    assert_eq!((outcome.status, &*outcome.stdout), (Some(3), "№1\n"));
}

#[test]
fn an_interrupt_ends_only_the_evaluation() {
    let mut child = muc(["repl"]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let input = "(define kept #7)\n(let () (print #'spinning) (flush) (let spin () (spin)))\nkept\n";
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.next().unwrap().unwrap(), "spinning");
    Folder::with(&[]).shell(&format!("kill -INT {}", child.id())).success();
    assert_eq!(lines.next().unwrap().unwrap(), "№7");
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("interrupted"));
}

/// Types `input` in one piece at a REPL on a terminal, and gives all that the terminal shows.
fn on_terminal(input: &str) -> String {
    let mut keyboard = File::from(
        pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).expect("a terminal opens"),
    );
    pty::grantpt(&keyboard).and_then(|()| pty::unlockpt(&keyboard)).expect("it unlocks");
    let device = pty::ptsname(&keyboard, []).expect("it has a name").into_string().expect("that is text");
    keyboard.write_all(input.as_bytes()).expect("it takes input");
    let folder = Folder::with(&[]);
    let script = r#"TERM=xterm XDG_STATE_HOME=$PWD exec timeout --foreground 100 muc repl <>"$DEVICE" >&0 2>&0"#;
    let mut repl = folder.command(script).env("DEVICE", device).spawn().expect("the REPL starts");
    let mut shown = Vec::new();
    // A terminal that has been closed gives an error in place of an end.
    let _ = keyboard.read_to_end(&mut shown);
    assert!(repl.wait().expect("it ends").success());
    String::from_utf8_lossy(&shown).into()
}

/// The entries are longer than the editor's buffer.
#[test]
fn lines_that_reach_the_terminal_together_all_run() {
    let entries: String = (0..200).map(|number| format!("(+ #{number}\n #7000)\n")).collect();
    let session = on_terminal(&(entries + "(exit)\n"));
    // A result ends its line, which the echo of an entry does with a smaller number or a parenthesis.
    let lines = session.lines().filter_map(|line| line.trim_end().rsplit_once('#'));
    let results: Vec<&str> = lines.map(|(_, digits)| digits).filter(|digits| digits.len() == 4).collect();
    assert_eq!(results, (7000..7200).map(|number| number.to_string()).collect::<Vec<String>>());
}
