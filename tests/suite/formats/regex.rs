//! `std/regex` against the crate `regex-lite`.

use fastrand::Rng;
use regex_lite::Regex;
use serde_json::{Value, json};

use super::{Answerer, generator, pick, several};
use crate::support::{Built, muc, run};

/// `report` gives the JSON that `expected` does.
const REPORT: &str = r#"#use std/regex #use std/json
    (define (string text) (cons #'string text))
    (define (array change items) (cons #'array (map change items)))
    (define (span found)
      (match found ((start . end) (list #'array (cons #'number start) (cons #'number end))) (_ #'null)))
    (define (report pattern text)
      (json->string (list #'array
                          (match (regex-find-positions pattern text) (~~false #'null) (spans (array span spans)))
                          (array (lambda (groups) (array string groups)) (regex-find-all pattern text))
                          (string (regex-replace pattern text "<$0>")))))"#;

fn expected(pattern: &str, text: &str) -> Value {
    let regex = Regex::new(pattern).expect("the pattern is valid");
    let spans = regex
        .captures(text)
        .map(|groups| groups.iter().map(|group| group.map(|group| [group.start(), group.end()])).collect::<Vec<_>>());
    let all: Vec<Vec<&str>> = regex
        .captures_iter(text)
        .map(|groups| groups.iter().map(|group| group.map_or("", |group| group.as_str())).collect())
        .collect();
    json!([spans, all, regex.replace_all(text, "<$0>")])
}

fn check(pattern: &str, text: &str, answer: &str) {
    let actual: Value = serde_json::from_str(answer).expect("the answer is JSON");
    assert_eq!(actual, expected(pattern, text), "{pattern:?} on {text:?}");
}

fn pattern(rng: &mut Rng, depth: usize) -> String {
    let atoms = r"a a b b A é 😀 . \. \d \w \W \s \n \x61 \x{e9} [ab] [^a] [a-é] [^\d\s] []a-] [[:upper:]1]";
    let counts = ["", "", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{0,2}", "{2,}", "{1,3}?"];
    let item = |rng: &mut Rng| match rng.usize(..if depth == 0 { 6 } else { 9 }) {
        0 => pick(rng, &["^", "$", r"\b", r"\B", r"\A", r"\z"]).to_string(),
        1..6 => pick(rng, &atoms.split(' ').collect::<Vec<_>>()).to_string() + pick(rng, &counts),
        _ => {
            let opening = pick(rng, &["(", "(", "(", "(?:", "(?i:", "(?ms:", "(?-i:"]);
            format!("{opening}{}){}", pattern(rng, depth - 1), pick(rng, &counts))
        }
    };
    let sequence = |rng: &mut Rng| (0..rng.usize(..4)).map(|_| item(rng)).collect::<String>();
    (0..rng.usize(1..3)).map(|_| sequence(rng)).collect::<Vec<_>>().join("|")
}

fn text(rng: &mut Rng) -> String {
    several(rng, &["a", "a", "a", "b", "b", "A", "B", "é", "😀", "1", " ", ".", "\n"], 14)
}

fn reporter() -> Answerer {
    Answerer::new(&format!(
        r#"{REPORT} (define (answer case) (let (((pattern text) (string-split case "\x02"))) (report (regex pattern) text)))"#
    ))
}

#[test]
fn it_finds_what_the_crate_does() {
    let mut rng = generator();
    // Backtracking goes round the empty loop until it gives up, so the other search gets that half of the cases.
    let pairs: Vec<(String, String)> = (0..5000)
        .map(|_| (pick(&mut rng, &["", "(?:)*"]).to_string() + &pattern(&mut rng, 2), text(&mut rng)))
        .collect();
    let cases: Vec<String> = pairs.iter().map(|(pattern, text)| format!("{pattern}\x02{text}")).collect();
    pairs.iter().zip(reporter().both(&cases)).for_each(|((pattern, text), answer)| check(pattern, text, &answer));
}

#[test]
fn constant_patterns_find_the_same() {
    let mut rng = generator();
    let patterns: Vec<String> = (0..6).map(|_| pattern(&mut rng, 2)).collect();
    let calls: String = patterns.iter().map(|pattern| format!("(report (regex {pattern:?}) text)")).collect();
    let program = Answerer::new(&format!(r#"{REPORT} (define (answer text) (string-join (list {calls}) "\t"))"#));
    let texts: Vec<String> = (0..200).map(|_| text(&mut rng)).collect();
    for (text, answers) in texts.iter().zip(program.compiled(&texts)) {
        assert_eq!(answers.split('\t').count(), patterns.len());
        patterns.iter().zip(answers.split('\t')).for_each(|(pattern, answer)| check(pattern, text, answer));
    }
}

/// Backtracking alone, or a new search for each match, would not end on these, or would run out of stack. The text is a
/// constant, which the compiler does not pack of itself.
#[test]
fn hostile_patterns_take_linear_time_and_little_stack() {
    let program = Answerer::new(
        r#"#use std/regex #use std/text
           (define (answer pattern)
             (number->string (length (regex-find-all (regex pattern) (string-repeat "a" #200000)))))"#,
    );
    let patterns = ["(a*)*b", "(a|aa)+b", "a*a*a*b", "(a|b)*", "a*b|a", "(?:a+?)+?$"];
    assert_eq!(program.compiled(&patterns), ["0", "0", "0", "1", "200000", "1"]);
}

#[test]
fn a_constant_pattern_becomes_code() {
    let built =
        Built::from_text(r#"#use std/regex (print (regex-find (regex "(\\w+)@(\\w+)\\.(com|org)") (read-all)))"#);
    let output = run(muc(["build", "--deny-interpreter", "--emit", "ir", "-o", "-"]).arg(&built.source), "");
    // Only the interpreter of the quick search asks for `fewer`.
    assert!(!output.success().contains(", 'fewer"));

    let built = Built::from_text("#use std/regex (print (regex-find (regex (read-line)) (read-all)))");
    let output = run(muc(["build", "--deny-interpreter", "--emit", "ir", "-o", "-"]).arg(&built.source), "");
    assert!(output.success().contains(", 'fewer"));
}
