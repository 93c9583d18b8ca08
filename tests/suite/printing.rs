//! How functions and macros that hold `std` are printed.

use crate::support::{Built, muc, run};

const DEFINITIONS: &str = "#use std
    (define (f x) (+ x #1))
    (define m (macro (x) x))
    (define v (vau (x) env x))
    (define-record point (x y))
    (define n (read-number))
    (define (adder k) (lambda (x) (+ x k)))
    (define (counter k) (define (count x) (if (= x k) k (count (+ x #1)))) count)";

#[track_caller]
fn assert_shown(cases: &[(&str, &str)]) {
    let prints = cases.iter().map(|(value, _)| format!("(print {value}) (write-line (value->string {value}))\n"));
    let expected: String = cases.iter().map(|(_, text)| format!("{text}\n{text}\n")).collect();
    assert_eq!(
        Built::from_text(DEFINITIONS.to_owned() + &prints.collect::<String>()).both(&[], "2").success(),
        expected
    );
}

#[test]
fn what_holds_std_is_named() {
    assert_shown(&[
        ("(list f m v)", "(#<function f> #<macro m> #<macro v>)"),
        (
            "(list map + second if and lambda)",
            "(#<function map> #<function +> #<function second> #<macro if> #<macro and> #<macro lambda>)",
        ),
        ("(list point? point-x point-with-y)", "(#<function point?> #<function point-x> #<function point-with-y>)"),
        ("(list (lambda x x) (macro x x) (vau x env x))", "(#<function> #<macro> #<macro>)"),
        ("(map adder (range n))", "(#<function> #<function>)"),
        ("(map counter (range n))", "(#<function count> #<function count>)"),
        ("(let loop ((i n)) (if (= i #0) loop (loop (- i #1))))", "#<function loop>"),
        ("(if (= n #2) f map)", "#<function f>"),
        ("(cons #1 f)", "(№1 . #<function f>)"),
        ("(cons #1 (cons #2 m))", "(№1 №2 . #<macro m>)"),
    ]);
}

#[test]
fn all_else_is_printed_in_full() {
    assert_shown(&[
        ("(list list head)", "((items items ()) ~~head)"),
        ("#'(a b ((cons . ~~cons)))", "(a b ((cons . ~~cons)))"),
        ("#'(%operands (a b))", "(%operands (a b))"),
        ("(list #'a #'b (list (cons #'map map)))", "(a b ((map . #<function map>)))"),
    ]);
}

#[test]
fn every_name_of_std_prints_briefly() {
    let program = "#use std (for-each print (~~env))";
    for line in Built::from_text(program).both(&[], "").success().lines() {
        let name = line[1..].split([' ', ')']).next().unwrap();
        assert!(line.len() < 60 && (!line.contains("#<") || line.ends_with(&format!(" {name}>)"))), "{line}");
    }
}

#[test]
fn messages_name_them_too() {
    for (failure, message) in [
        ("(raise f)", "uncaught raise: #<function f>"),
        ("(raise (list #'a \"text\" (adder n)))", "uncaught raise: (a \"text\" #<function>)"),
        ("(+ #1 map)", "expected an atom: #<function map>"),
        ("(+ #1 (head (map counter (range n))))", "expected an atom: #<function count>"),
        ("(raise (cons #'a m))", "uncaught raise: (a . #<macro m>)"),
        ("(+ #1 (list f if))", "expected an atom: (#<function f> #<macro if>)"),
    ] {
        let built = Built::from_text(format!("{DEFINITIONS} {failure}"));
        for mut command in [built.compiled(), built.interpreted()] {
            run(&mut command, "2").assert_failure(70, &format!("{message}\n"));
        }
    }
}

#[test]
fn the_api_shows_them_so() {
    let mut mu = muc::Interpreter::new().unwrap();
    let functions = mu.run("(define (f) f) (list f (lambda () f))").unwrap();
    assert_eq!(mu.show(&functions).unwrap(), "(#<function f> #<function>)");
}

/// Each closure's environment is one longer than the last, so walking each in full would take minutes.
#[test]
fn closures_that_share_a_long_environment_print_in_linear_time() {
    let program = "#use std
        (let loop ((count #300000) (env (~~env)) (all ()))
          (if (= count #0) (print all) (loop (- count #1) (cons (cons #'x count) env) (cons (list () () env) all))))";
    let output = run(&mut muc(["run", "--interpret", "-e", program]), "");
    assert!(output.success() == format!("({})\n", vec!["#<function>"; 300_000].join(" ")));
}
