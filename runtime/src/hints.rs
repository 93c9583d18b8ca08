//! Advice on the usual mistakes, for warnings and for the message of a fault.

/// Names from Scheme, and what to write in their place.
const FROM_SCHEME: &[(&str, &str)] = &[
    ("display write", "`write-string` writes text, `write-number` a number, and `print` any value"),
    ("modulo mod", "use `remainder`, since numbers are unsigned, or `signed-remainder`"),
    ("/ div", "use `quotient`"),
    ("cadr", "use `second`"),
    ("caddr", "use `third`"),
    ("caar cdar cddr cdddr cadddr", "combine `head` and `tail`, or take the list apart with a pattern"),
    ("eqv? char=?", "use `eq?`, which compares by structure"),
    ("assq assv", "use `assoc`"),
    ("memq memv", "use `member`, or `member?` for a condition"),
    ("string-ref", "a string is a list of bytes, so use `list-ref`"),
    ("list-tail", "use `drop`"),
    ("iota", "use `range`"),
    ("do while for", "write a loop as a named `let`, or with `fold-left` or `for-each`"),
    ("define-syntax syntax-rules defmacro", "write `(define name (macro pattern body…))`"),
    ("values call-with-values let-values", "give a pair or a list, and take it apart with a pattern in `let`"),
    ("call/cc call-with-current-continuation", "leave early with `raise` and `catch`"),
    ("true false", "the conditions are `~~true` and `~~false`"),
    ("nil null", "the empty list is `()`"),
];

const RAISES: &[(&str, &str)] = &[
    ("not-a-condition", "a test must give ~~true or ~~false; ask with `pair?`, `null?`, `zero?` or `member?`"),
    ("no-match", "no clause of the `match` fits this value; a last clause `(_ …)` fits any"),
    ("no-such-key", "give `map-ref` a default, or ask `map-has?` first"),
    (
        "index-out-of-range",
        "these are the index and the length; indices start at 0, and a subtraction wraps below that",
    ),
    ("wrong-record-type", "these are the type that the function reads, and what it was given"),
    ("misplaced-definition", "a definition belongs at the top level or directly in a body"),
];

/// For a name that is used but not bound.
pub fn for_unbound(name: &str) -> Option<&'static str> {
    if name.len() > 1 && name.ends_with('!') {
        return Some(
            "nothing can be changed in μ: pass the new value on, as a named `let` or `fold-left` does, and use the \
             copy that `vector-set` or `map-set` gives",
        );
    }
    find(FROM_SCHEME, name)
}

/// For a list that `std` raises, by the name that it starts with.
pub fn for_raise(name: &str) -> Option<&'static str> {
    find(RAISES, name)
}

fn find(table: &[(&str, &'static str)], wanted: &str) -> Option<&'static str> {
    let is_listed = |names: &str| names.as_bytes().split(|&byte| byte == b' ').any(|name| name == wanted.as_bytes());
    table.iter().find(|(names, _)| is_listed(names)).map(|&(_, hint)| hint)
}
