//! The system operations, compiled and interpreted.

use std::fs;
use std::process::Command;

use muc_runtime::system::{Definition, LATER_OPERATIONS, OPERATIONS};

use crate::support::{Built, Run, project, run};

fn operations() -> impl Iterator<Item = (u32, &'static Definition)> {
    (1..).zip(&OPERATIONS).chain((1_000_001..).zip(&LATER_OPERATIONS))
}

/// A script in which each operation that `body` mentions is bound to its name.
fn script(body: &str) -> Built {
    let names = operations().map(|(_, operation)| operation.name).filter(|name| body.contains(name));
    let definitions: String = names.map(|name| format!("(define {name} (system #'{name})) ")).collect();
    Built::from_text(format!("#use std {definitions}\n{body}"))
}

/// Compiled and interpreted, with and without collections at every turn, in the program's own folder.
fn every_way(built: &Built, input: &str, prepare: impl Fn(&mut Command) -> &mut Command) -> Vec<Run> {
    let commands =
        ["0", "1"].into_iter().flat_map(|stress| [(built.compiled(), stress), (built.interpreted(), stress)]);
    let runs = commands.map(|(mut command, stress)| {
        run(prepare(command.current_dir(built.folder.path()).env("MU_GC_STRESS", stress)), input)
    });
    runs.collect()
}

#[track_caller]
fn assert_prints(body: &str, input: &str, expected: &str) {
    for output in every_way(&script(body), input, |command| command) {
        assert_eq!(output.success(), expected);
    }
}

#[test]
fn every_operation_is_tested_and_documented() {
    let page = fs::read_to_string(project("docs/system.md")).unwrap();
    for (code, operation) in operations() {
        assert!(include_str!("system.rs").contains(&format!("({}", operation.name)), "{}", operation.name);
        assert!(page.contains(&format!("| {code} | `({}", operation.name)), "{}", operation.name);
    }
}

#[test]
fn the_table_lists_the_operations() {
    let pairs: Vec<String> = operations().map(|(code, known)| format!("({} . №{code})", known.name)).collect();
    assert_prints(
        "(print (~~sys ())) (print (~~sys (read-number)))",
        "3",
        &format!("({})\n(№3 . ~~sys)\n", pairs.join(" ")),
    );
}

#[test]
fn lists_and_text() {
    let body = r#"(define line (file:read-line #0))
                  (define rest (file:read-all #0))
                  (print (list (text:packed? line) (text:packed? (list line)) (list:length (cons #'x line))))
                  (print (list (list:ref line #2) (list:take #'(a b c) (list:length (list:drop line #12)))))
                  (print (list (text:starts line " One") (text:index line "two") (text:index line "?") (text:utf-8? line)))
                  (io:capture ~~true)
                  (print (file:write #1 (list:append (text:upcase (text:trim line)) (list:append #'(#33 x) #'y))))
                  (write-string (text:downcase (io:capture ~~false)))
                  (write-line (text:join (list:append (text:words line) (text:lines rest)) "|"))
                  (write-line (text:replace (head (text:split line ",")) "n" "nn"))
                  (print (list (text:split (cons #'x line) ",") (= (value:hash line) (value:hash (reverse (reverse line))))))"#;
    let expected = "(~~true ~~false №15)\n(№110 (a b))\n(№1 №6 №2147483647 ~~true)\none, two, 3!(x . y)\n\
                    One,|two,|3|a|b\n Onne\n(~~false ~~true)\n";
    assert_prints(body, " One, two, 3  \r\na\rb\n", expected);
}

#[test]
fn captured_output_is_written_if_the_run_ends_first() {
    assert_prints(
        "(print #1) (io:capture ~~true) (print #2) (io:flush) (io:capture ~~true) (print #3)",
        "",
        "№1\n№2\n№3\n",
    );
}

#[test]
fn naturals_and_doubles() {
    let body = "(define n (read-number))
                (define large (natural:shift n #60))
                (print (list (vector->list large) (natural:add n n) (natural:distance n #5) (natural:compare n large)
                             (natural:divide (natural:add (natural:mul large n) #1) large)))
                (define one (list #1023 #0))
                (define four (list (+ n #1022) #0))
                (print (list (float:add one one) (float:sub one one) (float:mul four four) (float:div one four)
                             (float:sqrt four) (float:less four one) (float:at-most one four)))";
    let doubles = "((№1024 ()) (() ()) (№1027 ()) (№1021 ()) (№1024 ()) ~~false ~~true)";
    assert_prints(body, "3", &format!("((() () №12) №6 №2 () (№3 . №1))\n{doubles}\n"));
}

#[test]
fn bits_and_text_of_numbers() {
    let body = r#"(define n (read-number))
                  (print (list (natural:and n #10) (natural:or n #10) (natural:xor n #10)))
                  (define text (number->string n))
                  (print (list (natural:read text) (natural:read (cons #\+ text)) (float:read text) (float:read (list n))))
                  (define x (float:read text))
                  (for-each write-line (list (natural:show (natural:shift n #64)) (float:show x) (float:fixed x #2)))
                  (print (length (float:fixed x #x7fffffff)))"#;
    let text = "221360928884514619392\n12.0\n12.00\n№1077\n";
    assert_prints(body, "12", &format!("(№8 №14 №6)\n((№12) () (№1026 №33554432) ())\n{text}"));
}

#[test]
fn elementary_functions() {
    let body = "(define one (float:read (read-line)))
                (for-each (lambda (x) (write-line (float:fixed x #3)))
                          (list (float:sin one) (float:cos one) (float:tan one) (float:asin one) (float:acos one)
                                (float:atan2 one one) (float:exp one) (float:log one) (float:power one one)))";
    assert_prints(body, "1", "0.841\n0.540\n1.557\n1.571\n0.000\n0.785\n2.718\n0.000\n1.000\n");
}

#[test]
fn words() {
    let body = "(define a (cons #4 (read-number)))
                (define b #'(#0 . #2))
                (print (list (word32:add a b) (word32:sub a b) (word32:mul a b) (word32:mul-high a b)))
                (print (list (word32:div a b) (word32:and a b) (word32:or a b) (word32:xor a b)))
                (print (list (word32:shl a b) (word32:shr a b) (word32:rotate a b) (word32:less a b)))
                (print (list (word32:ones a) (word32:zeros a)))";
    let lines = [
        "((№4 . №9) (№4 . №5) (() . №14) (() . №1))\n",
        "((№2 . №3) (() . №2) (№4 . №7) (№4 . №5))\n",
        "((() . №28) (№1 . №1) (() . №30) ~~false)\n",
        "((() . №4) (()))\n",
    ];
    assert_prints(body, "7", &lines.concat());
    let body = "(define a (cons #32 (cons #0 (read-number))))
                (define b #'(#0 #0 . #2))
                (print (list (word64:add a b) (word64:sub a b) (word64:mul a b) (word64:mul-high a b)))
                (print (list (word64:div a b) (word64:and a b) (word64:or a b) (word64:xor a b)))
                (print (list (word64:shl a b) (word64:shr a b) (word64:rotate a b) (word64:less a b)))
                (print (list (word64:ones a) (word64:zeros a)))";
    let lines = [
        "((№32 () . №9) (№32 () . №5) (() () . №14) (() () . №1))\n",
        "((№16 () . №3) (() () . №2) (№32 () . №7) (№32 () . №5))\n",
        "((() () . №28) (№8 () . №1) (() () . №30) ~~false)\n",
        "((() () . №4) (() ()))\n",
    ];
    assert_prints(body, "7", &lines.concat());
}

#[test]
fn arithmetic() {
    let body = "(let* ((a (read-number)) (b (read-number)))
                  (print (list (math:mul a b) (math:div a b) (math:rem a b) (math:mul a a) (math:div a #8))))";
    assert_prints(body, "2147483647 10", "(№2147483638 №214748364 №7 №1 №268435455)\n");
}

#[test]
fn looking_ahead_takes_nothing() {
    let body = "(define (look) (print (list (file:position #0) (file:peek-byte #0) (file:read-byte #0))))
                (look) (look) (look) (look)";
    assert_prints(body, "ab", "(() №97 №97)\n(№1 №98 №98)\n(№2 №256 №256)\n(№2 №256 №256)\n");
}

#[test]
fn standard_streams() {
    let body = "(io:write-byte (io:read-byte)) (file:write-byte #1 (file:read-byte #0)) (console:log (io:flush))
                (console:log (list (io:read-byte) (io:read-byte) (io:read-byte)))
                (file:close #1) (file:write-byte #2 #\\e) (console:log (io:write-byte #\\z))";
    for output in every_way(&script(body), "ab\0", |command| command) {
        assert_eq!(output.success(), "ab()\n(() №256 №256)\nz()\n");
        assert!(output.stderr.ends_with('e'), "{output:?}");
    }
}

#[test]
fn files() {
    let body = r#"
        (define (put mode byte) (let ((file (file:open "é x" mode))) (file:write-byte file byte) (file:close file)))
        (put #'write #1) (put "w" #255) (put #'append #0) (put #2 #3)
        (define file (file:open "é x" #'read))
        (print (list (file:read-byte file) (file:read-byte file) (file:read-byte file) (file:read-byte file)))
        (define (explain attempt) (write-line (error:catch attempt (lambda ((kind reason _)) (print kind) reason))))
        (explain (lambda () (file:write-byte file #1)))
        (file:close file)
        (explain (lambda () (file:read-byte file)))
        (explain (lambda () (file:close file)))
        (explain (lambda () (file:open "missing/file" #'write)))
        (explain (lambda () (file:open "é x" #'sideways)))
        (file:write-byte (file:open "unclosed" #'write) #\u)"#;
    let built = script(body);
    let closed = "the handle is not open for this";
    let reasons = [closed, closed, closed, "no such file or directory", "the mode must be read, write or append"];
    let expected = format!("(№255 () №3 №256)\n{}", reasons.map(|reason| format!("file-error\n{reason}\n")).concat());
    for output in every_way(&built, "", |command| command) {
        assert_eq!(output.success(), expected);
    }
    assert_eq!(fs::read(built.folder.path().join("unclosed")).unwrap(), b"u");
}

#[test]
fn the_process() {
    let body = r#"(for-each write-line (process:args)) (write-line (process:env "SET")) (print (process:env "SE"))
                  (error:catch (lambda () (process:exit (read-number))) print) (print #'unreached)"#;
    for output in every_way(&script(body), "42", |command| command.args(["", "-o é"]).env("SET", "a=b")) {
        assert_eq!((output.status, &*output.stdout), (Some(42), "\n-o é\na=b\n()\n"));
    }
}

#[test]
fn the_clock_advances() {
    let body = "(define start (clock:ms))
                (print (let wait () (let ((now (clock:ms))) (if (= now start) (wait) (> now start)))))";
    assert_prints(body, "", "~~true\n");
}

#[test]
fn random_numbers_differ_between_calls_and_runs() {
    let built = script("(for-each (lambda (_) (print (list (math:random) (math:random)))) #'(a b))");
    let runs = every_way(&built, "", |command| command);
    let lines: std::collections::BTreeSet<&str> = runs.iter().flat_map(|output| output.success().lines()).collect();
    assert_eq!(lines.len(), 8);
}

#[test]
fn names_and_text() {
    let body = r#"
        (define known (atom:intern (read-line)))
        (define new (atom:intern (read-line)))
        (print (list (eq? known #'apple) new (eq? new (atom:intern (atom:name new))) (atom:name #5)))
        (write-line (value:show (value:read (read-line))))
        (print (eval (value:read (read-line)) (~~env)))
        (error:catch (lambda () (value:read (read-line))) (lambda ((kind reason _)) (print kind) (write-line reason)))"#;
    let expected =
        "(~~true poiré ~~true ())\n(a №1 (() (№98)) . c)\n(apple poiré)\nread-error\n1:2: this `(` is never closed\n";
    assert_prints(body, "apple\npoiré\n(a #1 \"b\" . c)\n(list known new)\n (a", expected);
}

#[test]
fn the_heap() {
    let body = "(define kept (range (read-number)))
                (define (figure name) (tail (assoc name (heap:stats))))
                (define before (figure #'collections))
                (print (heap:collect))
                (print (list (> (figure #'collections) before) (map head (heap:stats)) kept))";
    let expected = "()\n(~~true (interpreted-steps allocated-bytes collections peak-heap-bytes) (() №1 №2))\n";
    assert_prints(body, "3", expected);
}

#[test]
fn vectors_and_the_order_of_values() {
    let body = "(define n (read-number))
                (define v (vector:push (vector:set (vector:make n #'a) #1 #'b) #'c))
                (print (list v (vector:length v) (vector:ref v n) (vector:from-list (range n))))
                (print (list (value:compare n v) (value:compare v v) (value:compare (list n n) (list n))))";
    assert_prints(body, "2", "((№3 №2 (a . b) c . b) №3 c (№2 №1 () . №1))\n(() №1 №2)\n");
}

#[test]
fn functions_are_bound_over_one_environment() {
    let body = "(define definitions (value:read (read-line)))
                (print (env:bind-functions definitions #'((y . home)) #'((z . rest))))
                (print (eval #'(f z) (env:bind-functions #'((f (x) ~~cons x y)) #'((y . home)) #'((z . rest)))))";
    let bound = "((f (x) y ((y . home))) (g () (f f) ((y . home))) (z . rest))";
    assert_prints(body, "((f (x) . y) (g () f f))", &format!("{bound}\n(rest . home)\n"));
}

#[test]
fn apply_passes_values_to_any_receiver() {
    let body = "(define items (value:read (read-line)))
                (for-each (lambda (receiver) (print (value:apply receiver items))) (list list cons ~~false #'(all all)))";
    assert_prints(body, "(items (b))", "(items (b))\n(items b)\n(b)\n((() items) (() (b)))\n");
}

#[test]
fn known_gives_its_operand() {
    assert_prints("(print (list (value:known #1) (value:known #'(a b))))", "", "(№1 (a b))\n");
}

#[test]
fn memo_never_skips_an_effect() {
    let body = "(define (noisy n) (print n) (list n))
                (define n (read-number))
                (print (list (value:memo noisy n) (value:memo noisy n) (value:memo list n) (value:memo list #2)))";
    assert_prints(body, "1", "№1\n№1\n((№1) (№1) (№1) (№2))\n");
}

/// The input is the text of a function, so its frames are interpreted, and those of `descend` compiled.
#[test]
fn raises_cross_compiled_and_interpreted_frames() {
    let body = "
        (define foreign (eval (value:read (read-line)) (~~env)))
        (define (descend depth)
          (define kept (list depth))
          (cond ((zero? depth) (heap:collect) (error:raise (list #'bottom)))
                ((odd? depth) (cons kept (foreign descend (- depth #1))))
                (else (error:catch (lambda () (cons kept (foreign descend (- depth #1))))
                                   (lambda (trail) (heap:collect) (error:raise (cons kept trail)))))))
        (print (error:catch (lambda () (descend (read-number))) (lambda (trail) trail)))
        (print (error:catch (lambda () (foreign list #7)) print))
        (error:raise #'last)";
    let built = script(body);
    let cases = [
        ("(lambda (next n) (list (next n)))", "((№4) (№2) bottom)\n((№7))\n"),
        ("(lambda (next n) (next n))", "((№4) (№2) bottom)\n(№7)\n"),
        (
            "(lambda (next n) (catch (lambda () (next n)) (lambda (trail) (raise (cons n trail)))))",
            "((№4) №3 №2 (№2) №1 () bottom)\n(№7)\n",
        ),
        ("(lambda (next n) (catch (lambda () (next n)) list))", "((№4) (№3) (№2) (№1) (bottom))\n(№7)\n"),
    ];
    for (function, expected) in cases {
        for output in every_way(&built, &format!("{function}\n4"), |command| command) {
            output.assert_failure(70, "program.μ:12:9: error: uncaught raise: last");
            assert_eq!(output.stdout, expected, "{function}");
        }
    }
}

#[test]
fn misuse_is_a_fault_that_catch_does_not_stop() {
    let cases = [
        ("(math:mul n (list n))", "expected an atom"),
        ("(math:div n (- n n))", "division by zero"),
        ("(math:rem n (- n n))", "division by zero"),
        ("(math:mul n)", "wrong operand count"),
        ("(io:read-byte n)", "wrong operand count"),
        ("(io:write-byte (+ n #255))", "expected a byte"),
        ("(file:read-byte (list n))", "expected an atom"),
        ("(file:open n #'read)", "expected a string"),
        ("(process:env (list (list n)))", "expected a string"),
        ("(process:exit (+ n #255))", "expected a byte"),
        ("(atom:name (list n))", "expected an atom"),
        ("(atom:intern n)", "expected a string"),
        ("(value:read n)", "expected a string"),
        ("(value:apply list n)", "improper call"),
        ("(error:catch n list)", "bad receiver"),
        ("(~~sys (+ n #1000))", "unknown system code"),
    ];
    let clauses: String = (1..).zip(cases).map(|(index, (call, _))| format!("(#{index} {call})\n")).collect();
    let built = script(&format!("(define n (read-number)) (error:catch (lambda () (match n {clauses})) print)"));
    for (index, (_, cause)) in (1..).zip(cases) {
        let output = built.both(&[], index.to_string());
        output.assert_failure(70, cause);
        assert_eq!(output.stdout, "");
    }
}

#[test]
fn the_display_is_for_people() {
    assert_prints("(write-line (value:display (list \"hi\" (read-number))))", "7", "(\"hi\" #7)\n");
}
