//! Works out the stack of requests that are still to be merged, and where each one's branch must be.
//!
//! A squash or a rebase puts a request's changes on its base under other commits. The request above would then show
//! them again, so its base is merged into its branch. That is a fast-forward, and keeps what reviewers have pushed.

use super::{Action, Grouping, Step, body, branch_name};
use crate::error::{Error, Result};
use crate::forge::{Forge, Request, State};
use crate::git::{Checkout, Oid};

pub struct Layer<'s> {
    pub steps: &'s [Step],
    pub head: String,
    pub base: String,
    pub tip: Oid,
    /// If one is open.
    pub request: Option<Request>,
}

impl Layer<'_> {
    pub fn last(&self) -> Oid {
        self.steps[self.steps.len() - 1].commit
    }
}

#[derive(Clone, Copy)]
pub struct Route<'r> {
    /// The remote to merge into, and its branch.
    pub remote: &'r str,
    pub target: &'r str,
    /// The remote that has the requests' branches.
    pub holder: &'r str,
}

pub fn plan<'s>(
    checkout: &Checkout,
    forge: &mut Forge,
    steps: &'s [Step],
    Route { remote, target, holder }: Route,
    grouping: Grouping,
    tell: &mut impl FnMut(Action, &Request) -> Result<()>,
) -> Result<Vec<Layer<'s>>> {
    let tip_of = |branch: &str| checkout.remote_tip(remote, branch);
    let (mut layers, mut position) = (Vec::<Layer>::new(), 0);
    // The last commit that has been merged since the layer below.
    let mut merged: Option<Oid> = None;
    // A request can be based only on a branch of the project that it is merged into.
    while let Some(first) = steps.get(position).filter(|_| holder == remote || layers.is_empty()) {
        let (base, base_tip) = layers.last().map_or((target, tip_of(target)), |below| (&below.head, Some(below.tip)));
        let [head, other] = [true, false].map(|is_own| branch_name(first, grouping.can_grow(first) == is_own));
        let mut request = forge.find(&head)?;
        if request.is_none() && layers.is_empty() {
            request = forge.find(&other)?.filter(|other| other.state == State::Merged);
        }
        // A forge closes a request whose base is deleted, as that of a merged one often is.
        request.take_if(|found| found.state == State::Closed && tip_of(&found.content.base).is_none());
        let stated = request.as_ref().and_then(|request| body::last_commit(&request.content.body));
        let last =
            stated.and_then(|last| steps.iter().position(|step| step.was(last))).unwrap_or(position).max(position);
        // One that was merged into another's branch, after that one, has gone nowhere.
        if request.as_ref().is_some_and(|found| found.state == State::Merged && found.content.base != target) {
            let has_arrived =
                base_tip.map_or(Ok(false), |tip| checkout.has_change(tip, first.previous, steps[last].commit))?;
            if !has_arrived && !is_any_merged(forge, &steps[last + 1..], target)? {
                request = None;
            }
        }
        match request {
            Some(request) if request.state != State::Open => {
                let is_merged = request.state == State::Merged;
                merged = Some(steps[last].commit).filter(|_| is_merged).or(merged);
                tell(if is_merged { Action::Merged } else { Action::Closed }, &request)?;
                position = last + 1;
            }
            None if base_tip.is_some_and(|tip| checkout.contains(tip, first.commit)) => position += 1,
            request => {
                let own = grouping.first(&steps[position..]);
                let (last, mut tip) = (own[own.len() - 1].commit, advance(checkout, holder, &head, own)?);
                if let Some((merged, base_tip)) = merged.take().zip(base_tip)
                    && !checkout.contains(base_tip, merged)
                    && checkout.merge_base(tip, base_tip) == checkout.merge_base(last, base_tip)
                    && !checkout.contains(tip, base_tip)
                {
                    let message = format!("Merge {base}, which has the earlier iterations");
                    let merge = checkout.merge_from(merged, [tip, base_tip], &message)?;
                    tip = merge.ok_or_else(|| conflict(holder, &head, tip, &format!("{remote}/{base}")))?;
                }
                // After a rebase the branch below has a merge of its own, without which this one would show its change too.
                if let Some(below) =
                    layers.last().filter(|below| first.is_rebased() && !checkout.contains(tip, below.tip))
                {
                    let merge = checkout.merge_from(
                        below.last(),
                        [tip, below.tip],
                        &format!("Merge {base}, which was rebased"),
                    )?;
                    tip = merge.ok_or_else(|| conflict(holder, &head, tip, &format!("{remote}/{base}")))?;
                }
                layers.push(Layer { steps: own, base: base.to_owned(), head, tip, request });
                position += own.len();
            }
        }
    }
    Ok(layers)
}

/// A request has all the steps before its own, unless they were known to be merged.
fn is_any_merged(forge: &mut Forge, steps: &[Step], target: &str) -> Result<bool> {
    for head in steps.iter().flat_map(|step| [false, true].map(|can_grow| branch_name(step, can_grow))) {
        if forge.find(&head)?.is_some_and(|found| found.state == State::Merged && found.content.base == target) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Where a remote's branch must go to have these steps, and all that it has now.
pub fn advance(checkout: &Checkout, remote: &str, head: &str, steps: &[Step]) -> Result<Oid> {
    let last = &steps[steps.len() - 1];
    match checkout.remote_tip(remote, head) {
        Some(known) if checkout.contains(known, last.commit) => Ok(known),
        Some(known) if !checkout.contains(last.commit, known) => {
            // What it has of them from before a rebase gives way to what they are now.
            let earlier = steps.iter().rev().filter_map(|step| step.iteration.rebased_from.as_ref()?.parse().ok());
            let common = earlier.into_iter().find(|&old| checkout.contains(known, old));
            let common = common.or_else(|| checkout.merge_base(known, last.commit)).unwrap_or(steps[0].previous);
            let merge = checkout.merge_from(common, [known, last.commit], "Merge the new iterations")?;
            merge.ok_or_else(|| conflict(remote, head, known, &last.commit.to_string()))
        }
        _ => Ok(last.commit),
    }
}

fn conflict(remote: &str, head: &str, tip: Oid, with: &str) -> Error {
    Error::refused(format!("{head} conflicts with {with}")).hint(format!(
        "`git switch --detach {tip}`, `git merge {with}`, resolve that, and `git push {remote} HEAD:refs/heads/{head}`"
    ))
}
