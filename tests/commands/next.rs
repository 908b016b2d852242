use rexpect::session::{PtySession, spawn_command};

use crate::{FIX, Sandbox};

const DOWN: &str = "j";
const ENTER: &str = "\r";

/// `3c-port next` in a pseudo-terminal, with a shell script for an editor.
fn in_terminal(project: &Sandbox, editor: &str) -> PtySession {
    project.write("../editor", format!("echo \"$@\" >> ../editor.log\n{editor}\n"));
    let mut command = project.command("stty cols 200 rows 50; exec 3c-port next");
    command.env("EDITOR", "sh ../editor").env("TERM", "xterm").env("NO_COLOR", "1");
    spawn_command(command, Some(120_000)).unwrap()
}

/// Waits for the last choice of a prompt, presses keys, and returns all that was shown before.
fn answer(session: &mut PtySession, last_choice: &str, keys: &[&str]) -> String {
    let shown = session.exp_string(last_choice).unwrap();
    session.send(&keys.concat()).unwrap();
    session.flush().unwrap();
    shown
}

#[test]
fn one_whole_iteration_in_a_terminal() {
    let project = Sandbox::started();
    let before = project.wild();
    let mut session = in_terminal(&project, FIX);
    let list = answer(&mut session, "Quit", &[ENTER]);
    assert!(list.contains("tally.h:11: `tally.entries` is a `void *`") && list.contains("`sprintf`"), "{list}");
    let cause = answer(&mut session, "Quit", &[ENTER]);
    assert!(cause.contains("void *entries;") && cause.contains("^^^^^^^ holds back"), "{cause}");
    let diff = answer(&mut session, "keep the edits", &[ENTER]);
    assert!(diff.contains("-    void *entries;") && diff.contains("+    struct entry *entries;"), "{diff}");
    let bought = answer(&mut session, "Quit", &[DOWN, ENTER]);
    session.exp_eof().unwrap();

    assert!(bought.contains("Building: make") && bought.contains(&format!("wild pointers: {before} -> 1")), "{bought}");
    assert_eq!(project.read("../editor.log"), format!("+11 {}/tally.h\n", project.root.display()));
    assert_eq!(project.ok("git show --name-only --format="), "tally.h\n");
    assert_eq!(project.wild(), 1);
}

#[test]
fn a_fix_that_fails_can_be_edited_again() {
    let project = Sandbox::started();
    let mut session = in_terminal(
        &project,
        &format!("if grep -q oops tally.h; then git checkout -q tally.h; {FIX}; else echo oops >> tally.h; fi"),
    );
    answer(&mut session, "Quit", &[ENTER]);
    answer(&mut session, "Quit", &[ENTER]);
    answer(&mut session, "keep the edits", &[ENTER]);
    assert!(answer(&mut session, "keep the edits", &[ENTER]).contains("the build failed, so nothing was committed"));
    answer(&mut session, "keep the edits", &[ENTER]);
    assert!(answer(&mut session, "Quit", &["q"]).contains("Committed"));
    session.exp_eof().unwrap();
    assert_eq!(project.ok("git rev-list --count main..3c/port"), "2\n");
}

#[test]
fn without_a_terminal_it_prints_the_top_cause_and_its_commands() {
    let project = Sandbox::started();
    let id = project.json("3c-port causes --json")[0]["id"].as_str().unwrap().to_owned();
    let printed = project.ok("3c-port next");
    assert!(printed.contains("tally.h:11") && printed.contains(&format!("3c-port commit --cause {id}")), "{printed}");
    assert!(!printed.contains('\x1b') && project.ok("3c-port --color always next").contains('\x1b'));
}
