//! `accept`, `audit` and SARIF.

use serde_json::{Value, json};

use crate::accesses::{DEVICE, FLAWED};
use crate::{FIX, Sandbox, crate_folder};

#[test]
fn an_accepted_cause_is_recorded_and_no_longer_shown() {
    let project = Sandbox::started();
    let (list, printing) = (project.id_of("`tally.entries`"), project.id_of("`sprintf`"));
    let comments = project.read("3c-port.toml");
    project.ok(&format!("echo '/* Unfinished. */' >> main.c && 3c-port accept {list} --reason 'A \"list\"'"));
    project.ok(&format!("3c-port accept {list} --reason 'Opaque on purpose'"));
    let config = project.read("3c-port.toml");
    assert!(config.starts_with(&comments) && config.ends_with("reason = \"Opaque on purpose\"\n"), "{config}");
    assert_eq!((config.matches(&list).count(), &config), (1, &project.read("../project.annotated/3c-port.toml")));
    assert_eq!(project.ok("git diff --name-only HEAD && git checkout -q main.c"), "main.c\n");

    project.ok("rm -r .git/3c-port");
    assert_eq!(project.cause("`tally.entries`")["accepted"], true);
    let next = project.ok("3c-port next");
    assert!(next.contains(&printing) && !next.contains(&list), "{next}");
    project.ok("3c-port next --auto --trust");
    assert_eq!(project.wild(), 8);
    assert!(project.ok("3c-port next").contains("has been accepted"));
    project.fails(&format!("3c-port accept {list} --reason ' '"), 2, &["the reason is empty"]);
}

#[test]
fn each_assumption_is_listed_with_the_commit_that_added_it() {
    let project = Sandbox::port_of(
        "union a { int *p; long raw; };
union b { long *p; long raw; };
static int first(int *p) { return *p; }
int sum(int *values, int count) { int total = 0; while (count-- > 0) total += values[count]; return total; }
int main(void) {
    static int one; static long two;
    union a a = {&one}, c = {.raw = 1}; union b b = {&two}, d = {.raw = 1};
    int *x = a.p; long *y = b.p;
    return *x + (int)*y + first(a.p);
}
",
        "",
    );
    let head = || project.ok("git rev-parse HEAD").trim().to_owned();
    let mut commits = vec![head()];
    for step in [
        format!("3c-port fix {}", project.id_of("`b.p`")),
        format!("3c-port fix {}", project.id_of("`a.p`")),
        "sed -i 's/first(a.p);/first(a.p) + first((int *)b.p);/; 1i /* Moves every line. */' main.c && 3c-port commit"
            .to_owned(),
        "sed -i 's/return \\*p;/_Unchecked { return *p; }/' main.c && git commit -qam Block".to_owned(),
    ] {
        project.ok(&step);
        commits.push(head());
    }
    project.ok("git commit -q --allow-empty -m Nothing && 3c-port sync");

    let audit =
        project.json("git clone -q . ../clone && cd ../clone && 3c-port start --yes >&2 && 3c-port audit --json");
    let describe = |found: &Value| {
        json!([found["line"], found["kind"], commits.iter().position(|commit| found["commit"] == *commit)])
    };
    let expected = json!([
        [4, "unchecked-block", 4],
        [5, "guessed-bound", 0],
        [9, "trusted-cast", 2],
        [9, "trusted-cast", 1],
        [10, "trusted-cast", 0],
        [10, "trusted-cast", 3],
    ]);
    assert_eq!(Value::from_iter(audit.as_array().unwrap().iter().map(describe)), expected, "{audit:#}");
    assert_eq!(project.json("3c-port status --json")["trusted"], 5);
    assert!(project.ok("3c-port audit").contains(&format!("{}  main.c:9:", &commits[1][..7])));
}

#[test]
fn sarif_validates_against_its_schema() {
    let mut compiler = boon::Compiler::new();
    let mut schemas = boon::Schemas::new();
    compiler.enable_format_assertions();
    let schema =
        compiler.compile(crate_folder("serde-sarif").join("src/schema.json").to_str().unwrap(), &mut schemas).unwrap();
    let validated = |project: &Sandbox| {
        let sarif = project.json("3c-port causes --sarif");
        schemas.validate(&sarif, schema).unwrap_or_else(|error| panic!("{error:#}"));
        sarif
    };

    let project = Sandbox::example();
    project.ok("git mv main.c 'the main.c' && sed -i 's/^    sprintf/\\/*\u{e9}*\\/ sprintf/' 'the main.c' && git commit -qam Rename");
    project.ok("3c-port start --build 'cc *.c'");
    project.ok(&format!("3c-port accept {} --reason 'It fits'", project.id_of("`sprintf`")));
    let mut sarif = validated(&project);
    let accepted = &sarif["runs"][0]["results"][1];
    let location = &accepted["locations"][0]["physicalLocation"];
    assert_eq!(
        (&location["artifactLocation"]["uri"], &location["region"]["startColumn"]),
        (&json!("the%20main.c"), &json!(15))
    );
    assert_eq!(accepted["suppressions"][0]["justification"], "It fits");
    sarif["runs"][0]["results"][0]["level"] = json!("loud");
    assert!(schemas.validate(&sarif, schema).is_err());

    project.ok(&format!("{FIX} && sed -i 's/sprintf(line,/snprintf(line, 32,/' 'the main.c' && 3c-port commit"));
    assert_eq!(validated(&project)["runs"][0]["results"], json!([]));

    let run = &validated(&Sandbox::port_of(FLAWED, DEVICE))["runs"][0];
    let describe = |result: &Value| {
        assert_eq!(
            run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"],
            result["ruleId"]
        );
        json!([result["ruleId"], result["level"], result["locations"][0]["physicalLocation"]["region"]["startLine"]])
    };
    let results = Vec::from_iter(run["results"].as_array().unwrap().iter().map(describe));
    assert_eq!(results[..2], [json!(["bug/out-of-bounds", "error", 13]), json!(["bug/small-allocation", "error", 15])]);
    assert!(results[2..].contains(&json!(["undefined-function", "warning", 2])), "{results:?}");
}
