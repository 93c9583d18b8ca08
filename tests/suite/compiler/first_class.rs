//! Code and environments that a program chooses, stores or rebinds at run time are still compiled.

use super::{assert_compiled, measured, script};

const MY_IF: &str = "(define my-if (vau (c a b) env (eval (if (eval c env) a b) env)))";

/// A language of statements, each of which gives the environment for the next.
const STATEMENTS: &str = "
    (define run (vau statements env (exec (cons #'seq statements) env)))
    (define (exec statement env)
      (match statement
        ((#'set name value) (cons (cons name (eval value env)) env))
        ((#'if test then) (if (eval test env) (exec then env) env))
        ((#'seq . all) (fold-left (lambda (env next) (exec next env)) env all))
        ((#'while test body) (let loop ((env env)) (if (eval test env) (loop (exec body env)) env)))))
    (define n (read-number))";

fn each(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<String>>().join(" ")
}

#[test]
fn chosen_code_may_choose_again_at_any_depth() {
    for depth in [2, 3, 60] {
        let opening = each(depth, |i| format!("(my-if (= x #{i}) (* x #10)"));
        let forms =
            format!("{MY_IF} (define (f x) {opening} #7{}) (print (map f (range (read-number))))", ")".repeat(depth));
        assert_compiled(&forms, "2", "(() №10)\n");
    }
}

#[test]
fn a_clause_that_a_search_finds_is_compiled_however_many_there_are() {
    for count in [3, 40, 300] {
        let forms = format!(
            "(define case (vau (key . clauses) env
               (let ((found (assoc (eval key env) clauses))) (if (pair? found) (eval (second found) env) #1))))
             (define (pick x) (case x {}))
             (print (let loop ((i (read-number)) (s #0)) (if (= i #0) s (loop (- i #1) (+ s (pick i))))))",
            each(count, |i| format!("(#{i} (* x #{}))", i + 1))
        );
        assert_compiled(&forms, "2", "№8\n");
    }
}

#[test]
fn code_and_names_from_a_table_of_data_are_compiled() {
    let forms = "(define rules #'((#0 (+ x #1)) (#1 (if (odd? x) (* x #7) x)) (#2 x) (#3 #9) (#4 #'x)))
                 (define operators (list->vector #'(+ * max)))
                 (define (run x) (eval (second (assoc x (reverse (take rules (+ x #1))))) (~~env)))
                 (define (combine x) (eval (list (vector-ref operators (remainder x #3)) x #2) (~~env)))
                 (define n (read-number))
                 (print (map run (range n)))
                 (print (map combine (range n)))";
    assert_compiled(forms, "5", "(№1 №7 №2 №9 x)\n(№2 №2 №2 №5 №8)\n");
}

#[test]
fn code_that_is_read_still_calls_a_native_std_beside_a_table_of_code() {
    let built = script(
        "(define rules (list->vector #'((+ #1 #2) (* #3 #4))))
         (define (run code) (eval code (~~env)))
         (print (run (vector-ref rules (read-number))))
         (print (run (string->value (read-line))))",
    );
    let (output, steps) = measured(&built, "1\n(length (reverse (range #5000)))", "interpreted-steps");
    assert!(output == "№12\n№5000\n" && steps < 100, "{output}: {steps} steps");
}

#[test]
fn a_chosen_macro_of_std_can_be_passed_to_a_function() {
    let forms = "(define (twice form a b) (form (form a b) b))
                 (print (map (lambda (i) (twice (if (odd? i) and or) (> i #1) (< i #3))) (range (read-number))))";
    assert_compiled(forms, "4", "(~~true ~~false ~~true ~~false)\n");
}

#[test]
fn a_row_of_optional_bindings_does_not_multiply_the_code() {
    let forms = format!(
        "(define n (read-number)) {} (define e0 (~~env))
         (define (option on? name value env) (if on? (cons (cons name value) env) env))
         {} (print (eval #'(list o0 o1 o2) e25)) (print (head e25))",
        each(25, |i| format!("(define o{i} #9)")),
        each(25, |i| format!("(define e{} (option (odd? (shift-right n #{i})) #'o{i} #{} e{i}))", i + 1, i + 1)),
    );
    assert_compiled(&forms, "5", "(№1 №9 №3)\n(o2 . №3)\n");
}

#[test]
fn loops_that_return_environments_nest_and_follow_each_other() {
    let forms = format!(
        "{STATEMENTS}
         (define (f i j s)
           (run (while (< i n)
                  (seq (set j #0)
                       (while (< j i) (seq (if (odd? j) (set s (+ s j))) (set j (+ j #1))))
                       (set i (+ i #1))))
                (while (> i #3) (set i (- i #1)))))
         (define env (f #0 #0 #100))
         (print (eval #'(list i j s) env))
         (print (take env #3))"
    );
    assert_compiled(&forms, "5", "(№3 №4 №106)\n((i . №3) (i . №4) (i . №5))\n");
}

#[test]
fn a_loop_that_returns_an_environment_makes_tail_calls() {
    let built = script(&format!(
        "{STATEMENTS}
         (define (f i s) (eval #'s (run (while (< i n) (seq (if (odd? i) (set s (+ s #2))) (set i (+ i #1)))))))
         (print (map (lambda (s) (f #0 s)) (range (remainder n #3))))"
    ));
    let outcome = crate::support::run(built.compiled().env("MU_MAX_STACK", "1M"), "2000000");
    assert_eq!(outcome.success(), "(№2000000 №2000001)\n");
}

#[test]
fn a_loop_that_is_passed_an_environment_may_return_anything() {
    for (ending, answer) in
        [("(eval #'x env)", "№3"), ("(head env)", "(x . №3)"), ("(cons (cons #'x #'y) ())", "((x . y))")]
    {
        let forms = format!(
            "(define x #0)
             (print (let loop ((env (~~env)) (n (read-number)))
                      (if (= n #0) {ending} (loop (cons (cons #'x (+ (eval #'x env) #1)) env) (- n #1)))))"
        );
        assert_compiled(&forms, "3", &format!("{answer}\n"));
    }
}

#[test]
fn a_name_that_a_vau_makes_for_a_binding_is_known() {
    let forms = "(define twice
                   (vau (e) env (let ((t (string->symbol \"made\"))) (eval (list #'let (list (list t e)) (list #'+ t t)) env))))
                 (print (map (lambda (i) (twice (+ i #1))) (range (read-number))))";
    assert_compiled(forms, "2", "(№2 №4)\n");
}
