//! `std/csv` against the crate `csv`.

use csv::{QuoteStyle, ReaderBuilder, Terminator, WriterBuilder};
use fastrand::Rng;

use super::{Answerer, generator, pick, several};

type Rows = Vec<Vec<String>>;

/// A case is a separator and a text. The answer is the JSON of the rows and of their text, or an error. Reading a
/// string and reading a stream must agree.
fn reader() -> Answerer {
    Answerer::new(
        r#"#use std/csv #use std/json #use std/text
           (define (string text) (cons #'string text))
           (define (array change items) (cons #'array (map change items)))
           (define (streamed text separator)
             (write-file "case.csv" text)
             (let* ((input (open-file "case.csv" #'read))
                    (rows (catch (lambda () (reverse (fold-csv (lambda (rows row) (cons row rows)) () input separator)))
                                 (lambda (problem) problem))))
               (close-file input)
               rows))
           (define (answer (separator . text))
             (let ((rows (catch (lambda () (string->csv text separator)) (lambda (problem) problem))))
               (assert (eq? rows (streamed text separator)) text)
               (match rows
                 ((#'csv-error message line column) (format "error %d:%d: %s" line column message))
                 (_ (json->string (list #'array
                                        (array (lambda (row) (array string row)) rows)
                                        (string (csv->string rows separator))))))))"#,
    )
}

fn read(separator: u8, text: &[u8]) -> Rows {
    let mut reader = ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text);
    reader.records().map(|row| row.expect("it is UTF-8").iter().map(String::from).collect()).collect()
}

fn check(case: &[u8], answer: &str) {
    let shown = String::from_utf8_lossy(case);
    let (rows, text): (Rows, String) = serde_json::from_str(answer).unwrap_or_else(|_| panic!("{shown:?}: {answer}"));
    assert_eq!(rows, read(case[0], &case[1..]), "{shown:?}");
    assert_eq!(rows, read(case[0], text.as_bytes()), "{shown:?} was written as {text:?}");
}

const PIECES: &[&str] = &["a", "a longer run", "é", "😀", " ", ",", ";", "\t", "\"", "\"", "\n", "\r\n", "\r"];

fn saved_case(rng: &mut Rng) -> Vec<u8> {
    let start = pick(rng, &[",", ";", "\t"]).to_string() + pick(rng, &["", "\u{feff}"]);
    let mut writer = WriterBuilder::new()
        .flexible(true)
        .delimiter(start.as_bytes()[0])
        .quote_style([QuoteStyle::Always, QuoteStyle::Necessary][rng.usize(..2)])
        .terminator([Terminator::CRLF, Terminator::Any(b'\n'), Terminator::Any(b'\r')][rng.usize(..3)])
        .from_writer(start.into_bytes());
    for _ in 0..rng.usize(..5) {
        writer.write_record((0..rng.usize(1..5)).map(|_| several(rng, PIECES, 3))).expect("memory takes it");
    }
    writer.into_inner().expect("memory takes it")
}

#[test]
fn it_reads_and_writes_what_the_crate_does() {
    let (mut rng, reader) = (generator(), reader());
    let saved: Vec<Vec<u8>> = (0..1000).map(|_| saved_case(&mut rng)).collect();
    saved.iter().zip(reader.both(&saved)).for_each(|(case, answer)| check(case, &answer));

    // The crate never refuses a quote, so it can only judge the texts that are accepted.
    let typed: Vec<String> = (0..1500).map(|_| format!(",{}", several(&mut rng, PIECES, 12))).collect();
    for (case, answer) in typed.iter().zip(reader.both(&typed)) {
        if answer.starts_with("error ") {
            assert!(case.contains('"') && answer.contains("quote"), "{case:?}: {answer}");
        } else {
            check(case.as_bytes(), &answer);
        }
    }
}

#[test]
fn long_input_gets_an_answer() {
    let long =
        [",".repeat(200_000), format!(",\"{}\"", "\"\"\r\n".repeat(200_000)), format!(",{}", "a\r".repeat(200_000))];
    let reader = reader();
    long.iter().zip(reader.compiled(&long)).for_each(|(case, answer)| check(case.as_bytes(), &answer));
    let unclosed = format!(",a\nb,\"{}", "c\n".repeat(200_000));
    assert_eq!(reader.compiled(&[unclosed]), ["error 2:3: this quote is never closed"]);
}
