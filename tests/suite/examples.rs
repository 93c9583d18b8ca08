//! The programs in `examples/`, and the benchmarks that use `std`.

use std::fs;

use crate::support::{Built, Run, muc, project, run};

/// A program that builds without a warning.
struct Example(Built);

impl Example {
    #[track_caller]
    fn new(name: &str) -> Example {
        Example::at(&format!("examples/{name}.μ"))
    }

    #[track_caller]
    fn at(path: &str) -> Example {
        let built = Built::from_file(project(path));
        assert_eq!(built.warnings, "", "{path}");
        Example(built)
    }

    /// Runs it both ways, and asserts that the compiled run has no interpreted step.
    #[track_caller]
    fn run(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
        self.0.assert_native(arguments, &input);
        self.0.both(arguments, input)
    }

    /// Saves a file for it to read, and returns the path.
    fn file(&self, name: &str, text: &str) -> String {
        let path = self.0.folder.path().join(name);
        fs::write(&path, text).expect("the folder is writable");
        path.display().to_string()
    }
}

#[test]
fn hello() {
    let hello = Example::new("hello");
    assert_eq!(hello.run(&[], "").success(), "Hello, world!\n");
    assert!(fs::metadata(&hello.0.executable).unwrap().len() <= 200_000);
}

#[test]
fn hanoi_is_bare() {
    let moves = "((small left right) (medium left middle) (small right middle) (large left right) \
                 (small middle left) (medium middle right) (small left right))\n";
    let hanoi = Example::new("hanoi");
    assert_eq!(hanoi.run(&[], "").success(), moves);
    assert_eq!(run(muc(["run", "--strict"]).arg(&hanoi.0.source), "").success(), moves);
}

#[test]
fn wc() {
    let wc = Example::new("wc");
    assert_eq!(wc.run(&[], "").success(), "0 0 0\n");
    assert_eq!(wc.run(&[], b" one\ttwo\r\n\n\xff\0 x").success(), "2 4 15\n");

    let (first, second) = (wc.file("first", "a b\n"), wc.file("second", "c\n\n"));
    assert_eq!(wc.run(&[&first], "unread").success(), format!("1 2 4 {first}\n"));
    let output = wc.run(&[&first, "missing", "-", &second], "d");
    output.assert_failure(1, "wc: missing: no such file or directory");
    assert_eq!(output.stdout, format!("1 2 4 {first}\n0 1 1 -\n2 1 3 {second}\n3 4 8 total\n"));
    wc.run(&["."], "").assert_failure(1, "wc: .: is a directory");

    let large = run(wc.0.compiled().env("MU_STATS", "1"), "ab c\n".repeat(2_000_000));
    assert_eq!(large.success(), "2000000 4000000 10000000\n");
    assert!(large.statistic("allocated-bytes") < 100_000, "{large:?}");
}

#[test]
fn sort_lines() {
    let sort = Example::new("sort-lines");
    assert_eq!(sort.run(&[], "").success(), "");
    assert_eq!(sort.run(&[], "b\r\né\nab\n\nB\na\nb").success(), "\nB\na\nab\nb\nb\né\n");
    assert_eq!(sort.run(&[&sort.file("file", "c\na"), "-"], "b").success(), "a\nb\nc\n");
    sort.run(&["missing"], "").assert_failure(1, "sort-lines: missing: no such file or directory");
}

#[test]
fn word_frequencies() {
    let words = Example::new("word-frequencies");
    assert_eq!(words.run(&[], " ,\n").success(), "");
    assert_eq!(words.run(&[], "The dog, the café.\nA DOG; the 2").success(), "3 the\n2 dog\n1 2\n1 a\n1 café\n");
    assert_eq!(words.run(&[&words.file("file", "b a"), "-"], "b").success(), "2 b\n1 a\n");
    let typeset = "“Tea”\u{a0}tea—‘tea’… «tea»\u{202f}¿tea? t\u{ad}ea–tea\u{3000}茶。\u{feff}茶、€5 µ×ª it’s it's";
    assert_eq!(words.run(&[], typeset).success(), "7 tea\n2 it\n2 s\n2 茶\n1 5\n1 ª\n1 µ\n");
    words.run(&["missing"], "").assert_failure(1, "word-frequencies: missing: no such file or directory");
}

#[test]
fn text_is_read_as_people_save_it() {
    let puzzle = "53..7…. 6..195…\r\n.98....6.\r8...6...3\u{a0}4..8.3..1\n──┼—–\n7...2...6│.6....28....419..5....8..79";
    let solution = "5 3 4 6 7 8 9 1 2\n6 7 2 1 9 5 3 4 8\n1 9 8 3 4 2 5 6 7\n8 5 9 7 6 1 4 2 3\n4 2 6 8 5 3 7 9 1\n\
                    7 1 3 9 2 4 8 5 6\n9 6 1 5 3 7 2 8 4\n2 8 7 4 1 9 6 3 5\n3 4 5 2 8 6 1 7 9\n";
    let tools = [
        ("sudoku", puzzle, solution),
        ("sort-lines", "é\r\nb\ra\r\n", "a\nb\né\n"),
        ("word-frequencies", "Tea 😀\r\ntea", "2 tea\n1 😀\n"),
        ("json", "[\r\n\"é\"]\r\n", "[\n  \"é\"\n]\n"),
    ];
    for (name, text, expected) in tools {
        let (tool, marked) = (Example::new(name), format!("\u{feff}{text}"));
        let wide = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        for input in [text.into(), marked.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(tool.run(&[], input).success(), expected);
        }
        tool.run(&[], b"1\n123\xe9 ").assert_failure(1, &format!("{name}: -:2:4: invalid UTF-8"));
    }
}

#[test]
fn the_benchmarks_on_numbers_need_no_interpreter() {
    for case in fs::read_to_string(project("benches/numbers/cases.tsv")).unwrap().lines().skip(1) {
        let [name, input, answer, ..] = case.split('\t').collect::<Vec<_>>()[..] else { panic!("{case}") };
        assert_eq!(Example::at(&format!("benches/numbers/{name}.μ")).run(&[], input).success().trim_end(), answer);
    }
}

#[test]
fn json() {
    let json = Example::new("json");
    let expected = r#"{
  "a": [
    0,
    -12500.0,
    {}
  ],
  "éé\"": {
    "b": []
  },
  "c": null
}
"#;
    assert_eq!(json.run(&[], r#" {"a":[0,-12.5E+3,{ }] , "é\u00e9\"":{"b":[]},"c" : null}"#).success(), expected);
    assert_eq!(json.run(&[], expected).success(), expected);
    assert_eq!(json.run(&[&json.file("file", "\u{feff}true\r\n")], "").success(), "true\n");
    json.run(&["missing"], "").assert_failure(1, "json: missing: no such file or directory");
    for (input, message) in [
        ("", "1:1: expected a value"),
        ("[1,\n \"é\" 2]", "2:6: expected `,` or `]`"),
        ("[1,]", "1:4: expected a value"),
        ("{a:1}", "1:2: expected a string"),
        ("{\"a\" 1}", "1:6: expected `:`"),
        ("\"a\nb\"", "1:3: expected `\"`"),
        ("\"\\x\"", "1:3: expected an escape"),
        ("\"\\u12", "1:6: expected a hexadecimal digit"),
        ("1.", "1:3: expected a digit"),
        ("01", "1:2: expected the end of the text"),
        ("nul", "1:1: expected a value"),
    ] {
        let output = json.run(&[], input);
        output.assert_failure(1, &format!("json: -:{message}\n"));
        assert_eq!(output.stdout, "");
    }
}

#[test]
fn sudoku() {
    let sudoku = Example::new("sudoku");
    let puzzle = "1....7.9.\n.3..2...8\n..96..5..\n..53..9..\n.1..8...2\n6....4...\n3......1.\n.4......7\n..7...3..\n";
    let solution = run(&mut sudoku.0.compiled(), puzzle).success().replace([' ', '\n'], "");
    assert!(puzzle.replace('\n', "").chars().zip(solution.chars()).all(|(clue, digit)| clue == '.' || clue == digit));
    let units: [fn(usize) -> usize; 3] = [|cell| cell / 9, |cell| cell % 9, |cell| cell / 27 * 3 + cell % 9 / 3];
    for unit_of in units {
        let placed = solution.char_indices().filter(|(_, digit)| ('1'..='9').contains(digit));
        let distinct: std::collections::BTreeSet<_> = placed.map(|(cell, digit)| (unit_of(cell), digit)).collect();
        assert_eq!(distinct.len(), 81);
    }
    let easy = sudoku.run(&[], format!("|{}-+", solution.replace(['1', '2'], "0")));
    assert_eq!((easy.success().lines().count(), easy.success().len()), (9, 162));

    let padded = |start: &str| format!("{start:.<81}");
    sudoku.run(&[], "123").assert_failure(1, "expected 81 cells, but found 3");
    sudoku.run(&[], padded("1x")).assert_failure(1, "unexpected character `x`");
    sudoku.run(&[], "1é").assert_failure(1, "unexpected character U+00E9");
    sudoku.run(&[], padded("1.........1")).assert_failure(1, "the 1 in row 2, column 2 repeats an earlier one");
    sudoku.run(&[], padded("12345678.........9")).assert_failure(1, "the puzzle has no solution");
}

#[test]
fn comprehension() {
    let triangles = Example::new("comprehension");
    assert_eq!(triangles.run(&[], "13\n").success(), "3 4 5\n6 8 10\n5 12 13\n");
    assert_eq!(triangles.run(&[], "0").success(), "");
    for input in ["", "ten", "32768"] {
        triangles.run(&[], input).assert_failure(1, "expected a number up to 32767");
    }
}

#[test]
fn std_benchmarks() {
    let cases = fs::read_to_string(project("benches/programs/cases.tsv")).unwrap();
    for line in cases.lines().skip(1) {
        let fields: Vec<&str> = line.split('\t').collect();
        let program = Example::at(&format!("benches/programs/std/{}.μ", fields[0]));
        assert_eq!(program.run(&[], fields[1]).success().trim_end(), fields[2], "{line}");
    }
}

#[test]
fn interpreter() {
    assert_eq!(Example::new("interpreter").run(&[], "1071 462").success(), "№21\n");
}
