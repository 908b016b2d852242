//! Runs that are killed, or that meet another.

use crate::Sandbox;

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
