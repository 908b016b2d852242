//! One cause for one decision, in the order of the accesses that it protects.

use serde_json::Value;

use crate::Sandbox;

/// Two functions cast a `struct node` to a `struct leaf`, though a branch can get there too.
const TREE: &str = "struct node { int is_leaf; };
struct leaf { struct node node; char *text; int length; };
struct branch { struct node node; };
struct pair { void *left, *right; };
static int length(struct node *node) {
    struct leaf *leaf = (struct leaf *)node;
    return node->is_leaf ? leaf->length : 0;
}
static int is_blank(struct node *node) {
    struct leaf *leaf = (struct leaf *)node;
    return node->is_leaf && !leaf->text && !leaf->length;
}
static int at(int *cells, int position) { return cells[position]; }
int main(int argc, char **argv) {
    struct leaf leaf = {{1}, 0, 0};
    struct branch branch = {{0}};
    struct pair pair = {0};
    int few[2] = {0}, many[9] = {0};
    void *first = pair.left, *second = first;
    return length(&leaf.node) + length(&branch.node) + is_blank(&leaf.node) + is_blank(&branch.node) - 1
        + at(few, argc) + at(many, argc) + !!second;
}
";

fn causes(project: &Sandbox) -> Vec<Value> {
    project.json("3c-port causes --json").as_array().unwrap().clone()
}

#[test]
fn causes_are_joined_and_ranked_by_protection() {
    let project = Sandbox::port_of(TREE, "");
    let found = causes(&project);
    let outline =
        |cause: &Value| format!("{} {} {}", cause["reason"].as_str().unwrap(), cause["protects"], cause["sites"]);
    let outlines: Vec<String> = found.iter().map(outline).collect();
    assert_eq!(outlines, ["unsafe-cast 3 2", "missing-bound 1 1", "void-pointer 0 3", "void-pointer 0 1"]);
    assert_eq!((&found[0]["fix"], &found[0]["assumptions"]), (&"trusted".into(), &2.into()));
    assert!(found[2]["fix"].is_null() && found[2]["gain"] == 3, "{}", found[2]);
    assert!(project.ok(&format!("3c-port explain {}", found[1]["id"])).contains("`cells` in `at`"));

    let before = project.json("3c-port status --json")["accesses"]["unprotected"].as_u64().unwrap();
    project.ok(&format!("3c-port fix {}", found[0]["also"][0]));
    assert_eq!(project.json("3c-port status --json")["accesses"]["unprotected"], before - 3);
    assert_eq!(project.read("main.c").matches("_Assume_bounds_cast").count(), 2);
}

#[test]
fn an_id_that_was_stored_still_means_its_own_site() {
    let project = Sandbox::port_of(TREE, "");
    let (first, second) = (causes(&project)[0]["id"].clone(), causes(&project)[0]["also"][0].clone());
    project.ok(&format!("printf '[[accepted]]\\nid = {second}\\nreason = \"Old\"\\n' >> 3c-port.toml"));
    project.ok("git commit -qam Accept && 3c-port sync");
    let is_accepted =
        |id: &Value| causes(&project).iter().find(|cause| cause["id"] == *id).unwrap()["accepted"] == true;
    assert!(is_accepted(&second) && !is_accepted(&first));
    project.ok("3c-port next --auto --trust");
    assert_eq!(project.read("main.c").matches("_Assume_bounds_cast").count(), 1);

    let voids = project.cause("`pair.left`");
    project.ok(&format!("3c-port accept {} --reason Unused", voids["also"][0]));
    project.ok("echo >> main.c && 3c-port commit");
    let after = project.cause("`pair.left`");
    assert!(after["accepted"] == true && after["also"] == voids["also"], "{after}");
}

#[test]
fn a_proved_cast_becomes_an_assumption_when_another_type_gets_there() {
    let project = Sandbox::port_of(TREE.replace("&branch.node", "&leaf.node").replace("- 1", "- 2"), "");
    assert_eq!(project.json("3c-port status --json")["proved_casts"].as_array().unwrap().len(), 2);
    project.ok("3c-port promote --headers && 3c-port promote --partial main.c");
    let casts = || {
        let audit = project.json("3c-port audit --json");
        audit.as_array().unwrap().iter().filter(|found| found["kind"] == "trusted-cast").count()
    };
    assert_eq!((project.read("main.c").matches("_Assume_bounds_cast").count(), casts()), (2, 0));
    project.ok("sed -i 's/length(&leaf.node) + is_blank/length(\\&branch.node) + is_blank/' main.c && 3c-port commit");
    assert_eq!(casts(), 1);
}

#[test]
fn a_typedef_of_void_gets_its_struct_and_that_gets_a_tag() {
    let project = Sandbox::new();
    project.write("log.h", "typedef void LOG;\nLOG *log_open(void);\nint log_count(LOG *log);\n");
    project.write(
        "log.c",
        "#include <stdlib.h>\n#include \"log.h\"\ntypedef struct { char *name; int count; } state;
LOG *log_open(void) { state *made = calloc(1, sizeof *made); return made; }
int log_count(LOG *log) { return ((state *)log)->count; }\n",
    );
    project.write("main.c", "#include \"log.h\"\nint main(void) { LOG *log = log_open(); return log_count(log); }\n");
    project.commit_all();
    project.ok("3c-port start --build 'cc -Werror *.c -o main' --test ./main && 3c-port next --auto");
    assert!(project.read("log.h").starts_with("typedef struct state LOG;"));
    assert!(project.read("log.c").contains("typedef struct state { char"));
    assert_eq!(project.wild(), 0);
}

#[test]
fn a_hook_that_a_user_can_set_is_one_assumption() {
    let project = Sandbox::new();
    project.write("heap.h", "#include <stdlib.h>\ntypedef void *(*taker)(size_t);\nvoid set_taker(taker own);\n");
    project.write(
        "heap.c",
        "#include \"heap.h\"
static taker take = malloc;
void *carve(size_t size);
void set_taker(taker own) { take = own; }
int last(int count) { int *cells = take(count * sizeof(int)); return cells[count - 1] = 0; }
int first(int count) { int *cells = carve(count * sizeof(int)); return cells[0] = 0; }\n",
    );
    project.commit_all();
    project.ok("3c-port start --build 'cc -c heap.c'");
    let audit = project.json("3c-port audit --json");
    assert!(audit.as_array().unwrap().len() == 1 && audit[0]["kind"] == "allocator", "{audit}");
    assert!(project.ok("3c-port explain heap.c:5").contains("an allocator out of sight"));

    assert_eq!(project.json("3c-port status --json")["accesses"]["unprotected"], 1);
    project.ok("echo 'allocators = [\"carve\"]' >> 3c-port.toml && 3c-port commit");
    assert_eq!(project.json("3c-port status --json")["accesses"]["unprotected"], 0);
}

#[test]
fn advice_on_a_stored_free_is_about_hooks() {
    let project = Sandbox::new();
    let text = "#include <stdlib.h>\nstruct list { char *name; };
        static void drop_list(void *item) { struct list *list = item; free(list->name); }
        void (*drop)(void *) = free;
        void choose(void) { drop = drop_list; }";
    project.write("a.c", text);
    let report = project.json("3c-port convert --json a.c");
    let is_it = |cause: &&Value| cause["reason"] == "unchecked-library-function";
    let cause = report["causes"].as_array().unwrap().iter().find(is_it).unwrap();
    assert!(cause["advice"].as_str().unwrap().contains("only allocate or free"), "{cause}");
}

const VALUES: &str = r#"#include <stdlib.h>
enum kind { NUMBER, LIST, SHORT_LIST };
struct list { int length; };
struct value {
    enum kind kind;
    union { long number; struct list *list; } as;
};

static void set_list(struct value *value, struct list *list) {
    value->as.list = list;
    value->kind = LIST;
}

static long measure(struct value *value) {
    switch (value->kind) {
    case LIST:
    case SHORT_LIST: return value->as.list->length;
    default: return value->as.number;
    }
}

static void grow(struct value *value) {
    struct list *list = value->as.list;
    list->length++;
}

static int peek(struct value *value) {
    struct list *early = value->as.list;
    return value->kind == LIST && early->length;
}

int main(int argc, char **argv) {
    struct list list = {1};
    struct value number = {NUMBER, {.number = 64}}, other;
    set_list(&other, &list);
    grow(argc > 1 ? &number : &other);
    return measure(&number) + measure(&other) + peek(&number) - 66;
}
"#;

const SHAPES: &str = r#"#include <stdlib.h>
#define CIRCLE 1
#define SQUARE 2
struct shape { int kind, uses; };
struct circle { struct shape shape; int radius; };
struct square { struct shape shape; int side, turn; };

static void begin(struct shape *shape, int kind) {
    shape->kind = kind;
    shape->uses = 0;
}

static int width(struct shape *shape) {
    shape->uses++;
    if (shape->kind != SQUARE)
        return 0;
    return ((struct square *)shape)->side;
}

static int turn(struct shape *shape) {
    struct square *square = (struct square *)shape;
    return square->turn;
}

int main(int argc, char **argv) {
    struct circle *circle = calloc(1, sizeof *circle);
    struct square square = {{SQUARE, 0}, 0, 0};
    begin(&circle->shape, CIRCLE);
    return width(&circle->shape) + width(&square.shape) + turn(argc > 1 ? &circle->shape : &square.shape);
}
"#;

/// Applies the fix of the first cause, and sees that a run with the wrong variant stops in its accessor.
fn with_accessor(source: &str) -> (String, String) {
    let project = Sandbox::new();
    project.write("main.c", source);
    project.commit_all();
    project.ok("3c-port start --build 'cc -Wall -Werror main.c -o main' --test ./main");
    project.ok(&format!("3c-port fix {}", causes(&project)[0]["id"]));
    let audit = project.json("3c-port audit --json");
    assert!(audit.as_array().unwrap().len() == 1 && audit[0]["kind"] == "invariant", "{audit}");
    let wrong = project.run("3c-port exec -- cc main.c -o ../main && ../main wrong");
    assert!(wrong.stderr.contains("_Dynamic_check failed"), "{}", wrong.stderr);
    (project.read("main.c"), project.ok("3c-port audit"))
}

#[test]
fn a_tagged_union_is_read_through_one_accessor() {
    let (text, audit) = with_accessor(VALUES);
    assert!(
        text.contains("return value_list(value)->length;") && text.contains("*list = value_list(value);"),
        "{text}"
    );
    assert!(text.contains("*early = value->as.list;") && text.contains("as.list = (struct list *)list;"), "{text}");
    let invariant =
        "whenever `value->kind == LIST || value->kind == SHORT_LIST`, `value->as.list` is a valid `_Ptr<struct list>`";
    assert!(audit.contains("1 invariant") && audit.contains(invariant), "{audit}");
}

#[test]
fn a_tagged_downcast_is_made_by_one_accessor() {
    let (text, audit) = with_accessor(SHAPES);
    assert!(text.contains("*square = as_square(shape);") && text.contains("(as_square(shape))->side"), "{text}");
    assert!(audit.contains("whenever `!shape || shape->kind == SQUARE`"), "{audit}");
}

#[test]
fn a_field_that_is_computed_or_does_not_tell_variants_apart_is_no_tag() {
    for source in
        [SHAPES.replace("shape->uses++", "shape->kind += 0"), SHAPES.replace("shape, CIRCLE", "shape, SQUARE")]
    {
        let project = Sandbox::port_of(source, "");
        let explained = project.ok(&format!("3c-port explain {}", causes(&project)[0]["id"]));
        assert!(explained.contains("trusted cast") && !explained.contains("as_square"), "{explained}");
    }
}
