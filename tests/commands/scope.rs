//! What a port covers: excluded paths, several configurations, and code that an earlier port left in `main`.

use crate::{START, Sandbox};

const SUITE: &str = "#include \"../tally.h\"\n\
    static int *odd = (int *)8;\n\
    int main(void) { struct tally t = {0}, *p = &t; tally_add(p, \"a\"); \
    struct entry *first = p->entries; char *word = first->word; return !odd || !word || p->length != 1; }\n";

fn with_a_suite() -> Sandbox {
    let project = Sandbox::example();
    project.write("tests/suite.c", SUITE);
    project.ok("printf '\\t$(CC) tests/suite.c tally.o -o suite && ./suite\\n' >> Makefile");
    project.ok("git add -A && git commit -qm Test");
    project
}

#[test]
fn start_proposes_what_to_exclude() {
    let project = with_a_suite();
    assert!(project.ok(START).contains("`exclude = [\"tests\"]`"));
    assert!(project.ok("3c-port causes").contains("suite.c"));
    project.ok("echo 'exclude = [\"tests\"]' >> 3c-port.toml && 3c-port commit");
    assert!(!project.ok("3c-port causes").contains("suite.c"));
}

#[test]
fn excluded_code_is_run_but_not_counted_ranked_or_promoted() {
    let project = with_a_suite();
    project.ok(&format!("{START} --exclude tests"));
    assert!(!project.ok("3c-port status --json").contains("suite.c"));
    assert_eq!(project.json("3c-port status --json")["pointers"]["total"], 22);
    project.ok("3c-port auto");
    assert_eq!(project.ok("git diff main 3c/annotated -- tests && git log --oneline main.. -- tests"), "");
    assert_eq!(project.json("3c-port status --json")["finished"], true);
    assert!(project.read("tally.h").contains("const char *word : itype(_Nt_array_ptr<const char>);"));
    project.ok("sed -i 's/!= 1/!= 2/' tests/suite.c");
    project.fails("3c-port commit", 1, &["the tests failed"]);
}

const TWO_WAYS: &str = "#include <stdlib.h>\n\
    int first(int *cells) {\n\
    #ifdef WIDE\n\
        int *other = cells;\n\
        return other[1];\n\
    #else\n\
        return *cells;\n\
    #endif\n\
    }\n\
    int main(void) { int cells[2] = {0, 0}; return first(cells); }\n";

#[test]
fn several_builds_are_analysed_together_and_each_is_gated() {
    let project = Sandbox::new();
    project.write("main.c", TWO_WAYS);
    let build = |name: &str, flag: &str| {
        format!("[[builds]]\nname = '{name}'\nbuild = 'cc {flag} main.c -o {name}'\ntest = './{name}'\n")
    };
    project.write("3c-port.toml", format!("format = 1\n{}{}", build("narrow", ""), build("wide", "-DWIDE")));
    project.commit_all();
    project.ok("3c-port start --yes");
    let converted = project.read("../project.annotated/main.c");
    assert!(converted.contains("first(_Array_ptr<int> cells") && !converted.contains("int *other"), "{converted}");
    project.ok("sed -i 's/other\\[1\\]/other[1] + 1/' main.c");
    project.fails("3c-port commit", 1, &["the tests failed in the configuration `wide`"]);
    project.ok("git checkout main.c && 3c-port auto && 3c-port exec -- cc -DWIDE main.c -o again && ./again");
}

#[test]
fn a_new_port_goes_on_in_the_phase_that_was_squashed_into_main() {
    for (steps, phase, promoted, is_finished) in [
        ("3c-port next --auto", 1, 0, false),
        ("3c-port next --auto && 3c-port promote --headers && 3c-port promote tally.c", 2, 1, false),
        ("3c-port auto", 2, 2, true),
    ] {
        let project = Sandbox::started();
        project.ok(&format!("{steps} && git switch -q main && git merge -q --squash 3c/port && git commit -qm Port"));
        let place = "cd ../clone";
        project.ok(&format!("git clone -q --single-branch . ../clone && {place} && 3c-port start --yes"));
        let status = project.json(&format!("{place} && 3c-port status --json"));
        let found = (&status["phase"], status["promoted"].as_array().unwrap().len(), &status["finished"]);
        assert_eq!(found, (&phase.into(), promoted, &is_finished.into()), "after {steps}");
        project.ok(&format!("{place} && 3c-port auto"));
        assert_eq!(project.json(&format!("{place} && 3c-port status --json"))["shipped"]["pointers"]["wild"], 0);
    }
}

#[test]
fn upstream_comes_in_although_it_has_squashed_steps() {
    let project = Sandbox::started();
    project.ok("3c-port next --auto && git switch -q main && git merge -q --squash 3c/port && git commit -qm Port");
    project.ok("echo 'int first(int *cells) { return *cells; }' >> main.c && git commit -qam New");
    project.ok("git switch -q 3c/port && 3c-port promote --headers && 3c-port promote tally.c");
    project.ok("3c-port sync --merge main && git merge-base --is-ancestor main HEAD");
    assert!(project.read("../project.annotated/main.c").contains("first(_Ptr<int> cells)"));
    assert!(project.ok("3c-port sync --merge main").contains("has all of main already"));
    project.refuses("3c-port sync --merge nowhere", 2, &["`nowhere` names no commit"]);
    project.ok("3c-port promote --all && 3c-port finish");
}

const TWO_TYPES: &str = "#ifdef WIDE\n\
    typedef long cell;\n\
    #define LAST(n) ((n) - 1)\n\
    #else\n\
    typedef char cell;\n\
    #define LAST(n) 0\n\
    #endif\n\
    static int last(cell *cells, int count) { return count > 0 ? (int)cells[LAST(count)] : 0; }\n\
    int main(int argc, char **argv) { cell some[LAST(9) + 1] = {0}; return last(some, argc + LAST(8)); }\n";

#[test]
fn a_declaration_with_a_type_for_each_build_gets_at_most_one_bound() {
    let project = Sandbox::new();
    project.write("main.c", TWO_TYPES);
    let entry = |flag| format!(r#"{{"directory": ".", "file": "main.c", "command": "cc {flag} -c main.c"}}"#);
    project.write("compile_commands.json", format!("[{}, {}]", entry("-DWIDE"), entry("")));
    project.ok("3c-port convert --buildable --in-place && 3c-port check");
    project.ok("3c-port cc -DWIDE main.c && ./a.out && 3c-port cc main.c && ./a.out");
}
