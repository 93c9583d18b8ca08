//! The specialiser ends, and gives up no more than it must.

use muc_compiler::source::{Input, Program};

use super::{ir, measured, script};
use crate::support::{Built, project};

#[test]
fn what_never_ends_does_not_take_the_rest_with_it() {
    for endless in [
        "(let loop ((env ())) (loop (~~env)))",
        "(let loop ((code #'(x y))) (loop (list #'if code code #'(eval code))))",
        "(let loop ((f head)) (loop (lambda (x) (f (f x)))))",
        "(let loop ((n n) (env ())) ((loop () (~~env)) (loop () (lambda () env))))",
        "(let loop ((n #1) (x n) (env ())) ((let spin ((y x)) (n (spin env))) (loop () (~~env) ())))",
        "(let ((m #'((x) (m (x x))))) (m a))",
        "(let loop ((name #1) (env ())) (loop (+ name #1) (eval #'(~~env) (cons (cons name name) env))))",
    ] {
        let built = script(&format!(
            "(define n (read-number))
             (when (= n #0) {endless})
             (define (sum n) (if (= n #0) #0 (+ (- n #1) (sum (- n #1)))))
             (print (sum n))"
        ));
        assert_eq!(measured(&built, "101", "interpreted-steps"), ("№5050\n".into(), 0), "{endless}");
    }
}

#[test]
fn an_endless_recursion_with_a_loop_in_each_round_makes_little_code() {
    let built = script(
        "(define n (read-number))
         (when (= n #0)
           (let outer ((f n) (env ()))
             ((let inner ((x n) (y env)) (f (inner y x))) (outer f (~~env)))))
         (print n)",
    );
    assert_eq!(measured(&built, "7", "interpreted-steps"), ("№7\n".into(), 0));
    let size = std::fs::metadata(&built.executable).unwrap().len();
    assert!(size < 300_000, "{size} bytes");
}

#[test]
fn a_long_known_computation_runs_compiled() {
    let built = script("(print (let loop ((i #0) (sum #0)) (if (= i #3000000) sum (loop (+ i #1) (+ sum #2)))))");
    assert_eq!(measured(&built, "", "interpreted-steps"), ("№6000000\n".into(), 0));
}

#[test]
fn a_script_of_many_functions_that_call_each_other_is_all_compiled() {
    const COUNT: usize = 1200;
    let function = |index: usize| {
        let (odd, even) = ((index * 7 + 1) % COUNT, (index * 13 + 5) % COUNT);
        format!(
            "(define (f{index} x) (cond ((= x #0) #{index}) ((odd? x) (f{odd} (- x #1))) (else (f{even} (- x #1)))))\n"
        )
    };
    let built: Built = script(&((0..COUNT).map(function).collect::<String>() + "(print (f0 (read-number)))"));
    assert_eq!(measured(&built, "2", "interpreted-steps"), ("№36\n".into(), 0));
}

#[test]
fn a_large_number_is_a_constant_like_any_other() {
    let built = script("(define most #x7fffffff) (print (match (read-number) (#x7fffffff most) (_ #1)))");
    assert_eq!(measured(&built, "2147483647", "interpreted-steps"), ("№2147483647\n".into(), 0));
}

/// Only concrete evaluation gets through this loop. Unfolding would outlast its fuel, and leave it to run time.
#[test]
fn arithmetic_on_quoted_names_is_computed_while_compiling() {
    let code = ir(&script("(print (fold-range (lambda (sum _) (+ sum (bitwise-xor #'key #'key) #1)) #0 #2000))"));
    assert!(code.contains("console:log 2000"), "{code}");
}

/// Each case of these macros makes more unknown calls, and each of those passes the whole scope.
#[test]
fn cases_in_a_large_scope_make_little_code() {
    let names: String = (0..150).map(|index| format!("x{index} ")).collect();
    let built = script(&format!(
        "(define forms
           (list #'((p q) (x1 (x2 q (x3 p)) (x4 p (x5 q))))
                 #'((p q) (x2 (x1 p q) (x6 q (x7 p))))
                 (vau (p q) env (eval q env))))
         (define (wide {names}) (x0 (x1 x2 x3) #7))
         (print (apply wide (make-list (read-number) (list-ref forms (read-number)))))"
    ));
    assert_eq!(built.both(&[], "150 2").success(), "№7\n");
    let size = std::fs::metadata(&built.executable).unwrap().len();
    assert!(size < 700_000, "{size} bytes");
}

#[test]
fn a_deep_recursion_is_not_taken_back_one_round_at_a_time() {
    let program = Program::load(&Input::File(project("tests/corpus/endless-macro.μ")), false).unwrap();
    let steps = muc_compiler::compile(program, &muc_compiler::Options::default()).unwrap().steps();
    assert!(steps < 40_000_000, "{steps} steps");
}

/// Random programs, as the shrinker left them. Each says at its top why it could be slow to build.
#[test]
fn some_awkward_programs_make_a_bounded_amount_of_code() {
    for (name, most_bytes) in
        [("growing-closures", 2_000_000), ("growing-parameters", 1_000_000), ("choice-in-a-module", 500_000)]
    {
        let built = Built::from_file(project(&format!("tests/corpus/slow-builds/{name}.μ")));
        let size = std::fs::metadata(&built.executable).unwrap().len();
        assert!(size < most_bytes, "{name}: {size} bytes");
    }
}
