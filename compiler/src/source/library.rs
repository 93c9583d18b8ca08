//! The source of `std` and of the libraries that `#use std/NAME` loads.

macro_rules! files {
    ($($topic:literal),*) => {
        [$((concat!("std/", $topic, ".μ"), include_str!(concat!("../../std/", $topic, ".μ")))),*]
    };
}

macro_rules! libraries {
    ($($name:literal),*) => {
        [$((concat!("std/", $name), include_str!(concat!("../../std/libraries/", $name, ".μ")))),*]
    };
}

/// In the order in which they are loaded.
pub const FILES: &[(&str, &str)] = &files![
    "boot",
    "kernel",
    "control",
    "recursion",
    "records",
    "definitions",
    "forms",
    "quasiquote",
    "match",
    "numbers",
    "lists",
    "strings",
    "maps",
    "vectors",
    "io",
    "script"
];

/// What follows them in a program that has libraries or modules.
pub const MODULE_FILES: &[(&str, &str)] = &files![
    "hygiene/aliases",
    "hygiene/origins",
    "hygiene/calls",
    "hygiene/uses",
    "hygiene/keywords",
    "hygiene/macros",
    "modules"
];

const LIBRARIES: &[(&str, &str)] = &libraries![
    "compile", "control", "csv", "float", "integer", "json", "list", "map", "options", "queue", "random", "regex",
    "set", "table", "test", "text", "word"
];

/// Each library's name, as it is written after `#use`, and its source.
pub fn libraries() -> impl Iterator<Item = (&'static str, &'static str)> {
    LIBRARIES.iter().copied()
}

/// The name and the source of each file of `std` that has public names.
pub fn std_files() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().copied()
}
