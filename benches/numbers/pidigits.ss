(import (chezscheme))
; A checksum of the first n digits of π, by a spigot. What is left of π lies between (3q + r) / t and (4q + r) / t.
(define (mix sum x) (fxremainder (fx+ (fx* sum 31) x) 1000003))
(define (digit-at q r t x) (quotient (+ (* q x) r) t))

(define (main n)
  (let next ((q 1) (r 0) (t 1) (k 1) (left n) (sum 0))
    (if (fxzero? left)
        sum
        (let ((digit (digit-at q r t 3)))
          (if (and (fx> k 1) (= digit (digit-at q r t 4)))
              (next (* q 10) (* (- r (* t digit)) 10) t k (fx- left 1) (mix sum digit))
              (let ((odd (fx+ k k 1)))
                (next (* q k) (* (+ r (* q 2)) odd) (* t odd) (fx+ k 1) left sum)))))))

(printf "№~a\n" (main (read)))
