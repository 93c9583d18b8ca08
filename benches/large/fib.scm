; Doubly recursive calls, for the Scheme example: scheme fib.scm N

(define (fib n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))

(display (fib (string->number (list-ref (argv) 2))))
(newline)
