//! The title and the text of a pull request.

use serde_json::{Value, json};

use super::Step;
use crate::error::Result;
use crate::forge::{Content, Kind, Site};
use crate::git::Oid;
use crate::report::Audited;
use crate::workflow::{Port, templates};

/// Ends each body, and tells how far a request got before it was merged.
const MARK: &str = "<!-- 3c-port: up to ";

pub struct Writer<'w> {
    port: &'w Port<'w>,
    site: Option<&'w Site>,
    audited: Vec<Audited>,
}

impl<'w> Writer<'w> {
    pub fn new(port: &'w Port<'w>, site: Option<&'w Site>) -> Result<Writer<'w>> {
        Ok(Writer { port, site, audited: port.audit(&port.bench()?)? })
    }

    pub fn content(&self, steps: &[Step], head: String, base: String) -> Result<Content> {
        let mark = format!("\n\n{MARK}{} -->", steps[steps.len() - 1].commit);
        let longest = self.site.map_or(Kind::Github, |site| site.kind).longest_body() - mark.len();
        let patches: Vec<String> =
            steps.iter().map(|step| self.port.original.patch(step.previous, step.commit)).collect::<Result<_>>()?;
        let title = match steps {
            [only] => only.iteration.subject.chars().take(240).collect(),
            _ if steps.iter().all(|step| step.is_promotion) => {
                format!("Promote the checked code, in {} steps", steps.len())
            }
            _ => format!("Port to Checked C, in {} steps", steps.len()),
        };
        // The lines of each patch, and then the steps themselves, are cut until the text fits.
        let (mut lines, mut shown) = (300, steps.len());
        loop {
            let each = steps.iter().zip(&patches).take(shown).map(|(step, patch)| self.values(step, patch, lines));
            let values = json!({ "steps": each.collect::<Result<Vec<_>>>()?, "more_steps": steps.len() - shown });
            let body = templates::REVIEW.render(&self.port.original.root, &values)?;
            match (lines, shown) {
                _ if body.trim().len() <= longest || shown == 0 => {
                    let body = String::from_iter(body.trim().chars().take(longest)) + &mark;
                    return Ok(Content { head, base, title, body });
                }
                (0, _) => shown /= 2,
                _ => lines /= 2,
            }
        }
    }

    fn values(&self, step: &Step, patch: &str, lines: usize) -> Result<Value> {
        let (iteration, commit) = (&step.iteration, self.port.original.commit(step.commit)?);
        let text: Vec<&str> = commit.body().lines().filter(|line| !crate::git::is_trailer(line)).collect();
        let assumptions: Vec<&Audited> =
            self.audited.iter().filter(|found| found.commit.as_ref() == Some(&iteration.commit)).collect();
        let (from, to) = (&step.previous_conversion, &iteration.conversion);
        Ok(json!({
            "iteration": iteration,
            "description": text.join("\n").trim(),
            "patch": Vec::from_iter(patch.lines().take(lines)).join("\n"),
            "more_lines": patch.lines().count().saturating_sub(lines),
            "accesses_before": step.previous_accesses,
            "wild_before": step.previous_figures.map(|(wild, _)| wild),
            "trusted_before": step.previous_figures.and_then(|(_, trusted)| trusted),
            "assumptions": assumptions[..assumptions.len().min(lines / 10)],
            "more_assumptions": assumptions.len().saturating_sub(lines / 10),
            "range": format!("{}..{}", &from[..12], &to[..12]),
            "link": self.site.map(|site| site.comparison(from, to)),
        }))
    }
}

pub fn last_commit(body: &str) -> Option<Oid> {
    body.rsplit_once(MARK)?.1.split_whitespace().next()?.parse().ok()
}
