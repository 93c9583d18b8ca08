//! The Scheme interpreter in `examples/scheme`.

use crate::support::{Built, Run, project, run};

struct Scheme(Built);

impl Scheme {
    fn build() -> Scheme {
        Scheme(Built::from_file(project("examples/scheme/main.μ")))
    }

    /// Saves the text as `program.scm`, and gives its path.
    fn save(&self, text: &str) -> String {
        let path = self.0.folder.path().join("program.scm");
        std::fs::write(&path, text).expect("the folder is writable");
        path.display().to_string()
    }

    /// Runs it compiled and interpreted.
    #[track_caller]
    fn run(&self, text: &str) -> Run {
        self.run_natively(text);
        self.0.both(&[&self.save(text)], "")
    }

    /// Runs it compiled only, in little memory, and checks that it needs no interpreter.
    #[track_caller]
    fn run_natively(&self, text: &str) -> Run {
        let settings = [("MU_STATS", "1"), ("MU_MAX_HEAP", "64M"), ("MU_MAX_STACK", "16M")];
        let outcome = run(self.0.compiled().arg(self.save(text)).envs(settings), "");
        assert_eq!(outcome.statistic("interpreted-steps"), 0, "{outcome:#?}");
        outcome
    }
}

fn read(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// In these files, a line `expression ;=> text` says what `write` gives for the expression.
#[test]
fn forms_and_primitives_give_their_values() {
    let scheme = Scheme::build();
    assert!(std::fs::metadata(&scheme.0.executable).expect("it was built").len() <= 1_000_000);
    assert_eq!(scheme.0.warnings, "");

    for name in ["reader", "forms", "pmatch", "records", "primitives"] {
        let (mut program, mut expected) = (String::new(), String::new());
        for line in read(&format!("tests/scheme/{name}.scm")).lines() {
            let Some((expression, text)) = line.split_once(" ;=> ") else {
                program += &format!("{line}\n");
                continue;
            };
            program += &format!("(write {expression}) (newline)\n");
            expected += &format!("{text}\n");
        }
        let outcome = scheme.run(&program);
        let difference = outcome.success().lines().zip(expected.lines()).find(|(given, wanted)| given != wanted);
        assert_eq!(outcome.stdout, expected, "{name}: {difference:?}");
    }

    let printed = scheme.run("\u{feff}(display '(\"é\" #\\a))\r\n(format #t \"~a~%\" 1) (write \"é\")");
    assert_eq!(printed.success(), "(é 97)1\n\"é\"");
    assert_eq!(scheme.run("").success(), "");
    assert_eq!(scheme.0.both(&[&scheme.save(&read("benches/large/fib.scm")), "10"], "").success(), "55\n");
}

/// What the benchmarks import from Chez Scheme.
const IMPORTS: &str = "
    (define logand bit-and)
    (define logor bit-or)
    (define sll arithmetic-shift)
    (define (srl number count) (bit-and (arithmetic-shift number (- count)) (- (sll 1 (- 31 count)) 1)))";

#[test]
fn benchmarks_give_their_answers_and_loops_take_no_memory() {
    let scheme = Scheme::build();
    for case in read("benches/programs/cases.tsv").lines().skip(1) {
        let [name, input, answer, ..] = case.split('\t').collect::<Vec<_>>()[..] else { panic!("{case}") };
        let source = read(&format!("benches/programs/scheme/{name}.ss"));
        let (_, rest) = source.split_once("\n;").expect("a comment follows the imports");
        let (definitions, _) = rest.split_once("(printf").expect("it ends by printing");
        // A mask of 31 ones is -1 here.
        let definitions = definitions.replace("2147483647", "-1");
        let program = format!("{IMPORTS}\n;{definitions}(format #t \"№~a\" (main {input}))");
        assert_eq!(scheme.run_natively(&program).success(), answer, "{name}");
    }

    assert_eq!(scheme.run_natively(&read("tests/scheme/tail-calls.scm")).success(), "done 3000000 50000");
}

/// Each line of the file is a program, then where it fails, then the message.
#[test]
fn errors_name_their_place_and_cause() {
    let scheme = Scheme::build();
    for case in read("tests/scheme/errors.tsv").lines() {
        let [program, place, message] = case.split('\t').collect::<Vec<_>>()[..] else { panic!("{case}") };
        let outcome = scheme.run(program);
        let path = scheme.save(program);
        assert_eq!((outcome.status, outcome.stderr), (Some(1), format!("error: {message}\n  at {path}:{place}\n")));
    }

    let later = scheme.run("(display 1)\n(define (f x)\n  \"é\" (car x))\n(display 2)\n(f 3)");
    later.assert_failure(1, "program.scm:3:7\n");
    assert_eq!(later.stdout, "12");
    let unread = scheme.run("(display 1)\n  (display 2");
    unread.assert_failure(1, "program.scm:2:3\n");
    assert_eq!(unread.stdout, "1");
    scheme.run("(define form\n  '(a b))\n(error form 1)").assert_failure(1, "program.scm:2:4: (a b) 1\n");

    scheme.0.both(&[], "").assert_failure(2, "usage: scheme FILE.scm");
    scheme.0.both(&["missing.scm"], "").assert_failure(1, "cannot read missing.scm: ");
}
