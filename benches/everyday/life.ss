(import (chezscheme))
; n generations of Life on a 64 by 64 torus, as a vector of rows.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))
(define (mix sum x) (fxremainder (fx+ (fx* sum 31) x) 1000003))

(define side 64)
(define (cell grid r c) (fxvector-ref (vector-ref grid (fxremainder r side)) (fxremainder c side)))
(define (build value)
  (let ((grid (make-vector side)))
    (do ((r 0 (fx+ r 1))) ((fx= r side) grid)
      (let ((row (make-fxvector side)))
        (do ((c 0 (fx+ c 1))) ((fx= c side)) (fxvector-set! row c (value r c)))
        (vector-set! grid r row)))))

(define (neighbours grid r c)
  (let ((up (fx+ r side -1)) (left (fx+ c side -1)))
    (fx+ (cell grid up left) (cell grid up c) (cell grid up (fx+ c 1))
         (cell grid r left) (cell grid r (fx+ c 1))
         (cell grid (fx+ r 1) left) (cell grid (fx+ r 1) c) (cell grid (fx+ r 1) (fx+ c 1)))))

(define (generation old)
  (build (lambda (r c)
           (let ((count (neighbours old r c))) (cond ((fx= count 3) 1) ((fx= count 2) (cell old r c)) (else 0))))))

(define (main n)
  (do ((grid (build (lambda (r c) (below (next-seed (fx* (fx+ r 3) (fx+ c 7) 7919)) 2))) (generation grid)) (i 0 (fx+ i 1)))
      ((fx= i n) (fold-left (lambda (sum row) (fold-left mix sum (fxvector->list row))) 0 (vector->list grid)))))

(printf "№~a\n" (fx+ 1 (main (read))))
