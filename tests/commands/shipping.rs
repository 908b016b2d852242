//! `auto`, the guesses that it tries, and the figures of the tree that is shipped.

use serde_json::Value;

use crate::Sandbox;

/// Nothing shows how long these arrays are but the parameters beside them. `place` takes a position, and not a length.
const GUESSES: &str = r#"#include <stdlib.h>
long *fetch(void);
static long pick(long *cells, int count, int at) { return cells[at ^ 1] + count - 8; }
static long place(long *rows, int num, int at) { return rows[at ^ 1] + num; }
static long spare(long *marks, int count, int at) { return marks[at ^ 1] + count; }
int main(int argc, char **argv) {
    if (argc > 5)
        return spare(fetch(), 8, argc);
    return pick(fetch(), 8, argc > 1 ? 9 : 7) + place(fetch(), 1, 2) - 1;
}
"#;

const FETCH: &str = "void *calloc(unsigned long, unsigned long); long *fetch(void) { return calloc(8, sizeof(long)); }";

fn declaration<'r>(report: &'r Value, name: &str) -> &'r Value {
    report["declarations"].as_array().unwrap().iter().find(|found| found["name"] == name).unwrap()
}

#[test]
fn only_the_guesses_that_ran_and_held_are_promoted() {
    let project = Sandbox::port_of(GUESSES, FETCH);
    let before = project.json("3c-port status --json");
    assert!(["cells", "rows", "marks"].iter().all(|name| declaration(&before, name)["guessed"] == true));

    let told = project.ok("3c-port auto");
    assert!(told.contains("1 tested, 1 wrong, 1 not run by any test"), "{told}");
    let text = project.read("main.c");
    assert!(
        text.contains("cells : count(count)") && text.contains("long *rows") && text.contains("long *marks"),
        "{text}"
    );
    let run = project.run("3c-port exec -- cc main.c ../unseen.o -o ../main && ../main && ../main overflow");
    assert!(run.stderr.contains("run-time check failed: access out of bounds"), "{}", run.stderr);

    // The commits are the record.
    project.ok("rm -r .git/3c-port");
    let status = project.json("3c-port --yes status --json");
    assert_eq!(declaration(&status, "cells")["tested"], true);
    assert_eq!(declaration(&status, "marks")["tested"], false);
    assert_eq!((&status["finished"], &status["shipped"]["accesses"]["assumed"]), (&true.into(), &1.into()));
    let audit = project.json("3c-port audit --json");
    let tested: Vec<_> = audit.as_array().unwrap().iter().filter(|found| found["tested"] == true).collect();
    assert!(tested.len() == 1 && tested[0]["kind"] == "guessed-bound" && tested[0]["scope"] == "pick", "{audit}");

    let state = project.state();
    project.ok("3c-port --yes auto");
    assert_eq!(project.state(), state);
}

#[test]
fn an_overflow_in_the_tests_is_a_bug_and_no_wrong_guess() {
    let project = Sandbox::port_of(GUESSES.replace("9 : 7)", "9 : 9) * 0"), FETCH);
    project.refuses("3c-port auto", 1, &["the program has a bug", "main.c:3: access out of bounds"]);
}

#[test]
fn with_no_tests_no_guess_is_promoted() {
    let project = Sandbox::new();
    project.write("main.c", GUESSES);
    project.commit_all();
    project.ok("3c-port start --build 'cc -c main.c' && 3c-port auto");
    assert!(project.read("main.c").contains("long *cells"));
}

#[test]
fn auto_goes_on_from_any_commit_and_ships_what_one_conversion_would() {
    let project = Sandbox::started();
    let shipped = || project.json("3c-port status --json")["shipped"].clone();
    assert_eq!(shipped()["pointers"]["checked"], 0);
    assert_eq!(shipped()["trusted"], 0);

    let told = project.ok("3c-port auto");
    assert!(told.contains("The port is finished") && told.contains("Shipped: "), "{told}");
    let (tree, status) = (project.ok("git rev-parse HEAD^{tree}"), project.json("3c-port status --json"));
    assert_eq!(shipped()["accesses"], status["accesses"]);
    assert_eq!(shipped()["pointers"]["wild"], 0);

    project.ok("3c-port undo && 3c-port undo");
    assert!(shipped()["pointers"]["wild"].as_u64() > Some(0));
    project.ok("3c-port auto");
    assert_eq!(project.ok("git rev-parse HEAD^{tree}"), tree);
}

#[test]
fn finishing_keeps_what_was_written_by_hand() {
    let project = Sandbox::port_of(GUESSES, FETCH);
    project.ok("3c-port promote --headers");
    project.ok("sed -i 's/^static long spare/\\/* Kept. *\\/ &/' ../project.annotated/main.c");
    project.ok("3c-port promote --all --partial && 3c-port finish");
    assert!(project.read("main.c").contains("/* Kept. */"));
}

#[test]
fn a_logging_build_reports_each_place_once_and_goes_on() {
    let project = Sandbox::new();
    project.write("cell.h", "static inline int cell(_Array_ptr<int> row : count(2), int at) { return row[at]; }\n");
    project
        .write("other.c", "#include \"cell.h\"\nint other(_Array_ptr<int> row : count(2)) { return cell(row, 3); }\n");
    project.write(
        "main.c",
        "#include \"cell.h\"
        int other(_Array_ptr<int> row : count(2));
        int main(int argc, char **argv) {
            int row _Checked[4] = {0};
            (void)argv;
            _Dynamic_check(argc > 1);
            return cell(row, 2) + cell(row, 3) + other(row);
        }\n",
    );
    for compiler in ["gcc", "clang-19"] {
        let flags = "-std=c99 -Wall -Wextra -Werror";
        project.ok(&format!("THREEC_CC={compiler} THREEC_CHECKS=log 3c-port cc {flags} main.c other.c"));
        let log = project.ok("./a.out 2>&1").replace("./", "");
        assert_eq!(
            log,
            "main.c:6: run-time check failed: _Dynamic_check failed\ncell.h:1: run-time check failed: access out of bounds\n"
        );
    }
}

/// Runs `auto`, and sees that the run with an argument is stopped. Returns the commit that carried a length, as a diff.
fn carried(source: &str) -> String {
    let project = Sandbox::port_of(source, "");
    project.ok("3c-port auto");
    let run = project.run("3c-port exec -- cc main.c -o ../main && ../main && ../main overflow");
    assert!(run.stderr.contains("run-time check failed: access"), "{}{}", run.stderr, project.read("main.c"));
    let last = "git show $(git log -1 --format=%H --grep '3c-Cause: carried'):main.c";
    project.ok(&format!("{last} | cc -xc -c -o /dev/null -Wall -Wextra -Wdeclaration-after-statement - 2>../said"));
    assert!(!project.read("../said").contains("_count"), "{}", project.read("../said"));
    project.ok("git log -p -U0 --format= --grep '3c-Cause: carried' | grep '^[-+][^-+]'")
}

#[test]
fn a_length_is_carried_along_a_chain_of_calls_in_one_commit() {
    let diff = carried(
        "#include <stdlib.h>
static int pick(const int *cells, int at) { return cells[at]; }
static int pick_after(int at, const int *row) { return pick(row, at + 1); }
int main(int argc, char **argv) {
    int width = 7 + argc, pair[2] = {0};
    int *grid = calloc(width, sizeof *grid);
    return pick_after(width + argc - 3, grid) + pick(pair, 1);
}\n",
    );
    for added in
        ["(const int *cells, size_t cells_count, int at)", "pick(row, row_count, at + 1)", "grid, width)", "pair, 2, 1"]
    {
        assert!(diff.contains(added), "{diff}");
    }
}

#[test]
fn a_length_that_is_out_of_scope_or_changes_gets_a_local() {
    let diff = carried(
        "#include <stdlib.h>
int main(int argc, char **argv) {
    long *sums;
    int left = (int)strtol(argv[0], NULL, 10) + 4;
    char *marks = calloc(left, 1);
    sums = calloc(left, sizeof *sums);
    left -= 2 - argc;
    return sums[left] + marks[left];
}\n",
    );
    for added in ["+    size_t sums_count = 0;\n", "+    sums_count = left;\n", "+    size_t marks_count = left;\n"] {
        assert!(diff.contains(added), "{diff}");
    }
}

const TABLE: &str = "#include <stdlib.h>
struct table {
    short *slots;
    int bits; /* of an index */
};
static void resize(struct table *table, int rows) {
    short *larger = calloc(rows * 4, sizeof *larger);
    free(table->slots);
    table->slots = larger;
}
int main(int argc, char **argv) {
    struct table table = {0};
    if (argc)
        table.slots = malloc(argc * sizeof(short));
    resize(&table, 2);
    return table.slots[6 + argc];
}
";

#[test]
fn a_length_is_kept_beside_a_field() {
    let diff = carried(TABLE);
    for added in
        ["+    size_t slots_count;\n", "+    table->slots_count = rows * 4;\n", "(short)), table.slots_count = argc;\n"]
    {
        assert!(diff.contains(added), "{diff}");
    }
}

#[test]
fn no_length_is_carried_into_a_public_header() {
    let (header, source) = TABLE.split_at(TABLE.find("static").unwrap());
    let project = Sandbox::new();
    project.write("table.h", header);
    project.write("main.c", format!("#include \"table.h\"\n{source}"));
    project.write("3c-port.toml", "format = 1\npublic_headers = [\"table.h\"]\n");
    project.commit_all();
    project.ok("3c-port start --build 'cc main.c -o main' --test ./main && 3c-port auto");
    assert!(!project.read("table.h").contains("slots_count"));
}
