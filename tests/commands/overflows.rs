//! Overflows through hidden types, each of which must be stopped. With no argument, each program is valid.

use crate::Sandbox;

/// Builds a tree's `main.c` with run-time checks, and runs it both ways.
#[track_caller]
fn assert_stopped(project: &Sandbox, tree: &str) {
    project.ok(&format!("cd {tree} && 3c-port check main.c && 3c-port cc -w main.c -o ../program && ../program"));
    let run = project.run("exec ../program overflow");
    assert!(run.code.is_none() && run.stderr.contains("run-time check failed"), "{}", run.stderr);
}

#[track_caller]
fn assert_buildable_stops(program: &str) {
    let project = Sandbox::new();
    project.write("main.c", format!("#include <stdlib.h>\n{program}\n"));
    assert_eq!(project.json("3c-port convert --buildable --in-place --json main.c")["trusted"], 0);
    assert_stopped(&project, ".");
}

#[test]
fn an_array_from_a_hook() {
    assert_buildable_stops(
        "struct heap { void *(*take)(void *, unsigned, unsigned); };
        static void *take(void *unused, unsigned count, unsigned size) { return malloc(count * size); }
        int main(int argc, char **argv) {
            struct heap heap = {take};
            unsigned count = 6;
            short *marks = heap.take(NULL, count, sizeof *marks);
            return marks[count - 2 + argc] = 0;
        }",
    );
}

#[test]
fn a_struct_that_a_hook_allocates_too_small() {
    assert_buildable_stops(
        "struct tail { int flags; long checksum; };
        struct record { long id; struct tail tail; };
        static void *(*take)(size_t) = malloc;
        int main(int argc, char **argv) {
            struct record *record = take(sizeof *record - (argc - 1) * sizeof(long));
            if (!record) return 1;
            struct tail *tail = &record->tail;
            tail->checksum = 0;
            return 0;
        }",
    );
}

#[test]
fn a_word_that_is_written_through_a_void_pointer() {
    assert_buildable_stops(
        "static void put_word(void *place, unsigned word) { *(unsigned *)place = word; }
        int main(int argc, char **argv) {
            int size = 10;
            unsigned char *header = malloc(size);
            put_word(header + 5 + argc, 7);
            return 0;
        }",
    );
}

#[test]
fn a_handle_that_is_smaller_than_its_private_struct() {
    let project = Sandbox::port_of(
        "#include <stdlib.h>
struct session { char *unused; };
static void reset(struct session *session);
struct counters { long sent, received; };
static void reset(struct session *session) { struct counters *own = (struct counters *)session; own->received = 0; }
int main(int argc, char **argv) {
    reset(malloc(argc == 1 ? sizeof(struct counters) : sizeof(struct session)));
    return 0;
}
",
        "",
    );
    project.ok("3c-port next --auto");
    let text = project.read("main.c");
    assert!(text.contains("struct counters;\nstatic void reset(struct counters *session);"), "{text}");
    assert_stopped(&project, "../project.annotated");
}
