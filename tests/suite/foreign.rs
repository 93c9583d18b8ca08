//! Linked C that asks more of an executable than a plain call.

use crate::folder::Folder;
use crate::support::Run;

/// Prints `work(1)`, with `source` compiled by `cc FLAGS` and linked by `muc OPTIONS`. It then runs `script`.
fn work(source: &str, flags: &str, options: &str, script: &str) -> Run {
    let folder = Folder::with(&[("work.c", source), ("a.μ", "#use std\n(print ((system #'c:work) #1))")]);
    folder.shell(&format!(
        "cc -O2 {flags} -c work.c; muc build a.μ --sys c:work=work/1 --link work.o {options}; {script}"
    ))
}

#[test]
fn constructors_run_once_and_in_order() {
    let source = "static unsigned k;
        __attribute__((constructor(102))) static void second(void) { k = k * 10 + 2; }
        __attribute__((constructor(101))) static void first(void) { k = k * 10 + 1; }
        unsigned work(unsigned n) { return k * 10 + n; }";
    for options in ["", "--strip", "--libc"] {
        assert_eq!(work(source, "", options, "./a").success(), "№121\n");
    }
}

#[test]
fn what_needs_the_c_library_is_refused_without_it() {
    for source in [
        "__thread unsigned k = 41; unsigned work(unsigned n) { return k += n; }",
        "__thread unsigned k; unsigned work(unsigned n) { return (k += n) + 41; }",
        "volatile unsigned k = 41; __attribute__((destructor)) static void end(void) { k = 0; }
         unsigned work(unsigned n) { return k + n; }",
        "static unsigned real(unsigned n) { return n + 41; } static void *choose(void) { return real; }
         unsigned work(unsigned) __attribute__((ifunc(\"choose\")));",
    ] {
        work(source, "", "--strip", "./a").assert_failure(1, "--libc");
        assert_eq!(work(source, "", "--libc", "./a").success(), "№42\n");
    }
}

#[test]
fn c_gets_the_librarys_own_string_functions() {
    let source = "unsigned work(unsigned n) { return n; }";
    let symbols = work(source, "", "--libc", "./a >/dev/null; nm a");
    let address = |name: &str| {
        let line = symbols.success().lines().find(|line| line.ends_with(&format!(" {name}"))).unwrap();
        u64::from_str_radix(&line[..16], 16).unwrap()
    };
    // The runtime's are weak, and come after the library's code.
    for name in ["strlen", "memcmp", "memmove", "memcpy", "memset"] {
        assert!(!symbols.stdout.contains(&format!(" W {name}\n")) && address(name) < address("main"), "{name}");
    }
}

fn with_array(mebibytes: u32) -> String {
    format!(
        "volatile char array[{mebibytes}UL << 20];
         unsigned work(unsigned n) {{ array[n] = 2; array[sizeof array - n] = 40; return array[1] + array[sizeof array - 1]; }}"
    )
}

/// The kernel places C's heap at random, so one run would prove little.
#[test]
fn large_static_arrays_stay_clear_of_the_heap() {
    for (mebibytes, options) in [(1200, "--libc"), (1950, "--libc"), (1950, "")] {
        let outcome = work(&with_array(mebibytes), "", options, "for run in $(seq 30); do ./a; done");
        assert_eq!(outcome.success(), "№42\n".repeat(30));
    }
    work(&with_array(2041), "", "", "./a").assert_failure(1, "where the heap is");
    if cfg!(target_arch = "x86_64") {
        assert_eq!(work(&with_array(3000), "-mcmodel=medium", "--libc", "./a").success(), "№42\n");
    }
}

#[test]
fn a_stack_overflow_in_c_is_a_fault_with_a_place() {
    for source in [
        "unsigned work(unsigned n) { if (!n) return 1; unsigned a = work(n + 1), b = work(a), c = work(b); return a * b + c * n; }",
        "unsigned work(unsigned n) { volatile char frame[3 << 20]; frame[0] = n; return n ? work(n + 1) + frame[0] : 0; }",
        "unsigned work(unsigned n) { volatile char frame[100 << 20]; frame[0] = n; return frame[0]; }",
    ] {
        for options in ["", "--libc"] {
            let outcome = work(source, "-fomit-frame-pointer", options, "MU_MAX_STACK=8M ./a");
            outcome.assert_failure(70, "stack exhausted");
            assert!(outcome.stderr.starts_with("a.μ:"), "{outcome:?}");
        }
    }
}

#[test]
fn a_large_frame_fits_and_a_wild_pointer_is_not_an_overflow() {
    let large = "unsigned work(unsigned n) { volatile char frame[100 << 20]; frame[0] = n; return frame[0]; }";
    assert_eq!(work(large, "", "", "./a").success(), "№1\n");
    let wild = "unsigned work(unsigned n) { return *(volatile unsigned *)(unsigned long)(n * 8); }";
    work(wild, "", "", "./a").assert_failure(70, "invalid memory access");
}
