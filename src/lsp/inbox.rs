//! The client's messages, in order. Long work looks ahead in them to learn that nobody wants its result any more.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use lsp_server::{Connection, Message, Notification, RequestId};
use serde_json::{Value, json};

use crate::progress::Progress;

pub struct Inbox<'c> {
    connection: &'c Connection,
    waiting: Mutex<VecDeque<Message>>,
}

impl<'c> Inbox<'c> {
    pub fn of(connection: &'c Connection) -> Inbox<'c> {
        Inbox { connection, waiting: Mutex::default() }
    }

    fn waiting(&self) -> MutexGuard<'_, VecDeque<Message>> {
        let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        waiting.extend(self.connection.receiver.try_iter());
        waiting
    }

    pub fn is_empty(&self) -> bool {
        self.waiting().is_empty()
    }

    /// `None` once the client has gone.
    pub fn next(&self) -> Option<Message> {
        let first = self.waiting().pop_front();
        first.or_else(|| self.connection.receiver.recv().ok())
    }

    pub fn is_cancelled(&self, request: &RequestId) -> bool {
        self.waiting().iter().any(|message| {
            matches!(message, Message::Notification(own) if own.method == "$/cancelRequest" && own.params["id"] == json!(request))
        })
    }

    /// A client that has gone is noticed at the next read.
    pub fn send(&self, message: impl Into<Message>) {
        let _ = self.connection.sender.send(message.into());
    }

    pub fn notify(&self, method: &str, params: Value) {
        self.send(Notification::new(method.to_owned(), params));
    }
}

impl Progress for Inbox<'_> {
    fn begin(&self, _: &str, _: Option<usize>) {}

    fn advance(&self) {}

    fn end(&self) {}

    fn note(&self, text: &str) {
        self.notify("window/logMessage", json!({ "type": 4, "message": text }));
    }

    fn warn(&self, text: &str) {
        self.notify("window/showMessage", json!({ "type": 2, "message": text }));
    }

    fn is_interrupted(&self) -> bool {
        self.waiting().iter().any(|message| match message {
            Message::Notification(own) => matches!(&*own.method, "textDocument/didChange" | "exit"),
            Message::Request(own) => own.method == "shutdown",
            Message::Response(_) => false,
        })
    }
}
