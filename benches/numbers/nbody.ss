(import (chezscheme))
; The Sun and the four giant planets after n steps of 0.01 years. It prints minus their energy, times 10^9.
(define-record-type body (fields (mutable x) (mutable y) (mutable z) (mutable vx) (mutable vy) (mutable vz) mass))

(define step 0.01)
(define solar-mass (fl* 4.0 3.141592653589793 3.141592653589793))
(define (new-body x y z vx vy vz mass) (make-body x y z vx vy vz (fl* mass solar-mass)))

(define bodies
  (vector (new-body 0.0 0.0 0.0 0.0 0.0 0.0 1.0)
          (new-body 4.841431442464721 -1.1603200440274284 -0.10362204447112311 0.606326392995832 2.81198684491626 -0.02521836165988763 0.0009547919384243266)
          (new-body 8.34336671824458 4.124798564124305 -0.4035234171143214 -1.0107743461787924 1.8256623712304119 0.008415761376584154 0.0002858859806661308)
          (new-body 12.894369562139131 -15.111151401698631 -0.22330757889265573 1.0827910064415354 0.8687130181696082 -0.010832637401363636 0.00004366244043351563)
          (new-body 15.379697114850917 -25.919314609987964 0.17925877295037118 0.979090732243898 0.5946989986476762 -0.034755955504078104 0.000051513890204661145)))

(define (squared x y z) (fl+ (fl* x x) (fl* y y) (fl* z z)))

(define-syntax push!
  (syntax-rules ()
    ((_ b dx dy dz amount)
     (let ((factor amount))
       (body-vx-set! b (fl+ (body-vx b) (fl* dx factor)))
       (body-vy-set! b (fl+ (body-vy b) (fl* dy factor)))
       (body-vz-set! b (fl+ (body-vz b) (fl* dz factor)))))))

(define (move! b)
  (body-x-set! b (fl+ (body-x b) (fl* step (body-vx b))))
  (body-y-set! b (fl+ (body-y b) (fl* step (body-vy b))))
  (body-z-set! b (fl+ (body-z b) (fl* step (body-vz b)))))

(define (attract! a b)
  (let* ((dx (fl- (body-x a) (body-x b)))
         (dy (fl- (body-y a) (body-y b)))
         (dz (fl- (body-z a) (body-z b)))
         (square (squared dx dy dz))
         (force (fl/ step (fl* square (flsqrt square)))))
    (push! a dx dy dz (fl- (fl* (body-mass b) force)))
    (push! b dx dy dz (fl* (body-mass a) force))))

(define (advance!)
  (define count (vector-length bodies))
  (do ((i 0 (fx+ i 1))) ((fx= i count))
    (do ((j (fx+ i 1) (fx+ j 1))) ((fx= j count))
      (attract! (vector-ref bodies i) (vector-ref bodies j)))
    (move! (vector-ref bodies i))))

(define (potential a b)
  (fl/ (fl* (body-mass a) (body-mass b))
       (flsqrt (squared (fl- (body-x a) (body-x b)) (fl- (body-y a) (body-y b)) (fl- (body-z a) (body-z b))))))

(define (energy)
  (let sum ((rest (vector->list bodies)) (total 0.0))
    (if (null? rest)
        total
        (let* ((a (car rest)) (kinetic (fl* 0.5 (body-mass a) (squared (body-vx a) (body-vy a) (body-vz a)))))
          (sum (cdr rest) (fold-left (lambda (total b) (fl- total (potential a b))) (fl+ total kinetic) (cdr rest)))))))

(define (main n)
  (do ((i 0 (fx+ i 1))) ((fx= i n)) (advance!))
  (flonum->fixnum (fl* (energy) -1e9)))

(printf "№~a\n" (main (read)))
