(import (chezscheme))
; Parser combinators that evaluate n random sums and products.
(define (next-seed seed) (fxlogand (fx+ (fx* seed 1664525) 1013904223) #x7fffffff))
(define (below seed limit) (fxremainder (fxsrl seed 8) limit))
(define (mix sum x) (fxremainder (fx+ (fx* sum 31) x) 1000003))

(define (return value) (lambda (text) (cons value text)))
(define (satisfy test) (lambda (text) (and (pair? text) (test (car text)) text)))
(define (char wanted) (satisfy (lambda (c) (char=? c wanted))))

(define (bind parser continue)
  (lambda (text) (let ((result (parser text))) (and result ((continue (car result)) (cdr result))))))

(define (either first second) (lambda (text) (or (first text) (second text))))

(define (many1 parser)
  (bind parser (lambda (item) (bind (either (many1 parser) (return '())) (lambda (items) (return (cons item items)))))))

(define (chain operand sign combine)
  (define (more left) (either (bind (char sign) (lambda (_) (bind operand (lambda (right) (more (combine left right)))))) (return left)))
  (bind operand more))

(define number
  (bind (many1 (satisfy (lambda (c) (char<=? #\0 c #\9))))
        (lambda (digits) (return (fold-left (lambda (n d) (fx+ (fx* n 10) (char- d #\0))) 0 digits)))))

(define (factor text)
  ((either number (bind (char #\() (lambda (_) (bind sum (lambda (x) (bind (char #\)) (lambda (_) (return x)))))))) text))
(define (product text) ((chain factor #\* (lambda (a b) (fxremainder (fx* a b) 10007))) text))
(define (sum text) ((chain product #\+ (lambda (a b) (fxremainder (fx+ a b) 10007))) text))

(define (digits n rest)
  (let ((rest (cons (integer->char (fx+ 48 (fxremainder n 10))) rest))) (if (fx< n 10) rest (digits (fxquotient n 10) rest))))

(define (expression depth seed rest)
  (if (fxzero? depth)
      (digits (below seed 1000) rest)
      (cons #\( (expression (fx- depth 1) (next-seed seed)
                            (cons (if (fxzero? (below seed 2)) #\+ #\*)
                                  (expression (fx- depth 1) (next-seed (fx+ seed 1)) (cons #\) rest)))))))

(define (main n)
  (do ((i 0 (fx+ i 1)) (total 0 (mix total (car (sum (expression 5 i '())))))) ((fx= i n) total)))

(printf "№~a\n" (fx+ 1 (main (read))))
