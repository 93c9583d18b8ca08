//! Records and short vectors that go through loops, calls and returns as their parts.

use super::{assert_compiled, ir, measured, script};

#[test]
fn a_state_is_not_allocated_at_each_step() {
    for forms in [
        "(define-record state (a b c d e f g h))
         (define (step s x)
           (if (odd? x)
               (state-with-a s (+ x (state-h s)))
               (make-state (state-b s) (state-c s) (state-d s) (state-e s) (state-f s) (state-g s) (state-h s) (state-a s))))
         (print (fold-range step (make-state #0 #0 #0 #0 #0 #0 #0 #0) (read-number)))",
        "(define (there i v) (if (zero? i) v (back (- i #1) (vector (vector-ref v #1) (vector-ref v #2) i))))
         (define (back i v) (there i (vector-set v #0 (+ (vector-ref v #0) (vector-ref v #2)))))
         (print (there (read-number) (vector (read-number) #2 #3)))",
    ] {
        let built = script(forms);
        built.both(&[], "100 1").success();
        let [few, many] = ["100 1", "10000 1"].map(|input| measured(&built, input, "allocated-bytes").1);
        assert_eq!(few, many, "{forms}");
    }
}

#[test]
fn more_results_than_registers_survive_collections() {
    let forms = "(define (walk n)
                   (if (zero? n)
                       (list n (+ n #1) (+ n #2) (+ n #3) (+ n #4) (range n) (+ n #6))
                       (let (((a b c d e f g) (walk (- n #1))))
                         (list b c d e g (cons n f) (+ a #1)))))
                 (let (((a b c d e f g) (walk (read-number))))
                   (write-number (+ a b c d e g (fold-left + #0 f))))";
    assert!(ir(&script(forms)).contains("gives 7"));
    assert_compiled(forms, "1000", "501516");
}

/// The first state is taken from a list, so the compiler does not see it built.
#[test]
fn a_state_that_comes_whole_is_not_built_in_each_round() {
    let built = script(
        "(define-record stats (count sum high))
         (define (step s x) (if (odd? x) (stats-with-sum s (+ (stats-sum s) x)) (make-stats (+ (stats-count s) #1) (stats-sum s) x)))
         (define (walk s n) (if (< n #2) (make-stats (+ (stats-count s) #1) (stats-sum s) n) (walk (walk s (- n #1)) (- n #2))))
         (define starts (map (lambda (n) (if (= n #3) (list n) (make-stats n n n))) (range (read-number))))
         (print (list (fold-range step (last starts) #100000) (walk (last starts) #24)))",
    );
    let (output, bytes) = measured(&built, "2", "allocated-bytes");
    assert_eq!(output, "((stats №50001 №352516353 №99998) (stats №75026 №1 ()))\n");
    assert!(bytes < 10_000, "{bytes}");
    built.both(&[], "4").assert_failure(70, "(wrong-record-type stats (№3))");
}
