//! `muc test`, compiled and interpreted.

use crate::folder::Folder;
use crate::support::Run;

/// Runs `muc test` both ways, and asserts that they report the same.
#[track_caller]
fn both(folder: &Folder, arguments: &str) -> Run {
    let [compiled, interpreted] = ["", "--interpret"].map(|mode| folder.shell(&format!("muc test {mode} {arguments}")));
    assert_eq!((compiled.status, &compiled.stdout), (interpreted.status, &interpreted.stdout));
    compiled
}

#[test]
fn each_failure_shows_its_place_and_values_and_the_rest_run() {
    let tests = r#"#use std/test
#use "shapes.μ"
(define (positive n) (check (> n #0) #'wanted "more") n)
(test "passes" (check-equal (square #3) #9) (print #'hidden))
(test "differs"
  (write-string "so far")
  (write-string "no line end" standard-error)
  (check-equal (square #0) #10)
  (print #'unreached))
(test "faults" (list (first-of (read-byte))))
(test "in a helper" (list (positive #1) (positive #0)))
(test "no condition" (check (reverse (list #1 #2))))
(test "no raise" (check-raises (square #2)))
(test "another raise" (check-raises (raise "é") "è"))
(test "raises" (raise (list #'oops #1)))
(test "exits" (exit #0))
(test "outer" (test "inner" (check ~~false)))
(test "passes" (check-equal (read-line) ~~false))"#;
    let shapes = "(define (square n) (* n n))\n(define (first-of x) (head x))";
    let outcome = both(&Folder::with(&[("shapes.test.μ", tests), ("shapes.μ", shapes)]), "");
    assert_eq!((outcome.status, &*outcome.stderr), (Some(1), ""));
    insta::assert_snapshot!(outcome.stdout);
}

#[test]
fn a_catch_does_not_hide_a_failed_check() {
    let tests = r#"#use std/test
        (test "a" (catch (lambda () (check ~~false)) (lambda (_) ())))
        (test "b" (check-raises (check-equal #1 #2)))"#;
    let folder = Folder::with(&[("a.test.μ", tests)]);
    for mode in ["", "--interpret"] {
        assert!(folder.shell(&format!("muc test {mode}")).stdout.ends_with("\n0 passed, 2 failed\n"));
    }
}

#[test]
fn values_that_look_alike_are_shown_where_they_differ() {
    let tests = "#use std/test (test \"a\" (check-equal (range #300) (append (range #299) (list #5))))";
    let report = both(&Folder::with(&[("a.test.μ", tests)]), "").stdout;
    assert!(
        report.contains(" №298 №299)\n") && report.contains(" №298 №5)\n") && !report.contains('\u{fffd}'),
        "{report}"
    );
}

#[test]
fn a_test_that_never_ends_or_runs_out_of_memory_fails_alone() {
    let tests = r#"#use std/test
(test "spins" (let loop ((n #0)) (loop (+ n #1))))
(test "writes" (let loop () (write-line "again") (loop)))"#;
    let greedy = r#"#use std/test
(test "dives" (let dive ((n #0)) (max (dive (+ n #1)) n)))
(test "hoards" (print (let grow ((items ())) (if (= (random) (random) (random)) items (grow (cons (make-list #100 items) items))))))
(test "passes")"#;
    let folder = Folder::with(&[("endless.test.μ", tests), ("greedy.test.μ", greedy)]);
    for mode in ["", "--interpret"] {
        let report = folder.shell(&format!("muc test {mode} --timeout 2 endless.test.μ")).stdout;
        assert!(report.ends_with("\n0 passed, 2 failed\n") && report.len() < 30_000, "{report}");
        assert!(report.contains("timed out after 2 s") && report.contains("endless.test.μ:3:1"), "{report}");
        let report = folder.shell(&format!("MU_MAX_STACK=1M MU_MAX_HEAP=16M muc test {mode} greedy.test.μ")).stdout;
        assert!(report.contains("stack exhausted") && report.contains("heap exhausted"), "{report}");
        assert!(report.ends_with("passes\n1 passed, 2 failed\n"), "{report}");
    }
}

#[test]
fn tests_are_found_and_filtered() {
    let computed = "#use std/test (for-each (lambda (n) (test (number->string n) (check (< n #10)))) (range #9 #12))";
    let folder = Folder::with(&[("-a.test.μ", "#use std/test (test \"one 9\")"), ("other.μ", computed)]);
    folder.shell("mkdir sub .hidden empty; cp other.μ sub/b.test.μ; cp other.μ .hidden/c.test.μ").success();
    assert_eq!(
        both(&folder, "-f 9").success(),
        "ok      -a.test.μ: one 9\nok      sub/b.test.μ: 9\n2 passed, 0 failed\n"
    );
    for (arguments, summary) in [("sub sub/b.test.μ", "1 passed, 2"), ("other.μ --filter 11", "0 passed, 1")] {
        let outcome = folder.shell(&format!("muc test {arguments}"));
        assert!(
            outcome.status == Some(1) && outcome.stdout.ends_with(&format!("\n{summary} failed\n")),
            "{outcome:#?}"
        );
    }
    both(&folder, "empty").assert_failure(1, "found no test");
    both(&folder, "--filter absent").assert_failure(1, "no test with `absent`");
    both(&folder, "--timeout 0").assert_failure(2, "above 0");
}

#[test]
fn a_file_that_cannot_run_is_one_failure() {
    let folder = Folder::with(&[
        ("a.test.μ", "#use std/test (test \"open\""),
        ("b.test.μ", "#use std/test (test \"first\") (check-equal #1 #2) (test \"unreached\")"),
        ("c.test.μ", "#use std/test (test \"last\")"),
    ]);
    let report = both(&folder, ". absent.μ").stdout;
    for part in ["never closed", "b.test.μ, outside its tests", "cannot read absent.μ", "\n2 passed, 3 failed\n"] {
        assert!(report.contains(part), "{report}");
    }
}

#[test]
fn tests_are_checked_for_mistakes_and_run_as_a_program_too() {
    let tests = "#use std/test\n(define (unused) (lenght ()))\n(test \"a\" (check-equal #1 #2) (check-equal #1))";
    let folder = Folder::with(&[("a.test.μ", tests)]);
    for warning in ["`lenght` is called", "`check-equal` takes 2 operands"] {
        both(&folder, "").assert_failure(1, warning);
    }
    folder
        .shell("muc run a.test.μ")
        .assert_failure(70, "expected: #2\na.test.μ:3:11: error: uncaught raise: (check-failed)");
}

#[test]
fn an_exit_outside_a_test_is_a_failure() {
    let folder = Folder::with(&[
        ("tool.μ", "#use std (write-line \"usage\") (exit #0)"),
        ("a.test.μ", "#use std/test #use \"tool.μ\" (test \"unreached\")"),
        ("b.test.μ", "#import \"tool.μ\" #use std/test (test \"unreached\")"),
        ("c.test.μ", "#use std/test (test \"first\") (exit #0) (test \"unreached\")"),
        ("no-tests.test.μ", "#use std"),
    ]);
    let Run { status, stdout: report, .. } = both(&folder, "");
    assert!(status == Some(1) && report.ends_with("\n1 passed, 3 failed\n"), "{report}");
    assert_eq!((report.matches("outside its tests").count(), report.matches("usage").count()), (3, 2), "{report}");
}

/// The verdicts of a file that knows whether it has been started before, and what the runner warns of.
fn verdicts(tests: &str) -> (String, String) {
    let start = r#"#use std/test
        (define fresh? (catch (lambda () (read-file "mark") ~~false) (lambda (_) (write-file "mark" "") ~~true)))"#;
    let [compiled, interpreted] = ["", "--interpret"].map(|mode| {
        let outcome = Folder::with(&[("a.test.μ", &format!("{start} {tests}"))]).shell(&format!("muc test {mode}"));
        let lines = outcome.stdout.lines().filter_map(|line| line.split_once("  a.test.μ: "));
        (lines.map(|(verdict, name)| format!("{} {name}; ", verdict.trim())).collect(), outcome.stderr)
    });
    assert_eq!(compiled, interpreted);
    compiled
}

#[test]
fn each_test_runs_once_though_a_new_start_reaches_others() {
    let cases = [
        (r#"(when fresh? (test "x")) (test "a" (exit #1)) (test "b" (exit #1))"#, "ok x; FAILED a; FAILED b; "),
        (r#"(unless fresh? (test "x")) (test "a" (exit #1)) (test "b")"#, "FAILED a; ok x; ok b; "),
        (r#"(when fresh? (test "a")) (test "a" (exit #1)) (test "a" (exit #2))"#, "ok a; FAILED a; FAILED a; "),
        (r#"(for-each (lambda (n) (test "a" (check (= n #1)))) (range #3))"#, "FAILED a; ok a; FAILED a; "),
        (
            r#"(for-each (lambda (n) (test n (exit #1))) (if fresh? (list "a" "b") (list "b" "a")))"#,
            "FAILED a; FAILED b; ",
        ),
    ];
    for (tests, expected) in cases {
        assert_eq!(verdicts(tests), (expected.into(), String::new()), "{tests}");
    }
    let (seen, warning) = verdicts(r#"(when fresh? (test "a" (exit #1)) (test "b"))"#);
    assert!(seen == "FAILED a; " && warning.contains("others may be missing"), "{seen} {warning}");
}

#[test]
fn a_file_whose_failing_test_has_no_steady_name_is_given_up() {
    let folder = Folder::with(&[("a.test.μ", "#use std/test (test (number->string (random)) (exit #1))")]);
    let outcome = folder.shell("muc test");
    assert!(outcome.status == Some(1) && outcome.stdout.contains("it was given up"), "{outcome:#?}");
}

#[test]
fn a_raise_may_leave_an_inner_test_but_not_an_outer_one() {
    let tests = r#"(test "a" (check-raises (test "b" (test "c" (raise #'x)))))
        (catch (lambda () (test "d" (raise #'x))) list)
        (test "e")"#;
    assert_eq!(verdicts(tests).0, "ok a; FAILED d; ok e; ");
}

#[test]
fn a_time_out_keeps_the_output_so_far() {
    let tests = r#"#use std/test
        (test "a" (write-string "so far") (write-string "no end" standard-error) (let spin ((n #0)) (spin (+ n #1))))"#;
    let report = both(&Folder::with(&[("a.test.μ", tests)]), "--timeout 2").stdout;
    assert!(report.contains("standard output:\n    so far\n  standard error:\n    no end\n"), "{report}");
}

/// The report on one test, which calls a C function with this body.
fn report_on_c(folder: &Folder, body: &str, timeout: u32) -> String {
    let headers = "#include <signal.h>\n#include <stdlib.h>\n#include <unistd.h>\n";
    folder.write("f.c", format!("{headers} unsigned f(void) {{ {body} return 0; }}"));
    folder.write("a.test.μ", "#use std/test (test \"a\" ((system #'c:f)))");
    folder.shell(&format!("cc -c f.c; muc test --timeout {timeout} --libc --link f.o --sys c:f=f/0")).stdout
}

#[test]
fn a_time_out_holds_whatever_the_test_does_and_ends_all_that_it_started() {
    let folder = Folder::with(&[]);
    // It leaves the process group, and its parent ends.
    let daemon = r#"if (!fork()) { setsid(); _exit(system("sleep 1000 & echo $! >id")); }"#;
    for rest in ["for (int i = 0; i < 100; i++) close(i);", "signal(SIGTERM, SIG_IGN);", "raise(SIGSTOP);"] {
        let report = report_on_c(&folder, &format!("{daemon} {rest} for (;;) pause();"), 2);
        assert!(report.contains("timed out after 2 s"), "{report}");
        folder.shell("test -s id; test ! -e /proc/$(cat id); rm id").success();
    }
}

#[test]
fn a_process_that_a_test_leaves_running_does_not_hold_the_runner() {
    // It writes until the runner closes the pipe.
    let report = report_on_c(&Folder::with(&[]), r#"if (!fork()) { while (write(1, "x", 1) == 1); _exit(0); }"#, 100);
    assert_eq!(report, "ok      a.test.μ: a\n1 passed, 0 failed\n");
}
