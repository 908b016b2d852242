use console::style;

use super::show::text::{paragraph, printable};
use super::show::{self, count};
use crate::error::Result;
use crate::forge::{Kind, Request};
use crate::workflow::Runner;
use crate::workflow::review::{Action, Grouping, Options};

/// Offer each iteration as a pull request, stacked
///
/// Without --push it only prints them. Running it again updates them, and moves the rest down once the bottom one is
/// merged. The token comes from GH_TOKEN, GITHUB_TOKEN or `gh auth token`; from GITLAB_TOKEN; or from GITEA_TOKEN.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  3c-port review\n  3c-port review --push --draft")]
pub struct Arguments {
    /// Push the branches, and make or update the requests
    #[arg(long)]
    push: bool,
    /// One request for all the iterations that are not merged yet
    #[arg(long)]
    together: bool,
    /// One request for each run of promotions
    #[arg(long, conflicts_with = "together")]
    group_promotions: bool,
    /// With --push, push the branches and ask no forge
    #[arg(long, conflicts_with_all = ["forge", "api_url", "draft"])]
    no_forge: bool,
    /// The remote to push to, if you cannot push to the one that is merged into
    #[arg(long, value_name = "NAME")]
    fork: Option<String>,
    /// Make new requests as drafts
    #[arg(long)]
    draft: bool,
    /// Only print them, even with --push
    #[arg(long)]
    dry_run: bool,
    /// The remote to merge into, and to push to [default: origin, or the only one]
    #[arg(long, value_name = "NAME")]
    remote: Option<String>,
    /// The branch to merge into [default: the remote's default branch]
    #[arg(long, value_name = "BRANCH")]
    base: Option<String>,
    /// The kind of forge, where the remote's address does not say
    #[arg(long)]
    forge: Option<Kind>,
    /// Where its REST API is [default: on the remote's host]
    #[arg(long, value_name = "URL")]
    api_url: Option<String>,
}

pub fn run(arguments: &Arguments, runner: Runner) -> Result<()> {
    let pushes = arguments.push && !arguments.dry_run;
    let port = if pushes { super::lock(runner) } else { super::open(runner) }?;
    let options = Options {
        grouping: match (arguments.together, arguments.group_promotions) {
            (true, _) => Grouping::All,
            (_, true) => Grouping::Promotions,
            _ => Grouping::None,
        },
        fork: arguments.fork.as_deref(),
        draft: arguments.draft,
        remote: arguments.remote.as_deref(),
        base: arguments.base.as_deref(),
        forge: arguments.forge,
        api: arguments.api_url.as_deref(),
    };
    if pushes && arguments.no_forge {
        let branches = port.publish_branches(&options)?;
        branches.iter().try_for_each(|(branch, subject)| paragraph(&format!("{branch} "), subject))?;
        return show::line("Those are pushed. Each holds the ones above it, so merge them in this order.");
    }
    if pushes {
        let mut open = 0;
        let published = port.publish_reviews(&options, |action, request| {
            open += usize::from(!matches!(action, Action::Merged | Action::Closed));
            tell(action, request)
        });
        published.map_err(|error| error.hint("the next `3c-port review --push` goes on from here"))?;
        return show::line(format!("{} open.", count(open, "pull request")));
    }
    let reviews = port.reviews(&options)?;
    for review in &reviews {
        show::line(style(printable(&format!("{} -> {}: {}", review.head, review.base, review.title))).bold())?;
        review.body.lines().chain([""]).try_for_each(|line| show::line(printable(&format!("    {line}"))))?;
    }
    show::line(format!(
        "Nothing was published. `3c-port review --push` makes or updates {}.",
        count(reviews.len(), "pull request")
    ))
}

fn tell(action: Action, request: &Request) -> Result<()> {
    let verb = match action {
        Action::Created => style("Created").green(),
        Action::Updated => style("Updated").green(),
        Action::Unchanged => style("Current"),
        Action::Merged => style("Merged "),
        Action::Closed => style("Closed ").yellow(),
    };
    let note = if action == Action::Closed {
        " (the next request takes in its changes; `3c-port undo` reverts them)"
    } else {
        ""
    };
    paragraph(&format!("{} ", verb.bold()), &format!("{} {}{note}", request.url, request.content.title))
}
