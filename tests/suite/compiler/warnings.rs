//! Warnings and remarks.

use crate::support::{muc, run, scratch};

/// What `muc` says about a program that it accepts.
fn said(arguments: &[&str], text: &str) -> String {
    let folder = scratch();
    std::fs::write(folder.path().join("p.μ"), text).expect("the folder is writable");
    let outcome = run(muc(arguments).arg("p.μ").current_dir(folder.path()), "");
    assert_eq!(outcome.success(), "");
    outcome.stderr
}

#[test]
fn mistakes_that_would_be_hidden() {
    let programs = [
        "#use std\n(define (double x) (* x #2))\n(print (duoble (read-number)))",
        "#use std\n(define limit #9)\n(define (f x) (+ x limt))\n(print (f (read-number)))",
        "#use std\n(print (+ (read-number) 1))",
        "#use std\n(print 'hello)",
        "#use std\n; a comment\n(print #1)",
        "#use std\n(define (f x y) x)\n(when (odd? (read-number)) (f #1))",
        "#use std\n(when (odd? (read-number)) (print (quotient (read-number) #0)))",
        "#use std\n(when (odd? (read-number)) (let ((x)) x))",
        "#use std\n(print (length #5))",
        "(~~cons a (head b))",
        "(~~add #1 . #2)",
    ];
    insta::assert_snapshot!(programs.map(|text| said(&["check"], text)).join("\n"));
}

#[test]
fn sound_programs_get_no_warning() {
    for text in [
        // The first round of the loop is unfolded with an empty list, on a path that is never taken.
        "#use std\n(let loop ((n (read-number)) (xs ())) (if (= n #9) (print (head xs)) (loop (+ n #1) (cons n xs))))",
        "#use std\n(define (double x) (+ x x))\n(print (even? #'double))",
        "#use std\n(print (list hello #'(1 ; 'x)))",
        "#use std\n(raise #'meant)",
    ] {
        assert_eq!(said(&["check"], text), "", "{text}");
    }
}

#[test]
fn remarks_say_where_and_why() {
    let text = "#use std\n(define code (string->value (read-line)))\n(print (eval code ()))\n(print (code #1))";
    insta::assert_snapshot!(said(&["build", "--remarks"], text));
}

#[test]
fn remarks_say_nothing_where_nothing_can_be_interpreted() {
    let text = "#use std
        (define n (read-number))
        (define things (map (lambda (i) (if (odd? i) (list i i) (lambda (x) (+ x i)))) (range n)))
        (print ((head things) (length (range #1000000))))";
    assert_eq!(said(&["build", "--remarks"], text), "");
}

#[test]
fn remarks_report_a_budget_that_leaves_work_to_the_interpreter() {
    let endless =
        "#use std\n(let loop ((name #1) (env ())) (loop (+ name #1) (eval #'(~~env) (cons (cons name name) env))))";
    let unknown = "#use std\n(print (eval (list #'+ #1 (let loop ((i #0)) (if (= i #9000000) (list #'+ i #2) (loop (+ i #1))))) (~~env)))";
    for text in [endless, unknown] {
        assert!(said(&["build", "--remarks"], text).contains("budget"), "{text}");
    }
}
