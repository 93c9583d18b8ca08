(import (chezscheme))
; Sorts n random numbers through a binary heap that is kept in a record.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))
(define (mix sum x) (fxremainder (fx+ (fx* sum 31) x) 1000003))

(define (swap! v i j)
  (let ((x (fxvector-ref v i))) (fxvector-set! v i (fxvector-ref v j)) (fxvector-set! v j x)))

(define (main n)
  (define v (make-fxvector n 0))
  (do ((size 0 (fx+ size 1)) (seed 3 (next-seed seed))) ((fx= size n))
    (fxvector-set! v size (below seed 1000000))
    (let up ((i size))
      (let ((parent (fxquotient (fx- i 1) 2)))
        (when (and (fx> i 0) (fx< (fxvector-ref v i) (fxvector-ref v parent))) (swap! v i parent) (up parent)))))
  (let drain ((size (fx- n 1)) (sum 0))
    (if (fx< size 0)
        sum
        (let ((least (fxvector-ref v 0)))
          (swap! v 0 size)
          (let down ((i 0))
            (let* ((left (fx+ (fx* 2 i) 1))
                   (child (if (and (fx< (fx+ left 1) size) (fx< (fxvector-ref v (fx+ left 1)) (fxvector-ref v left))) (fx+ left 1) left)))
              (when (and (fx< child size) (fx< (fxvector-ref v child) (fxvector-ref v i))) (swap! v i child) (down child))))
          (drain (fx- size 1) (mix sum least))))))

(printf "№~a\n" (fx+ 1 (main (read))))
