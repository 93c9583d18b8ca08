(import (chezscheme))
; All shortest paths among n nodes, by Floyd and Warshall.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))
(define (mix sum x) (fxremainder (fx+ (fx* sum 31) x) 1000003))

(define (main n)
  (define table
    (list->vector (map (lambda (i) (list->fxvector (map (lambda (j) (below (next-seed (next-seed (fx+ (fx* i n) j))) 1000)) (iota n))))
                       (iota n))))
  (define (ref i j) (fxvector-ref (vector-ref table i) j))
  (do ((k 0 (fx+ k 1))) ((fx= k n))
    (do ((i 0 (fx+ i 1))) ((fx= i n))
      (do ((j 0 (fx+ j 1))) ((fx= j n))
        (let ((through (fx+ (ref i k) (ref k j))))
          (when (fx< through (ref i j)) (fxvector-set! (vector-ref table i) j through))))))
  (fold-left (lambda (sum row) (fold-left mix sum (fxvector->list row))) 0 (vector->list table)))

(printf "№~a\n" (fx+ 1 (main (read))))
