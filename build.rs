//! Builds the runtime that is linked into executables, for each target that the toolchain can, and embeds it in `muc`.
//!
//! It is optimised whatever the profile, since it is part of what users ship.

use std::env;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Each target, and the variable that may name a separate toolchain for it as `RUSTC [FLAGS…]`.
const TARGETS: [(&str, &str); 2] =
    [("x86_64-unknown-linux-gnu", "MUC_RUSTC_X86_64"), ("aarch64-unknown-linux-gnu", "MUC_RUSTC_AARCH64")];

fn main() {
    let source = variable("DEP_MUC_RUNTIME_SOURCE");
    let output = PathBuf::from(variable("OUT_DIR"));
    println!("cargo::rerun-if-changed={source}");
    let mut table = String::from("&[");
    for (target, toolchain_variable) in TARGETS {
        println!("cargo::rerun-if-env-changed={toolchain_variable}");
        let toolchain: Vec<String> = match env::var(toolchain_variable) {
            Ok(words) => words.split_whitespace().map(String::from).collect(),
            Err(_) if target == variable("TARGET") || has_target(target) => vec![variable("RUSTC")],
            Err(_) => continue,
        };
        let object = output.join(format!("runtime-{target}.o"));
        build_runtime(&toolchain, target, &source, &object);
        write!(table, "({target:?}, include_bytes!({object:?})),").expect("writing to a string succeeds");
    }
    std::fs::write(output.join("runtimes.rs"), table + "]").expect("the output folder is writable");
}

fn has_target(target: &str) -> bool {
    let folder = Command::new(variable("RUSTC")).args(["--print", "target-libdir", "--target", target]).output();
    folder.is_ok_and(|folder| Path::new(String::from_utf8_lossy(&folder.stdout).trim()).is_dir())
}

fn build_runtime(toolchain: &[String], target: &str, source: &str, object: &Path) {
    let (program, flags) = toolchain.split_first().expect("the toolchain variable names a program");
    let status = Command::new(program)
        .args(flags)
        .args(["--edition=2024", "--crate-name=muc_runtime", "--crate-type=staticlib", "--cfg=standalone"])
        .args(["-Copt-level=s", "-Clto", "-Ccodegen-units=1", "-Cpanic=abort", "-Crelocation-model=static"])
        // The collector walks through the runtime's frames. The tables are for debuggers, and linked only with `-g`.
        .args(["-Cforce-frame-pointers=yes", "-Cforce-unwind-tables=yes", "-Cstrip=debuginfo"])
        .arg(format!("--remap-path-prefix={source}=runtime"))
        // Only when it links does rustc merge `core` into the object; the archive is not used.
        .arg(format!("--emit=obj={},link={}", object.display(), object.with_extension("a").display()))
        .args(["--target", target])
        .arg(Path::new(source).join("lib.rs"))
        .status();
    assert!(status.is_ok_and(|status| status.success()), "could not build the runtime for {target} with {program}");
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo sets {name}"))
}
