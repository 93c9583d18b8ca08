//! `muc build`, `muc check` and `muc runtime`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use muc_compiler::source::{Diagnostic, Input, Program};
use muc_compiler::{Compilation, Emit, Options, Target};

use super::arguments::{Build, Check, Code, Denials, Product};
use super::{FAILURE_STATUS, terminal};
use crate::toolchain::{self, Linker, Output};

pub fn build(arguments: Build) -> Result<(), Diagnostic> {
    let Build { file, output, emit, after, target, reading, denials, code } = arguments;
    let program = Program::load(&Input::File(file.clone()), reading.strict)?;
    let (options, linker) = configure(code, target);
    let options = Options { shown_stage: after, ..options };
    let (stage, suffix) = match emit {
        Product::Exe => (None, ""),
        Product::Obj => (Some(Emit::Object), ".o"),
        Product::Ir => (Some(Emit::Ir), ".ir"),
        Product::Clif => (Some(Emit::Clif), ".clif"),
        Product::Asm => (Some(Emit::Asm), ".s"),
    };
    let mut inputs = toolchain::sources_of(&program);
    inputs.extend(linker.objects.iter().chain(&linker.runtime).chain(&linker.program).cloned());
    let output = match output {
        Some(path) => choose_output(&path, inputs, matches!(emit, Product::Exe | Product::Obj))?,
        None => Output::file(&named_after(&file, suffix), inputs)?,
    };
    let compilation = muc_compiler::compile(program, &options)?;
    review(&compilation, reading.remarks, denials)?;
    match stage {
        Some(stage) => output.write(&compilation.emit(stage)?),
        None => output.write_executable(&linker.link(&compilation, &options)?),
    }
}

/// Goes on after a file that is refused.
pub fn check(arguments: Check) -> u8 {
    let (options, mut status) = (arguments.options(), 0);
    let Check { files, reading, denials, .. } = arguments;
    for file in files {
        let program = Program::load(&Input::File(file), reading.strict);
        let compilation = program.and_then(|program| muc_compiler::compile(program, &options));
        if let Err(error) = compilation.and_then(|compilation| review(&compilation, reading.remarks, denials)) {
            terminal::report(&error);
            status = FAILURE_STATUS;
        }
    }
    status
}

pub fn write_runtime(output: &Path, target: Option<Target>) -> Result<(), Diagnostic> {
    choose_output(output, Vec::new(), true)?.write(toolchain::embedded_runtime(target.unwrap_or_else(Target::host))?)
}

pub fn configure(code: Code, target: Option<Target>) -> (Options, Linker) {
    let options = code.options(target);
    (options, Linker { program: code.linker, runtime: code.runtime, objects: code.link, strips: code.strip })
}

pub fn report(compilation: &Compilation, shows_warnings: bool, shows_remarks: bool) {
    if shows_warnings {
        compilation.warnings().iter().for_each(terminal::report);
    }
    if shows_remarks {
        compilation.remarks().iter().for_each(terminal::report);
    }
}

fn review(compilation: &Compilation, shows_remarks: bool, denials: Denials) -> Result<(), Diagnostic> {
    report(compilation, true, shows_remarks || denials.deny_interpreter);
    if denials.deny_interpreter && !compilation.remarks().is_empty() {
        return Err(Diagnostic::error("--deny-interpreter refuses a program that may need the interpreter"));
    }
    match compilation.warnings().len() {
        count @ 1.. if denials.deny_warnings => Err(Diagnostic::error(format!(
            "--deny-warnings refuses {count} warning{}",
            if count == 1 { "" } else { "s" }
        ))),
        _ => Ok(()),
    }
}

fn choose_output(path: &Path, inputs: Vec<PathBuf>, is_binary: bool) -> Result<Output, Diagnostic> {
    if path != "-" {
        return Output::file(path, inputs);
    }
    if is_binary && io::stdout().is_terminal() {
        return Err(Diagnostic::error("the output is binary, and standard output is a terminal")
            .with_help("redirect it, or name a file with -o"));
    }
    Ok(Output::Standard)
}

fn named_after(source: &Path, suffix: &str) -> PathBuf {
    let mut name = source.file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    name.into()
}
