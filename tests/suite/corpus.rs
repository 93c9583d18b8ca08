//! The conformance suite, the benchmarks on their small inputs, the hazards, and awkward uses of vectors.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Built, muc, project, run, scratch};

/// The rows of a table, without its header.
fn rows<const COLUMNS: usize>(path: &str) -> Vec<[String; COLUMNS]> {
    let row = |line: &str| line.split('\t').map(String::from).collect::<Vec<_>>().try_into().expect("a whole row");
    fs::read_to_string(project(path)).expect("the table exists").lines().skip(1).map(row).collect()
}

/// Tries every case, on all cores, and then reports all that failed.
fn each<T: Sync>(cases: &[(String, T)], trial: impl Fn(&T) + Sync) {
    assert!(!cases.is_empty());
    let workers = std::thread::available_parallelism().map_or(1, usize::from);
    let fails = |case: &T| std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(case))).is_err();
    let failed: Vec<&String> = std::thread::scope(|scope| {
        let share = |first| cases.iter().skip(first).step_by(workers).filter(|(_, case)| fails(case));
        let threads: Vec<_> = (0..workers).map(|first| scope.spawn(move || share(first).collect::<Vec<_>>())).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("it catches")).map(|(name, _)| name).collect()
    });
    assert!(failed.is_empty(), "{} of {} failed: {failed:?}", failed.len(), cases.len());
}

struct Case {
    source: String,
    input: String,
    stdout: String,
}

fn conformance_cases() -> Vec<(String, Case)> {
    let files = ["language", "generated"].map(|name| project(&format!("tests/corpus/conformance/{name}.jsonl")));
    let case = |line: &str| {
        let fields: serde_json::Value = serde_json::from_str(line).expect("each line is JSON");
        let field = |key: &str| fields[key].as_str().expect("each field is text").to_owned();
        (field("name"), Case { source: field("source"), input: field("input"), stdout: field("stdout") })
    };
    files.map(|path| fs::read_to_string(path).expect("the file exists")).concat().lines().map(case).collect()
}

/// Each benchmark in each style, with its small input and the answer.
fn benchmark_cases() -> Vec<(String, (PathBuf, String, String))> {
    let styles = |[name, input, answer, ..]: [String; 5]| {
        ["raw", "fexpr", "expand", "std"].map(|style| {
            let path = project(&format!("benches/programs/{style}/{name}.μ"));
            (format!("{name}.{style}"), (path, input.clone(), format!("{answer}\n")))
        })
    };
    let everyday = |[name, input, answer, ..]: [String; 5]| {
        let path = project(&format!("benches/everyday/{name}.μ"));
        (name, (path, input, format!("{answer}\n")))
    };
    let kernels = rows("benches/programs/cases.tsv").into_iter().flat_map(styles);
    kernels.chain(rows("benches/everyday/cases.tsv").into_iter().map(everyday)).collect()
}

#[test]
fn conformance_interpreted() {
    each(&conformance_cases(), |case| {
        assert_eq!(run(&mut muc(["run", "--interpret", "-e", &case.source]), &case.input).success(), case.stdout);
    });
}

#[test]
fn benchmarks_interpreted() {
    each(&benchmark_cases(), |(path, input, answer)| {
        assert_eq!(run(muc(["run", "--interpret"]).arg(path), input).success(), answer);
    });
}

#[test]
fn hazards_give_their_answers_within_their_memory() {
    let folder = scratch();
    let meter = folder.path().join("peak");
    run(Command::new("cc").arg(project("tests/corpus/peak.c")).arg("-o").arg(&meter), "").success();
    let cases: Vec<_> = rows("tests/corpus/hazards/cases.tsv").into_iter().map(|row| (row[0].clone(), row)).collect();
    each(&cases, |[file, input, answer, mebibytes]| {
        let built = Built::from_file(project("tests/corpus/hazards").join(file));
        let outcome = run(Command::new(&meter).arg(&built.executable), input);
        assert_eq!(outcome.success(), format!("{answer}\n"), "{file}");
        let (peak, limit) = (outcome.statistic("peak-kibibytes") >> 10, mebibytes.parse().unwrap());
        assert!(peak <= limit, "{file} took {peak} MiB, and may take {limit}");
    });
}

#[test]
fn awkward_uses_of_vectors_give_what_trees_give_in_like_memory() {
    let cases: Vec<_> =
        rows("tests/corpus/persistence/cases.tsv").into_iter().map(|row| (row[0].clone(), row)).collect();
    each(&cases, |[name, small, large]| {
        let folder = project("tests/corpus/persistence");
        let text = fs::read_to_string(folder.join(format!("{name}.μ"))).unwrap();
        let trees =
            Built::from_text(text.replacen("#use std", &format!("#use std\n#use \"{}/tree.μ\"", folder.display()), 1));
        let built = Built::from_text(text);
        assert_eq!(built.both(&[], small).success(), run(&mut trees.compiled(), small).success());
        let [own, theirs] = [built, trees].map(|built| run(built.compiled().env("MU_STATS", "1"), large));
        assert_eq!(own.success(), theirs.success());
        let [own, theirs] = [own, theirs].map(|outcome| outcome.statistic("peak-heap-bytes") >> 20);
        assert!(own <= 2 * theirs + 32, "{own} MiB against {theirs}");
    });
}

/// Compiled code. `scripts/check-aarch64` runs these again for another target, under an emulator.
mod portable {
    use super::*;

    /// Builds for `MUC_TEST_TARGET`, and gives a way to start the result under `MUC_TEST_RUNNER`, if those are set.
    fn build(source: &Path, flags: &[&str]) -> impl Fn() -> Command + use<> {
        let folder = scratch();
        let target = std::env::var("MUC_TEST_TARGET").map(|triple| format!("--target={triple}"));
        run(muc(["build", "-o"]).arg(folder.path().join("program")).arg(source).args(flags).args(target), "").success();
        move || {
            let mut words =
                std::env::var_os("MUC_TEST_RUNNER").into_iter().chain([folder.path().join("program").into()]);
            let mut command = Command::new(words.next().expect("there is at least the program"));
            command.args(words);
            command
        }
    }

    fn build_text(text: &str, flags: &[&str]) -> impl Fn() -> Command + use<> {
        let folder = scratch();
        let source = folder.path().join("program.μ");
        fs::write(&source, text).expect("the folder is writable");
        build(&source, flags)
    }

    #[test]
    fn conformance_compiled_and_under_collector_stress() {
        each(&conformance_cases(), |case| {
            let program = build_text(&case.source, &[]);
            assert_eq!(run(&mut program(), &case.input).success(), case.stdout);
            assert_eq!(run(program().env("MU_GC_STRESS", "1"), &case.input).success(), case.stdout);
        });
    }

    #[test]
    fn benchmarks_need_no_interpreter() {
        each(&benchmark_cases(), |(path, input, answer)| {
            let outcome = run(build(path, &[])().env("MU_STATS", "1"), input);
            assert_eq!((outcome.success(), outcome.statistic("interpreted-steps")), (&**answer, 0), "{path:?}");
        });
    }

    /// These take the runtime's paths that are written in assembly.
    #[test]
    fn deep_stacks_survive_collections_raises_and_overflow() {
        let source = "#use std
            (define (dive n bottom)
              (if (= n #0) (bottom) (let ((held (range #0 (min n #3)))) (max (dive (- n #1) bottom) (length held)))))
            (define (tree n) (if (= n #0) () (cons (tree (- n #1)) n)))
            (define (height t) (if (null? t) #0 (max (tail t) (height (head t)))))
            (define n (read-number))
            (print (dive n (lambda () (height (tree n)))))
            (print (catch (lambda () (dive n (lambda () (raise n)))) (lambda (raised) raised)))
            (print (eval (string->value (read-line)) (~~env)))";
        for flags in [&[][..], &["-O0"]] {
            let program = build_text(source, flags);
            let input = "100000 (height (tree #9))";
            assert_eq!(run(&mut program(), input).success(), "№100000\n№100000\n№9\n");
            run(program().env("MU_MAX_STACK", "256K"), input).assert_failure(70, "stack exhausted");
        }
    }
}
