use crate::{FIX, Sandbox};

/// The places of an explanation's numbered steps.
pub fn places(explained: &str) -> Vec<&str> {
    let steps = explained
        .lines()
        .filter_map(|line| line.trim_start().split_once(". "))
        .filter(|(number, _)| number.parse::<u8>().is_ok());
    steps.map(|(_, rest)| rest.split(": ").next().unwrap()).collect()
}

#[test]
fn a_pointer_is_explained_by_the_shortest_chain_from_its_cause() {
    let project = Sandbox::port_of(
        "int *device(void);
static int *remember(void) {
    int *raw = device();
    int *detour = raw;
    raw = detour;
    return raw;
}
int main(void) {
    int *value = remember(), *safe = 0;
    return *value + (safe != 0);
}
",
        "int *device(void) { static int n; return &n; }",
    );
    let explained = project.ok("3c-port explain main.c:4");
    assert_eq!(places(&explained), ["main.c:1", "main.c:3", "main.c:4"], "{explained}");
    assert!(explained.contains("int *raw = device();") && explained.contains("usual fix: Declare it"), "{explained}");
    assert!(
        project.ok("mkdir sub && cd sub && 3c-port explain ../main.c:9:safe").contains("`safe` in `main` is checked")
    );
    let spread = project.ok(&format!("3c-port explain {}", project.id_of("`device`")));
    assert!(spread.contains("`raw` in `remember` takes its value from the result of `device`"), "{spread}");

    project.fails(
        "3c-port explain main.c:5:raw",
        2,
        &["no pointer `raw` is declared at main.c:5", "explain main.c:3:raw"],
    );
    project.fails("3c-port explain mian.c:3", 2, &["the nearest file name is main.c"]);
    project.fails("3c-port explain main.c:three", 2, &["FILE:LINE"]);
}

#[test]
fn a_missing_bound_is_followed_to_its_root() {
    let project = Sandbox::port_of(
        "int *table;
int get(int at) {
    int *row = table;
    return row[at * at];
}
int main(void) { return 0; }
",
        "",
    );
    let explained = project.ok("3c-port explain main.c:3");
    assert_eq!(places(&explained), ["main.c:3", "main.c:1"], "{explained}");
    assert!(explained.contains("no allocation or array in the program reaches it"), "{explained}");
}

#[test]
fn an_unknown_or_stale_id_names_the_nearest_cause() {
    let project = Sandbox::started();
    let (list, printing) = (project.id_of("`tally.entries`"), project.id_of("`sprintf`"));
    for command in ["explain", "fix", "accept --reason Never"] {
        project.fails(&format!("3c-port {command} {}_", &printing[..5]), 2, &[&format!("the nearest is {printing}")]);
    }
    project.ok(&format!("{FIX} && 3c-port commit"));
    project.fails(
        &format!("3c-port fix {list}"),
        2,
        &["any more", "tally.h:11", &format!("the nearest is {printing}")],
    );
}
