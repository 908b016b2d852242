//! What people do to a repository around the commands, and while they run.

use crate::{FIX, Sandbox};

/// A port whose next run of the tests ends with a script, as if the user had typed that just then.
fn interrupted_by(script: &str) -> Sandbox {
    let project = Sandbox::example();
    project.ok("3c-port start --build make --test 'make test && if mv ../once ../now 2>/dev/null; then sh ../now; fi'");
    project.write("../once", script);
    project
}

fn fix(project: &Sandbox) -> String {
    format!("3c-port fix {}", project.id_of("tally.entries"))
}

#[test]
fn an_edit_during_the_gate_stays_out_of_the_commit() {
    for is_by_hand in [false, true] {
        let project = interrupted_by("echo '#error untested' | tee -a tally.h >> main.c");
        let run = project.run(&if is_by_hand { format!("{FIX} && 3c-port commit") } else { fix(&project) });
        assert!(run.code == Some(0) && run.stderr.contains("is not in the commit"), "{}", run.stderr);
        let shown = project.ok("git show 3c/port 3c/annotated");
        assert!(shown.contains("+    struct entry *entries;") && shown.contains("3c-Gate: passed"), "{shown}");
        assert!(!shown.contains("untested"), "{shown}");
        assert_eq!(project.ok("git diff --numstat HEAD"), "1\t0\tmain.c\n1\t0\ttally.h\n");
    }
}

#[test]
fn an_edit_that_the_gate_has_compiled_is_not_committed_as_the_fix() {
    let project = interrupted_by("sleep 0.1; echo '/* Mine. */' >> main.c; sleep 0.1; make");
    let tip = project.ok("git rev-parse HEAD");
    project.fails(&fix(&project), 2, &["files changed while the build was running", "main.c"]);
    assert!(project.ok("git rev-parse HEAD") == tip && project.read("main.c").ends_with("/* Mine. */\n"));
}

#[test]
fn no_branch_moves_if_the_checkout_does_during_the_gate() {
    for (script, complaint) in
        [("git switch -q main", "left 3c/port"), ("git commit -q --allow-empty --only -m Mine", "3c/port moved")]
    {
        let project = interrupted_by(script);
        let command = fix(&project);
        project.fails(&command, 2, &[complaint]);
        assert_eq!(project.ok("git log --all --oneline --grep '^3c-Step: fix' && git diff HEAD"), "");
        project.ok(&format!("git switch -q 3c/port && 3c-port sync && {command}"));
    }
}

#[test]
fn iterations_survive_a_rebase() {
    let project = Sandbox::started();
    project.ok("3c-port next --auto && git switch -q main && echo '/* New. */' >> tally.c && git commit -qam New");
    project.ok("git switch -q 3c/port && git rebase -q main && 3c-port sync");
    let log = project.json("3c-port log --json");
    let logged = String::from_iter(log.as_array().unwrap().iter().map(|step| format!("{}\n", step["commit"])));
    assert_eq!(logged.replace('"', ""), project.ok("git rev-list --reverse main..3c/port"));
    let requests = project.ok("3c-port review");
    assert!(requests.contains("3 pull requests") && requests.contains("from which it was rebased"), "{requests}");
    assert!(!requests.contains("**The gate** passed"), "{requests}");
    project.ok("3c-port undo && grep -q New ../project.annotated/tally.c && ! grep -q snprintf main.c");
    assert_eq!(project.json("3c-port log --json").as_array().unwrap().len(), 2);
    project.ok("3c-port next --auto && grep -q snprintf ../project.annotated/main.c");
}

#[test]
fn a_moved_annotated_tree_is_found_or_can_be_named() {
    for (folder, option) in [("../beside", ""), ("../far/away/tree", "--annotated ../far/away/tree")] {
        let project = Sandbox::started();
        project.ok("echo '/* Mine. */' >> ../project.annotated/main.c && mkdir -p ../far/away");
        project.ok(&format!("mv ../project.annotated {folder} && 3c-port start {option} && {FIX} && 3c-port commit"));
        assert!(project.read(&format!("{folder}/main.c")).ends_with("/* Mine. */\n"));
        project.ok(&format!("grep -q '_Ptr<struct entry> entries' {folder}/tally.h && ! test -e ../project.annotated"));
    }
}

#[test]
fn a_moved_annotated_tree_can_be_named_after_another_was_made() {
    let project = Sandbox::started();
    project.ok(
        "echo '/* Mine. */' >> ../project.annotated/main.c && mkdir -p ../a/b/c && mv ../project.annotated ../a/b/c/d",
    );
    project.ok(&format!("3c-port start && 3c-port start --annotated ../a/b/c/d && {FIX} && 3c-port commit"));
    assert!(project.ok("git show 3c/annotated:main.c").ends_with("/* Mine. */\n"));
}

#[test]
fn a_detached_annotated_tree_is_told_how_to_go_back() {
    let project = Sandbox::started();
    project.ok(&format!("git -C ../project.annotated switch -q --detach && {FIX}"));
    project.refuses("3c-port commit", 2, &["HEAD is detached", "switch 3c/annotated"]);
    assert!(project.ok("3c-port status").contains("detached"));
    let said = project.run("3c-port commit").stderr;
    project.ok(&format!("{} && 3c-port commit", said.split('`').nth(1).unwrap().replace('\n', " ")));
}

#[test]
fn a_failing_hook_is_heard_under_auto() {
    let project = Sandbox::started();
    project.write(".git/hooks/pre-commit", "#!/bin/sh\necho 'Sign your work first'\nexit 1\n");
    let run = project.run("chmod +x .git/hooks/pre-commit && 3c-port next --auto");
    assert!(run.stderr.contains("Sign your work first"), "{}{}", run.stdout, run.stderr);
}

#[test]
fn a_write_that_fails_after_the_commit_says_what_was_done() {
    let project = Sandbox::started();
    project.write(".git/hooks/post-commit", "#!/bin/sh\nmkdir .git/refs/heads/3c/annotated.lock\n");
    project.ok(&format!("chmod +x .git/hooks/post-commit && {FIX}"));
    project.fails("3c-port commit -m Type", 2, &["annotated.lock", "the port branch is up to date", "3c-port sync"]);
    project.ok("rm -rf .git/hooks/post-commit .git/refs/heads/3c/annotated.lock && 3c-port sync");
    assert_eq!(project.ok("find .. -name '*tmp*' -o -name '*.lock'; git -C ../project.annotated status -s"), "");
    assert_eq!(project.wild(), 1);
}

#[test]
fn a_format_in_quotes_is_named() {
    let project = Sandbox::started();
    project.ok("sed -i 's/^format = 1/format = \"1\"/' 3c-port.toml");
    project.refuses("3c-port status", 2, &["is in quotes", "`format = 1`"]);
}

#[test]
fn a_message_is_kept_whatever_it_begins_with() {
    let project = Sandbox::started();
    project.ok(&format!("{FIX} && 3c-port commit -m '- Type the entries\n\n3c-port: found by its list of causes'"));
    let requests = project.ok("3c-port review");
    assert!(requests.contains("- Type the entries") && requests.contains("3c-port: found by"), "{requests}");
}

#[test]
fn one_can_look_before_committing_or_undoing() {
    let project = Sandbox::started();
    project.ok(FIX);
    let (before, gain) = (project.state(), project.ok("3c-port commit --dry-run"));
    assert!(gain.contains("9 -> 1") && gain.contains("  protected: tally.c:12"), "{gain}");
    assert_eq!(project.state(), before);
    project.ok("3c-port commit -m Type && sed -i 's/struct entry \\*entries/void *entries/' tally.h");
    let loss = project.ok("3c-port commit --dry-run");
    assert!(loss.contains("new cause: tally.h:11") && loss.contains("unprotected: tally.c:12"), "{loss}");

    project.ok("git checkout tally.h");
    let (before, step) = (project.state(), project.ok("git log -1 --format='%h %s'"));
    assert!(project.ok("3c-port undo --dry-run").contains(&step) && project.state() == before);
    assert!(project.ok("3c-port undo").starts_with(&format!("Taking back the step `fix`: {step}")));
}

#[test]
fn next_goes_to_one_file() {
    let project = Sandbox::started();
    assert!(project.ok("3c-port next").contains("tally.entries"));
    assert!(project.ok("3c-port next main.c").contains("sprintf"));
    assert!(project.ok("3c-port next tally.c").contains("Nothing is left"));
    project.refuses("3c-port next mian.c", 2, &["mian.c"]);
    project.ok("3c-port promote --headers");
    for (file, other) in [("main.c", "tally.c"), ("tally.c", "main.c")] {
        let shown = project.ok(&format!("3c-port next {file}"));
        assert!(shown.contains(file) && !shown.contains(other), "{shown}");
    }
}

#[test]
fn a_gate_that_ran_no_tests_says_so() {
    let project = Sandbox::example();
    assert!(
        project.ok(&format!("3c-port start --build make && {FIX} && 3c-port commit")).contains("no tests were run")
    );
    assert!(project.ok("git log -1").contains("3c-Tests: none"));
    assert!(project.ok("3c-port review").contains("**No tests were run.**"));
    assert_eq!(project.json("3c-port log --json")[1]["ran_tests"], false);
}

#[test]
fn the_gate_compiles_what_a_change_reaches_and_what_others_have_built() {
    let project = Sandbox::example();
    project.ok("sed -i '/^main.o tally.o: tally.h/d' Makefile && git commit -qam 'Track no header'");
    project.ok("3c-port start --spelling portable --build 'make >../made' --test 'make test'");
    let compiled = |edit: &str| {
        project.ok(&format!("{edit} && 3c-port commit"));
        ["main.c", "tally.c"].map(|file| project.read("../made").contains(file))
    };
    assert_eq!(compiled("echo '/* One. */' >> main.c"), [true, false]);
    assert_eq!(compiled("echo '/* Two. */' >> tally.h"), [true, true]);
    assert_eq!(compiled("make -B tally.o && echo '/* Three. */' >> main.c"), [true, true]);
    assert_eq!(compiled("echo '/* Four. */' >> tally.c"), [false, true]);
    assert_eq!(compiled("echo '# Five.' >> Makefile"), [true, true]);
}
