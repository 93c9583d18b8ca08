//! `#import` and `#use std/NAME`: scopes, prefixes, macros, errors and costs.

use crate::library::files;
use crate::support::{Built, muc, run};

#[track_caller]
fn output_of(contents: &[(&str, &str)]) -> String {
    let (_folder, main) = files(contents);
    let built = Built::from_file(main);
    assert_eq!(built.warnings, "");
    built.assert_native(&[], "3");
    built.both(&[], "3").success().into()
}

#[test]
fn each_module_has_its_own_scope() {
    let output = output_of(&[
        (
            "main.μ",
            "#import \"a.μ\" #import \"lib/b.μ\" as other
             (define (helper) #'main) (define (map) ())
             (print (list (a:run) (other:run) (helper) a:%secret %secret run a:map other:extra a:input a:last))",
        ),
        (
            "a.μ",
            "(define (helper) #'a) (define %secret #1) (define input (read-number))
             (define (run) (map (lambda (f) (f)) (list helper)))
             (define (last) ()) (define last #'replaced)",
        ),
        ("lib/b.μ", "#use \"part.μ\" (define (helper) #'b) (define (run) (list (helper) input))"),
        ("lib/part.μ", "(define extra #'used)"),
    ]);
    assert_eq!(output, "((a) (b input) main a:%secret %secret run a:map used №3 replaced)\n");
}

#[test]
fn a_module_runs_once_and_keeps_its_imports() {
    let output = output_of(&[
        ("main.μ", "#import \"a.μ\" #import \"b.μ\" #import \"./b.μ\" as again (print (list a:n again:n a:b:n count))"),
        ("a.μ", "#import \"b.μ\" #use std/list (print #'a) (define n (count odd? (range b:n)))"),
        ("b.μ", "(print #'b) (define n (read-number))"),
    ]);
    assert_eq!(output, "b\na\n(№1 №3 a:b:n count)\n");
}

#[test]
fn records_and_macros_are_imported() {
    let output = output_of(&[
        (
            "main.μ",
            "#import \"shapes.μ\"
             (define (helper n) (+ n #1))
             (shapes:define-square unit (read-number))
             (define (area _) #'mine)
             (print (list (shapes:area unit) (shapes:square? unit) (shapes:scaled (helper #1)) (shapes:call helper)
                          (shapes:tagged (area unit)) (shapes:kind area) (shapes:quoted (a b)) shapes:area))",
        ),
        (
            "shapes.μ",
            "#import \"deep.μ\" #use std/integer
             (define-record square (side))
             (define (area s) (%squared (square-side s)))
             (define (%squared n) (* n n))
             (define (helper n) (* n #10))
             (define define-square (macro (name side) #`(define #,name (make-square #,side))))
             (define scaled (macro (n) #`(deep:twice (integer+ (helper #,n) (%squared #2)))))
             (define call (macro (f) #`(#,f (helper #1))))
             (define tagged (macro (x) #`(list #'area #`(helper #,(helper #1)) #,x)))
             (define kind (macro (word) (match word (#'area #'(helper #2)))))
             (define quoted (vau (x) _ x))",
        ),
        ("deep.μ", "(define (helper n) (+ n n)) (define twice (macro (n) #`(helper #,n)))"),
    ]);
    assert_eq!(output, "(№9 ~~true №48 №11 (area (helper №10) mine) №20 (a b) #<function area>)\n");
}

#[test]
fn a_chain_of_modules_with_macros_and_input_is_compiled() {
    let module = |index: usize| {
        let (header, rest) = match index {
            0 => (String::new(), "n"),
            _ => (format!("#import \"m{}.μ\" as inner", index - 1), "(inner:go (inner:more n))"),
        };
        let definitions =
            "(define byte (read-byte)) (define (%next n) (+ n #1)) (define more (macro (x) #`(%next #,x)))";
        (format!("m{index}.μ"), format!("{header} {definitions} (define (go n) (+ byte {rest}))"))
    };
    let modules: Vec<(String, String)> = (0..20).map(module).collect();
    let mut contents = vec![("main.μ", "#import \"m19.μ\" (write-number (m19:go #0))")];
    contents.extend(modules.iter().map(|(name, text)| (&name[..], &text[..])));
    assert_eq!(output_of(&contents), (u32::from(b'3') + 19 * 256 + 19).to_string());
}

#[test]
fn a_module_costs_nothing_at_run_time() {
    let fib =
        "#use std (define (%small? n) (< n #2)) (define (fib n) (if (%small? n) n (+ (fib (- n #1)) (fib (- n #2)))))";
    let code = |main: &str| {
        let (_folder, main) = files(&[("main.μ", main), ("m.μ", fib)]);
        let output = run(muc(["build", "--emit", "ir", "-o", "-"]).arg(main), "");
        output.success().lines().count()
    };
    let used = code("#use \"m.μ\" (print (fib (read-number)))");
    assert_eq!(code("#import \"m.μ\" (print (m:fib (read-number)))"), used);
    assert_eq!(code("#use std/float #use std/text #use \"m.μ\" (print (fib (read-number)))"), used);
}

#[test]
fn a_fault_has_its_place_in_a_module_and_not_in_a_library() {
    let (_folder, main) = files(&[
        ("main.μ", "#use std/integer #import \"m.μ\"\n(integer-quotient #1 (m:first-of (read-number)))"),
        ("m.μ", "\n(define (first-of n)\n  (if (zero? n) n (head n)))"),
    ]);
    let built = Built::from_file(main);
    for (input, message) in [("1", "m.μ:3:19: error"), ("0", "main.μ:2:1: error: division by zero")] {
        run(&mut built.compiled(), input).assert_failure(70, message);
        run(&mut built.interpreted(), input).assert_failure(70, message);
    }
}

#[test]
fn bad_headers_are_refused() {
    let cases = [
        ("#import \"main.μ\"", "in a cycle", ":1:9"),
        ("#import \"missing.μ\"", "cannot read", ":1:9"),
        ("#import std/list", "a library is loaded by `#use`", ":1:9"),
        ("#import \"a.μ\" as (b)", "expected a name after `as`", ":1:15"),
        ("#import \"a b.μ\"", "cannot be a prefix", ":1:9"),
        ("#import \"a.μ\" #import \"b.μ\" as a", "the prefix `a:` already stands for", ":1:23"),
        ("#use std a #import \"a.μ\"", "belongs at the top", ":1:12"),
        ("#use std/lists", "the libraries are std/compile, std/control,", ":1:6"),
        ("#use std #-1073741825", "the least signed atom", ":1:10"),
        ("#use std #-x1", "expected decimal digits", ":1:10"),
    ];
    for (text, cause, place) in cases {
        let (_folder, main) = files(&[("main.μ", text), ("a.μ", ""), ("b.μ", "")]);
        let output = run(muc(["run", "--interpret"]).arg(main), "");
        output.assert_failure(1, cause);
        output.assert_failure(1, place);
    }
}

#[test]
fn the_repl_loads_libraries_and_modules() {
    let (folder, _) = files(&[("m.μ", "#use std/list (print #'ran) (define (odds items) (count odd? items))")]);
    let session = "(define n #5)\n#use std/float\n#import \"m.μ\" as x\n#import \"m.μ\"\n\
                   (write-line (float->string (number->float (+ (x:odds (range n)) (m:odds (list n))))))\ncount\n";
    assert_eq!(run(muc(["repl"]).current_dir(folder.path()), session).success(), "ran\n3.0\ncount\n");
}
