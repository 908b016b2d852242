//! The language server, with a client of our own for the protocol's corners, and with Neovim.

use std::io::BufReader;
use std::process::{Child, ChildStdout, Stdio};

use lsp_server::{Message, Notification, Request, Response};
use serde_json::{Value, json};

use crate::{START, Sandbox};

struct Client<'p> {
    project: &'p Sandbox,
    server: Child,
    output: BufReader<ChildStdout>,
    count: i32,
    capabilities: Value,
}

impl<'p> Client<'p> {
    fn start(project: &'p Sandbox, encodings: &[&str]) -> Client<'p> {
        let mut server =
            project.command("exec 3c-port lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let mut client = Client { project, server, output, count: 0, capabilities: Value::Null };
        let own =
            json!({ "rootUri": client.uri(""), "capabilities": { "general": { "positionEncodings": encodings } } });
        client.capabilities = client.request("initialize", own).response_result.unwrap()["capabilities"].clone();
        client.notify("initialized", json!({}));
        client
    }

    fn uri(&self, file: &str) -> String {
        url::Url::from_file_path(self.project.root.join(file)).unwrap().into()
    }

    fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.to_owned(), params)).write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn send(&mut self, method: &str, params: Value) {
        self.count += 1;
        let request = Request::new(self.count.into(), method.to_owned(), params);
        Message::from(request).write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn until<T>(&mut self, pick: impl Fn(Message) -> Option<T>) -> T {
        std::iter::from_fn(|| Message::read(&mut self.output).unwrap()).find_map(pick).expect("the server has gone")
    }

    fn response(&mut self) -> Response {
        self.until(|message| if let Message::Response(response) = message { Some(response) } else { None })
    }

    fn request(&mut self, method: &str, params: Value) -> Response {
        self.send(method, params);
        self.response()
    }

    fn about(&self, file: &str, [line, character]: [usize; 2]) -> Value {
        let at = json!({ "line": line, "character": character });
        let range = json!({ "start": { "line": line, "character": 0 }, "end": at });
        json!({ "textDocument": { "uri": self.uri(file) }, "position": at, "range": range })
    }

    fn ask(&mut self, what: &str, file: &str, at: [usize; 2]) -> Value {
        self.request(&format!("textDocument/{what}"), self.about(file, at)).response_result.unwrap()
    }

    fn open(&mut self, file: &str) -> Vec<Value> {
        self.count += 1;
        let document = json!({ "uri": self.uri(file), "version": self.count, "text": self.project.read(file) });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        self.diagnostics()
    }

    fn change(&mut self, file: &str, changes: Value) {
        self.count += 1;
        let document = json!({ "uri": self.uri(file), "version": self.count });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
    }

    fn retype(&mut self, file: &str, text: &str) -> Vec<Value> {
        self.change(file, json!([{ "text": text }]));
        self.diagnostics()
    }

    /// Of the last version that was sent.
    fn diagnostics(&mut self) -> Vec<Value> {
        let version = self.count;
        self.until(|message| match message {
            Message::Notification(own) if own.params["version"] == version => {
                own.params["diagnostics"].as_array().cloned()
            }
            _ => None,
        })
    }

    fn stop(mut self) {
        self.request("shutdown", Value::Null).response_result.unwrap();
        self.notify("exit", Value::Null);
        assert_eq!(self.server.wait().unwrap().code(), Some(0));
    }
}

/// The code, line and column of each.
fn places(diagnostics: &[Value]) -> Vec<String> {
    let place = |found: &Value| {
        let start = &found["range"]["start"];
        format!("{} {}:{}", found["code"].as_str().unwrap(), start["line"], start["character"])
    };
    diagnostics.iter().map(place).collect()
}

#[test]
fn it_explains_hints_and_fixes_in_a_port() {
    let project = Sandbox::started();
    let (before, mut client) = (project.state(), Client::start(&project, &[]));
    assert_eq!(places(&client.open("tally.h")), ["void-pointer 10:10"]);
    assert!(places(&client.open("tally.c")).contains(&"unprotected 11:16".to_owned()));
    let hover = client.ask("hover", "tally.c", [8, 20]).to_string();
    assert!(hover.contains("is wild") && hover.contains("`tally.h:11`"), "{hover}");
    let hints = client.ask("inlayHint", "tally.c", [37, 99]);
    assert_eq!(
        hints,
        json!([{ "position": { "line": 37, "character": 36 }, "label": ": _Array_ptr count(length)", "kind": 1 }])
    );

    let action = client.ask("codeAction", "tally.c", [11, 16])[0].clone();
    assert_eq!(action["title"], "Make `entries` point to `struct entry` (proved)");
    let edits = action["edit"]["changes"][client.uri("tally.h")].as_array().unwrap().iter().rev();
    client.change("tally.h", edits.map(|edit| json!({ "range": edit["range"], "text": edit["newText"] })).collect());
    assert!(client.diagnostics().is_empty());
    assert!(client.ask("hover", "tally.c", [8, 20]).to_string().contains("is checked"));

    // What was not saved goes with its buffer.
    client.notify("textDocument/didClose", client.about("tally.h", [0, 0]));
    assert!(client.ask("hover", "tally.c", [8, 20]).to_string().contains("is wild"));
    client.stop();
    assert_eq!(project.state(), before);
}

#[test]
fn it_counts_in_the_encoding_of_the_client() {
    let project = Sandbox::new();
    project.write("a b.c", "int zero;\r\n/* é😀 */ void *any;\r\n");
    for (offered, chosen, column) in
        [(&["utf-8"][..], "utf-8", 19), (&[], "utf-16", 16), (&["odd", "utf-32"], "utf-32", 15)]
    {
        let mut client = Client::start(&project, offered);
        assert_eq!(client.capabilities["positionEncoding"], chosen);
        assert_eq!(places(&client.open("a b.c")), [format!("void-pointer 1:{column}")]);
        let [start, end] = [column - 6, column - 2].map(|at| json!({ "line": 1, "character": at }));
        client.change("a b.c", json!([{ "range": { "start": start, "end": end }, "text": "long" }]));
        assert!(client.diagnostics().is_empty());
        assert_eq!(client.ask("inlayHint", "a b.c", [1, 99])[0]["position"]["character"], column + 3);
        client.stop();
    }
}

#[test]
fn it_survives_code_that_does_not_parse_and_follows_new_headers() {
    let project = Sandbox::new();
    project.write("main.c", "int broken(\n");
    project.write("new.h", "extern void *other;\n");
    let mut client = Client::start(&project, &[]);
    assert_eq!(client.open("main.c")[0]["code"], "parse");
    assert_eq!(places(&client.retype("main.c", "void *any;\n")), ["void-pointer 0:6"]);
    assert_eq!(places(&client.retype("main.c", "int half = ;\nvoid *any;\n")), ["parse 0:11", "void-pointer 1:6"]);
    assert!(client.ask("hover", "main.c", [1, 7]).to_string().contains("is wild"));
    let found = client.retype("main.c", "#include \"new.h\"\nint last(_Ptr<int> one) { return one[1]; }\n");
    assert!(places(&found).contains(&"check 1:0".to_owned()), "{found:?}");
    assert_eq!(client.open("new.h").len(), 1);
    client.stop();
}

#[test]
fn stale_and_unknown_requests_get_errors() {
    let project = Sandbox::example();
    let mut client = Client::start(&project, &[]);
    let code = |response: Response| response.response_result.unwrap_err().code;
    assert_eq!(code(client.request("textDocument/rename", json!({}))), -32601);
    assert_eq!(code(client.request("textDocument/hover", json!({}))), -32602);
    assert_eq!(client.ask("hover", "nowhere.c", [99, 99]), Value::Null);
    client.open("tally.c");
    // Parsing this takes far longer than sending what follows it.
    let long = String::from_iter((0..5000).map(|at| format!("int f{at}(int *p) {{ return *p; }}\n")));
    client.change("tally.c", json!([{ "text": long }]));
    client.send("textDocument/hover", client.about("tally.c", [0, 12]));
    client.notify("$/cancelRequest", json!({ "id": client.count }));
    client.send("textDocument/hover", client.about("tally.c", [0, 12]));
    client.change("tally.c", json!([{ "text": "void *any;" }]));
    assert_eq!([code(client.response()), code(client.response())], [-32800, -32801]);
    assert_eq!(places(&client.diagnostics()), ["void-pointer 0:6"]);
    client.stop();
    project.fails("echo Hello | 3c-port lsp", 2, &["no editor", "hint: "]);
}

#[test]
fn what_it_says_after_any_edits_is_what_a_new_server_says() {
    let (project, mut random) = (Sandbox::started(), fastrand::Rng::with_seed(7));
    let swaps = [
        ("tally.h", "void *entries", "struct entry *entries"),
        ("tally.h", "int length;", "int length; char *note;"),
        ("tally.c", "i < length", "i <= length"),
        ("tally.c", "#include <string.h>", "#include <string.h>\nint *odd = (int *)8;"),
        ("main.c", "#include <stdio.h>", "#include <stdio.h>\n\nint peek(void *at) { return *(int *)at; }"),
    ];
    let files = ["main.c", "tally.c", "tally.h"];
    let mut warm = Client::start(&project, &[]);
    files.iter().for_each(|file| drop(warm.open(file)));
    for _ in 0..8 {
        let (file, old, new) = swaps[random.usize(..swaps.len())];
        let text = project.read(file);
        project.write(file, if text.contains(new) { text.replace(new, old) } else { text.replace(old, new) });
        warm.retype(file, &project.read(file));
        let mut cold = Client::start(&project, &[]);
        for file in files {
            assert_eq!(warm.retype(file, &project.read(file)), cold.open(file));
        }
        cold.stop();
    }
    warm.stop();
}

const NEOVIM: &str = "
vim.cmd('edit tally.h')
local client = vim.lsp.start_client { cmd = { '3c-port', 'lsp' }, root_dir = vim.fn.getcwd() }
vim.lsp.buf_attach_client(0, client)
local function until_there_are(count)
    assert(vim.wait(120000, function() return #vim.diagnostic.get(0) == count end), 'no ' .. count .. ' diagnostics')
end
until_there_are(1)
local cause = vim.diagnostic.get(0)[1]
io.stdout:write(cause.message)
vim.api.nvim_win_set_cursor(0, { cause.lnum + 1, cause.col })
vim.ui.select = function(actions, _, choose) choose(actions[1]) end
vim.lsp.buf.code_action()
until_there_are(0)
vim.cmd('write | quit')
";

#[test]
fn neovim_sees_a_cause_applies_its_action_and_sees_it_go() {
    let project = Sandbox::example();
    project.write("../session.lua", NEOVIM);
    project.ok(&format!("{START} --spelling portable"));
    assert!(
        project
            .ok("nvim --headless --clean -c 'luafile ../session.lua' -c cquit")
            .contains("`tally.entries` is a `void *`")
    );
    assert!(project.ok("3c-port commit").contains("9 -> 1"));
}
