(import (chezscheme))
; Writes n lines of numbers, splits and reads them again, and sorts the lines.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))
(define (mix sum x) (fxremainder (fx+ (fx* sum 31) x) 1000003))

(define (line seed)
  (apply string-append
         (cdr (fold-right (lambda (k rest) (cons* "," (number->string (below (next-seed (fx+ seed k)) 100000)) rest)) '() (iota 6)))))

(define (split s)
  (let loop ((i (fx- (string-length s) 1)) (end (string-length s)) (fields '()))
    (cond ((fx< i 0) (cons (substring s 0 end) fields))
          ((char=? (string-ref s i) #\,) (loop (fx- i 1) i (cons (substring s (fx+ i 1) end) fields)))
          (else (loop (fx- i 1) end fields)))))

(define (main n)
  (let* ((lines (map (lambda (i) (line (next-seed (fx* i 7)))) (iota n)))
         (total (lambda (text) (fold-left fx+ 0 (map string->number (split text))))))
    (fold-left (lambda (sum text) (mix sum (total text))) 0 (sort string<? lines))))

(printf "№~a\n" (fx+ 1 (main (read))))
