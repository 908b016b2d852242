//! Accesses and bugs, in the report and wherever it is shown.

use serde_json::{Value, json};

use crate::{FIX, Sandbox};

/// A wild pointer, an array with no bound, a guessed bound, and two bugs that no test reaches.
pub const FLAWED: &str = "#include <stdlib.h>
int *device(void);
int *table;
int status(void) {
    int *raw = device();
    int *copy = raw;
    return *copy + copy[1];
}
int get(int at) { return table[at * at]; }
int sum(int *values, int count) { int total = 0; while (count-- > 0) total += values[count]; return total; }
int last(void) {
    int cells[4] = {0};
    return cells[4];
}
long *boxed(void) { long *box = malloc(1); return box; }
static int first(int *one) { return *one; }
int main(void) { int zero = 0; return first(&zero); }
";
pub const DEVICE: &str = "int *device(void) { static int words[2]; return words; }";

fn places(list: &Value, key: &str) -> Vec<String> {
    let describe = |found: &Value| format!("{} {}", found["line"], found[key].as_str().unwrap());
    list.as_array().unwrap().iter().map(describe).collect()
}

fn protected(accesses: &Value) -> u64 {
    ["proved", "checked", "assumed"].iter().map(|verdict| accesses[verdict].as_u64().unwrap()).sum()
}

#[test]
fn accesses_are_counted_from_the_syntax_whatever_the_options() {
    // Each line ends with its number of accesses.
    let lines = [
        "#include <stdio.h>",
        "#include <stdlib.h>",
        "#include <string.h>",
        "#include \"shared.h\"",
        "#define TWICE(p) ((p)[0] + (p)[1])",
        "struct node { int value; struct node *next; };",
        "int count(int *p, int **pp, struct node *n, int (*call)(int), char *text, FILE *file) {",
        "    int grid[2][3] = {{0}}, total = *p; // 1",
        "    struct node local = {0, 0};",
        "    total += p[1] + 1[p] + **pp; // 4",
        "    total += n->value + (*n).value + local.value; // 2",
        "    total += n->next->value; // 2",
        "    total += grid[1][2]; // 1",
        "    p = &p[1], p = &*p, p = &n->value, p = grid[1];",
        "    p = &n->next->value; // 1",
        "    total += sizeof *p + sizeof p[1] + sizeof n->next->value;",
        "    total += (*call)(1) + call(2);",
        "    total += TWICE(p); // 2",
        "    total += TWICE(p) * TWICE(p); // 4",
        "    memcpy(text, p, 1); // 2",
        "    fputs(text, file); // 1",
        "    fflush(file), free(realloc(text, 8));",
        "    return total + head(p);",
        "}",
    ];
    let project = Sandbox::new();
    project.write("count.c", lines.join("\n") + "\n");
    project.write("other.c", "#include \"shared.h\"\nint other(int *p) { return head(p); }\n");
    project.write("shared.h", "static inline int head(int *p) { return *p; }\n");
    let expected: Vec<usize> =
        lines.iter().map(|line| line.split_once("// ").map_or(0, |(_, number)| number.parse().unwrap())).collect();
    let in_file: usize = expected.iter().sum();

    for options in ["", "--buildable", "--no-guess --itypes-for-extern"] {
        let report = project.json(&format!("3c-port convert count.c other.c --json {options}"));
        let sites = report["access_sites"].as_array().unwrap();
        let on_line = |line| sites.iter().filter(|site| site["file"] == "count.c" && site["line"] == line).count();
        assert_eq!(Vec::from_iter((1..=lines.len()).map(on_line)), expected, "{options}");
        let files = report["files"].as_array().unwrap().iter();
        let totals = Value::from_iter(files.map(|found| json!([found["file"], found["accesses"]["total"]])));
        assert_eq!(totals, json!([["count.c", in_file], ["other.c", 0], ["shared.h", 1]]));
        assert_eq!(report["accesses"]["total"], in_file + 1);
        for verdict in ["proved", "checked", "assumed", "unprotected"] {
            assert_eq!(report["accesses"][verdict], sites.iter().filter(|site| site["verdict"] == verdict).count());
        }
    }
}

#[test]
fn convert_reports_verdicts_and_bugs() {
    let project = Sandbox::new();
    project.write("main.c", FLAWED);
    let report = project.json("3c-port convert main.c --json");
    let sites = &report["access_sites"];
    assert_eq!(places(sites, "scope"), ["7 status", "7 status", "9 get", "10 sum", "13 last", "16 first"]);
    assert_eq!(places(sites, "verdict")[..4], ["7 unprotected", "7 unprotected", "9 unprotected", "10 assumed"]);
    let cause = report["causes"].as_array().unwrap().iter().find(|cause| cause["line"] == 2).unwrap();
    assert_eq!((&sites[0]["cause"], &sites[0]["column"]), (&cause["id"], &json!(13)));
    assert_eq!((&sites[2]["cause"], &sites[2]["reason"]), (&Value::Null, &json!("`table` has no bound")));
    assert!(sites[3]["reason"].is_string() && sites[5]["reason"].is_null() && sites[5]["verdict"] != "unprotected");

    for options in ["", "--buildable"] {
        let bugs = &project.json(&format!("3c-port convert main.c --json {options}"))["bugs"];
        assert_eq!(places(bugs, "kind"), ["13 out-of-bounds", "15 small-allocation"]);
        assert_eq!(places(bugs, "scope"), ["13 last", "15 boxed"]);
    }
    let run = project.run("3c-port convert main.c");
    let said: Vec<&str> = run.stderr.lines().collect();
    assert_eq!((run.code, said.len()), (Some(0), 3), "{said:?}");
    assert!(said[0].starts_with("main.c:13:12: bug: ") && said[1].starts_with("main.c:15:"), "{said:?}");
    let share = format!("{} of 6 accesses protected", protected(&report["accesses"]));
    assert!(said[2].starts_with(&share) && said[2].contains("pointers checked"), "{said:?}");
}

#[test]
fn an_access_whose_cause_holds_back_no_declaration_has_it_as_its_reason() {
    let project = Sandbox::new();
    project.write("port.c", "int poll_it(void) { return *(volatile int *)0x4000; }\n");
    let site = &project.json("3c-port convert port.c --json")["access_sites"][0];
    assert_eq!((&site["verdict"], &site["cause"]), (&json!("unprotected"), &Value::Null));
    assert!(site["reason"].as_str().unwrap().contains("integer"), "{site}");
}

#[test]
fn bugs_come_first_and_each_access_is_explained() {
    let project = Sandbox::port_of(FLAWED, DEVICE);
    let begins_with_the_bugs = |command: &str| {
        let shown = project.ok(&format!("3c-port {command}"));
        let lines: Vec<&str> = shown.lines().collect();
        assert!(lines[0].starts_with("bug: main.c:13: ") && lines[1].starts_with("bug: main.c:15: "), "{shown}");
        assert!(shown.find("accesses protected").unwrap() < shown.find("pointers checked").unwrap(), "{shown}");
    };
    begins_with_the_bugs("status");
    begins_with_the_bugs("next");

    let wild = project.ok("3c-port explain main.c:7");
    let cause = format!("the pointer is wild, because of cause {}.", project.id_of("`device`"));
    assert!(wild.starts_with(&format!("main.c:7:13: the access through `copy` is unprotected: {cause}")), "{wild}");
    assert_eq!(crate::explain::places(&wild), ["main.c:2", "main.c:5", "main.c:6"], "{wild}");
    assert!(wild.contains("main.c:7:20: ") && wild.contains("the same as above"), "{wild}");
    assert_eq!(project.ok("3c-port explain main.c:7:copy"), wild);
    project.fails("3c-port explain main.c:7:raw", 2, &["or accessed there", "explain main.c:5:raw"]);

    let unbounded = project.ok("3c-port explain main.c:9");
    assert!(unbounded.contains("no allocation or array in the program reaches it"), "{unbounded}");
    let guessed = project.ok("3c-port explain main.c:10");
    assert!(guessed.starts_with("main.c:10: `values` in `sum` is checked"), "{guessed}");
    assert!(guessed.contains("the access through `values` is protected only on an assumption: "), "{guessed}");
    assert!(project.ok("3c-port explain main.c:13").starts_with("bug: main.c:13: "));

    project
        .ok("sed -i 's/return cells.4./return cells[3]/; s/malloc(1)/malloc(sizeof *box)/' main.c && 3c-port commit");
    assert!(project.ok("3c-port status").starts_with("Phase 1"));
    project.ok("3c-port undo");
    begins_with_the_bugs("status");
}

#[test]
fn each_iteration_records_its_accesses() {
    let project = Sandbox::started();
    let before = project.json("3c-port status --json")["accesses"].clone();
    let said = project.ok(&format!("{FIX} && 3c-port commit"));
    let status = project.json("3c-port status --json");
    let after = &status["accesses"];
    assert!(before["total"] == after["total"] && protected(&before) < protected(after), "{before} {after}");
    assert_eq!(status["accesses_at_start"], before);
    let log = project.json("3c-port log --json");
    assert_eq!((&log[0]["accesses"], &log[1]["accesses"]), (&before, after));
    assert_eq!(project.json("git log -1 '--format=%(trailers:key=3c-Accesses,valueonly)' 3c/annotated"), *after);

    let share = |accesses: &Value| format!("{} of {} (", protected(accesses), accesses["total"]);
    let (unprotected, now) = (&before["unprotected"], &after["unprotected"]);
    let gained = protected(after) - protected(&before);
    for (text, phrase) in [
        (said, format!("unprotected accesses: {unprotected} -> {now}")),
        (project.ok("3c-port status"), format!("+{gained} protected")),
        (project.ok("git log -1 --format=%b HEAD^"), share(&before)),
        (project.ok("git log -1 --format=%b"), format!("Protected accesses: {}", share(&before))),
        (project.ok("git log -1 --format=%b"), format!("before, {}", share(after))),
        (project.ok("git log -1 --format=%s 3c/annotated"), share(after)),
        (project.ok("3c-port review"), format!("**The conversion** has {}", share(after))),
        (project.ok("3c-port review"), format!("Unprotected accesses: {unprotected} before, {now} after.")),
    ] {
        assert!(text.contains(&phrase), "no `{phrase}` in:\n{text}");
    }

    // A report that was cached before accesses were counted is made anew.
    let mut cached = project.json("cat .git/3c-port/report.json");
    let report = cached[1].as_object_mut().unwrap();
    ["accesses", "files", "access_sites", "bugs"].iter().for_each(|key| assert!(report.remove(*key).is_some()));
    project.write(".git/3c-port/report.json", cached.to_string());
    assert_eq!(project.json("3c-port status --json"), status);
}
