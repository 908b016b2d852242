//! The harness's own rule for the errors that a conversion may leave.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::Sandbox;

const UNBOUNDED: &str = "int get(int *row, int at) { return row[at * at]; }\n";

/// What the harness makes of a conversion after an edit: the number of errors, or `None` if one has no excuse.
fn errors(program: &str, options: &str, edit: &str) -> Option<usize> {
    let project = Sandbox::new();
    project.write("main.c", program);
    let report = project.json(&format!("3c-port convert {options} main.c --in-place --json"));
    let again = project.json(&format!("sed -i '{edit}' main.c && 3c-port convert {options} main.c --json"));
    project.fails("3c-port check main.c", 1, &[]);
    catch_unwind(AssertUnwindSafe(|| project.listed_errors(".", "main.c", &report, &again))).ok()
}

#[test]
fn a_listed_declaration_excuses_no_other_of_its_name() {
    let program = format!("{UNBOUNDED}int second(int row[2]) {{ return row[1]; }}\n");
    assert_eq!(errors(&program, "--no-guess", ""), Some(1));
    let loses_its_bound = "2s/(.*) /(_Array_ptr<int> row) /";
    assert_eq!(errors(&program, "--no-guess", loses_its_bound), None);
}

#[test]
fn a_bug_excuses_its_line_if_the_conversion_reported_it() {
    let program =
        |index: u32| format!("int last(void) {{\n    int cells _Checked[4] = {{0}};\n    return cells[{index}];\n}}\n");
    assert_eq!(errors(&program(4), "--buildable", "1i /* Moves every line. */"), Some(0));
    assert_eq!(errors(&program(3), "--buildable", "s/cells.3./cells[4]/"), None);
}
