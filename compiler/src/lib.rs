//! The μ compiler. It is internal to `muc-lang` and has no stable interface.
//!
//! [`compile`] is the pipeline from a program that has been read to optimised IR, and [`Compilation::emit`] the rest.

#![doc(hidden)]
#![forbid(unsafe_code)]

mod advice;
mod backend;
pub mod format;
mod ir;
pub mod lint;
pub mod manual;
pub mod navigation;
mod options;
mod passes;
pub mod source;
mod specialise;

use muc_runtime::layout::Service;
use muc_runtime::names::Names;
use muc_runtime::system::{Extension, Operands};

pub use options::{Emit, Foreign, Options, Target, check_operation_name};
pub use passes::stage_names;

use crate::ir::{Module, Op};
use crate::source::{Diagnostic, Program};
use crate::specialise::{Findings, Strategy, specialise};

pub struct Compilation {
    program: Program,
    options: Options,
    module: Module,
    findings: Findings,
    warnings: Vec<Diagnostic>,
    /// The IR after [`Options::shown_stage`].
    shown: Option<String>,
}

pub fn compile(mut program: Program, options: &Options) -> Result<Compilation, Diagnostic> {
    options.check()?;
    let extensions = declare_foreign(&mut program.names, &options.foreign)?;
    let mut shown = None;
    let mut attempt = |strategy: Strategy| -> Result<(Module, Findings), Diagnostic> {
        let (mut module, findings) = specialise(&program, program.names.clone(), &extensions, strategy);
        let outcome = passes::optimise(&mut module, |stage, module| {
            if options.shown_stage.as_deref() == Some(stage) {
                shown = Some(module.to_string());
            }
        });
        outcome
            .map_err(|problem| Diagnostic::error(format!("the optimiser failed, which is a bug in muc: {problem}")))?;
        Ok((module, findings))
    };
    let (mut module, mut findings) = attempt(if options.optimises { Strategy::Usual } else { Strategy::Nothing })?;
    // The second attempt compiles functions for calls that may never come, which says nothing about mistakes.
    let warnings = advice::warnings(&program, &findings);
    if options.optimises && expects_interpreter(&module, &findings) {
        drop((module, findings));
        (module, findings) = attempt(Strategy::ForInterpreter)?;
    }
    // Only the files are needed from here on, and a large literal has many cells.
    (program.cells, program.places) = Default::default();
    Ok(Compilation { program, options: options.clone(), module, findings, warnings, shown })
}

impl Compilation {
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The work of the specialiser's last attempt, which unlike its time is the same in every run.
    pub fn steps(&self) -> usize {
        self.findings.steps
    }

    pub fn remarks(&self) -> Vec<Diagnostic> {
        advice::remarks(&self.program, &self.module, &self.findings)
    }

    pub fn emit(&self, emit: Emit) -> Result<Vec<u8>, Diagnostic> {
        match emit {
            Emit::Ir => Ok(self.shown.clone().unwrap_or_else(|| self.module.to_string()).into_bytes()),
            _ => backend::emit(&self.module, &self.program, &self.options, emit).map_err(Diagnostic::error),
        }
    }
}

fn expects_interpreter(module: &Module, findings: &Findings) -> bool {
    module
        .operations()
        .any(|(op, _)| op == Op::Service(Service::Eval) || (op.is_call_of_other() && findings.has_escaping_macro))
}

fn declare_foreign(names: &mut Names, foreign: &[Foreign]) -> Result<Vec<Extension>, Diagnostic> {
    let declare = |added: &Foreign| {
        let refuse = || Diagnostic::error(format!("there are too many names to add the operation `{}`", added.name));
        let name = names.intern(added.name.as_bytes()).ok_or_else(refuse)?;
        Ok(Extension { name, operands: Operands::Atoms(added.arity) })
    };
    foreign.iter().map(declare).collect()
}
