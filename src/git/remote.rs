//! Remotes, and their branches.

use super::{Checkout, Oid};
use crate::error::{Error, Result};

impl Checkout {
    pub(super) fn remotes(&self) -> Result<Vec<String>> {
        Ok(self.git(&["remote"])?.lines().map(str::to_owned).collect())
    }

    /// The one that is asked for, or `origin`, or the only one.
    pub fn remote(&self, wanted: Option<&str>) -> Result<String> {
        let remotes = self.remotes()?;
        let names: Vec<&str> = remotes.iter().map(String::as_str).collect();
        let name = wanted.unwrap_or(if let [only] = names[..] { only } else { "origin" });
        match names.contains(&name) {
            true => Ok(name.to_owned()),
            false if names.is_empty() => {
                Err(Error::new("this repository has no remote").hint("add one with `git remote add origin URL`"))
            }
            false => Err(Error::new(format!("there is no remote `{name}`"))
                .hint(format!("choose among {} with --remote", names.join(", ")))),
        }
    }

    /// As it is written, and then as `insteadOf` makes it.
    pub fn addresses(&self, remote: &str) -> Result<[String; 2]> {
        Ok([
            self.git(&["config", "--get", &format!("remote.{remote}.url")])?,
            self.git(&["remote", "get-url", "--", remote])?,
        ])
    }

    /// As of the last fetch or push.
    pub fn remote_tip(&self, remote: &str, branch: &str) -> Option<Oid> {
        Some(self.find(&format!("refs/remotes/{remote}/{branch}")).ok()??.id())
    }

    /// The remote's default branch, as far as this repository knows it.
    pub fn noted_default(&self, remote: &str) -> Option<String> {
        let head = self.git(&["symbolic-ref", "--quiet", &format!("refs/remotes/{remote}/HEAD")]).ok()?;
        Some(head.strip_prefix(&format!("refs/remotes/{remote}/"))?.to_owned())
    }

    /// Asks the remote.
    pub fn stated_default(&self, remote: &str) -> Result<Option<String>> {
        let listed = self.git(&["ls-remote", "--symref", "--", remote, "HEAD"])?;
        let branch = listed.strip_prefix("ref: refs/heads/").filter(|_| listed.lines().count() > 1);
        Ok(branch.and_then(|rest| rest.split_whitespace().next()).map(str::to_owned))
    }

    /// Fetches all its branches, and forgets those that it has deleted.
    pub fn fetch(&self, remote: &str) -> Result<()> {
        let all = format!("+refs/heads/*:refs/remotes/{remote}/*");
        self.git_locking(&["fetch", "--quiet", "--prune", "--no-prune-tags", "--no-tags", "--", remote, &all])
    }

    /// Moves branches of a remote forward, to these commits.
    pub fn push(&self, remote: &str, branches: &[(String, Oid)]) -> Result<()> {
        let moves: Vec<String> =
            branches.iter().map(|(branch, commit)| format!("{commit}:refs/heads/{branch}")).collect();
        let arguments =
            ["push", "--quiet", "--no-follow-tags", "--", remote].into_iter().chain(moves.iter().map(String::as_str));
        if moves.is_empty() { Ok(()) } else { self.git_locking(&Vec::from_iter(arguments)) }
    }

    pub fn contains(&self, tip: Oid, commit: Oid) -> bool {
        tip == commit || self.is_ancestor(commit, tip)
    }

    pub fn merge_base(&self, a: Oid, b: Oid) -> Option<Oid> {
        self.git(&["merge-base", &a.to_string(), &b.to_string()]).ok()?.parse().ok()
    }
}
