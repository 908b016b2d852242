//! Bugs, and accesses with the chains that leave them unprotected.

use std::path::Path;

use console::style;

use super::text::{self, paragraph};
use super::{cause, count, line};
use crate::error::Result;
use crate::report::Bug;
use crate::survey::Survey;

/// Where bugs are not the subject.
pub const BUGS_SHOWN: usize = 3;

/// The first few, each on a line of its own. Returns how many rows that took.
pub fn bugs(bugs: &[Bug], most: usize) -> Result<usize> {
    let lead = format!("{} ", style("bug:").red().bold());
    let describe = |bug: &Bug| text::wrapped(&lead, &format!("{}:{}: {}", bug.file, bug.line, bug.message));
    let mut rows: Vec<String> = bugs.iter().take(most).flat_map(describe).collect();
    if bugs.len() > most {
        rows.push(format!("... and {}, which `3c-port status` lists", count(bugs.len() - most, "more bug")));
    }
    rows.iter().try_for_each(line)?;
    Ok(rows.len())
}

/// The verdicts of the access sites at some positions of the report. A chain that several share is shown once.
pub fn verdicts(survey: &Survey, positions: &[usize], root: &Path) -> Result<()> {
    let (sites, trails) = (&survey.report.access_sites, &survey.guide.trails);
    let (mut shown, mut follows_chain) = (Vec::new(), false);
    // The expansion of a macro may have several accesses that are alike.
    for alike in positions.chunk_by(|&a, &b| sites[a] == sites[b] && trails.gaps[a] == trails.gaps[b]) {
        let site = &sites[alike[0]];
        let times = if alike.len() > 1 { format!(" ({} times)", alike.len()) } else { String::new() };
        if std::mem::take(&mut follows_chain) {
            line("")?;
        }
        cause::headline(&format!("{}:{}:{}: {}{times}.", site.file, site.line, site.column, site.sentence()))?;
        let Some(gap) = trails.gaps[alike[0]] else { continue };
        let trail = &trails.of_gaps[gap];
        if trail.causes.is_empty() && trail.missing.is_empty() {
            continue;
        }
        if shown.contains(&gap) {
            paragraph("  ", "The chain is the same as above.")?;
        } else {
            cause::trail(survey, trail, root)?;
            shown.push(gap);
        }
        follows_chain = true;
    }
    Ok(())
}
