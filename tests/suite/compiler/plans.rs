//! Code that is read at run time and evaluated again and again. `muc run --interpret` makes no plans, so it is the reference.

use super::{measured, script};
use crate::support::{Built, run};

/// It reads a count and a formula in `x` and `y`, and iterates the formula in the environment `env`.
fn calculator(env: &str) -> Built {
    script(&format!(
        "(define n (read-number))
         (define formula (string->value (read-line)))
         (define (depth n) (if (zero? n) #0 (+ #1 (depth (- n #1)))))
         (define (total . numbers) (fold-left + #0 numbers))
         (define backwards (vau (p q) env (- (eval q env) (eval p env))))
         (define scope (~~env))
         (define (value-at x y) (eval formula {env}))
         (print (fold-range (lambda (y x) (catch (lambda () (value-at x y)) length)) #0 n))"
    ))
}

const BINDINGS: &str = "(cons (cons #'x x) (cons (cons #'y y) scope))";

#[test]
fn a_plan_does_what_the_interpreter_does() {
    let rebinding = format!("(if (> x #40) (cons (cons #'+ (if (odd? x) - max)) {BINDINGS}) {BINDINGS})");
    for env in [BINDINGS, "(~~env)", &rebinding] {
        let built = calculator(env);
        for (formula, status) in [
            ("(+ (* x x) (if (odd? x) (* #3 y) (quotient y #2)) #7)", 0),
            ("(- (~~shl x #3) (~~shr y #1) (remainder y #7) (bitwise-xor x y #5))", 0),
            ("(+ (depth x) (total x y x y x y x y x) (length (list x y)))", 0),
            ("((if (< x #30) + backwards) (let ((x y)) x) ((even? x) x #1))", 0),
            ("(+ (begin (write-number x) y) (if (= x #50) (raise (list x y)) #1))", 0),
            ("(+ y (quotient #100 (- #50 x)))", 70),
            ("(+ x y (if (= x #50) (list x) #1))", 70),
            ("(if (if (= x #50) x (odd? x)) x y)", 0),
            ("(if (= x #50) (~~add x y x) (~~add x y))", 70),
        ] {
            let input = format!("70 {formula}");
            let outcome = built.both(&[], &input);
            assert_eq!(outcome.status, Some(status), "{formula}");
            assert_eq!(run(built.compiled().env("MU_GC_STRESS", "1"), &input).stdout, outcome.stdout, "{formula}");
        }
    }
}

#[test]
fn a_round_builds_only_its_own_bindings_and_takes_a_step_for_each_value() {
    let built = calculator(BINDINGS);
    // Four pairs, and the thunk of the `catch`.
    for (key, most) in [("interpreted-steps", 13), ("allocated-bytes", 32 + 16)] {
        let [few, many] =
            [1000, 11_000].map(|n| measured(&built, &format!("{n} (+ x (if (odd? x) (* #3 y) #1))"), key).1);
        assert!((many - few) / 10_000 <= most, "{key}: {few}, then {many}");
    }
}

#[test]
fn a_planned_tail_call_takes_no_space() {
    let built = script(
        "(define code (string->value (read-line)))
         (define (again n) (eval code (~~env)))
         (print (again #1000000))",
    );
    let mut command = built.compiled();
    command.env("MU_MAX_STACK", "1M").env("MU_MAX_HEAP", "16M");
    assert_eq!(run(&mut command, "(if (zero? n) #7 (again (- n #1)))").success(), "№7\n");
}
