//! Warnings from the text of a script, whether it runs or not. This part of the compiler knows the names of `std`,
//! and has no bearing on the code that is made.
//!
//! The operands of a macro that it does not know need not be code, so it leaves those to the specialiser.

mod conditions;
mod library;
mod matches;
mod names;
mod operands;
pub(crate) mod scope;
pub(crate) mod syntax;
mod walk;

use muc_runtime::places::Place;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::source::{Diagnostic, File, Program, Severity, UnitKind};
pub(crate) use library::{defines_macro, library_with, std_scope};
use scope::{Binding, Meaning, Origin, Scope};
use syntax::{Form, Kind};

/// More would tell nothing more, and each may search all the names.
const MOST_WARNINGS: usize = 100;

/// It remembers the definitions that it has seen, so a REPL can give it one entry at a time.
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

impl Default for Linter {
    /// One that knows the names of `std`.
    fn default() -> Linter {
        Linter {
            scope: std_scope().clone(),
            defined: FxHashSet::default(),
            maybe_defined: FxHashSet::default(),
            stems: FxHashSet::default(),
            makes_names: false,
            searches: FxHashMap::default(),
            roles: FxHashMap::default(),
        }
    }
}

impl Linter {
    /// The main script's definitions join those that this has seen. A program without `std` gets no warning.
    pub fn check_program(&mut self, program: &Program) -> Vec<Diagnostic> {
        let has_std = program.files.iter().any(|file| file.is_library);
        let (mut warnings, mut finished) = (Vec::new(), Vec::<Linter>::new());
        for unit in program.units.iter().filter(|_| has_std) {
            let mut own = Linter::default();
            let linter = if unit.kind == UnitKind::Script { &mut *self } else { &mut own };
            unit.imports.iter().for_each(|(unit, prefix)| linter.import(&finished[*unit], prefix));
            let (libraries, files): (Vec<&File>, Vec<&File>) =
                unit.files.iter().map(|&file| &program.files[file]).partition(|file| file.is_library);
            for file in libraries {
                linter.defined.extend(library::learn(&mut linter.scope, &file.text));
            }
            warnings.extend(linter.check(&files));
            finished.push(own);
        }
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
            // With a part missing, a form could seem to have the wrong shape.
            forms.iter().filter(|form| form.is_whole()).for_each(|form| check.top_level(form));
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
