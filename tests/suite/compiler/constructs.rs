//! For each construct that has a size, a program at any size. The sweeps of the tests and of `cargo bench` share these.

/// What each program reads.
pub const INPUT: &str = "7";

/// From a size to some definitions, which may use the number `k`, and an expression of them and of the number `x`.
pub type Construct = fn(usize) -> (String, String);

#[derive(Clone, Copy, Debug)]
pub enum Placement {
    /// `k` is a constant, and the input is read after the definitions.
    BeforeInput,
    /// `k` is the input.
    AfterInput,
}

pub const PLACEMENTS: [Placement; 2] = [Placement::BeforeInput, Placement::AfterInput];

pub const CONSTRUCTS: [(&str, Construct); 21] = [
    ("fields", fields),
    ("cond clauses", cond_clauses),
    ("match clauses", match_clauses),
    ("table rows", table_rows),
    ("closures in a list", closures),
    ("macros in a list", macros),
    ("environments in a list", environments),
    ("operands", operands),
    ("operands of a vau", vau_operands),
    ("definitions in a script", script_definitions),
    ("definitions in a body", body_definitions),
    ("tests in a script", tests),
    ("macro-made constants", made_constants),
    ("macro-made functions", made_functions),
    ("quasiquoted items", quasiquoted_items),
    ("terms of built code", built_code),
    ("literal length", literal),
    ("nesting", nesting),
    ("instructions in a list", listed_program),
    ("instructions in a vector", indexed_program),
    ("summed numbers", summed_numbers),
];

/// A script that prints the sum of the expression for each `x` below the input.
pub fn program(construct: Construct, size: usize, placement: Placement) -> String {
    let ((definitions, expression), read) = (construct(size), "(define n (read-number))");
    let start = match placement {
        Placement::BeforeInput => format!("(define k #{INPUT})\n{definitions}\n{read}"),
        Placement::AfterInput => format!("{read}\n(define k n)\n{definitions}"),
    };
    format!("#use std\n{start}\n(print (let sum ((x #0) (s #0)) (if (= x n) s (sum (+ x #1) (+ s {expression})))))")
}

fn each(size: usize, item: impl Fn(usize) -> String) -> String {
    (0..size).map(item).collect::<Vec<String>>().join("\n")
}

/// Code for a position that depends on `x`.
fn position(size: usize) -> String {
    format!("(remainder (* x #401) #{size})")
}

fn fields(size: usize) -> (String, String) {
    let (names, values, last) = (each(size, |i| format!("f{i}")), "x ".repeat(size), size - 1);
    (
        format!("(define-record r ({names})) (define (make x) (make-r {values}))"),
        format!("(+ (r-f0 (make x)) (r-f{last} (r-with-f{last} (make x) k)))"),
    )
}

fn cond_clauses(size: usize) -> (String, String) {
    let clauses = each(size, |i| format!("((= x #{i}) (+ k #{}))", 3 * i));
    (format!("(define (pick x) (cond {clauses}))"), format!("(pick {})", position(size)))
}

fn match_clauses(size: usize) -> (String, String) {
    let clauses = each(size, |i| format!("((#'#{i} y) (+ y k #{i}))"));
    (format!("(define (pick x) (match x {clauses} (_ #1)))"), "(pick (make-list (remainder x #3) x))".into())
}

fn table_rows(size: usize) -> (String, String) {
    let rows = each(size, |i| format!("(cons #{i} (lambda (x) (+ x k #{i})))"));
    (format!("(define table (list {rows}))"), format!("((tail (assoc {} table)) x)", position(size)))
}

fn closures(size: usize) -> (String, String) {
    (
        format!("(define adders (map (lambda (i) (lambda (x) (+ x i k))) (range #{size})))"),
        format!("((list-ref adders {}) x)", position(size)),
    )
}

fn macros(size: usize) -> (String, String) {
    let forms = each(size, |i| format!("(macro (e) (list #'+ e #'k #{i}))"));
    (format!("(define forms (list {forms}))"), format!("((list-ref forms {}) x)", position(size)))
}

fn environments(size: usize) -> (String, String) {
    (
        format!(
            "(define (circle r) (define (area) (* #3 r r)) (~~env))
             (define (strip w) (define (area) (* w k)) (~~env))
             (define shapes (map (lambda (i) (if (odd? i) (circle i) (strip i))) (range #{size})))"
        ),
        format!("(eval #'(area) (list-ref shapes {}))", position(size)),
    )
}

fn operands(size: usize) -> (String, String) {
    (format!("(define (total x) (+ k {}))", each(size, |i| format!("(* x #{})", i + 2))), "(total x)".into())
}

fn vau_operands(size: usize) -> (String, String) {
    (
        "(define switch (vau (index . arms) env (eval (list-ref arms (eval index env)) env)))".into(),
        format!("(switch {} {})", position(size), each(size, |i| format!("(+ x k #{i})"))),
    )
}

/// Functions and computed values in turn, from `v0`.
fn alternating(size: usize) -> String {
    each(size, |i| format!("(define (f{i} x) (+ (* x #3) v{i})) (define v{} (f{i} #{i}))", i + 1))
}

fn script_definitions(size: usize) -> (String, String) {
    (format!("(define v0 k) {}", alternating(size)), format!("(+ v{size} (f{} x))", size - 1))
}

fn body_definitions(size: usize) -> (String, String) {
    (format!("(define (outer v0) {} (+ k v{size}))", alternating(size)), "(outer x)".into())
}

fn tests(size: usize) -> (String, String) {
    let cases = each(size, |i| {
        format!(
            "(define (f{i} x) (map (lambda (y) (+ y #{i})) (range x)))
             (define r{i} (f{i} (remainder k #5)))
             (test \"t{i}\" (length r{i}) (remainder k #5))"
        )
    });
    let test = "(define test
                  (macro (name got wanted)
                    #`(catch (lambda () (unless (equal? #,got #,wanted) (write-line #,name))) print)))";
    (format!("{test} {cases}"), "x".into())
}

/// A macro that defines each of its operands by a template of `name` and `i`, and a use of it.
fn made(size: usize, template: &str) -> String {
    format!(
        "(define define-all
           (macro names #`(begin #,@(map (lambda (name i) #`{template}) names (range (length names))))))
         (define-all {})",
        each(size, |i| format!("c{i}"))
    )
}

fn made_constants(size: usize) -> (String, String) {
    (made(size, "(define #,name #,i)"), format!("(+ x k c{})", size - 1))
}

fn made_functions(size: usize) -> (String, String) {
    (made(size, "(define (#,name x) (+ x k #,i))"), format!("(c{} (c0 x))", size - 1))
}

fn quasiquoted_items(size: usize) -> (String, String) {
    (
        format!("(define table #`({} (last #,k)))", each(size, |i| format!("(key{i} #{i})"))),
        format!("(second (list-ref table {}))", position(size + 1)),
    )
}

fn built_code(size: usize) -> (String, String) {
    (
        format!(
            "(define (horner terms) (fold-left (lambda (code term) (list #'+ term (list #'* #'x code))) #'k terms))
             (define f (eval (list #'lambda #'(x) (horner (range #{size}))) (~~env)))"
        ),
        "(f x)".into(),
    )
}

fn literal(size: usize) -> (String, String) {
    let text: String = ('a'..='z').cycle().take(size).collect();
    (
        format!("(define text (string-append \"{text}\" (number->string k)))"),
        format!("(list-ref text {})", position(size + 1)),
    )
}

fn nesting(size: usize) -> (String, String) {
    let opening = each(size, |i| format!("(let ((x (if (odd? x) (+ x k) (+ x #{i}))))"));
    (format!("(define (deep x) {opening} x{})", ")".repeat(size)), "(deep x)".into())
}

/// Every tenth instruction may skip the next one.
fn instructions(size: usize) -> String {
    each(size, |i| match i % 10 {
        4 => "(skip-if-odd)".into(),
        1 | 5 | 8 => format!("(times #{})", i + 2),
        _ => format!("(plus #{i})"),
    })
}

fn listed_program(size: usize) -> (String, String) {
    let interpreter = "(define (run code x)
                         (match code
                           (() x)
                           (((#'plus y) . rest) (run rest (+ x y k)))
                           (((#'times y) . rest) (run rest (* x y)))
                           (((#'skip-if-odd) . rest) (run (if (odd? x) (tail rest) rest) x))))";
    (format!("{interpreter} (define code #'({} (plus #1)))", instructions(size)), "(run code x)".into())
}

fn indexed_program(size: usize) -> (String, String) {
    let interpreter = "(define (run pc x)
                         (match (vector-ref code pc)
                           ((#'halt) x)
                           ((#'plus y) (run (+ pc #1) (+ x y k)))
                           ((#'times y) (run (+ pc #1) (* x y)))
                           ((#'skip-if-odd) (run (+ pc (if (odd? x) #2 #1)) x))))";
    let code = format!("(define code (list->vector #'({} (plus #1) (halt))))", instructions(size));
    (format!("{code} {interpreter}"), "(run #0 x)".into())
}

fn summed_numbers(size: usize) -> (String, String) {
    (
        format!("(define numbers #'({}))", each(size, |i| format!("#{}", 3 * i + 1))),
        "(fold-left (lambda (total y) (+ total (* x y))) k numbers)".into(),
    )
}
