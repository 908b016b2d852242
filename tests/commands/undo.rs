use crate::{FIX, Sandbox};

const HAND_EDIT: &str = "sed -i '1s/^/\\/* Mine. *\\/\\n/' ../project.annotated/main.c";

#[test]
fn each_kind_of_iteration_is_undone_exactly() {
    let project = Sandbox::started();
    let (list, printing) = (project.id_of("`tally.entries`"), project.id_of("`sprintf`"));
    let by_hand = "echo '#define EXTRA 1' > extra.h && echo '#include \"extra.h\"' >> main.c && 3c-port commit";
    let mut states = Vec::new();
    for step in [&format!("3c-port accept {printing} --reason Later"), by_hand, &format!("3c-port fix {list}")] {
        states.push((project.state(), project.json("3c-port status --json")));
        project.ok(step);
    }
    while let Some(state) = states.pop() {
        project.ok("3c-port -C ../project.annotated undo");
        assert_eq!((project.state(), project.json("3c-port status --json")), state);
    }
    assert!(!project.root.join("extra.h").exists());
    project.fails("3c-port undo", 2, &["no iteration to undo"]);
}

#[test]
fn hand_edits_from_before_the_iteration_are_as_they_were() {
    for committed in ["true", "git -C ../project.annotated commit -qam Mine"] {
        let project = Sandbox::started();
        project.ok(&format!("{HAND_EDIT} && {committed}"));
        let state = project.state();
        project.ok("3c-port next --auto --limit 1 && 3c-port undo");
        assert_eq!(project.state(), state);
    }
}

#[test]
fn it_refuses_to_discard_the_users_work() {
    let hand_commit = format!("{HAND_EDIT} && git -C ../project.annotated commit -qam Mine");
    for (work, reason) in [
        ("echo >> main.c", "uncommitted work"),
        (HAND_EDIT, "uncommitted work"),
        ("echo >> main.c && git commit -qam Mine", "a commit of your own on 3c/port"),
        ("echo >> main.c && git commit -qam Mine && 3c-port sync", "a commit of your own on 3c/port"),
        ("echo >> main.c && git commit -qa --amend --no-edit && 3c-port sync", "amended"),
        (&hand_commit, "a commit of your own on 3c/annotated"),
    ] {
        let project = Sandbox::started();
        project.ok(&format!("{FIX} && 3c-port commit && {work}"));
        let state = project.state();
        project.fails("3c-port undo", 2, &[reason, "hint:"]);
        assert_eq!(project.state(), state, "{work}");
    }
}

#[test]
fn a_pushed_iteration_is_undone_by_a_new_commit() {
    const TREES: &str = "git rev-parse 3c/port^{tree} 3c/annotated^{tree}";
    const PUSH: &str = "git push -q origin 3c/port 3c/annotated";
    let project = Sandbox::started();
    project.ok("git init -q --bare ../remote && git remote add origin ../remote");
    let mut trees = Vec::new();
    for _ in 0..2 {
        trees.push(project.ok(TREES));
        project.ok("3c-port next --auto --limit 1");
    }
    project.ok(PUSH);
    while let Some(earlier) = trees.pop() {
        assert!(project.ok("3c-port undo").contains("Revert"));
        assert_eq!(project.ok(TREES), earlier);
    }
    project.ok(PUSH);
    project.fails("3c-port undo", 2, &["no iteration to undo"]);
    let log = project.json("3c-port log --json");
    let steps: Vec<_> = log.as_array().unwrap().iter().map(|step| step["step"].as_str().unwrap()).collect();
    assert_eq!(steps, ["start", "fix", "fix", "undo", "undo"]);
}
