//! `muc lsp`: the language server.
//!
//! One thread answers requests from the text alone, which is quick. Compiling can take any time, so `diagnostics` has a
//! process of its own do that (`checker`), and kills it at the next edit.

mod checker;
mod diagnostics;
mod documents;
mod names;
mod positions;
mod project;
mod queries;

use std::io::{self, ErrorKind};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::{
    CompletionOptions, HoverProviderCapability, InitializeResult, OneOf, Position, ServerCapabilities, ServerInfo,
    TextDocumentContentChangeEvent, TextDocumentSyncKind, TextDocumentSyncOptions,
};
use muc_compiler::source::{Diagnostic, directives};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{FAILURE_STATUS, terminal};
use crate::toolchain::{self, Output};
pub use checker::check;
use diagnostics::Diagnostics;
use documents::{Document, Documents};
use queries::Query;

enum Event {
    Client(Message),
    ClientLeft,
    /// From the checker with this number.
    Checked(u64, checker::Report),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    phase: Phase,
    documents: Documents,
    diagnostics: Diagnostics,
}

/// What this server reads of a message about a document. The URI stays the client's own text: `lsp_types::Uri` refuses
/// a `μ` that is not escaped, and a client may not know its document under another spelling.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DocumentParameters {
    text_document: DocumentItem,
    #[serde(default)]
    position: Position,
    #[serde(default)]
    content_changes: Vec<TextDocumentContentChangeEvent>,
}

#[derive(Deserialize)]
struct DocumentItem {
    uri: String,
    version: Option<i32>,
    #[serde(default)]
    text: String,
}

type Refusal = (ErrorCode, String);

pub fn serve() -> Result<u8, Diagnostic> {
    let (sender, events) = mpsc::channel();
    let diagnostics = Diagnostics::new(sender.clone());
    let mut server = Server { phase: Phase::Starting, documents: Documents::default(), diagnostics };
    std::thread::spawn(move || read_messages(&sender));
    loop {
        let deadline = server.diagnostics.deadline().filter(|_| server.phase == Phase::Serving);
        let wait = deadline.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
        match events.recv_timeout(wait) {
            Ok(Event::Client(Message::Request(request))) => send(server.respond(request).into())?,
            Ok(Event::Client(Message::Notification(Notification { method, .. }))) if method == "exit" => break,
            Ok(Event::Client(Message::Notification(notification))) => server.take_notice(notification),
            Ok(Event::Checked(checker, report)) => server.diagnostics.receive(checker, report),
            Ok(Event::Client(Message::Response(_))) | Err(RecvTimeoutError::Timeout) => {}
            Ok(Event::ClientLeft) | Err(RecvTimeoutError::Disconnected) => break,
        }
        if server.phase == Phase::Serving {
            server.diagnostics.advance(&server.documents).into_iter().try_for_each(|news| send(news.into()))?;
        }
    }
    Ok(if server.phase == Phase::ShutDown { 0 } else { FAILURE_STATUS })
}

/// `lsp_server::Connection` would end at the first message that it cannot read.
fn read_messages(events: &Sender<Event>) {
    let mut input = io::stdin().lock();
    loop {
        match Message::read(&mut input) {
            Ok(Some(message)) => _ = events.send(Event::Client(message)),
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                terminal::report(&Diagnostic::error(format!("skipped a message: {:.200}", error.to_string())));
            }
            Ok(None) | Err(_) => break,
        }
    }
    let _ = events.send(Event::ClientLeft);
}

fn send(message: Message) -> Result<(), Diagnostic> {
    let mut bytes = Vec::new();
    message.write(&mut bytes).map_err(|error| Diagnostic::error(error.to_string()))?;
    Output::Standard.write(&bytes)
}

impl Server {
    fn respond(&mut self, Request { id, method, params }: Request) -> Response {
        let outcome = toolchain::guarded(|| Ok(self.answer(&method, params)));
        match outcome.unwrap_or_else(|bug| Err((ErrorCode::InternalError, bug.message))) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        }
    }

    fn answer(&mut self, method: &str, parameters: Value) -> Result<Value, Refusal> {
        let answer: fn(&Query) -> Value = match (self.phase, method) {
            (Phase::Starting, "initialize") => return Ok(self.initialise(&parameters)),
            (Phase::Starting, _) => return Err((ErrorCode::ServerNotInitialized, "`initialize` comes first".into())),
            (Phase::ShutDown, _) | (_, "initialize") => {
                return Err((ErrorCode::InvalidRequest, format!("it is too late for `{method}`")));
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                return Ok(Value::Null);
            }
            (_, "textDocument/hover") => |query| json!(query.hover()),
            (_, "textDocument/definition") => |query| json!(query.definition()),
            (_, "textDocument/completion") => |query| json!(query.completions()),
            (_, "textDocument/documentSymbol") => |query| json!(query.symbols()),
            (_, "textDocument/formatting") => |query| json!(query.formatting()),
            _ => return Err((ErrorCode::MethodNotFound, format!("muc does not serve `{method}`"))),
        };
        let DocumentParameters { text_document, position, .. } =
            serde_json::from_value(parameters).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
        Ok(Query::new(&self.documents, &text_document.uri, position).as_ref().map_or(Value::Null, answer))
    }

    fn initialise(&mut self, parameters: &Value) -> Value {
        let folders = parameters["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let uris = folders.chain([&parameters["rootUri"]]).filter_map(Value::as_str);
        self.documents.workspaces = uris.filter_map(documents::path_of).collect();
        self.phase = Phase::Serving;
        let synchronisation = TextDocumentSyncOptions {
            open_close: Some(true),
            change: Some(TextDocumentSyncKind::INCREMENTAL),
            save: Some(true.into()),
            ..TextDocumentSyncOptions::default()
        };
        let capabilities = ServerCapabilities {
            text_document_sync: Some(synchronisation.into()),
            hover_provider: Some(HoverProviderCapability::Simple(true)),
            definition_provider: Some(OneOf::Left(true)),
            completion_provider: Some(CompletionOptions::default()),
            document_symbol_provider: Some(OneOf::Left(true)),
            document_formatting_provider: Some(OneOf::Left(true)),
            ..ServerCapabilities::default()
        };
        let server_info = Some(ServerInfo { name: "muc".into(), version: Some(env!("CARGO_PKG_VERSION").into()) });
        json!(InitializeResult { capabilities, server_info })
    }

    fn take_notice(&mut self, Notification { method, params }: Notification) {
        if method == "workspace/didChangeWatchedFiles" {
            return self.diagnostics.recheck_all(&self.documents);
        }
        let Ok(DocumentParameters { text_document, content_changes, .. }) = serde_json::from_value(params) else {
            return;
        };
        let DocumentItem { uri, version, text } = text_document;
        match &*method {
            "textDocument/didOpen" => _ = self.documents.open.insert(uri.clone(), Document::new(&uri, text, version)),
            "textDocument/didClose" => _ = self.documents.open.remove(&uri),
            "textDocument/didSave" => {}
            "textDocument/didChange" => return self.edit(&uri, version, content_changes),
            _ => return,
        }
        self.diagnostics.recheck_all(&self.documents);
        self.diagnostics.recheck_after_edit(&uri, &self.documents);
    }

    fn edit(&mut self, uri: &str, version: Option<i32>, changes: Vec<TextDocumentContentChangeEvent>) {
        let Some(document) = self.documents.open.get_mut(uri) else { return };
        let header = |text: &str| Vec::from_iter(directives(text).into_iter().map(|(directive, _)| directive));
        let before = header(&document.file().text);
        document.change(version, changes);
        // Files may have joined its program, or left it.
        if header(&document.file().text) != before {
            self.diagnostics.recheck_all(&self.documents);
        }
        self.diagnostics.recheck_after_edit(uri, &self.documents);
    }
}
