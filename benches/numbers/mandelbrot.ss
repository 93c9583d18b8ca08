(import (chezscheme))
; How many points of an n by n grid stay within the circle of radius 2 for 200 rounds.
(define (stays? cr ci)
  (let next ((zr 0.0) (zi 0.0) (round 0))
    (let ((rr (fl* zr zr)) (ii (fl* zi zi)))
      (cond ((fl> (fl+ rr ii) 4.0) #f)
            ((fx= round 200) #t)
            (else (next (fl+ (fl- rr ii) cr) (fl+ (fl* 2.0 zr zi) ci) (fx+ round 1)))))))

(define (main n)
  (define (coordinate index offset) (fl- (fl/ (fl* 2.0 (fixnum->flonum index)) (fixnum->flonum n)) offset))
  (do ((y 0 (fx+ y 1))
       (total 0 (let ((ci (coordinate y 1.0)))
                  (do ((x 0 (fx+ x 1)) (total total (if (stays? (coordinate x 1.5) ci) (fx+ total 1) total)))
                      ((fx= x n) total)))))
      ((fx= y n) total)))

(printf "№~a\n" (main (read)))
