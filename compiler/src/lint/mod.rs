//! Warnings from the text of a script, whether it runs or not. This part of the compiler knows the names of `std`,
//! and has no bearing on the code that is made.
//!
//! The operands of a macro that it does not know need not be code, so it leaves those to the specialiser.

mod conditions;
mod matches;
mod names;
mod operands;
mod scope;
mod syntax;
mod walk;

use muc_runtime::places::Place;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::source::{Diagnostic, File, Program, Severity, UnitKind};
use scope::{Binding, Meaning, Origin, Scope};
use syntax::{Form, Kind};

/// More would tell nothing more, and each may search all the names.
const MOST_WARNINGS: usize = 100;

/// It remembers the definitions that it has seen, so a REPL can give it one entry at a time.
#[derive(Default)]
pub struct Linter {
    scope: Scope,
    /// The names that an importer gets.
    defined: FxHashSet<String>,
    /// A macro that is used at the top level may define these names.
    maybe_defined: FxHashSet<String>,
    /// If macros make names, those are likely to contain one of these.
    stems: FxHashSet<String>,
    makes_names: bool,
    /// The functions at the top level that end in a search, and its name.
    searches: FxHashMap<String, &'static str>,
    /// What each function of a library wants of its first operands, and of any more.
    roles: FxHashMap<String, (Vec<names::Role>, names::Role)>,
}

/// The walk through one file.
struct Check<'l> {
    linter: &'l mut Linter,
    file: &'l File,
    warnings: &'l mut Vec<Diagnostic>,
}

impl Linter {
    /// The main script's definitions join those that this has seen. A program without `std` gets no warning.
    pub fn check_program(&mut self, program: &Program) -> Vec<Diagnostic> {
        let in_units: FxHashSet<usize> = program.units.iter().flat_map(|unit| unit.files.iter().copied()).collect();
        let mut with_std = Linter::default();
        for (_, file) in program.files.iter().enumerate().filter(|(position, _)| !in_units.contains(position)) {
            with_std.learn_library(file);
        }
        if self.scope.get("define").is_none() {
            self.scope = with_std.scope.clone();
        }
        let (mut warnings, mut finished) = (Vec::new(), Vec::<Linter>::new());
        for unit in program.units.iter().filter(|_| with_std.scope.get("define").is_some()) {
            let mut own = Linter { scope: with_std.scope.clone(), ..Linter::default() };
            let linter = if unit.kind == UnitKind::Script { &mut *self } else { &mut own };
            unit.imports.iter().for_each(|(unit, prefix)| linter.import(&finished[*unit], prefix));
            let (libraries, files): (Vec<&File>, Vec<&File>) =
                unit.files.iter().map(|&file| &program.files[file]).partition(|file| file.is_library);
            libraries.into_iter().for_each(|file| linter.learn_library(file));
            warnings.extend(linter.check(&files));
            finished.push(own);
        }
        warnings.sort();
        warnings
    }

    /// Files that share this scope, in their order.
    pub fn check(&mut self, files: &[&File]) -> Vec<Diagnostic> {
        let parsed: Vec<(&File, Vec<Form>)> =
            files.iter().map(|&file| (file, syntax::parse(&file.text, file.first_line))).collect();
        let (mut warnings, mut homes) = (Vec::new(), FxHashMap::default());
        parsed.iter().for_each(|(file, forms)| self.learn_definitions(file, forms, &mut homes, &mut warnings));
        parsed.iter().flat_map(|(_, forms)| forms).for_each(|form| self.allow_for_macros(form));
        for (file, forms) in &parsed {
            let mut check = Check { linter: self, file, warnings: &mut warnings };
            forms.iter().for_each(|form| check.top_level(form));
        }
        warnings
    }

    fn import(&mut self, unit: &Linter, prefix: &str) {
        for name in unit.defined.iter().filter(|name| !name.starts_with('%')) {
            if let Some(Binding { meaning, origin }) = unit.scope.get(name) {
                self.scope.define(&format!("{prefix}{name}"), meaning, origin);
            }
        }
        self.maybe_defined.extend(unit.maybe_defined.iter().map(|name| format!("{prefix}{name}")));
        self.stems.extend(unit.stems.iter().cloned());
        self.makes_names |= unit.makes_names;
    }

    fn learn_library(&mut self, file: &File) {
        for form in &syntax::parse(&file.text, file.first_line) {
            for (name, meaning, _) in self.scope.definitions(form) {
                let maker = form.items().and_then(|items| items.get(2)?.operator());
                let is_macro = matches!(maker, Some("%expanding" | "%keyword" | "macro" | "vau")) || name == "quote";
                let meaning = if meaning == Meaning::Unknown && !is_macro { Meaning::Function(None) } else { meaning };
                if !name.starts_with('%') {
                    self.scope.define(&name, meaning, Origin::Library);
                    self.defined.insert(name);
                }
            }
        }
    }

    fn learn_definitions<'f>(
        &mut self,
        file: &'f File,
        forms: &[Form],
        homes: &mut FxHashMap<String, (&'f File, Place)>,
        warnings: &mut Vec<Diagnostic>,
    ) {
        for form in forms {
            for (name, meaning, Form { place, .. }) in self.scope.definitions(form) {
                self.scope.define(&name, meaning, Origin::TopLevel);
                self.defined.insert(name.clone());
                let last = form.items().and_then(|items| items.last()).filter(|_| form.operator() == Some("define"));
                let search = last.and_then(|last| conditions::search(self.scope.library_operator(last)?));
                match search.filter(|_| matches!(meaning, Meaning::Function(_))) {
                    Some(search) => self.searches.insert(name.clone(), search),
                    None => self.searches.remove(&name),
                };
                if let Some((other, earlier)) = homes.insert(name.clone(), (file, *place))
                    && !std::ptr::eq(other, file)
                    && warnings.len() < MOST_WARNINGS
                {
                    let message = format!("this `{name}` replaces the one in {}, for that file too", other.name);
                    let warning = Diagnostic::new(Severity::Warning, message).at(file, *place);
                    let help = "files share one scope, so rename one of the two";
                    warnings.push(warning.with_note("the one that it replaces", other, earlier).with_help(help));
                }
            }
        }
    }

    fn allow_for_macros(&mut self, form: &Form) {
        let operator = form.operator().and_then(|name| self.scope.get(name)).map(|binding| binding.meaning);
        match (operator, form.operator(), form.items()) {
            (Some(Meaning::Form), Some("begin"), Some(forms)) => forms.iter().for_each(|it| self.allow_for_macros(it)),
            (Some(Meaning::Unknown | Meaning::PlainMacro), ..) => {
                self.stems.extend(form.names().into_iter().skip(1).map(String::from));
                self.maybe_defined.extend(form.names().into_iter().map(String::from));
            }
            _ => form.walk(&mut |part| {
                self.makes_names |= part.is_name("string->symbol");
                if let Kind::Quote(code) | Kind::Template(code) = &part.kind {
                    self.allow_for_code(code);
                }
                true
            }),
        }
    }

    fn allow_for_code(&mut self, code: &Form) {
        code.walk(&mut |part| {
            self.makes_names |= part.is_name("define-record");
            self.maybe_defined.extend(self.scope.definitions(part).into_iter().map(|(name, ..)| name));
            true
        });
    }

    fn may_be_defined(&self, name: &str) -> bool {
        self.maybe_defined.contains(name) || self.makes_names && self.stems.iter().any(|stem| name.contains(stem))
    }
}

impl Check<'_> {
    fn warn(&mut self, place: Place, message: String, help: Option<String>) {
        if !self.is_full() {
            let warning = Diagnostic::new(Severity::Warning, message).at(self.file, place);
            self.warnings.push(help.into_iter().fold(warning, Diagnostic::with_help));
        }
    }

    fn is_full(&self) -> bool {
        self.warnings.len() >= MOST_WARNINGS
    }

    fn scope(&self) -> &Scope {
        &self.linter.scope
    }
}
