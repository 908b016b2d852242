//! Bounds for the pointers that stay plain, found and tried with the project's tests.

use crate::Sandbox;

/// A union keeps every pointer here plain. With an argument, each `case` makes one overflow.
const PROGRAM: &str = r#"#include <stdlib.h>
#include <string.h>

union word { void *pointer; long number; };
struct table { int used; long *slots; int room; };
struct reader { const char *next; size_t left; };
struct closure { int size; long values[1]; };

static void *hide(void *block) { union word word; word.pointer = block; return (void *)word.number; }

static void grow(struct table *table) {
    int room = table->room * 2 + 2;
    table->slots = hide(realloc(table->slots, room * sizeof(long)));
    table->room = room;
}

static void add(struct table *table, int spare) {
    if (table->used == table->room + spare) grow(table);
    table->slots[table->used++] = 1;
}

static int take(struct reader *reader) { int byte = *reader->next++; reader->left--; return byte; }

static long sum(struct closure *closure, int extra) {
    long total = 0;
    for (int i = 0; i < closure->size + extra; i++) total += closure->values[i];
    return total;
}

static int letters(const char *text) {
    int count = 0;
    for (; *text; count++) text += *text == '\\' ? 2 : 1;
    return count;
}

int main(int argc, char **argv) {
    int bug = argc > 1 ? atoi(argv[1]) : 0;
    static struct table table;
    for (int i = 0; i < 40; i++) add(&table, bug == 1 && i > 2);
    for (int size = 2; size < 6; size++) {
        struct reader reader = {hide(calloc(size, 1)), size};
        struct closure *closure = hide(calloc(1, sizeof *closure + (size - 1) * sizeof(long)));
        closure->size = size;
        for (int i = 0; i < size + (bug == 2); i++) take(&reader);
        sum(closure, bug == 3);
    }
    return letters(strdup(bug == 4 ? "ab\\" : "a\\b")) != 2;
}
"#;

fn started(program: &str, test: &str) -> Sandbox {
    let project = Sandbox::new();
    project.write("main.c", program);
    project.write(".gitignore", "program\n");
    project.commit_all();
    project.ok(&format!("3c-port start --build 'cc -w -o program main.c' {test}"));
    project
}

#[test]
fn auto_ends_with_tested_bounds_that_stop_overflows() {
    let project = started(PROGRAM, "--test ./program");
    project.refuses("3c-port enforce", 2, &["the headers have not been promoted"]);
    project.ok("3c-port auto");
    let text = project.read("main.c");
    for written in
        ["<string.h>\n\n#pragma ENFORCE_BOUNDS\n", "slots : count(room)", "next : count(left)", "[1] : count(size)"]
    {
        assert!(text.contains(written), "{written}\n{text}");
    }
    project.ok("3c-port cc -w -O1 -o ../checked main.c && ../checked");
    for bug in 1..=4 {
        let run = project.run(&format!("exec ../checked {bug}"));
        assert!(run.code.is_none() && run.stderr.contains("run-time check failed"), "{bug}: {}\n{text}", run.stderr);
    }
    let audit = project.json("3c-port audit --json").to_string();
    assert!(audit.contains("count(room)") && audit.contains(r#""tested":true"#), "{audit}");

    let state = project.state();
    project.ok("3c-port auto && 3c-port enforce");
    assert_eq!(project.state(), state);
    project.ok(
        "3c-port erase main.c > ../plain.c && ! grep ENFORCE ../plain.c && gcc -w -o ../plain ../plain.c && ../plain",
    );

    let protected = || project.json("3c-port status --json")["shipped"]["accesses"]["unprotected"].as_u64().unwrap();
    let with_bounds = protected();
    project.ok("3c-port undo");
    assert!(!project.read("main.c").contains("ENFORCE") && protected() > with_bounds);
}

/// Its test has one image, no notes, few options and short texts. With an argument, it has more of each.
const COINCIDENCES: &str = r#"#include <stdlib.h>

union word { void *pointer; long number; } spare;
struct file { int total; long *images; int note_count; };
static void *hide(void *block) { union word word; word.pointer = block; return (void *)word.number; }

static long last(struct file *file) { return file->images[file->total - 1]; }

void pack(const char *in, long in_size, char *out, long out_size) {
    for (long i = 0; i < out_size; i++) out[i] = in[i % in_size];
    spare.pointer = out;
}

void take(long *options, int *count, int more) {
    for (int i = 0; i <= more; i++) options[*count + i] = 1;
    spare.pointer = options;
}

int main(int argc, char **argv) {
    static struct file file;
    long *options = hide(calloc(64, sizeof *options));
    file.total = argc;
    file.images = hide(calloc(argc, sizeof(long)));
    for (int size = 2; size < 7; size++) {
        long room = size + 32 * argc;
        pack(hide(calloc(size, 1)), size, hide(malloc(room)), room - 8);
        take(options, &size, argc - 1);
    }
    return last(&file) + !argv;
}
"#;

#[test]
fn what_fits_the_tests_by_chance_stops_no_other_run() {
    let project = started(COINCIDENCES, "--test ./program");
    project.ok("3c-port auto");
    assert!(project.read("main.c").contains("ENFORCE_BOUNDS"));
    project.ok("3c-port exec -- cc -w -o program main.c && ./program and more");
}

#[test]
fn a_port_with_no_tests_has_nothing_to_try_bounds_against() {
    let project = started("int main(int argc, char **argv) { return !argv[argc - 1]; }\n", "");
    project.ok("3c-port auto");
    project.refuses("3c-port enforce", 2, &["no tests", "3c-port.toml"]);
}

#[test]
fn a_length_that_an_entry_point_may_work_out_is_no_bound() {
    let project = Sandbox::new();
    project.write(
        "copy.c",
        "#include <string.h>
void copy(char *to, const unsigned char *text, int length) {
    if (length < 0) length = strlen((const char *)text);
    memcpy(to, text, length);
}
",
    );
    let text = project.ok("3c-port convert copy.c");
    assert!(!text.contains("text : count(length") && !text.contains("text : byte_count(length"), "{text}");
}

#[test]
fn an_entry_point_is_not_typed_by_the_array_that_its_test_passes() {
    let project = Sandbox::new();
    project.write("sum.h", "int sum(const char *bytes, int length);\n");
    project.write(
        "sum.c",
        "#include \"sum.h\"\nint sum(const char *bytes, int length) { return length ? bytes[length - 1] : 0; }\n",
    );
    project.write("test.c", "#include \"sum.h\"\nint main(void) { char bytes[30] = {0}; return sum(bytes, 20); }\n");
    project.ok("3c-port convert --in-place sum.c test.c");
    assert!(project.read("sum.h").contains("count(length)"), "{}", project.read("sum.h"));
}
