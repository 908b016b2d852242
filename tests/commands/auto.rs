use crate::{FIX, Sandbox};

/// Two unions hold back the same two pointers.
const SHARED: &str = "union left { int *p; long raw; };
union right { int *p; long raw; };
static int pick(union left *left, union right *right, int which) {
    int *chosen = left->p;
    if (which)
        chosen = right->p;
    int *copy = chosen;
    return *copy;
}
int main(void) { static int zero; union left l = {&zero}, a = {.raw = 1}; union right r = {&zero}, b = {.raw = 1}; return pick(&l, &r, 1); }
";

#[test]
fn proved_fixes_are_applied_one_commit_each_up_to_the_limit() {
    let project = Sandbox::started();
    project.ok("3c-port next --auto --limit 1");
    assert_eq!((project.wild(), project.ok("git rev-list --count main..3c/port")), (1, "2\n".to_owned()));
    let message = project.ok("git log -1 --format=%B");
    for phrase in
        ["Make `entries` point to `struct entry`", "tally.h:11", "9 of 22 before, 1 of 22 after", "3c-Fix: proved"]
    {
        assert!(message.contains(phrase), "{message}");
    }
    assert!(project.ok("3c-port next --auto").contains("Applied 1 fix, which freed 1 pointer"));
    assert!(project.ok("3c-port next --auto").contains("Applied 0 fixes"));
    project.fails("3c-port next --trust", 2, &["--auto"]);
}

#[test]
fn causes_that_pay_only_together_are_pointed_out_and_fixed_together() {
    let project = Sandbox::port_of(SHARED, "");
    let (left, right) = (project.cause("`left.p`"), project.cause("`right.p`"));
    assert_eq!((&left["gain"], &left["together"]["gain"]), (&0.into(), &2.into()), "{left:#}");
    assert_eq!(left["together"]["with"][0], right["id"]);

    let state = project.state();
    assert!(project.ok("3c-port next --auto").contains("add --trust"));
    assert_eq!(project.state(), state);
    project.ok("3c-port next --auto --trust");
    let log = project.json("3c-port log --json");
    let gains: Vec<_> = log.as_array().unwrap()[1..]
        .iter()
        .map(|step| (step["expected_gain"].as_i64(), step["gain"].as_i64()))
        .collect();
    assert_eq!(gains, [(Some(0), Some(0)), (Some(2), Some(2))]);
    assert_eq!(project.cause("`left.p`")["id"], left["id"], "an id survives the edits");
}

#[test]
fn no_assumption_is_added_for_a_group_that_cannot_be_finished() {
    let project = Sandbox::port_of(SHARED, "");
    project.ok(&format!("3c-port accept {} --reason 'Left as it is'", project.id_of("`right.p`")));
    assert!(project.ok("3c-port next --auto --trust").contains("Applied 0 fixes"));
}

#[test]
fn a_fix_that_fails_is_taken_out_and_not_tried_again() {
    let project = Sandbox::example();
    project
        .ok("3c-port start --build make --test 'echo run >> ../runs; make test && grep -q \"void .entries\" tally.h'");
    let run = project.ok("3c-port next --auto");
    assert!(run.contains("Applied 1 fix, which freed 1 pointer; 1 failed the gate."), "{run}");
    assert_eq!(project.ok("git status --porcelain --untracked-files=no"), "");

    let (runs, state) = (project.read("../runs"), project.state());
    project.ok("3c-port next --auto");
    assert_eq!(project.read("../runs"), runs);
    project.fails(
        &format!("3c-port fix {}", project.id_of("`tally.entries`")),
        1,
        &["the tests failed", "taken out again"],
    );
    assert_eq!(project.state(), state);
}

#[test]
fn a_gate_that_fails_anyway_is_not_blamed_on_the_fixes() {
    let project = Sandbox::example();
    project.ok("3c-port start --build make --test 'test ! -e ../broken' && touch ../broken");
    let state = project.state();
    project.fails("3c-port next --auto", 1, &["the tests failed without the fix, too"]);
    assert_eq!(project.state(), state);
    project.ok("rm ../broken && 3c-port next --auto");
    assert_eq!(project.wild(), 0);
}

#[test]
fn uncommitted_edits_are_never_mixed_into_a_fix() {
    let project = Sandbox::started();
    let id = project.id_of("`sprintf`");
    project.ok(FIX);
    let state = project.state();
    project.fails("3c-port next --auto", 2, &["uncommitted changes", "tally.h"]);
    project.fails(&format!("3c-port fix {id}"), 2, &["uncommitted changes", "tally.h"]);
    assert_eq!(project.state(), state);
}

#[test]
fn a_commit_of_the_users_own_is_converted_before_a_fix() {
    let project = Sandbox::started();
    let id = project.id_of("`sprintf`");
    project.ok(&format!("{FIX} && git commit -qam 'Type the list' && 3c-port fix {id}"));
    let log = project.json("3c-port log --json");
    assert_eq!((&log[1]["step"], &log[1]["gain"], &log[2]["gain"]), (&"sync".into(), &8.into(), &1.into()));
}
