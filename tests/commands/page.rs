//! `report --html`, in headless Chromium.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::accesses::{DEVICE, FLAWED};
use crate::{START, Sandbox};

/// A tab, driven by the DevTools protocol through the browser's own pipes.
struct Browser {
    process: Child,
    replies: BufReader<ChildStdout>,
    session: Value,
    calls: u64,
    /// Every address that the page has asked for.
    requested: Vec<String>,
}

impl Browser {
    fn open(project: &Sandbox, page: &str) -> Browser {
        let script = "exec timeout 300 chromium --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                      --disable-background-networking --disable-component-update --window-size=1400,900 \
                      --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=../browser --remote-debugging-pipe \
                      $(test $(id -u) = 0 && echo --no-sandbox) about:blank 3<&0 4>&1 </dev/null >../browser.log 2>&1";
        let mut process = project.command(script).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(process.stdout.take().unwrap());
        let mut browser = Browser { process, replies, session: Value::Null, calls: 0, requested: Vec::new() };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].clone();
        let attached = browser.call("Target.attachToTarget", json!({ "targetId": tab, "flatten": true }));
        browser.session = attached["sessionId"].clone();
        browser.call("Network.enable", json!({}));
        browser.call("Page.navigate", json!({ "url": format!("file://{}", project.root.join(page).display()) }));
        while browser.evaluate("location.protocol + document.readyState") != "file:complete" {}
        browser
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": params });
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        write!(self.process.stdin.as_ref().unwrap(), "{call}\0").unwrap();
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            let reply: Value = serde_json::from_slice(bytes.strip_suffix(&[0]).expect("Chromium has ended")).unwrap();
            if reply["method"] == "Network.requestWillBeSent" {
                self.requested.push(reply["params"]["request"]["url"].as_str().unwrap().to_owned());
            } else if reply["id"] == self.calls {
                assert!(reply["error"].is_null() && reply["result"]["exceptionDetails"].is_null(), "{call}: {reply}");
                return reply["result"].clone();
            }
        }
    }

    fn evaluate(&mut self, expression: &str) -> Value {
        let params = json!({ "expression": expression, "returnByValue": true, "awaitPromise": true });
        self.call("Runtime.evaluate", params)["result"]["value"].clone()
    }

    /// What can be seen of the elements that a selector finds.
    fn texts(&mut self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.evaluate(&format!("{}.map(found => found.innerText)", visible(selector)))).unwrap()
    }

    fn click(&mut self, selector: &str, text: &str) {
        let element = format!("{}.find(found => found.innerText == {})", visible(selector), json!(text));
        let frame = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))";
        self.evaluate(&format!("{element}.scrollIntoView({{ block: 'center' }}), {frame}"));
        let place = self.evaluate(&format!("(box => [box.x + 3, box.y + 3])({element}.getBoundingClientRect())"));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({ "type": kind, "x": place[0], "y": place[1], "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
        self.evaluate(frame);
    }
}

fn visible(selector: &str) -> String {
    format!("[...document.querySelectorAll({})].filter(found => found.checkVisibility())", json!(selector))
}

impl Drop for Browser {
    /// It ends when its pipe is closed.
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        self.process.wait().unwrap();
    }
}

#[test]
fn the_page_shows_the_port_and_each_reason_is_a_click_away() {
    const MARKUP: &str = "/* </td></table><img src=x.png><script>alert(1)</script> &amp; */";
    let project = Sandbox::example();
    project.write("<img src=y>.h", format!("{MARKUP}\nint *spare;\n"));
    project.ok("echo '#include \"<img src=y>.h\"' >> main.c && git add -A && git commit -qm 'Add a header'");
    project.ok(START);
    project.ok(&format!("3c-port fix {}", project.id_of("sprintf")));
    project.ok("3c-port promote --headers && 3c-port promote --partial main.c && 3c-port report --html ../port.html");
    let (status, audit) = (project.json("3c-port status --json"), project.json("3c-port audit --json"));

    let mut browser = Browser::open(&project, "../port.html");
    let pointers = &status["pointers"];
    let figures = browser.texts(".figures div");
    assert!(figures[0].contains(&format!("of {} accesses", status["accesses"]["total"])), "{figures:?}");
    assert!(figures[1].contains(&format!("{} of {}", pointers["checked"], pointers["total"])), "{figures:?}");
    assert_eq!(browser.evaluate("document.querySelectorAll('svg .accesses circle').length"), 4);
    assert_eq!(browser.evaluate("document.querySelectorAll('svg .pointers circle').length"), 4);
    assert!(browser.texts("#bugs").is_empty());
    assert_eq!(browser.texts("#files + table td:nth-child(2)"), ["header", "promoted", "not promoted", "header"]);
    assert_eq!(browser.texts("#causes + table td:first-child").len(), status["causes"].as_array().unwrap().len());
    assert_eq!(browser.texts("#assumptions + table td:first-child").len(), audit.as_array().unwrap().len());
    assert!(browser.texts(".source").is_empty());

    browser.click("#files + table a", "tally.c");
    let sides = browser.texts(".changed td");
    assert!(sides.iter().any(|line| line.trim() == "int *counts = malloc(length * sizeof *counts);"));
    assert!(sides.iter().any(|line| line.contains("_Array_ptr<int> counts : count(length) = malloc<int>(")));
    let colours = format!("new Set({}.map(name => getComputedStyle(name).backgroundColor)).size", visible("button"));
    assert!(browser.evaluate(&colours).as_u64().unwrap() >= 3);
    assert!(browser.texts("[popover]").is_empty());
    browser.click("button.array", "counts");
    assert!(browser.texts("[popover]").concat().contains("count(length)"));
    browser.click("button.wild", "first");
    let reasons = browser.texts("[popover]");
    assert!(reasons.len() == 1 && reasons[0].contains("tally.entries is a void *"), "{reasons:?}");
    browser.click("[popover] a", "See the cause");
    assert!(browser.texts("tr:target")[0].contains(&project.id_of("void *")));

    browser.click("#files + table a", "<img src=y>.h");
    assert_eq!(browser.texts(".source td")[1], MARKUP);
    assert_eq!(browser.evaluate("document.querySelectorAll('img, script').length"), 0);
    assert!(browser.requested.len() == 1 && browser.requested[0].ends_with("/port.html"), "{:?}", browser.requested);
}

#[test]
fn the_page_marks_bugs_and_unprotected_accesses() {
    // The comment is not UTF-8, and takes more bytes once it is.
    let (before, after) = FLAWED.split_once("return *copy").unwrap();
    let project =
        Sandbox::port_of([before.as_bytes(), b"/*\xe9\xe9\xe9\xe9*/ return *copy", after.as_bytes()].concat(), DEVICE);
    project.ok("3c-port report --html ../port.html");
    let mut browser = Browser::open(&project, "../port.html");
    assert_eq!(browser.texts("h2")[0], "Bugs");
    assert_eq!(browser.texts("#bugs + table a"), ["main.c:13", "main.c:15"]);

    browser.click("#bugs + table a", "main.c:13");
    assert_eq!(browser.texts("button.bug"), ["cells", "malloc"]);
    assert_eq!(browser.texts("button.unprotected"), ["copy", "copy", "table"]);
    browser.click("tr:target button.bug", "cells");
    assert!(browser.texts("[popover]").concat().contains("out of bounds"));
    browser.click("button.unprotected", "copy");
    let reason = browser.texts("[popover]").concat();
    assert!(
        reason.contains("is unprotected") && reason.contains("copy in status takes its value from raw"),
        "{reason}"
    );
}
