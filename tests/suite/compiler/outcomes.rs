//! What the passes learn of a value holds only where it has that value: not after a raise, nor of plain cells.

use super::{assert_compiled, script};

#[test]
fn a_raised_value_is_not_taken_for_the_vector_that_was_due() {
    let built = script(
        "(define n (read-number))
         (define (load n) (if (> n #5) (raise (list #'too-large n)) (vector-set (make-vector n #0) #0 n)))
         (define v (catch (lambda () (load n)) (lambda (e) (print e) (exit #1))))
         (define (paths i) (if (< i #2) (vector-ref v i) (+ (paths (- i #1)) (paths (- i #2)))))
         (print (paths n))
         (print (vector->list (vector-set v #1 #7)))",
    );
    assert_eq!(built.both(&[], "3").success(), "№3\n(№3 №7 ())\n");
    let raised = built.both(&[], "9");
    assert_eq!((raised.status, raised.stdout.as_str()), (Some(1), "(too-large №9)\n"));
}

#[test]
fn a_raised_value_is_not_taken_for_the_record_that_was_due() {
    let built = script(
        "(define (parse n)
           (cond ((> n #5) (raise #'too-large))
                 ((< n #2) (list n n n))
                 (else (list n (head (parse (- n #1))) (head (parse (- n #2)))))))
         (define (rows n)
           (let ((r (catch (lambda () (parse n)) (lambda (e) (print e) (exit #1)))))
             (let loop ((i #0) (all ()))
               (let ((all (cons (cons n r) all)))
                 (if (= i n) all (loop (+ i #1) all))))))
         (for-each (lambda ((a b c d)) (write-number (+ a b c d))) (rows (read-number)))",
    );
    assert_eq!(built.both(&[], "2").success(), "555");
    let raised = built.both(&[], "9");
    assert_eq!((raised.status, raised.stdout.as_str()), (Some(1), "too-large\n"));
}

#[test]
fn a_function_that_needs_operands_faults_without_them() {
    for forms in [
        "(catch (lambda (x) x) list)",
        "(define (calls n f) (if (zero? n) (f) (list (calls (- n #1) f) (calls (- n #1) f))))
         (print (calls (read-number) (if (= (read-number) #1) (lambda (x) x) (lambda (y) #2))))",
    ] {
        script(forms).both(&[], "1 2").assert_failure(70, "pattern mismatch");
    }
}

#[test]
fn two_indices_of_plain_cells_may_be_one_leaf() {
    for (vector, answer) in [
        ("(cons #2 (cons #0 #1))", "(№32 №32)\n"),
        ("(vector-set (cons #2 (cons #0 #0)) i #1)", "(№32 №32)\n"),
        ("(cons #3 (cons #2 (cons (cons #1 #1) (cons #1 #1))))", "(№6 №1 №1)\n"),
        ("(make-vector #2 #1)", "(№6 №1)\n"),
    ] {
        let forms = format!(
            "(define i (read-number))
             (define (add k v)
               (if (zero? k) v (add (- k #1) (vector-set v i (+ (vector-ref v i) (vector-ref v (+ i #1)))))))
             (print (vector->list (add (read-number) {vector})))"
        );
        assert_compiled(&forms, "0 5", answer);
    }
}
