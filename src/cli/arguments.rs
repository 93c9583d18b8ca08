//! The grammar of the command line. Help, completions and the man page all come from here.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint, value_parser};
use muc_compiler::{Foreign, Options, Target};

const OVERVIEW: &str = "\
Examples:
  muc build fib.μ && ./fib      Compile, then run
  muc run wc.μ -- notes.txt     Compile and run in one step
  muc wc.μ notes.txt            The same, as `#!/usr/bin/env muc` does it
  muc run -e '(~~add #1 #2)'    Run one expression
  muc fmt . && muc test         Format and test a project

Variables that a running program reads:
  MU_MAX_HEAP, MU_MAX_STACK     Limits, such as 512M or 4G
  MU_CGROUP_ROOT                Where control groups are mounted
  MU_STATS=1                    Print counts of steps and memory at exit
  MU_GC_STRESS=1                Collect at every allocation

Exit status:
  0   Success, unless the program gives another status
  1   The source was refused, or a build or a test failed
  2   Wrong usage
  70  A fault, an uncaught raise, or heap or stack exhausted";

/// Compiles μ programs to standalone native executables
#[derive(Parser)]
#[command(name = "muc", version, after_help = OVERVIEW)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile a program to an executable
    #[command(after_help = "Examples:
  muc build fib.μ                     Write ./fib
  muc build fib.μ --emit ir -o -      Show what is left after specialising
  muc build fib.μ --target aarch64-unknown-linux-gnu
  muc build main.μ --sys c:gcd=gcd/2 --link gcd.o")]
    Build(Build),
    /// Compile and run a program, or interpret it
    #[command(after_help = "Examples:
  muc run wc.μ -- notes.txt
  muc run --interpret -e '(~~add #1 #2)'")]
    Run(Run),
    /// Report errors and warnings, and write nothing
    #[command(after_help = "Example:\n  muc check --remarks examples/*.μ")]
    Check(Check),
    /// Put source files into the one style
    #[command(after_help = "Examples:
  muc fmt .                           Format every μ file in this folder and below
  muc fmt --check src                 List the files that are not formatted
  muc fmt < messy.μ")]
    Fmt(Fmt),
    /// Run the tests in *.test.μ files
    #[command(after_help = "Examples:
  muc test                            Run those in this folder and below
  muc test lists.test.μ --interpret --filter reverse

A test file:
  #use std/test
  (test \"reverse\" (check-equal (reverse (list #1 #2)) (list #2 #1)))")]
    Test(Test),
    /// Serve an editor on standard input and output, by the Language Server Protocol
    #[cfg(feature = "lsp")]
    #[command(after_help = "Example, in Neovim:\n  :lua vim.lsp.start({ name = 'muc', cmd = { 'muc', 'lsp' } })")]
    Lsp {
        /// Changes nothing; some editors pass it
        #[arg(long)]
        stdio: bool,
        /// Be the process that checks programs for a server
        #[arg(long, hide = true)]
        checker: bool,
    },
    /// Evaluate forms as you type them, with std loaded
    #[command(after_help = "Example:\n  echo '(map (lambda (n) (* n n)) (list #1 #2 #3))' | muc repl")]
    Repl,
    /// Time a program compiled and interpreted
    #[command(after_help = "Example:\n  muc bench wc.μ --input notes.txt")]
    Bench(Bench),
    /// Write the runtime object, to link with `--emit obj` or to give to `--runtime`
    #[command(after_help = "Example:
  muc runtime -o runtime.o && muc build fib.μ --emit obj
  cc -nostdlib -static -no-pie fib.o runtime.o -o fib")]
    Runtime {
        /// Where to write it; `-` is standard output
        #[arg(short, long, value_name = "OUT", default_value = "runtime.o")]
        output: PathBuf,
        /// The kind of machine that it is for [default: this one]
        #[arg(long, value_name = "TRIPLE", value_parser = parse_target)]
        target: Option<Target>,
    },
    /// Print the completion script for a shell
    #[command(after_help = "Example:\n  muc completions bash > ~/.local/share/bash-completion/completions/muc")]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  muc man | man -l -")]
    Man,
}

#[derive(Args)]
pub struct Build {
    /// The program's main file
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Where to write the result; `-` is standard output [default: in this folder, named after FILE]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// What to write
    #[arg(long, value_name = "KIND", default_value = "exe")]
    pub emit: Product,
    /// With `--emit ir`, write the IR as this stage of the optimiser leaves it [default: the last]
    #[arg(long, value_name = "STAGE", value_parser = PossibleValuesParser::new(muc_compiler::stage_names()))]
    pub after: Option<String>,
    /// x86_64-unknown-linux-gnu or aarch64-unknown-linux-gnu [default: this machine]
    #[arg(long, value_name = "TRIPLE", value_parser = parse_target)]
    pub target: Option<Target>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub denials: Denials,
    #[command(flatten)]
    pub code: Code,
}

#[derive(Args)]
#[command(override_usage = "muc run [OPTIONS] <FILE | -e EXPR> [-- ARGS...]")]
pub struct Run {
    /// Interpret it, which starts at once
    #[arg(long, conflicts_with_all = ["Code", "remarks"])]
    pub interpret: bool,
    /// Run this text in place of a file
    #[arg(short = 'e', value_name = "EXPR", allow_hyphen_values = true)]
    pub expression: Option<String>,
    /// The program's main file
    #[arg(required_unless_present = "expression", value_hint = ValueHint::FilePath)]
    pub file: Option<OsString>,
    /// The program's arguments
    #[arg(value_name = "ARGS")]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub code: Code,
}

#[derive(Args, Clone, Copy)]
pub struct Denials {
    /// Fail, and write nothing, if there is a warning
    #[arg(long)]
    pub deny_warnings: bool,
    /// Fail, and write nothing, if the program may need the interpreter
    #[arg(long)]
    pub deny_interpreter: bool,
}

#[derive(Args)]
pub struct Check {
    /// The main file of each program
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub denials: Denials,
    /// Assume an operation that the build will add
    #[arg(long = "sys", value_name = "NAME=SYMBOL/ARITY")]
    pub foreign: Vec<Foreign>,
}

#[derive(Args)]
pub struct Fmt {
    /// Files, and folders to search; none or `-` formats standard input to standard output
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Change nothing, but list the files that would change and fail if there is one
    #[arg(long)]
    pub check: bool,
}

#[derive(Args)]
pub struct Test {
    /// Test files, and folders to search for *.test.μ
    #[arg(value_name = "PATH", default_value = ".")]
    pub paths: Vec<PathBuf>,
    /// Run only the tests whose names contain this text
    #[arg(short, long, value_name = "TEXT")]
    pub filter: Option<String>,
    /// Fail a test that takes longer than this
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    pub timeout: Duration,
    /// Interpret the tests, which starts at once
    #[arg(long, conflicts_with = "Code")]
    pub interpret: bool,
    #[command(flatten)]
    pub code: Code,
}

#[derive(Args)]
pub struct Bench {
    /// The program's main file
    pub file: PathBuf,
    /// The program's standard input [default: empty]
    #[arg(long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// How often to run it each way [default: up to 10 times, for about a second]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    pub runs: Option<u32>,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// The program's arguments
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct Reading {
    /// Accept only r0.3, without the reader extensions
    #[arg(long)]
    pub strict: bool,
    /// Show each place that still needs the interpreter, and why
    #[arg(long)]
    pub remarks: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Code and linking")]
pub struct Code {
    /// 0 specialises nothing; any other level optimises fully, which is the default
    #[arg(short = 'O', value_name = "LEVEL", value_parser = value_parser!(u8).range(0..=3))]
    pub level: Option<u8>,
    /// Which processor features the code may use [default: baseline]
    #[arg(long)]
    pub cpu: Option<Cpu>,
    /// Add line tables, for gdb and perf
    #[arg(short = 'g')]
    pub line_tables: bool,
    /// Leave symbols, line tables and the calls in messages out of the executable
    #[arg(long)]
    pub strip: bool,
    /// Add the system operation NAME, which calls the C function SYMBOL with ARITY atoms
    #[arg(long = "sys", value_name = "NAME=SYMBOL/ARITY")]
    pub foreign: Vec<Foreign>,
    /// Link an object file or a static library
    #[arg(long, value_name = "FILE")]
    pub link: Vec<PathBuf>,
    /// Link the C library and its maths library
    #[arg(long)]
    pub libc: bool,
    /// Link with this C compiler [default: none; with --link or --libc, cc or the target's gcc]
    #[arg(long, value_name = "PROGRAM", value_hint = ValueHint::CommandName)]
    pub linker: Option<PathBuf>,
    /// The runtime object to link, as `muc runtime` writes it [default: the embedded one]
    #[arg(long, value_name = "FILE")]
    pub runtime: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Product {
    Exe,
    Obj,
    Ir,
    Clif,
    Asm,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Cpu {
    Baseline,
    Native,
}

impl Arguments {
    pub fn read(words: Vec<OsString>) -> Result<Arguments, clap::Error> {
        let arguments = Arguments::try_parse_from(with_script_arguments_apart(words))?;
        let conflict = |message: String| Arguments::command().error(ErrorKind::ArgumentConflict, message);
        let options = match &arguments.command {
            Command::Build(Build { after: Some(_), emit, .. }) if *emit != Product::Ir => {
                return Err(conflict("`--after` shows the IR, so it needs `--emit ir`".into()));
            }
            Command::Build(Build { code, target, .. }) => code.options(*target),
            Command::Run(Run { code, .. }) | Command::Test(Test { code, .. }) => code.options(None),
            Command::Check(check) => check.options(),
            _ => Options::default(),
        };
        options.check().map_err(|error| conflict(error.message))?;
        Ok(arguments)
    }
}

impl Check {
    pub fn options(&self) -> Options {
        Options { foreign: self.foreign.clone(), ..Options::default() }
    }
}

impl Code {
    pub fn options(&self, target: Option<Target>) -> Options {
        Options {
            optimises: self.level != Some(0),
            target: target.unwrap_or_else(Target::host),
            uses_native_cpu: self.cpu == Some(Cpu::Native),
            has_line_tables: self.line_tables && !self.strip,
            has_call_chains: !self.strip,
            foreign: self.foreign.clone(),
            links_libc: self.libc,
            shown_stage: None,
        }
    }
}

/// A `#!` line runs `muc FILE ARGS` or `muc run FILE ARGS`, and there even `--help` is the script's own argument.
fn with_script_arguments_apart(mut words: Vec<OsString>) -> Vec<OsString> {
    let Some(first) = words.get(1) else { return words };
    if first == "run" {
        let mut ours = words.iter().skip(2).take_while(|word| *word != "--" && *word != "-e");
        let after = ours.position(|word| starts_with_shebang(Path::new(word))).map(|position| position + 3);
        if let Some(after) = after.filter(|&after| words.get(after).is_some_and(|next| next != "--")) {
            words.insert(after, "--".into());
        }
        return words;
    }
    let (path, bytes) = (Path::new(first), first.as_encoded_bytes());
    let is_ours = bytes.starts_with(b"-") || first == "help" || first.to_str().is_some_and(Command::has_subcommand);
    if !is_ours && (bytes.contains(&b'/') || bytes.contains(&b'.') || path.is_file()) {
        words.insert(1, "run".into());
        words.insert(3, "--".into());
    }
    words
}

fn starts_with_shebang(path: &Path) -> bool {
    let mut start = [0; 2];
    path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *b"#!"
}

fn parse_target(text: &str) -> Result<Target, String> {
    Target::parse(text)
        .map_err(|error| [Some(error.message), error.help].into_iter().flatten().collect::<Vec<_>>().join("; "))
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above 0".into())
}
