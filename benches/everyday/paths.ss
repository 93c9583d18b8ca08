(import (chezscheme))
; Counts, by backtracking, the self-avoiding walks of n steps on a 15 by 15 board.

(define side 15)

(define (walks seen at steps)
  (cond ((vector-ref seen at) 0)
        ((fxzero? steps) 1)
        (else (vector-set! seen at #t)
              (let ((count (fold-left (lambda (count next) (fx+ count (walks seen next (fx- steps 1))))
                                      0
                                      (list (fx+ at 1) (fx- at 1) (fx+ at side) (fx- at side)))))
                (vector-set! seen at #f)
                count))))

(define (edge? at) (or (fx< at side) (fx>= at (fx* side (fx- side 1))) (fx< (fxremainder (fx+ at 1) side) 2)))

(define (main n) (walks (list->vector (map edge? (iota (fx* side side)))) 112 n))

(printf "№~a\n" (fx+ 1 (main (read))))
