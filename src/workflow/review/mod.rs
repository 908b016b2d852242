//! Offers the iterations for review: a branch and a pull request for each, each on top of the last.
//!
//! Nothing is recorded here. A branch is named after its commit, and the forge is asked about it each time, so any run
//! in any clone goes on from where the last one stopped.

mod audit;
mod body;
mod page;
mod stack;

use self::body::Writer;
use super::{ANNOTATED_BRANCH, PORT_BRANCH, Port, history};
use crate::error::{Error, Result};
use crate::forge::{Content, Forge, Kind, Request, Site};
use crate::git::Oid;
use crate::report::{Accesses, Iteration};

pub struct Options<'o> {
    pub grouping: Grouping,
    pub draft: bool,
    pub remote: Option<&'o str>,
    /// The remote that gets the branches, if it is not the one to merge into.
    pub fork: Option<&'o str>,
    pub base: Option<&'o str>,
    pub forge: Option<Kind>,
    pub api: Option<&'o str>,
}

/// Which iterations share a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    None,
    Promotions,
    All,
}

impl Grouping {
    /// The steps of the request that begins with the first.
    fn first(self, steps: &[Step]) -> &[Step] {
        match self {
            Grouping::All => steps,
            Grouping::Promotions if steps[0].is_promotion => {
                &steps[..steps.iter().take_while(|step| step.is_promotion).count()]
            }
            _ => &steps[..1],
        }
    }

    fn can_grow(self, first: &Step) -> bool {
        self == Grouping::All || (self == Grouping::Promotions && first.is_promotion)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Created,
    Updated,
    Unchanged,
    Merged,
    /// Without being merged.
    Closed,
}

/// An iteration, with the commits that it lies between.
struct Step {
    iteration: Iteration,
    commit: Oid,
    /// Its place among all that the port has had, and its first commit. A rebase changes neither.
    name: String,
    is_promotion: bool,
    /// That of the iteration before it, or the one that the port started from.
    previous: Oid,
    /// What its conversion is compared with.
    previous_conversion: String,
    previous_figures: Option<(usize, Option<usize>)>,
    previous_accesses: Option<Accesses>,
}

impl Step {
    fn is_rebased(&self) -> bool {
        self.iteration.rebased_from.is_some()
    }

    /// Whether a commit is its own, or was before a rebase.
    fn was(&self, commit: Oid) -> bool {
        self.commit == commit || self.iteration.rebased_from == Some(commit.to_string())
    }
}

fn branch_name(first: &Step, can_grow: bool) -> String {
    format!("3c/review/{}{}", if can_grow { "from-" } else { "" }, first.name)
}

impl Port<'_> {
    /// What would be asked for, as far as this repository knows. It needs no remote.
    pub fn reviews(&self, options: &Options) -> Result<Vec<Content>> {
        let (steps, remote) = (self.steps()?, self.original.remote(options.remote));
        let remote = if options.remote.is_some() { Some(remote?) } else { remote.ok() };
        let site = remote.as_ref().and_then(|remote| self.site(remote, options).ok());
        let noted = remote.as_ref().and_then(|remote| self.original.noted_default(remote));
        let usual = usual_target(|branch| self.original.tip(branch).is_some());
        let mut base = options.base.map(str::to_owned).or(noted).or(usual).unwrap_or_else(|| "main".to_owned());
        let target = remote.and_then(|remote| self.original.remote_tip(&remote, &base));
        let writer = Writer::new(self, site.as_ref())?;
        let content =
            |(head, own): (String, &[Step])| writer.content(own, head.clone(), std::mem::replace(&mut base, head));
        self.unmerged(&steps, target, options.grouping)?.into_iter().map(content).collect()
    }

    /// The branch and the steps of each request that a target lacks, as far as Git alone can tell.
    fn unmerged<'s>(
        &self,
        steps: &'s [Step],
        target: Option<Oid>,
        grouping: Grouping,
    ) -> Result<Vec<(String, &'s [Step])>> {
        let (mut rest, mut requests) = (steps, Vec::new());
        for (position, step) in steps.iter().enumerate().rev() {
            if target.map_or(Ok(false), |tip| self.original.has_change(tip, step.previous, step.commit))? {
                rest = &steps[position + 1..];
                break;
            }
        }
        while let Some(first) = rest.first() {
            let own = grouping.first(rest);
            requests.push((branch_name(first, grouping.can_grow(first)), own));
            rest = &rest[own.len()..];
        }
        Ok(requests)
    }

    /// Pushes a branch for each request, and asks no forge. Returns each branch with its last subject.
    pub fn publish_branches(&self, options: &Options) -> Result<Vec<(String, String)>> {
        let (steps, checkout) = (self.steps()?, &self.original);
        let (remote, holder, target) = self.destination(options)?;
        let requests = self.unmerged(&steps, checkout.remote_tip(&remote, &target), options.grouping)?;
        let mut moves = Vec::new();
        for (head, own) in &requests {
            moves.push((head.clone(), stack::advance(checkout, &holder, head, own)?));
        }
        self.push(&holder, moves)?;
        Ok(requests.into_iter().map(|(head, own)| (head, own[own.len() - 1].iteration.subject.clone())).collect())
    }

    /// Fetches, and returns the remote to merge into, the one to push to, and the branch to merge into.
    fn destination(&self, options: &Options) -> Result<(String, String, String)> {
        let checkout = &self.original;
        let remote = checkout.remote(options.remote)?;
        let holder = options.fork.map_or(Ok(remote.clone()), |fork| checkout.remote(Some(fork)))?;
        for name in std::collections::BTreeSet::from([&remote, &holder]) {
            checkout.fetch(name).map_err(|error| error.hint("check the network and your access to the remote"))?;
        }
        let target = match options.base {
            Some(base) => Some(base.to_owned()),
            None => checkout.stated_default(&remote)?.filter(|branch| !branch.starts_with("3c/")),
        };
        let is_there = |branch: &str| checkout.remote_tip(&remote, branch).is_some();
        let target = target.or_else(|| usual_target(is_there)).filter(|branch| is_there(branch)).ok_or_else(|| {
            Error::new(format!("{remote} has no branch to merge the port into"))
                .hint("push the one that the port started from, and name it with --base")
        })?;
        Ok((remote, holder, target))
    }

    /// Moves these branches of a remote forward, and the port's own two.
    fn push(&self, remote: &str, mut moves: Vec<(String, Oid)>) -> Result<()> {
        let (checkout, rebased) = (&self.original, history::conversions(&self.original)?);
        for branch in [PORT_BRANCH, ANNOTATED_BRANCH] {
            let (Some(tip), known) = (checkout.tip(branch), checkout.remote_tip(remote, branch)) else { continue };
            if known.is_some() && rebased.iter().any(|conversion| conversion.rebased_from == known) {
                let way = format!("`git push --force-with-lease {remote} {branch}`");
                self.runner.progress.warn(&format!("{branch} has been rebased, so it is not pushed; {way} does that"));
            } else {
                moves.push((branch.to_owned(), tip.id()));
            }
        }
        moves.retain(|(branch, tip)| {
            !checkout.remote_tip(remote, branch).is_some_and(|known| checkout.contains(known, *tip))
        });
        checkout.push(remote, &moves).map_err(|error| {
            error.hint(format!("check your access to {remote}; if somebody else has moved the port, `git pull --no-rebase` in both worktrees"))
        })
    }

    /// Pushes the branches, and makes or updates their requests from the bottom up.
    pub fn publish_reviews(
        &self,
        options: &Options,
        mut tell: impl FnMut(Action, &Request) -> Result<()>,
    ) -> Result<()> {
        let (steps, checkout) = (self.steps()?, &self.original);
        let site = self.site(&checkout.remote(options.remote)?, options)?;
        let fork = options.fork.map(|fork| self.site(&checkout.remote(Some(fork))?, options)).transpose()?;
        let (mut forge, writer) = (
            Forge::open(&site, fork.as_ref(), self.runner.progress)?,
            Writer::new(self, Some(fork.as_ref().unwrap_or(&site)))?,
        );
        let (remote, holder, target) = self.destination(options)?;
        let route = stack::Route { remote: &remote, holder: &holder, target: &target };
        let layers = stack::plan(checkout, &mut forge, &steps, route, options.grouping, &mut tell)?;
        let contents = layers.iter().map(|layer| writer.content(layer.steps, layer.head.clone(), layer.base.clone()));
        let contents: Vec<Content> = contents.collect::<Result<_>>()?;
        self.push(&holder, layers.iter().map(|layer| (layer.head.clone(), layer.tip)).collect())?;
        if let Some(waiting) = layers
            .last()
            .and_then(|top| steps.iter().rev().position(|step| step.commit == top.last()))
            .filter(|&waiting| waiting > 0)
        {
            self.runner.progress.note(&format!(
                "Requests from a fork cannot be stacked, so {waiting} more iterations wait for this one to be merged; --together offers them all."
            ));
        }
        for (layer, content) in layers.into_iter().zip(contents) {
            match layer.request {
                Some(request) => {
                    let action = if forge.update(&request, &content)? { Action::Updated } else { Action::Unchanged };
                    tell(action, &Request { content, ..request })?;
                }
                None => tell(Action::Created, &forge.create(&content, options.draft)?)?,
            }
        }
        Ok(())
    }

    fn site(&self, remote: &str, options: &Options) -> Result<Site> {
        let [written, expanded] = self.original.addresses(remote)?;
        // An alias such as `work:owner/name` says nothing of the host.
        let is_alias = !written.contains("://") && written.split_once(':').is_some_and(|(host, _)| !host.contains('.'));
        Site::of(if is_alias { &expanded } else { &written }, options.forge, options.api)
    }

    /// An iteration that has been amended away is left out, and its successor takes in what became of it.
    fn steps(&self) -> Result<Vec<Step>> {
        if self.is_stale()? {
            return Err(super::behind());
        }
        let (head, mut steps) = (self.original.head()?, Vec::<Step>::new());
        let first = history::standing(&self.original, head.clone()).into_iter().next();
        let start = first
            .filter(|first| history::step_of(first).as_deref() == Some(history::START))
            .map(|start| start.parent_id(0))
            .transpose()?;
        let dropped = history::record(&self.original, head.clone())
            .iter()
            .take_while(|step| !self.original.contains(head.id(), step.id()))
            .count();
        for iteration in history::iterations(&self.original)? {
            let commit: Oid = iteration.commit.parse()?;
            let last = steps.last();
            if self.original.contains(head.id(), commit)
                && last.is_none_or(|last| self.original.is_ancestor(last.commit, commit))
            {
                steps.push(Step {
                    commit,
                    name: format!(
                        "{:03}-{}",
                        dropped + steps.len() + 1,
                        &iteration.rebased_from.as_ref().unwrap_or(&iteration.commit)[..7]
                    ),
                    is_promotion: history::is_promotion(&self.original.commit(commit)?),
                    previous: last
                        .map(|last| last.commit)
                        .or(start)
                        .map_or_else(|| self.original.commit(commit)?.parent_id(0), Ok)?,
                    previous_conversion: last.map_or(&iteration.commit, |last| &last.iteration.conversion).clone(),
                    previous_figures: last
                        .and_then(|last| Some((last.iteration.pointers?.wild, last.iteration.trusted))),
                    previous_accesses: last.and_then(|last| last.iteration.accesses),
                    iteration,
                });
            }
        }
        Ok(steps)
    }
}

fn usual_target(exists: impl Fn(&str) -> bool) -> Option<String> {
    ["main", "master"].into_iter().find(|branch| exists(branch)).map(str::to_owned)
}
