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

/// `statements` may use `more`, which is 1 in the run that overflows and otherwise 0.
#[track_caller]
fn assert_string_use_is_stopped(statements: &str) {
    assert_buildable_stops(&format!(
        "#include <stdio.h>\n#include <string.h>
        int main(int argc, char **argv) {{ int more = argc - 1; {statements} return 0; }}"
    ));
}

#[test]
fn the_library_writes_past_a_buffer() {
    for statements in [
        r#"char day[6]; sprintf(day, "no.%d", 99 + more); puts(day);"#,
        r#"char word[4]; strcpy(word, more ? "four" : "one"); puts(word);"#,
        r#"char path[6] = "ab"; strcat(path + 1, more ? "cdef" : "cde");"#,
        r#"char path[6] = "ab"; strncat(path, "cdefg", 3 + more);"#,
        r#"char text[4]; text[more] = 'a'; snprintf(text, sizeof text + more, "%s", "words");"#,
        r#"size_t size = 5 - more; char *copy = malloc(size); strcpy(copy, "word"); free(copy);"#,
    ] {
        assert_string_use_is_stopped(statements);
    }
}

#[test]
fn a_copy_that_is_sure_to_overflow_a_string_is_stopped_too() {
    let project = Sandbox::new();
    project.write(
        "main.c",
        "#include <string.h>
        int main(void) { char line _Nt_checked[2] = \"\"; strncpy(line, \"words\", 3); return 0; }\n",
    );
    let run = project.run("3c-port cc -w main.c && exec ./a.out");
    assert!(run.stderr.contains("run-time check failed: the bounds of argument 1"), "{}", run.stderr);
}

#[test]
fn the_library_reads_past_a_buffer_with_no_terminator() {
    for reader in ["strlen(copy);", r#"printf("%d %s\n", 1, copy);"#] {
        assert_string_use_is_stopped(&format!(
            r#"size_t size = 5 - more; char *copy = malloc(size); memcpy(copy, "word", size); {reader}"#
        ));
    }
}

#[test]
fn a_buffer_that_is_filled_and_then_read_as_a_string() {
    assert_string_use_is_stopped(
        "char digits[8]; int length = 0;
        while (length < 8 + more) digits[length++] = '0';
        digits[7] = 0;
        puts(digits);",
    );
}
