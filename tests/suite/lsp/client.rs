//! A small client, for what a real one would not send.

use std::io::{BufReader, Write};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use lsp_server::{Message, Notification, Request, ResponseError};
use serde_json::{Value, json};

use crate::folder::Folder;

/// Only so that a server that hangs fails its test.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Client {
    pub folder: Folder,
    server: Child,
    input: ChildStdin,
    messages: Receiver<Message>,
    /// Those that came while a response was awaited.
    notifications: Vec<Notification>,
}

impl Client {
    pub fn start(files: &[(&str, &str)]) -> Client {
        let folder = Folder::with(files);
        let mut command = folder.command("XDG_CACHE_HOME=$PWD/.cache exec muc lsp");
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("it starts");
        let (input, output) = server.stdin.take().zip(server.stdout.take()).expect("they are piped");
        let ((sender, messages), mut output) = (mpsc::channel(), BufReader::new(output));
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut output).ok()?).try_for_each(|it| sender.send(it))
        });
        let mut client = Client { folder, server, input, messages, notifications: Vec::new() };
        client.request("initialize", json!({"capabilities": {}, "rootUri": client.uri("")})).expect("it initialises");
        client
    }

    /// With the `μ` as it is, as a careless client would have it.
    pub fn uri(&self, name: &str) -> String {
        if name.contains(':') { name.into() } else { format!("file://{}", self.folder.path(name).display()) }
    }

    pub fn send_raw(&mut self, text: &str) {
        write!(self.input, "Content-Length: {}\r\n\r\n{text}", text.len()).expect("the server reads");
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        Message::from(Notification::new(method.into(), parameters)).write(&mut self.input).expect("the server reads");
    }

    pub fn request(&mut self, method: &str, parameters: Value) -> Result<Value, ResponseError> {
        Message::from(Request::new(1.into(), method.into(), parameters))
            .write(&mut self.input)
            .expect("the server reads");
        loop {
            match self.messages.recv_timeout(PATIENCE).expect("the server answers") {
                Message::Response(response) => return response.response_result,
                Message::Notification(notification) => self.notifications.push(notification),
                Message::Request(request) => panic!("{request:?}"),
            }
        }
    }

    pub fn open(&mut self, name: &str, text: &str) {
        self.notify(
            "textDocument/didOpen",
            json!({"textDocument": {"uri": self.uri(name), "version": 0, "text": text}}),
        );
    }

    pub fn change(&mut self, name: &str, change: Value) {
        let document = json!({"uri": self.uri(name), "version": 1});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": [change]}));
    }

    #[track_caller]
    pub fn ask(&mut self, what: &str, name: &str, [line, character]: [usize; 2]) -> Value {
        let parameters =
            json!({"textDocument": {"uri": self.uri(name)}, "position": {"line": line, "character": character}});
        self.request(&format!("textDocument/{what}"), parameters).expect("the request is served")
    }

    /// The next that are published for a file, each as `line:start-end message`.
    pub fn diagnostics(&mut self, name: &str) -> Vec<String> {
        let uri = self.uri(name);
        loop {
            let is_wanted =
                |it: &Notification| it.params["uri"].as_str().is_some_and(|it| it.replace("%CE%BC", "μ") == uri);
            if let Some(position) = self.notifications.iter().position(is_wanted) {
                let found = self.notifications.remove(position).params["diagnostics"].take();
                let describe =
                    |it: &Value| format!("{} {}", span(&it["range"]), it["message"].as_str().unwrap_or_default());
                return found.as_array().into_iter().flatten().map(describe).collect();
            }
            match self.messages.recv_timeout(PATIENCE).expect("diagnostics come") {
                Message::Notification(notification) => self.notifications.push(notification),
                other => panic!("{other:?}"),
            }
        }
    }

    /// Waits until the file's diagnostics start with these texts.
    pub fn await_diagnostics(&mut self, name: &str, starts: &[&str]) {
        loop {
            let found = self.diagnostics(name);
            if found.len() == starts.len() && found.iter().zip(starts).all(|(one, start)| one.starts_with(start)) {
                return;
            }
            println!("{name} has {found:?}, and not yet {starts:?}");
        }
    }

    /// Gives the exit status.
    pub fn exit(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().expect("it ends").code()
    }
}

pub fn span(range: &Value) -> String {
    format!("{}:{}-{}", range["start"]["line"], range["start"]["character"], range["end"]["character"])
}
