; Conditions
(list (if 0 1 2) (if '() 1 2) (if "" 1 2) (if #f 1 2)) ;=> (1 1 1 2)
(if #f #f) ;=> #<unspecified>
(list (and) (and 1 2) (and 1 #f (car 0))) ;=> (#t 2 #f)
(list (or) (or #f 2 (car 0)) (or #f #f)) ;=> (#f 2 #f)
(cond (#f 1) ((= 1 1) 2 3) (else 4)) ;=> 3
(cond (#f 1) (else (define x 4) x)) ;=> 4
(cond (#f) (7)) ;=> 7
(let ((y 1)) (cond (#f => car) ((cons 2 3) => (lambda (p) (+ y (cdr p)))))) ;=> 4
(cond (#f 1)) ;=> #<unspecified>
(list (when 1 2 3) (unless #f 4 5) (when #f (car 0)) (unless 1 (car 0))) ;=> (3 5 #<unspecified> #<unspecified>)

; Procedures
((lambda () 1 2)) ;=> 2
((lambda (a b c d e) (list e d c b a)) 1 2 3 4 5) ;=> (5 4 3 2 1)
((lambda all all) 1 2) ;=> (1 2)
((lambda (a b . rest) (list a b rest)) 1 2) ;=> (1 2 ())
(define (tagged tag . items) (cons tag items))
(tagged 'a 1 2) ;=> (a 1 2)
(define (adder n) (lambda (x) (+ x n)))
((adder 3) 4) ;=> 7
(list adder car (lambda () 1)) ;=> (#<procedure adder> #<procedure car> #<procedure lambda>)
(let ((if list) (car cdr)) (if 1 2 (car '(3 4)))) ;=> (1 2 (4))

; Operands run from left to right.
(define trail '())
(define (note x) (set! trail (cons x trail)) x)
(begin ((note list) (note 1) (+ (note 2) (note 3))) trail) ;=> (3 2 1 #<procedure list>)

; The lets
(define x 1)
(let ((x 2) (y x)) (list x y)) ;=> (2 1)
(let* ((x 2) (y x) (x (+ y 1))) (list x y)) ;=> (3 2)
(list (let () 1) (let* () 2) (letrec () 3)) ;=> (1 2 3)
(let loop ((i 0) (seen '())) (if (= i 3) seen (loop (+ i 1) (cons i seen)))) ;=> (2 1 0)
(let x ((y x)) y) ;=> 1
(let loop ((n 2)) (if (= n 0) (eq? loop loop) (loop (- n 1)))) ;=> #t
(define (parity n)
  (letrec ((even? (lambda (n) (if (= n 0) 'even (odd? (- n 1)))))
           (odd? (lambda (n) (if (= n 0) 'odd (even? (- n 1))))))
    (list (even? n) (map odd? (list n)))))
(parity 7) ;=> (odd (even))
(letrec ((f (lambda () (+ a b))) (a 1) (g (lambda () (f))) (b (+ a 1))) (g)) ;=> 3
(letrec ((ones (cons 1 (lambda () ones)))) (car ((cdr ones)))) ;=> 1

; Top-level definitions
(define (early) (late))
(define (late) 'first)
(early) ;=> first
(define (late) 'second)
(early) ;=> second
(begin (define p 1) (define q (+ p 1)))
(list p q) ;=> (1 2)
(abs -1) ;=> 1
(define (abs n) 'mine)
(abs -1) ;=> mine
(define (reverse items) 'mine)
(map - '(1 2)) ;=> (-1 -2)

; Inner definitions are seen by later forms only.
(let () (define (get) x) (define x (+ x 1)) (list (get) x)) ;=> (1 2)
(let () (define (down n) (if (= n 0) 'end (down (- n 1)))) (down 3)) ;=> end
(let () (begin (define a 1) (define b 2)) (+ a b)) ;=> 3
((lambda () (if #t (begin (define x 5) x)))) ;=> 5
x ;=> 1

; Assignment
(begin (set! x 9) x) ;=> 9
(let ((a 1) (b 2)) (set! b (+ a b)) (set! a 0) (list a b)) ;=> (0 3)
((lambda (a . rest) (set! rest a) rest) 1 2) ;=> 1
(define (counter) (define n 0) (lambda () (set! n (+ n 1)) n))
(let ((a (counter)) (b (counter))) (list (a) (a) (b) (a))) ;=> (1 2 1 3)
(letrec ((f (lambda () 1)) (g (lambda () (f)))) (set! f (lambda () 2)) (g)) ;=> 2
(let ((sum 0)) (for-each (lambda (n) (set! sum (+ sum n))) '(1 2 3)) sum) ;=> 6
(begin (set! max min) (max 1 2)) ;=> 1
