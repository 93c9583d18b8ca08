'(0 -17 +5 1073741823 -1073741824) ;=> (0 -17 5 1073741823 -1073741824)
'(#xff #XFF #x-1A #b101 #o17 #d10) ;=> (255 255 -26 5 15 10)
'(#t #f #true #false) ;=> (#t #f #t #f)
'(#\a #\A #\0 #\( #\) #\; #\" #\' #\\ #\x #\#) ;=> (97 65 48 40 41 59 34 39 92 120 35)
'(#\space #\newline #\tab #\return #\null #\x41 #\ ) ;=> (32 10 9 13 0 65 32)
'(+ - ... 1+ -x a.b <=? set-car! Case @x) ;=> (+ - ... 1+ -x a.b <=? set-car! Case @x)
(eq? 'a 'A) ;=> #f
"a\n\t\r\\\"\x41;\0 ; b" ;=> "a\n\t\r\\\"A\x0; ; b"
"" ;=> ""
(bytevector-length "é") ;=> 2
#u8(104 #x69) ;=> "hi"
'(a . b) ;=> (a . b)
'(a b . (c . (d))) ;=> (a b c d)
'(a (b (c)) () . 5) ;=> (a (b (c)) () . 5)
'(a"b"c(d)'e) ;=> (a "b" c (d) (quote e))
''a ;=> (quote a)
'(,a . ,b) ;=> ((unquote a) unquote b)
',@a ;=> (unquote @a)
'(a #| b #| c |# |# d #;(e f) g #;h) ;=> (a d g)

(define spread '(1 ; one
                 "two
lines"))
spread ;=> (1 "two\nlines")
