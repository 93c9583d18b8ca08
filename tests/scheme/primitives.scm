; Predicates
(define samples (list #f #t '() '(1) 'a 1 "a" car (lambda () 1)))
(define (marks test) (map (lambda (value) (if (test value) 1 0)) samples))
(marks not) ;=> (1 0 0 0 0 0 0 0 0)
(marks boolean?) ;=> (1 1 0 0 0 0 0 0 0)
(marks null?) ;=> (0 0 1 0 0 0 0 0 0)
(marks pair?) ;=> (0 0 0 1 0 0 0 0 0)
(marks symbol?) ;=> (0 0 0 0 1 0 0 0 0)
(marks integer?) ;=> (0 0 0 0 0 1 0 0 0)
(marks string?) ;=> (0 0 0 0 0 0 1 0 0)
(marks bytevector?) ;=> (0 0 0 0 0 0 1 0 0)
(marks procedure?) ;=> (0 0 0 0 0 0 0 1 1)

; Equality
(map eq? samples samples) ;=> (#t #t #t #t #t #t #t #t #t)
(map eq? samples (cdr samples)) ;=> (#f #f #f #f #f #f #f #f)
(list (eq? (list 1) (list 1)) (eq? '(1) '(1)) (eq? "a" "a") (eq? car cdr) (eq? 0 '())) ;=> (#f #f #f #f #f)
(list (equal? '(1 ("a" . b)) (list 1 (cons "a" 'b))) (equal? '(1 2) '(1 3)) (equal? "a" "ab")) ;=> (#t #f #f)

; Pairs
(let ((p (cons 1 2))) (list (car p) (cdr p))) ;=> (1 2)
(let* ((p (list 1 2)) (both (list p p))) (set-car! p 3) (set-cdr! (cdr p) '(4)) both) ;=> ((3 2 4) (3 2 4))
(let ((p '('a ("b") c))) (set-car! (car p) 1) (set-car! (cdr p) 2) p) ;=> ((1 a) 2 c)
(define (ring . items) (let walk ((p items)) (if (null? (cdr p)) (set-cdr! p items) (walk (cdr p)))) items)
(list-ref (ring 1 2 3) 10) ;=> 2
(ring 1) ;=> (1 . #<cycle>)
(list (equal? (ring 1 1) (ring 1 1 1)) (equal? (ring 1) (ring 1 2))) ;=> (#t #f)

; Integers
(list (+) (+ 1) (+ 1 2) (+ 1 2 3) (- 1) (- 1 2) (- 9 2 3) (*) (* -2 3) (* 2 3 4)) ;=> (0 1 3 6 -1 -1 4 1 -6 24)
(list (+ 1073741823 1) (* 65536 32768) (quotient -1073741824 -1)) ;=> (-1073741824 0 -1073741824)
(map quotient '(7 -7 7 -7) '(2 2 -2 -2)) ;=> (3 -3 -3 3)
(map remainder '(7 -7 7 -7) '(2 2 -2 -2)) ;=> (1 -1 1 -1)
(map modulo '(7 -7 7 -7 6) '(2 2 -2 -2 -2)) ;=> (1 1 -1 -1 0)
(list (= 1 1) (= 1 1 2) (< -1 0) (< 1 2 2) (<= 1 2 2) (> 0 -1) (> 3 2 1) (>= -2 -1)) ;=> (#t #f #t #f #t #t #t #f)
(map (lambda (n) (list (zero? n) (positive? n) (negative? n))) '(0 1 -1)) ;=> ((#t #f #f) (#f #t #f) (#f #f #t))
(list (abs -3) (abs 3) (min 2 -1) (min 3 1 2) (max 2 -1) (max 4)) ;=> (3 3 -1 1 2 4)
(list (bit-and 12 10) (bit-or 12 10) (bit-xor 12 10) (bit-not 0) (bit-and) (bit-or 1 2 4)) ;=> (8 14 6 -1 -1 7)
(map arithmetic-shift '(1 -8 8 1 -1 5 5) '(4 -1 -2 31 -99 -99 0)) ;=> (16 -4 2 0 -1 0 5)
(list (number->string -1073741824) (number->string 0) (number->string -255 16)) ;=> ("-1073741824" "0" "-ff")
(map string->number '("42" "-7" "+7" "" "-" "4x" "1073741824")) ;=> (42 -7 7 #f #f #f #f)
(string->number "fF" 16) ;=> 255

; Bytevectors and symbols
(list (make-bytevector 2 65) (make-bytevector 1) (make-bytevector 0)) ;=> ("AA" "\x0;" "")
(list (bytevector-length "abc") (bytevector-u8-ref "abc" 2)) ;=> (3 99)
(let ((b (make-bytevector 3 #\a))) (bytevector-u8-set! b 1 #\b) b) ;=> "aba"
(list (bytevector-copy "abcd") (bytevector-copy "abcd" 1) (bytevector-copy "abcd" 1 3)) ;=> ("abcd" "bcd" "bc")
(let* ((a (bytevector-copy "ab")) (b (bytevector-copy a))) (bytevector-u8-set! a 0 #\x) (list a b)) ;=> ("xb" "ab")
(let ((b (make-bytevector 5 #\-))) (bytevector-copy! b 1 "abcd" 1 3) (bytevector-copy! b 4 "z") b) ;=> "-bc-z"
(let ((b (bytevector-copy "abcde"))) (bytevector-copy! b 1 b 0 4) b) ;=> "aabcd"
(list (bytevector-append) (bytevector-append "a" "" "bc")) ;=> ("" "abc")
(list (bytevector=? "ab" (bytevector-append "a" "b")) (bytevector=? "ab" "a")) ;=> (#t #f)
(list (eq? (string->symbol "a") 'a) (symbol->string 'abc) (symbol->string (string->symbol ""))) ;=> (#t "abc" "")

; Control and text
(list (apply + '(1 2)) (apply list 1 2 '(3)) (apply apply (list cons '(1 2)))) ;=> (3 (1 2 3) (1 . 2))
(list (length (argv)) (car (argv))) ;=> (2 "scheme")
(format "~a ~s ~d ~x~~~%" '("a") "b" -3 255) ;=> "(a) \"b\" -3 ff~\n"
(format #f "~a" 1) ;=> "1"

; The prelude
(list (list) (length '()) (length '(1 2)) (reverse '(1 2 3)) (list-ref '(a b) 1)) ;=> (() 0 2 (3 2 1) b)
(list (append) (append '(1)) (append '(1) '() '(2 3) 4)) ;=> (() (1) (1 2 3 . 4))
(let ((last (list 2))) (eq? (cdr (append '(1) last)) last)) ;=> #t
(list (map - '()) (map + '(1 2 3) '(10 20))) ;=> (() (11 22))
(let ((seen '())) (for-each (lambda (a b) (set! seen (cons (cons a b) seen))) '(1 2) '(3 4)) seen) ;=> ((2 . 4) (1 . 3))
