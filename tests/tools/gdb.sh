# With -g, gdb finds its way from inside the runtime to the program's main, whichever linker made the executable.

cat >deep.μ <<'END'
#use std
(define (dive n) (if (zero? n) (begin (print (length (reverse (range (read-number))))) (flush) #0) (max (dive (- n #1)) n)))
(print (dive (read-number)))
END
echo 300 3000000 >input

for linker in '' '--linker cc'; do
    muc build -g $linker deep.μ
    # By the time of the write, a collection has put watermarks in the stack.
    for stop in 'catch syscall read' 'catch syscall write' 'break *mu_collect'; do
        gdb -q -batch ./deep -ex "$stop" -ex 'run <input' -ex backtrace >trace 2>&1
        if ! grep -q ' main () at deep' trace || grep -q ' in ?? ' trace; then
            cat trace
            exit 1
        fi
    done
done
