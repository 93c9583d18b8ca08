//! From the compiler's object and the runtime to an executable: by muc's own linker, unless there is C to link.

use std::path::{Path, PathBuf};
use std::{fs, io};

use muc_compiler::source::Diagnostic;
use muc_compiler::{Compilation, Emit, Options, Target};

use super::linker::{self, Extras, LinkError};

/// For each triple that `build.rs` could build it for, the runtime as an object.
const RUNTIMES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/runtimes.rs"));

pub const UNDEFINED_HELP: &str = "--link adds an object that defines a symbol, and --libc adds the C library";

const RUNTIME_HELP: &str = "--runtime takes the file that `muc runtime` of this version writes for that target";

#[derive(Default)]
pub struct Linker {
    /// A C compiler to link with.
    pub program: Option<PathBuf>,
    /// In place of the embedded one.
    pub runtime: Option<PathBuf>,
    pub objects: Vec<PathBuf>,
    pub strips: bool,
}

impl Linker {
    /// The bytes of the executable.
    pub fn link(&self, compilation: &Compilation, options: &Options) -> Result<Vec<u8>, Diagnostic> {
        let runtime = match &self.runtime {
            Some(path) => &read_runtime(path, options.target)?,
            None => embedded_runtime(options.target)?,
        };
        let object = compilation.emit(Emit::Object)?;
        if self.program.is_some() || !self.objects.is_empty() || options.links_libc {
            return self.link_with_c(&object, runtime, options);
        }
        let extras = match (self.strips, options.has_line_tables) {
            (true, _) => Extras::Nothing,
            (false, false) => Extras::Symbols,
            (false, true) => Extras::Debugging,
        };
        linker::link(&object, runtime, options.target, extras).map_err(|error| self.explain(error, options))
    }

    fn explain(&self, error: LinkError, options: &Options) -> Diagnostic {
        let cause = match error {
            LinkError::Undefined(symbol) if options.foreign.iter().any(|added| added.symbol == symbol) => {
                return Diagnostic::error(format!("the C function `{symbol}` is undefined")).with_help(UNDEFINED_HELP);
            }
            LinkError::TooLarge if self.runtime.is_none() => {
                return Diagnostic::error("the program is too large to link")
                    .with_help("code and data must fit in 2,039 MiB, and on AArch64 the code in 128 MiB");
            }
            LinkError::TooLarge => "an address is out of reach".into(),
            LinkError::Undefined(symbol) => format!("`{symbol}` is undefined"),
            LinkError::Unsupported(what) => format!("it has {what}"),
        };
        match &self.runtime {
            Some(path) => {
                Diagnostic::error(format!("cannot link with {}: {cause}", path.display())).with_help(RUNTIME_HELP)
            }
            None => Diagnostic::error(format!("cannot link the program: {cause}"))
                .with_help("this is a bug in muc, not in your program; `--linker cc` may avoid it"),
        }
    }
}

pub fn embedded_runtime(target: Target) -> Result<&'static [u8], Diagnostic> {
    let triple = target.triple();
    RUNTIMES.iter().find(|(known, _)| *known == triple).map(|(_, object)| *object).ok_or_else(|| {
        Diagnostic::error(format!("this muc was built without the runtime for {triple}")).with_help(format!(
            "run `rustup target add {triple}` and install muc again,\n\
             or give --runtime the file that `muc runtime` writes on a machine of that kind;\n\
             `--emit obj` needs no runtime"
        ))
    })
}

fn read_runtime(path: &Path, target: Target) -> Result<Vec<u8>, Diagnostic> {
    let object = fs::read(path).map_err(|error| unreadable(path, error))?;
    if linker::is_object_for(&object, target) {
        return Ok(object);
    }
    Err(Diagnostic::error(format!("{} is not an object for {}", path.display(), target.triple()))
        .with_help(RUNTIME_HELP))
}

pub fn unreadable(path: &Path, error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot read {}: {error}", path.display()))
}
