//! Each kind of ready-made fix, and the near cases in which it must not be offered.

use crate::Sandbox;

/// Applies the fix of the cause that says `phrase`, which must buy what it promised and leave an annotated tree that
/// checks and runs. Returns the lines that it added.
#[track_caller]
fn fix(project: &Sandbox, phrase: &str, safety: &str) -> String {
    let (cause, before, state) = (project.cause(phrase), project.wild(), project.state());
    assert_eq!((cause["fix"].as_str(), &cause["measured"]), (Some(safety), &true.into()), "{cause:#}");
    project.ok(&format!("3c-port fix {} --dry-run | git apply --check", cause["id"]));
    assert_eq!(project.state(), state);

    project.ok(&format!("3c-port fix {}", cause["id"]));
    assert!(cause["gain"] != 0 && cause["gain"] == before - project.wild(), "{cause:#}");
    project.ok("cd ../project.annotated && 3c-port check && 3c-port cc main.c ../unseen.o -o main && ./main");
    let diff = project.ok("git show --format= --unified=0");
    diff.lines().skip(4).filter_map(|line| line.strip_prefix('+')).map(|line| line.trim().to_owned() + "\n").collect()
}

#[test]
fn an_unseen_function_gets_an_interface_from_its_uses() {
    let project = Sandbox::port_of(
        "struct peer { int id; };
int send_to(struct peer *, const char *topic, const int *values, int);
int main(void) {
    struct peer one = {1}, *peer = &one;
    const char *topic = \"news\";
    int values[3] = {1, 2, 3};
    return send_to(peer, topic, values, 3) + values[peer->id] - 2;
}
",
        "int send_to(void *p, char *t, int *v, int n) { return v[n - 1] - 3; }",
    );
    assert_eq!(
        fix(&project, "`send_to` is not defined", "trusted"),
        "int send_to(struct peer * : itype(_Ptr<struct peer>), const char *topic : itype(_Nt_array_ptr<const char>), \
         const int *values : itype(_Array_ptr<const int>) count(arg4), int arg4);\n"
    );
    assert_eq!(project.wild(), 0);
}

#[test]
fn a_buffer_with_no_length_gets_no_interface() {
    let project = Sandbox::port_of(
        "void fill(char *out);\nint main(void) { char text[8]; fill(text); return text[0]; }\n",
        "void fill(char *out) { *out = 0; }",
    );
    assert!(!project.ok(&format!("3c-port fix {} --dry-run", project.id_of("`fill`"))).contains("itype"));
}

#[test]
fn an_unseen_global_gets_an_interface() {
    let project = Sandbox::port_of(
        "#include <string.h>\nextern const char *banner;\nint main(void) { const char *s = banner; return strlen(s) != 2; }\n",
        "const char *banner = \"hi\";",
    );
    assert_eq!(fix(&project, "`banner`", "trusted"), "extern const char *banner : itype(_Nt_array_ptr<const char>);\n");
}

#[test]
fn a_function_of_a_system_header_is_declared_again() {
    let project = Sandbox::port_of(
        "#include <stdio.h>\r\n#ifdef __unix__\r\n#include <libintl.h>\r\n#endif\r\nint main(void) {\r\n    \
         const char *wanted = \"C\";\r\n    const char *got = gettext(wanted);\r\n    return puts(got) < 0;\r\n}\r\n",
        "",
    );
    fix(&project, "`gettext`", "trusted");
    let text = project.read("main.c");
    assert!(text.contains("#endif\r\n\r\nextern char *gettext(const char *msgid : itype("), "{text}");
    assert_eq!(text.matches('\n').count(), text.matches("\r\n").count());
}

#[test]
fn a_container_gets_a_generic_interface() {
    let project = Sandbox::port_of(
        "struct box { void *item; };
struct cat { int lives; };
struct dog { long tricks; };
static void put(struct box *box, void *item) { box->item = item; }
static void *take(struct box *box) { return box->item; }
int main(void) {
    struct box a, b;
    struct cat tom = {9}, *cat = &tom;
    struct dog rex = {0}, *dog = &rex;
    put(&a, cat);
    put(&b, dog);
    cat = take(&a);
    dog = take(&b);
    return cat->lives - 9 + (int)dog->tricks;
}
",
        "",
    );
    let added = fix(&project, "`box.item`", "trusted");
    assert!(
        added.contains("_Itype_for_any(T) static void put(struct box *box, void *item : itype(_Ptr<T>))"),
        "{added}"
    );
    assert!(added.contains("_Itype_for_any(T) static void *take(struct box *box) : itype(_Ptr<T>)"), "{added}");
    assert!(project.read("../project.annotated/main.c").contains("cat = take<struct cat>(&a);"));
}

#[test]
fn the_argument_of_a_callback_gets_a_generic_interface() {
    let project = Sandbox::port_of(
        "struct sum { int total; struct sum *next; };
static void add(void *state) { ((struct sum *)state)->total++; }
static void flip(void *state) { *(char **)state = 0; }
static void call(void (*each)(void *), void *argument) { each(argument); }
int main(void) {
    struct sum sum = {0}, *first = &sum;
    char *text = 0, **place = &text;
    call(add, first);
    call(flip, place);
    return first->total - 1;
}
",
        "",
    );
    project.ok("3c-port next --auto --trust");
    let text = project.read("main.c");
    assert!(
        text.contains("_Itype_for_any(T) static void call(void (*each)(void *), void *argument : itype(_Ptr<T>))"),
        "{text}"
    );
    project.ok("cd ../project.annotated && 3c-port check && 3c-port cc main.c -o main && ./main");
}

#[test]
fn an_allocator_gets_a_generic_interface_with_its_size() {
    let project = Sandbox::port_of(
        "#include <stddef.h>
struct node { struct node *next; };
static long arena[64];
static size_t used;
static void *grab(size_t size) { void *start = &arena[used]; used += size / 8 + 1; return start; }
int main(void) {
    struct node *node = grab(sizeof *node);
    int *counts = grab(4 * sizeof *counts);
    node->next = node;
    counts[3] = 0;
    return counts[3];
}
",
        "",
    );
    project.ok("3c-port next --auto --trust --limit 1");
    let text = project.read("main.c");
    assert!(
        text.contains("_Itype_for_any(T) static void *grab(size_t size) : itype(_Array_ptr<T>) byte_count(size)"),
        "{text}"
    );
    assert!(project.read("../project.annotated/main.c").contains("_Array_ptr<int> counts : count(4) = grab<int>("));
}

#[test]
fn a_needless_cast_is_dropped() {
    let project = Sandbox::port_of(
        "struct node { struct node *next; };
static struct node *same(struct node *node) { struct node *again = (struct node *)(char *) node; return again; }
int main(void) { struct node one = {0}; return same(&one) != &one; }
",
        "",
    );
    assert!(fix(&project, "is converted from", "proved").contains("again = (struct node *)node;"));
    assert_eq!(project.wild(), 0);
}

const HANDLE: &str = "typedef void *handle;
static handle current;
typedef struct job { struct job *next; } job_t;
static void choose(handle chosen) { current = chosen; }
int main(void) {
    job_t one = {0}, *job = &one;
    choose(job);
    job = current;
    return job->next != 0;
}
";

#[test]
fn a_void_pointer_gets_its_one_type_by_a_name_that_is_in_scope() {
    assert_eq!(fix(&Sandbox::port_of(HANDLE, ""), "`void *`", "proved"), "typedef struct job *handle;\n");
}

#[test]
fn a_void_pointer_keeps_its_type_where_another_may_matter() {
    for other_use in ["long n; choose(&n);", "current = current + 0;", "\n#ifdef OTHER\nchoose(\"text\");\n#endif\n"] {
        let project = Sandbox::port_of(HANDLE.replace("choose(job);", &format!("{other_use} choose(job);")), "");
        project.ok("3c-port next --auto");
        assert!(project.read("main.c").starts_with("typedef void *handle;"), "{other_use}");
    }
}

#[test]
fn a_trusted_cast_fences_off_a_downcast_in_a_macro() {
    let project = Sandbox::port_of(
        "#define CAST(type, value) ((type)(value))
#define AS_CIRCLE(shape) CAST(struct circle *, shape)
struct shape { const char *name; };
struct circle { struct shape base; int radius; };
static int radius(struct shape *shape) { struct circle *circle = AS_CIRCLE(shape); return circle->radius; }
int main(void) { struct circle unit = {{\"unit\"}, 1}; return radius(&unit.base) - CAST(int, 1.0); }
",
        "",
    );
    assert_eq!(
        fix(&project, "to `struct circle *`", "trusted"),
        "#define AS_CIRCLE(shape) CAST(struct circle *, _Assume_bounds_cast<_Ptr<struct circle>>(shape))\n"
    );
}

#[test]
fn trusted_casts_fence_off_the_members_of_a_union() {
    let project = Sandbox::port_of(
        "union cell { int *number; int (*action)(int *); long raw; };
static int twice(int *n) { return *n * 2; }
int main(void) {
    int seven = 7, *in = &seven, *out;
    union cell a = {.raw = 1}, b = a;
    int (*chosen)(int *) = twice, (*action)(int *);
    a.number = in;
    b.action = chosen;
    out = a.number;
    action = b.action;
    return action(out) - *out - *in;
}
",
        "",
    );
    let added = fix(&project, "is in a union", "trusted");
    for cast in [
        "a.number = _Assume_bounds_cast<int *>(in);",
        "(int *)_Assume_bounds_cast<_Ptr<int>>(a.number);",
        "<_Ptr<int (int *)>>(b.action);",
    ] {
        assert!(added.contains(cast), "{added}");
    }
    assert_eq!(project.wild(), 2);
}

#[test]
fn no_fence_makes_up_the_bounds_of_an_array() {
    let project = Sandbox::port_of(
        "static int last(long address, int n) { int *values = (int *)address; return values[n - 1]; }
int main(void) { static int zeros[2]; return last((long)zeros, 2); }
",
        "",
    );
    let id = project.id_of("an integer is converted");
    project.fails(&format!("3c-port fix {id}"), 2, &["no ready-made fix", &format!("3c-port commit --cause {id}")]);
}

#[test]
fn an_old_style_declaration_gets_a_prototype() {
    let project = Sandbox::port_of(
        "int *larger();
int main(void) { int a = 0, b = -1; int *best = larger(&a, &b); return *best; }
int *larger(a, b) int *a, *b; { return *a > *b ? a : b; }
",
        "",
    );
    assert_eq!(fix(&project, "without a prototype", "proved"), "int *larger(int *, int *);\n");
}

#[test]
fn the_one_use_of_a_macro_that_blocks_the_others_is_written_out() {
    let project = Sandbox::port_of(
        "#define BUMP(counter) do { int *at = (counter); \\
    ++*at; } while (0)
int *device(void);
int main(void) {
    int hits = 0, misses = 0, *hit = &hits, *miss = &misses;
    BUMP(hit);
    BUMP(miss);
    BUMP(device());
    return hits - misses;
}
",
        "int *device(void) { static int n; return &n; }",
    );
    assert_eq!(fix(&project, "`device`", "proved"), "do { int *at = (device()); ++*at; } while (0);\n");
}

#[test]
fn a_string_function_is_told_the_size_of_its_array() {
    let project = Sandbox::port_of(
        "#include <stdio.h>
#include <string.h>
static void copy(char out[8]) { strcpy(out, \"a\"); }
int main(void) { char name[8], other[8]; strcpy(name, \"b\"); copy(other); return name[0] != 'b'; }
",
        "",
    );
    let added = fix(&project, "`strcpy`", "proved");
    assert!(added.contains("snprintf(name, sizeof name, \"%s\", \"b\");") && !added.contains("sizeof out"), "{added}");
}

#[test]
fn a_guessed_bound_is_confirmed_and_a_missing_one_chosen() {
    let project = Sandbox::port_of(
        "struct image { int width; int size; unsigned char *pixels; int flags; };
int pixel(struct image *image, int at) { return image->pixels[at * at]; }
int sum(const int *values, int count) { int total = 0; for (int i = 0; i < count; i++) total += values[i]; return total; }
int main(void) { return 0; }
",
        "",
    );
    let command = |place: &str, bound: &str| {
        let explained = project.ok(&format!("3c-port explain {place}"));
        let line = explained.lines().find(|line| line.contains("3c-port fix") && line.contains(bound));
        line.unwrap_or_else(|| panic!("{explained}")).to_owned()
    };
    let state = project.state();
    project.ok("3c-port next --auto --trust");
    assert_eq!(project.state(), state, "only a person may vouch for a bound");

    project.ok(&command("main.c:3:values", "Confirm `count(count)`"));
    project.ok(&command("main.c:1:pixels", "`count(size)`"));
    let text = project.read("main.c");
    assert!(text.contains("values : count(count), int") && text.contains("*pixels : count(size);"), "{text}");
    let status = project.json("3c-port status --json");
    assert_eq!((&status["bounds"]["guessed"], &status["bounds"]["array_found"]), (&0.into(), &2.into()));
    assert_eq!(project.wild(), 0);
}

#[test]
fn a_fix_keeps_bytes_that_are_not_utf8() {
    let program = [b"/* caf\xe9 */\n", HANDLE.as_bytes()].concat();
    let project = Sandbox::port_of(&program, "");
    project.ok("3c-port next --auto");
    assert!(
        std::fs::read(project.root.join("main.c")).unwrap().starts_with(b"/* caf\xe9 */\ntypedef struct job *handle;")
    );
}
