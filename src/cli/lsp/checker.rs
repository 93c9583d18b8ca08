//! The process that finds errors and warnings. It reads one job, and writes each report as a line of JSON.

use std::io;
use std::path::{Path, PathBuf};

use lsp_types::{DiagnosticSeverity, Range};
use muc_compiler::Options;
use muc_compiler::lint::Linter;
use muc_compiler::source::{Diagnostic, Input, Location, Program, Severity, Unsaved, directives, identity};
use serde::{Deserialize, Serialize};

use super::documents::{Document, Documents};
use super::positions::Lines;
use super::project::{self, Neighbours};
use crate::toolchain::{self, Output};

/// What is known of the program that one document is part of.
#[derive(Clone, Serialize, Deserialize)]
pub struct Report {
    pub uri: String,
    /// The files of that program, or `None` if it could not be read.
    pub files: Option<Vec<PathBuf>>,
    /// Each with the URI of its file.
    pub findings: Vec<(String, lsp_types::Diagnostic)>,
    /// Otherwise it has only the linter's warnings, and another will follow.
    pub is_final: bool,
}

/// A program that has been read, and the open documents in it.
struct Loaded<'a> {
    program: Program,
    uris: Vec<&'a str>,
}

/// The job is the documents, and the URIs of those to check.
pub fn check() -> Result<(), Diagnostic> {
    let (documents, uris): (Documents, Vec<String>) =
        serde_json::from_reader(io::stdin().lock()).map_err(|error| Diagnostic::error(format!("bad job: {error}")))?;
    let mut programs: Vec<Loaded> = Vec::new();
    for (uri, document) in uris.iter().filter_map(|uri| documents.open.get_key_value(uri)) {
        let program = match load(document, &documents) {
            Ok(Some(program)) => program,
            Ok(None) => {
                send(uri, None, &[], true, &documents)?;
                continue;
            }
            Err(error) => {
                send(uri, None, &[error], true, &documents)?;
                continue;
            }
        };
        send(uri, Some(files_of(&program)), &Linter::default().check_program(&program), false, &documents)?;
        let is_same = |known: &&mut Loaded| document.path.is_some() && main_file(&known.program) == main_file(&program);
        match programs.iter_mut().find(is_same) {
            Some(known) => known.uris.push(uri),
            None => programs.push(Loaded { program, uris: vec![uri] }),
        }
    }
    for Loaded { program, uris } in programs {
        let files = files_of(&program);
        // If the compiler fails, the linter's report stands.
        let Ok(compilation) = toolchain::guarded(|| muc_compiler::compile(program, &Options::default())) else {
            continue;
        };
        uris.iter().try_for_each(|uri| send(uri, Some(files.clone()), compilation.warnings(), true, &documents))?;
    }
    Ok(())
}

/// `None` if the document has no error of its own, but cannot be checked further.
fn load(document: &Document, documents: &Documents) -> Result<Option<Program>, Diagnostic> {
    let file = document.file();
    file.check_syntax()?;
    let Some(path) = &document.path else {
        return Program::load(&Input::Text { name: file.name, text: file.text }, false).map(Some);
    };
    if project::library_folder().is_some_and(|folder| path.starts_with(folder)) {
        return Ok(None);
    }
    let unsaved: Unsaved = documents.open.values().filter_map(|it| Some((it.path.clone()?, it.text.clone()))).collect();
    let load_from = |main: &Path| Program::load(&Input::Edited { path: main.into(), unsaved: unsaved.clone() }, false);
    let main = Neighbours::of(path, documents).program_of(path);
    match load_from(&main) {
        // The mistake may be in a file that this one does not need.
        Err(_) if main != *path && directives(&file.text).is_empty() => Ok(None),
        Err(_) if main != *path => load_from(path).map(Some),
        outcome => outcome.map(Some),
    }
}

fn main_file(program: &Program) -> Option<&Path> {
    program.files.last()?.path.as_deref()
}

fn files_of(program: &Program) -> Vec<PathBuf> {
    toolchain::sources_of(program).into_iter().filter(|path| path.to_str().is_some()).collect()
}

fn send(
    uri: &str,
    files: Option<Vec<PathBuf>>,
    diagnostics: &[Diagnostic],
    is_final: bool,
    documents: &Documents,
) -> Result<(), Diagnostic> {
    let mut findings = Vec::new();
    for diagnostic in diagnostics {
        let located = diagnostic.location().and_then(|location| locate(&location, uri, documents));
        let (home, range) = located.unwrap_or((uri.into(), Range::default()));
        // An error in another file stops the check of this one, which its reader must know.
        if let Some(location) = diagnostic.location().filter(|_| home != uri && diagnostic.severity == Severity::Error)
        {
            let message = format!("in {}:{}: {}", location.file, location.start.line, diagnostic.message);
            findings.push((uri.into(), convert(&Diagnostic::error(message), Range::default())));
        }
        findings.push((home, convert(diagnostic, range)));
    }
    findings.sort_by_key(|(_, finding)| finding.range.start);
    let report = serde_json::to_string(&Report { uri: uri.into(), files, findings, is_final });
    Output::Standard.write((report.map_err(|error| Diagnostic::error(error.to_string()))? + "\n").as_bytes())
}

/// The URI and the range of a place that was found while checking the document at `checked`.
fn locate(location: &Location, checked: &str, documents: &Documents) -> Option<(String, Range)> {
    let (own, path) = (documents.open.get(checked)?, identity(Path::new(location.file)));
    let is_own = own.path.as_ref().map_or(location.file == Document::UNTITLED, |own| *own == path);
    let uri = if is_own { checked.into() } else { documents.uri_of(&path) };
    let span = location.start..location.end;
    let range = match documents.open.get(&uri) {
        Some(document) => Lines::new(&document.text).range(&span),
        None => Lines::new(&project::read(documents, &path).map_or(String::new(), |file| file.text)).range(&span),
    };
    Some((uri, range))
}

fn convert(diagnostic: &Diagnostic, range: Range) -> lsp_types::Diagnostic {
    let note = diagnostic.note().map(|(note, Location { file, start, .. })| {
        let name = Path::new(file).file_name().unwrap_or_default().display();
        format!("note: {note}: {name}:{}:{}", start.line, start.column)
    });
    let help = diagnostic.help.as_ref().map(|help| format!("help: {help}"));
    let lines: Vec<String> = [Some(diagnostic.message.clone()), help, note].into_iter().flatten().collect();
    let severity = match diagnostic.severity {
        Severity::Error => DiagnosticSeverity::ERROR,
        Severity::Warning => DiagnosticSeverity::WARNING,
        Severity::Remark => DiagnosticSeverity::INFORMATION,
    };
    lsp_types::Diagnostic::new(range, Some(severity), None, Some("muc".into()), lines.join("\n"), None, None)
}
