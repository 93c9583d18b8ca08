(define-record-type point (make-point x y) point? (x point-x) (y point-y set-point-y!))
(define-record-type other (make-other c b a) other? (a other-a) (b other-b) (c other-c) (d other-d set-other-d!))
(define-record-type unit (unit) unit?)

(define p (make-point 1 2))
(list (point-x p) (point-y p)) ;=> (1 2)
(list (point? p) (other? p) (point? 5) (point? '(1 2)) (pair? p) (unit? (unit))) ;=> (#t #f #f #f #f #t)
(let ((same p) (twin (make-point 1 2))) (set-point-y! same 9) (map point-y (list p twin))) ;=> (9 2)
(list (eq? p p) (eq? p (make-point 1 9))) ;=> (#t #f)
(let ((o (make-other 1 2 3))) (set-other-d! o 4) (list (other-a o) (other-b o) (other-c o) (other-d o))) ;=> (3 2 1 4)
(list (record? p) (record? point) (record-type? point) (record-type? p)) ;=> (#t #f #t #f)
(list (record-is-a? p point) (record-is-a? p other) (record-is-a? 1 point)) ;=> (#t #f #f)
(list p point make-point) ;=> (#<record point> #<record-type point> #<procedure make-point>)

; Each evaluation makes a new type, and its names may hide builtins.
(define (new-type) (define-record-type cell (make v) is? (v get)) (cons make is?))
(let ((a (new-type)) (b (new-type))) (list ((cdr a) ((car a) 1)) ((cdr b) ((car a) 1)))) ;=> (#t #f)
(define-record-type span (make-span length) span? (length length))
(length (make-span 8)) ;=> 8

(define type (%make-record-td 'raw 2))
(define raw (%make-record type 'a 'b))
(begin (%record-set! raw 1 'c) (list (%record-ref raw 0) (%record-ref raw 1))) ;=> (a c)
(list (%record-is-a? raw type) (eq? (%record-td p) point)) ;=> (#t #t)
