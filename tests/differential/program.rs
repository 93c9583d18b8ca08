//! Generated programs, and the source files that hold one or many of them.

use std::fs;
use std::path::Path;

use crate::tree::Tree;

/// In a batch, this byte plus a program's index runs the program. The programs' own input bytes are below it.
pub const FIRST_SELECTOR: u8 = 128;

/// What a batch prints before it runs a program.
pub const MARKER: &str = "next-case\n";

/// The names that a generated program may use without binding them. `a`, `b` and `c` are its first input bytes.
const PRELUDE: [(&str, &str); 14] = [
    ("a", "((~~sys #4))"),
    ("b", "((~~sys #4))"),
    ("c", "((~~sys #4))"),
    ("fn", "#'((%p %b) (#'~~cons %p (#'~~cons %b (#'~~cons (#'~~tail (#'~~tail (#'~~env))) ()))))"),
    ("mul", "(~~sys #1)"),
    ("div", "(~~sys #2)"),
    ("rem", "(~~sys #3)"),
    ("read", "(~~sys #4)"),
    ("write", "(~~sys #5)"),
    ("log", "(~~sys #7)"),
    ("quit", "(~~sys #14)"),
    ("collect", "(~~sys #23)"),
    ("spread", "(~~sys #25)"),
    ("memo", "(~~sys #26)"),
];

/// The same for the names that a script gets from `std`.
const WITHOUT_STD: [(&str, &str); 4] = [
    ("eval", "#'((code env) ((~~cons () (~~cons code (~~cons env ())))) ())"),
    ("list", "#'(items items ())"),
    ("raise", "(~~sys #21)"),
    ("catch", "(~~sys #22)"),
];

/// A script uses one of these libraries if one of its words has the second text in it.
const LIBRARIES: [(&str, &str); 6] = [
    ("float", "float"),
    ("integer", "integer"),
    ("table", "show-text"),
    ("text", "show-text"),
    ("word", "word32"),
    ("word", "word64"),
];

pub const MAIN_FILE: &str = "program.μ";

#[derive(Clone)]
pub struct Program {
    /// The list of its top-level forms. In a script, `(module NAME form…)` stands for a file of its own.
    pub forms: Tree,
    pub uses_std: bool,
    /// It is run once on each.
    pub inputs: Vec<Vec<u8>>,
}

impl Program {
    fn source(&self) -> String {
        if self.uses_std {
            return script(self.forms.items().iter().filter(|form| as_module(form).is_none()), &self.modules());
        }
        let prelude = PRELUDE.iter().chain(&WITHOUT_STD).filter(|(name, _)| self.forms.mentions(name));
        let (names, values): (Vec<&str>, Vec<&str>) = prelude.copied().unzip();
        let forms = self.forms.items().iter().map(Tree::to_string).collect::<Vec<_>>().join("\n");
        format!("(#'(({})\n{forms}\n()) {})\n", names.join(" "), values.join(" "))
    }

    fn modules(&self) -> Vec<Module<'_>> {
        self.forms.items().iter().filter_map(as_module).collect()
    }
}

/// A name and some forms.
type Module<'a> = (&'a str, &'a [Tree]);

fn as_module(form: &Tree) -> Option<Module<'_>> {
    match form.items() {
        [Tree::Word(keyword), Tree::Word(name), forms @ ..] if keyword == "module" => Some((name, forms)),
        _ => None,
    }
}

/// The text of a file, which starts with the libraries, modules and definitions that the forms need.
fn script<'a>(forms: impl Iterator<Item = &'a Tree>, modules: &[Module]) -> String {
    let forms = Tree::List(forms.cloned().collect());
    let mut lines = vec![String::from("#use std")];
    for (library, _) in LIBRARIES.iter().filter(|(_, sign)| forms.has_word(&|word| word.contains(sign))) {
        lines.push(format!("#use std/{library}"));
    }
    for (name, _) in modules.iter().filter(|(name, _)| forms.has_word(&|word| word.starts_with(&format!("{name}:")))) {
        lines.push(format!("#import \"{name}.μ\""));
    }
    for (name, value) in PRELUDE.iter().filter(|(name, _)| forms.mentions(name)) {
        lines.push(format!("(define {name} {value})"));
    }
    lines.extend(forms.items().iter().map(Tree::to_string));
    lines.join("\n") + "\n"
}

/// What one executable is built from.
#[derive(Clone)]
pub enum Subject {
    Alone(Program),
    /// Linking costs more than all the rest, so most programs share an executable. It runs them until one faults.
    Batch(Vec<Program>),
}

/// One run of one program.
#[derive(Clone)]
pub struct Case {
    pub program: usize,
    pub input: Vec<u8>,
}

impl Subject {
    pub fn programs(&self) -> &[Program] {
        match self {
            Subject::Alone(program) => std::slice::from_ref(program),
            Subject::Batch(programs) => programs,
        }
    }

    pub fn programs_mut(&mut self) -> &mut [Program] {
        match self {
            Subject::Alone(program) => std::slice::from_mut(program),
            Subject::Batch(programs) => programs,
        }
    }

    /// Writes its modules, and [`MAIN_FILE`] with `comment` on top.
    pub fn save(&self, folder: &Path, comment: &str) {
        let write = |name: &str, text: String| fs::write(folder.join(name), text).expect("the folder is writable");
        write(MAIN_FILE, format!("{comment}{}", self.source()));
        let modules = self.programs()[0].modules();
        for (index, (name, forms)) in modules.iter().enumerate() {
            write(&format!("{name}.μ"), script(forms.iter(), &modules[..index]));
        }
    }

    /// The text of [`MAIN_FILE`].
    pub fn source(&self) -> String {
        let Subject::Batch(programs) = self else { return self.programs()[0].source() };
        let choices: String = (FIRST_SELECTOR..)
            .zip(programs)
            .map(|(selector, program)| format!("((~~eq byte #{selector})\n{}", program.source()))
            .collect();
        let (ends, marker) = (")".repeat(programs.len()), MARKER.trim_end());
        // The flush shows how far a run got, even if it then dies.
        format!(
            "(#'((loop) (loop loop ((~~sys #4))) ())\n \
             #'((loop byte) ((~~eq byte #256) end (loop loop (#'((_ _ _ next) next ())\n  \
             ((~~lte #{FIRST_SELECTOR} byte) ((~~sys #7) {marker}) ()) ((~~sys #6))\n  \
             ((~~lte #{FIRST_SELECTOR} byte) ((~~sys #7)\n{choices}(){ends}) ()) ((~~sys #4))))) ()))\n"
        )
    }

    pub fn cases(&self) -> Vec<Case> {
        let mut cases = Vec::new();
        for (index, program) in self.programs().iter().enumerate() {
            let selector = matches!(self, Subject::Batch(_)).then_some(FIRST_SELECTOR + index as u8);
            let selected = |input: &Vec<u8>| selector.into_iter().chain(input.iter().copied()).collect();
            cases.extend(program.inputs.iter().map(|input| Case { program: index, input: selected(input) }));
        }
        cases
    }
}
