//! The Rust API.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use muc::{Error, ErrorKind, Interpreter, Value};

use crate::folder::Folder;

fn shown(mu: &mut Interpreter, text: &str) -> Result<String, Error> {
    let value = mu.run(text)?;
    mu.show(&value)
}

fn kind<T: std::fmt::Debug>(outcome: Result<T, Error>) -> ErrorKind {
    outcome.expect_err("it fails").kind()
}

/// An operation that evaluates its first operand.
fn evaluate_first(mu: &mut Interpreter, operands: Value, env: Value) -> Result<Value, Error> {
    let first = mu.head(&operands)?;
    mu.eval(&first, &env)
}

#[test]
fn cells_and_environments_can_be_taken_apart() -> Result<(), Error> {
    let mut mu = Interpreter::new()?;
    let (env, x, unbound) = (mu.parse("((x . #1) (x . #2))")?, mu.parse("x")?, mu.parse("y")?);
    let rest = mu.tail(&env)?;
    assert_eq!([mu.lookup(&x, &env)?.as_number(), mu.lookup(&x, &rest)?.as_number()], [Some(1), Some(2)]);
    assert_eq!(mu.lookup(&unbound, &env)?.as_number(), unbound.as_number());
    assert!(mu.tail(&rest)?.is_nil() && env.as_number().is_none());
    let bound = mu.match_pattern(&x, &unbound, &rest)?.unwrap();
    assert_eq!(mu.show(&bound)?, "((x . y) (x . №2))");
    Ok(())
}

#[test]
fn held_values_survive_collections_and_dropped_ones_are_freed() -> Result<(), Error> {
    let mut mu = Interpreter::with_limits(2 << 20, 1 << 20)?;
    let kept = mu.parse("(a (b . c) #42)")?;
    // Together these are several times the heap.
    for _ in 0..20 {
        let mut list = kept.clone();
        for _ in 0..50_000 {
            list = mu.cons(&kept, &list)?;
        }
    }
    mu.collect()?;
    assert_eq!(mu.show(&kept)?, "(a (b . c) №42)");
    Ok(())
}

#[test]
fn failures_are_errors_and_the_interpreter_goes_on() -> Result<(), Error> {
    let mut mu = Interpreter::with_limits(4 << 20, 1 << 20)?;
    let (atom, cell) = (mu.run("(define kept #7) kept")?, mu.parse("(a)")?);
    assert_eq!(mu.parse("(a\n b))").unwrap_err().to_string(), "2:4: unexpected `)`: no list is open");
    assert_eq!(mu.head(&atom).unwrap_err().to_string(), "wrong type: expected a cell: №7");
    assert_eq!(kind(mu.run("(")), ErrorKind::Syntax);
    assert_eq!(kind(mu.lookup(&atom, &atom)), ErrorKind::Fault);
    assert_eq!(kind(mu.lookup(&cell, &cell)), ErrorKind::Fault);
    assert_eq!(kind(mu.run("(raise #1)")), ErrorKind::Raised);
    assert_eq!(kind(mu.run("(exit #3)")), ErrorKind::Exit(3));
    assert_eq!(kind(mu.run("(let grow ((all ())) (grow (cons all all)))")), ErrorKind::Exhausted);
    assert_eq!(kind(mu.number(1 << 31)), ErrorKind::Misuse);
    let shared = mu.run("(fold-left (lambda (half _) (cons half half)) () (range #0 #60))")?;
    assert_eq!(kind(mu.show(&shared)), ErrorKind::Exhausted);
    assert_eq!(shown(&mut mu, "kept")?, "№7");
    Ok(())
}

#[test]
fn a_host_that_fills_the_heap_gets_an_error() -> Result<(), Error> {
    let mut mu = Interpreter::with_limits(1 << 20, 1 << 20)?;
    let nil = mu.nil();
    assert_eq!(kind((0..1_000_000).try_fold(nil.clone(), |list, _| mu.cons(&nil, &list))), ErrorKind::Exhausted);
    assert_eq!(kind(mu.parse(&format!("({})", "x ".repeat(4_000_000)))), ErrorKind::Exhausted);
    assert_eq!(shown(&mut mu, "(+ #1 #2)")?, "№3");
    Ok(())
}

#[test]
fn two_interpreters_keep_apart() -> Result<(), Error> {
    let (mut first, mut second) = (Interpreter::new()?, Interpreter::new()?);
    let (ours, theirs) = (first.run("(define x (list #1)) x")?, second.run("(define x (list #2)) x")?);
    assert_eq!([first.show(&ours)?, second.show(&theirs)?], ["(№1)", "(№2)"]);
    assert_eq!(kind(first.cons(&ours, &theirs)), ErrorKind::Misuse);
    drop(second);
    first.add_operation("stray", move |_, _, _| Ok(theirs.clone()))?;
    assert!(first.run("((system #'stray))").unwrap_err().to_string().contains("another interpreter"));
    Ok(())
}

#[test]
fn an_operation_gets_its_operands_and_environment() -> Result<(), Error> {
    let mut mu = Interpreter::new()?;
    mu.add_operation("both", |mu, operands, env| {
        mu.collect()?;
        let value = evaluate_first(mu, operands.clone(), env)?;
        mu.cons(&value, &operands)
    })?;
    assert_eq!(
        shown(&mut mu, "(let ((n #4)) (list ((system #'both) (+ n n) (unused)) n))")?,
        "((№8 (+ n n) (unused)) №4)"
    );
    for name in ["both", "math:mul", "two words", ""] {
        assert_eq!(kind(mu.add_operation(name, evaluate_first)), ErrorKind::Misuse);
    }
    Ok(())
}

#[test]
fn failures_pass_through_operations_as_what_they_are() -> Result<(), Error> {
    let mut mu = Interpreter::new()?;
    mu.add_operation("first", evaluate_first)?;
    mu.add_operation("refuse", |_, _, _| Err(Error::new("no")))?;
    mu.run("(define first (system #'first)) (define (caught thunk) (catch thunk (lambda (raised) raised)))")?;
    assert_eq!(shown(&mut mu, "(caught (lambda () (first (raise #'(a b)))))")?, "(a b)");
    assert_eq!(shown(&mut mu, "(caught (system #'refuse))")?, "(host-error (№110 №111) refuse)");
    assert_eq!(kind(mu.run("(caught (lambda () (first (head #1))))")), ErrorKind::Fault);
    assert_eq!(kind(mu.run("(first (exit #4))")), ErrorKind::Exit(4));
    assert_eq!(kind(mu.run("(let again () (first (again)))")), ErrorKind::Exhausted);
    Ok(())
}

#[test]
fn an_operation_that_panics_or_swaps_the_interpreter_does_no_harm() -> Result<(), Error> {
    let (mut mu, spare) = (Interpreter::new()?, RefCell::new(Interpreter::new()?));
    mu.add_operation("panic", |_, _, _| panic!("in the host"))?;
    assert!(catch_unwind(AssertUnwindSafe(|| mu.run("(catch (lambda () (list ((system #'panic)))) list)"))).is_err());
    assert_eq!(kind(mu.run("(raise #1)")), ErrorKind::Raised);
    mu.add_operation("swap", move |mu, _, _| {
        std::mem::swap(mu, &mut spare.borrow_mut());
        Ok(mu.nil())
    })?;
    assert_eq!(kind(mu.run("(list ((system #'swap)))")), ErrorKind::Misuse);
    assert_eq!(shown(&mut mu, "(+ #1 #2)")?, "№3");
    Ok(())
}

#[test]
fn compile_gives_warnings_and_refuses_bad_source() -> Result<(), Error> {
    let folder = Folder::with(&[("typo.μ", "#use std\n(pritn #1)"), ("open.μ", "(")]);
    assert!(muc::compile(folder.path("typo.μ"), folder.path("out"))?[0].contains("pritn"));
    let error = muc::compile(folder.path("open.μ"), folder.path("out")).unwrap_err();
    assert!(error.kind() == ErrorKind::Build && error.to_string().contains("open.μ:1:1"));
    assert_eq!(kind(muc::compile(folder.path("typo.μ"), folder.path("typo.μ"))), ErrorKind::Build);
    folder.shell("./out").assert_failure(70, "pritn");
    Ok(())
}
