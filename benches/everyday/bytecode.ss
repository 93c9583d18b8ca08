(import (chezscheme))
; A stack machine that dispatches on a list of instructions, and sums the Collatz steps of the numbers below n.
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))

(define program
  '((label next) (load 0) (store 1)
    (label step) (load 1) (push 1) (eq) (if done)
    (load 2) (push 1) (add) (store 2)
    (load 1) (push 1) (and) (if odd) (load 1) (half) (store 1) (goto step)
    (label odd) (load 1) (push 3) (mul) (push 1) (add) (store 1) (goto step)
    (label done) (load 0) (push 1) (sub) (dup) (store 0) (if next) (halt)))

(define labels
  (let walk ((code program))
    (cond ((null? code) '())
          ((eq? (caar code) 'label) (cons (cons (cadar code) (cdr code)) (walk (cdr code))))
          (else (walk (cdr code))))))

(define (main n)
  (define memory (make-fxvector 256 0))
  (fxvector-set! memory 0 n)
  (let run ((code program) (stack '()))
    (define (next stack) (run (cdr code) stack))
    (define-syntax binary
      (syntax-rules () ((_ operation) (next (cons (operation (cadr stack) (car stack)) (cddr stack))))))
    (record-case (car code)
      ((push) (x) (next (cons x stack)))
      ((load) (at) (next (cons (fxvector-ref memory at) stack)))
      ((store) (at) (fxvector-set! memory at (car stack)) (next (cdr stack)))
      ((add) () (binary fx+))
      ((sub) () (binary fx-))
      ((mul) () (binary fx*))
      ((and) () (binary fxlogand))
      ((eq) () (binary (lambda (a b) (if (fx= a b) 1 0))))
      ((half) () (next (cons (fxsrl (car stack) 1) (cdr stack))))
      ((dup) () (next (cons (car stack) stack)))
      ((if) (name) (run (if (fxzero? (car stack)) (cdr code) (cdr (assq name labels))) (cdr stack)))
      ((goto) (name) (run (cdr (assq name labels)) stack))
      ((label) (name) (next stack))
      ((halt) () (fxvector-ref memory 2)))))

(printf "№~a\n" (fx+ 1 (main (read))))
