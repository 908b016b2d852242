//! The second phase: `promote` and `finish`.

use serde_json::json;

use crate::Sandbox;

const ANNOTATED: &str = "../project.annotated";

/// The bound of `marks`, which the converter cannot find, as it is written by hand.
pub const BOUND: &str = "s/int \\*marks : itype(_Array_ptr<int>)/& count(2)/";

impl Sandbox {
    /// A port of four files, in which `marks` lacks a bound and `values` has a guessed one.
    pub fn grades() -> Sandbox {
        let project = Sandbox::new();
        project
            .write("Makefile", "all: $(patsubst %.c,%.o,$(wildcard *.c))\n\t$(CC) -o grades $^\ntest:\n\t./grades\n");
        let files = [
            ("final", "int final(int *marks)", "int *same = marks;\n\n    return same[*same - 4];"),
            ("bump", "int bump(int *counter)", "return ++*counter;"),
            (
                "sum",
                "int sum(int *values, int count)",
                "int all = 0;\n    while (count--) all += values[count];\n    return all;",
            ),
            (
                "main",
                "int main(void)",
                "int many[4] = {3, 5, 4, 6}, runs = 0;\n\n    \
                 return final(many + many[0] - 2) + bump(&runs) + sum(many, 2) != 13;",
            ),
        ];
        project.write("grades.h", files[..3].iter().map(|(_, head, _)| format!("{head};\n")).collect::<String>());
        for (name, head, body) in files {
            project.write(format!("{name}.c"), format!("#include \"grades.h\"\n\n{head}\n{{\n    {body}\n}}\n"));
        }
        project.commit_all();
        project.ok("3c-port start --build make --test 'make test' && 3c-port promote --headers");
        project
    }

    fn annotated(&self, path: &str) -> String {
        self.read(&format!("{ANNOTATED}/{path}"))
    }
}

#[test]
fn the_example_goes_through_both_phases() {
    let project = Sandbox::started();
    project.fails("3c-port promote tally.c", 2, &["3c-port promote --headers"]);
    project.fails("3c-port finish", 2, &["3c-port promote --headers"]);
    project.ok("3c-port next --auto && 3c-port promote --headers");
    assert_eq!(project.ok("git show --name-only --format="), "tally.h\n");
    assert!(project.read("tally.h").contains("int tally_most(const struct tally *tally : itype(_Ptr<const struct"));
    assert!(project.ok("3c-port promote --headers").contains("up to date"));
    project.fails("3c-port promote taly.c", 2, &["the nearest name is tally.c"]);

    project.ok(&format!("cd {ANNOTATED} && 3c-port promote tally.c"));
    assert_eq!(project.ok("git show --name-only --format="), "tally.c\n");
    assert_eq!(project.read("tally.c"), project.annotated("tally.c"));
    let status = project.json("3c-port status --json");
    assert_eq!((&status["phase"], &status["promoted"]), (&json!(2), &json!(["tally.c"])));

    // What the unpromoted file uses keeps its interface types.
    assert!(project.ok("3c-port finish").contains("Still to be promoted: main.c"));
    assert!(project.read("tally.h").contains("itype"));
    assert!(project.ok("3c-port promote --all && 3c-port finish").contains("The port is finished"));
    let status = project.json("3c-port status --json");
    assert_eq!((&status["pointers"]["wild"], &status["trusted"]), (&json!(0), &json!(0)));
    assert_eq!(project.ok("git diff 3c/port 3c/annotated"), "");
    assert_eq!(project.run("git grep itype").code, Some(1));
    assert!(project.read("tally.c").contains("int tally_most(_Ptr<const struct tally> tally)\n_Checked {"));
}

#[test]
fn a_file_that_is_not_ready_is_refused_and_can_be_promoted_in_part() {
    let project = Sandbox::grades();
    let before = project.state();
    project.fails("3c-port promote final.c", 1, &["final.c is not ready", "final.c:7: ", "`same`", "--partial"]);
    assert_eq!(project.state(), before);

    project.fails("3c-port promote --all", 1, &["final.c is not ready"]);
    assert_eq!(project.json("3c-port status --json")["promoted"], json!(["bump.c", "main.c", "sum.c"]));
    project.ok("3c-port promote --all --partial && 3c-port finish");
    assert!(project.read("final.c").contains("    int *same = marks;"));
    assert!(project.read("grades.h").contains("int bump(_Ptr<int> counter);"));
}

#[test]
fn header_lines_that_a_file_does_not_depend_on_are_never_tried() {
    let checks = |others: usize| {
        let project = Sandbox::grades();
        let lines = String::from_iter((0..others).map(|number| format!("int other{number}(int);\n")));
        project.write("grades.h", project.read("grades.h") + &lines);
        project.ok("3c-port commit -m More");
        project.ok(&format!("cd {ANNOTATED} && sed -i '{BOUND}; /other/s|$| /* Mine. */|' grades.h final.c"));
        let log = project.run("3c-port promote final.c && THREEC_TIMINGS=1 3c-port promote main.c").stderr;
        assert!(project.read("grades.h").contains("count(2)") && !project.read("grades.h").contains("Mine"), "{log}");
        log.lines().filter(|line| line.starts_with("time:") && line.ends_with("Checking")).count()
    };
    assert!((3..=checks(1)).contains(&checks(40)));
}

#[test]
fn a_bound_that_is_written_by_hand_reaches_the_other_files() {
    let project = Sandbox::grades();
    project.ok(&format!("cd {ANNOTATED} && sed -i '{BOUND}' grades.h final.c && echo '/* Mine. */' >> bump.c"));
    project.ok("3c-port promote final.c");
    assert!(project.read("final.c").contains("_Array_ptr<int> same : count(2) = marks;"));
    // The caller is a checked scope, and so needs that line of the header.
    project.ok("3c-port promote main.c");
    assert_eq!(project.ok("git show --name-only --format= HEAD HEAD^"), "main.c\ngrades.h\n");
    assert!(project.read("grades.h").contains("count(2)"));
    assert!(project.annotated("bump.c").ends_with("/* Mine. */\n"));

    project.ok("3c-port promote --all --partial && 3c-port finish");
    assert!(project.read("bump.c").ends_with("/* Mine. */\n"));
    assert!(project.read("final.c").contains("int final(_Array_ptr<int> marks : count(2))"));
    // A length that counts down cannot be in the bounds of a checked parameter.
    assert!(project.read("sum.c").contains("int *values : itype(_Array_ptr<int>) count(count)"));
    assert_eq!(project.wild(), 1);
}

#[test]
fn a_wrong_bound_fails_the_gate_and_stays_in_the_annotated_tree() {
    let project = Sandbox::grades();
    let wrong = BOUND.replace('2', "1");
    project.ok(&format!("cd {ANNOTATED} && sed -i -e '{wrong}' -e 's/ same =/ same : count(1) =/' grades.h final.c"));
    let before = project.state();
    project.fails("3c-port promote final.c", 1, &["the tests failed", "final.c:7"]);
    assert_eq!(project.state(), before);
}

#[test]
fn undo_takes_back_each_step() {
    let project = Sandbox::started();
    project.ok("3c-port next --auto");
    let mut states = Vec::new();
    for step in ["promote --headers", "promote tally.c", "promote --partial main.c", "finish"] {
        states.push((project.state(), project.json("3c-port status --json")));
        project.ok(&format!("3c-port {step}"));
    }
    for (state, status) in states.into_iter().rev() {
        project.ok("3c-port undo");
        assert_eq!((project.state(), project.json("3c-port status --json")), (state, status));
    }
}

#[test]
fn public_headers_keep_their_interface_types() {
    let project = Sandbox::grades();
    project.ok("3c-port promote --all --partial");
    project.ok("echo 'public_headers = [\"grade.h\"]' >> 3c-port.toml && 3c-port commit");
    project.fails("3c-port finish", 2, &["no grade.h", "public_headers"]);
    project.ok("sed -i s/grade.h/grades.h/ 3c-port.toml && 3c-port commit && 3c-port finish");
    assert!(project.read("grades.h").contains("int bump(int *counter : itype(_Ptr<int>));"));
    project.write("../client.c", "#include \"project/grades.h\"\nint use(int *plain) { return bump(plain); }\n");
    project.ok("3c-port check ../client.c");
}

#[test]
fn callbacks_lose_their_interface_types_although_their_table_cannot() {
    let project = Sandbox::new();
    project.write(
        "jobs.h",
        "typedef int (*job)(int *counter);\nstruct entry { job run; };\nunion any { job run; long number; };\n\
         int keep(struct entry *entry, int *counter);\nint is_set(struct entry *entry);\n",
    );
    project.write(
        "jobs.c",
        "#include \"jobs.h\"\nint is_set(struct entry *entry) { return entry->run != 0; }\n\
         int keep(struct entry *entry, int *counter) { union any any; any.run = entry->run; return any.run(counter); }\n",
    );
    project.write(
        "main.c",
        "#include \"jobs.h\"\nstatic int peek(int *counter) { return *counter; }\n\
         int main(void) { int zero = 0; struct entry entry = {peek}; return keep(&entry, &zero) + !is_set(&entry); }\n",
    );
    project.commit_all();
    project.ok("3c-port start --build 'cc main.c jobs.c' --test ./a.out");
    project.ok("3c-port promote --headers && 3c-port promote --all --partial && 3c-port finish");
    assert!(project.read("main.c").contains("static int peek(_Ptr<int> counter)"), "{}", project.ok("cat *.[ch]"));
}

#[test]
fn casts_that_only_an_unpromoted_macro_needed_go() {
    let project = Sandbox::new();
    project.write("bump.h", "#define BUMP(p) do { int *at = (p); ++*at; } while (0)\n");
    project.write(
        "main.c",
        "#include \"bump.h\"\nstatic int get(int *from) { return *from; }\n\
         int main(void) { int n = -1; int *counter = &n; BUMP(counter); return get(counter); }\n",
    );
    project.commit_all();
    project
        .ok("3c-port start --build 'cc main.c' --test ./a.out && 3c-port promote --headers && 3c-port promote main.c");
    assert!(project.read("main.c").contains("get(_Assume_bounds_cast<_Ptr<int>>(counter))"));
    project.ok("3c-port finish");
    assert!(project.read("main.c").contains("return get(counter);"));
    assert_eq!((project.wild(), project.json("3c-port audit --json")), (0, json!([])));
}

#[test]
fn upstream_adds_renames_and_deletes_files() {
    let project = Sandbox::grades();
    project.write("spare.c", "int spare(int *unused) { return *unused; }\n");
    project.ok("git switch -q main && git add spare.c && git commit -qm Add && git switch -q 3c/port");
    project.ok("git merge -q main && 3c-port sync && 3c-port promote bump.c spare.c");
    assert!(project.read("spare.c").contains("_Ptr<int>"));

    project.ok(&format!("echo '/* Mine. */' >> {ANNOTATED}/final.c"));
    project.ok("git switch -q main && git mv bump.c step.c && git mv final.c last.c && git commit -qm Rename");
    project.ok("git switch -q 3c/port && git merge -q main && git rm -q spare.c && git commit -qm Delete");
    project.ok("3c-port sync");
    assert_eq!(project.json("3c-port status --json")["promoted"], json!(["step.c"]));
    assert_eq!(project.ok(&format!("cd {ANNOTATED} && ls *.c")), "last.c\nmain.c\nstep.c\nsum.c\n");
    assert!(project.annotated("last.c").ends_with("/* Mine. */\n"));
    assert!(project.ok("3c-port promote --all --partial && 3c-port finish").contains("The port is finished"));
}

#[test]
fn a_second_clone_finishes_a_pushed_port() {
    let project = Sandbox::started();
    project.ok("3c-port next --auto && 3c-port promote --headers && 3c-port promote tally.c");
    project.ok(&format!("cd {ANNOTATED} && echo '/* Mine. */' >> main.c && git commit -qam Remark"));
    project
        .ok("git init -q --bare -b main ../remote && git push -q --all ../remote && git clone -q ../remote ../clone");
    project.ok("3c-port -C ../clone start --yes");
    let status = project.json("3c-port -C ../clone status --json");
    assert_eq!((&status["phase"], &status["promoted"]), (&json!(2), &json!(["tally.c"])));

    project.ok("cd ../clone && 3c-port promote --all && 3c-port finish && git push -q origin 3c/port 3c/annotated");
    assert!(project.read("../clone/main.c").ends_with("/* Mine. */\n"));
    project
        .ok(&format!("git pull -q --ff-only ../remote 3c/port && git -C {ANNOTATED} pull -q ../remote 3c/annotated"));
    let status = project.json("3c-port status --json");
    assert_eq!((&status["finished"], &status["stale"]), (&json!(true), &json!(false)));
    assert_eq!(project.wild(), 0);
}
