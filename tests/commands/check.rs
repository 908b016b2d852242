//! The `check` command and its place in the gate. The rules themselves are in `tests/rules`.

use serde_json::json;

use crate::{MANIFEST_DIR, Sandbox};

#[test]
fn an_error_shows_its_place_and_its_line_once_for_all_files() {
    let project = Sandbox::new();
    project.write("inc/get.h", "static int get(_Ptr<int> p) {\n\treturn  p[INDEX];\n}\n");
    project.write("a.c", "#include \"get.h\"\n");
    project.write("b.c", "#include \"get.h\"\n");
    let command = "3c-port check a.c b.c -- -Iinc -DINDEX=1";
    project.fails(command, 1, &["inc/get.h:2:11: error: ", "\treturn  p[INDEX];\n", "1 error and 0 warnings"]);
    let found: serde_json::Value =
        serde_json::from_str(&project.run(&command.replace(" -- ", " --json -- ")).stdout).unwrap();
    let diagnostic = json!({
        "file": "inc/get.h", "line": 2, "column": 11, "severity": "error", "source": "\treturn  p[INDEX];",
        "message": "`_Ptr<int>` points to one object and cannot be indexed",
    });
    assert_eq!(found, json!({"format": 1, "errors": 1, "warnings": 0, "diagnostics": [diagnostic]}));
    project.fails("3c-port check a.c", 1, &["a.c:1:10: error: ", "get.h"]);
    project.fails("3c-port check missing.c", 2, &["missing.c"]);
}

#[test]
fn damaged_and_extreme_input_gets_an_answer() {
    let project = Sandbox::new();
    let programs = std::fs::read_to_string(format!("{MANIFEST_DIR}/tests/rules/run_time.txt")).unwrap();
    let words: Vec<&str> = programs
        .lines()
        .filter(|line| !line.contains('#') && !line.contains("//"))
        .flat_map(|line| line.split(' '))
        .collect();
    let mut state = 1_usize;
    let mut random = |below: usize| {
        state = state.wrapping_mul(1_103_515_245).wrapping_add(12_345);
        (state >> 16) % below
    };
    for number in 0..60 {
        let mut damaged = words[random(words.len() - 80)..][..80].to_vec();
        for _ in 0..3 {
            damaged[random(80)] = words[random(words.len())];
        }
        project
            .write(format!("{number}.c"), format!("_Ptr<int> p;\n{} @\n", damaged.join(" ").replace(['`', '~'], "")));
    }
    assert_eq!(project.run("3c-port check *.c").code, Some(1));

    let many = |text: &str| text.repeat(100_000);
    for body in [
        format!("{}1{};", many("("), many(")")),
        format!("{}{}", many("{"), many("}")),
        format!("{}p;", many("*")),
        format!("p{};", many(" + 1")),
        format!("int {}q;", many("*")),
        format!("{}int{} q;", many("_Ptr<"), many(">")),
        format!("{};", many("if (p) ; else ")),
        (1..60).fold("struct s0 { int a; };".to_owned(), |text, n| {
            format!("{text} struct s{n} {{ struct s{} a, b; }};", n - 1)
        }),
    ] {
        project.write("deep.c", format!("void f(_Array_ptr<int> p) {{ {body} }}"));
        project.fails("3c-port check deep.c", 1, &["deep.c:1:", "not supported"]);
    }
}

#[test]
fn the_gate_refuses_invalid_checked_c_and_a_test_that_breaks_a_bound() {
    let project = Sandbox::new();
    let program = |get: &str| format!("{get}\nint main(void) {{ int a[4] = {{0}}; return get(a, 3); }}\n");
    project.write("main.c", program("int get(int *p, int i) { return p[i]; }"));
    project.commit_all();
    project.ok("3c-port start --build 'cc -o prog main.c' --test ./prog");
    let head = project.ok("git rev-parse HEAD");

    project.write("main.c", program("int get(int *p : itype(_Ptr<int>), int i) _Checked { return p[i]; }"));
    project.fails("3c-port commit", 1, &["main.c:1:62: error: ", "not valid Checked C"]);
    project.fails("3c-port check", 1, &["main.c:1:62: error: "]);
    project.write("main.c", program("int get(int *p : count(3), int i) _Checked { return p[i]; }"));
    project.fails("THREEC_CHECKS=0 3c-port commit", 1, &["main.c:1: run-time check failed", "the tests failed"]);
    assert_eq!(project.ok("git rev-parse HEAD"), head);

    project.write("main.c", program("int get(int *p : count(4), int i) _Checked { return p[i]; }"));
    project.ok("3c-port commit");
    assert_ne!(project.ok("git rev-parse HEAD"), head);
}

#[test]
fn checked_cc_takes_the_place_of_check_and_of_our_run_time_checks() {
    let project = Sandbox::new();
    project.write("main.c", "int main(void) { return 0; }\n");
    // It stands in for the Checked C compiler: it keeps what it is given, and builds something else.
    project.write(
        "tools/real-cc",
        "#!/bin/sh\ncat \"$3\" > ../seen\necho 'int main(void) { return 0; }' | cc -xc - -o \"$2\"\n",
    );
    project.ok("chmod +x tools/real-cc");
    project.commit_all();
    project.ok("3c-port start --build 'cc -o prog main.c' --test ./prog");
    project.ok("echo 'checked_cc = \"tools/real-cc\"' >> 3c-port.toml");
    let refused_by_us = "int main(void) { _Ptr<int> p; return *p; }\n";
    project.write("main.c", refused_by_us);
    project.ok("3c-port commit");
    assert_eq!(project.read("../seen"), refused_by_us);

    project.ok("sed -i 's/real-cc/no-such-cc/' 3c-port.toml");
    project.fails("3c-port commit", 1, &["no-such-cc"]);
}
