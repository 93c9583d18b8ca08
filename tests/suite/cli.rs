//! The commands and their flags.

use insta::assert_snapshot;

use crate::folder::Folder;
use crate::support::project;

const SUM: (&str, &str) = ("sum.μ", "(~~add #40 #2)");
const ECHO: &str = "#use std\n(for-each write-line (arguments))";
const FIB: (&str, &str) = (
    "fib.μ",
    "#use std\n(define (fib n)\n  (if (< n #2) n (+ (fib (- n #1)) (fib (- n #2)))))\n(print (fib (read-number)))",
);

fn contains(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

#[test]
fn build_is_silent_and_names_its_output_after_the_source() {
    let folder = Folder::with(&[SUM]);
    let outcome = folder.shell("mkdir src; mv sum.μ src; muc build src/sum.μ; rm -r src; env -i ./sum");
    assert_eq!((outcome.success(), &*outcome.stderr), ("№42\n", ""));
    assert_eq!(folder.list("."), ["sum"]);
}

#[test]
fn every_stage_can_be_written() {
    let folder = Folder::with(&[FIB]);
    assert_eq!(folder.shell("for kind in obj ir clif asm; do muc build fib.μ --emit $kind; done").success(), "");
    assert_eq!(folder.list("."), ["fib.clif", "fib.ir", "fib.o", "fib.s", "fib.μ"]);
    assert!(["fib.clif", "fib.ir", "fib.s"].iter().all(|name| contains(&folder.read(name), "fib")));
    assert_eq!(folder.shell("muc build fib.μ --emit ir -o -").success().as_bytes(), folder.read("fib.ir"));
    let by_hand = "muc runtime; cc -nostdlib -static -no-pie fib.o runtime.o -o fib; echo 10 | ./fib";
    assert_eq!(folder.shell(by_hand).success(), "№55\n");
}

#[test]
fn every_way_to_build_gives_the_same_answer() {
    let folder = Folder::with(&[FIB]);
    folder.shell("muc runtime -o rt.o").success();
    for flags in ["-O0", "-O2", "--cpu native", "-g", "--strip", "--libc", "--linker cc --runtime rt.o"] {
        assert_eq!(folder.shell(&format!("echo 10 | muc run fib.μ {flags}")).success(), "№55\n", "{flags}");
    }
}

#[test]
fn an_executable_is_small_and_the_same_each_time() {
    let folder = Folder::with(&[]);
    folder.write("fib.μ", std::fs::read(project("benches/programs/raw/fib.μ")).unwrap());
    folder.shell("mkdir other; muc build fib.μ; TMPDIR=$PWD/other muc build fib.μ -o other/again").success();
    assert!(folder.read("fib") == folder.read("other/again"));
    assert!(folder.read("fib").len() <= 150_000, "{} bytes", folder.read("fib").len());
}

#[test]
fn symbols_and_line_tables_come_and_go() {
    let folder = Folder::with(&[FIB]);
    folder.shell("muc build fib.μ; muc build fib.μ -g -o lines; muc build fib.μ -g --strip -o bare").success();
    assert!(folder.shell("nm fib").success().contains(" fib"));
    assert!(folder.shell("readelf --debug-dump=decodedline lines").success().contains("fib.μ"));
    assert!(!contains(&folder.read("fib"), ".debug_line"));
    assert!(!contains(&folder.read("bare"), ".debug_line") && !contains(&folder.read("bare"), ".symtab"));
}

#[test]
fn an_object_can_be_made_for_either_target() {
    let folder = Folder::with(&[FIB]);
    for (processor, elf_machine) in [("x86_64", 62), ("aarch64", 183)] {
        folder.shell(&format!("muc build fib.μ --emit obj --target {processor}-unknown-linux-gnu")).success();
        assert_eq!(folder.read("fib.o")[18], elf_machine);
    }
    let refusal = folder.shell("muc build fib.μ --target wasm32-wasi");
    refusal.assert_failure(2, "x86_64-unknown-linux-gnu");
    refusal.assert_failure(2, "aarch64-unknown-linux-gnu");
    let other = if cfg!(target_arch = "x86_64") { "aarch64" } else { "x86_64" };
    let native = folder.shell(&format!("muc build fib.μ --cpu native --target {other}-unknown-linux-gnu"));
    native.assert_failure(2, "means this machine");
    let mismatch = format!("muc runtime; muc build fib.μ --runtime runtime.o --target {other}-unknown-linux-gnu");
    folder.shell(&mismatch).assert_failure(1, "runtime.o is not an object for");
    // Whether it is the runtime or the C compiler that this muc lacks, it says what to install.
    let lacking =
        folder.shell(&format!("m=$(command -v muc); PATH=. $m build fib.μ --libc --target {other}-unknown-linux-gnu"));
    lacking.assert_failure(1, "install");
}

#[test]
fn run_passes_on_arguments_and_the_status() {
    let folder = Folder::with(&[("echo.μ", ECHO)]);
    for mode in ["", "--interpret"] {
        assert_eq!(folder.shell(&format!("muc run echo.μ {mode} -- a --help -- ''")).success(), "a\n--help\n--\n\n");
        assert_eq!(folder.shell(&format!("muc run {mode} -e \"$(cat echo.μ)\" -- a b")).success(), "a\nb\n");
        assert_eq!(folder.shell(&format!("muc run {mode} -e '#use std (exit #3)'")).status, Some(3));
    }
    assert_eq!(folder.list("."), ["echo.μ"]);
}

#[test]
fn a_script_runs_directly_with_its_own_arguments() {
    for line in ["muc", "-S muc run", "-S muc run --interpret"] {
        let folder = Folder::with(&[("text", &format!("#!/usr/bin/env {line}\n{ECHO}"))]);
        let outcome = folder.shell("cp text tool; chmod +x tool; ./tool --help -e build; ./tool");
        assert_eq!(outcome.success(), "--help\n-e\nbuild\n", "{line}");
    }
}

#[test]
fn warnings_and_remarks_leave_the_status_alone() {
    let late = "#use std\n(print (eval (string->value (read-line)) ()))";
    let folder = Folder::with(&[SUM, ("typo.μ", "#use std\n(pritn #1)"), ("late.μ", late)]);
    for command in ["build", "check"] {
        let warned = folder.shell(&format!("muc {command} typo.μ"));
        assert!(warned.success().is_empty() && warned.stderr.contains("warning"), "{warned:#?}");
        let remarked = folder.shell(&format!("muc {command} late.μ --remarks"));
        assert!(remarked.success().is_empty() && remarked.stderr.contains("late.μ:2:"), "{remarked:#?}");
        assert_eq!(folder.shell(&format!("muc {command} late.μ; muc {command} sum.μ --remarks")).stderr, "");
    }
}

#[test]
fn a_c_function_becomes_a_system_operation() {
    let folder = Folder::with(&[("put.μ", "#use std\n((system #'c:put) ((system #'c:upper) (read-byte)))")]);
    let example = project("examples/foreign");
    folder.shell(&format!("cp '{}'/* .; cc -O2 -c gcd.c", example.display())).success();
    for level in ["-O0", "-O2"] {
        let script = format!("muc build fraction.μ {level} --sys c:gcd=gcd/2 --link gcd.o; echo 84 126 | ./fraction");
        assert_eq!(folder.shell(&script).success(), "2/3\n");
        let script = format!("echo a | muc run put.μ {level} --libc --sys c:upper=toupper/1 --sys c:put=putchar/1");
        assert_eq!(folder.shell(&script).success(), "A");
    }
    folder.shell("echo 84 0 | ./fraction").assert_failure(1, "expected two numbers");
    folder.shell("muc build fraction.μ --sys c:gcd=gcd/2").assert_failure(1, "--link adds an object");
    let misused = "echo 1 | muc run -e \"#use std ((system #'c:gcd) (read-line) #1)\" --sys c:gcd=gcd/2 --link gcd.o";
    folder.shell(misused).assert_failure(70, "expected an atom");
}

#[test]
fn bench_compares_both_ways() {
    let folder = Folder::with(&[FIB, ("input", "15"), ("dice.μ", "#use std\n(print (list (random) (random)))")]);
    let table = folder.shell("echo 15 | muc bench fib.μ --input /dev/stdin --runs 2");
    assert!(["compiled", "interpreted", "speed-up", "peak memory"].iter().all(|word| table.success().contains(word)));
    assert_eq!(table.stderr, "");
    let json = folder.shell("muc bench fib.μ --input input --runs 3 --json");
    let result: serde_json::Value = serde_json::from_str(json.success()).unwrap();
    let figure = |side: &str, key: &str| result[side][key].as_f64().unwrap();
    let ratio = figure("interpreted", "seconds") / figure("compiled", "seconds");
    assert!((result["speed_up"].as_f64().unwrap() / ratio - 1.0).abs() < 1e-9);
    assert!(
        figure("compiled", "runs") == 3.0 && figure("compiled", "peak_bytes") < figure("interpreted", "peak_bytes")
    );
    folder.shell("muc bench dice.μ --runs 1").assert_failure(1, "the outputs do not agree");
    folder.shell("echo '(~~head ())' >fault.μ; muc bench fault.μ").assert_failure(1, "the compiled program failed");
    folder.shell("muc bench fib.μ --input absent").assert_failure(1, "cannot read absent");
    folder.shell("muc bench absent.μ").assert_failure(1, "cannot read absent.μ");
}

#[test]
fn help_completions_and_the_man_page_know_the_flags() {
    let folder = Folder::with(&[]);
    assert_eq!(folder.shell("muc --version").success(), concat!("muc ", env!("CARGO_PKG_VERSION"), "\n"));
    for command in ["build --help", "man", "completions bash", "completions zsh", "completions fish"] {
        assert!(folder.shell(&format!("muc {command}")).success().contains("remarks"), "{command}");
    }
}

#[test]
fn colour_follows_the_variables() {
    let folder = Folder::with(&[]);
    let has_colour = |variables: &str| folder.shell(&format!("{variables} muc run -e '('")).stderr.contains('\x1b');
    assert_eq!(["", "CLICOLOR_FORCE=1", "CLICOLOR_FORCE=1 NO_COLOR=1"].map(has_colour), [false, true, false]);
}

#[test]
fn refusals() {
    let folder = Folder::with(&[SUM, ("open.μ", "(a\n  (b c)"), ("uses.μ", "#use \"absent.μ\"")]);
    assert_snapshot!(folder.transcript(&[
        "muc build absent.μ",
        "muc build .",
        "muc check open.μ sum.μ uses.μ",
        "muc build --strict sum.μ",
        "muc run --interpret -e '(~~head #1)'",
        "muc run -e '(~~head #1)'",
        "MU_MAX_HEAP=lots muc run --interpret sum.μ",
        "MU_MAX_HEAP=lots muc run sum.μ",
        "muc build sum.μ --link absent.o",
        "muc build sum.μ --runtime absent.o",
        "muc build sum.μ -o absent/sum",
    ]));
}

#[test]
fn wrong_usage() {
    let folder = Folder::with(&[SUM]);
    for (arguments, message) in [
        ("", "Usage"),
        ("biuld sum.μ", "'build'"),
        ("run", "required"),
        ("run sum.μ --interpret -O0", "cannot be used with"),
        ("build sum.μ --emit wasm", "exe, obj, ir, clif, asm"),
        ("build sum.μ --emit ir --after lunch", "specialise, prune, calls, loops, expand, memory"),
        ("build sum.μ --after prune", "needs `--emit ir`"),
        ("build sum.μ --sys gcd", "expected NAME=SYMBOL/ARITY"),
        ("build sum.μ --sys 'a b=gcd/2'", "not a μ name"),
        ("build sum.μ --sys math:mul=gcd/2", "a standard system operation"),
        ("build sum.μ --sys a=g-c-d/2", "not the name of a C function"),
        ("build sum.μ --sys a=mu_enter/2", "belongs to the runtime"),
        ("build sum.μ --sys a=gcd/7", "from 0 to 6"),
        ("build sum.μ --sys a=f/1 --sys a=g/1", "twice"),
        ("bench sum.μ --runs 0", "--runs"),
    ] {
        folder.shell(&format!("muc {arguments}")).assert_failure(2, message);
    }
}
