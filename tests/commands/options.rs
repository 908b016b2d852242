//! The options of `convert` that need more than one file or one run. The fixtures have the rest.

use crate::Sandbox;

#[test]
fn a_script_for_the_original_tool_works() {
    let project = Sandbox::new();
    project.write("inc/size.h", "#define SIZE LIMIT\n");
    project.write(
        "src/a.c",
        "#include \"size.h\"\nvoid *grab(unsigned long n);\nint lone(void) { int *p = (int *)4; return SIZE; }\n\
         int pair(int n) { int *a = grab(n * sizeof(int)); return a[n - 1]; }\nint f(void) { int *x = (int *)8, *y = x, *z = y; return *z; }\n",
    );
    let script =
        "3c-port convert -alltypes -addcr -base-dir=src -extra-arg-before=-Iinc -extra-arg -DLIMIT=1 -use-malloc=grab";
    let run = project.run(&format!("{script} -warn-root-cause -dump-stats -output-dir=out src/a.c --"));
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    assert!(project.read("out/a.c").contains("_Array_ptr<int> a : count(n) = grab<int>("));
    assert!(run.stderr.starts_with("a.c:5:29: warning: Root cause for 3 unchecked pointers: "), "{}", run.stderr);
    assert!(run.stderr.contains("\"array_found\": "));

    let all =
        project.run(&format!("{script} -warn-all-root-cause -output-postfix=checked -itypes-for-extern=false src/a.c"));
    assert!(all.stderr.contains("a.c:3:"), "{}", all.stderr);
    assert_eq!(project.read("src/a.checked.c"), project.read("out/a.c"));
    project.fails("3c-port convert --use-malloc grap src/a.c -- -Iinc -DLIMIT=1", 0, &["--use-malloc names `grap`"]);
}

#[test]
fn the_cache_notices_every_change_and_survives_damage() {
    let project = Sandbox::new();
    project.write("late/kind.h", "typedef int cell;\n");
    project.write("early/.keep", "");
    project.write("a.c", "#include <kind.h>\n#if __has_include(\"more.h\")\nint *more;\n#endif\ncell *a;\n");
    project.write("b.c", "long *b;\n");
    let parses = |flags: &str, expected: usize| {
        let convert = format!("3c-port convert a.c b.c --json CACHE -- -Iearly -I late {flags}");
        let run = project.run(&convert.replace("CACHE", "--cache-dir ../cache"));
        assert!(run.stderr.contains(&format!("Parsed {expected} of 2 files")), "{}", run.stderr);
        assert_eq!(run.stdout, project.ok(&convert.replace("CACHE", "")));
    };
    parses("", 2);
    parses("", 0);
    parses("-DOTHER", 2);
    for (path, text) in [
        ("b.c", "long **b;\n"),
        ("late/kind.h", "typedef int *cell;\n"),
        ("early/kind.h", "typedef char cell;\n"),
        ("more.h", ""),
    ] {
        project.write(path, text);
        parses("", 1);
    }
    project.ok("truncate -s -1 ../cache/*");
    parses("", 2);
    project.fails("3c-port convert b.c --cache-dir a.c", 2, &["cannot create the cache folder"]);
}

#[test]
fn interface_types_let_an_unconverted_file_build_with_a_converted_one() {
    let project = Sandbox::new();
    project.write(
        "list.h",
        "struct list { int *items; int length; void *owner; };\nint last(struct list *list, int *otherwise);\n",
    );
    project.write("list.c", "#include \"list.h\"\nint last(struct list *l, int *otherwise) { return l->length ? l->items[l->length - 1] : *otherwise; }\n");
    project.write("main.c", "#include \"list.h\"\nint main(int argc, char **argv) { struct list l = {0}; int *p = &l.length; return last(&l, p); }\n");
    project.ok("3c-port convert list.c --itypes-for-extern --buildable --in-place");
    assert_eq!(
        project.read("list.h"),
        "struct list { int *items; int length; void *owner; };\nint last(struct list *list : itype(_Ptr<struct list>), int *otherwise : itype(_Ptr<int>));\n"
    );
    project.ok("3c-port check list.c main.c && 3c-port cc list.c main.c && ./a.out");
}

#[test]
fn the_copy_of_a_parameter_takes_the_line_ends_and_indentation_of_its_file() {
    let project = Sandbox::new();
    project.write("a.c", "void zero(char *p, int n)\r\n{\r\n\twhile (n--) *p++ = 0;\r\n}\r\n");
    assert_eq!(
        project.ok("3c-port convert a.c --no-checked-regions"),
        "void zero(_Array_ptr<char> p_arg : count(n_arg), int n_arg)\r\n{\r\n\
         \t_Array_ptr<char> p : bounds(p_arg, p_arg + n_arg) = p_arg;\r\n\tint n = n_arg;\r\n\twhile (n--) *p++ = 0;\r\n}\r\n"
    );
}
