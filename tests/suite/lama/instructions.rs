//! What each instruction does.

use super::{Lama, assemble};

/// Procedures that the cases call.
const LIBRARY: &str = "
    ; Writes each byte of a value's text, and gives -1.
    show:      BEGIN 1 1  LD A0 Lstring ST A0 DROP  JMP show_test
    show_byte: LD A0 LD L0 ELEM Lwrite DROP  LD L0 CONST 1 + ST L0 DROP
    show_test: LD L0 LD A0 Llength < CJMPnz show_byte  CONST -1 END

    subtract:  LINE 7 BEGIN 2 0 LINE 8  LD A0 LD A1 - RET  CONST 99 END
    fresh:     BEGIN 0 2  LD L1  CONST 5 ST L1 DROP END
    untidy:    BEGIN 0 0  CONST 1 CONST 2 END
    assign:    BEGIN 2 0  LD A0 LD A1 STI END
    relay:     BEGIN 1 1  LD A0 CONST 41 CALL assign 2 DROP  LD L0 END
    digits:    CBEGIN 0 0  LD C0 CONST 10 * LD C1 + CONST 10 * LD C2 + END
    count:     CBEGIN 0 0  LD C0 CONST 1 + ST C0 END
    count_ref: CBEGIN 0 0  LDA C0 LD C0 CONST 2 + STA END
    nest:      CBEGIN 0 0  CLOSURE count 1 C0 END

    ; Calls itself through G0 down to 0, where it stores 7; each level then reads what was stored.
    descend:   CBEGIN 1 0  LD A0 CJMPz bottom  LD G0 LD A0 CONST 1 - CALLC 1 LD C0 + END
    bottom:    CONST 7 ST C0 END";

/// Code for the body of main, and the integers that it leaves on the stack, lowest first.
const CASES: &[(&str, &[i32])] = &[
    ("CONST 1073741823 CONST 1073741824 CONST -1073741825 CONST 2147483647", &[MAX, MIN, MAX, -1]),
    ("CONST 1 CONST 2 SWAP DUP CONST 3 DROP", &[2, 1, 1]),
    ("STRING a CONST 0 ==  CONST 0 SEXP Nil 0 ==", &[0, 0]),
    // Jumps
    ("JMP over CONST 1 over: CONST 2", &[2]),
    ("CONST 0 CJMPz a CONST 1 a: CONST 5 CJMPz b CONST 2 b:", &[2]),
    ("CONST 0 CJMPnz a CONST 1 a: CONST -5 CJMPnz b CONST 2 b:", &[1]),
    ("CONST 3 again: DUP CONST 1 - DUP CJMPz out JMP again out:", &[3, 2, 1, 0]),
    ("JMP over DROP DROP + LD L9 FAIL 1 1 over: CONST 4", &[4]),
    // Variables
    ("LD G3 LD L1 LD A0 LD A1", &[0, 0, 0, 0]),
    ("CONST 1 ST G3 CONST 2 ST L1 CONST 3 ST A1 LD G3 LD L1 LD A1 LD G0 LD L0 LD A0", &[1, 2, 3, 1, 2, 3, 0, 0, 0]),
    ("LDA G1 CONST 4 STI LDA L1 CONST 5 STI LDA A0 CONST 6 STI LD G1 LD L1 LD A0", &[4, 5, 6, 4, 5, 6]),
    ("LDA G1 CONST 4 STA LDA L1 CONST 5 STA LDA A0 CONST 6 STA LD G1 LD L1 LD A0", &[4, 5, 6, 4, 5, 6]),
    ("LDA L0 DUP CONST 4 STI CONST 1 + STI LD L0", &[5, 5]),
    ("CONST 0 CJMPz else LDA L0 JMP fi else: LDA L1 fi: CALL fresh 0 CONST 9 + STA LD L0 LD L1", &[9, 0, 9]),
    ("LDA L0 CALL relay 1 LDA A1 CALL relay 1 LD L0 LD A1", &[0, 0, 41, 41]),
    // Calls
    ("CONST 1 ST L0 CONST 10 CONST 3 CALL subtract 2 LD L0", &[1, 7, 1]),
    ("CALL fresh 0 CALL fresh 0 CALL untidy 0", &[0, 0, 2]),
    ("CLOSURE subtract 0 CONST 3 CONST 10 CALLC 2", &[-7]),
    ("CONST 1 ST G0 CONST 2 ST L1 CONST 3 ST A0 CLOSURE digits 3 G0 L1 A0 CONST 9 ST L1 DROP CALLC 0", &[1, 2, 3, 123]),
    (
        "CLOSURE count 1 L0 DUP ST G0 CALLC 0 SWAP CALLC 0 LD G0 CALLC 0 CLOSURE count 1 L0 CALLC 0 LD L0",
        &[1, 2, 3, 1, 0],
    ),
    ("CLOSURE count_ref 1 L0 DUP CALLC 0 SWAP CALLC 0", &[2, 4]),
    ("CONST 5 ST L0 CLOSURE nest 1 L0 ST G0 CALLC 0 CALLC 0 LD G0 CALLC 0 CALLC 0", &[5, 6, 6]),
    ("CLOSURE descend 1 L0 ST G0 CONST 2 CALLC 1", &[21]),
    // Aggregates
    ("STRING abc Llength STRING \"\" Llength Barray 0 Llength CONST 1 CONST 2 SEXP P 2 Llength", &[3, 0, 0, 2]),
    ("STRING aé DUP CONST 0 ELEM SWAP CONST 1 ELEM", &[97, 195]),
    ("CONST 7 CONST 8 CONST 9 Barray 3 CONST 2 ELEM  CONST 7 CONST 8 SEXP P 2 CONST 0 ELEM", &[9, 7]),
    ("CONST 7 Barray 1 ST L0 SEXP Box 1 ST L1 CONST 0 ELEM CONST 0 CONST 8 STA LD L0 CONST 0 ELEM", &[8, 8]),
    ("CONST 7 SEXP Box 1 DUP CONST 0 CONST -8 STA SWAP CONST 0 ELEM", &[-8, -8]),
    ("STRING ab DUP CONST 1 CONST 321 STA SWAP CONST 1 ELEM", &[321, 65]),
    (
        "again: STRING a DUP CONST 0 ELEM SWAP CONST 0 CONST 0 STA DROP LD L0 CONST 1 + ST L0 CONST 2 < CJMPnz again",
        &[97, 97],
    ),
    // Patterns
    ("SEXP A 0 TAG A 0  SEXP A 0 TAG B 0  SEXP A 0 TAG A 1  CONST 0 TAG A 0  Barray 0 TAG A 0", &[1, 0, 0, 0, 0]),
    ("SEXP LongNameOne 0 TAG LongNameOnf 0  SEXP \"\" 0 TAG \"\" 0", &[0, 1]),
    ("CONST 1 Barray 1 ARRAY 1  Barray 0 ARRAY 1  STRING a ARRAY 1  CONST 1 ARRAY 1", &[1, 0, 0, 0]),
    ("STRING ab STRING ab =str  STRING ab STRING ac =str  STRING a STRING ab =str", &[1, 0, 0]),
    ("CONST 1 STRING a =str  STRING a CONST 97 Barray 1 =str", &[0, 0]),
    ("STRING ab DUP CONST 1 CONST 99 STA DROP STRING ac =str", &[1]),
];

/// Code that makes a value, and the value's text.
const TEXTS: &[(&str, &str)] = &[
    ("CONST -1073741824", "-1073741824"),
    ("STRING abc", "\"abc\""),
    ("Barray 0", "[]"),
    ("CONST 1 STRING a CONST 3 Barray 1 Barray 3", "[1, \"a\", [3]]"),
    ("CONST 1 SEXP Nil 0 SEXP Cons 2", "Cons (1, Nil)"),
    ("CONST 1 CONST 2 CONST 0 SEXP cons 2 SEXP cons 2", "{1, 2}"),
    ("CONST 1 CONST 0 SEXP cons 2 DUP SEXP cons 2", "{{1}, 1}"),
    ("CONST 1 Barray 1 DUP DUP CONST 0 CONST 2 STA DROP Barray 2", "[[2], [2]]"),
];

const MAX: i32 = (1 << 30) - 1;
const MIN: i32 = -(1 << 30);

#[test]
fn every_instruction_works() {
    let lama = Lama::build();
    let check = |code: &str, input: &str, expected: String| {
        let text = format!("main: BEGIN 2 2 {code} CONST 0 END {LIBRARY}");
        assert_eq!(lama.run(&text, input).success(), expected, "{code}");
        lama.run_natively(&assemble(&text), input);
    };
    let check_stack = |code: &str, stack: &[i32]| {
        check(&format!("{code} {}", "Lwrite DROP ".repeat(stack.len())), "", lines(stack.iter().rev().copied()));
    };

    for (code, stack) in CASES {
        check_stack(code, stack);
    }
    for (code, stack) in operator_cases().into_iter().chain(shape_cases()) {
        check_stack(&code, &stack);
    }
    for (code, text) in TEXTS {
        check(&format!("{code} CALL show 1"), "", lines(text.bytes().map(i32::from)));
    }
    check("Lread Lread Lread Lwrite Lwrite DROP Lwrite DROP Lwrite", " -12\r\n\t+7\n\n-1073741824", {
        format!("> > > {}", lines([MIN, 0, 7, -12]))
    });
}

fn lines(integers: impl IntoIterator<Item = i32>) -> String {
    integers.into_iter().map(|integer| format!("{integer}\n")).collect()
}

/// Each operator on the integers at the edges, against Rust's arithmetic.
fn operator_cases() -> Vec<(String, Vec<i32>)> {
    type Operator = fn(i32, i32) -> i32;
    let operators: [(&str, Operator); 13] = [
        ("+", i32::wrapping_add),
        ("-", i32::wrapping_sub),
        ("*", i32::wrapping_mul),
        ("/", i32::wrapping_div),
        ("%", i32::wrapping_rem),
        ("<", |a, b| (a < b).into()),
        ("<=", |a, b| (a <= b).into()),
        (">", |a, b| (a > b).into()),
        (">=", |a, b| (a >= b).into()),
        ("==", |a, b| (a == b).into()),
        ("!=", |a, b| (a != b).into()),
        ("&&", |a, b| (a != 0 && b != 0).into()),
        ("!!", |a, b| (a != 0 || b != 0).into()),
    ];
    let pairs = [(7, 2), (-7, 2), (7, -2), (-7, -2), (2, 2), (0, 5), (5, 0), (0, 0), (MAX, 1), (MIN, -1), (MIN, MAX)];
    let case = |(name, operator): (&str, Operator)| {
        let defined = pairs.into_iter().filter(|&(_, b)| b != 0 || !"/%".contains(name));
        defined.map(|(a, b)| (format!("CONST {a} CONST {b} {name} "), operator(a, b) << 1 >> 1)).unzip()
    };
    operators.map(case).into()
}

/// Each `PATT` on each kind of value.
fn shape_cases() -> Vec<(String, Vec<i32>)> {
    let values = ["CONST 1", "STRING a", "Barray 0", "SEXP A 0", "CLOSURE fresh 0"];
    let shapes = [
        ("#val", [1, 0, 0, 0, 0]),
        ("#ref", [0, 1, 1, 1, 1]),
        ("#string", [0, 1, 0, 0, 0]),
        ("#array", [0, 0, 1, 0, 0]),
        ("#sexp", [0, 0, 0, 1, 0]),
        ("#fun", [0, 0, 0, 0, 1]),
    ];
    shapes.map(|(test, results)| (values.map(|value| format!("{value} {test} ")).concat(), results.into())).into()
}
