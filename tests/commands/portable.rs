//! The portable spelling and the attributes, with compilers that know nothing of Checked C.

use rexpect::session::spawn_command;

use crate::{START, Sandbox};

const PUBLIC: &str = "/* A ring of numbers. */
#ifndef RING_H
#define RING_H

#include <stddef.h>

struct ring { size_t room; long *slots; };
struct ring *ring_new(size_t room);
long ring_at(const struct ring *ring, size_t at);
long ring_fold(const struct ring *ring, long (*step)(long, long));
#define RING_FIRST(ring) ring_at(ring, 0)

#endif
";

const PRIVATE: &str = "#ifndef SUMS_H
#define SUMS_H
long sum(const long *values, size_t count, long (*step)(long, long));
#endif
";

const LIBRARY: &str = r#"#include <stdlib.h>
#include "ring.h"
#include "sums.h"

long sum(const long *values, size_t count, long (*step)(long, long)) {
    long total = 0;
    size_t i;
    for (i = 0; i < count; i++) total = step(total, values[i]);
    return total;
}

struct ring *ring_new(size_t room) {
    struct ring *ring = malloc(sizeof *ring);
    ring->slots = calloc(room, sizeof(long));
    ring->room = room;
    return ring;
}

long ring_at(const struct ring *ring, size_t at) { return ring->slots[at]; }
long ring_fold(const struct ring *ring, long (*step)(long, long)) { return sum(ring->slots, ring->room, step); }
"#;

const DRIVER: &str = r#"#include <stdlib.h>
#include "../src/ring.h"

static long add(long a, long b) { return a + b; }

int main(int argc, char **argv) {
    struct ring *ring = ring_new(4);
    return (int)(ring_fold(ring, add) + RING_FIRST(ring) + ring_at(ring, argc > 1 ? (size_t)atoi(argv[1]) : 3)) & 0;
}
"#;

const MAKEFILE: &str = "CFLAGS = -std=c89 -Wall -Wextra -Wundef -pedantic -Werror
ring: src/ring.c tests/main.c
\t$(CC) $(CFLAGS) -o $@ $^
\t$(CXX) -xc++ -fsyntax-only -include src/ring.h -include src/sums.h /dev/null
test: ring
\t./ring
install:
\tinstall src/ring.h $(DESTDIR)
";

fn library() -> Sandbox {
    let project = Sandbox::new();
    let files = [("src/ring.h", PUBLIC), ("src/sums.h", PRIVATE), ("src/ring.c", LIBRARY), ("tests/main.c", DRIVER)];
    files.into_iter().chain([("Makefile", MAKEFILE)]).for_each(|(path, text)| project.write(path, text));
    project.commit_all();
    project
}

#[test]
fn each_commit_builds_with_any_compiler_and_no_word_leaks() {
    let project = library();
    project.ok(&format!("{START} --spelling portable && 3c-port auto"));
    let source = project.read("src/ring.c");
    assert!(source.contains("long ring_at(const struct ring *_Single ring, size_t at)"), "{source}");
    assert!(project.read("src/ring.h").contains("long *_Array slots _Count(room) BOUNDS_COUNTED_BY_PTR(room);"));
    project.ok("git clone -q . ../plain && cd ../plain && for commit in $(git rev-list origin/main..HEAD); do \
                git checkout -q $commit && make -Bs test CC=gcc && make -Bs test CC=clang-19 || exit 1; done");
    project.ok("make -Bs test -C ../project.annotated");

    project.write("../client.cpp", "#include <ring.h>\n#if defined _Single || defined _Count\n#error\n#endif\n");
    project.ok(
        "mkdir ../usr && make -s install DESTDIR=../usr && cc -xc -std=c89 -pedantic -Werror -I../usr -c ../client.cpp",
    );
    project.ok("printf '#include <%s>\\n' ../project/src/sums.h valarray ranges >> ../client.cpp");
    project.ok("g++ -std=c++20 -Wall -Wextra -pedantic -Werror -I../usr -fsyntax-only ../client.cpp");

    project.ok("3c-port exec -- make -Bs && ./ring 3");
    assert!(project.run("./ring 4").stderr.contains("out of bounds"));

    project.ok("3c-port erase --in-place src/* tests/* && rm src/checkedc_compat.h && make -Bs test");
    assert_eq!(project.read("src/sums.h"), PRIVATE);
    assert_eq!(project.read("src/ring.h"), PUBLIC);
}

#[test]
fn a_port_is_respelled_in_one_commit_with_its_hand_edits() {
    let project = Sandbox::started();
    project.ok("3c-port next --auto && 3c-port promote --headers && 3c-port promote tally.c");
    project.ok("echo '_Ptr<int> spare;' >> ../project.annotated/main.c");
    let (classic, figures) =
        (project.ok("git rev-parse HEAD"), || project.json("3c-port status --json")["accesses"].clone());
    let before = figures();

    assert!(project.ok("3c-port respell portable").contains("Use the portable spelling"));
    assert_eq!((project.ok("git rev-parse HEAD^"), figures()), (classic.clone(), before));
    project.ok("make -Bs test && make -Bs test -C ../project.annotated");
    assert!(project.read("../project.annotated/main.c").ends_with("int *_Single spare;\n"));
    assert!(project.ok("3c-port respell portable").contains("already"));

    project.ok("3c-port respell classic");
    assert_eq!(project.ok(&format!("git diff --name-only {}", classic.trim())), "3c-port.toml\n");
    assert!(project.read("../project.annotated/main.c").ends_with("_Ptr<int> spare;\n"));
}

#[test]
fn an_assumption_stays_in_its_own_expansion_of_a_macro() {
    let project = Sandbox::new();
    for declaration in ["_Ptr<int> at", "int *_Single at"] {
        let source = format!(
            "#define CLEAR(cell) {{ {declaration} = cell; *at = 0; }}
            int main(void) {{ int own; CLEAR(&own) CLEAR(_Assume_bounds_cast<_Ptr<int>>((int *)8)) }}"
        );
        project.write("a.c", source);
        let accesses = &project.json("3c-port convert --json a.c")["accesses"];
        assert_eq!((&accesses["proved"], &accesses["assumed"]), (&1.into(), &1.into()), "{declaration}");
    }
}

#[test]
fn an_edit_in_the_classic_spelling_is_committed_in_the_portable_one() {
    let project = Sandbox::example();
    project.ok(&format!("{START} --spelling portable && echo 'int *spare : itype(_Ptr<int>);' >> main.c"));
    project.ok("3c-port commit -m Spare && git diff --quiet && make -Bs test");
    assert!(project.read("main.c").ends_with("int *spare _Itype(int *_Single);\n"));
    project.ok("echo '_Array_ptr<int> odd : bounds(odd, odd) rel_align(char);' >> main.c");
    project.fails("3c-port commit -m Odd", 1, &["main.c:", "has no portable spelling", "in bytes"]);
}

#[test]
fn start_asks_at_a_terminal_and_scripts_get_classic() {
    let project = Sandbox::example();
    let mut session = spawn_command(project.command(START), Some(120_000)).unwrap();
    session.exp_string("(recommended)?").unwrap();
    session.send_line("").unwrap();
    session.exp_string("Next:").unwrap();
    session.exp_eof().unwrap();
    assert!(project.read("3c-port.toml").contains("\nspelling = \"portable\""));
    assert!(Sandbox::started().read("../project.annotated/tally.h").contains("_Ptr<"));
}

const COUNTED: &str = "#include <stdlib.h>
struct frame { size_t samples; int data[]; };
struct text { char *bytes; size_t bytes_len; };
static void *take(size_t size) { return malloc(size); }
static int total(const int *values, int count) { int sum = 0; for (int i = 0; i < count; i++) sum += values[i]; return sum; }
int peek(struct text *text) { return text->bytes_len ? text->bytes[text->bytes_len - 1] : 0; }
int main(int argc, char **argv) {
    int two[2] = {0, 0};
    size_t samples = 3;
    struct frame *frame = take(sizeof *frame + samples * sizeof(int));
    frame->samples = samples;
    frame->data[argc + 1] = total(two, 2);
    return 0;
}
";

#[test]
fn attributes_state_what_is_proved_and_never_a_guess() {
    let project = Sandbox::new();
    project.write("main.c", COUNTED);
    project.fails("3c-port convert main.c --prefix LIB", 2, &["--spelling attributes"]);
    project.ok("3c-port convert main.c --spelling attributes --prefix LIB --in-place");
    let text = project.read("main.c");
    for phrase in [
        "int data[] LIB_COUNTED_BY(samples);",
        "LIB_ALLOC_SIZE(1) static void *take(",
        "LIB_ACCESS(read_only, 1, 2) static int total(const int *values LIB_COUNTED_BY_PARAM(count), int count)",
        "struct text { char *bytes; size_t bytes_len; };",
    ] {
        assert!(text.contains(phrase), "{text}");
    }
    assert_eq!(project.ok("3c-port convert main.c --spelling attributes --prefix LIB --diff"), "");
    project.ok("gcc -O2 -Wall -Wundef -Werror main.c && ./a.out");
    project.ok("clang-19 -fsanitize=array-bounds -fsanitize-trap=all main.c && ./a.out && ! ./a.out beyond");

    project.write("apple/ptrcheck.h", "");
    let expanded = project.ok("gcc -E -Iapple '-D__has_feature(name)=1' main.c");
    assert!(expanded.contains("__counted_by(samples)") && expanded.contains("__counted_by_or_null(count)"));
}
