//! The specialiser's findings, in words for the user.

use muc_runtime::hints;
use muc_runtime::layout::Service;
use muc_runtime::places::Place;
use muc_runtime::reader::{Lexer, Token};
use muc_runtime::system::{self, Operation};
use muc_runtime::value::Value;

use crate::ir::{Module, Op};
use crate::lint::{self, Linter};
use crate::source::{Diagnostic, Program, Severity};
use crate::specialise::{Findings, Limit, Mistake, Reason};

pub fn warnings(program: &Program, findings: &Findings) -> Vec<Diagnostic> {
    let warning = |(call, mistake): &(Place, Mistake)| {
        let (message, help, name) = describe(program, mistake);
        let place = name.and_then(|name| find_name(program, *call, name)).unwrap_or(*call);
        let diagnostic = Diagnostic::new(Severity::Warning, message).at(program.file_at(place), place);
        help.into_iter().fold(diagnostic, Diagnostic::with_help)
    };
    // The linter names the cause, where the specialiser may see only a consequence.
    let mut warnings = Linter::default().check_program(program);
    let is_new = |found: &Diagnostic| !warnings.iter().any(|known| known.is_on_line_of(found));
    warnings.extend(findings.mistakes.iter().map(warning).filter(is_new).collect::<Vec<Diagnostic>>());
    warnings.sort();
    warnings.dedup();
    warnings
}

/// One for each place where the optimised program may still call the interpreter. If there is any, each budget that
/// was exceeded has one too, since it may be the cause.
pub fn remarks(program: &Program, module: &Module, findings: &Findings) -> Vec<Diagnostic> {
    let (mut remarks, may_have_macro) = (Vec::new(), may_have_macro(module, findings));
    for function in module.functions.values() {
        for (op, args) in function.operations().filter(|(op, _)| {
            *op == Op::Service(Service::Eval)
                || (may_have_macro && op.is_call_of_other() && *op != Op::CallOther(Value::NIL))
        }) {
            // In a function of `std`, the site is passed in at run time.
            let noted = findings.reasons.get(&args[0].number().unwrap_or(0)).into_iter().flatten();
            let mut reasons = noted.filter(|&&reason| op.is_call_of_other() || reason != Reason::UnknownReceiver);
            let usual = if op.is_call_of_other() { Reason::UnknownReceiver } else { Reason::BuiltCode };
            let place = module.sites[args[0].number().unwrap_or(function.site) as usize].place;
            let message = explain(reasons.next().copied().unwrap_or(usual));
            remarks.push(Diagnostic::new(Severity::Remark, message).at(program.file_at(place), place));
        }
    }
    // A closure that could not be compiled is interpreted through the usual call, so its remark is where it is made.
    if module.operations().any(|(op, _)| may_apply_cells(op)) {
        let remark = |&(place, reason): &(Place, Reason)| {
            Diagnostic::new(Severity::Remark, explain(reason)).at(program.file_at(place), place)
        };
        remarks.extend(findings.uncompiled_closures.iter().map(remark));
    }
    if !remarks.is_empty() {
        let remark = |&(place, limit): &(Place, Limit)| {
            Diagnostic::new(Severity::Remark, explain_limit(limit)).at(program.file_at(place), place)
        };
        remarks.extend(findings.limits.iter().map(remark));
    }
    remarks.sort();
    remarks.dedup();
    remarks
}

/// Whether it may call a function that is not packed.
fn may_apply_cells(op: Op) -> bool {
    op.is_call_of_other() || matches!(op, Op::Service(Service::Apply | Service::ApplyList))
}

/// Whether a macro is in the program's data, or can be made by the interpreter or read from text.
fn may_have_macro(module: &Module, findings: &Findings) -> bool {
    let reads = |code: u32| system::definition(code as usize - 1).is_some_and(|it| it.operation == Operation::Read);
    let makes_code = |op: Op| op == Op::Service(Service::Eval) || matches!(op, Op::System(code) if reads(code));
    findings.has_escaping_macro || module.operations().any(|(op, _)| makes_code(op))
}

/// The message, the help, and the name to point at.
fn describe<'a>(program: &Program, mistake: &'a Mistake) -> (String, Option<String>, Option<&'a str>) {
    let suggest = |similar: &Option<String>| similar.as_ref().map(|similar| format!("did you mean `{similar}`?"));
    match mistake {
        Mistake::Called { name, similar } => {
            let help = help_for_unbound(name).or_else(|| suggest(similar));
            (format!("`{name}` is called, but it is not bound"), help, Some(name))
        }
        Mistake::UsedAsNumber { name, similar } => {
            (format!("`{name}` is used as a number, but it is not bound"), suggest(similar), Some(name))
        }
        Mistake::Literal { name } => {
            let (message, help) = describe_literal(name);
            (message, Some(help), Some(name))
        }
        Mistake::Semicolon { name } => (
            format!("`{name}` is a name, and does not start a comment"),
            Some("a comment starts with `#` and a space".into()),
            Some(name),
        ),
        Mistake::MustFault { message } => (format!("this call must fault: {message}"), None, None),
        Mistake::NotKnown { origin } => {
            let file = program.file_at(*origin);
            let help =
                format!("it becomes unknown at {}:{}:{}", file.name, origin.line - file.first_line + 1, origin.column);
            ("this value is not known until run time".into(), Some(help), None)
        }
    }
}

/// Whether a name would be a number or a quotation in another Lisp.
pub fn is_literal(spelling: &[u8]) -> bool {
    let digits = spelling.strip_prefix(b"-").unwrap_or(spelling);
    spelling.starts_with(b"'") || (!digits.is_empty() && digits.iter().all(u8::is_ascii_digit))
}

/// The message and the help.
pub fn describe_literal(name: &str) -> (String, String) {
    let kind = if name.starts_with('\'') { "a quotation" } else { "a number" };
    (format!("`{name}` is a name that is not bound, and not {kind}"), format!("did you mean `#{name}`?"))
}

/// The library that has the name, or else what μ has in place of Scheme's.
pub fn help_for_unbound(name: &str) -> Option<String> {
    let library = lint::library_with(name).map(|library| format!("add `#use {library}`"));
    library.or_else(|| hints::for_unbound(name).map(String::from))
}

/// The first of the names that are most like `wanted`, if any is close.
pub fn nearest<'a>(wanted: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |candidate: &str| match candidate.strip_prefix("~~") {
        Some(bare) if bare == wanted.trim_start_matches('~') => 1,
        _ => strsim::damerau_levenshtein(wanted, candidate),
    };
    let visible = candidates.filter(|name| !name.starts_with(' '));
    let (distance, nearest) = visible.map(|name| (distance(name), name)).min_by_key(|entry| entry.0)?;
    (distance <= wanted.chars().count().div_ceil(3) && distance < wanted.len()).then_some(nearest)
}

fn explain(reason: Reason) -> &'static str {
    match reason {
        Reason::Unoptimised => "the whole program is interpreted, because -O0 specialises nothing",
        Reason::BuiltCode => "this needs the interpreter, because the code is not known until run time",
        Reason::BuiltEnvironment => {
            "this needs the interpreter, because the environment's names are not known until run time"
        }
        Reason::ImproperCall => "this is left to the interpreter, because the call is not a proper list",
        Reason::Budget => "this needs the interpreter, because specialising it went beyond the compiler's budget",
        Reason::UnknownReceiver => {
            "the receiver is not known until run time: this needs the interpreter only if it is a macro"
        }
    }
}

fn explain_limit(limit: Limit) -> &'static str {
    match limit {
        Limit::Fuel => {
            "this known computation went beyond the compiler's budget, so its result is not known until run time"
        }
        Limit::Runaway => "unfolding this went beyond the compiler's budget without reaching new source",
        Limit::Variants => "the variants of a function that is used here went beyond the compiler's budget",
        Limit::Cases => "the cases for the environments or macros that may come here went beyond the compiler's budget",
        Limit::Steps => "the compiler's budget for the whole program was spent here",
    }
}

/// Atoms have no place of their own, so this looks for the name's first mention in the call that starts at `call`.
fn find_name(program: &Program, call: Place, name: &str) -> Option<Place> {
    let file = program.file_at(call);
    let line_start: usize =
        file.text.split_inclusive('\n').take((call.line - file.first_line) as usize).map(str::len).sum();
    let (offset, _) = file.text[line_start..].char_indices().nth(call.column as usize - 1)?;
    let (mut lexer, mut depth) = (Lexer::new(&file.text[line_start + offset..], call.line), 0);
    loop {
        match lexer.token().ok()? {
            (Token::Name(text), place) if text == name => {
                return Some(Place {
                    column: place.column + if place.line == call.line { call.column - 1 } else { 0 },
                    ..place
                });
            }
            (Token::Open, _) => depth += 1,
            (Token::Close, _) if depth > 1 => depth -= 1,
            (Token::Close | Token::End, _) => return None,
            _ => {}
        }
    }
}
