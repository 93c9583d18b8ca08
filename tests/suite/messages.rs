//! What users are told of their mistakes: before the run, at a fault, and in the REPL.

use crate::support::{Run, muc, project, run, scratch};

/// Runs `muc` on a script, which is saved as `p.μ` beside a `shapes.μ`.
fn on_script(arguments: &[&str], forms: &str, input: &str) -> Run {
    let folder = scratch();
    let shapes = "#use std\n(define (helper x) (* x #2))\n(define (twice x) (helper x))\n";
    for (name, text) in [("p.μ", &*format!("#use std\n{forms}\n")), ("shapes.μ", shapes)] {
        std::fs::write(folder.path().join(name), text).expect("the folder is writable");
    }
    run(muc(arguments).arg("p.μ").current_dir(folder.path()).env("MU_MAX_STACK", "1M"), input)
}

fn checked(programs: &[&str]) -> String {
    let said = |forms: &&str| {
        let outcome = on_script(&["check"], forms, "");
        assert!(!outcome.stderr.is_empty(), "{forms}");
        outcome.stderr
    };
    programs.iter().map(said).collect::<Vec<_>>().join("\n")
}

#[test]
fn functions_that_are_never_called_are_checked() {
    insta::assert_snapshot!(checked(&[
        "(define (f xs) (lenght xs))",
        "(define (f xs) (map lenght xs))",
        "(define (f items) (reverse itmes))",
        "(define (g x) x)\n(define (f items) (g itmes))",
        "(define (f x) (if redy x ()))",
        "(define (f x) (+ x 1))",
        "(define (g a b) a)\n(define (f x) (g x))",
        "(define-record point (x y))\n(define (f p) (point-z (make-point p)))",
        "(define (f n) (let loop ((i n) (sum #0)) (loop i)))",
        "(define (f xs) (take #2 xs))",
        "(define (f xs) (map xs (lambda (x) x)))",
        "(define (f v) (vector-ref v))",
        "(define (f x) (if x #1 #2 #3))",
        "(define (f x) #`(a #,(lenght x)))",
        "(define (f xs) (zip xs xs))",
        "(define given (macro (test . body) #`(if #,test (begin #,@body))))\n(define (f x) (given x (lenght x)))",
        "#use std/control\n(define (f x) (case x ((a b) (lenght x)) (else x)))",
        "#import \"shapes.μ\"\n(define (f x) (shapes:twise (shapes:helper x)))",
        "#import \"shapes.μ\" as s\n(define (helper x) (s:helper x x))",
    ]));
}

#[test]
fn tests_and_patterns_that_mislead() {
    insta::assert_snapshot!(checked(&[
        "(define (f x xs) (if (member x xs) #1 #2))",
        "(define (f xs) (when (and (pair? xs) (find odd? xs)) #1))",
        "(define (f pairs) (let ((hit (assoc #1 pairs))) (if hit (tail hit) #0)))",
        "(define (f n) (cond ((remainder n #2) #1)))",
        "(define (f xs ys) (filter (lambda (x) (member x ys)) xs))",
        "(define (has x xs) (member x xs))\n(define (f xs) (if (has #1 xs) #1 #2))",
        "(define (f t)\n  (match t\n    ((add a b) (+ a b))\n    ((mul a b) (* a b))))",
        "(define (f t) (match t ((_ . _) #1) ((#'a b) #2)))",
        "(define (f n) (cond (else #1) ((odd? n) #2)))",
        "(define (f p) (match p ((#0 n) n) (_ #1)))",
        "(define (f p) (match p ((() _) #0) (_ #1)))",
        "(define (f i) (when (>= i #0) (f (- i #1))))",
        "(define (f i) (if (< (- i #1) #0) #0 i))",
        "(define (f a b) (max #0 (- a b)))",
        "#use \"shapes.μ\"\n(define (helper x) (+ x #2))",
    ]));
}

#[test]
fn habits_from_scheme() {
    insta::assert_snapshot!(checked(&[
        "(define (f n) (if (zero? n) '() (list n)))",
        "(define (f n) (let ([x n] [y n]) (+ x y)))",
        "(define (f n) (let ([x #1]) x))",
        "(define total #0)\n(define (f x) (set! total x))",
        "(define (f v) (vector-set! v #0 #1))",
        "(define (f) (let (x #1) x))",
        "(define (f x) (display x))",
        "(define (f x) (modulo x #2))",
        "(define (f x) (cadr x))",
        "(define (f x) (+ x -1))",
        "(define (f x) (* x #1.5))",
        "(define (f x) (if (odd? x) true ~~false))",
        "(define (f x) `(a ,x))",
        "(define (f x) (if x #t #f))",
        "(define (f x)\n  (let ((y (+ x #1))))\n    (print y)\n    y))",
        "(define (f x)\n  (let ((y (+ x #1))\n    (print y)\n    y))\n\n(print (f #1))",
        "(define (f x)\n  (if (odd? x)\n      (print x\n      x))",
    ]));
}

#[test]
fn what_a_macro_binds_or_quotes_is_no_mistake() {
    for forms in [
        "(define aif (macro (test then) #`(let ((it #,test)) #,then)))\n(define (f x) (aif x (it (+ it #1))))",
        "(define rules (vau (name . clauses) env clauses))\n(define (f) (rules a (go 1 2) [x y] (set! 'b)))",
        "(define raw #'((x) (~~cons #'x x)))\n(define (f) (raw (unknown 1)))",
        "(define def (macro (name) #`(define (#,name) #1)))\n(def one)\n(define (f) (one))",
        "(define setup (macro () #'(define (made x) x)))\n(setup)\n(define (f) (made #1))",
        "(define getter (macro (name) #`(define (#,(string->symbol (append \"get-\" (symbol->string name)))) #1)))
         (getter age)\n(define (f) (get-age))",
        "(define comment (macro (text code) #`(begin #,code)))\n(define (f) (comment (not code 1) #1))",
        "(define both (macro forms #`(begin #,@forms)))\n(both (define (one) #1) (define (two) (one)))\n(define (f) (two))",
        "(define (f if member) (if (member #1) #2 #3 #4))",
        "(define (member x xs) (member? x xs))\n(define (f xs) (if (member #1 xs) #1 #2))",
        "(define (f x) (define (even n) (odd n)) (define (odd n) (even n)) (even x))",
        "(define (f t) (match t ((a b) (guard (odd? a)) a) ((#'() b) b) (#`(#,x #,@y) (list x y)) (else north)))",
        "(define-record point (new x y) point? (x x-of with-x) (y y-of))\n(define (f) (with-x (new #1 #2) (y-of (new #1 #2))))",
        "(define (f i n) (and (<= #0 i n) (> i #0) (<= i #0) (signed< i #0)))",
    ] {
        assert_eq!(on_script(&["check", "--deny-warnings"], forms, "").stderr, "", "{forms}");
    }
}

#[test]
fn the_examples_and_benchmarks_get_no_warning() {
    let mut files = vec![project("examples/lama/main.μ"), project("examples/scheme/main.μ")];
    for (folder, depth) in [("examples", 1), ("benches", usize::MAX)] {
        let paths =
            walkdir::WalkDir::new(project(folder)).max_depth(depth).into_iter().map(|it| it.unwrap().into_path());
        files.extend(paths.filter(|path| path.extension().is_some_and(|kind| kind == "μ")));
    }
    assert!(files.len() > 70);
    assert_eq!(run(muc(["check", "--deny-warnings"]).args(files), "").success(), "");
}

#[test]
fn warnings_can_be_denied() {
    for command in ["check", "build"] {
        assert_eq!(on_script(&[command], "(print (+ #1 1))", "").status, Some(0));
        let denied = on_script(&[command, "--deny-warnings"], "(print (+ #1 1))", "");
        denied.assert_failure(1, "--deny-warnings refuses 1 warning");
    }
}

const CALLS: &str = "\
(define (cell row x) (+ #1 (vector-ref row x)))
(define (left-of row x) (* #2 (cell row (- x #1))))
(define (deep n) (max #3 (if (zero? n) (left-of (vector #1 #2) n) (deep (- n #1)))))
(define (ping n) (let ((r (if (zero? n) (take (read-number) (range #5)) (pong (- n #1))))) (print r) r))
(define (pong n) (let ((r (ping n))) (print r) r))
(define (attempt n) (catch (lambda () (deep n)) (lambda (_) n)))
(match (read-number)
  (#1 (print (deep (read-number))))
  (#2 (print (ping (read-number))))
  (#3 (print (map (lambda (x) (if x #1 #2)) (range (read-number)))))
  (#4 (print (quotient #1 (attempt (read-number)))))
  (#5 (print (display #1))))";

#[test]
fn a_fault_lists_the_same_calls_compiled_and_interpreted() {
    let messages = ["1 0", "1 1000", "2 100 9", "3 2", "4 0", "5"].map(|input| {
        let [compiled, interpreted] = [&["run"][..], &["run", "--interpret"]].map(|way| on_script(way, CALLS, input));
        assert_eq!((compiled.status, &compiled.stderr), (Some(70), &interpreted.stderr));
        compiled.stderr
    });
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn calls_are_found_through_the_interpreter_and_past_a_collection() {
    let forms = "(define (dive n) (if (zero? n) (head (length (range (read-number)))) (cons (dive (- n #1)) n)))
(define (run-text) (list (eval (string->value (read-line)) (~~env))))
(print (run-text))";
    insta::assert_snapshot!(on_script(&["run"], forms, "(list (dive #2000))\n1000000").stderr);
}

#[test]
fn endless_recursion_is_shortened_and_strip_drops_the_calls() {
    let forms = "(define (forever n) (cons (forever n) n))\n(print (forever (read-number)))";
    for way in [&["run"][..], &["run", "--interpret"]] {
        let outcome = on_script(way, forms, "1");
        outcome.assert_failure(70, "\n  in forever, called at p.μ:2:27 (");
        assert!(outcome.stderr.lines().count() <= 4, "{outcome:#?}");
    }
    assert_eq!(on_script(&["run", "--strip"], forms, "1").stderr.lines().count(), 1);
}

#[test]
fn values_are_shown_for_people() {
    let forms = r#"(define-record town (name visits))
        (define-record entry (new key) entry? (key entry-key) (rank entry-rank))
        (define n (read-number))
        (define (tower n) (if (zero? n) #'top (let ((below (tower (- n #1)))) (cons below below))))
        (for-each write-value
          (list "μ \"said\"\n" (list #0 #1 #2) (cons #'a #2) (list #2 #1 #5 #7) (vector) (vector #1 #0) (list () ()) tower
                (string->value (value->string (vector #'a #'b #'c))) (new "k") (list #'town #1) (range n)
                (list->map (map (lambda (i) (cons (number->string i) (make-town "Oslo" (vector i i)))) (range #4)))))
        (for-each (lambda (large) (print (< (length (value->display large)) #100000)))
                  (list (tower n) (make-vector #2000000000 (range n)) (make-list #1000000 #\a)))"#;
    let [compiled, interpreted] = [&["run"][..], &["run", "--interpret"]].map(|way| on_script(way, forms, "300"));
    assert_eq!(compiled.success(), interpreted.success());
    insta::assert_snapshot!(compiled.stdout);
}

#[test]
fn the_repl_warns_and_has_commands() {
    let entries = "(define (f xs) (lenght xs))\n(f)\n(if #1 #2 #3)\n,help\n,doc take\n,doc lambda\n,doc cadr\n,nothing
(define swap (macro (a b) #`(cons #,b #,a)))\n,expand (swap x (f #1))\n,expand (f #1)\n";
    let outcome = run(&mut muc(["repl"]), entries);
    insta::assert_snapshot!(format!("{}\n{}", outcome.success(), outcome.stderr));
    let timed = run(&mut muc(["repl"]), ",time (length (range #1000))\n");
    assert!(timed.success().starts_with("№1000\n# ") && timed.stdout.ends_with(" allocated\n"), "{timed:#?}");
}
