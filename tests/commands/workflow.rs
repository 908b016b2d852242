use crate::{FIX, START, Sandbox};

#[test]
fn start_makes_two_branches_and_a_worktree() {
    let project = Sandbox::example();
    // A build that is up to date must still reveal its compile commands.
    project.ok("make");
    project.ok(START);
    assert_eq!(project.ok("git branch --show-current"), "3c/port\n");
    assert_eq!(project.ok("git -C ../project.annotated branch --show-current"), "3c/annotated\n");
    assert_eq!(project.ok("git diff --name-only main 3c/port"), "3c-port.toml\n");
    assert_eq!(project.ok("git rev-parse 3c/annotated^@"), project.ok("git rev-parse 3c/port"));
    assert!(
        project.read("../project.annotated/tally.c").contains("_Array_ptr<int> counts : count(length) = malloc<int>(")
    );
    assert!(!project.read("3c-port.toml").contains(project.root.to_str().unwrap()));

    let status = project.json("cd ../project.annotated && 3c-port status --json");
    assert_eq!((status["phase"].as_u64(), status["original"].as_str()), (Some(1), project.root.to_str()));
    assert_eq!(status["causes"], project.json("3c-port causes --json"));
    assert_eq!(project.json("3c-port causes --top 1 --json").as_array().unwrap().len(), 1);
}

#[test]
fn a_fix_is_one_commit_on_each_branch_and_buys_what_was_promised() {
    let project = Sandbox::started();
    let causes = project.json("3c-port causes --json");
    let (before, conversion) = (project.wild(), project.ok("git rev-parse 3c/annotated"));
    project.ok(FIX);
    assert!(project.ok("3c-port status").contains("Next: `3c-port commit`"));
    assert!(project.ok("3c-port commit -m 'Type the list'").contains("wild pointers:"));

    assert_eq!(project.wild(), before - causes[0]["gain"].as_u64().unwrap());
    assert_eq!(project.ok("git show --name-only --format=%s"), "Type the list\n\ntally.h\n");
    assert_eq!(project.ok("git log -1 '--format=%(trailers:key=3c-Cause,valueonly)'").trim(), causes[0]["id"]);
    assert_eq!(project.ok("git rev-parse 3c/annotated^@"), conversion + &project.ok("git rev-parse 3c/port"));
    assert!(project.read("../project.annotated/tally.h").contains("_Ptr<struct entry> entries;"));
    assert_eq!(project.json("3c-port causes --json")[0]["id"], causes[1]["id"]);
    assert!(project.ok("3c-port status").contains(&format!("-{} wild", causes[0]["gain"])));
}

#[test]
fn a_fix_that_fails_the_gate_stays_in_the_working_tree() {
    let project = Sandbox::started();
    let branches = project.ok("git rev-parse 3c/port 3c/annotated");
    project.ok("sed -i 's/seen++/seen--/' tally.c");
    project.fails(
        "3c-port commit",
        1,
        &["the tests failed, so nothing was committed", "`make test` exited with status 2", "hint:"],
    );
    project.ok("git checkout tally.c && echo 'syntax error' >> tally.h");
    project.fails("3c-port commit", 1, &["the build failed", "tally.h"]);
    project.fails("3c-port commit --no-verify", 1, &["does not parse"]);
    assert_eq!(project.ok("git rev-parse 3c/port 3c/annotated"), branches);
    assert!(project.read("tally.h").ends_with("syntax error\n"));
}

#[test]
fn a_fix_may_be_checked_c_and_may_add_files_but_never_build_products() {
    let project = Sandbox::started();
    project.write("extra.h", "static _Ptr<int> none(void) { return 0; }\n");
    project.write("notes.txt", "mine\n");
    project.ok("echo '#include \"extra.h\"' >> main.c");
    project.ok("3c-port commit");
    assert_eq!(project.ok("git show --name-only --format="), "extra.h\nmain.c\n");
    assert_eq!(project.ok("git ls-tree --name-only 3c/annotated"), project.ok("git ls-files"));
    project.fails("3c-port commit", 2, &["no edits to commit"]);
}

#[test]
fn sync_follows_commits_that_were_made_by_other_means() {
    let project = Sandbox::started();
    assert!(project.ok("3c-port sync").contains("up to date"));
    project.write("spare.c", "int peek(int *p) { return *p; }\n");
    project.ok("sed -i 's/tally.o$/tally.o spare.o/' Makefile && git add spare.c && git commit -qam 'Add a file'");
    assert_eq!(project.json("3c-port status --json")["stale"], true);
    project.ok("3c-port sync");
    assert_eq!(project.read("../project.annotated/spare.c"), "int peek(_Ptr<int> p) _Checked { return *p; }\n");
    assert_eq!(project.json("3c-port status --json")["stale"], false);
}

#[test]
fn hand_edits_in_the_annotated_tree_survive_or_conflict() {
    let project = Sandbox::started();
    project.ok("echo '/* reviewed */' >> ../project.annotated/main.c");
    project.ok(&format!("{FIX} && 3c-port commit"));
    assert!(project.read("../project.annotated/main.c").ends_with("/* reviewed */\n"));
    assert!(project.read("../project.annotated/tally.h").contains("_Ptr<struct entry> entries;"));

    project.ok(
        "sed -i 's/line\\[32\\]/line[48]/' ../project.annotated/main.c && sed -i 's/line\\[32\\]/line[64]/' main.c",
    );
    project.fails("3c-port commit", 1, &["conflicts with hand edits", "git commit"]);
    let conflicted = project.read("../project.annotated/main.c");
    assert!(conflicted.contains("line[48]") && conflicted.contains("line[64]"));
    project.fails("3c-port sync", 1, &["a merge is under way"]);
    project.ok("cd ../project.annotated && git checkout --ours main.c && git commit -qam 'Keep mine'");
    assert!(project.ok("3c-port sync").contains("up to date"));
}

#[test]
fn a_fresh_clone_resumes_and_caches_can_be_deleted() {
    let project = Sandbox::started();
    project.ok(&format!("{FIX} && 3c-port commit"));
    let status = project.json("3c-port status --json");
    project.ok("rm -r .git/3c-port");
    assert_eq!(project.json("3c-port status --json"), status);

    project.ok("git clone -q -b main . ../clone");
    assert!(project.ok("3c-port -C ../clone start --yes").contains("Resumed"));
    let resumed = project.json("3c-port -C ../clone status --json");
    assert_eq!((&resumed["causes"], &resumed["at_start"]), (&status["causes"], &status["at_start"]));
    assert_eq!(project.ok("git -C ../clone.annotated rev-parse HEAD"), project.ok("git rev-parse 3c/annotated"));

    project.ok("rm -r ../project.annotated");
    project.fails("3c-port sync", 2, &["3c-port start"]);
    project.ok("3c-port start && test -f ../project.annotated/tally.c");
}

#[test]
fn a_project_in_a_subfolder_with_a_generated_header_and_a_template_of_its_own() {
    let project = Sandbox::new();
    project.write(
        "code/main.c",
        "#include \"made.h\"\nint main(void) { int *p = made(), *w = (int *)8; return p != 0; }\n",
    );
    project.write("code/configure", "echo 'static int *made(void) { return 0; }' > made.h\n");
    project.write(".3c-port/templates/start.txt", "port: begin at {{ after.wild }} wild\n");
    project.commit_all();
    project
        .ok("cd code && 3c-port start --setup 'sh configure' --build '$CC -o main main.c' --annotated ../../elsewhere");
    assert_eq!(project.ok("git log -1 --format=%s"), "port: begin at 2 wild\n");
    assert_eq!(project.read("../elsewhere/code/made.h"), project.read("code/made.h"));
    assert_eq!(project.json("3c-port causes --json")[0]["file"], "code/main.c");
}

#[test]
fn a_compile_database_stands_in_for_recording() {
    let project = Sandbox::example();
    project.write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.13)\nproject(tally C)\nadd_executable(tally main.c tally.c)\n",
    );
    project.ok("cmake -B build -DCMAKE_EXPORT_COMPILE_COMMANDS=ON && 3c-port start -p build");
    assert!(project.read("3c-port.toml").contains("compile_commands = \"build/compile_commands.json\""));
    assert_eq!(project.json("3c-port causes --json")[0]["file"], "tally.h");
}
