//! Works out the stack of requests that are still to be merged, and where each one's branch must be.
//!
//! A squash or a rebase puts a request's changes on its base under other commits. The request above would then show
//! them again, so its base is merged into its branch. That is a fast-forward, and keeps what reviewers have pushed.

use git2::Oid;

use super::{Action, Step, body, branch_name};
use crate::error::{Error, Result};
use crate::forge::{Forge, Request, State};
use crate::git::Checkout;

pub struct Layer<'s> {
    pub steps: &'s [Step],
    pub head: String,
    pub base: String,
    pub tip: Oid,
    /// If one is open.
    pub request: Option<Request>,
}

pub fn plan<'s>(
    checkout: &Checkout,
    forge: &mut Forge,
    steps: &'s [Step],
    (remote, target): (&str, &str),
    together: bool,
    tell: &mut impl FnMut(Action, &Request) -> Result<()>,
) -> Result<Vec<Layer<'s>>> {
    let tip_of = |branch: &str| checkout.remote_tip(remote, branch);
    let (mut layers, mut position) = (Vec::<Layer>::new(), 0);
    // The last commit that has been merged since the layer below.
    let mut merged: Option<Oid> = None;
    while let Some(first) = steps.get(position) {
        let (base, base_tip) = layers.last().map_or((target, tip_of(target)), |below| (&below.head, Some(below.tip)));
        let [head, other] = [together, !together].map(|together| branch_name(steps, position, together));
        let mut request = forge.find(&head)?;
        if request.is_none() && layers.is_empty() {
            request = forge.find(&other)?.filter(|other| other.state == State::Merged);
        }
        // A forge closes a request whose base is deleted, as that of a merged one often is.
        request.take_if(|found| found.state == State::Closed && tip_of(&found.content.base).is_none());
        match request {
            Some(request) if request.state != State::Open => {
                let last = body::last_commit(&request.content.body)
                    .and_then(|last| steps.iter().position(|step| step.commit == last));
                position = last.unwrap_or(position).max(position);
                let is_merged = request.state == State::Merged;
                merged = Some(steps[position].commit).filter(|_| is_merged).or(merged);
                tell(if is_merged { Action::Merged } else { Action::Closed }, &request)?;
                position += 1;
            }
            None if base_tip.is_some_and(|tip| checkout.contains(tip, first.commit)) => position += 1,
            request => {
                let own = &steps[position..if together { steps.len() } else { position + 1 }];
                let last = own[own.len() - 1].commit;
                let conflict = |with: &str| {
                    Error::refused(format!("{head} conflicts with {with}"))
                        .hint(format!("`git switch --detach {}`, `git merge {with}`, resolve that, and `git push {remote} HEAD:refs/heads/{head}`", tip_of(&head).unwrap_or(last)))
                };
                let mut tip = match tip_of(&head) {
                    Some(known) if checkout.contains(known, last) => known,
                    Some(known) if !checkout.contains(last, known) => {
                        let common = checkout.merge_base(known, last).unwrap_or(first.previous);
                        checkout
                            .merge_from(common, [known, last], "Merge the new iterations")?
                            .ok_or_else(|| conflict(&last.to_string()))?
                    }
                    _ => last,
                };
                if let Some((merged, base_tip)) = merged.take().zip(base_tip)
                    && !checkout.contains(base_tip, merged)
                    && checkout.merge_base(tip, base_tip) == checkout.merge_base(last, base_tip)
                    && !checkout.contains(tip, base_tip)
                {
                    let message = format!("Merge {base}, which has the earlier iterations");
                    tip = checkout
                        .merge_from(merged, [tip, base_tip], &message)?
                        .ok_or_else(|| conflict(&format!("{remote}/{base}")))?;
                }
                layers.push(Layer { steps: own, base: base.to_owned(), head, tip, request });
                position += own.len();
            }
        }
    }
    Ok(layers)
}
