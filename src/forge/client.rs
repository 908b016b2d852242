//! HTTP with a forge: its paged lists, its rate limits and its failures.
//!
//! Every request goes to the site's own API. No redirect is followed, and of a link to the next page only the query is.

use std::thread;
use std::time::{Duration, Instant, SystemTime};

use serde_json::Value;
use ureq::http::{HeaderMap, Method, Request, StatusCode};
use ureq::tls::{RootCerts, TlsConfig};
use url::Url;

use super::site::{self, CHECK_ADDRESS};
use super::token::Token;
use super::{Kind, Site};
use crate::error::{Error, Result};
use crate::progress::Progress;

const RETRIES: u32 = 3;
const LONGEST_WAIT: Duration = Duration::from_secs(90);

pub struct Client<'c> {
    agent: ureq::Agent,
    site: &'c Site,
    token: Token,
    progress: &'c dyn Progress,
    last_write: Option<Instant>,
}

pub struct Reply {
    pub body: Value,
    headers: HeaderMap,
}

pub enum Fault {
    /// The request may or may not have been carried out, and may work another time.
    Passing(Error),
    /// It was not carried out, and must wait.
    Limited(Duration, Error),
    /// What it says was refused, perhaps as a duplicate.
    Rejected(Error),
    Lasting(Error),
}

impl<'c> Client<'c> {
    pub fn new(site: &'c Site, token: Token, progress: &'c dyn Progress) -> Client<'c> {
        let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier);
        let config = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .proxy(ureq::Proxy::try_from_env().filter(|_| !site::is_loopback(&site.api)))
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(Duration::from_secs(60)))
            .user_agent(concat!("3c-port/", env!("CARGO_PKG_VERSION")));
        Client { agent: config.build().new_agent(), site, token, progress, last_write: None }
    }

    pub fn list(&mut self, mut url: Url) -> Result<Vec<Value>> {
        const MOST_PAGES: usize = 1000;
        let mut all = Vec::new();
        for _ in 0..MOST_PAGES {
            let Reply { body: Value::Array(page), headers } = self.insist(Method::GET, &url, None)? else {
                return Err(Error::new(format!("{} did not answer with a list", self.site.api)).hint(CHECK_ADDRESS));
            };
            let next = next_page(&url, &headers).filter(|_| !page.is_empty());
            all.extend(page);
            match next {
                Some(next) => url.set_query(next.query()),
                None => return Ok(all),
            }
        }
        Err(Error::new(format!("the list of pull requests has more than {MOST_PAGES} pages")).hint(CHECK_ADDRESS))
    }

    /// For a request that can safely be sent twice.
    pub fn insist(&mut self, method: Method, url: &Url, body: Option<&Value>) -> Result<Reply> {
        let mut attempt = 0;
        loop {
            match self.send(method.clone(), url, body) {
                Ok(reply) => return Ok(reply),
                Err(fault) => self.wait_out(fault, &mut attempt)?,
            }
        }
    }

    /// Returns once it is time to try again.
    pub fn wait_out(&self, fault: Fault, attempt: &mut u32) -> Result<()> {
        let (wait, error) = match fault {
            Fault::Passing(error) => (Duration::from_millis(500 << *attempt), error),
            Fault::Limited(wait, error) => (wait, error),
            Fault::Rejected(error) | Fault::Lasting(error) => return Err(error),
        };
        *attempt += 1;
        if *attempt > RETRIES || wait > LONGEST_WAIT {
            let when = if wait > LONGEST_WAIT {
                format!("in {} minutes", wait.as_secs().div_ceil(60))
            } else {
                "later".to_owned()
            };
            return Err(error.hint(format!("try again {when}")));
        }
        self.progress.warn(&format!("{}; trying again in {:.1} s", error.message, wait.as_secs_f64()));
        thread::sleep(wait);
        Ok(())
    }

    pub fn send(&mut self, method: Method, url: &Url, body: Option<&Value>) -> std::result::Result<Reply, Fault> {
        // GitHub asks for a second between writes.
        if self.site.kind == Kind::Github && body.is_some() {
            self.last_write.inspect(|last| thread::sleep(Duration::from_secs(1).saturating_sub(last.elapsed())));
            self.last_write = Some(Instant::now());
        }
        let (name, value) = self.token.header(self.site.kind);
        let request = Request::builder()
            .method(method)
            .uri(url.as_str())
            .header(name, value)
            .header("accept", "application/json");
        let response = match body {
            Some(body) => request
                .header("content-type", "application/json")
                .body(body.to_string())
                .map(|request| self.agent.run(request)),
            None => request.body(()).map(|request| self.agent.run(request)),
        };
        let answered = response.map_err(ureq::Error::from).and_then(|response| {
            let (head, mut body) = response?.into_parts();
            Ok((head, body.with_config().limit(256 << 20).read_to_vec()?))
        });
        let (head, text) = answered.map_err(|cause| {
            let error = Error::new(format!("there was no answer from {}", self.site.api))
                .detail(self.token.hide_in(&cause.to_string()));
            Fault::Passing(error.hint("check the network, and the address; --api-url gives another"))
        })?;
        let text = self.token.hide_in(&String::from_utf8_lossy(&text));
        match serde_json::from_str(&text) {
            Ok(body) if head.status.is_success() => Ok(Reply { body, headers: head.headers }),
            body => Err(self.fault(head.status, &head.headers, &body.unwrap_or_default())),
        }
    }

    fn fault(&self, status: StatusCode, headers: &HeaderMap, body: &Value) -> Fault {
        let (forge, source) = (self.site.kind.name(), &self.token.source);
        let said = messages(body);
        let error = said.iter().take(5).fold(Error::new(format!("{forge} answered {status}")), |error, line| {
            error.detail(String::from_iter(line.chars().filter(|letter| !letter.is_control()).take(300)))
        });
        let is_limit = status == StatusCode::TOO_MANY_REQUESTS || said.iter().any(|line| line.contains("rate limit"));
        match (status.as_u16(), stated_wait(headers).or(is_limit.then_some(Duration::from_secs(60)))) {
            (403 | 429, Some(wait)) => Fault::Limited(
                wait,
                Error { message: format!("{}: its rate limit is reached", error.message), ..error },
            ),
            (500.., _) => Fault::Passing(error),
            (401, _) => Fault::Lasting(error.hint(format!("the token from {source} is wrong or has expired"))),
            (403, _) => Fault::Lasting(error.hint(format!(
                "the token from {source} must be allowed to write pull requests in {}",
                self.site.project
            ))),
            (404, _) => Fault::Lasting(error.hint(format!(
                "there is no {}, or the token from {source} cannot see it; {CHECK_ADDRESS}",
                self.site.project
            ))),
            (300..400, _) => {
                Fault::Lasting(error.hint("if the project has moved, correct the remote with `git remote set-url`"))
            }
            (400.., _) => {
                Fault::Rejected(error.hint("see to what it says above; --base names the branch to merge into"))
            }
            _ => Fault::Lasting(Error::new(format!("{} did not answer in JSON", self.site.api)).hint(CHECK_ADDRESS)),
        }
    }
}

/// The words in a reply that reports an error.
fn messages(body: &Value) -> Vec<String> {
    match body {
        Value::String(text) => vec![text.clone()],
        Value::Array(parts) => parts.iter().flat_map(messages).collect(),
        Value::Object(fields) => {
            let told = fields
                .iter()
                .filter(|(key, _)| !key.ends_with("url") && !matches!(key.as_str(), "status" | "resource"));
            told.flat_map(|(_, value)| messages(value)).collect()
        }
        _ => Vec::new(),
    }
}

fn stated_wait(headers: &HeaderMap) -> Option<Duration> {
    let number = |name: &str| headers.get(name)?.to_str().ok()?.trim().parse::<u64>().ok();
    let until_reset = || {
        let prefix = ["x-ratelimit", "ratelimit"]
            .into_iter()
            .find(|prefix| number(&format!("{prefix}-remaining")) == Some(0))?;
        let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
        Some(number(&format!("{prefix}-reset"))?.saturating_sub(now).saturating_add(1))
    };
    number("retry-after").or_else(until_reset).map(Duration::from_secs)
}

fn next_page(url: &Url, headers: &HeaderMap) -> Option<Url> {
    let links =
        headers.get_all("link").iter().filter_map(|value| value.to_str().ok()).flat_map(|value| value.split('<'));
    let (next, _) =
        links.filter_map(|link| link.split_once('>')).find(|(_, relation)| relation.contains("rel=\"next\""))?;
    url.join(next).ok()
}
