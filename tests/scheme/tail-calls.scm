; Run with a small stack and a small heap.

(define (through-every-form n)
  (define next (- n 1))
  (cond ((= n 0) 'done)
        (else
         (let ((a next))
           (let* ((b a))
             (letrec ((c (lambda () (back b))))
               (and #t (or #f (when #t (unless #f (begin 0 (if #t (pmatch (list b) ((,_) (guard #t) (c)))))))))))))))

(define (back n) (cond ((list n) => (lambda (arguments) (apply through-every-form arguments)))))

(display (through-every-form 1000000))

; Pairs, records and closures that are dropped are freed, and changing one thing many times costs nothing more.
(define-record-type box (make-box value) box? (value unbox))
(define total 0)
(define latest (list 0))

(let loop ((i 0))
  (when (< i 3000000)
    (set-car! latest (make-box (cons 1 (lambda () 1))))
    (set! total (+ total (car (unbox (car latest)))))
    (loop (+ i 1))))

(define (depth n) (if (= n 0) 0 (+ 1 (depth (- n 1)))))

(format #t " ~a ~a" total (depth 50000))
