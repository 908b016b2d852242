//! `review`, against a bare repository and a stand-in for each forge.

use std::time::{Duration, Instant};

use crate::Sandbox;
use crate::forge::{Fault, Kind, Pull, Server, Source, State, TOKEN};

const REMOTE: &str = "../team/tally.git";

struct Team {
    project: Sandbox,
    server: Server,
    /// The command that publishes, with its token.
    push: String,
}

impl Team {
    /// A port of three iterations: the start and two fixes.
    fn on(kind: Kind) -> Team {
        let project = Sandbox::started();
        project.ok(&format!("git init -q --bare -b main {REMOTE} && git remote add origin {REMOTE}"));
        project.ok("git push -q origin main && 3c-port next --auto");
        let server = Server::start(kind, project.root.join(REMOTE));
        let name = format!("{kind:?}").to_lowercase();
        let variable = format!("{}_TOKEN", name.to_uppercase());
        let push = format!("{variable}={TOKEN} 3c-port review --push --forge {name} --api-url {}", server.address);
        Team { project, server, push }
    }

    fn pulls(&self) -> Vec<Pull> {
        self.server.forge().pulls.clone()
    }

    fn open(&self) -> Vec<Pull> {
        self.pulls().into_iter().filter(|pull| pull.state == State::Open && pull.source == Source::Team).collect()
    }

    fn suffer(&self, faults: &[(&'static str, Fault)]) {
        self.server.forge().faults = faults.iter().copied().collect();
    }

    /// The fields of each write since the last call.
    fn writes(&self) -> Vec<Vec<String>> {
        let log = std::mem::take(&mut self.server.forge().log);
        log.iter().filter_map(|(_, body)| Some(body.as_object()?.keys().cloned().collect())).collect()
    }

    fn remote(&self, arguments: &str) -> String {
        self.project.ok(&format!("git -C {REMOTE} {arguments}"))
    }

    /// Holds the open requests to one stack on `main`, in which they change these files.
    #[track_caller]
    fn has_stack(&self, files: &[&str]) {
        let (mut open, mut base, mut found) = (self.open(), "main".to_owned(), Vec::new());
        while let Some(at) = open.iter().position(|pull| pull.base == base) {
            let head = open.remove(at).head;
            found.push(self.remote(&format!("diff --name-only {base}...{head}")).trim().replace('\n', " "));
            base = head;
        }
        assert!(open.is_empty(), "{open:?}");
        assert_eq!(found, files);
    }

    /// Merges the bottom request as a forge does, after a commit of somebody else's.
    fn merge(&self, how: &str) {
        let at = self.pulls().iter().position(|pull| pull.state == State::Open && pull.base == "main").unwrap();
        let head = self.pulls()[at].head.clone();
        let merge = match how {
            "merge" => format!("git merge -q --no-ff -m Merge origin/{head}"),
            "squash" => format!("git merge -q --squash origin/{head} && git commit -qm Squash"),
            _ => format!("git switch -q --detach origin/{head} && git rebase -q main"),
        };
        self.project.ok(&format!(
            "rm -rf ../merger && git clone -q {REMOTE} ../merger && cd ../merger && echo {at} >> NEWS && git add NEWS && \
             git commit -qm News && {merge} && git push -q origin HEAD:main :{head}"
        ));
        self.server.forge().pulls[at].state = State::Merged;
    }
}

const FILES: [&str; 3] = ["3c-port.toml", "tally.h", "main.c"];

fn stacks_updates_and_follows_merges(kind: Kind, merges: [&str; 3]) {
    let team = Team::on(kind);
    let Team { project, push, .. } = &team;
    let printed = project.ok(&format!("{push} --dry-run"));
    assert_eq!(project.ok(&push.replace(" --push", "")), printed);
    assert!(printed.contains("+    struct entry *entries;") && printed.contains("3 pull requests"), "{printed}");
    assert!(team.server.forge().log.is_empty() && team.remote("branch --list '3c/*'").is_empty());

    assert_eq!(project.ok(&format!("{push} --draft")).matches("Created").count(), 3);
    team.has_stack(&FILES);
    let fix = team.pulls()[1].body.clone();
    let conversions = project.ok("git rev-parse 3c/annotated~2 3c/annotated~1").trim().replace('\n', "...");
    for part in ["`tally.entries` is a `void *`", "9 before, 1 after", "stand: none", "gate** passed", &conversions] {
        assert!(fix.contains(part), "`{part}` is not in: {fix}");
    }
    assert_eq!(team.remote("rev-parse 3c/port 3c/annotated"), project.ok("git rev-parse 3c/port 3c/annotated"));

    // Neither a stranger's request from a branch of the same name nor a second run leads to a write.
    let stranger = Pull { source: Source::Fork, base: "elsewhere".to_owned(), ..team.pulls()[2].clone() };
    team.server.forge().pulls.push(stranger);
    team.writes();
    assert_eq!(project.ok(push).matches("Current").count(), 3);
    assert!(team.writes().is_empty());
    team.server.forge().pulls[1].body = "Outdated".to_owned();
    project.ok(push);
    assert_eq!(team.writes(), [[if kind == Kind::Gitlab { "description" } else { "body" }]]);
    assert_eq!(team.pulls()[1].body, fix);
    assert!(team.open().iter().all(|pull| pull.is_draft));

    team.remote("config receive.denyNonFastForwards true");
    project.ok(&format!("3c-port promote --headers && {push}"));
    let mut files = [&FILES[..], &["tally.h"]].concat();
    for how in merges.into_iter().chain(["squash"]) {
        team.has_stack(&files);
        team.merge(how);
        project.ok(push);
        files.remove(0);
    }
    assert!(team.open().is_empty() && team.pulls().len() == 5);
    assert_eq!(team.remote("diff --name-only main 3c/port"), "NEWS\n");
}

#[test]
fn github() {
    stacks_updates_and_follows_merges(Kind::Github, ["squash", "rebase", "merge"]);
}

#[test]
fn gitlab() {
    stacks_updates_and_follows_merges(Kind::Gitlab, ["merge", "squash", "rebase"]);
}

#[test]
fn gitea() {
    stacks_updates_and_follows_merges(Kind::Gitea, ["rebase", "merge", "squash"]);
}

#[test]
fn together_is_one_request_that_grows_until_it_is_merged() {
    let team = Team::on(Kind::Gitlab);
    let push = format!("{} --together", team.push);
    team.project.ok(&push);
    team.project.ok(&format!("3c-port promote --headers && {push}"));
    team.has_stack(&["3c-port.toml main.c tally.h"]);
    assert_eq!(team.pulls()[0].title, "Port to Checked C, in 4 steps");
    team.merge("squash");
    team.project.ok(&format!("3c-port promote tally.c && {push}"));
    team.has_stack(&["tally.c"]);
}

#[test]
fn the_next_request_takes_in_one_that_was_closed() {
    let team = Team::on(Kind::Gitea);
    team.project.ok(&team.push);
    team.server.forge().pulls[1].state = State::Closed;
    assert!(team.project.ok(&team.push).contains("Closed"));
    team.has_stack(&["3c-port.toml", "main.c tally.h"]);
}

#[test]
fn lasting_faults_are_explained_and_the_next_run_goes_on() {
    for kind in [Kind::Github, Kind::Gitlab, Kind::Gitea] {
        let team = Team::on(kind);
        let Team { project, push, .. } = &team;
        project.fails(&push.replace(TOKEN, ""), 2, &["there is no token", "_TOKEN"]);
        project.fails(&push.replace(TOKEN, "wrong"), 2, &["401", "is wrong or has expired"]);
        project.fails(&format!("{push}/v9"), 2, &["404", "there is no team/tally"]);

        project.write(format!("{REMOTE}/hooks/pre-receive"), "#!/bin/sh\necho 'No pushes today' >&2\nexit 1\n");
        project.ok(&format!("chmod +x {REMOTE}/hooks/pre-receive"));
        project.fails(push, 2, &["No pushes today", "check your access to origin"]);
        project.ok(&format!("rm {REMOTE}/hooks/pre-receive"));
        assert!(team.writes().is_empty());

        team.suffer(&[("POST", Fault::None), ("POST", Fault::Status(403, ""))]);
        project.fails(push, 2, &["403", "must be allowed to write", "the holder of [token]", "goes on from here"]);
        team.suffer(&[("POST", Fault::Status(422, ""))]);
        project.fails(push, 2, &["422", "the holder of [token]"]);
        team.suffer(&[("POST", Fault::Status(429, "Retry-After: 3600\r\n"))]);
        project.fails(push, 2, &["rate limit", "in 60 minutes"]);
        assert_eq!((team.writes().len(), team.pulls().len()), (4, 1));
        team.suffer(&[("GET", Fault::Status(301, "Location: /moved\r\n"))]);
        project.fails(push, 2, &["301", "git remote set-url"]);
        team.suffer(&[("GET", Fault::Status(503, "")); 5]);
        project.fails(push, 2, &["503", "try again later"]);
        assert_eq!(team.server.forge().faults.len(), 1);

        project.ok(push);
        team.has_stack(&FILES);
        assert_eq!(project.run(&format!("grep -r {TOKEN} ..")).code, Some(1));
    }
}

#[test]
fn passing_faults_are_retried_and_make_no_duplicate() {
    for kind in [Kind::Github, Kind::Gitlab, Kind::Gitea] {
        let team = Team::on(kind);
        team.suffer(&[
            ("GET", Fault::Drop),
            ("GET", Fault::Status(403, "X-RateLimit-Remaining: 0\r\nX-RateLimit-Reset: 1\r\n")),
            ("POST", Fault::LateDrop),
            ("POST", Fault::Status(429, "Retry-After: 3\r\n")),
            ("POST", Fault::LateStatus(502)),
            ("POST", Fault::Drop),
            ("POST", Fault::Status(500, "")),
        ]);
        let start = Instant::now();
        let run = team.project.run(&team.push);
        assert_eq!(run.code, Some(0), "{}", run.stderr);
        assert!(start.elapsed() >= Duration::from_secs(6) && run.stderr.contains("trying again in 3.0 s"));
        assert!(!run.stderr.contains(TOKEN));
        assert_eq!((team.writes().len(), team.pulls().len()), (6, 3));
        team.has_stack(&FILES);
    }
}

#[test]
fn source_stays_text_and_a_long_change_is_cut() {
    let team = Team::on(Kind::Github);
    let filler = format!("/* {} */\n", "x".repeat(900)).repeat(200);
    let text = format!("/*\n```\n@everyone <img src=x>\n*/\n{filler}{}", team.project.read("main.c"));
    team.project.write("main.c", text);
    team.project.ok(&format!("3c-port commit && {}", team.push));
    let body = &team.pulls()[3].body;
    let (_, block) = body.split_once("\n````diff\n").unwrap();
    let (inside, after) = block.split_once("\n````\n").unwrap();
    assert!(inside.contains("+@everyone <img src=x>") && body.matches("@everyone").count() == 1);
    assert!(after.contains("more lines are in the commit") && after.contains("**The gate** passed"));
}

#[test]
fn a_request_that_was_merged_into_a_kept_branch_is_made_again() {
    let team = Team::on(Kind::Github);
    team.project.ok(&team.push);
    let [first, second] = [0, 1].map(|at| team.pulls()[at].head.clone());
    let tips = team.remote(&format!("rev-parse {second}"));
    team.merge("squash");
    team.remote(&format!("branch {first} {tips}"));
    team.server.forge().pulls[1].state = State::Merged;
    for files in [&FILES[1..], &FILES[2..]] {
        team.project.ok(&team.push);
        team.has_stack(files);
        team.merge("squash");
    }
    assert_eq!(team.remote("diff --name-only main 3c/port"), "NEWS\n");
}

#[test]
fn the_stack_survives_a_rebase() {
    let team = Team::on(Kind::Gitlab);
    team.project.ok(&format!("{} && git switch -q main && echo '/* New. */' >> tally.c", team.push));
    team.project.ok("git commit -qam New && git push -q origin main && git switch -q 3c/port && git rebase -q main");
    team.project.ok(&format!("3c-port sync && {}", team.push));
    team.has_stack(&FILES);
    assert_eq!(team.pulls().len(), 3);
}

#[test]
fn every_mark_of_a_draft_is_kept() {
    let team = Team::on(Kind::Gitlab);
    team.project.ok(&team.push);
    let (before, marks) = (team.pulls(), ["[WIP] ", "[draft]", "(Draft) "]);
    team.server.forge().pulls.iter_mut().zip(marks).for_each(|(pull, mark)| pull.title = format!("{mark}Old"));
    team.project.ok(&team.push);
    for ((old, new), mark) in before.iter().zip(team.pulls()).zip(marks) {
        assert_eq!(new.title, format!("{mark}{}", old.title));
    }
}

#[test]
fn a_request_from_a_deleted_fork_is_passed_over() {
    for kind in [Kind::Gitlab, Kind::Gitea] {
        let team = Team::on(kind);
        team.project.ok(&team.push);
        team.server
            .forge()
            .pulls
            .iter_mut()
            .for_each(|pull| (pull.source, pull.state) = (Source::Deleted, State::Closed));
        team.project.ok(&team.push);
        team.has_stack(&FILES);
    }
}

#[test]
fn a_fork_gets_the_branches_and_upstream_the_request() {
    for kind in [Kind::Github, Kind::Gitlab, Kind::Gitea] {
        let team = Team::on(kind);
        team.project
            .ok(&format!("git clone -q --bare {REMOTE} ../guest/tally.git && git remote add mine ../guest/tally.git"));
        let push = format!("{} --fork mine", team.push);
        assert!(team.project.run(&push).stderr.contains("2 more iterations wait"));
        assert_eq!(team.project.ok(&push).matches("Current").count(), 1);
        let [pull] = &team.pulls()[..] else { panic!("{:?}", team.pulls()) };
        assert_eq!((pull.source, &*pull.base, &*team.remote("branch --list '3c/*'")), (Source::Fork, "main", ""));
    }
}

#[test]
fn promotions_can_share_a_request() {
    let team = Team::on(Kind::Gitea);
    let push = format!("{} --group-promotions", team.push);
    team.project.ok(&format!("3c-port promote --headers && {push} && 3c-port promote --all && {push}"));
    team.has_stack(&[&FILES[..], &["main.c tally.c tally.h"]].concat());
}

#[test]
fn the_branches_can_be_pushed_with_no_forge() {
    let team = Team::on(Kind::Gitea);
    let said = team.project.ok("3c-port review --push --no-forge");
    let branches = team.remote("branch --list '3c/review/*' --format='%(refname:short)'");
    assert!(branches.lines().count() == 3 && branches.lines().all(|branch| said.contains(branch)), "{said}");
    assert!(team.server.forge().log.is_empty());
}

#[test]
fn a_request_that_the_forge_has_just_moved_is_no_conflict() {
    let team = Team::on(Kind::Gitea);
    team.project.ok(&team.push);
    team.merge("merge");
    team.suffer(&[("PATCH", Fault::LateStatus(409))]);
    team.project.ok(&team.push);
    team.has_stack(&FILES[1..]);
}
