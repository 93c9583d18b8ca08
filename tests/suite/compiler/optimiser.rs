//! Abstraction costs nothing, and the passes keep the meaning.

use std::path::Path;

use super::{ir, measured, script};
use crate::support::{Built, muc, project, run};

#[test]
fn fib_is_one_small_function_in_every_style() {
    for style in ["raw", "fexpr", "expand"] {
        let text = ir(&Built::from_file(project(&format!("benches/programs/{style}/fib.μ"))));
        assert_eq!(text.matches("function ").count(), 2, "only main and fib: {text}");
        assert!(["cons", "pack", "instantiate", "runtime", "check"].iter().all(|word| !text.contains(word)), "{text}");
        insta::assert_snapshot!(format!("fib_{style}"), text);
    }
}

fn ir_after(source: &Path, stage: &str) -> String {
    run(muc(["build", "--emit", "ir", "--after", stage, "-o", "-"]).arg(source), "").success().to_owned()
}

#[test]
fn the_ir_is_shown_after_each_stage() {
    let after = |stage: &str| ir_after(&project("benches/programs/raw/fib.μ"), stage);
    assert!(after("specialise").contains("check-atom") && !after("calls").contains("check-atom"));
    assert_eq!(after("memory"), ir(&Built::from_file(project("benches/programs/raw/fib.μ"))));
}

#[test]
fn abstractions_allocate_nothing() {
    for (forms, answer) in [
        // Thunks chosen by a condition, in tail position and not.
        (
            "(define (choose c a b) ((c a b)))
             (define (sum n) (choose (= n #0) (lambda () #0) (lambda () (+ n (sum (- n #1))))))
             (print (+ #1 (choose (odd? (read-number)) (lambda () (sum #3)) (lambda () (sum (read-number))))))",
            "№5051\n",
        ),
        // A pair that is returned and taken apart.
        (
            "(define (fibs n) (if (= n #0) (cons #0 #1) (let (((a . b) (fibs (- n #1)))) (cons b (+ a b)))))
             (print (head (fibs (read-number))))",
            "№55\n",
        ),
        // A record that a loop carries.
        (
            "(define-record state (count sum))
             (define (step s) (make-state (- (state-count s) #1) (+ (state-sum s) (state-count s))))
             (print (let loop ((s (make-state (read-number) #0))) (if (= (state-count s) #0) (state-sum s) (loop (step s)))))",
            "№55\n",
        ),
    ] {
        assert_eq!(measured(&script(forms), "10 100", "allocated-bytes"), (answer.into(), 0), "{forms}");
    }
}

#[test]
fn xor_is_found_however_it_is_spelled() {
    for body in [
        "(- (~~or a b) (~~and a b))",
        "(~~and (~~or a b) (~~not (~~and a b)))",
        "(~~or (~~and a (~~not b)) (~~and (~~not a) b))",
    ] {
        let built = script(&format!("(define (f a b) {body}) (print (f (read-byte) (read-byte)))"));
        assert_eq!(built.both(&[], "\x0c\x0a").success(), "№6\n");
        let text = ir(&built);
        assert!(text.contains("= xor v") && !text.contains("= and "), "{text}");
    }
}

#[test]
fn recursion_under_cons_or_a_sum_takes_no_stack() {
    let built = script(
        "(define (count-down n) (if (= n #0) () (cons n (count-down (- n #1)))))
         (define (size xs) (if (null? xs) #0 (+ #1 (size (tail xs)))))
         (print (size (count-down (read-number))))",
    );
    assert_eq!(run(built.compiled().env("MU_MAX_STACK", "64K"), "3000000").success(), "№3000000\n");
    assert_eq!(run(built.compiled().env("MU_GC_STRESS", "1"), "300").success(), "№300\n");
}

#[test]
fn a_fault_after_a_recursive_call_stays_after_its_effects() {
    let built = script(
        "(define (sum xs) (if (null? xs) (begin (print #'end) #0) (~~add (head xs) (sum (tail xs)))))
         (print (sum (string->value (read-line))))",
    );
    let outcome = built.both(&[], "(#1 (a) #2)");
    outcome.assert_failure(70, "expected an atom: (a)");
    assert_eq!(outcome.stdout, "end\n");
}

#[test]
fn a_closure_keeps_only_what_it_uses() {
    let built = Built::from_file(project("benches/programs/raw/streams.μ"));
    assert_eq!(run(built.compiled().env("MU_MAX_HEAP", "2M"), "2000").success(), "№17393\n");
}

#[test]
fn a_value_that_is_stored_many_times_is_built_once() {
    for store in [
        "(let loop ((i #0) (all ())) (if (= i n) all (loop (+ i #1) (cons v all))))",
        "(let grow ((i #0)) (if (= i n) () (let ((rest (grow (+ i #1)))) (write-string ()) (cons v (if (null? rest) () rest)))))",
        "(map (lambda (_) v) (make-list n ()))",
    ] {
        let built = script(&format!(
            "(define (build n rounds)
               (let ((v (list n (+ n #1) (+ n #2) (+ n #3) (lambda (x) (+ x n)))))
                 (if (= rounds #0) {store} (build (+ n #1) (- rounds #1)))))
             (print (length (reverse (build (read-number) (read-number)))))"
        ));
        let (answer, bytes) = measured(&built, "99999 1", "allocated-bytes");
        assert!(answer == "№100000\n" && bytes < 100_000 * 25, "{store} allocated {bytes}");
    }
}

#[test]
fn closures_that_a_macro_built_stay_apart_when_only_a_number_differs() {
    let built = script(
        "(define (adder n) (eval (list #'lambda (list #'x) (list #'+ #'x n)) (~~env)))
         (print ((if (odd? (read-number)) (adder #1) (adder #2)) #10))",
    );
    for (choice, answer) in [("1", "№11\n"), ("2", "№12\n")] {
        assert_eq!(measured(&built, choice, "interpreted-steps"), (answer.into(), 0));
    }
}

#[test]
fn a_call_that_few_closures_reach_is_direct() {
    let text = ir(&Built::from_file(project("benches/programs/raw/streams.μ")));
    assert!(text.contains("if is-closure") && !text.contains("call-closure"), "{text}");
}

#[test]
fn a_large_program_does_not_grow() {
    let source = project("examples/scheme/main.μ");
    let [pruned, last] =
        ["prune", "memory"].map(|stage| ir_after(&source, stage).lines().filter(|line| line.starts_with(' ')).count());
    assert!(last <= pruned, "{pruned} instructions became {last}");
}

/// The smaller program has room to copy the first round of each recursion, and the larger has not.
#[test]
fn recursion_under_cons_takes_no_stack_in_a_program_of_any_size() {
    for count in [2, 300] {
        let define = |index: usize| {
            format!("(define (f{index} n) (if (= n #0) () (cons (+ n #{index}) (f{index} (- n #1)))))\n")
        };
        let calls: String = (0..count).map(|index| format!(" (length (f{index} n))")).collect();
        let definitions: String = (0..count).map(define).collect();
        let built = script(&format!("{definitions} (define n (read-number)) (write-number (+{calls}))"));
        for length in [0, 1, 20_000] {
            let outcome = run(built.compiled().env("MU_MAX_STACK", "64K"), length.to_string());
            assert_eq!(outcome.success(), (length * count).to_string());
        }
    }
}
