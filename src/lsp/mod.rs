//! The language server.
//!
//! One thread takes the messages in order, and analyses when none is waiting or a request needs it. So an answer is always
//! of the text that the client had when it asked. The server writes to no file of the project: a fix is the client's edit.

mod analysis;
mod answers;
mod inbox;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use url::Url;

use self::analysis::{Analysis, Checked, Workspace};
use self::answers::File;
use self::inbox::Inbox;
use self::text::{Encoding, Range, Text, View};
use crate::analysis::Archive;
use crate::error::{Context, Error, Failure, Result};
use crate::fixes::{Fix, Safety};
use crate::frontend::revise::{Buffers, Revised};
use crate::progress::Progress;
use crate::syntax::span::FileId;
use crate::workflow::Runner;

/// Whether the client asked for a shutdown before it went.
pub fn serve(folder: &Path, jobs: usize) -> Result<bool> {
    let (connection, threads) = Connection::stdio();
    let unheard = |error| {
        Error::new("no editor began a session")
            .detail(error)
            .hint("name `3c-port lsp` as a language server in your editor's settings")
    };
    let (id, client) = connection.initialize_start().map_err(unheard)?;
    let offered = client["capabilities"]["general"]["positionEncodings"].as_array().into_iter().flatten();
    let encoding = offered.into_iter().find_map(|name| read(name).ok()).unwrap_or(Encoding::Utf16);
    let capabilities = json!({
        "positionEncoding": encoding,
        "textDocumentSync": { "openClose": true, "change": 2, "save": true },
        "hoverProvider": true,
        "inlayHintProvider": true,
        "codeActionProvider": { "codeActionKinds": ["quickfix"] },
    });
    let inbox = Inbox::of(&connection);
    let about = json!({ "name": "3c-port", "version": env!("CARGO_PKG_VERSION") });
    inbox.send(Response::new_ok(id, json!({ "capabilities": capabilities, "serverInfo": about })));

    let root = [&client["workspaceFolders"][0]["uri"], &client["rootUri"]].into_iter().find_map(path_of);
    let confirm = |_: &[String]| Err(Error::internal("the language server was about to run a command of the project"));
    let mut server = Server {
        inbox: &inbox,
        runner: Runner { jobs, progress: &inbox, confirm: &confirm },
        root: root.unwrap_or_else(|| folder.to_owned()),
        encoding,
        refreshes_hints: client["capabilities"]["workspace"]["inlayHint"]["refreshSupport"] == true,
        buffers: Buffers::new(),
        documents: BTreeMap::new(),
        is_stale: false,
        workspace: None,
        revised: None,
        analysis: None,
        archive: Arc::default(),
        checked: Checked::default(),
        published: BTreeMap::new(),
        complaint: None,
        requests_sent: 0,
    };
    let was_shut_down = server.run();
    drop(server);
    drop(inbox);
    drop(connection);
    threads.join().context(|| "the editor sent what is no message of the protocol".to_owned())?;
    Ok(was_shut_down)
}

struct Document {
    uri: Value,
    version: Value,
}

struct Server<'s> {
    inbox: &'s Inbox<'s>,
    runner: Runner<'s>,
    root: PathBuf,
    encoding: Encoding,
    refreshes_hints: bool,
    buffers: Buffers,
    /// The same files.
    documents: BTreeMap<PathBuf, Document>,
    is_stale: bool,
    /// `None` when it may have changed.
    workspace: Option<Workspace<'s>>,
    revised: Option<Revised>,
    analysis: Option<Analysis>,
    archive: Arc<Archive>,
    checked: Checked,
    /// The address that each file's diagnostics were last sent to, with them.
    published: BTreeMap<PathBuf, (Value, Vec<Value>)>,
    /// The last failure that was shown, so that it is not shown at each key.
    complaint: Option<String>,
    requests_sent: i32,
}

impl Server<'_> {
    fn run(&mut self) -> bool {
        let mut is_shut_down = false;
        while let Some(message) = self.inbox.next() {
            match message {
                Message::Notification(own) if own.method == "exit" => break,
                Message::Notification(own) => self.take_in(&own),
                Message::Request(own) if own.method == "shutdown" => {
                    is_shut_down = true;
                    self.inbox.send(Response::new_ok(own.id, Value::Null));
                }
                Message::Request(own) => {
                    let closed = (ErrorCode::InvalidRequest, "the server is shut down".to_owned());
                    self.inbox.send(match if is_shut_down { Err(closed) } else { self.answer(&own) } {
                        Ok(result) => Response::new_ok(own.id, result),
                        Err((code, message)) => Response::new_err(own.id, code as i32, message),
                    });
                }
                Message::Response(_) => {}
            }
            if self.inbox.is_empty() && !is_shut_down {
                self.catch_up();
            }
        }
        is_shut_down
    }

    fn take_in(&mut self, Notification { method, params }: &Notification) {
        let document = &params["textDocument"];
        let known = Document { uri: document["uri"].clone(), version: document["version"].clone() };
        match (method.as_str(), path_of(&document["uri"])) {
            ("textDocument/didOpen", Some(path)) => {
                self.buffers.insert(path.clone(), document["text"].as_str().unwrap_or_default().into());
                self.documents.insert(path, known);
            }
            ("textDocument/didChange", Some(path)) => {
                let Some(buffer) = self.buffers.get_mut(&path) else { return };
                for change in params["contentChanges"].as_array().into_iter().flatten() {
                    let text = Text::new(buffer, self.encoding);
                    let span = |Range { start, end }| text.offset(start)..text.offset(end.max(start));
                    let span = read(&change["range"]).map_or(0..buffer.len(), span);
                    buffer.splice(span, change["text"].as_str().unwrap_or_default().bytes());
                }
                self.documents.insert(path, known);
                self.is_stale = true;
                return;
            }
            ("textDocument/didClose", Some(path)) => drop((self.buffers.remove(&path), self.documents.remove(&path))),
            // A commit or a new configuration may have come with it.
            ("textDocument/didSave" | "workspace/didChangeWatchedFiles", _) => self.analysis = None,
            _ => return,
        }
        (self.workspace, self.is_stale) = (None, true);
    }

    /// Still stale afterwards if a newer edit is waiting.
    fn catch_up(&mut self) {
        if !self.is_stale {
            return;
        }
        let complaint = match self.analyse() {
            Err(error) if error.failure == Failure::Interrupted => return,
            result => result.err().map(|error| in_full(&error)),
        };
        complaint.iter().filter(|&text| self.complaint.as_ref() != Some(text)).for_each(|text| self.inbox.warn(text));
        (self.complaint, self.is_stale) = (complaint, false);
        self.publish();
        if self.refreshes_hints {
            self.requests_sent += 1;
            self.inbox.send(Request::new(
                self.requests_sent.into(),
                "workspace/inlayHint/refresh".to_owned(),
                Value::Null,
            ));
        }
    }

    fn analyse(&mut self) -> Result<()> {
        let workspace = match &mut self.workspace {
            Some(known) => known,
            unknown => unknown.insert(Workspace::find(&self.root, &self.buffers, self.runner)?),
        };
        let revised = workspace.read(self.revised.as_ref().map(|earlier| &earlier.loaded), &self.buffers)?;
        let loaded = &self.revised.insert(revised).loaded;
        if self.analysis.as_ref().is_none_or(|known| !known.is_of(&loaded.program)) {
            self.analysis = Some(Analysis::of(workspace, loaded, &self.archive)?);
        }
        self.checked.update(workspace, &loaded.program, &self.buffers)?;
        if self.inbox.is_interrupted() { Err(Error::interrupted()) } else { Ok(()) }
    }

    fn file(&self, path: &Path) -> Option<File<'_>> {
        let Analysis { program, survey, .. } = self.analysis.as_ref()?;
        let source = program.sources.get(&FileId::of(path)).filter(|source| source.is_own)?;
        let view = View::new(&source.text, self.buffers.get(path).unwrap_or(&source.text), self.encoding);
        Some(File { name: source.path.to_string_lossy().into_owned(), view, survey })
    }

    fn uri_of(&self, path: &Path) -> Value {
        let made = || json!(Url::from_file_path(path).ok().map(String::from));
        self.documents.get(path).map_or_else(made, |document| document.uri.clone())
    }

    fn diagnostics(&self, path: &Path) -> Vec<Value> {
        let (mut all, buffer) = (Vec::new(), self.buffers.get(path));
        if let Some(text) = buffer.map(|buffer| Text::new(buffer, self.encoding)) {
            for (source, folder, error) in self.revised.iter().flat_map(|revised| &revised.failures) {
                let new = answers::parse_errors(path, &text, (source, folder, error));
                all.extend(Vec::from_iter(new.into_iter().filter(|found| !all.contains(found))));
            }
        }
        let id = FileId::of(path);
        let errors = self.checked.errors().filter(|found| found.file == id).map(|found| (found.line, &*found.message));
        all.extend(self.file(path).map(|file| file.diagnostics(errors, buffer.is_some())).unwrap_or_default());
        all
    }

    /// Those of each open file, and of any other where they have changed.
    fn publish(&mut self) {
        let mut paths: BTreeSet<PathBuf> = self.buffers.keys().chain(self.published.keys()).cloned().collect();
        if let Some((Workspace { base, .. }, Analysis { survey, .. })) =
            self.workspace.as_ref().zip(self.analysis.as_ref())
        {
            let causes = survey.report.causes.iter().map(|cause| &cause.file);
            paths.extend(causes.chain(survey.report.bugs.iter().map(|bug| &bug.file)).map(|file| base.join(file)));
        }
        for path in paths {
            let (all, document, last) = (self.diagnostics(&path), self.documents.get(&path), self.published.get(&path));
            if document.is_none() && last.map_or(all.is_empty(), |(_, sent)| *sent == all) {
                continue;
            }
            let uri = last.filter(|_| document.is_none()).map_or_else(|| self.uri_of(&path), |(uri, _)| uri.clone());
            let mut params = json!({ "uri": uri, "diagnostics": all });
            document.inspect(|document| params["version"] = document.version.clone());
            self.inbox.notify("textDocument/publishDiagnostics", params);
            self.published.insert(path, (uri, all));
        }
    }

    fn answer(&mut self, Request { id, method, params }: &Request) -> std::result::Result<Value, (ErrorCode, String)> {
        let kind =
            method.strip_prefix("textDocument/").filter(|kind| ["hover", "inlayHint", "codeAction"].contains(kind));
        let kind = kind.ok_or_else(|| (ErrorCode::MethodNotFound, format!("3c-port does not answer {method}")))?;
        let range = if kind == "hover" {
            read(&params["position"]).map(|at| Range { start: at, end: at })
        } else {
            read(&params["range"])
        };
        let range = range.map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
        if !self.inbox.is_cancelled(id) {
            self.catch_up();
        }
        let outdated = || (ErrorCode::ContentModified, "the text has changed since".to_owned());
        if self.inbox.is_cancelled(id) {
            return Err((ErrorCode::RequestCanceled, "it was cancelled".to_owned()));
        } else if self.is_stale {
            return Err(outdated());
        }
        let path = path_of(&params["textDocument"]["uri"]).unwrap_or_default();
        if kind == "codeAction" {
            let ids = self.file(&path).map(|file| file.causes_behind(range)).unwrap_or_default();
            if let Some((analysis, revised)) = self.analysis.as_mut().zip(self.revised.as_ref()) {
                analysis.measure(&ids, &revised.loaded, self.runner).map_err(|_| outdated())?;
            }
        }
        let Some((file, analysis)) = self.file(&path).zip(self.analysis.as_ref()) else { return Ok(Value::Null) };
        Ok(match kind {
            "hover" => json!(file.hover(range.start)),
            "inlayHint" => json!(file.hints(range, analysis.options.is_portable)),
            _ => file.fixes(range).into_iter().filter_map(|fix| self.action(fix)).collect(),
        })
    }

    /// `None` if a file that it changes is not as it was analysed.
    fn action(&self, fix: &Fix) -> Option<Value> {
        let (workspace, mut edits) = (self.workspace.as_ref()?, serde_json::Map::new());
        for change in workspace.changes(fix, &self.analysis.as_ref()?.program)? {
            let (path, old) = (workspace.base.join(&change.path), change.old?);
            self.buffers.get(&path).cloned().or_else(|| std::fs::read(&path).ok()).filter(|now| *now == old)?;
            let own = Text::new(&old, self.encoding).edits(&change.new)?.into_iter();
            let own = own.map(|(range, text)| json!({ "range": range, "newText": text }));
            edits.insert(self.uri_of(&path).as_str()?.to_owned(), own.collect());
        }
        Some(json!({
            "title": format!("{} ({})", fix.title, fix.safety.name()),
            "kind": "quickfix",
            "isPreferred": fix.safety == Safety::Proved,
            "edit": { "changes": edits },
        }))
    }
}

fn read<T: DeserializeOwned>(value: &Value) -> serde_json::Result<T> {
    T::deserialize(value)
}

/// Canonical, if the file is on disk.
fn path_of(uri: &Value) -> Option<PathBuf> {
    let path = Url::parse(uri.as_str()?).ok().filter(|url| url.scheme() == "file")?.to_file_path().ok()?;
    Some(path.canonicalize().unwrap_or(path))
}

fn in_full(Error { message, details, hints, .. }: &Error) -> String {
    [std::slice::from_ref(message), details, hints].concat().join("\n")
}
