//! Bad files, and programs that go wrong.

use super::{Lama, assemble};
use crate::support::run;

const LIBRARY: &str = "
    one:     BEGIN 1 0  LD A0 END
    capture: CBEGIN 0 0  LD C1 END
    nothing: BEGIN 0 0  END
    dangle:  BEGIN 0 1  LDA L0 END";

/// Code for the body of main, and part of the message.
const CASES: &[(&str, &str)] = &[
    ("LINE 12 CONST 1 CONST 0 /", "program.bc: line 12, offset 24: division by zero"),
    ("CONST 1 CONST 0 %", "program.bc: offset 19: division by zero"),
    ("CONST 1 SEXP Nil 0 SEXP Cons 2 FAIL 14 9", "match failure at line 14, column 9: Cons (1, Nil)"),
    ("CLOSURE one 0 Barray 1 FAIL 1 2", "match failure at line 1, column 2: [<a closure>]"),
    // Types
    ("STRING a CONST 1 +", "type error: expected an integer, found a string"),
    ("CONST 1 Barray 0 <", "expected an integer, found an array"),
    ("CONST 1 SEXP A 0 !=", "expected an integer, found an S-expression"),
    ("STRING a STRING a ==", "expected an integer, found a string"),
    ("CONST 0 LDA L0 &&", "expected an integer, found a reference"),
    ("CLOSURE one 0 Lwrite", "expected an integer, found a closure"),
    ("CONST 1 Llength", "expected a string, an array or an S-expression, found an integer"),
    ("CLOSURE one 1 L0 CONST 0 ELEM", "expected a string, an array or an S-expression, found a closure"),
    ("STRING a STRING a ELEM", "expected an integer, found a string"),
    ("CONST 1 CONST 0 CONST 0 STA", "expected a string, an array or an S-expression, found an integer"),
    ("STRING a CONST 0 STA", "expected an integer, found a string"),
    ("STRING a CONST 0 Barray 0 STA", "expected an integer, found an array"),
    ("CONST 1 CONST 2 STI", "expected a reference, found an integer"),
    ("CONST 1 CALLC 0", "expected a closure, found an integer"),
    ("CLOSURE one 0 Barray 1 Lstring", "found a closure"),
    ("CONST 0 Barray 1 DUP DUP CONST 0 SWAP STA Lstring", "a value that contains itself has no text"),
    ("CONST 0 DUP SEXP cons 2 DUP DUP CONST 1 SWAP STA Lstring", "a value that contains itself has no text"),
    // Indices and counts
    ("STRING abc CONST 3 ELEM", "index 3 is out of bounds for length 3"),
    ("CONST 1 Barray 1 CONST -1 ELEM", "index -1 is out of bounds for length 1"),
    ("SEXP A 0 CONST 0 CONST 0 STA", "index 0 is out of bounds for length 0"),
    ("LD L1", "there is no local variable 1"),
    ("CONST 0 ST A2", "there is no argument variable 2"),
    ("LD C0", "there is no captured variable 0"),
    ("CLOSURE capture 1 L0 CALLC 0", "there is no captured variable 1"),
    ("CALL dangle 0 CONST 1 STI", "a call that has returned"),
    ("CALL one 0", "wrong number of arguments: expected 1, given 0"),
    ("DROP", "the operand stack is empty"),
    ("CONST 1 Barray 1000000000", "the operand stack is empty"),
    ("CONST 1 CALL nothing 0", "the operand stack is empty"),
    // Refused before anything runs
    ("BYTE 14", "invalid bytecode: offset 9: unknown opcode 14"),
    ("BYTE 255", "there are bytes after the end of the code"),
    ("LD G4", "there is no global variable 4"),
    ("Barray -1", "a count or an offset is negative or too large"),
    ("JMP 3", "the target 3 is not the start of an instruction"),
    ("CJMPz 100000", "the target 100000 is not the start of an instruction"),
    ("CALL capture 0", "is not the start of a function"),
    ("here: CLOSURE here 0", "the target 9 is not the start of a function or a closure"),
    ("BYTE 17 BYTE 99 BYTE 0 BYTE 0 BYTE 0", "string offset 99 is outside the string table"),
    ("BYTE 84 BYTE 0 BYTE 0 BYTE 0 BYTE 0 BYTE 1 BYTE 0 BYTE 0 BYTE 0 BYTE 4", "unknown kind of captured variable 4"),
];

#[test]
fn every_error_has_a_message() {
    let lama = Lama::build();
    for (code, message) in CASES {
        let text = format!("main: BEGIN 2 1 {code} END {LIBRARY}");
        lama.run(&text, "").assert_failure(1, message);
        lama.run_natively(&assemble(&text), "");
    }
    lama.run("main: BEGIN 2 0 CONST 1", "").assert_failure(1, "the code ends without a return");
    lama.run("main: CONST 1 END", "").assert_failure(1, "main is not the start of a function");

    let echo = "main: BEGIN 2 0 again: Lread Lwrite DROP JMP again";
    let exhausted = lama.run(echo, "5\n");
    exhausted.assert_failure(1, "the input is exhausted");
    assert_eq!(exhausted.stdout, "> 5\n> ");
    lama.run(echo, "five").assert_failure(1, "the input is not a 31-bit integer: five");
    lama.run(echo, "1073741824").assert_failure(1, "the input is not a 31-bit integer: 1073741824");

    let endless = lama.save(&assemble("main: BEGIN 2 0 LD A0 LD A1 CALL main 2 END"));
    run(lama.0.compiled().arg(endless), "").assert_failure(1, "the calls are nested too deeply");

    lama.0.both(&[], "").assert_failure(2, "usage: lama FILE.bc");
    lama.0.both(&["missing.bc"], "").assert_failure(1, "lama: missing.bc: ");
    damaged_files_are_refused(&lama);
}

fn damaged_files_are_refused(lama: &Lama) {
    let whole = assemble("main: BEGIN 2 1 STRING ab CLOSURE main 1 L0 END");
    for length in 0..whole.len() {
        lama.run_natively(&whole[..length], "").assert_failure(1, "the file is truncated");
    }
    let with_byte = |at: usize, byte: u8| {
        let mut bytes = whole.clone();
        bytes[at] = byte;
        lama.run_natively(&bytes, "")
    };
    with_byte(20, b'p').assert_failure(1, "there is no public symbol main");
    with_byte(27, b'c').assert_failure(1, "the last string has no terminator");
    for (at, byte) in (0..whole.len()).flat_map(|at| [(at, 0x3f), (at, 0xff)]) {
        let outcome = with_byte(at, byte);
        assert!(matches!(outcome.status, Some(0 | 1)), "byte {at} as {byte}: {outcome:#?}");
    }
}
