//! What the analysis must get right across configurations, and the overflows that a conversion must stop.

use serde_json::json;

use crate::Sandbox;

/// Converts `program.c` with `--buildable`. With no argument it then runs to the end, and with one it is stopped.
fn stops(program: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("program.c", program);
    sandbox.ok("3c-port convert --buildable --in-place program.c -- -w && 3c-port cc -w program.c && ./a.out");
    let run = sandbox.run("exec ./a.out overflow");
    assert!(run.code.is_none() && run.stderr.contains("run-time check failed"), "{}", run.stderr);
    sandbox
}

#[test]
fn a_growing_vector_is_checked_with_no_warning() {
    let sandbox = stops(
        "#include <stdlib.h>
        struct stack { int *items; size_t used, room; };
        static void push(struct stack *stack, int item) {
            if (stack->used == stack->room) {
                size_t room = stack->room ? stack->room * 2 : 4;
                int *items = realloc(stack->items, room * sizeof *items);
                if (!items) abort();
                stack->items = items;
                stack->room = room;
            }
            stack->items[stack->used++] = item;
        }
        int main(int argc, char **argv) {
            struct stack stack = {0};
            for (int item = 0; item < 8; item++) push(&stack, item);
            return stack.items[stack.used - (argc == 1)] != 7;
        }",
    );
    assert_eq!(sandbox.json("3c-port check program.c --json")["diagnostics"], json!([]));
}

#[test]
fn an_access_that_is_out_of_bounds_keeps_its_check() {
    for overflow in ["pair[2] = 5;", "{ int at = 2; pair[at] = 5; }", "memset(pair, 0, 3 * sizeof(int));"] {
        let program = format!(
            "#include <string.h>\nint main(int argc, char **argv) {{ int pair[2]; pair[0] = pair[1] = 0;\nif (argc > 1) {overflow}\nreturn pair[1]; }}"
        );
        let bugs = &stops(&program).json("3c-port convert --json program.c -- -w")["bugs"];
        assert!(bugs.as_array().unwrap().iter().any(|bug| bug["line"] == 3), "{overflow}: {bugs}");
    }
}

#[test]
fn a_table_with_too_many_initializers_is_checked() {
    stops("static const short table[2] = {0, 0, 9};\nint main(int argc, char **argv) { return table[argc]; }");
}

#[test]
fn an_allocation_that_is_too_small_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "program.c",
        "#include <stdlib.h>
        struct span { long first, last; };
        int main(int argc, char **argv) {
            struct span *span = malloc(sizeof span);
            char *none = malloc(0);
            if (argc > 1) span->last = 9;
            free(span), free(none);
        }",
    );
    let bugs = &sandbox.json("3c-port convert --buildable --in-place --json program.c")["bugs"];
    assert_eq!((&bugs[0]["kind"], &bugs[0]["line"], &bugs[1]), (&json!("small-allocation"), &json!(4), &json!(null)));
    let checked = sandbox.run("3c-port check program.c");
    assert!(checked.code == Some(1) && checked.stderr.starts_with("program.c:4:"), "{}", checked.stderr);
    sandbox.ok("3c-port cc -w program.c && ./a.out");
}

#[test]
fn a_bound_holds_in_each_build_of_a_file() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "twice.c",
        "#include <stdlib.h>
        int main(int argc, char **argv) {
            int length = argc + 3;
            int *cells = calloc(length, sizeof *cells);
        #ifdef DOUBLED
            cells = realloc(cells, 2 * length * sizeof *cells);
            cells[length + 1] = 1;
        #endif
            return cells[0];
        }",
    );
    let command =
        |flag: &str| json!({"directory": sandbox.root, "file": "twice.c", "arguments": ["cc", flag, "-c", "twice.c"]});
    sandbox.write("compile_commands.json", json!([command("-DSINGLE"), command("-DDOUBLED")]).to_string());
    sandbox.ok("3c-port convert --buildable --in-place -p .");
    for flag in ["-DSINGLE", "-DDOUBLED"] {
        assert_eq!(sandbox.json(&format!("3c-port check twice.c --json -- {flag}"))["diagnostics"], json!([]));
        sandbox.ok(&format!("3c-port cc {flag} twice.c && ./a.out"));
    }
}

#[test]
fn a_bound_holds_in_each_meaning_of_a_header() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "walk.h",
        "static inline int walk(int *cells, int steps) {
            int last = 0;
            for (int step = 0; step < steps; step++) last = cells[step * STRIDE];
            return last;
        }",
    );
    sandbox.write(
        "narrow.c",
        "#define STRIDE 1\n#include \"walk.h\"\nint wide(void);\nint main(void) { int cells[4] = {0}; return walk(cells, 4) + wide(); }",
    );
    sandbox.write(
        "wide.c",
        "#define STRIDE 2\n#include \"walk.h\"\nint wide(void) { int cells[8] = {0}; return walk(cells, 4); }",
    );
    sandbox.ok("3c-port convert --buildable --in-place narrow.c wide.c");
    assert_eq!(sandbox.json("3c-port check narrow.c wide.c --json")["diagnostics"], json!([]));
    sandbox.ok("3c-port cc narrow.c wide.c && ./a.out");
}
