//! What is printed can be read back.

use std::path::{Path, PathBuf};

use muc_runtime::value::Value;

use super::read;
use crate::ir::{BlockData, Module, Op, Operand, verify};
use crate::source::{Input, Program};
use crate::{Emit, Foreign, Options, compile};

#[track_caller]
fn assert_round_trip(name: &str, text: &str) -> Module {
    let module = read(text).unwrap_or_else(|problem| panic!("{name}: {problem}"));
    assert_eq!(verify(&module), Ok(()), "{name}");
    let again = module.to_string();
    assert_eq!(again.lines().zip(text.lines()).find(|(again, first)| again != first), None, "{name}");
    assert_eq!(again.len(), text.len(), "{name}");
    module
}

/// All the blocks, without what has other numbers once it is read back: constants, templates and chains.
fn skeleton(module: &Module) -> Vec<BlockData> {
    let mut blocks: Vec<BlockData> = module.functions.values().flat_map(|it| it.blocks.values()).cloned().collect();
    for block in &mut blocks {
        block.operands_mut().filter(|operand| operand.var().is_none()).for_each(|operand| *operand = Operand::NIL);
        block
            .insts
            .iter_mut()
            .map(|inst| &mut inst.line)
            .chain([&mut block.exit.line])
            .for_each(|line| *line = Default::default());
        for (op, _) in block.operations_mut() {
            if let Op::Instantiate(template) | Op::CallOther(template) = op {
                *template = Value::NIL;
            }
        }
    }
    blocks
}

/// Checks the specialiser's output and the optimiser's.
fn check(name: &str, input: Input, options: Options) {
    let options = Options { shown_stage: Some("specialise".into()), ..options };
    let compilation = compile(Program::load(&input, false).expect("it is well formed"), &options).expect("it compiles");
    assert_round_trip(name, &String::from_utf8(compilation.emit(Emit::Ir).expect("it prints")).expect("it is text"));
    let read_back = assert_round_trip(name, &compilation.module.to_string());
    assert!(skeleton(&read_back) == skeleton(&compilation.module), "{name}: the text leaves something out");
}

#[test]
fn the_ir_of_real_programs_reads_back() {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let in_folder =
        |folder| project.join(folder).read_dir().expect("it exists").map(|it| it.expect("it is listed").path());
    let mut paths: Vec<PathBuf> = ["examples", "tests/library"].into_iter().flat_map(in_folder).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "μ"));
    assert!(paths.len() > 10, "{paths:?}");
    for path in paths.into_iter().chain([project.join("examples/scheme/main.μ")]) {
        check(&path.display().to_string(), Input::File(path), Options::default());
    }
}

#[test]
fn odd_names_shared_data_and_foreign_operations_read_back() {
    let text = r#"#use std
        (define (tower n) (if (= n #0) (list #'leaf) (let ((below (tower (- n #1)))) (cons below below))))
        (define odd (map string->symbol (list "a b" "." "(," "%41" "№1" "v1" "'")))
        (print (list (read-byte) odd (tower #60) ((~~sys #27) (read-byte))))"#;
    let foreign = vec!["c:f=f/1".parse::<Foreign>().expect("it is well formed")];
    for optimises in [true, false] {
        let input = Input::Text { name: "odd".into(), text: text.into() };
        check("odd", input, Options { optimises, foreign: foreign.clone(), ..Options::default() });
    }
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    for (line, message) in [
        ("    v2 = plus v0, v1", "line 3: expected an operation, but found `plus`"),
        ("    v2 = add v0,", "line 3: expected an operand, but the line ends"),
        ("    return v0 v1", "line 3: expected the end of the line, but found `v1`"),
        ("    return '(a", "line 3: expected a name or a number, but the line ends"),
        ("    return data0", "line 3: expected a datum of an earlier line, but found `data0`"),
        ("b2:", "line 3: expected `b1`, but found `b2`"),
    ] {
        assert_eq!(read(&format!("function main.0 {{\nb0(v0, v1):\n{line}\n}}")).err().as_deref(), Some(message));
    }
}
