//! `muc lsp`, with a client of our own. `tests/tools` tries it with Neovim.

mod client;

use serde_json::{Value, json};

use client::{Client, span};

#[test]
fn diagnostics_follow_edits_in_utf_16_units() {
    let mut client = Client::start(&[]);
    for name in ["new/never saved.μ", "untitled:1"] {
        client.open(name, "\u{feff}#use std (f \"😀\")\r\n(print \"😀\")\r(list \"😀\" (lenght ()))");
        client.await_diagnostics(name, &["0:11-12 `f` is called", "2:12-18 `lenght` is called"]);
        let range = json!({"start": {"line": 2, "character": 12}, "end": {"line": 2, "character": 18}});
        client.change(name, json!({"range": range, "text": "length"}));
        client.await_diagnostics(name, &["0:11-12"]);
        client.change(name, json!({"text": "#use std\n\"é\" (a"}));
        client.await_diagnostics(name, &["1:4-5 this `(` is never closed"]);
        // Only the specialiser finds this one.
        client.change(name, json!({"text": "#use std\n(~~head #1)"}));
        client.await_diagnostics(name, &["1:0-1 this call must fault"]);
        client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri(name)}}));
        client.await_diagnostics(name, &[]);
    }
}

#[test]
fn a_file_is_checked_as_part_of_its_program_with_unsaved_texts() {
    let main = "#use std #use \"part.μ\" #import \"module.μ\"\n(define (shared) (module:f))\n(print (own))";
    let (part, module) = ("(define (own) (shared))\n(define (other) ())", "(define (f) ())\n(define (g) (absent))");
    let mut client = Client::start(&[("main.μ", main), ("part.μ", part), ("module.μ", module)]);
    client.open("part.μ", part);
    assert_eq!(client.diagnostics("part.μ"), [""; 0]);
    client.await_diagnostics("module.μ", &["1:13-19 `absent`"]);
    assert_eq!(span(&client.ask("definition", "part.μ", [0, 16])["range"]), "1:9-15");
    client.open("main.μ", main);
    client.change("part.μ", json!({"text": "(define (renamed) (shared))"}));
    client.await_diagnostics("main.μ", &["2:8-11 `own` is called"]);
    client.open("module.μ", "(define (f)");
    client.await_diagnostics("module.μ", &["0:0-1 this `(` is never closed"]);
    client.await_diagnostics("main.μ", &["0:0-0 in "]);
}

#[test]
fn a_check_that_never_ends_blocks_nothing() {
    let mut client = Client::start(&[]);
    client.folder.shell("mkfifo pipe.μ").success();
    client.open("main.μ", "#use std #use \"pipe.μ\"\n(length ())");
    // This returns once the check has opened the pipe, where it then waits.
    let _pipe = std::fs::File::create(client.folder.path("pipe.μ")).unwrap();
    assert!(client.ask("hover", "main.μ", [1, 2]).to_string().contains("(length list)"));
    client.change("main.μ", json!({"text": "#use std\n(lenght ())"}));
    client.await_diagnostics("main.μ", &["1:1-7"]);
}

#[test]
fn a_name_leads_to_the_binding_that_is_in_scope() {
    // Each `→` stands before a use, and the `★` before what that means.
    for text in [
        "(define x #1) (define (f ★x) →x)",
        "(define ★x #1) (let ((x →x)) x)",
        "(let ((x #1)) (let* ((★x x) (y →x)) y))",
        "(let ★loop ((n #1)) (→loop n))",
        "(letrec ((f (lambda () (→g))) (★g f)) f)",
        "(lambda ((a . ★b)) (match a ((#'b c) →b)))",
        "(match () ((x) x) (#`(x #,★x) →x))",
        "(define (f) (→g) (define (★g) ()))",
        "(define-record p (x ★y)) (→p-with-y)",
        "(define-record ★p (x y)) (→make-p)",
        "(define (★length) ()) (list \"😀\" (→length",
        "(define (broken) (list \"a #\\\n(define (f ★n)\n  (+ #t →n",
    ] {
        let position = |mark: char, other: char| {
            let before = text.replace(other, "").split(mark).next().unwrap().to_owned();
            [before.matches('\n').count() + 1, before.rsplit('\n').next().unwrap().encode_utf16().count()]
        };
        let mut client = Client::start(&[]);
        client.open("a.μ", &format!("#use std\n{}", text.replace(['★', '→'], "")));
        let found = client.ask("definition", "a.μ", position('→', '★'));
        assert_eq!(
            json!([found["range"]["start"]["line"], found["range"]["start"]["character"]]),
            json!(position('★', '→')),
            "{text}"
        );
    }
}

#[test]
fn std_has_documentation_and_source() {
    let mut client = Client::start(&[]);
    client.open("a.μ", "#use std/set\n(~~cons (set-add) (take-while))");
    for (column, usage) in [(1, "(~~cons a b)"), (9, "(set-add set item)"), (29, "(take-while test list)")] {
        assert!(client.ask("hover", "a.μ", [1, column]).to_string().contains(usage), "{usage}");
    }
    let found = client.ask("definition", "a.μ", [1, 9]);
    let source =
        std::fs::read_to_string(found["uri"].as_str().unwrap()["file://".len()..].replace("%CE%BC", "μ")).unwrap();
    let line = source.lines().nth(found["range"]["start"]["line"].as_u64().unwrap() as usize);
    assert!(line.unwrap().starts_with("(define (set-add "));
}

#[test]
fn completion_knows_where_it_is() {
    let mut client = Client::start(&[("m.μ", "(define (zq-public) ()) (define %zq-private ())")]);
    for (text, labels) in [
        ("#import \"m.μ\"\n(define (f zq-local) (list zq", &["zq-local", "m:zq-public"][..]),
        ("#use std\n(let ((zq #1)) zq) (zq", &[]),
        ("#use std/se", &["std/set"]),
        ("#use std\n#`(#,@~~sh", &["~~shl", "~~shr"]),
        ("#use std\n# (lis", &[]),
        ("#use std\n(print \"lis", &[]),
    ] {
        client.open("a.μ", text);
        let items = client.ask("completion", "a.μ", [text.matches('\n').count(), 1000]);
        let found: Vec<&Value> = items.as_array().unwrap().iter().map(|item| &item["label"]).collect();
        assert_eq!(found, labels, "{text}");
    }
}

#[test]
fn every_start_of_a_file_can_be_asked_about() {
    let text = "#use std #import \"a.μ\" as é\r\n(define-record r (x)) #| 😀 |#\n(define (f . xs)\n  (let l ((a #\\λ)) #`(#,a . \"b\\n\") #;(match)))";
    let mut client = Client::start(&[]);
    for (end, _) in text.char_indices() {
        client.open("a.μ", &text[..end]);
        let last_line = text[..end].matches('\n').count();
        for what in ["hover", "definition", "completion", "documentSymbol", "formatting"] {
            [[last_line, 1000], [1, 26], [1000, 0]]
                .into_iter()
                .for_each(|position| _ = client.ask(what, "a.μ", position));
        }
    }
    assert_eq!(client.ask("documentSymbol", "a.μ", [0, 0])[1]["name"], "f");
}

#[test]
fn wrong_messages_get_errors_and_the_server_goes_on() {
    let mut client = Client::start(&[]);
    client.send_raw("{not json");
    client.notify("textDocument/didChange", json!({"textDocument": 1}));
    client.change("never opened.μ", json!({"text": "a"}));
    assert_eq!(client.request("textDocument/rename", json!({})).unwrap_err().code, -32601);
    assert_eq!(client.request("textDocument/hover", json!({})).unwrap_err().code, -32602);
    assert_eq!(client.ask("hover", "never opened.μ", [0, 0]), Value::Null);
    assert_eq!(client.request("shutdown", Value::Null).unwrap(), Value::Null);
    assert_eq!(client.request("textDocument/hover", json!({})).unwrap_err().code, -32600);
    assert_eq!(client.exit(), Some(0));
    assert_eq!(Client::start(&[]).exit(), Some(1));
}
