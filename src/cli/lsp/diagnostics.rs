//! When to check which documents, and what to tell the editor of the results.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use lsp_server::Notification;
use lsp_types::Diagnostic;
use serde_json::json;

use super::Event;
use super::checker::Report;
use super::documents::Documents;
use crate::cli::{OWN_EXECUTABLE, terminal};
use crate::signals;

/// A check starts when there has been no edit for this long.
const PAUSE: Duration = Duration::from_millis(40);

/// The linter's report waits this long for the whole one, so that the warnings which only that has do not flicker.
const PATIENCE: Duration = Duration::from_millis(250);

pub struct Diagnostics {
    events: Sender<Event>,
    /// The documents that have no final report on their present text, the latest to be edited first.
    stale: Vec<String>,
    start_at: Option<Instant>,
    checker: Option<Checker>,
    /// The number of the checker whose reports still count.
    generation: u64,
    /// Reports that have come and are not shown yet, each with when it is due.
    waiting: BTreeMap<String, (Instant, Report)>,
    /// The latest report that was shown, for each open document.
    reports: BTreeMap<String, Report>,
    /// What the editor shows for each file that has something.
    published: BTreeMap<String, Vec<Diagnostic>>,
    /// The documents whose editor expects to hear of them, even if nothing has changed.
    edited: BTreeSet<String>,
}

struct Checker(Child);

impl Drop for Checker {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = (self.0.kill(), self.0.wait());
    }
}

impl Diagnostics {
    pub fn new(events: Sender<Event>) -> Diagnostics {
        Diagnostics {
            events,
            stale: Vec::new(),
            start_at: None,
            checker: None,
            generation: 0,
            waiting: BTreeMap::new(),
            reports: BTreeMap::new(),
            published: BTreeMap::new(),
            edited: BTreeSet::new(),
        }
    }

    pub fn recheck_all(&mut self, documents: &Documents) {
        self.recheck(documents.open.keys().cloned().collect());
    }

    /// Checks a document again, and then the others whose programs have it.
    pub fn recheck_after_edit(&mut self, uri: &str, documents: &Documents) {
        let path = documents.open.get(uri).and_then(|document| document.path.as_ref());
        let is_affected =
            |report: &&Report| report.files.as_ref().is_none_or(|files| path.is_some_and(|path| files.contains(path)));
        self.recheck(self.reports.values().filter(is_affected).map(|report| report.uri.clone()).collect());
        self.stale.retain(|other| other != uri);
        self.stale.insert(0, uri.into());
        self.edited.insert(uri.into());
    }

    pub fn receive(&mut self, generation: u64, report: Report) {
        if generation == self.generation {
            self.stale.retain(|uri| !(report.is_final && *uri == report.uri));
            let due = Instant::now() + if report.is_final { Duration::ZERO } else { PATIENCE };
            self.waiting.insert(report.uri.clone(), (due, report));
        }
    }

    /// When `advance` has something to do.
    pub fn deadline(&self) -> Option<Instant> {
        self.waiting.values().map(|(due, _)| *due).chain(self.start_at).min()
    }

    /// Does what is due, and gives the notifications to send.
    pub fn advance(&mut self, documents: &Documents) -> Vec<Notification> {
        let now = Instant::now();
        self.stale.retain(|uri| documents.open.contains_key(uri));
        if self.start_at.take_if(|due| *due <= now).is_some() && !self.stale.is_empty() {
            let complain = |error: &io::Error| terminal::say(&format!("error: cannot start a check: {error}\n"));
            self.checker = self.start_checker(documents).inspect_err(complain).ok();
        }
        let mut answered: BTreeSet<String> =
            self.edited.extract_if(.., |uri| !documents.open.contains_key(uri)).collect();
        let mut has_news = !answered.is_empty();
        for (uri, (_, report)) in self.waiting.extract_if(.., |_, (due, _)| *due <= now) {
            answered.extend(self.edited.take(&uri));
            self.reports.insert(uri, report);
            has_news = true;
        }
        self.reports.retain(|uri, _| documents.open.contains_key(uri));
        if has_news { self.publish(&answered, documents) } else { Vec::new() }
    }

    fn recheck(&mut self, mut uris: Vec<String>) {
        uris.retain(|uri| !self.stale.contains(uri));
        self.stale.extend(uris);
        (self.checker, self.generation) = (None, self.generation + 1);
        self.waiting.clear();
        self.start_at = Some(Instant::now() + PAUSE);
    }

    fn start_checker(&self, documents: &Documents) -> io::Result<Checker> {
        let job = serde_json::to_vec(&(documents, &self.stale))?;
        let ((input, mut feeder), (reports, output)) = (io::pipe()?, io::pipe()?);
        let mut command = Command::new(OWN_EXECUTABLE);
        command.args(["lsp", "--checker"]).stdin(input).stdout(output);
        let checker = Checker(signals::end_with_this_thread(&mut command).spawn()?);
        let (events, generation) = (self.events.clone(), self.generation);
        std::thread::Builder::new().spawn(move || {
            // These fail only if the checker was killed, or the server is ending.
            let _ = feeder.write_all(&job);
            drop(feeder);
            let reports = BufReader::new(reports).lines().map_while(|line| serde_json::from_str(&line.ok()?).ok());
            reports.for_each(|report| _ = events.send(Event::Checked(generation, report)));
        })?;
        Ok(checker)
    }

    /// An open document shows its own report. Any other file shows what the reports of all of them say of it.
    fn publish(&mut self, answered: &BTreeSet<String>, documents: &Documents) -> Vec<Notification> {
        let mut wanted: BTreeMap<String, Vec<Diagnostic>> = BTreeMap::new();
        for Report { uri: owner, findings, .. } in self.reports.values() {
            for (uri, finding) in findings.iter().filter(|(uri, _)| uri == owner || !documents.open.contains_key(uri)) {
                let shown = wanted.entry(uri.clone()).or_default();
                shown.extend((!shown.contains(finding)).then(|| finding.clone()));
            }
        }
        // A document that waits for its first report keeps what it shows.
        let is_waiting = |uri: &String| documents.open.contains_key(uri) && !self.reports.contains_key(uri);
        wanted.extend(
            self.published.iter().filter(|(uri, _)| is_waiting(uri)).map(|(uri, old)| (uri.clone(), old.clone())),
        );
        let known = wanted.keys().chain(self.published.keys());
        let changed: BTreeSet<&String> =
            known.filter(|uri| wanted.get(*uri) != self.published.get(*uri)).chain(answered).collect();
        let notification = |uri: &String| {
            let mut parameters = json!({"uri": uri, "diagnostics": wanted.get(uri).map_or(&[][..], Vec::as_slice)});
            if let Some(version) = documents.open.get(uri).and_then(|document| document.version) {
                parameters["version"] = version.into();
            }
            Notification::new("textDocument/publishDiagnostics".into(), parameters)
        };
        let notifications = changed.into_iter().map(notification).collect();
        self.published = wanted;
        notifications
    }
}
