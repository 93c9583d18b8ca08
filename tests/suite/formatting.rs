//! `muc fmt`: its style, what it keeps of any text, and how it treats files.

use std::fs;

use fastrand::Rng;
use muc_compiler::format::format;
use muc_compiler::source::{Input, Program, decode};

use crate::folder::Folder;
use crate::support::project;

#[track_caller]
fn formatted(text: &str) -> String {
    let bytes = format("text", text.as_bytes()).unwrap_or_else(|error| panic!("{error}"));
    String::from_utf8(bytes).expect("the encoding stays")
}

#[test]
fn the_style() {
    let messy = r##"

#use   std  #import "a.μ"
   as   b
( define (f   x)   # why
			(let loop ((a #1)    # one
(longer #x0F)) # two
(cond ((g a) b
c)
(else
(if a
b
c
)))))  (f . ( x ))


  #|  kept
      as it is |#
(define twice (macro (name . body) #`  (begin #, name #, @x #,@ body)))
(twice a
b)
(other a
b)
(other
a #;  skipped

b # last
)
#'(a b
c)
(test "name"
(let ((a #1)
(b #2)) (test a
b)))
(define (long-function first-parameter second-parameter) (if (some-condition? first-parameter) (combine first-parameter second-parameter second-parameter) (another-function second-parameter "and some text")))
(list #1000 #1001 #1002 #1003 #1004 #1005 #1006 #1007 #1008 #1009 #1010 #1011 #1012 #1013 #1014 #1015 #1016 #1017 #1018 #1019 #1020)"##;
    insta::assert_snapshot!(formatted(messy));
}

#[test]
fn line_ends_and_encodings_stay() {
    for (text, expected) in [
        ("(a\r\nb) (c)", "(a\r\n b)\r\n(c)\r\n"),
        ("(a \"x\r\ny\"\rb)\n\r\nc", "(a \"x\r\ny\"\r   b)\n\r\nc\r\n"),
        ("a\r \nb\n", "a\r\r\nb\n"),
        ("\u{feff}#!muc \n( #\\  #\\\n )", "\u{feff}#!muc\n(#\\  #\\\n)\n"),
        (" \n", ""),
    ] {
        assert_eq!(formatted(text), expected);
    }
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        let wide = |text: &str| -> Vec<u8> { text.encode_utf16().flat_map(unit).collect() };
        assert_eq!(format("text", &wide("\u{feff}( 😀 )\r\n")).unwrap(), wide("\u{feff}(😀)\r\n"));
    }
}

/// The cells that the compiler reads. A file's directives are left out, since they would load other files.
fn forms(text: &str) -> Vec<[muc_runtime::value::Value; 2]> {
    let body: Vec<&str> =
        text.lines().filter(|line| !["#use", "#import", "#!"].iter().any(|it| line.starts_with(it))).collect();
    let input = Input::Text { name: "text".into(), text: format!("(\n{}\n)", body.join("\n")) };
    Program::load(&input, false).unwrap_or_else(|error| panic!("{error}")).cells
}

/// Asserts all that the formatter promises, and gives the result.
fn check_properties(text: &str) -> String {
    let result = formatted(text);
    assert_eq!(formatted(&result), result, "a second run changes {text:?}");
    // Only white space may differ, so every comment and spelling is there.
    assert_eq!(String::from_iter(result.split_whitespace()), String::from_iter(text.split_whitespace()));
    let [before, after] = [text, &result].map(|text| decode(text.into()).0);
    assert!(forms(&before) == forms(&after), "{text:?} reads differently as {result:?}");
    if !text.replace("\r\n", "").contains(['\r', '\n']) && text.contains("\r\n") {
        assert!(!result.replace("\r\n", "").contains(['\r', '\n']), "{text:?} loses a line end in {result:?}");
    }
    result
}

#[test]
fn the_corpora_keep_their_forms_comments_and_blank_lines() {
    let files =
        ["benches", "compiler/std", "examples", "tests"].into_iter().flat_map(|it| walkdir::WalkDir::new(project(it)));
    let files = files.flatten().filter(|entry| entry.path().extension().is_some_and(|extension| extension == "μ"));
    let texts: Vec<String> = files.map(|entry| fs::read_to_string(entry.path()).unwrap()).collect();
    assert!(texts.len() > 200);
    for text in &texts {
        let result = check_properties(text);
        let blank_lines = |text: &str| text.trim().lines().filter(|line| line.trim().is_empty()).count();
        assert_eq!(blank_lines(&result), blank_lines(text), "{text}");
        assert_eq!(formatted(&text.replace('\n', "\r\n")), result.replace('\n', "\r\n"));
        let unindented: String = text.lines().map(|line| format!("{}\n", line.trim_start())).collect();
        // The lines within a string or a block comment are not the formatter's to indent.
        assert!(formatted(&unindented) == result || forms(&unindented) != forms(text) || text.contains("#|"), "{text}");
    }
    for name in ["language", "generated"] {
        for line in fs::read_to_string(project(&format!("tests/corpus/conformance/{name}.jsonl"))).unwrap().lines() {
            check_properties(serde_json::from_str::<serde_json::Value>(line).unwrap()["source"].as_str().unwrap());
        }
    }
}

/// Separated by `•`.
const ATOMS: &str = "a•define•let•lambda•cond•test•macro•@x•漢字•😀•a-name-that-is-long-enough-to-fill-lines•#1•#x0F•#-7•№3•\
    #f1.5 •#f2 •#i-12345678901 •#\\a•#\\(•\
    #\\ •#\\\n•#\\\"•#\\#•#\\space•\"\"•\"a ) # b\"•\"x \n y\\\"\"•()";
const GAPS: &str =
    " • • • • • • • •  •\t•\n•\n•\n\n•\n \n\n  •# c ) \n• #\n•\n  # \"own line\n•#| a #| b |# |#• #| x \n\n y |# ";
const PREFIXES: [&str; 5] = ["#'", "#`", "#,", "#,@", "#;a "];

fn random_form(random: &mut Rng, depth: usize, text: &mut String) {
    let pick = |random: &mut Rng, all: &'static str| {
        random.choice(all.split('•').collect::<Vec<_>>()).expect("there are some")
    };
    *text += pick(random, GAPS);
    if random.u8(..8) == 0 {
        *text += PREFIXES[random.usize(..PREFIXES.len())];
        return random_form(random, depth, text);
    }
    if depth == 0 || random.bool() {
        return *text += pick(random, ATOMS);
    }
    text.push('(');
    (0..random.usize(..7)).for_each(|_| random_form(random, depth - 1, text));
    if random.u8(..8) == 0 {
        text.push('.');
        random_form(random, depth - 1, text);
    }
    text.extend([pick(random, GAPS), ")"]);
}

#[test]
fn random_text_keeps_its_forms_and_comments_or_is_refused() {
    let mut random = Rng::with_seed(std::env::var("MU_TEST_SEED").map_or(0, |seed| seed.parse().unwrap()));
    let mut refused = 0;
    for _ in 0..5000 {
        let mut text = String::new();
        (0..random.usize(..4)).for_each(|_| random_form(&mut random, 5, &mut text));
        let mut ending = |line: &str| line.to_owned() + ["\n", "\r", "\r\n"][random.usize(..3)];
        let mixed: String = text.split('\n').map(&mut ending).collect();
        let one_line = text.replace("# c ) \n", " ").replace("#\n", " ").replace("# \"own line", "").replace('\n', " ");
        let mut damaged: Vec<char> = text.chars().collect();
        damaged
            .insert(random.usize(..=damaged.len()), random.choice("()#\"|\\.\0".chars().collect::<Vec<_>>()).unwrap());
        for text in [&text, &text.replace('\n', "\r\n")] {
            check_properties(text);
        }
        for text in [mixed, one_line, String::from_iter(damaged)] {
            match format("text", text.as_bytes()) {
                Ok(_) => _ = check_properties(&text),
                Err(error) => {
                    assert!(error.location().is_some(), "{error} for {text:?}");
                    refused += 1;
                }
            }
        }
    }
    assert!((1000..6000).contains(&refused), "{refused}");
}

#[test]
fn deep_and_long_forms_grow_in_proportion() {
    let count = 100_000;
    for text in [
        "(f a ".repeat(count) + &")".repeat(count),
        "(f\n".repeat(count) + &")".repeat(count),
        "#'".repeat(count) + "a",
        format!("(list {})", "(a #| b |#) ".repeat(count)),
    ] {
        assert!(check_properties(&text).len() < 100 * text.len());
    }
}

const MESSY: &str = "( a\nb )";
const TIDY: &str = "(a\n b)\n";

#[test]
fn files_folders_and_standard_input() {
    let folder = Folder::with(&[("a.μ", MESSY), ("tidy.μ", TIDY), ("notes.txt", MESSY), ("tool", MESSY)]);
    folder
        .shell("mkdir sub .hidden; cp a.μ sub/b.muu; cp a.μ .hidden/c.μ; ln -s .. sub/loop; chmod 751 tool")
        .success();
    let check = folder.shell("muc fmt --check . a.μ");
    assert_eq!((check.status, &*check.stdout, folder.read("a.μ")), (Some(1), "a.μ\nsub/b.muu\n", MESSY.into()));
    assert_eq!(folder.shell("muc fmt <a.μ; muc fmt - <a.μ; muc fmt --check <tidy.μ").success(), TIDY.repeat(2));
    assert_eq!(folder.shell("muc fmt --check <a.μ").status, Some(1));

    let script = "ln -s tool link; touch -d 2001-01-01 tidy.μ; muc fmt . link; muc fmt --check .
        test -L link; stat -c %a tool; date -r tidy.μ +%Y";
    assert_eq!(folder.shell(script).success(), "751\n2001\n");
    assert!(["a.μ", "sub/b.muu", "tool"].iter().all(|name| folder.read(name) == TIDY.as_bytes()));
    assert!(["notes.txt", ".hidden/c.μ"].iter().all(|name| folder.read(name) == MESSY.as_bytes()));
}

#[test]
fn a_file_that_cannot_be_formatted_is_left_whole() {
    let long = MESSY.repeat(1000);
    let folder = Folder::with(&[("open.μ", "( a\n(b"), ("z.μ", MESSY), ("locked", MESSY), ("long", &long)]);
    folder.shell("muc fmt .").assert_failure(1, "open.μ:2:1");
    assert_eq!((folder.read("open.μ"), folder.read("z.μ")), ("( a\n(b".into(), TIDY.into()));
    let piped = folder.shell("muc fmt <open.μ");
    piped.assert_failure(1, "<stdin>:2:1");
    assert_eq!(piped.stdout, "");
    folder.shell("muc fmt absent.μ").assert_failure(1, "cannot read absent.μ");
    folder.shell("muc fmt /dev/null").assert_failure(1, "not a plain file");
    folder.shell("chmod 444 locked; muc fmt locked").assert_failure(1, "read-only");
    folder.shell("ulimit -f 1; muc fmt long").assert_failure(1, "cannot write long");
    assert_eq!((folder.read("locked"), folder.read("long")), (MESSY.into(), long.into()));
    assert_eq!(folder.list("."), ["locked", "long", "open.μ", "z.μ"]);
}

#[test]
fn a_formatted_file_is_the_same_file() {
    let folder = Folder::with(&[("a.μ", MESSY), ("shrinks.μ", &format!("{TIDY}\n\n\n"))]);
    // Only root can give a file away.
    folder.shell("ln a.μ other; chown 12345:54321 a.μ || true; chmod 4640 a.μ").success();
    let identity = || folder.shell("stat -c '%i %h %a %u %g' a.μ").stdout;
    let before = identity();
    folder.shell("muc fmt .").success();
    assert_eq!((identity(), folder.read("other"), folder.read("shrinks.μ")), (before, TIDY.into(), TIDY.into()));
    assert_eq!(folder.list("."), ["a.μ", "other", "shrinks.μ"]);
}

/// The limit is 1,024 or 2,048 bytes, by the shell: more than the old text, and less than the new.
#[test]
fn a_write_that_fails_half_way_is_undone() {
    let text = format!("(a-long-operator-name a{})", "\nb".repeat(400));
    let folder = Folder::with(&[("a.μ", &text)]);
    folder.shell("ulimit -f 2; muc fmt a.μ").assert_failure(1, "cannot write a.μ: File too large");
    assert_eq!((folder.read("a.μ"), folder.list(".")), (text.into(), vec!["a.μ".into()]));
}
