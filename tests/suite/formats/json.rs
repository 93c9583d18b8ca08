//! `std/json` against `serde_json`.

use fastrand::Rng;
use serde_json::Value;

use super::{Answerer, generator, pick, several};

fn rewriter() -> Answerer {
    Answerer::new(
        r#"#use std/json #use std/text
           (define (answer text)
             (catch (lambda () (json->string (string->json text)))
                    (lambda ((_ message line column)) (format "error %d:%d: %s" line column message))))"#,
    )
}

fn string(rng: &mut Rng) -> String {
    let plain = ["a", "a longer run", " ", "é", "€", "😀", "\x7f", "/"];
    let escapes = r#"\" \\ \/ \b \f \n \r \t \u0000 \u001F \u00e9 \uFFFF \ud83d\uDE00 \udbff\udfff"#;
    format!("\"{}\"", several(rng, &plain.into_iter().chain(escapes.split(' ')).collect::<Vec<_>>(), 4))
}

fn document(rng: &mut Rng, depth: usize) -> String {
    let value = match rng.usize(..if depth == 0 { 4 } else { 7 }) {
        0 => pick(rng, &["null", "true", "false", "0", "-0", "1073741824", "-1073741825", "5e-324"]).to_string(),
        1 => (rng.i64(..) >> rng.u32(..64)).to_string(),
        2 => format!("{}{}", rng.i16(..), pick(rng, &[".0", ".125", "e3", "E+2", ".7e-20", "e300"])),
        3 => string(rng),
        4 => format!("[{}]", (0..rng.usize(..4)).map(|_| document(rng, depth - 1)).collect::<Vec<_>>().join(",")),
        _ => {
            let members = (0..rng.usize(..4)).map(|_| format!("{} :{}", string(rng), document(rng, depth - 1)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(", "))
        }
    };
    let spaces = [" ", "\n", "\r\n", "\t"];
    several(rng, &spaces, 1) + &value + &several(rng, &spaces, 1)
}

fn damage(rng: &mut Rng, text: &mut Vec<u8>) {
    let bytes = b"\"\\,:[]{}-+.0eEu/ \n\x0c\x00\xc3\xff";
    let (at, byte) = (rng.usize(..text.len()), bytes[rng.usize(..bytes.len())]);
    match rng.usize(..4) {
        0 => text.truncate(at),
        1 => text.insert(at, byte),
        2 => text[at] = byte,
        _ => drop(text.remove(at)),
    }
}

/// `serde_json` may read two spellings of a float as neighbouring ones, and reads `-0` as a float.
fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            let (a, b) = (a.as_f64().expect("it is finite"), b.as_f64().expect("it is finite"));
            (a - b).abs() <= a.abs() * 1e-15
        }
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b)),
        (Value::Object(a), Value::Object(b)) => {
            a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(a, b)| agree(a, b))
        }
        _ => a == b,
    }
}

#[test]
fn it_accepts_and_means_what_serde_json_does() {
    let mut rng = generator();
    let mut cases: Vec<Vec<u8>> = (0..6000).map(|_| document(&mut rng, 3).into_bytes()).collect();
    cases[3000..].iter_mut().for_each(|case| damage(&mut rng, case));
    for (case, answer) in cases.iter().zip(rewriter().both(&cases)) {
        let holds = match serde_json::from_slice::<Value>(case) {
            Ok(expected) => serde_json::from_str(&answer).is_ok_and(|actual| agree(&expected, &actual)),
            Err(_) => answer.starts_with("error "),
        };
        assert!(holds, "{:?} gave {answer}", String::from_utf8_lossy(case));
    }
}

#[test]
fn deep_and_long_input_gets_an_answer() {
    let kept = [
        "[".repeat(10_000) + &"]".repeat(10_000),
        "{\"\":".repeat(10_000) + "0" + &"}".repeat(10_000),
        format!("[{}0]", "0,".repeat(300_000)),
        format!("\"{}\"", "é\\n".repeat(300_000)),
        "7".repeat(50_000),
    ];
    let rewriter = rewriter();
    assert!(rewriter.compiled(&kept) == kept);
    assert_eq!(
        rewriter.compiled(&["[".repeat(1_000_000), "\n".repeat(300_000) + "?"]),
        ["error 1:10001: nested more than 10000 deep", "error 300001:1: expected a value"]
    );
}
