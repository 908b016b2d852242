//! Offers the iterations for review: a branch and a pull request for each, each on top of the last.
//!
//! Nothing is recorded here. A branch is named after its commit, and the forge is asked about it each time, so any run
//! in any clone goes on from where the last one stopped.

mod audit;
mod body;
mod page;
mod stack;

use git2::Oid;

use self::body::Writer;
use super::{ANNOTATED_BRANCH, PORT_BRANCH, Port, history};
use crate::error::{Error, Result};
use crate::forge::{Content, Forge, Kind, Request, Site};
use crate::report::{Accesses, Iteration};

pub struct Options<'o> {
    pub together: bool,
    pub draft: bool,
    pub remote: Option<&'o str>,
    pub base: Option<&'o str>,
    pub forge: Option<Kind>,
    pub api: Option<&'o str>,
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
    /// That of the iteration before it, or the one that the port started from.
    previous: Oid,
    /// What its conversion is compared with.
    previous_conversion: String,
    previous_figures: Option<(usize, Option<usize>)>,
    previous_accesses: Option<Accesses>,
}

fn branch_name(steps: &[Step], position: usize, together: bool) -> String {
    let commit = steps[position].commit.to_string();
    format!("3c/review/{}{:03}-{}", if together { "from-" } else { "" }, position + 1, &commit[..7])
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
        let first =
            steps.iter().take_while(|step| target.is_some_and(|tip| self.original.contains(tip, step.commit))).count();
        let (writer, size) = (Writer::new(self, site.as_ref())?, if options.together { steps.len().max(1) } else { 1 });
        let content = |position: usize| {
            let head = branch_name(&steps, position, options.together);
            writer.content(
                &steps[position..steps.len().min(position + size)],
                head.clone(),
                std::mem::replace(&mut base, head),
            )
        };
        (first..steps.len()).step_by(size).map(content).collect()
    }

    /// Pushes the branches, and makes or updates their requests from the bottom up.
    pub fn publish_reviews(
        &self,
        options: &Options,
        mut tell: impl FnMut(Action, &Request) -> Result<()>,
    ) -> Result<()> {
        let (steps, checkout) = (self.steps()?, &self.original);
        let remote = checkout.remote(options.remote)?;
        let site = self.site(&remote, options)?;
        let (mut forge, writer) = (Forge::open(&site, self.runner.progress)?, Writer::new(self, Some(&site))?);
        checkout.fetch(&remote).map_err(|error| error.hint("check the network and your access to the remote"))?;
        let target = match options.base {
            Some(base) => Some(base.to_owned()),
            None => checkout.stated_default(&remote)?.filter(|branch| !branch.starts_with("3c/")),
        };
        let is_there = |branch: &str| checkout.remote_tip(&remote, branch).is_some();
        let target = target.or_else(|| usual_target(is_there)).filter(|branch| is_there(branch)).ok_or_else(|| {
            Error::new(format!("{remote} has no branch to merge the port into"))
                .hint("push the one that the port started from, and name it with --base")
        })?;

        let layers = stack::plan(checkout, &mut forge, &steps, (&remote, &target), options.together, &mut tell)?;
        let contents = layers.iter().map(|layer| writer.content(layer.steps, layer.head.clone(), layer.base.clone()));
        let contents: Vec<Content> = contents.collect::<Result<_>>()?;
        let own = [PORT_BRANCH, ANNOTATED_BRANCH]
            .into_iter()
            .filter_map(|branch| Some((branch.to_owned(), checkout.tip(branch)?.id())));
        let mut moves: Vec<(String, Oid)> =
            layers.iter().map(|layer| (layer.head.clone(), layer.tip)).chain(own).collect();
        moves.retain(|(branch, tip)| {
            !checkout.remote_tip(&remote, branch).is_some_and(|known| checkout.contains(known, *tip))
        });
        checkout.push(&remote, &moves).map_err(|error| {
            error.hint(format!("check your access to {remote}; if somebody else has moved the port, `git pull --no-rebase` in both worktrees"))
        })?;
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

    /// An iteration that has been amended or rebased away is left out, and its successor takes in what became of it.
    fn steps(&self) -> Result<Vec<Step>> {
        if self.is_stale()? {
            return Err(super::behind());
        }
        let (head, mut steps) = (self.original.head()?, Vec::<Step>::new());
        let start = history::standing(&self.original, head.clone())
            .first()
            .map_or(Ok(head.id()), |start| start.parent_id(0))?;
        for iteration in history::iterations(&self.original)? {
            let commit: Oid = iteration.commit.parse()?;
            let last = steps.last();
            if self.original.contains(head.id(), commit)
                && last.is_none_or(|last| self.original.is_ancestor(last.commit, commit))
            {
                steps.push(Step {
                    commit,
                    previous: last.map_or(start, |last| last.commit),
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
