//! Which forge a remote is on, and the addresses of its project there.
//!
//! An address comes from the remote's own URL or from the command line, and never from a tracked file.

use percent_encoding::NON_ALPHANUMERIC;
use url::{Host, Url};

use crate::error::{Error, Result};

pub const CHECK_ADDRESS: &str = "check the remote's URL, --forge and --api-url";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    Github,
    Gitlab,
    /// Or Forgejo
    Gitea,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Github => "GitHub",
            Kind::Gitlab => "GitLab",
            Kind::Gitea => "Gitea",
        }
    }

    /// In characters. Gitea states none, but its databases have one.
    pub fn longest_body(self) -> usize {
        if self == Kind::Gitlab { 1 << 20 } else { 65_535 }
    }

    fn of(host: &str) -> Option<Kind> {
        match (host, host.split('.').next()?) {
            ("github.com" | "api.github.com", _) => Some(Kind::Github),
            (_, "gitlab") => Some(Kind::Gitlab),
            ("codeberg.org", _) | (_, "gitea" | "forgejo") => Some(Kind::Gitea),
            _ => None,
        }
    }
}

pub struct Site {
    pub kind: Kind,
    pub(super) api: Url,
    /// The project's own page.
    web: String,
    /// `owner/name`; on GitLab, with any subgroups.
    pub(super) project: String,
}

impl Site {
    pub fn of(remote: &str, kind: Option<Kind>, api: Option<&str>) -> Result<Site> {
        let (server, path) = split(remote);
        let typed = api.map(typed_address).transpose()?;
        let stated = typed.as_ref().and_then(home_of);
        let kind = kind.or(stated.as_ref().map(|(kind, _)| *kind));
        let kind = kind.or_else(|| Kind::of(server.as_ref()?.host_str()?)).ok_or_else(|| {
            Error::new("the remote's address does not say which forge it is on")
                .hint("name it with `--forge github`, `--forge gitlab` or `--forge gitea`")
        })?;
        let parts: Vec<&str> =
            path.trim_end_matches('/').trim_end_matches(".git").split('/').filter(|part| !part.is_empty()).collect();
        // A forge under a sub-path has that in its https addresses, and not in those for SSH.
        let below: Vec<&str> =
            stated.iter().flat_map(|(_, home)| home.path().split('/')).filter(|part| !part.is_empty()).collect();
        let is_below = remote.starts_with("http") && parts.starts_with(&below);
        let (folders, project) = parts.split_at(match kind {
            Kind::Gitlab if server.is_some() => {
                if is_below {
                    below.len()
                } else {
                    0
                }
            }
            _ => parts.len().saturating_sub(2),
        });
        if project.len() < 2 {
            return Err(Error::new("the remote's address does not name an owner and a project")
                .hint("`git remote -v` shows it"));
        }
        let home = match (&server, &typed) {
            _ if stated.is_some() => {
                String::from_iter(stated.iter().map(|(_, home)| home.as_str().trim_end_matches('/')))
            }
            (Some(server), _) => {
                folders.iter().fold(server.origin().ascii_serialization(), |home, folder| format!("{home}/{folder}"))
            }
            (None, Some(typed)) => typed.origin().ascii_serialization(),
            (None, None) => {
                return Err(Error::new("the remote is a folder, and not a forge")
                    .hint("name another with --remote, or its API with --api-url"));
            }
        };
        let usual = match kind {
            Kind::Github if home == "https://github.com" => "https://api.github.com".to_owned(),
            Kind::Github => format!("{home}/api/v3"),
            Kind::Gitlab => format!("{home}/api/v4"),
            Kind::Gitea => format!("{home}/api/v1"),
        };
        let project = project.join("/");
        Ok(Site {
            kind,
            api: typed.map_or_else(|| typed_address(&usual), Ok)?,
            web: format!("{home}/{project}"),
            project,
        })
    }

    pub(super) fn owner(&self) -> &str {
        self.project.split('/').next().unwrap_or_default()
    }

    /// The collection of the project's requests.
    pub(super) fn requests(&self) -> Url {
        self.resource(if self.kind == Kind::Gitlab { "/merge_requests" } else { "/pulls" })
    }

    /// The project itself, or a path below it.
    pub(super) fn resource(&self, below: &str) -> Url {
        const IN_ID: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
        let path = match self.kind {
            Kind::Gitlab => {
                format!("projects/{}{below}", percent_encoding::utf8_percent_encode(&self.project, IN_ID))
            }
            _ => format!("repos/{}{below}", self.project),
        };
        let mut url = self.api.clone();
        url.set_path(&format!("{}/{path}", self.api.path().trim_end_matches('/')));
        url
    }

    /// The page that shows the difference between two commits.
    pub fn comparison(&self, from: &str, to: &str) -> String {
        format!("{}{}/compare/{from}...{to}", self.web, if self.kind == Kind::Gitlab { "/-" } else { "" })
    }
}

/// The kind of forge and its front page, by the address of its API.
fn home_of(api: &Url) -> Option<(Kind, Url)> {
    if api.host_str() == Some("api.github.com") {
        return Some((Kind::Github, Url::parse("https://github.com").ok()?));
    }
    let (path, version) = api.path().trim_end_matches('/').rsplit_once("/api/")?;
    let (_, kind) = [("v1", Kind::Gitea), ("v3", Kind::Github), ("v4", Kind::Gitlab)]
        .into_iter()
        .find(|(own, _)| *own == version)?;
    let mut home = api.clone();
    home.set_path(path);
    Some((kind, home))
}

pub(super) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

fn typed_address(text: &str) -> Result<Url> {
    let is_plain =
        |url: &Url| matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none();
    Url::parse(text).ok().filter(|url| is_plain(url) && url.query().is_none()).ok_or_else(|| {
        Error::new("the API's address is not a plain http or https URL")
            .hint("write it as in `--api-url https://git.example.com/api/v1`")
    })
}

/// The web server behind a remote's address, with no credentials, and the path there. A folder has no server.
fn split(remote: &str) -> (Option<Url>, String) {
    let as_ssh = remote.split_once(':').filter(|(host, path)| !host.contains('/') && !path.starts_with("//"));
    let url = Url::parse(&as_ssh.map_or(remote.to_owned(), |(host, path)| format!("ssh://{host}/{path}")));
    let Some((host, url)) = url.as_ref().ok().and_then(|url| Some((url.host_str()?, url))) else {
        return (None, remote.to_owned());
    };
    // These take SSH on port 443, and serve no pages.
    let host = [("ssh.github.com", "github.com"), ("altssh.gitlab.com", "gitlab.com")]
        .into_iter()
        .find(|(own, _)| *own == host)
        .map_or(host, |(_, web)| web);
    // A token goes in the clear only to this machine, or to an address that the user typed.
    let scheme = if url.scheme() == "http" && is_loopback(url) { "http" } else { "https" };
    let port = url.port().filter(|_| url.scheme() == scheme).map_or(String::new(), |port| format!(":{port}"));
    (Url::parse(&format!("{scheme}://{host}{port}")).ok(), url.path().to_owned())
}

#[cfg(test)]
mod tests {
    use super::{Kind, Site};

    #[test]
    fn the_project_and_its_links_follow_the_api() {
        for (remote, api, requests, link) in [
            (
                "https://a.example/lab/g/r.git",
                Some("https://a.example/lab/api/v4"),
                "https://a.example/lab/api/v4/projects/g%2Fr/merge_requests",
                "https://a.example/lab/g/r/-",
            ),
            (
                "git@a.example:lab/r.git",
                Some("https://a.example/lab/api/v4/"),
                "https://a.example/lab/api/v4/projects/lab%2Fr/merge_requests",
                "https://a.example/lab/lab/r/-",
            ),
            (
                "ssh://git@a.example:2222/o/r",
                Some("https://a.example:3000/api/v1"),
                "https://a.example:3000/api/v1/repos/o/r/pulls",
                "https://a.example:3000/o/r",
            ),
            (
                "work:o/r.git",
                Some("https://api.github.com"),
                "https://api.github.com/repos/o/r/pulls",
                "https://github.com/o/r",
            ),
            (
                "ssh://git@ssh.github.com:443/o/r.git",
                None,
                "https://api.github.com/repos/o/r/pulls",
                "https://github.com/o/r",
            ),
        ] {
            let site = Site::of(remote, None, api).ok().unwrap();
            assert_eq!(
                (site.requests().as_str(), site.comparison("a", "b")),
                (requests, format!("{link}/compare/a...b"))
            );
        }
    }

    #[test]
    fn remotes_lead_to_their_own_hosts() {
        let requests = |remote, kind| Site::of(remote, kind, None).map(|site| site.requests().to_string()).ok();
        let known = [
            ("git@github.com:o/r.git", None, "https://api.github.com/repos/o/r/pulls"),
            ("https://me:secret@github.com/o/r/", None, "https://api.github.com/repos/o/r/pulls"),
            (
                "ssh://git@gitlab.example:2222/a/b/c.git",
                None,
                "https://gitlab.example/api/v4/projects/a%2Fb%2Fc/merge_requests",
            ),
            (
                "https://git.example:8443/git/o/r.git",
                Some(Kind::Gitea),
                "https://git.example:8443/git/api/v1/repos/o/r/pulls",
            ),
            ("http://git.example/o/r", Some(Kind::Github), "https://git.example/api/v3/repos/o/r/pulls"),
        ];
        for (remote, kind, expected) in known {
            assert_eq!(requests(remote, kind).as_deref(), Some(expected));
        }
        assert_eq!(requests("https://github.com.example/o/r", None), None);
        assert_eq!(requests("../o/r.git", Some(Kind::Github)), None);
    }
}
