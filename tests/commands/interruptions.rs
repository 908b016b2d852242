//! Runs that are killed, or that meet another.

use crate::{FIX, START, Sandbox};

/// A port whose test command first runs `../during`, in which `$PORT` is the 3c-port that runs the gate.
fn port() -> Sandbox {
    let project = Sandbox::example();
    project.write("../during", "");
    project.ok("3c-port start --build make --test 'PORT=$PPID sh ../during && make test'");
    project
}

#[test]
fn a_second_run_is_told_who_holds_the_lock() {
    let project = port();
    project.write("../during", "3c-port undo 2> ../second; 3c-port log > ../log; echo $PORT > ../first");
    project.ok("3c-port next --auto --limit 1");
    let told = project.read("../second");
    assert!(told.contains(&format!("process {}: 3c-port next --auto", project.read("../first").trim())), "{told}");
    assert!(project.read("../log").contains("start"));
    project.ok("3c-port undo");
}

#[test]
fn what_a_killed_run_wrote_is_taken_back_by_the_next() {
    let project = port();
    for command in ["next --auto", "promote --headers", "promote --all", "finish"] {
        let before = project.state();
        project.write("../during", "kill -9 $PORT; false");
        assert_ne!(project.run(&format!("3c-port {command}")).code, Some(0));
        assert_ne!(project.state(), before);
        project.write("../during", "");
        assert!(project.run("3c-port sync").stderr.contains("interrupted"));
        assert_eq!(project.state(), before);
        project.ok(&format!("3c-port {command} && git fsck"));
    }
    assert_eq!(project.wild(), 0);
}

#[test]
fn an_edit_on_top_of_a_killed_run_is_kept() {
    let project = port();
    project.write("../during", "kill -9 $PORT; false");
    project.run("3c-port next --auto");
    project.write("../during", "");
    project.ok("echo '/* Mine. */' >> tally.h && 3c-port commit");
    assert!(project.ok("git show HEAD:tally.h").ends_with("/* Mine. */\n"));
}

/// Waits a little for a process, whose id is in a file, to end.
fn ends(project: &Sandbox, file: &str) -> bool {
    let is_running = format!("grep -q '^State:.[^Z]' /proc/$(cat {file})/status");
    project.run(&format!("for i in $(seq 100); do {is_running} || exit 0; sleep 0.1; done; false")).code == Some(0)
}

#[test]
fn children_end_with_a_run_that_is_killed() {
    let project = port();
    project.write(
        "../during",
        "sleep 300 & echo $! > ../plain\nenv -i sleep 300 & echo $! > ../bare\n\
         (trap '' TERM; setsid sleep 300 & echo $! > ../stubborn)\nkill -9 $PORT; wait",
    );
    project.run("3c-port next --auto");
    assert!(["../plain", "../bare", "../stubborn"].iter().all(|file| ends(&project, file)));
}

#[test]
fn a_server_that_a_build_leaves_outlives_a_run_that_ends_well() {
    let project = port();
    project.write("../during", "test -e ../server || { sleep 300 & echo $! > ../server; }");
    project.ok("3c-port next --auto --limit 1 && 3c-port undo");
    project.ok("grep -q '^State:.S' /proc/$(cat ../server)/status && kill $(cat ../server)");
}

#[test]
fn a_lock_of_gits_that_is_not_ours_stays() {
    let project = Sandbox::started();
    project.ok(&format!("{FIX} && touch .git/index.lock"));
    project.fails("3c-port commit", 1, &["index.lock"]);
    project.run("3c-port status");
    project.ok("rm .git/index.lock && 3c-port commit && git diff --quiet HEAD && git grep -q 'entry .entries' HEAD");
}

#[test]
fn files_keep_their_modes() {
    let project = Sandbox::example();
    project.ok(&format!("chmod 750 tally.c && chmod 600 tally.h && git commit -qam Modes && {START}"));
    project.goes_to_the_end("true");
    assert_eq!(project.ok("stat -c %a tally.c tally.h && git ls-files -s tally.c | cut -c1-6"), "750\n600\n100755\n");
    project.ok("echo 'int *p;' > new.c && chmod 444 new.c && 3c-port convert --in-place new.c");
    assert_eq!(project.ok("stat -c %a new.c && cat new.c"), "444\n_Ptr<int> p;\n");
}
