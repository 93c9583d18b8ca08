//! From files to one expression: decoding, `#use` and `#import`, and reading everything into one table of cells.

mod decode;
mod diagnostic;
mod files;
mod header;
mod indentation;
mod library;
mod units;

use std::path::PathBuf;

use muc_runtime::builtin::BUILTINS;
use muc_runtime::layout::STATIC_START;
use muc_runtime::machine::Boot;
use muc_runtime::names::Names;
use muc_runtime::places::{Place, PlacedCells, Places};
use muc_runtime::reader::{Builder, Lexer, Reader, SyntaxError, Token};
use muc_runtime::value::Value;

pub(crate) use decode::Encoding;
pub use decode::decode;
pub use diagnostic::{Diagnostic, Location, Severity};
pub use files::{File, MAX_SOURCE_BYTES, Unsaved, identity};
pub(crate) use header::read_header;
pub use header::{Directive, directives};
pub use library::{libraries, std_files};
pub use units::{Unit, UnitKind};

/// How deep lists may nest in source.
pub const MAX_NESTING: usize = 250_000;

#[derive(Clone, Debug)]
pub enum Input {
    File(PathBuf),
    /// A file of a program that is open in an editor.
    Edited {
        path: PathBuf,
        unsaved: Unsaved,
    },
    /// Text that has no file, and what to call it in messages. Its `#use` paths start from the current folder.
    Text {
        name: String,
        text: String,
    },
}

/// A program that has been read.
pub struct Program {
    /// In the order of their lines.
    pub files: Vec<File>,
    /// Each comes after those that it imports, so the last is the main script.
    pub units: Vec<Unit>,
    /// The static cells. A cell comes after those that it points to.
    pub cells: Vec<[Value; 2]>,
    /// One for each cell. The first cell is a dummy, whose place is the start of the main file.
    pub places: Vec<Place>,
    /// The cells before this one are `std` and its libraries.
    pub first_user_cell: usize,
    /// The cells from this one on only join the forms of a script together.
    pub first_glue_cell: usize,
    pub names: Names,
    /// What running the program evaluates, in the empty environment.
    pub expression: Value,
    /// For a script with `std`, the list of the top-level forms in its scope: it is quoted, but it is code.
    pub forms: Value,
    /// For each unit of such a script, the same list.
    pub unit_forms: Vec<Value>,
    pub is_script: bool,
}

impl Program {
    pub fn load(input: &Input, is_strict: bool) -> Result<Program, Diagnostic> {
        Program::read(files::gather(input, is_strict, false)?, Entry::Run)
    }

    /// `std` alone. Its expression gives the function that runs units: see `std/modules.μ`.
    pub fn library() -> Result<Program, Diagnostic> {
        let input = Input::Text { name: String::new(), text: "#use std".into() };
        Program::read(files::gather(&input, false, true)?, Entry::Library)
    }

    /// What a machine needs to interpret this program. It takes the names and places.
    pub fn boot(&mut self) -> Boot<'_> {
        let (file_lines, file_names) = self.file_table();
        let first = self.first_user_cell as u32;
        let places = Places {
            table: std::mem::take(&mut self.places).into(),
            file_lines: file_lines.into(),
            file_names: file_names.into(),
            cells: PlacedCells { first, count: self.cells.len() as u32 - first, first_site: first },
            ..Places::default()
        };
        Boot { statics: &self.cells, names: std::mem::take(&mut self.names), places, ..Boot::default() }
    }

    /// The first lines and the names of the user's files, as the runtime wants them.
    pub fn file_table(&self) -> (Vec<u32>, Vec<u8>) {
        let files = || self.files.iter().filter(|file| !file.is_library);
        (files().map(|file| file.first_line).collect(), files().flat_map(|file| file.name.bytes().chain([0])).collect())
    }

    pub fn file_at(&self, place: Place) -> &File {
        &self.files[self.files.partition_point(|file| file.first_line <= place.line).saturating_sub(1)]
    }

    fn read(sources: files::Sources, entry: Entry) -> Result<Program, Diagnostic> {
        let files::Sources { files, std_count, units, is_script, is_strict } = sources;
        let vocabularies: Vec<Vocabulary> = files.iter().map(Vocabulary::of).collect();
        let reserved = vocabularies.iter().flat_map(|vocabulary| vocabulary.large_numbers.iter().copied()).collect();
        let start = Place { line: files.last().map_or(1, |main| main.first_line), column: 1 };
        let mut store = Store {
            cells: vec![[Value::NIL; 2]],
            places: vec![start],
            names: Names::new(reserved, vocabularies.last().is_some_and(|main| main.has_one_tilde)),
            has_one_tilde: false,
        };
        let mut forms: Vec<Vec<(Value, Place)>> = Vec::new();
        let mut read_files = |store: &mut Store, count: usize| -> Result<Vec<(Value, Place)>, Diagnostic> {
            let first = forms.len();
            for (file, vocabulary) in files.iter().zip(&vocabularies).take(count).skip(first) {
                store.has_one_tilde = vocabulary.has_one_tilde;
                forms.push(
                    read_file(file, store, is_script, is_strict).map_err(|error| Diagnostic::syntax(error, file))?,
                );
            }
            Ok(forms[first..].concat())
        };
        let has_units = entry == Entry::Library || units.len() > 1;
        let std_forms = read_files(&mut store, std_count)?;
        let runner = match entry {
            Entry::Library => "%run-units",
            Entry::Run if has_units => "%run-program",
            Entry::Run => "%run-script",
        };
        let runner = store.runner(&std_forms, runner);
        read_files(&mut store, files.partition_point(|file| file.is_library))?;
        let first_user_cell = store.cells.len();
        let own_forms = read_files(&mut store, files.len())?;
        let (first_glue_cell, mut unit_forms) = (store.cells.len(), Vec::new());
        let expression = match (runner, &own_forms[..]) {
            (Some(runner), _) if entry == Entry::Library => runner,
            (Some(runner), _) => {
                for unit in &units {
                    let forms: Vec<_> = unit.files.iter().flat_map(|&file| &forms[file]).copied().collect();
                    unit_forms.push(store.placed_list(&forms));
                }
                let work = if has_units { store.units(&units, &unit_forms, start) } else { unit_forms[0] };
                let work = store.list(&[Value::NIL, work], start);
                let run = store.list(&[runner, work, Value::NIL], start);
                store.discarding(&[run], start)
            }
            (None, [(only, _)]) if !is_script => *only,
            (None, _) => store.discarding(&own_forms.iter().map(|form| form.0).collect::<Vec<Value>>(), start),
        };
        Ok(Program {
            files,
            units,
            cells: store.cells,
            places: store.places,
            first_user_cell,
            first_glue_cell,
            names: store.names,
            expression,
            forms: unit_forms.last().copied().unwrap_or_default(),
            unit_forms,
            is_script,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Entry {
    Run,
    Library,
}

fn read_file(
    file: &File,
    store: &mut impl Builder,
    is_script: bool,
    is_strict: bool,
) -> Result<Vec<(Value, Place)>, SyntaxError> {
    let mut reader = Reader::new(&file.text, file.first_line);
    (reader.lexer.is_strict, reader.max_nesting) = (is_strict, MAX_NESTING);
    read_header(&mut reader.lexer)?;
    if is_script {
        return reader.all(store);
    }
    let start = reader.lexer.place();
    reader.only_expression(store).map(|expression| vec![(expression, start)])
}

/// What must be known about a file before its names get numbers.
struct Vocabulary {
    large_numbers: Vec<u32>,
    /// Whether it spells builtins with one tilde, and none with two.
    has_one_tilde: bool,
}

impl Vocabulary {
    fn of(file: &File) -> Vocabulary {
        let (mut lexer, mut large_numbers, mut tildes) = (Lexer::new(&file.text, 1), Vec::new(), [false; 2]);
        // An error ends the scan; the reader reports it later.
        while let Ok((token, _)) = lexer.token() {
            match token {
                Token::End => break,
                Token::Number(number) if number >= 1 << 29 => large_numbers.push(number),
                Token::Name(name) if name.starts_with('~') => {
                    for (skipped, seen) in tildes.iter_mut().enumerate() {
                        *seen |= BUILTINS.iter().any(|(_, spelling)| spelling[skipped..] == *name);
                    }
                }
                _ => {}
            }
        }
        Vocabulary { large_numbers, has_one_tilde: tildes == [false, true] }
    }
}

/// For reading that only looks for errors.
pub struct Discard;

impl Builder for Discard {
    fn name(&mut self, _: &str) -> Option<Value> {
        Some(Value::NIL)
    }

    fn cons(&mut self, _: Value, _: Value, _: Place) -> Value {
        Value::NIL
    }
}

struct Store {
    cells: Vec<[Value; 2]>,
    places: Vec<Place>,
    names: Names,
    has_one_tilde: bool,
}

impl Store {
    fn list(&mut self, items: &[Value], place: Place) -> Value {
        items.iter().rev().fold(Value::NIL, |tail, &item| self.cons(item, tail, place))
    }

    fn placed_list(&mut self, forms: &[(Value, Place)]) -> Value {
        forms.iter().rev().fold(Value::NIL, |tail, &(form, place)| self.cons(form, tail, place))
    }

    /// Code that loads `std`, whose first form is its loader, and gives the function with this name.
    fn runner(&mut self, std_forms: &[(Value, Place)], name: &str) -> Option<Value> {
        let (&(boot, place), definitions) = std_forms.split_first()?;
        let last = (self.names.find(name.as_bytes())?, place);
        let forms = self.placed_list(&[definitions, &[last]].concat());
        let forms = self.list(&[Value::NIL, forms], place);
        Some(self.list(&[boot, forms], place))
    }

    /// The list that `std/modules.μ` takes. A unit's key is its position.
    fn units(&mut self, units: &[Unit], forms: &[Value], place: Place) -> Value {
        let mut described = Vec::new();
        for (key, (unit, &forms)) in (0..).zip(units.iter().zip(forms)) {
            let mut imports = Vec::new();
            for (key, prefix) in &unit.imports {
                let numbers = [*key as u32].into_iter().chain(prefix.bytes().map(u32::from));
                imports.push(self.list(&numbers.map(Value::atom).collect::<Vec<Value>>(), place));
            }
            let kind = self.names.find(unit.kind.name().as_bytes()).unwrap_or_default();
            let imports = self.list(&imports, place);
            described.push(self.list(&[kind, Value::atom(key), imports, forms], place));
        }
        self.list(&described, place)
    }

    /// `((() (~~true () ())) expressions…)`: evaluates them in order and gives `()`. Any name would do as the pattern.
    fn discarding(&mut self, expressions: &[Value], place: Place) -> Value {
        let function = self.list(&[self.names.of_builtin(BUILTINS[0].0), Value::NIL, Value::NIL], place);
        let (receiver, operands) = (self.list(&[Value::NIL, function], place), self.list(expressions, place));
        self.cons(receiver, operands, place)
    }
}

impl Builder for Store {
    fn name(&mut self, text: &str) -> Option<Value> {
        match BUILTINS.iter().find(|(_, spelling)| self.has_one_tilde && spelling[1..] == *text) {
            Some((builtin, _)) => Some(self.names.of_builtin(*builtin)),
            None => self.names.intern(text.as_bytes()),
        }
    }

    fn cons(&mut self, head: Value, tail: Value, place: Place) -> Value {
        self.cells.push([head, tail]);
        self.places.push(place);
        Value::cell(STATIC_START + self.cells.len() - 1)
    }
}
