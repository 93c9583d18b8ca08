//! Ordinary programs that a partial evaluator easily leaves to the interpreter, or makes large.

use std::fs;
use std::process::Command;

use super::{assert_compiled, ir, measured, script};
use crate::support::{Built, MUC, project, run, scratch};

#[track_caller]
fn assert_small(built: &Built) {
    let bytes = fs::metadata(&built.executable).expect("it has been built").len();
    assert!(bytes <= 600 << 10, "{:?} takes {bytes} bytes", built.source);
}

#[test]
fn the_corpus_is_compiled_and_small() {
    for row in fs::read_to_string(project("tests/corpus/cliffs/cases.tsv")).unwrap().lines().skip(1) {
        let [name, input, answer, most_steps] = row.split('\t').collect::<Vec<&str>>().try_into().unwrap();
        let built = Built::from_file(project(&format!("tests/corpus/cliffs/{name}.μ")));
        let (output, steps) = measured(&built, input, "interpreted-steps");
        assert!(output.trim_end() == answer && steps <= most_steps.parse().unwrap(), "{name}: {output}, {steps} steps");
        assert_small(&built);
    }
}

#[test]
fn a_library_of_vau_forms_is_compiled_at_any_size() {
    let library = fs::read_to_string(project("tests/corpus/cliffs/kernel.μ")).unwrap();
    let function = |index: usize| {
        let last = format!("(+ s (f{} x))", index - 1);
        format!(
            "(f{index} (lambda (x) (letrec ((loop (i s) (if (= i ()) {last} (loop (- i #1) (+ s #2))))) (loop x ()))))"
        )
    };
    let functions = format!("(f0 (lambda (x) x)) {} (f150 (read-byte))", (1..=150).map(function).collect::<String>());
    let lets = "(let ((x (if (< (logand x #7) #3) (+ x #5) (+ x #2))))".repeat(150);
    let joins = format!(
        "(main (lambda (x) {lets} x{})) (main (letrec ((count (n) (if (= (read-byte) #3) (count (+ n #1)) n))) (count ())))",
        ")".repeat(150)
    );
    for definitions in [functions, joins] {
        let built = Built::from_text(library.replace("#| definitions |#", &definitions));
        built.both(&[], "\x03").success();
        built.assert_native(&[], "\x03");
        assert_small(&built);
    }
}

#[test]
fn chosen_code_is_compiled() {
    let pick = "(define n (read-number))
                (define my-cond
                  (vau clauses env (eval (second (find (lambda (clause) (eval (head clause) env)) clauses)) env)))
                (define (sign x) (my-cond ((= x #0) \"zero\") ((odd? x) x) (else (list n x))))
                (for-each (lambda (x) (print (sign x))) (range n))";
    assert_compiled(pick, "3", "(№122 №101 №114 №111)\n№1\n(№3 №2)\n");
    let in_loop = "(define (total n)
                     (let ((code (if (odd? n) #'(* i i) (list #'+ #'i (* n #2)))))
                       (let loop ((i #0) (s #0)) (if (= i n) s (loop (+ i #1) (+ s (eval code (~~env))))))))
                   (for-each (lambda (n) (print (total n))) (range #3 (read-number)))";
    assert_compiled(in_loop, "5", "№5\n№38\n");
}

#[test]
fn a_chosen_macro_is_tested_once_however_deep_its_calls_nest() {
    let calls = format!("{}(odd? n){}", "(form (< n #9) ".repeat(40), ")".repeat(40));
    let forms = format!("(define n (read-number)) (define form (if (< n #5) and or)) (print {calls})");
    assert_compiled(&forms, "4", "~~false\n");
    assert_compiled(&forms, "6", "~~true\n");
}

#[test]
fn stored_macros_and_environments_are_compiled_and_are_still_lists() {
    let forms = "(define n (read-number))
                 (define (scaling k) (vau (e) env (* k (eval e env))))
                 (define forms (list->vector (list (scaling n) (lambda (x) x) when)))
                 (print (list ((vector-ref forms (- n #2)) (+ n #1)) ((vector-ref forms (- n #1)) (+ n #1))))
                 (print ((vector-ref forms n) (even? n) #'yes))
                 (print (length (vector-ref forms (- n #2))))
                 (define (point x y) (~~env))
                 (define points (map (lambda (i) (point i n)) (range n)))
                 (print (map (lambda (p) (eval #'(if (= x #0) y (+ x y)) p)) points))
                 (print (take (last points) #2))";
    assert_compiled(forms, "2", "(№6 №3)\nyes\n№2\n(№2 №3)\n((x . №1) (y . №2))\n");
}

#[test]
fn a_stored_macro_can_be_applied_and_a_stored_environment_is_no_receiver() {
    let built = script(
        "(define (scope x) (~~env))
         (define things (list->vector (list and (scope #1))))
         (define thing (vector-ref things (read-number)))
         (print (apply thing (list ~~true ~~false)))
         (print (thing ~~true ~~true))",
    );
    assert_eq!(built.both(&[], "0").success(), "~~false\n~~true\n");
    built.both(&[], "1").assert_failure(70, "receiver");
}

#[test]
fn a_constant_that_outlasts_its_fuel_is_computed_once() {
    let built = script(
        "(define (evens) (length (filter even? (range #300000))))
         (print (let loop ((i (read-number)) (s #0)) (if (= i #0) s (loop (- i #1) (+ s (evens))))))",
    );
    let [(_, few), (output, many)] = ["3", "100"].map(|input| measured(&built, input, "allocated-bytes"));
    assert!(output == "№15000000\n" && many == few, "{output}: {few} and {many} bytes");
}

#[test]
fn a_memoised_function_is_called_again_if_it_has_an_effect() {
    let forms = "(define memo (system #'value:memo))
                 (define (noisy n) (for-each write-byte (make-list n #\\x)) n)
                 (define n (read-number))
                 (print (+ (memo noisy n) (memo noisy n)))";
    assert_compiled(forms, "2", "xxxx№4\n");
}

#[test]
fn a_known_function_is_applied_to_an_unknown_list_without_the_runtime() {
    let built = script("(define n (read-number)) (print (apply + (append (range n) (if (odd? n) n ()))))");
    assert_eq!(built.both(&[], "4").success(), "№6\n");
    built.both(&[], "3").assert_failure(70, "improper call");
    assert!(!ir(&built).contains("runtime-apply"));
}

#[test]
fn a_large_scope_is_whole_when_it_is_looked_at() {
    let functions: String = (0..20).map(|i| format!("(define (f{i} x) (+ x n #{i}))")).collect();
    let built = script(&format!(
        "{functions} (define n (read-number))
         (define (lookup name) (tail (assoc name (~~env))))
         (print (list ((lookup #'f3) #1) ((lookup (string->symbol (read-line))) #1) (length (~~env))))"
    ));
    assert!(built.both(&[], "10\nf19").success().starts_with("(№14 №30 №"));
}

#[test]
fn data_that_looks_like_a_function_is_shown_whole() {
    for (forms, message) in [
        ("(define (f i) (assert (> i #2) ()) i) (print (f (read-number)))", "(assertion-failed (> i №2) ())"),
        ("(define (f i) (raise (list #'bad (list #'(> i #2) i) ()))) (f (read-number))", "(bad ((> i №2) №1) ())"),
        (
            "(define (f i) (when (odd? i) (~~add (list #'bad #'(~~head i) ()) i))) (f (read-number))",
            "(bad (~~head i) ())",
        ),
        ("(define (f i) (+ f i)) (f (read-number))", "#<function f>"),
        ("(define (f i) (+ when i)) (f (read-number))", "#<macro when>"),
    ] {
        let built = script(forms);
        for mut command in [built.compiled(), built.interpreted()] {
            run(&mut command, "1").assert_failure(70, message);
        }
    }
}

#[test]
fn a_known_prefix_of_any_length_is_put_before_an_unknown_list() {
    for length in [20, 21, 200] {
        let prefix: String = ('a'..='z').cycle().take(length).collect();
        let forms = format!("(write-line (drop (string-append \"{prefix}\" (read-line)) (read-number)))");
        assert_compiled(&forms, "xy\n1", &format!("{}xy\n", &prefix[1..]));
        assert_eq!(ir(&script(&forms)).contains("cons 107"), length == 20);
    }
}

#[test]
fn a_large_literal_takes_less_than_64_bytes_for_each_byte_to_build() {
    const BYTES: usize = 1_000_000;
    let folder = scratch();
    let [meter, source, executable] = ["peak", "literal.μ", "literal"].map(|name| folder.path().join(name));
    run(Command::new("cc").arg(project("tests/corpus/peak.c")).arg("-o").arg(&meter), "").success();
    let (string, list) = (format!("\"{}\"", "x".repeat(BYTES)), format!("#'({})", "ab ".repeat(BYTES / 3)));
    for (literal, count) in [(string, BYTES), (list, BYTES / 3)] {
        let uses = "(print (length items)) (print (list-ref items (read-number)))";
        fs::write(&source, format!("#use std\n(define items {literal}) {uses}")).unwrap();
        let build = run(Command::new(&meter).args([MUC, "build"]).arg(&source).arg("-o").arg(&executable), "");
        let peak = build.statistic("peak-kibibytes") as usize * 1024;
        assert!(peak < 64 * BYTES, "it took {peak} bytes");
        assert!(run(&mut Command::new(&executable), "5").success().starts_with(&format!("№{count}\n")));
    }
}
