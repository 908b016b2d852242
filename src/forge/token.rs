//! Finds the token for a forge. It is never printed or stored.

use std::process::Stdio;

use super::{Kind, Site};
use crate::error::{Error, Result};

pub struct Token {
    secret: String,
    /// Where it came from, for messages.
    pub source: String,
}

impl Token {
    pub fn header(&self, kind: Kind) -> (&'static str, String) {
        match kind {
            Kind::Github => ("authorization", format!("Bearer {}", self.secret)),
            Kind::Gitlab => ("private-token", self.secret.clone()),
            Kind::Gitea => ("authorization", format!("token {}", self.secret)),
        }
    }

    /// A server may quote it back.
    pub fn hide_in(&self, text: &str) -> String {
        text.replace(&self.secret, "[token]")
    }
}

pub fn find(site: &Site) -> Result<Token> {
    let variables: &[&str] = match site.kind {
        Kind::Github => &["GH_TOKEN", "GITHUB_TOKEN"],
        Kind::Gitlab => &["GITLAB_TOKEN"],
        Kind::Gitea => &["GITEA_TOKEN", "FORGEJO_TOKEN"],
    };
    let token = |secret: String, source: &str| {
        Some(Token { secret: secret.trim().to_owned(), source: source.to_owned() })
            .filter(|token| !token.secret.is_empty())
    };
    let from_gh = || {
        let host = site.api.host_str().filter(|_| site.kind == Kind::Github)?;
        let host = if host == "api.github.com" { "github.com" } else { host };
        let output = crate::children::command("gh")
            .args(["auth", "token", "--hostname", host])
            .stdin(Stdio::null())
            .output()
            .ok()?;
        token(String::from_utf8(output.stdout).ok().filter(|_| output.status.success())?, "`gh auth token`")
    };
    match variables.iter().find_map(|name| token(std::env::var(name).ok()?, name)).or_else(from_gh) {
        Some(token) if token.secret.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(token),
        Some(token) => Err(Error::new(format!("the token from {} has a character that no token has", token.source))
            .hint("copy it again, with nothing around it")),
        None => Err(Error::new(format!("there is no token for {}", site.kind.name())).hint(format!(
            "set {} to one that may write pull requests{}",
            variables.join(" or "),
            if site.kind == Kind::Github { ", or run `gh auth login`" } else { "" }
        ))),
    }
}
