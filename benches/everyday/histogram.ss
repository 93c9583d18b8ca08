(import (chezscheme))
; Counts n random numbers below 100,000 in a map.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))

(define (main n)
  (let ((counts (make-eqv-hashtable)))
    (do ((i 0 (fx+ i 1)) (seed 1 (next-seed seed))) ((fx= i n))
      (hashtable-update! counts (below seed 100000) add1 0))
    (fold-left (lambda (sum entry) (fxremainder (fx+ sum (fx* (car entry) (cdr entry))) 1000003))
               0
               (vector->list (hashtable-cells counts)))))

(printf "№~a\n" (fx+ 1 (main (read))))
