//! Pull requests on GitHub, GitLab and Gitea, through their REST APIs. Nothing here knows about C or about Git's objects.

mod client;
mod site;
mod token;

use serde_json::{Map, Value, json};
use ureq::http::Method;

use self::client::{Client, Fault};
pub use self::site::{Kind, Site};
use crate::error::{Error, Result};
use crate::progress::Progress;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Closed,
    Merged,
    Open,
}

/// What a request says.
#[derive(Clone)]
pub struct Content {
    pub head: String,
    pub base: String,
    pub title: String,
    pub body: String,
}

#[derive(Clone)]
pub struct Request {
    pub number: u64,
    pub url: String,
    pub state: State,
    pub content: Content,
}

pub struct Forge<'f> {
    site: &'f Site,
    /// The project that has the branches, if that is another.
    fork: Option<&'f Site>,
    /// The numbers by which the forge knows that one and the site, once they are asked for.
    ids: Option<[Value; 2]>,
    client: Client<'f>,
    /// Gitea cannot filter by branch, so its list is read once.
    listed: Option<Vec<Request>>,
}

/// The titles by which GitLab and Gitea know a draft, whatever their case. Each forge's usual one comes first.
const DRAFT_MARKS: [&str; 7] = ["Draft: ", "WIP: ", "[Draft]", "[WIP]", "(Draft)", "(WIP)", "Draft - "];

/// The start of a title that marks it as a draft.
fn draft_mark(title: &str) -> &str {
    let has = |mark: &&str| title.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark));
    let Some(mark) = DRAFT_MARKS.into_iter().map(str::trim_end).find(has) else { return "" };
    &title[..title.len() - title[mark.len()..].trim_start().len()]
}

impl<'f> Forge<'f> {
    pub fn open(site: &'f Site, fork: Option<&'f Site>, progress: &'f dyn Progress) -> Result<Forge<'f>> {
        Ok(Forge { site, fork, ids: None, client: Client::new(site, token::find(site)?, progress), listed: None })
    }

    /// The request from a branch: an open one if there is one, or else a merged one.
    pub fn find(&mut self, branch: &str) -> Result<Option<Request>> {
        let head = format!("{}:{branch}", self.fork.unwrap_or(self.site).owner());
        let all = match (self.site.kind, &self.listed) {
            (Kind::Github, _) => self.list(&[("head", &head), ("per_page", "100")])?,
            (Kind::Gitlab, _) => self.list(&[("source_branch", branch), ("per_page", "100")])?,
            (Kind::Gitea, Some(listed)) => listed.clone(),
            (Kind::Gitea, None) => {
                self.list(&[("limit", "50")]).inspect(|listed| self.listed = Some(listed.clone()))?
            }
        };
        Ok(all.into_iter().filter(|found| found.content.head == branch).max_by_key(|found| (found.state, found.number)))
    }

    fn list(&mut self, query: &[(&str, &str)]) -> Result<Vec<Request>> {
        let mut url = self.site.requests();
        url.query_pairs_mut().append_pair("state", "all").extend_pairs(query);
        // Anyone can open a request from a fork, with a branch of any name. One whose fork is deleted has no source.
        let (fork, kind) = (self.ids()?.map(|[fork, _]| fork), self.site.kind);
        let is_own = |found: &&Value| {
            let (source, target) = match kind {
                Kind::Gitlab => (&found["source_project_id"], &found["target_project_id"]),
                _ => (&found["head"]["repo"]["id"], &found["base"]["repo"]["id"]),
            };
            source == fork.as_ref().unwrap_or(target)
        };
        self.client.list(url)?.iter().filter(is_own).map(|found| self.read(found)).collect()
    }

    fn ids(&mut self) -> Result<Option<[Value; 2]>> {
        if let (Some(fork), None) = (self.fork, &self.ids) {
            let mut id = |site: &Site| {
                self.client.insist(Method::GET, &site.resource(""), None).map(|reply| reply.body["id"].clone())
            };
            self.ids = Some([id(fork)?, id(self.site)?]);
        }
        Ok(self.ids.clone())
    }

    pub fn create(&mut self, content: &Content, is_draft: bool) -> Result<Request> {
        let Content { head, base, title, body } = content;
        let marked = |mark: &str| format!("{}{title}", if is_draft { mark } else { "" });
        let mut fields = match self.site.kind {
            Kind::Github => json!({ "head": head, "base": base, "title": title, "body": body, "draft": is_draft }),
            Kind::Gitlab => {
                json!({ "source_branch": head, "target_branch": base, "title": marked(DRAFT_MARKS[0]), "description": body })
            }
            Kind::Gitea => json!({ "head": head, "base": base, "title": marked(DRAFT_MARKS[1]), "body": body }),
        };
        let (mut url, mut attempt) = (self.site.requests(), 0);
        match (self.fork.zip(self.ids()?), self.site.kind) {
            (Some((fork, [_, target])), Kind::Gitlab) => (url, fields["target_project_id"]) = (fork.requests(), target),
            (Some((fork, _)), _) => fields["head"] = json!(format!("{}:{head}", fork.owner())),
            (None, _) => {}
        }
        loop {
            let fault = match self.client.send(Method::POST, &url, Some(&fields)) {
                Ok(reply) => return self.read(&reply.body),
                Err(fault) => fault,
            };
            // The forge may have made it all the same, or another run may have.
            if matches!(fault, Fault::Passing(_) | Fault::Rejected(_)) {
                self.listed = None;
                if let Some(made) = self.find(head)?.filter(|made| made.state == State::Open) {
                    return Ok(made);
                }
            }
            self.client.wait_out(fault, &mut attempt)?;
        }
    }

    /// Sends only what differs, and returns whether anything did. A draft stays a draft.
    pub fn update(&mut self, request: &Request, new: &Content) -> Result<bool> {
        let old = &request.content;
        let mark = if draft_mark(&new.title).is_empty() { draft_mark(&old.title) } else { "" };
        let (method, base, body) = match self.site.kind {
            Kind::Gitlab => (Method::PUT, "target_branch", "description"),
            _ => (Method::PATCH, "base", "body"),
        };
        let title = format!("{mark}{}", new.title);
        let fields = [(base, &old.base, &new.base), ("title", &old.title, &title), (body, &old.body, &new.body)];
        let changed = fields.into_iter().filter(|(_, old, new)| old.replace("\r\n", "\n").trim() != new.trim());
        let changed: Map<String, Value> = changed.map(|(key, _, new)| (key.to_owned(), json!(new))).collect();
        if changed.is_empty() {
            return Ok(false);
        }
        let mut url = self.site.requests();
        url.set_path(&format!("{}/{}", url.path(), request.number));
        let is_moved = changed.contains_key(base);
        let Err(error) = self.client.insist(method, &url, Some(&changed.into())) else { return Ok(true) };
        // A forge moves the request by itself some time after its base is deleted, and refuses a second move.
        self.listed = None;
        match is_moved.then(|| self.find(&new.head)).and_then(|found| found.ok()?) {
            Some(now) if now.number == request.number && now.content.base == new.base => {
                self.update(&now, new).map(|_| true)
            }
            _ => Err(error),
        }
    }

    fn read(&self, found: &Value) -> Result<Request> {
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let (number, url, head, base, body) = match self.site.kind {
            Kind::Gitlab => (
                &found["iid"],
                &found["web_url"],
                &found["source_branch"],
                &found["target_branch"],
                &found["description"],
            ),
            // Once the branch is deleted, Gitea keeps its name only as the label.
            _ if text(&found["head"]["ref"]).starts_with("refs/pull/") => {
                (&found["number"], &found["html_url"], &found["head"]["label"], &found["base"]["ref"], &found["body"])
            }
            _ => (&found["number"], &found["html_url"], &found["head"]["ref"], &found["base"]["ref"], &found["body"]),
        };
        let state = match found["state"].as_str() {
            Some("open" | "opened" | "locked") => State::Open,
            _ if found["state"] == "merged" || found["merged"] == true || found["merged_at"].is_string() => {
                State::Merged
            }
            _ => State::Closed,
        };
        let number = number.as_u64().ok_or_else(|| {
            Error::new(format!("{} did not answer with a pull request", self.site.kind.name()))
                .hint(site::CHECK_ADDRESS)
        })?;
        let content = Content { head: text(head), base: text(base), title: text(&found["title"]), body: text(body) };
        Ok(Request { number, url: text(url), state, content })
    }
}
