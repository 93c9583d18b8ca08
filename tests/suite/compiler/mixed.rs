//! Compiled and interpreted code together.

use super::{measured, script};
use crate::support::{Built, run};

const FIB: &str = "(define (fib n) (if (< n #2) n (+ (fib (- n #1)) (fib (- n #2)))))";

/// `loop` is a macro with no operands, so each round shadows `i` and `s`. At the end it evaluates `last`.
fn macro_loop(last: &str) -> Built {
    Built::from_text(format!(
        "(#'((loop s i) (loop) ())
          #'(() ((~~eq i ()) {last} ((#'(parts parts ()) #'(i s) #'(loop) (~~env)) (~~sub i #1) (~~add s i))))
          ()
          ((~~sys #4)))"
    ))
}

#[test]
fn recursion_through_a_macro_is_a_loop() {
    let built = macro_loop("s");
    assert_eq!(measured(&built, "d", "interpreted-steps"), ("№5050\n".into(), 0));
    assert_eq!(measured(&built, "d", "allocated-bytes").1, 0);
}

#[test]
fn the_environment_of_a_macro_loop_shows_every_shadowed_binding() {
    let built = macro_loop("(~~env)");
    let shown = "((i) (s . №6) (i . №1) (s . №5) (i . №2) (s . №3) (loop ";
    assert!(built.both(&[], "\x03").success().starts_with(shown));
    built.assert_native(&[], "\x03");
}

#[test]
fn built_code_calls_compiled_functions_and_returns_to_compiled_code() {
    let built =
        script(&format!("{FIB} (print (eval (string->value (read-line)) (~~env))) (print (fib (read-number)))"));
    let (output, steps) = measured(&built, "(fib #25)\n26", "interpreted-steps");
    assert!(output == "№75025\n№121393\n" && steps < 10, "{output} after {steps} steps");
}

#[test]
fn a_macro_chosen_at_run_time_calls_compiled_functions() {
    let built = script(&format!(
        "{FIB}
         (define choices (list (lambda (x) x) (vau (x) env (~~add (eval x env) (eval x env)))))
         (print ((list-ref choices (read-number)) (fib #25)))"
    ));
    let (output, steps) = measured(&built, "1", "interpreted-steps");
    assert!(output == "№150050\n" && steps < 200, "{output} after {steps} steps");
    assert_eq!(measured(&built, "0", "interpreted-steps"), ("№75025\n".into(), 0));
}

#[test]
fn tail_calls_between_the_two_take_no_room() {
    let built = script(
        "(define code (string->value (read-line)))
         (define (spin n) (if (= n #0) #'done (eval code (~~env))))
         (print (spin (read-number)))",
    );
    let mut command = built.compiled();
    command.env("MU_MAX_STACK", "64K").env("MU_MAX_HEAP", "4M");
    assert_eq!(run(&mut command, "(spin (~~sub n #1))\n500000").success(), "done\n");
}

#[test]
fn a_builtin_can_be_an_unknown_receiver() {
    let built = script("(print ((list-ref (list ~~add ~~cons quotient ~~lte) (read-number)) #7 #2))");
    for (choice, answer) in [("0", "№9\n"), ("1", "(№7 . №2)\n"), ("2", "№3\n"), ("3", "~~false\n")] {
        assert_eq!(measured(&built, choice, "interpreted-steps"), (answer.into(), 0));
    }
}

#[test]
fn a_macro_that_recurs_through_a_helper_can_drop_its_own_bindings() {
    let built = script(
        "(define (with-x value code env) ((list #'(x) code env) value))
         (define call #'((%code %operand) (with-x (eval %operand (tail (tail (~~env)))) (eval %code (~~env)) (~~env))))
         (define fib #'((~~lte x #1) x (~~add (call fib (~~sub x #1)) (call fib (~~sub x #2)))))
         (print (call fib (read-number)))",
    );
    assert_eq!(measured(&built, "15", "interpreted-steps"), ("№610\n".into(), 0));
}
