//! Languages that a program builds for itself compile away, and the author can insist on it.

use std::fs;

use super::{assert_compiled, ir, measured, script};
use crate::support::{Built, muc, project, run};

/// Asserts that nothing is left of these names, which only the language's own machinery would look at.
#[track_caller]
fn assert_gone(forms: &str, names: &[&str]) {
    let code = ir(&script(forms));
    for name in names {
        assert!(!code.contains(name), "`{name}` is left in:\n{code}");
    }
}

#[test]
fn the_benchmarks_take_no_interpreted_step() {
    for row in fs::read_to_string(project("benches/languages/cases.tsv")).unwrap().lines().skip(1) {
        let [name, input, answer, ..] = row.split('\t').collect::<Vec<&str>>()[..] else { panic!("{row}") };
        let built = Built::from_file(project(&format!("benches/languages/{name}.μ")));
        assert_eq!(built.warnings, "", "{name}");
        assert_eq!(measured(&built, input, "interpreted-steps"), (format!("{answer}\n"), 0), "{name}");
        assert!(fs::metadata(&built.executable).unwrap().len() <= 600 << 10, "{name}");
    }
}

#[test]
fn a_store_in_a_map_gains_its_keys_and_settles() {
    let forms = "(define (run code store)
                   (match code
                     (() (map-ref store #'sum))
                     (((#'bump name) . rest) (run rest (map-set store name (+ (map-ref store name #0) #1))))
                     (((#'gather to from) . rest)
                      (run rest (map-set store to (+ (map-ref store to #0) (map-ref store from)))))
                     (((#'again a b) . rest) (run (if (< (map-ref store a) (map-ref store b)) program rest) store))))
                 (define program #'((bump index) (gather sum index) (bump late) (again index limit)))
                 (print (run program (map-set empty-map #'limit (read-number))))";
    assert_compiled(forms, "10", "№55\n");
    assert_gone(forms, &["gather", "index", "late"]);
}

#[test]
fn a_program_that_is_rearranged_as_it_runs_stays_known() {
    let forms = "(define (try pattern text)
                   (match pattern
                     ((#'both p q) (let ((rest (try p text))) (if (eq? rest ~~false) rest (try q rest))))
                     ((#'many p) (let ((rest (try p text))) (if (eq? rest ~~false) text (try pattern rest))))
                     ((#'several p) (try (list #'both p (list #'many p)) text))
                     (byte (if (and (pair? text) (eq? (head text) byte)) (tail text) ~~false))))
                 (print (length (try #'(many (both (several #\\a) (several #\\b))) (read-line))))";
    assert_compiled(forms, "aababbbcc", "№2\n");
    assert_gone(forms, &["both", "many", "several"]);
}

#[test]
fn an_index_that_is_reduced_to_a_key_is_no_program_counter() {
    let forms = "(define (pick table i) (list-ref table (remainder i #2)))
                 (define (step total i) (match (pick #'((up #3) (down #1)) i) ((#'up k) (+ total k)) ((#'down k) (- total k))))
                 (print (fold-range step #0 (read-number)))";
    assert_compiled(forms, "1000", "№1000\n");
    assert!(ir(&script(forms)).lines().count() < 300);
}

#[test]
fn columns_that_are_paired_with_an_unknown_row_are_in_scope() {
    let forms = "(define (in-row code row) (eval code (append (map cons #'(width height) row) (~~env))))
                 (define rows (map (lambda (i) (range #2 (+ i #4))) (range (read-number))))
                 (print (map (lambda (row) (in-row #'(* width height) row)) rows))";
    assert_compiled(forms, "2", "(№6 №6)\n");
    assert_eq!(script(forms).warnings, "");
}

/// The last object is put together by a loop, so it fits no sketch.
#[test]
fn objects_of_every_shape_get_their_own_methods() {
    let forms = "(define (field object name) (tail (assoc name (tail object))))
                 (define square (list (cons #'area (lambda (self) (* (field self #'side) (field self #'side))))))
                 (define strip (list (cons #'name (lambda (self) #0)) (cons #'area (lambda (self) (field self #'width)))))
                 (define (send object name) ((tail (assoc name (head object))) object))
                 (define n (read-number))
                 (define (make i) (if (odd? i) (list square (cons #'side i)) (list strip (cons #'width i))))
                 (define other (cons square (fold-range (lambda (fields i) (cons (cons i i) fields)) #'((side . #10)) n)))
                 (print (map (lambda (object) (send object #'area)) (append (map make (range #2 n)) (list other))))";
    assert_compiled(forms, "6", "(№2 №9 №4 №25 №100)\n");
}

#[test]
fn promises_of_code_and_environment_are_compiled() {
    let forms = "(define delay (vau (code) env (cons code env)))
                 (define (force (code . env)) (eval code env))
                 (define (from n) (cons n (delay (from (+ n #1)))))
                 (define (keep test s)
                   (if (test (head s)) (cons (head s) (delay (keep test (force (tail s))))) (keep test (force (tail s)))))
                 (define (nth s n) (if (zero? n) (head s) (nth (force (tail s)) (- n #1))))
                 (print (nth (keep odd? (from #0)) (read-number)))";
    assert_compiled(forms, "100", "№201\n");
}

#[test]
fn a_number_that_is_insisted_on_stays_known() {
    let text = "#use std/compile
        (define (spin phase x n)
          (if (zero? n) x (spin (remainder (+ (known phase) #1) #3) (+ x (* (+ phase #1000) n)) (- n #1))))
        (print (spin #0 #0 (read-number)))";
    let built = Built::from_text(text);
    assert_eq!((built.both(&[], "4").success(), &*built.warnings), ("№10007\n", ""));
    let code = ir(&built);
    assert!(["1000", "1001", "1002"].iter().all(|factor| code.contains(factor)) && !code.contains("rem "), "{code}");
}

#[test]
fn a_value_that_cannot_be_known_is_traced_to_its_origin() {
    let read = "#use std/compile\n(define n (read-number))\n(define (f x) (known (+ x #1)))\n(print (f n))";
    let endless =
        "#use std/compile\n(define n (read-number))\n(print (let up ((i #0))\n  (if (< i n) (up (+ (known i) #1)) i)))";
    for (text, origin, answer) in [(read, ":2:11", "№6\n"), (endless, ":3:8", "№5\n")] {
        let built = Built::from_text(text);
        assert_eq!(built.both(&[], "5").success(), answer);
        assert_eq!(built.warnings.matches("this value is not known until run time").count(), 1, "{}", built.warnings);
        assert!(built.warnings.contains(&format!("{origin}\n")), "{}", built.warnings);
    }
}

#[test]
fn the_interpreter_can_be_denied() {
    let reads_code = script("(define (f text) (eval (string->value text) ()))\n(print (f (read-line)))");
    let output = reads_code.folder.path().join("denied");
    let outcome = run(muc(["build", "--deny-interpreter"]).arg(&reads_code.source).arg("-o").arg(&output), "");
    outcome.assert_failure(1, "--deny-interpreter refuses");
    assert!(outcome.stderr.contains(":2:18") && !output.exists(), "{}", outcome.stderr);
    run(muc(["check", "--deny-interpreter"]).arg(project("examples/interpreter.μ")), "").success();
}

#[test]
fn a_function_that_is_put_together_at_run_time_has_a_remark() {
    let built = script(
        "(define functions (map (lambda (i) (list #'(x) (if (odd? i) #'x (string->value (read-line))) (~~env))) (range (read-number))))
         (print (map (lambda (f) (f #7)) functions))",
    );
    assert!(measured(&built, "2\n(+ x x)", "interpreted-steps").1 > 0);
    let remarks = run(muc(["check", "--remarks"]).arg(&built.source), "").stderr;
    assert!(remarks.contains("needs the interpreter") && !remarks.contains("#use std"), "{remarks}");
}

#[test]
fn rows_that_are_association_lists_are_in_scope() {
    let forms = "(define (in-row code row) (eval code (append row (~~env))))
                 (define (select code rows) (map (lambda (row) (list (cons #'area (in-row code row)))) rows))
                 (define rows (map (lambda (i) (list (cons #'width i) (cons #'height #3))) (range (read-number))))
                 (print (map (lambda (row) (in-row #'(+ area #1) row)) (select #'(* width height) rows)))";
    assert_compiled(forms, "3", "(№1 №4 №7)\n");
    assert_eq!(script(forms).warnings, "");
}

#[test]
fn the_body_of_a_procedure_that_is_looked_up_is_a_program_too() {
    let forms = "(define words #'((main twice (unless-zero decrement main)) (twice bump bump)))
                 (define (run code state) (fold-left perform state code))
                 (define (perform (n total) word)
                   (match word
                     (#'bump (list n (+ total #1)))
                     (#'decrement (list (- n #1) total))
                     ((#'unless-zero . code) (if (zero? n) (list n total) (run code (list n total))))
                     (_ (run (tail (assoc word words)) (list n total)))))
                 (print (second (run #'(main) (list (read-number) #0))))";
    assert_compiled(forms, "4", "№10\n");
    assert_gone(forms, &["twice", "bump", "decrement"]);
}
