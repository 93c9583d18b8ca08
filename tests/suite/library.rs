//! `std`: the tests in `tests/library`, hygiene, the places of faults, and `#use`.

use std::fs;
use std::path::PathBuf;

use muc_runtime::builtin::BUILTINS;

use crate::support::{Built, muc, project, run, scratch};

fn scripts(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(project(folder)).expect("the folder exists").flatten().map(|entry| entry.path());
    entries.filter(|path| path.extension().is_some_and(|extension| extension == "μ")).collect()
}

fn check_script(name: &str) {
    let folder = scratch();
    for flags in [&["--interpret"][..], &[]] {
        let mut command = muc(["test", "--timeout=600"]);
        command.args(flags).arg(project(&format!("tests/library/{name}.test.μ")));
        run(command.env("TMPDIR", folder.path()).env("MU_MAX_STACK", "256K"), "").success();
    }
}

macro_rules! script_tests {
    ($($name:ident),*) => {
        $(#[test]
        fn $name() {
            check_script(stringify!($name));
        })*

        #[test]
        fn every_script_is_run() {
            for path in scripts("tests/library") {
                assert!([$(stringify!($name)),*].iter().any(|name| path.ends_with(format!("{name}.test.μ"))), "{path:?}");
            }
        }
    };
}

script_tests!(
    binding,
    checks,
    choices,
    collections,
    compile,
    control,
    csv,
    definitions,
    floats,
    hygiene,
    integers,
    io,
    json,
    lists,
    maps,
    matching,
    numbers,
    options,
    quasiquote,
    records,
    regex,
    strings,
    tables,
    tail_calls,
    text,
    vectors,
    words
);

#[test]
fn the_standard_streams() {
    for path in scripts("tests/library/streams") {
        let beside = |extension| fs::read_to_string(path.with_extension(extension)).unwrap();
        let built = Built::from_file(&path);
        for mut command in [built.interpreted(), built.compiled()] {
            assert_eq!(run(command.env("LIBRARY_TEST", "μ"), beside("in")).success(), beside("out"), "{command:?}");
        }
    }
}

fn public_names(header: &str) -> Vec<String> {
    let source = format!("{header} (for-each print (map head (~~env)))");
    let output = run(&mut muc(["run", "--interpret", "-e", &source]), "");
    let names: Vec<String> = output.success().lines().map(String::from).collect();
    assert!(names.iter().any(|name| name == "lambda"));
    names
}

fn names_missing_from(text: &str) -> Vec<String> {
    let words: Vec<&str> =
        text.split(|character: char| character.is_whitespace() || "()`".contains(character)).collect();
    let header: String = muc_compiler::source::libraries().map(|(name, _)| format!("#use {name} ")).collect();
    public_names(&header).into_iter().filter(|name| !words.contains(&name.as_str())).collect()
}

#[test]
fn every_name_is_tested() {
    let paths = [scripts("tests/library"), scripts("tests/library/streams")].concat();
    let sources: String = paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    let code: Vec<&str> = sources.lines().filter(|line| !line.starts_with("# ")).collect();
    assert_eq!(names_missing_from(&code.join("\n")), [""; 0]);
}

#[test]
fn every_name_is_documented() {
    let page = ["docs/std.md", "docs/libraries.md"].map(|path| fs::read_to_string(project(path)).unwrap()).concat();
    let entries: Vec<&str> = page.lines().filter_map(|line| line.strip_prefix("| `")?.split(" | ").next()).collect();
    assert_eq!(names_missing_from(&entries.join("\n")), [""; 0]);
}

/// A library sees the private names of all that were loaded before it, and the program chooses that order.
#[test]
fn no_private_name_is_defined_twice() {
    let mut seen = std::collections::HashSet::new();
    for path in ["compiler/std", "compiler/std/hygiene", "compiler/std/libraries"].into_iter().flat_map(scripts) {
        let source = fs::read_to_string(&path).unwrap();
        let targets = source.lines().filter_map(|line| line.strip_prefix("(define "));
        let names = targets.filter_map(|target| target.trim_start_matches('(').split([' ', ')']).next());
        for name in names.filter(|name| name.starts_with('%')) {
            assert!(seen.insert(name.to_owned()), "{name} in {path:?}");
        }
    }
    assert!(seen.contains("%apply"));
}

#[test]
fn forms_survive_the_redefinition_of_every_name() {
    let names = public_names("#use std");
    let builtins = BUILTINS.iter().map(|builtin| builtin.1);
    let aliases: String = names.iter().map(|name| format!("(define std:{name} {name})\n")).collect();
    let others = names.iter().map(String::as_str).chain(builtins).filter(|&name| name != "define");
    let breakage: String = others.map(|name| format!("(define {name} #'broken)\n")).collect();
    let source = format!(
        "#use std\n{aliases}{breakage}
         (define (factorial n)
           (define (step n) (std:* n (factorial (std:- n #1))))
           (std:if (std:zero? n) #1 (step n)))
         (define product (factorial (std:read-number)))
         (define define #'broken)
         (std:print
          (std:list product
                    (std:let loop ((n #2)) (std:cond ((std:> n #0) (loop (std:- n #1))) (else #'cond)))
                    (std:let* ((a #'let)) (std:letrec ((f (std:lambda () a))) (std:begin #1 (f))))
                    (std:when (std:and (std:or (std:null? #1) (std:not (std:pair? #1)))) #'when)
                    (std:unless (std:null? #1) (std:assert (std:atom? #1)) #'unless)
                    (std:match #'(a #1) ((x #2) x) ((x y) (guard (std:odd? y)) #'match))
                    ((std:macro (x) (std:quasiquote #'(#,x #,@(std:list x) end))) m)
                    ((std:vau (x) env (std:eval x env)) #'vau)
                    (std:catch (std:lambda () (std:apply std:raise #'(catch))) std:list)
                    (std:map-keys (std:list->map #'((#2) (#1))))))"
    );
    let expected = "(№120 cond let when unless match (m m end) vau (catch) (№1 №2))\n";
    assert_eq!(Built::from_text(source).both(&[], "5").success(), expected);
}

#[test]
fn a_fault_inside_std_points_at_the_call() {
    let cases = [
        ("(length (cons n n))", "expected a cell"),
        ("(map (lambda (x) (list x)) (cons n n))", "expected a cell"),
        ("(+ n (list n))", "expected an atom"),
        ("(quotient n (- n n))", "division by zero"),
        ("(sort < (list (list n) n))", "expected an atom"),
        ("(write-string (list (+ n #300)))", "expected a byte"),
        ("(vector-ref (vector) n)", "(index-out-of-range №"),
        ("(match (list n) (() n))", "(no-match (№"),
        ("(if (+ n #1) n n)", "(not-a-condition №"),
        ("(assert (zero? n))", "(assertion-failed (zero? n))"),
        ("(let ((x)) x)", "pattern mismatch"),
        ("(pick)", "pattern mismatch"),
    ];
    let clauses: String = (1..).zip(cases).map(|(index, (call, _))| format!("(#{index} (list\n  {call}))\n")).collect();
    let built = Built::from_text(format!("#use std\n(define (pick n) (match n\n{clauses}))\n(pick (read-number))"));
    for (index, (call, cause)) in (1..).zip(cases) {
        for mut command in [built.interpreted(), built.compiled()] {
            let output = run(&mut command, index.to_string());
            let message = output.stderr.lines().next().unwrap_or_default();
            let place = format!("program.μ:{}:3: ", 2 * index + 2);
            assert!(
                output.status == Some(70) && message.contains(&place) && message.contains(cause),
                "{call}: {output:?}"
            );
        }
    }
}

#[test]
fn a_fault_in_a_top_level_expansion_points_at_the_form() {
    for (form, cause) in [
        ("(insist)", "pattern mismatch"),
        ("(insist ~~false)", "assertion-failed"),
        ("(define-record r (new) r? (x))", "pattern mismatch"),
    ] {
        let source = format!("#use std\n(define insist (macro (test) #`(assert #,test)))\n  {form}");
        let output = Built::from_text(source).both(&[], "");
        output.assert_failure(70, "program.μ:3:3: error");
        output.assert_failure(70, cause);
    }
}

#[test]
fn an_interpreted_call_costs_the_same_among_many_definitions() {
    let steps_of_100_calls = |count: usize| {
        let others: String = (0..count).map(|index| format!("(define (other-{index} n) n)")).collect();
        let source = format!(
            "#use std (define (f n) (unless (zero? n) (g n))) {others} (define (g n) (f (- n #1))) (f (read-number))"
        );
        let steps = |input| {
            run(muc(["run", "--interpret", "-e", &source]).env("MU_STATS", "1"), input).statistic("interpreted-steps")
        };
        steps("200") - steps("100")
    };
    assert_eq!(steps_of_100_calls(500), steps_of_100_calls(5));
}

#[test]
fn a_malformed_definition_fails_in_its_turn_and_place() {
    let output = Built::from_text("#use std\n(print #'before)\n  (define x)").both(&[], "");
    output.assert_failure(70, "program.μ:3:3: error: uncaught raise: (malformed-definition (define x))");
    assert_eq!(output.stdout, "before\n");
}

/// A folder with these files in it, and the path of the first.
pub fn files(contents: &[(&str, &str)]) -> (tempfile::TempDir, PathBuf) {
    let folder = scratch();
    for (name, text) in contents {
        let path = folder.path().join(name);
        fs::create_dir_all(path.with_file_name("")).expect("the folder is writable");
        fs::write(path, text).expect("the folder is writable");
    }
    let main = folder.path().join(contents[0].0);
    (folder, main)
}

#[test]
fn used_files_are_relative_and_load_once() {
    let (_folder, main) = files(&[
        ("main.μ", "#use \"lib/a.μ\" #use \"shared.μ\" (define (from-main) #'main) (print (from-a))"),
        ("lib/a.μ", "#use \"../shared.μ\" #use \"b.μ\" (print #'a) (define (from-a) (list (from-b) (from-main)))"),
        ("lib/b.μ", "#use \"../lib/../shared.μ\" (print #'b) (define (from-b) #'b)"),
        ("shared.μ", "#use std (print #'shared)"),
    ]);
    assert_eq!(Built::from_file(main).both(&[], "").success(), "shared\nb\na\n(b main)\n");
}

#[test]
fn a_fault_names_the_used_file() {
    let (_folder, main) = files(&[
        ("main.μ", "#use \"lib.μ\"\n(print (first-of (read-number)))\n (head (read-number))"),
        ("lib.μ", "#use std\n\n(define (first-of n)\n  (if (zero? n) (head n) n))"),
    ]);
    let built = Built::from_file(main);
    for (input, place) in [("0", "lib.μ:4:17: error"), ("1 1", "main.μ:3:2: error")] {
        run(&mut built.compiled(), input).assert_failure(70, place);
        run(&mut built.interpreted(), input).assert_failure(70, place);
    }
}

#[test]
fn bad_uses_are_refused() {
    let cases = [
        ("#use \"main.μ\"", "in a cycle", "other.μ:1:6"),
        ("\n#use \"missing.μ\"", "cannot read", "other.μ:2:6"),
        ("#use std\n\n (a", "never closed", "other.μ:3:2"),
        ("a #use std", "belongs at the top", "other.μ:1:3"),
        ("#use list", "expected `std`", "other.μ:1:6"),
    ];
    for (text, cause, place) in cases {
        let (_folder, main) = files(&[("main.μ", "#use \"other.μ\""), ("other.μ", text)]);
        let output = run(muc(["run", "--interpret"]).arg(main), "");
        output.assert_failure(1, cause);
        output.assert_failure(1, place);
    }
}

#[test]
fn a_script_without_std_runs_its_forms_in_order() {
    let (_folder, main) = files(&[("main.μ", "#use \"other.μ\" ((~~sys #7) b) c"), ("other.μ", "((~~sys #7) a)")]);
    assert_eq!(Built::from_file(main).both(&[], "").success(), "a\nb\n");
}
