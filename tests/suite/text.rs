//! What packed text and hash tables promise of memory and of work. `tests/differential` checks their results.

use fastrand::Rng;

use crate::support::{Built, Run, run};

fn within_heap(built: &Built, heap: &str, input: impl AsRef<[u8]>) -> [Run; 2] {
    [built.compiled(), built.interpreted()]
        .map(|mut command| run(command.env("MU_MAX_HEAP", heap).env("MU_STATS", "1"), input.as_ref()))
}

/// How many times more of a statistic the program needs for ten times the size.
fn growth(source: &str, statistic: &str, size: usize) -> [u64; 2] {
    let built = Built::from_text(source);
    let [small, large] = [size, 10 * size].map(|size| within_heap(&built, "1G", size.to_string()));
    [0, 1].map(|way| large[way].statistic(statistic) / small[way].statistic(statistic).max(1))
}

/// As cells the text would take 16 MB. None of these walks allocates anything itself.
#[test]
fn a_string_that_is_held_and_walked_stays_packed() {
    let built = Built::from_text(
        "#use std
         (define text (read-all))
         (define (even-rest text) (if (null? text) #'even (odd-rest (tail text))))
         (define (odd-rest text) (if (null? text) #'odd (if (= (head text) #0) (print text) (even-rest (tail text)))))
         (print (list (fold-left + #0 text) (even-rest text) (last text) (length text)))",
    );
    for output in within_heap(&built, "4M", "ab".repeat(1_000_000)) {
        assert_eq!(output.stdout, "(№195000000 even №98 №2000000)\n");
        assert!(output.statistic("peak-heap-bytes") < 8 << 20, "{output:?}");
    }
}

#[test]
fn a_short_part_does_not_keep_a_long_string() {
    let built = Built::from_text(
        "#use std/text
         (define (parts n)
           (let ((long (string-repeat (number->string n) #500000)))
             (list (take long #20) (drop long (- (length long) #20)) (head (string-split (append \"a short field,\" long) \",\")))))
         (print (length (map parts (range #10 (read-number)))))",
    );
    for output in within_heap(&built, "8M", "60") {
        assert_eq!(output.stdout, "№50\n");
    }
}

/// The peak is the old text, the new, and the collector's copy of the new.
#[test]
fn a_text_that_was_replaced_is_not_copied() {
    let built = Built::from_text(
        "#use std/text
         (print (length (string-replace (string-replace (string-replace (read-all) \"a\" \"b\") \"b\" \"c\") \"c\" \"d\")))",
    );
    let output = run(built.compiled().env("MU_STATS", "1"), "a line of text\n".repeat(1_000_000));
    assert_eq!(output.stdout, "№15000000\n");
    assert!(output.statistic("peak-heap-bytes") < 50_000_000, "{output:?}");
}

#[test]
fn growing_a_string_at_either_end_is_linear() {
    for step in [
        "(string-append text \" \" (number->string n))",
        "(string-append (number->string n) text)",
        "(string-join (list (number->string n) text) \", \")",
    ] {
        let source = format!("#use std (print (length (fold-range (lambda (text n) {step}) () (read-number))))");
        assert!(growth(&source, "allocated-bytes", 3000).iter().all(|&times| times < 20), "{step}");
    }
}

#[test]
fn indexing_takes_no_step_for_each_byte() {
    let source = "#use std/text
                  (define line (tail (string-repeat \"x\" (read-number))))
                  (print (fold-range (lambda (sum i) (+ sum (list-ref line i) (length line))) #0 (length line)))";
    assert!(growth(source, "interpreted-steps", 1000)[1] <= 10);
    let compiled = run(Built::from_text(source).compiled().env("MU_STATS", "1"), "100000");
    // Unpacking a run for each index would take 512 bytes.
    assert!(compiled.statistic("allocated-bytes") < 20 * 100_000, "{compiled:?}");
}

#[test]
fn input_beyond_the_heap_exhausts_it() {
    for call in ["read-all", "read-line"] {
        let built = Built::from_text(format!("#use std (print (length ({call})))"));
        for output in within_heap(&built, "2M", vec![b'x'; 20 << 20]) {
            output.assert_failure(70, "heap");
        }
    }
}

/// The buffer of a stream has 64 KiB.
#[test]
fn a_line_may_end_anywhere_in_a_buffer() {
    let built = Built::from_text("#use std (print (map length (read-lines (open-file (head (arguments)) #'read))))");
    let path = built.folder.path().join("lines");
    for length in [32_767, 32_768, 65_534, 65_535, 65_536, 131_071, 200_000] {
        std::fs::write(&path, "x".repeat(length) + "\r\n\nab\r").unwrap();
        assert_eq!(built.both(&[path.to_str().unwrap()], "").success(), format!("(№{length} () №3)\n"));
    }
}

/// `fold-text` decodes one byte at a time, so it is the oracle for the functions that take more at once.
#[test]
fn every_way_to_decode_gives_the_same_text_or_error() {
    let built = Built::from_text(
        "#use std/text
         (define (attempt path read) (catch (lambda () (let* ((input (open-file path #'read)) (text (read input))) (close-file input) text)) list))
         (define (by-codes input) (code-points->string (reverse (fold-text (lambda (codes code) (cons code codes)) () input))))
         (for-each (lambda (path)
                     (unless (and (eq? (attempt path read-text) (attempt path by-codes))
                                  (eq? (attempt path read-text-lines) (attempt path (lambda (input) (string-lines (by-codes input))))))
                       (print (read-file path))))
                   (read-lines))",
    );
    let starts: [&[u8]; 5] = [b"", b"", b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
    let parts: [&[u8]; 10] =
        [b"a", b"a long word", b"\n", b"\n", b"\r", b"\r\n", b"\0", b"\xce\xbc", b"\xef\xbb\xbf", b"\xce"];
    let (mut random, mut paths) = (Rng::with_seed(0), String::new());
    for number in 0..600 {
        let mut bytes = starts[random.usize(..starts.len())].to_vec();
        (0..random.usize(..7)).for_each(|_| bytes.extend(parts[random.usize(..parts.len())]));
        let path = built.folder.path().join(number.to_string());
        std::fs::write(&path, bytes).unwrap();
        paths += &format!("{}\n", path.display());
    }
    assert_eq!(built.both(&[], paths).success(), "");
}

#[test]
fn a_table_that_is_emptied_lets_go_of_its_entries() {
    let built = Built::from_text(
        "#use std/table
         (define (churn table n) (table-remove (table-set table n (range #50)) (- n #10)))
         (define full (list->table (map (lambda (n) (cons n n)) (range (read-number)))))
         (print (table-size (fold-range churn empty-table (table-size full))))
         (print (< (vector-length (fold-range table-remove full #5 (table-size full))) #2000))",
    );
    for output in within_heap(&built, "6M", "20000") {
        assert_eq!(output.stdout, "№10\n~~true\n");
    }
}

#[test]
fn patterned_keys_take_no_more_steps_than_others() {
    let steps = |key: &str| {
        let source = format!(
            "#use std/table #use std/text
             (define prefix (string-repeat \"x\" #300))
             (fold-range (lambda (table n) (table-set table {key} n)) empty-table #2000)"
        );
        run(Built::from_text(source).interpreted().env("MU_STATS", "1"), "").statistic("interpreted-steps")
    };
    let usual = steps("(* n #1103515245)");
    for key in ["n", "(shift-left n #8)", "(shift-left n #20)", "(cons n n)", "(string-append prefix (list n))"] {
        assert!(steps(key) < usual * 3 / 2, "{key}");
    }
}

/// Some of the sizes are those at which the table is about to grow.
#[test]
fn trying_many_keys_on_one_version_does_not_rebuild_it_for_each() {
    let built = Built::from_text(
        "#use std/table
         (define kept (list->table (map (lambda (n) (cons n n)) (range (read-number)))))
         (print (fold-range (lambda (sum n) (+ sum (table-size (table-set kept (- n) n)))) #0 #1 #2001))",
    );
    for size in [16_383, 16_384, 16_385, 16_500] {
        let output = run(built.compiled().env("MU_STATS", "1"), size.to_string());
        assert_eq!(output.stdout, format!("№{}\n", 2000 * (size + 1)));
        assert!(output.statistic("allocated-bytes") < 50 << 20, "{size}: {output:?}");
    }
}
