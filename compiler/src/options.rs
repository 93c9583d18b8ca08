//! What a build is asked for, and every check of that.

use std::str::FromStr;

use muc_runtime::layout::MAX_FOREIGN_OPERANDS;
use muc_runtime::reader::{Lexer, Token};
use muc_runtime::system::OPERATIONS;
use rustc_hash::FxHashSet;

use crate::source::Diagnostic;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Target {
    X86_64,
    Aarch64,
}

impl Target {
    pub const ALL: [Target; 2] = [Target::X86_64, Target::Aarch64];

    /// The runtime refuses to build on any other host.
    pub fn host() -> Target {
        if cfg!(target_arch = "aarch64") { Target::Aarch64 } else { Target::X86_64 }
    }

    /// The vendor may be left out, as in `aarch64-linux-gnu`.
    pub fn parse(text: &str) -> Result<Target, Diagnostic> {
        let is_named = |target: &Target| text == target.triple() || text == target.triple().replace("-unknown", "");
        Target::ALL.into_iter().find(is_named).ok_or_else(|| {
            let supported = Target::ALL.map(Target::triple).join(" and ");
            Diagnostic::error(format!("unsupported target `{text}`: the supported ones are {supported}"))
        })
    }

    pub fn triple(self) -> &'static str {
        match self {
            Target::X86_64 => "x86_64-unknown-linux-gnu",
            Target::Aarch64 => "aarch64-unknown-linux-gnu",
        }
    }
}

/// A system operation that calls a C function of `arity` atoms.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Foreign {
    pub(crate) name: String,
    pub symbol: String,
    pub(crate) arity: usize,
}

impl FromStr for Foreign {
    type Err = String;

    fn from_str(text: &str) -> Result<Foreign, String> {
        let parts = text.rsplit_once('=').and_then(|(name, rest)| Some((name, rest.split_once('/')?)));
        let (name, (symbol, arity)) = parts.ok_or("expected NAME=SYMBOL/ARITY, such as c:gcd=gcd/2")?;
        check_operation_name(name)?;
        let is_identifier = symbol.starts_with(|first: char| !first.is_ascii_digit())
            && symbol.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
        if !is_identifier {
            return Err(format!("`{symbol}` is not the name of a C function"));
        }
        if ["main", "_start"].contains(&symbol) || symbol.starts_with("mu_") {
            return Err(format!("`{symbol}` belongs to the runtime, which has `main`, `_start` and all of `mu_…`"));
        }
        let arity = arity.parse().ok().filter(|&arity| arity <= MAX_FOREIGN_OPERANDS);
        let arity = arity.ok_or(format!("the arity must be a number from 0 to {MAX_FOREIGN_OPERANDS}"))?;
        Ok(Foreign { name: name.into(), symbol: symbol.into(), arity })
    }
}

/// Refuses a name that source could not write, or that the `~~sys` table has from the start.
pub fn check_operation_name(name: &str) -> Result<(), String> {
    if !matches!(Lexer::new(name, 1).token(), Ok((Token::Name(first), _)) if first == name) {
        return Err(format!("`{name}` is not a μ name"));
    }
    if OPERATIONS.iter().any(|operation| operation.name == name) {
        return Err(format!("`{name}` is a standard system operation"));
    }
    Ok(())
}

#[derive(Clone, Debug)]
pub struct Options {
    pub optimises: bool,
    pub target: Target,
    pub uses_native_cpu: bool,
    pub has_line_tables: bool,
    pub has_call_chains: bool,
    pub foreign: Vec<Foreign>,
    pub links_libc: bool,
    /// One of [`crate::stage_names`]. [`Emit::Ir`] then gives the IR as that stage left it.
    pub shown_stage: Option<String>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            optimises: true,
            target: Target::host(),
            uses_native_cpu: false,
            has_line_tables: false,
            has_call_chains: true,
            foreign: Vec::new(),
            links_libc: false,
            shown_stage: None,
        }
    }
}

impl Options {
    /// Refuses options that are each right alone, but not together.
    pub fn check(&self) -> Result<(), Diagnostic> {
        if self.uses_native_cpu && self.target != Target::host() {
            let triple = self.target.triple();
            return Err(Diagnostic::error(format!("`--cpu native` means this machine, which is not {triple}")));
        }
        let mut names = FxHashSet::default();
        match self.foreign.iter().find(|added| !names.insert(&added.name)) {
            Some(repeated) => Err(Diagnostic::error(format!("--sys adds `{}` twice", repeated.name))),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Emit {
    Ir,
    Clif,
    Asm,
    Object,
}
