# Neovim, with the set-up that users copy, gets every feature of `muc lsp`.

cat >main.μ <<'END'
#use std
#import "größen.μ" as g
(define (twice n) (* n #2))
(print (list "😀é" (g:area #1)))
END
cat >größen.μ <<'END'
# Of a square.
(define (area side) (* side side))
END

XDG_CACHE_HOME=$PWD/.cache timeout 300 nvim --headless -n -i NONE \
    -u "$PROJECT/editors/neovim/muc.lua" -S "$PROJECT/tests/tools/neovim.lua" >seen </dev/null

diff -u - seen <<'END'
diagnostic at lenght: `lenght` is called, but it is not bound
help: did you mean `length`?
hover: ```mu
(length list)
```
See "Pairs and lists" in the manual.
hover: ```mu
(area side)
```
Of a square.
symbol: twice
formatted: (print (list "😀é" (length (range (g:area (twice #1))))))
diagnostic at (: this `(` is never closed
completed: (list "😀" (g:area x
definition in größen.μ: area side) (* side side))
END
