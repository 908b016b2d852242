use serde_json::{Value, json};

use crate::Sandbox;

fn declaration<'r>(report: &'r Value, scope: &str, name: &str) -> &'r Value {
    report["declarations"]
        .as_array()
        .unwrap()
        .iter()
        .find(|found| found["scope"] == scope && found["name"] == name)
        .unwrap()
}

fn two_files() -> Sandbox {
    let project = Sandbox::new();
    project.write("inc/sum.h", "long sum(const long *values, int len);\n");
    project.write("sum.c", "#include \"sum.h\"\nlong sum(const long *values, int len) { return values[len - 1]; }\n");
    project.write("main.c", "#include \"sum.h\"\nint main(void) { long v[2] = {0}; return sum(v, 2); }\n");
    project
}

/// A helper that is safe, a function that leaks its parameter to unseen code, and a caller of both.
const SENSORS: &str = "#include <stdlib.h>
void trace(void *what);
static short *latest;
void calibrate(short *samples, short *offset, int taken) { while (*offset < taken) samples[(*offset)++] = 0; }
void publish(short *batch, int size) { short skip = 0; trace(batch); latest = batch; calibrate(batch, &skip, size); }
void poll_all(int sensors) { short *fresh = malloc(sensors * sizeof(short)); publish(fresh, sensors); calibrate(fresh, latest, sensors); }
";

#[test]
fn one_root_cause_is_fenced_in_and_fixing_it_frees_the_rest() {
    let project = Sandbox::new();
    project.write("sensors.c", SENSORS);
    let report = project.json("3c-port convert sensors.c --json");
    assert_eq!(
        report["pointers"],
        json!({"total": 6, "checked": 3, "ptr": 1, "array": 2, "nt_array": 0, "wild": 3, "behind_itype": 1})
    );
    assert_eq!(
        report["bounds"],
        json!({"array_needed": 2, "array_found": 2, "nt_array_needed": 0, "nt_array_found": 0, "guessed": 0})
    );
    assert_eq!(report["trusted"], 3);
    assert_eq!(
        *declaration(&report, "publish", "batch"),
        json!({"file": "sensors.c", "line": 5, "scope": "publish", "name": "batch", "levels": ["array"], "itype": true, "bounds": "count(size)", "guessed": false, "tested": false})
    );
    let [cause] = &report["causes"].as_array().unwrap()[..] else { panic!("{}", report["causes"]) };
    let facts = ["reason", "line", "column", "sites", "affects", "gain", "fix", "accepted"].map(|key| &cause[key]);
    assert_eq!(json!(facts), json!(["undefined-function", 2, 18, 1, 3, 3, null, false]));
    let converted = project.ok("3c-port convert sensors.c");
    assert!(converted.contains("calibrate(_Assume_bounds_cast<_Array_ptr<short>>(batch, count(size)), &skip, size)"));
    assert!(converted.contains("calibrate(fresh, _Assume_bounds_cast<_Ptr<short>>(latest), sensors)"));

    project.write(
        "sensors.c",
        SENSORS.replace("void trace(void *what)", "_Itype_for_any(T) void trace(void *what : itype(_Array_ptr<T>))"),
    );
    let report = project.json("3c-port convert sensors.c --json");
    assert_eq!((&report["pointers"]["wild"], &report["causes"]), (&json!(0), &json!([])));
    let converted = project.ok("3c-port convert sensors.c");
    assert!(converted.contains(
        "void publish(_Array_ptr<short> batch : count(size), int size) { short skip = 0; trace<short>(batch);"
    ));
    assert!(converted.contains("static _Ptr<short> latest;") && !converted.contains("_Assume"));
}

#[test]
fn a_length_behind_a_pointer_is_no_bound_until_it_joins_its_buffer_in_a_struct() {
    let project = Sandbox::new();
    project.write("loose.c", "#include <stdlib.h>\nvoid grow(int **cells, int *room) { int more = *room * 2; int *moved = realloc(*cells, more * sizeof(int)); moved[0] = 0; *cells = moved; *room = more; }\n");
    assert_eq!(declaration(&project.json("3c-port convert loose.c --json"), "grow", "cells")["bounds"], Value::Null);
    project.write("joined.c", "#include <stdlib.h>\nstruct pool { int *cells; int room; };\nvoid grow(struct pool *p) { int more = p->room * 2; int *moved = realloc(p->cells, more * sizeof(int)); p->cells = moved; p->room = more; p->cells[0] = 0; }\n");
    assert_eq!(declaration(&project.json("3c-port convert joined.c --json"), "pool", "cells")["bounds"], "count(room)");
}

#[test]
fn gain_leaves_out_what_another_cause_reaches_and_ids_survive_edits() {
    let project = Sandbox::new();
    let text =
        "void f(void) { int *a = (int *)1, *b = a; }\nvoid g(long **l) { int *c = (int *)l, *d = c; d = (int *)2; }\n";
    project.write("a.c", text);
    let causes = |script: &str| project.json(script)["causes"].as_array().unwrap().clone();
    let before = causes("3c-port convert a.c --json");
    let figures: Vec<Value> =
        before.iter().map(|cause| json!([cause["reason"], cause["affects"], cause["gain"]])).collect();
    assert_eq!(
        json!(figures),
        json!([["integer-to-pointer", 2, 2], ["unsafe-cast", 3, 1], ["integer-to-pointer", 2, 0]])
    );
    project.write("a.c", format!("\n\n{}", text.replace("(int *)1", "0")));
    let after = causes("3c-port convert a.c --json");
    assert_eq!([&after[0]["id"], &after[1]["id"]], [&before[1]["id"], &before[2]["id"]]);
}

#[test]
fn each_kind_of_output() {
    let project = two_files();
    let convert = "3c-port convert main.c sum.c";
    let header = "long sum(_Array_ptr<const long> values : count(len), int len);\n";
    project.fails(&format!("{convert} -- -Iinc"), 2, &["--output-dir"]);
    project.fails(&format!("{convert} --output-dir . -- -Iinc"), 2, &["--in-place"]);
    project.ok(&format!("{convert} --output-dir ../out -- -Iinc && {convert} --output-postfix checked -- -Iinc"));
    assert_eq!(
        (project.read("../out/inc/sum.h"), project.read("inc/sum.checked.h")),
        (header.to_owned(), header.to_owned())
    );
    project.ok(&format!(
        "cp -r . ../patched && {convert} --diff -- -Iinc > ../patch && cd ../patched && git apply ../patch"
    ));
    project.ok(&format!("{convert} --in-place -- -Iinc && diff -r . ../patched"));
    project.ok("3c-port erase --in-place main.c sum.c inc/sum.h");
    assert_eq!(project.read("inc/sum.h"), two_files().read("inc/sum.h"));
}

#[test]
fn compile_databases_as_tools_write_them() {
    let project = two_files();
    project.write("build/flags.rsp", "-I ../inc\n");
    let entries = json!([
        {"directory": ".", "file": "../sum.c", "command": "ccache gcc @flags.rsp -fipa-pta -mno-such-thing '-DNAME=\"a b\"' -c ../sum.c"},
        {"directory": project.root, "file": "main.c", "arguments": ["cc", "-Iinc", "-Wp,-MD,x.d", "-c", "main.c"]},
        {"directory": project.root, "file": "main.c", "arguments": ["cc", "-Iinc", "-fPIC", "-DSHARED", "-c", "main.c"]},
        {"directory": project.root, "file": "other.cpp", "command": "c++ -c other.cpp"},
    ]);
    project.write("build/compile_commands.json", format!("\u{feff}{entries}\r\n"));
    let report = project.json("3c-port convert -p build --json");
    assert_eq!(
        (&report["pointers"]["total"], &declaration(&report, "sum", "values")["bounds"]),
        (&json!(2), &json!("count(len)"))
    );
    assert_eq!(project.json("3c-port -j 1 convert --json"), report);
    assert!(!project.root.join("x.d").exists());
}

#[test]
fn programs_that_are_never_linked_together_keep_their_own_names() {
    let project = Sandbox::new();
    project.write("a.c", "int *shared; int get(int *p) { return *p; }\nint main(void) { return get(shared); }\n");
    project.write(
        "b.c",
        "int *shared = (int *)8; int get(int *p) { return p[1]; }\nint main(void) { return get(shared); }\n",
    );
    project.ok("3c-port convert a.c b.c --in-place");
    assert!(project.read("a.c").starts_with("_Ptr<int> shared; int get(_Ptr<int> p)"));
    assert!(project.read("b.c").starts_with("int *shared = (int *)8; int get(_Array_ptr<int> p : count(2))"));
}

#[test]
fn bytes_and_line_ends_are_kept() {
    let project = Sandbox::new();
    project.write("a.c", b"\xef\xbb\xbf/* caf\xe9 */\r\nvoid (*f)(int * /* \xe9 */);\r\n\x0cint\t*a,\r\n\t*b;");
    project.ok("3c-port convert a.c --in-place");
    let expected =
        b"\xef\xbb\xbf/* caf\xe9 */\r\n_Ptr<void (_Ptr<int> /* \xe9 */)> f;\r\n\x0c_Ptr<int> a;\r\n\t_Ptr<int> b;";
    assert_eq!(std::fs::read(project.root.join("a.c")).unwrap(), expected);
    project.write("wide.c", b"\xff\xfei\0");
    project.fails("3c-port convert wide.c", 2, &["UTF-16"]);
}

#[test]
fn headers_that_are_foreign_or_read_twice_are_left_alone() {
    let project = Sandbox::new();
    project.write("../vendor/lib.h", "void take(int *p);\n");
    project.write("each.h", "static int NAME(TYPE *p) { return *p; }\n");
    project.write("a.c", "#include <lib.h>\n#define NAME one\n#define TYPE int\n#include \"each.h\"\n#undef NAME\n#define NAME two\n#include \"each.h\"\nvoid f(void) { int *p = 0; take(p); }\n");
    assert_eq!(project.ok("3c-port convert a.c --diff -- -I../vendor"), "");
    let causes = project.json("3c-port convert a.c --json -- -I../vendor")["causes"].clone();
    let undefined = causes.as_array().unwrap().iter().find(|cause| cause["reason"] == "undefined-function").unwrap();
    assert_eq!((&undefined["file"], &undefined["line"]), (&json!("a.c"), &json!(8)));
}

#[test]
fn inactive_code_that_mentions_a_changed_declaration_is_reported() {
    let project = Sandbox::new();
    project.write(
        "a.c",
        "int get(int *p, int k) {\n#ifdef TRACE\n  log(k, p);\n#endif\n  return *p;\n}\n#if 0\nint p;\n#endif\n",
    );
    assert_eq!(
        project.json("3c-port convert a.c --json")["inactive"],
        json!([{"file": "a.c", "line": 3, "name": "p"}])
    );
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let project = Sandbox::new();
    project.write("a.c", (0..9000).map(|index| format!("int *pointer_{index};\n")).collect::<String>());
    let run = project.run("3c-port convert a.c | head -n 1");
    assert_eq!((run.stdout.as_str(), run.stderr.as_str()), ("_Ptr<int> pointer_0;\n", ""));
}

#[test]
fn casts_in_the_macros_of_system_headers_are_left_alone() {
    let project = Sandbox::new();
    project.write("../system/cast.h", format!("{}#define AS(p) ((int *)(char *)(p))\n", "\n".repeat(500)));
    project.write("a.c", "#include <cast.h>\nint *same(int *p, long *q) { p = AS(q); return AS(p); }\n");
    let report = project.json("3c-port convert a.c --json -- -isystem ../system");
    assert!(report["pointers"]["wild"].as_u64().unwrap() > 0);
}
