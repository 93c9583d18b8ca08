use super::*;
use crate::machine::{Boot, Machine};
use crate::printer::show_within;

fn read(text: &str) -> Result<String, String> {
    let mut machine = Machine::new(Boot::default()).unwrap();
    let value = machine.parse(text).map_err(|e| format!("{}:{} {}", e.place.line, e.place.column, e.message))?;
    Ok(String::from_utf8(show_within(&mut machine.heap, &machine.names, value, usize::MAX).0).unwrap())
}

#[test]
fn reads_the_core_syntax() {
    for (text, shown) in [
        ("( )", "()"),
        ("(a.b)", "(a . b)"),
        ("(. a)", "a"),
        ("(a . (b . ()))", "(a b)"),
        ("\r\n(;x\t'y 1 λ №x)\n", "(;x 'y 1 λ №x)"),
    ] {
        assert_eq!(read(text).as_deref(), Ok(shown));
    }
}

#[test]
fn reads_the_extensions() {
    for (text, shown) in [
        (r"(#42 #x2a №42 #0 #\a #\newline #\( #\λ)", "(№42 №42 №42 () №97 №10 №40 №955)"),
        (r#""é\n\x41""#, "(() (№195 №169 №10 №65))"),
        ("(#f1.5 #f-2e0 #1.5)", "((() (float №1023 №33554432)) (() (float №3072 ())) №1 . 5)"),
        ("(#i7 #i-1073741824 #ix2A #i-0)", "(№7 №1073741824 №42 ())"),
        ("#i1073741824", "(() (integer ~~false . №1073741824))"),
        ("#i-x100000005", "(() (integer ~~true №2 №1 №5 . №8))"),
        ("(#'a #`(b #,c #,@d))", "((() a) (quasiquote (b (unquote c) (unquote-splicing d))))"),
        ("#!/bin/muc\n(a # b\n #| c #| d |# |# #;(e f) #;#;g h i . j #;k) #", "(a i . j)"),
    ] {
        assert_eq!(read(text).as_deref(), Ok(shown));
    }
}

#[test]
fn errors_name_the_cause_and_the_place() {
    for (text, start) in [
        ("", "1:1 expected an expression"),
        ("(a\n (b)", "1:1 this `(` is never closed"),
        ("a)", "1:2 unexpected `)`"),
        ("a\n  b", "2:3 expected one expression"),
        ("(a . b c)", "1:8 expected `)`"),
        ("(a .)", "1:5 expected an expression after the dot"),
        ("(a . . b)", "1:6 unexpected `.`"),
        ("(λ\u{a0}b)", "1:3 no-break space U+00A0"),
        ("a\u{7}", "1:2 control character U+0007"),
        ("#2147483648", "1:1 this number is too large"),
        ("#12a", "1:1 `12a` is not a number"),
        ("(#')", "1:2 expected an expression after `#'`"),
        (r#""a\q""#, "1:3 unknown escape"),
        ("#f", "1:1 unknown syntax `#f`: the conditions"),
        ("#f.5", "1:1 `#f.5` is no float"),
        ("(#f1.2.3)", "1:2 `#f1.2.3` is no float"),
        ("#f-inf", "1:1 `#f-inf` is no float"),
        ("#f1e309", "1:1 `#f1e309` is too large"),
        ("(#i1.5)", "1:2 `#i1.5` is no integer"),
        ("#ix", "1:1 `#ix` is no integer"),
        ("#t", "1:1 unknown syntax `#t`"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.starts_with(start), "{text:?} gave {error}");
    }
}

#[test]
fn strict_refuses_every_extension() {
    for text in ["#1", "#f1.5", "#i1", "\"a\"", "№1", "# comment"] {
        let mut lexer = Lexer::new(text, 1);
        lexer.is_strict = true;
        assert!(lexer.token().unwrap_err().message.contains("--strict"));
    }
}

#[test]
fn deep_nesting_reads_and_prints_back() {
    let text = format!("{}a{}", "(".repeat(1_000_000), ")".repeat(1_000_000));
    assert!(read(&text).unwrap() == text);
}
