//! After an edit inside one function of a large file, only that function is read again, and no byte of the unit shows it.

use crate::Sandbox;

/// Each `@` is a place for statements. What follows the first function has every kind of offset and id that must move.
const SOURCE: &str = r#"#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include "api.h"
#define SPELL(words) #words
#define NAME_OF(type) SPELL(type)
#define CELL long *
struct later;
typedef int visit(char *text);
static struct { char *name, **rest; } early;
int first(char *text, int n) {
    @
#ifdef NEVER
    n = skipped(text);
#else
    @
#define INSIDE(type) (type *)text
#endif
    return n + used(text);
}
struct later { struct { int *a, *b; } pair; int count; int *cells; };
int second(text, n) char *text; int n; {
    struct { int *p; } *own = 0, *other = INSIDE(void);
    int (*rows[2])(void) = { 0 };
    assert(n > 0);
    @
    switch (n) { case 1: return strlen(text) + used(text); }
    _Unchecked { return own == other || rows[0]; }
}
void third(char *text, int n) {
    struct later *list = malloc(sizeof *list);
    @
    list->cells = calloc(n, sizeof(int));
    for (int i = 0; i < n; i++) list->cells[i] = *text;
    list->count = n;
    (void)NAME_OF(CELL);
    @
}
"#;

const STATEMENTS: [&str; 15] = [
    "",
    "/* é */ n++;\n\n",
    "text[n] = 0;",
    "{ struct { char *a, *b; } own = { text }; early.name = own.a; }",
    "{ typedef char *word; static word kept; kept = (word)((visit *)0); }",
    "{ struct later *ahead = 0; int (*call)(visit) = (int (*)(visit))ahead; }",
    "assert(text[0]);\n",
    "n = strlen(text);",
    "free(text);",
    "{ _Ptr<int> one = &n; _Unchecked { *one = 1; } }",
    "{ CELL cell = 0; }",
    "n = used(text);",
    "n = unused(text);",
    "{ extern char *outer; text = outer; }",
    "{ char row[__LINE__]; text = row; }",
];

fn source(statements: &[&str]) -> String {
    let filled = SOURCE.split('@').zip(statements.iter().chain([&""])).map(|(code, own)| format!("{code}{own}"));
    format!("/*{}*/\n{}", " ".repeat(40_000), String::from_iter(filled))
}

fn project() -> Sandbox {
    let project = Sandbox::new();
    project.write("api.h", "int used(char *text);\nint unused(char *text);\n");
    project
}

/// Converts a text with the cache, and says whether it was read in part. The cache must then hold what a first run's would.
fn is_spliced(project: &Sandbox, text: &str) -> bool {
    project.write("large.c", text);
    let convert = |cache: &str| project.run(&format!("3c-port convert large.c --json --cache-dir ../{cache}"));
    let warm = convert("warm");
    assert!(warm.stdout.contains("\"second\""), "{}", warm.stderr);
    let is_spliced = warm.stderr.contains("only in part");
    if is_spliced {
        project.ok("rm -rf ../cold");
        assert_eq!(warm.stdout, convert("cold").stdout);
        project.ok("unit=$(ls -S ../cold | head -n 1) && cmp ../cold/$unit ../warm/$unit");
    }
    is_spliced
}

#[test]
fn random_edits_leave_the_unit_as_a_whole_parse_would() {
    let (project, random, mut statements) = (project(), &mut fastrand::Rng::with_seed(1), [""; 5]);
    let mut step = |step: usize| {
        // The last few stop all later edits from being spliced for as long as they are there.
        statements = statements.map(|own| if STATEMENTS[12..].contains(&own) { "" } else { own });
        statements[random.usize(..5)] = STATEMENTS[step % STATEMENTS.len()];
        is_spliced(&project, &source(&statements).replace('\n', if step < 30 { "\n" } else { "\r\n" }))
    };
    let spliced = (0..40).filter(|&number| step(number)).count();
    assert!(spliced >= 15, "{spliced}");
}

#[test]
fn an_edit_that_bears_on_other_code_has_the_whole_file_parsed() {
    let project = project();
    let after = |earlier: [&str; 5], statement: &str| {
        is_spliced(&project, &source(&earlier));
        is_spliced(&project, &source(&[statement, earlier[1], earlier[2], earlier[3], earlier[4]]))
    };
    assert!(after([""; 5], "n++;\n"));
    for statement in [
        "\n#define text 0\n#undef text\n",
        "extern int n2;",
        "unused(0);",
        "n = __COUNTER__;",
        "abort();",
        "NAME_OF(NULL);",
    ] {
        assert!(!after([""; 5], statement), "{statement}");
    }
    let counts_lines = ["", "", STATEMENTS[14], "", ""];
    assert!(after(counts_lines, "n++;") && !after(counts_lines, "n++;\n"));

    project.write("large.c", source(&["n = missing;", "", "", "", ""]));
    let [warm, cold] =
        ["--cache-dir ../warm", ""].map(|cache| project.run(&format!("3c-port convert large.c {cache}")));
    assert!(warm.stderr.contains("does not parse") && warm.stderr == cold.stderr, "{}", warm.stderr);
}
