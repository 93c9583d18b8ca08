(define (kind value)
  (pmatch value
    (() 'empty)
    (0 'zero)
    (#\a 'letter)
    (#f 'false)
    (name 'symbol)
    ("text" 'string)
    ((add ,a ,b) (+ a b))
    ((nested (,a (,b)) ,_ ,_) (list a b))
    ((dotted . end) 'dotted)
    ((rest ,first . ,others) others)
    ((,n) (guard (integer? n) (> n 0)) 'ignored 'positive)
    ((,n) (guard) (define twice (list n n)) twice)
    (else (list 'other value))))

(map kind (list '() 0 97 #f 'name (bytevector-append "te" "xt"))) ;=> (empty zero letter false symbol string)
(kind '(add 1 2)) ;=> 3
(kind '(add 1 2 3)) ;=> (other (add 1 2 3))
(kind '(add 1)) ;=> (other (add 1))
(kind '(nested (1 (2)) 3 4)) ;=> (1 2)
(kind '(dotted . end)) ;=> dotted
(kind '(rest 1 2 3)) ;=> (2 3)
(map kind '((5) (-5) (a))) ;=> (positive (-5 -5) (a a))
(kind #t) ;=> (other #t)
(pmatch ''a ((quote ,datum) datum)) ;=> a
(pmatch 5 (,all all)) ;=> 5

; A clause that fails leaves no bindings, and the subject is evaluated once.
(let ((a 'outer)) (pmatch '(1 2) ((,a 3) a) ((,a ,b) (guard #f) a) (,_ a))) ;=> outer
(let ((n 0)) (pmatch (begin (set! n (+ n 1)) n) (5 'no) (6 'no) (,_ n))) ;=> 1
(pmatch '(1 2) ((,a ,b) (guard (begin (set! a 0) #f)) a) ((,a ,b) (set! b 7) (list a b))) ;=> (1 7)
(let ((pair (list 1))) (set-car! pair 2) (pmatch pair ((2) 'changed))) ;=> changed
