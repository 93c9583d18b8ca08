//! The outside world: full disks, closed pipes, signals, odd paths, and files as people save them.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use insta::assert_snapshot;

use crate::folder::Folder;
use crate::support::{Built, muc, run};

const HELLO: (&str, &str) = ("hello.μ", "#use std\n(write-line \"hello\")");
const YES: (&str, &str) = ("yes.μ", "#use std\n(let again () (write-line \"y\") (again))");
const MODES: [&str; 2] = ["muc run", "muc run --interpret"];

#[test]
fn no_source_is_overwritten() {
    let folder =
        Folder::with(&[("main", "#use \"part\"\n"), ("part", "()"), ("other.μ", "other"), ("lib.o", "object")]);
    folder.shell("ln -s part soft; ln part hard; mkdir sub").success();
    assert_snapshot!(folder.transcript(&[
        "muc build main",
        "muc build main -o sub/../part",
        "muc build main -o soft",
        "muc build main -o hard --emit ir",
        "muc build main -o other.μ",
        "muc build main -o lib.o --link lib.o",
        "muc build main -o sub",
        "cat main part other.μ lib.o",
    ]));
}

#[test]
fn a_failed_build_leaves_the_old_output_and_nothing_else() {
    let broken = "#!/bin/sh\nfor last; do :; done\necho half >$last\necho 'ld: out of luck' >&2\nexit 3";
    let folder = Folder::with(&[HELLO, ("open.μ", "("), ("out", "old"), ("text", broken)]);
    folder.shell("cp text broken; chmod +x broken; mkdir tmp").success();
    assert_snapshot!(folder.transcript(&[
        "muc build open.μ -o out",
        "TMPDIR=tmp muc build hello.μ -o out --linker ./broken",
        "muc build hello.μ -o out --linker true",
        "muc build hello.μ -o out --linker absent-cc",
        "muc build hello.μ -o out --linker ./text",
        "ulimit -f 1; muc build hello.μ -o out --emit obj",
        "cat out; echo; ls -A . tmp",
    ]));
    let without_linker = folder.shell("m=$(command -v muc); PATH=. $m build hello.μ --libc -o out");
    without_linker.assert_failure(1, "the linker `cc` was not found");
    without_linker.assert_failure(1, "apt install gcc");
}

#[test]
fn outputs_that_are_not_plain_files() {
    let folder = Folder::with(&[HELLO, ("real", "old")]);
    let script = "muc build hello.μ -o /dev/null; test -c /dev/null
        muc build hello.μ -o - >piped; muc build hello.μ -o /dev/stdout >named; cmp piped named
        mkfifo fifo; cat fifo >drained & muc build hello.μ -o fifo; wait; cmp piped drained
        ln -s real link; muc build hello.μ -o link; test -L link; cmp piped real; ./real";
    assert_eq!(folder.shell(script).success(), "hello\n");
}

#[test]
fn a_signal_during_linking_leaves_no_temporary_files() {
    let folder = Folder::with(&[HELLO, ("text", "#!/bin/sh\necho >started\nexec sleep 600")]);
    folder.shell("cp text slow; chmod +x slow; mkdir tmp; mkfifo started").success();
    for signal in [libc::SIGINT, libc::SIGTERM] {
        // Whatever started the tests may have left the signal ignored.
        let script = "TMPDIR=tmp exec env --default-signal muc build hello.μ --linker ./slow";
        let mut child = folder.command(script).spawn().unwrap();
        folder.read("started");
        assert_eq!(folder.list("tmp").len(), 1);
        folder.shell(&format!("kill -{signal} {}", child.id())).success();
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        assert!(folder.list("tmp").is_empty());
        assert_eq!(folder.list("."), ["hello.μ", "slow", "started", "text", "tmp"]);
    }
}

#[test]
fn an_unusable_temporary_folder_is_passed_over() {
    let folder = Folder::with(&[HELLO]);
    assert_eq!(
        folder.shell("TMPDIR=absent muc run hello.μ --libc; TMPDIR=hello.μ muc run hello.μ --libc").success(),
        "hello\nhello\n"
    );
}

#[test]
fn run_executes_no_file_on_disk() {
    let folder = Folder::with(&[("maps.μ", "#use std\n(write-string (read-file \"/proc/self/maps\"))")]);
    assert!(folder.shell("muc run maps.μ").success().lines().next().unwrap().contains("memfd:"));
}

#[test]
fn odd_paths_arguments_and_variables() {
    let show = "#use std\n(print (arguments)) (print (environment-variable \"ODD\"))";
    let folder = Folder::with(&[("-é ü.μ", HELLO.1), ("show.μ", show), ("empty.c", "int unused;")]);
    let script = "mkdir 'a b'; cc -c empty.c -o ./-o.o; TMPDIR='a b' muc build --link=-o.o -- '-é ü.μ'; './-é ü'
        odd=$(printf '\\377'); cp './-é ü.μ' $odd.μ; muc build $odd.μ; ./$odd; muc $odd.μ";
    assert_eq!(folder.shell(script).success(), "hello\nhello\nhello\n");
    for mode in MODES {
        let script = format!("odd=$(printf '\\377'); env ODD=$odd $odd=1 {mode} show.μ -- $odd");
        assert_eq!(folder.shell(&script).success(), "((№255))\n(№255)\n");
    }
    folder.shell("muc run -e $(printf '\\377')").assert_failure(2, "UTF-8");
}

#[test]
fn a_closed_pipe_is_a_quiet_end() {
    let folder = Folder::with(&[HELLO, YES]);
    let others = ["muc man", "muc --help", "muc completions bash", "muc build hello.μ -o -", "muc repl <yes.μ"];
    for script in ["muc run yes.μ", "muc run --interpret yes.μ"].iter().chain(&others) {
        let (_, writer) = std::io::pipe().unwrap();
        let output = folder.command(script).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]), "{script}");
    }
    let (_, writer) = std::io::pipe().unwrap();
    assert_eq!(folder.command("muc build absent.μ").stderr(writer).status().unwrap().code(), Some(1));
}

#[test]
fn a_full_disk_is_an_error() {
    let folder = Folder::with(&[HELLO, YES]);
    for script in ["muc run hello.μ", "muc run --interpret hello.μ", "muc run yes.μ", "muc repl <hello.μ"] {
        folder.shell(&format!("{script} >/dev/full")).assert_failure(70, "no space left");
    }
    for script in ["muc build hello.μ -o /dev/full", "muc build hello.μ --emit ir -o -", "muc man", "muc --help"] {
        folder.shell(&format!("{script} >/dev/full")).assert_failure(1, "No space left");
    }
    folder.shell("muc build yes.μ; ulimit -f 1; ./yes >capped").assert_failure(70, "file too large");
    folder.shell("ulimit -f 1; muc run --interpret yes.μ >capped").assert_failure(70, "file too large");
}

#[test]
fn exhaustion_names_the_variable_to_raise() {
    let folder = Folder::with(&[
        ("heap.μ", "#use std\n(let grow ((all ())) (if (= (read-byte) #1) (print all) (grow (cons all all))))"),
        ("stack.μ", "#use std\n(define (deeper) (cons (deeper) (read-byte)))\n(print (deeper))"),
    ]);
    for mode in MODES {
        let outcome = folder.shell(&format!("MU_MAX_HEAP=2M {mode} heap.μ </dev/zero"));
        outcome.assert_failure(70, "MU_MAX_HEAP");
        outcome.assert_failure(70, "heap.μ:");
        let outcome = folder.shell(&format!("MU_MAX_STACK=1M {mode} stack.μ"));
        outcome.assert_failure(70, "MU_MAX_STACK");
        outcome.assert_failure(70, "stack.μ:2:");
        folder.shell(&format!("ulimit -v 500000; {mode} stack.μ")).assert_failure(70, "exhausted");
    }
}

#[test]
fn a_capped_address_space_still_runs_small_programs() {
    let script = "ulimit -v 500000; muc build hello.μ; ./hello; muc run --interpret hello.μ; muc repl <hello.μ";
    assert_eq!(Folder::with(&[HELLO]).shell(script).success(), "hello\nhello\nhello\n");
}

#[test]
fn output_is_flushed_before_a_fault() {
    let folder = Folder::with(&[("late.μ", "#use std\n(write-string \"so far \")\n(head (read-byte))")]);
    for mode in MODES {
        let both = folder.shell(&format!("{mode} late.μ 2>&1")).stdout;
        assert_eq!(
            both,
            "so far late.μ:3:1: error: wrong type: expected a cell: №256\n  in head, called at late.μ:3:1\n"
        );
    }
}

#[test]
fn output_is_flushed_before_waiting_for_input() {
    let built = Built::from_text("#use std\n(write-line \"name?\")\n(write-line (read-line))");
    for mut command in [built.compiled(), built.interpreted()] {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "name?");
        child.stdin.take().unwrap().write_all(b"mu\n").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), "mu");
        assert!(child.wait().unwrap().success());
    }
}

/// A socket that does not block takes part of a write, and fails a read that comes early.
#[test]
fn partial_reads_and_writes_lose_nothing() {
    let built = Built::from_text("#use std\n(write-string (read-all))");
    let bytes: Vec<u8> = (0..600_000_u32).map(|index| (index % 251) as u8).collect();
    for mut command in [built.compiled(), built.interpreted()] {
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        let stream = OwnedFd::from(theirs);
        let mut child = command.stdin(stream.try_clone().unwrap()).stdout(stream).spawn().unwrap();
        drop(command);
        bytes.chunks(997).for_each(|chunk| ours.write_all(chunk).unwrap());
        ours.shutdown(std::net::Shutdown::Write).unwrap();
        let mut copy = Vec::new();
        ours.read_to_end(&mut copy).unwrap();
        assert!(child.wait().unwrap().success() && copy == bytes);
    }
}

#[test]
fn an_executable_is_static_and_no_page_is_both_writable_and_executable() {
    let folder = Folder::with(&[HELLO]);
    for flags in ["", "--libc"] {
        let headers = folder.shell(&format!("muc build hello.μ {flags}; readelf --program-headers --wide hello"));
        assert!(headers.success().contains("GNU_STACK"));
        assert!(["RWE", "INTERP", "DYNAMIC"].iter().all(|word| !headers.stdout.contains(word)), "{}", headers.stdout);
    }
}

#[test]
fn files_as_people_save_them_mean_the_same() {
    let clean = "#!/usr/bin/env muc\n#use std\n# é\n(write-line \"é\nμ\")\n(print #'naïve)\n";
    let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect();
    let folder = Folder::with(&[]);
    let variants: [Vec<u8>; 6] = [
        format!("\u{feff}{clean}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.trim_end().into(),
    ];
    for variant in variants {
        folder.write("saved.μ", variant);
        assert_eq!(run(muc(["run", "--interpret"]).arg(folder.path("saved.μ")), "").success(), "é\nμ\nnaïve\n");
    }
}

#[test]
fn files_that_cannot_be_read_are_refused_with_the_cause() {
    let folder = Folder::with(&[("empty.μ", ""), ("space.μ", "(~~add\u{a0}#1 #2)"), ("joined.μ", "(a\n\u{feff}b)")]);
    folder.write("latin.μ", b"(() caf\xe9)");
    folder.write("unmarked.μ", b"(\0)\0");
    folder.write("cut.μ", b"\xff\xfe(\0)");
    assert_snapshot!(folder.transcript(&["muc check empty.μ space.μ joined.μ latin.μ unmarked.μ cut.μ"]));
}
