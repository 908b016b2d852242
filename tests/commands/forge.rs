//! A stand-in for GitHub, GitLab or Gitea on loopback, after each one's API documentation. It serves the project
//! `team/tally`, whose branches are those of a bare repository.

use std::collections::{BTreeMap, VecDeque};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};
use url::Url;

pub const TOKEN: &str = "s3cret-t0ken";
const PAGE_SIZE: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Github,
    Gitlab,
    Gitea,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum State {
    Open,
    Closed,
    Merged,
}

/// The project that has a request's branch, by the number that the forge gives it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Source {
    Deleted,
    Team = 1,
    /// `guest/tally`
    Fork = 2,
}

#[derive(Clone, Debug)]
pub struct Pull {
    pub head: String,
    pub base: String,
    pub title: String,
    pub body: String,
    pub state: State,
    pub is_draft: bool,
    pub source: Source,
}

impl Pull {
    fn label(&self) -> String {
        format!("{}:{}", if self.source == Source::Fork { "guest" } else { "team" }, self.head)
    }
}

#[derive(Clone, Copy)]
pub enum Fault {
    None,
    /// With these header lines. The request is not carried out.
    Status(u16, &'static str),
    /// The request is carried out, and then answered with this status.
    LateStatus(u16),
    /// The connection is closed before the request is carried out.
    Drop,
    LateDrop,
}

pub struct Forge {
    kind: Kind,
    repository: PathBuf,
    pub pulls: Vec<Pull>,
    /// Each befalls the next request that has its method.
    pub faults: VecDeque<(&'static str, Fault)>,
    /// Each request's method and body.
    pub log: Vec<(String, Value)>,
}

pub struct Server {
    pub address: String,
    forge: Arc<Mutex<Forge>>,
}

struct Request {
    method: String,
    url: Url,
    headers: BTreeMap<String, String>,
    body: Value,
}

type Reply = (u16, String, Value);

impl Server {
    pub fn start(kind: Kind, repository: PathBuf) -> Server {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("http://{}/api", listener.local_addr().unwrap());
        let forge = Forge { kind, repository, pulls: Vec::new(), faults: VecDeque::new(), log: Vec::new() };
        let server = Server { address, forge: Arc::new(Mutex::new(forge)) };
        let forge = server.forge.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let request = read(&mut stream);
                let Some((status, headers, body)) = forge.lock().unwrap().serve(&request) else { continue };
                let (body, headers) = (body.to_string(), headers + "Connection: close\r\n");
                write!(stream, "HTTP/1.1 {status} X\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
            }
        });
        server
    }

    pub fn forge(&self) -> MutexGuard<'_, Forge> {
        self.forge.lock().unwrap()
    }
}

fn read(stream: &mut TcpStream) -> Request {
    let mut bytes = Vec::new();
    loop {
        let (mut chunk, mut headers) = ([0; 1 << 16], [httparse::EMPTY_HEADER; 32]);
        let length = stream.read(&mut chunk).unwrap();
        assert_ne!(length, 0, "the request is cut short");
        bytes.extend(&chunk[..length]);
        let mut head = httparse::Request::new(&mut headers);
        let httparse::Status::Complete(end) = head.parse(&bytes).unwrap() else { continue };
        let pair = |found: &httparse::Header| (found.name.to_lowercase(), String::from_utf8_lossy(found.value).into());
        let headers: BTreeMap<String, String> = head.headers.iter().map(pair).collect();
        if bytes.len() == end + headers.get("content-length").map_or(0, |length| length.parse().unwrap()) {
            return Request {
                method: head.method.unwrap().to_owned(),
                url: Url::parse(&format!("http://{}{}", headers["host"], head.path.unwrap())).unwrap(),
                body: serde_json::from_slice(&bytes[end..]).unwrap_or_default(),
                headers,
            };
        }
    }
}

fn refusal(status: u16, message: &str) -> Reply {
    (status, String::new(), json!({ "message": message }))
}

impl Forge {
    fn serve(&mut self, request: &Request) -> Option<Reply> {
        self.log.push((request.method.clone(), request.body.clone()));
        let is_due = self.faults.front().is_some_and(|(method, _)| *method == request.method);
        let fault = if is_due { self.faults.pop_front().unwrap().1 } else { Fault::None };
        match fault {
            Fault::None => Some(self.answer(request)),
            Fault::Status(status, headers) => {
                Some((status, headers.to_owned(), json!({ "message": format!("Not for the holder of {TOKEN}") })))
            }
            Fault::Drop => None,
            Fault::LateStatus(_) | Fault::LateDrop => {
                self.answer(request);
                if let Fault::LateStatus(status) = fault { Some(refusal(status, "Too slow")) } else { None }
            }
        }
    }

    fn answer(&mut self, request: &Request) -> Reply {
        let (header, scheme, collection, update) = match self.kind {
            Kind::Github => ("authorization", "Bearer ", "/api/repos/team/tally/pulls", "PATCH"),
            Kind::Gitlab => ("private-token", "", "/api/projects/team%2Ftally/merge_requests", "PUT"),
            Kind::Gitea => ("authorization", "token ", "/api/repos/team/tally/pulls", "PATCH"),
        };
        if request.headers.get(header) != Some(&format!("{scheme}{TOKEN}")) {
            return refusal(401, "Bad credentials");
        }
        let source = if request.url.path().contains("/guest") { Source::Fork } else { Source::Team };
        let path = request.url.path().replace("/guest", "/team");
        if Some(path.as_str()) == collection.rsplit_once('/').map(|(project, _)| project) {
            return (200, String::new(), json!({ "id": source as u8 }));
        }
        // Only GitLab takes a fork's request at the fork, with the number of the project that it is for.
        let is_forwarded = self.kind == Kind::Gitlab && request.body["target_project_id"] == Source::Team as u8;
        let rest = path.strip_prefix(collection).filter(|_| source == Source::Team || is_forwarded);
        let number = rest.and_then(|rest| rest.strip_prefix('/')?.parse::<usize>().ok());
        match (request.method.as_str(), rest, number) {
            ("GET", Some(""), _) => self.list(&request.url),
            ("POST", Some(""), _) => self.write(self.pulls.len(), source, &request.body),
            (method, _, Some(number)) if method == update && number <= self.pulls.len() => {
                self.write(number - 1, self.pulls[number - 1].source, &request.body)
            }
            _ => refusal(404, "Not Found"),
        }
    }

    fn list(&self, url: &Url) -> Reply {
        let mut query: BTreeMap<String, String> = url.query_pairs().into_owned().collect();
        let is_wanted = |pull: &Pull| {
            let has_head = match self.kind {
                Kind::Github => query.get("head").is_none_or(|head| *head == pull.label()),
                Kind::Gitlab => query.get("source_branch").is_none_or(|head| *head == pull.head),
                Kind::Gitea => true,
            };
            has_head && (pull.state == State::Open || query.get("state").is_some_and(|state| state == "all"))
        };
        let all: Vec<usize> = (0..self.pulls.len()).rev().filter(|&at| is_wanted(&self.pulls[at])).collect();
        let page: usize = query.get("page").map_or(1, |page| page.parse().unwrap());
        query.insert("page".to_owned(), (page + 1).to_string());
        let mut next = url.clone();
        next.query_pairs_mut().clear().extend_pairs(&query);
        let link = (all.len() > page * PAGE_SIZE).then(|| format!("Link: <{next}>; rel=\"next\"\r\n"));
        let shown = all.iter().skip((page - 1) * PAGE_SIZE).take(PAGE_SIZE).map(|&at| self.shown(at));
        (200, link.unwrap_or_default(), shown.collect())
    }

    /// Makes or changes the request at a position.
    fn write(&mut self, at: usize, source: Source, fields: &Value) -> Reply {
        let (head, base, body, longest, invalid) = match self.kind {
            Kind::Github => ("head", "base", "body", 65_536, 422),
            Kind::Gitlab => ("source_branch", "target_branch", "description", 1 << 20, 400),
            Kind::Gitea => ("head", "base", "body", usize::MAX, 422),
        };
        let old = self.pulls.get(at);
        let field = |key: &str, kept: fn(&Pull) -> &String| {
            fields[key].as_str().map(str::to_owned).or(old.map(kept).cloned()).unwrap_or_default()
        };
        let title = field("title", |old| &old.title);
        let head = field(head, |old| &old.head);
        let (source, head) = head.strip_prefix("guest:").map_or((source, &*head), |head| (Source::Fork, head));
        let pull = Pull {
            head: head.to_owned(),
            base: field(base, |old| &old.base),
            body: field(body, |old| &old.body),
            state: old.map_or(State::Open, |old| old.state),
            is_draft: match self.kind {
                Kind::Github => old.map_or(fields["draft"] == true, |old| old.is_draft),
                Kind::Gitlab => title.starts_with("Draft:"),
                Kind::Gitea => title.starts_with("WIP:"),
            },
            source,
            title,
        };
        let exists =
            |folder: &str, branch: &str| self.repository.join(folder).join("refs/heads").join(branch).is_file();
        let holder = if source == Source::Fork { "../../guest/tally.git" } else { "" };
        if !exists(holder, head)
            || !exists("", &pull.base)
            || pull.title.is_empty()
            || pull.body.chars().count() > longest
        {
            return refusal(invalid, "Validation Failed");
        }
        let is_twin = |other: &Pull| other.state == State::Open && other.source == source && other.head == pull.head;
        if old.is_none() && self.pulls.iter().any(is_twin) {
            return refusal(if self.kind == Kind::Github { 422 } else { 409 }, "A pull request already exists");
        }
        let status = if old.is_none() || self.kind == Kind::Gitea { 201 } else { 200 };
        self.pulls.splice(at..self.pulls.len().min(at + 1), [pull]);
        (status, String::new(), self.shown(at))
    }

    fn shown(&self, at: usize) -> Value {
        let Pull { head, base, title, body, state, source, .. } = &self.pulls[at];
        let (number, source) = (at + 1, (*source != Source::Deleted).then_some(*source as u8));
        let (url, is_merged) = (format!("https://forge.example/{number}"), *state == State::Merged);
        if self.kind == Kind::Gitlab {
            let state = ["opened", "closed", "merged"][*state as usize];
            return json!({
                "id": 900 + number, "iid": number, "web_url": url, "state": state, "title": title, "description": body,
                "source_branch": head, "target_branch": base, "source_project_id": source, "target_project_id": 1,
            });
        }
        let is_gone = self.kind == Kind::Gitea && !self.repository.join("refs/heads").join(head).exists();
        let name = if is_gone { format!("refs/pull/{number}/head") } else { head.clone() };
        let label = if self.kind == Kind::Github { self.pulls[at].label() } else { head.clone() };
        json!({
            "id": 900 + number, "number": number, "html_url": url, "title": title, "body": body,
            "state": if *state == State::Open { "open" } else { "closed" },
            "merged_at": is_merged.then_some("2026-01-01T00:00:00Z"),
            "head": { "ref": name, "label": label, "repo": source.map(|id| json!({ "id": id })) },
            "base": { "ref": base, "repo": { "id": 1 } },
        })
    }
}
