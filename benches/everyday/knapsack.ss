(import (chezscheme))
; The best value that n items give within a weight of 20,000, each row made from the one before.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))

(define capacity 20000)

(define (main n)
  (let ((best (make-fxvector (fx+ capacity 1) 0)))
    (do ((i 0 (fx+ i 1)) (seed 5 (next-seed (next-seed seed)))) ((fx= i n) (fxvector-ref best capacity))
      (let ((weight (fx+ 1 (below seed 300))) (value (below (next-seed seed) 1000)))
        (do ((w capacity (fx- w 1))) ((fx< w weight))
          (fxvector-set! best w (fxmax (fxvector-ref best w) (fx+ value (fxvector-ref best (fx- w weight))))))))))

(printf "№~a\n" (fx+ 1 (main (read))))
