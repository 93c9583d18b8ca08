//! Tells the build script of `muc-lang` where this crate's source is, so that it can build it for executables.

fn main() {
    let folder = std::env::var("CARGO_MANIFEST_DIR").expect("Cargo sets the manifest folder");
    println!("cargo::metadata=source={folder}/src");
    println!("cargo::rerun-if-changed=build.rs");
}
