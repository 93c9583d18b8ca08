//! The tests of `muc` as users run it. They are one binary, so that they are linked once.

mod api;
mod cli;
mod compiler;
mod corpus;
mod docs;
mod elementary;
mod examples;
mod exhaustion;
mod folder;
mod foreign;
mod formats;
mod formatting;
mod hygiene;
mod lama;
mod library;
mod limits;
mod linker;
#[cfg(feature = "lsp")]
mod lsp;
mod messages;
mod modules;
mod numbers;
mod printing;
mod repl;
mod scheme;
mod stored;
mod streams;
mod support;
mod system;
mod testing;
mod text;
mod world;
