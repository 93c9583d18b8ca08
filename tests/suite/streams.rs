//! Streams and files that fail: nothing may be lost or misdirected while the status says success.

use std::io::{Read, Write};
use std::process::Stdio;

use rustix::fs::{OFlags, fcntl_setfl};

use crate::folder::Folder;
use crate::support::{Built, Run, muc};

/// Runs `script` in a new folder for each way to run the program, which it calls `$program`.
fn every_way(program: &str, script: &str, check: impl Fn(Run, &Folder)) {
    for command in ["./program", "muc run program.μ", "muc run --interpret program.μ"] {
        let folder = Folder::with(&[("program.μ", &format!("#use std\n{program}"))]);
        check(folder.shell(&format!("muc build program.μ; program='{command}'; {script}")), &folder);
    }
}

#[test]
fn a_closed_standard_stream_is_not_given_to_a_file() {
    let program = r#"(define file (open-file "data" #'write))
                     (write-line "data" file)
                     (write-line "chatter")
                     (write-line "complaint" standard-error)"#;
    for closed in [">&-", "2>&-", ">&- 2>&-", "<&- >&- 2>&-"] {
        every_way(program, &format!("$program {closed}"), |outcome, folder| {
            assert_eq!((outcome.status, &*folder.read("data")), (Some(70), &b"data\n"[..]), "{closed}");
        });
    }
    every_way(r#"(open-file "program.μ" #'read) (print (read-byte))"#, "$program <&-", |outcome, _| {
        outcome.assert_failure(70, "file-error");
    });
    Folder::with(&[]).shell("muc runtime -o - >&-").assert_failure(1, "cannot write the output");
}

/// The reader has left by the time that the program gets its input.
const READER_LEAVES: &str = "mkfifo pipe; { : <pipe; echo; } | $program";
const WRITES_TO_PIPE: &str = r#"(define pipe (open-file "pipe" #'write)) (write-line "lost" pipe) (read-byte)"#;

#[test]
fn the_reader_of_a_named_pipe_leaving_is_a_raise() {
    for attempt in ["(flush)", "(close-file pipe)", "(write-string (make-list #70000 #\\x) pipe)"] {
        let program = format!("{WRITES_TO_PIPE} (catch (lambda () {attempt}) (lambda ((_ why _)) (write-line why)))");
        every_way(&program, READER_LEAVES, |outcome, _| assert_eq!(outcome.success(), "broken pipe\n"));
    }
}

#[test]
fn every_file_that_fails_at_exit_is_reported() {
    for end in ["", "(exit #0)", "(head #1)"] {
        let program = format!(r#"{WRITES_TO_PIPE} (write-line "lost" (open-file "/dev/full" #'write)) {end}"#);
        every_way(&program, READER_LEAVES, |outcome, _| {
            outcome.assert_failure(70, "cannot write pipe: broken pipe");
            outcome.assert_failure(70, "cannot write /dev/full: no space");
        });
    }
}

#[test]
fn a_quiet_end_does_not_hide_a_file_that_failed() {
    let program = r#"(write-line "lost" (open-file "/dev/full" #'write)) (let loop () (print #'y) (loop))"#;
    every_way(program, "{ $program || echo $? >status; } | head -1", |outcome, folder| {
        assert!(outcome.stderr.contains("no space") && folder.read("status") == b"70\n", "{outcome:?}");
    });
}

#[test]
fn the_reader_of_errors_leaving_stops_nothing() {
    let program = r#"(for-each (lambda (i) (write-number i standard-error) (newline standard-error)) (range #50000))
                     (flush) (write-line "result") (exit #3)"#;
    every_way(program, "{ $program 2>&1 >output || echo $? >>output; } | head -1", |_, folder| {
        assert_eq!(folder.read("output"), b"result\n3\n");
    });
}

#[test]
fn whole_file_operations_close_and_name_the_path() {
    let program = r#"(define (subject attempt) (catch attempt (lambda ((_ _ path)) path)))
        (define (fail _)
          (list (subject (lambda () (read-file ".")))
                (subject (lambda () (write-file "/dev/full" "short")))))
        (for-each write-line (last (map fail (range #1100))))
        (write-line (subject (lambda () (write-file "/dev/full" (make-list #70000 #\x)))))
        (print (open-file "/dev/null" #'read))"#;
    every_way(program, "$program", |outcome, _| assert_eq!(outcome.success(), ".\n/dev/full\n/dev/full\n№3\n"));
}

#[test]
fn read_number_knows_crlf_and_a_byte_order_mark() {
    let built = Built::from_text("#use std (print (list (read-number) (read-number))) (write-string (read-all))");
    let across_buffers = " ".repeat((1 << 16) - 4) + "1 2\r\nab";
    for (input, output) in [
        ("1\r\n2\r\nab\r\n", "(№1 №2)\nab\r\n"),
        ("1\r2\rab", "(№1 №2)\nab"),
        ("1 2\r\r\n", "(№1 №2)\n\r\n"),
        ("1 2\r", "(№1 №2)\n"),
        (&across_buffers, "(№1 №2)\nab"),
        ("\u{feff}1 2 ab", "(№1 №2)\nab"),
        ("\u{feff}\r\n1 2", "(№1 №2)\n"),
        ("1 \u{feff}2", "(№1 ~~false)\n\u{fffd}\u{fffd}2"),
    ] {
        assert_eq!(built.both(&[], input).success(), output, "{:?}", input.trim_start());
    }
}

#[test]
fn muc_waits_for_a_pipe_that_does_not_block() {
    let (mut reader, mut writer) = std::io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    let filling: usize = std::iter::from_fn(|| writer.write(&[0; 4096]).ok()).sum();
    let mut child = muc(["runtime", "-o", "-"]).stdout(writer).stderr(Stdio::null()).spawn().unwrap();
    // A byte at a time, so that the pipe is nearly always full.
    let received = std::iter::from_fn(|| reader.read_exact(&mut [0]).ok()).count();
    assert!(child.wait().unwrap().success());
    assert_eq!(received - filling, muc(["runtime", "-o", "-"]).output().unwrap().stdout.len());
}

#[test]
fn muc_reports_a_named_pipe_whose_reader_left() {
    let folder = Folder::with(&[]);
    folder.shell("mkfifo pipe; : <pipe & muc runtime -o pipe").assert_failure(1, "cannot write pipe");
    assert_eq!(folder.shell("{ muc runtime -o /dev/stdout; echo $? >&2; } | :").stderr, "0\n");
}

#[test]
fn muc_works_with_child_signals_ignored() {
    let folder = Folder::with(&[("a.μ", "(() a)")]);
    assert_eq!(folder.shell("env --ignore-signal=CHLD muc run a.μ").success(), "a\n");
    assert!(folder.shell("env --ignore-signal=CHLD muc bench a.μ --runs 1").success().contains("agree"));
}

#[test]
fn the_output_follows_a_dangling_link() {
    let folder = Folder::with(&[("a.μ", "(() a)")]);
    let chain = "mkdir bin; ln -s bin/next link; ln -s real bin/next; muc build a.μ -o link";
    assert_eq!(folder.shell(&format!("{chain}; test -L link; test -L bin/next; bin/real")).success(), "a\n");
    folder.shell("ln -s loop loop; muc build a.μ -o loop").assert_failure(1, "loop of symbolic links");
    folder.shell("ln -s absent/a lost; muc build a.μ -o lost").assert_failure(1, "folder does not exist");
}
