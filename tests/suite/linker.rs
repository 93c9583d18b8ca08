//! muc's own linker.

use crate::folder::Folder;

const FIB: (&str, &str) = (
    "fib.μ",
    "#use std\n(define (fib n) (if (< n #2) n (+ (fib (- n #1)) (fib (- n #2)))))\n(print (fib (read-number)))",
);

#[test]
fn a_build_needs_no_other_program_and_no_temporary_folder() {
    let folder = Folder::with(&[FIB]);
    let script = "m=$(command -v muc); export PATH=/nonexistent TMPDIR=/nonexistent; $m runtime
        for flags in '' -O0 -g --strip --runtime=runtime.o; do $m build fib.μ $flags; echo 10 | ./fib; done
        echo 10 | $m run fib.μ";
    assert_eq!(folder.shell(script).success(), "№55\n".repeat(6));
}

#[test]
fn binutils_find_nothing_wrong_with_an_executable() {
    let folder = Folder::with(&[FIB]);
    for flags in ["", "-g", "--strip"] {
        let script = format!(
            "muc build fib.μ {flags}; readelf --all --debug-dump --wide fib >/dev/null; strip fib; echo 10 | ./fib"
        );
        let outcome = folder.shell(&script);
        assert_eq!((outcome.success(), &*outcome.stderr), ("№55\n", ""), "{flags}");
    }
}

#[test]
fn an_address_leads_back_to_its_function_and_line() {
    let folder = Folder::with(&[FIB]);
    let script = "muc build -g fib.μ; addr2line -sfe fib $(nm fib | awk '$3 ~ /^fib/ { print $1; exit }')";
    let found = folder.shell(script);
    assert!(found.success().starts_with("fib") && found.stdout.contains("\nfib.μ:"), "{found:#?}");
    let symbols = folder.shell("nm fib");
    assert!(symbols.success().contains(" Heap::") && !symbols.stdout.contains("_ZN"), "{}", symbols.stdout);
}

#[test]
fn a_constant_of_the_runtime_is_linked_only_where_it_is_used() {
    let logarithm = ("log.μ", "#use std/float\n(print (float-log (number->float (read-number))))");
    let folder = Folder::with(&[FIB, logarithm]);
    folder.shell("muc build fib.μ; muc build log.μ").success();
    // It is a coefficient of the logarithm's series.
    let has_it = |name| folder.read(name).windows(8).any(|bytes| bytes == (2f64 / 7.0).to_le_bytes());
    assert_eq!(["fib", "log"].map(has_it), [false, true]);
}

#[test]
fn the_build_id_follows_the_program() {
    let folder = Folder::with(&[("one.μ", "(~~add #1 #1)"), ("two.μ", "(~~add #1 #2)")]);
    let id = |name: &str| folder.shell(&format!("muc build {name} -o a; readelf --notes a | grep 'Build ID'"));
    assert_eq!(id("one.μ").success(), id("one.μ").success());
    assert_ne!(id("one.μ").success(), id("two.μ").success());
}

#[test]
fn either_linker_gives_a_long_build_id_and_unwind_tables_only_for_debugging() {
    let folder = Folder::with(&[FIB]);
    for linker in ["", "--linker cc"] {
        for (flags, has_tables) in [("", false), ("-g", true)] {
            let script = format!("muc build fib.μ {linker} {flags}; readelf --notes --debug-dump=frames fib");
            let listing = folder.shell(&script);
            let id = listing.success().split_once("Build ID: ").unwrap().1.lines().next().unwrap();
            assert!((32..=128).contains(&id.len()), "{id}");
            assert_eq!(listing.stdout.matches(" FDE ").count() > 50, has_tables, "{script}");
        }
    }
}

#[test]
fn a_missing_c_function_is_named() {
    let folder = Folder::with(&[("call.μ", "#use std\n(print ((system #'c:f) #1))")]);
    let outcome = folder.shell("muc build call.μ --sys c:f=absent/1");
    outcome.assert_failure(1, "`absent` is undefined");
    outcome.assert_failure(1, "--link");
}

#[test]
fn a_wrong_or_damaged_runtime_is_refused() {
    let folder = Folder::with(&[("one.μ", "#1"), ("other.c", "int unused;")]);
    folder.shell("cc -c other.c; muc build one.μ --runtime other.o").assert_failure(1, "`_start` is undefined");
    folder.shell("muc runtime").success();
    let (runtime, mut random) = (folder.read("runtime.o"), fastrand::Rng::with_seed(0));
    folder.write("short.o", &runtime[..runtime.len() / 2]);
    folder.shell("muc build one.μ --runtime short.o").assert_failure(1, "cannot link with short.o");
    for _ in 0..40 {
        let mut damaged = runtime.clone();
        // The second half has the tables: symbols, relocations and section headers.
        (0..8).for_each(|_| damaged[random.usize(runtime.len() / 2..runtime.len())] = random.u8(..));
        folder.write("damaged.o", damaged);
        let flags = if random.bool() { "-g" } else { "" };
        let outcome = folder.shell(&format!("muc build one.μ {flags} --runtime damaged.o"));
        assert!(outcome.status == Some(0) || outcome.stderr.contains("cannot link with damaged.o"), "{outcome:#?}");
    }
}
