//! Vectors, maps, records and `catch`: right answers, at the cost of their mutable kin.

use super::{ir, measured, script};
use crate::support::run;

/// What a thousand more rounds allocate, and the answer for the larger count.
fn growth(forms: &str) -> (String, u64) {
    let built = script(forms);
    built.both(&[], "50").success();
    let (smaller, larger) = (measured(&built, "1000", "allocated-bytes"), measured(&built, "2000", "allocated-bytes"));
    (larger.0, larger.1 - smaller.1)
}

#[test]
fn the_newest_version_is_updated_in_place() {
    let bump = "(define (bump v i) (vector-set v (remainder i #100) (+ (vector-ref v (remainder i #100)) #1)))
                (define (repeat step start) (let loop ((x start) (i (read-number))) (if (zero? i) x (loop (step x i) (- i #1)))))";
    for forms in [
        "(print (vector-ref (repeat bump (make-vector #100 #0)) #7))",
        "(define (step table i) (vector-set table #1 (bump (vector-ref table #1) i)))
         (print (vector-ref (vector-ref (repeat step (make-vector #3 (make-vector #100 #0))) #1) #7))",
        "(define-record tally (counts total))
         (define (step t i) (make-tally (bump (tally-counts t) i) (+ (tally-total t) #1)))
         (print (vector-ref (tally-counts (repeat step (make-tally (make-vector #100 #0) #0))) #7))",
        "(define (deep v i depth) (if (zero? depth) (cons i (bump v i)) (let (((j . v) (deep v i (- depth #1)))) (cons (+ j #1) v))))
         (print (vector-ref (repeat (lambda (v i) (tail (deep v i (remainder i #5)))) (make-vector #100 #0)) #7))",
    ] {
        assert_eq!(growth(&format!("{bump} {forms}")), ("№20\n".into(), 0), "{forms}");
    }
}

#[test]
fn a_row_that_is_kept_does_not_change_with_its_table() {
    let built = script(
        "(define (bump-row row) (vector-set row #0 (+ (vector-ref row #0) #1)))
         (define (bump table n)
           (if (zero? n) table (let ((table (bump table (- n #1)))) (vector-set table #1 (bump-row (vector-ref table #1))))))
         (print (let loop ((table (make-vector #2 (make-vector #2 #0))) (i (read-number)) (sum #0))
                  (if (zero? i)
                      sum
                      (let* ((row (vector-ref table #1)) (table (bump table i)))
                        (loop table (- i #1) (+ sum (vector-ref row #0)))))))",
    );
    assert_eq!(built.both(&[], "9").success(), "№240\n");
}

#[test]
fn backtracking_costs_one_record_for_each_update() {
    let built = script(
        "(define (count board depth)
           (if (zero? depth)
               (vector-ref board #1)
               (+ (count (vector-set board depth #1) (- depth #1)) (count (vector-set board depth #2) (- depth #1)))))
         (print (count (list->vector (range #300)) (read-number)))",
    );
    assert_eq!(built.both(&[], "10").success(), "№1536\n");
    let ((answer, bytes), updates) = (measured(&built, "16", "allocated-bytes"), 2 << 16);
    assert_eq!(answer, "№98304\n");
    assert!(bytes <= 24 * updates, "{bytes}");
}

#[test]
fn a_row_made_from_the_one_before_leaves_that_whole() {
    let built = script(
        "(define (next old)
           (fold-left (lambda (new i) (vector-set new i (+ (vector-ref old i) (vector-ref old (- i #1))))) old (range #1 #100)))
         (print (vector-ref (fold-left (lambda (row _) (next row)) (vector-set (make-vector #100 #0) #0 #1) (range (read-number))) #15))",
    );
    assert_eq!(built.both(&[], "30").success(), "№155117520\n");
    assert_eq!(run(built.compiled().env("MU_GC_STRESS", "1"), "30").success(), "№155117520\n");
}

#[test]
fn a_map_keeps_a_pair_within_its_node() {
    let built = script(
        "(define n (read-number))
         (define table (fold-left (lambda (table i) (map-set table (cons (remainder i #10) i) i)) empty-map (range n)))
         (print (fold-left (lambda (sum i) (+ sum (map-ref table (cons (remainder i #10) i)))) (map-size table) (range n)))",
    );
    assert_eq!(built.both(&[], "100").success(), "№5050\n");
    let text = ir(&built);
    assert!(text.contains("captured 5") && !text.contains("order"), "{text}");
}

#[test]
fn comparing_shared_structure_and_functions_ends() {
    let built = script(
        "(define (tower n leaf) (if (zero? n) leaf (let ((below (tower (- n #1) leaf))) (cons below below))))
         (define n (read-number))
         (print (list (compare (tower n #1) (tower n #1)) (compare (cons (tower n #1) #2) (cons (tower n #1) #1))))
         (let ((table (map-set (map-set (map-set empty-map tower #1) map #2) (tower n #0) #3)))
           (print (map (lambda (key) (map-ref table key)) (list tower map (tower n #0)))))",
    );
    assert_eq!(built.both(&[], "200").success(), "(equal greater)\n(№1 №2 №3)\n");
}

#[test]
fn names_are_made_in_the_order_of_the_run() {
    let built = script(
        "(define n (read-number))
         (when (= n #1) (print (string->symbol \"perhaps\")))
         (define early (string->symbol (string-append \"made\" (number->string n))))
         (print (compare early (string->symbol \"late\")))
         (print (compare early (string->symbol \"perhaps\")))",
    );
    assert_eq!(built.both(&[], "0").success(), "less\nless\n");
    assert_eq!(built.both(&[], "1").success(), "perhaps\nless\ngreater\n");
}

#[test]
fn a_raised_list_is_shown_as_a_list() {
    script("(raise (list #'oops (read-number) ()))").both(&[], "4").assert_failure(70, "(oops №4 ())");
}

#[test]
fn a_raise_in_sight_of_its_catch_is_a_jump() {
    let built = script(
        "(define (half n) (if (odd? n) (raise n) (quotient n #2)))
         (print (let loop ((i (read-number)) (sum #0))
                  (if (zero? i) sum (loop (- i #1) (+ sum (catch (lambda () (half i)) (lambda (_) #1)))))))",
    );
    assert_eq!(built.both(&[], "10").success(), "№20\n");
    assert!(!ir(&built).contains("catch"), "{}", ir(&built));
}

#[test]
fn the_clauses_of_a_match_share_their_tests() {
    let built = script(
        "(print (match (string->value (read-line)) ((#'one . _) #1) ((#'two . _) #2) ((#'three . _) #3) (_ #4)))",
    );
    for (input, answer) in [("(two x)", "№2\n"), ("(three)", "№3\n"), ("(four)", "№4\n"), ("one", "№4\n")] {
        assert_eq!(built.both(&[], input).success(), answer);
    }
    assert_eq!(ir(&built).matches("= head ").count(), 1, "{}", ir(&built));
}

/// The function loses a parameter late, just before cells are flattened.
#[test]
fn flattened_cells_reach_the_right_parameter() {
    let built = crate::support::Built::from_file(crate::support::project("tests/corpus/late-parameter.μ"));
    built.both(&[], b"\x80abcdefgh").assert_failure(70, "pattern mismatch");
}
