//! The source of `std`, in the order in which it is loaded.

macro_rules! files {
    ($($topic:literal),*) => {
        [$((concat!("std/", $topic, ".μ"), include_str!(concat!("../../std/", $topic, ".μ")))),*]
    };
}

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
