//! The texts that the editor has open, and their URIs.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use lsp_types::TextDocumentContentChangeEvent;
use muc_compiler::source::{File, identity};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};

use super::positions::Lines;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

#[derive(Default, Serialize, Deserialize)]
pub struct Documents {
    /// By URI.
    pub open: BTreeMap<String, Document>,
    /// The folders that the editor was opened on.
    pub workspaces: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct Document {
    /// `None` for a text that is no file, such as a new one without a name.
    pub path: Option<PathBuf>,
    pub text: String,
    pub version: Option<i32>,
}

impl Document {
    /// What messages call a text that is no file.
    pub const UNTITLED: &str = "untitled";

    pub fn new(uri: &str, text: String, version: Option<i32>) -> Document {
        Document { path: path_of(uri), text, version }
    }

    pub fn change(&mut self, version: Option<i32>, changes: Vec<TextDocumentContentChangeEvent>) {
        for TextDocumentContentChangeEvent { range, text, .. } in changes {
            let lines = Lines::new(&self.text);
            let [start, end] = range.map_or([0, self.text.len()], |it| [it.start, it.end].map(|it| lines.offset(it)));
            self.text.replace_range(start..end.max(start), &text);
        }
        self.version = version;
    }

    /// As the compiler reads it.
    pub fn file(&self) -> File {
        let name = self.path.as_ref().map_or(Document::UNTITLED.into(), |path| path.display().to_string());
        let file = File::decode(name, self.text.clone().into()).expect("a string is UTF-8");
        File { path: self.path.clone(), ..file }
    }
}

impl Documents {
    /// The URI and the document of an open file.
    pub fn at(&self, path: &Path) -> Option<(&String, &Document)> {
        self.open.iter().find(|(_, document)| document.path.as_deref() == Some(path))
    }

    pub fn uri_of(&self, path: &Path) -> String {
        let escaped = || format!("file://{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED));
        self.at(path).map_or_else(escaped, |(uri, _)| uri.clone())
    }
}

/// The [`identity`] of the file that a URI names. One that is not UTF-8 counts as none, since it could not be put in
/// JSON.
pub fn path_of(uri: &str) -> Option<PathBuf> {
    let rest = uri.strip_prefix("file:")?;
    let path = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    let path = PathBuf::from(OsString::from_vec(percent_decode_str(path).collect()));
    path.is_absolute().then(|| identity(&path)).filter(|path| path.to_str().is_some())
}
