//! Compilers that differ from libclang, and the net under `--buildable`.

use crate::Sandbox;

#[test]
fn the_standard_is_the_default_of_the_builds_compiler() {
    let project = Sandbox::new();
    project.write("../tools/gcc-99", "#!/bin/sh\nexec clang-19 -std=gnu23 \"$@\"\n");
    project.write(
        "a.c",
        "static bool is_set(int *p) { return p != nullptr; }\nint main(void) { return is_set(nullptr); }\n",
    );
    let database = |compiler: &str| format!(r#"[{{"directory": ".", "file": "a.c", "command": "{compiler} -c a.c"}}]"#);
    project.write(
        "compile_commands.json",
        database(&format!("{}/../tools/gcc-99", project.root.display()).replace("/project/..", "")),
    );
    let converted = project.ok("chmod +x ../tools/gcc-99 && 3c-port convert --buildable -p . --diff");
    assert!(converted.contains("+static bool is_set(_Ptr<int> p)"), "{converted}");

    // A program inside the project is not run.
    project.write("compile_commands.json", database(&format!("{}/gcc-99", project.root.display())));
    project.fails("cp ../tools/gcc-99 . && 3c-port convert -p . --diff", 1, &["unknown type name 'bool'"]);
}

#[test]
fn a_resource_folder_of_the_users_is_kept() {
    let project = Sandbox::new();
    project.write("../resources/include/stddef.h", "typedef int from_the_user;\n");
    project.write("a.c", "#include <stddef.h>\nfrom_the_user f(int *p) { return *p; }\n");
    assert!(project.ok("3c-port convert a.c -- -resource-dir ../resources").contains("f(_Ptr<int> p)"));
    project.fails("3c-port convert a.c", 1, &["from_the_user"]);
}

#[test]
fn cc_raises_no_warning_that_a_macro_silences() {
    let project = Sandbox::new();
    let text = "#define CLEAR(p) ((p) != 0 ? *(p) = 0 : 0)\nint f(_Ptr<int> p) { int one[1]; CLEAR(one); return *p + one[0]; }\n";
    project.write("a.c", text);
    project.ok("THREEC_CC=gcc 3c-port cc -Wall -Wextra -Werror -c a.c");
    project.ok("THREEC_CC=clang-19 3c-port cc -Wall -Wextra -Werror -c a.c");
}

#[test]
fn buildable_backs_off_from_what_check_refuses() {
    let project = Sandbox::new();
    project.write(
        "a.c",
        "int first(int *cell) { return *cell; }
        int second(int *cells) {
        #ifndef __clang__
            cells++;
        #endif
            return *cells;
        }",
    );
    let run = project.run("THREEC_CC=gcc 3c-port convert --buildable --in-place --json a.c # backs off");
    assert!(run.stderr.contains("a.c:4: `check` refused the conversion, so it backed off"), "{}", run.stderr);
    let report: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(report["causes"][0]["reason"], "refused-by-check");
    assert_eq!(report["refused"].as_array().unwrap().len(), 1);
    assert!(project.read("a.c").contains("first(_Ptr<int> cell)"));
    project.ok("THREEC_CC=gcc 3c-port check a.c");
}

#[test]
fn a_promotion_backs_off_from_a_call_in_a_header_that_only_the_compiler_sees() {
    let project = Sandbox::new();
    project.write("fast.h", "#ifndef __clang__\nstatic int fast(long at) { return cell((int *)at); }\n#endif\n");
    project.write(
        "a.c",
        "static int cell(int *at) { return *at; }
        #include \"fast.h\"
        static int other(int *at) { return *at; }
        int main(void) { int own = 0; return cell(&own) + other(&own); }",
    );
    project.commit_all();
    project.ok("3c-port start --build 'gcc -fsyntax-only a.c && gcc -c a.c -o ../a.o' && 3c-port auto # backs off");
    assert!(project.read("a.c").contains("other(_Ptr<int> at)"), "{}", project.read("a.c"));
}

#[test]
fn a_call_that_means_another_function_to_the_compiler_loses_its_cast() {
    let project = Sandbox::new();
    project.write(
        "a.c",
        "#ifdef __clang__
        static int seen(int *cell) { return *cell; }
        #define READ seen
        #else
        static int unseen(int *cell) { return *cell; }
        #define READ unseen
        #endif
        int read_at(long address) {
            return READ((int *)address);
        }",
    );
    let run = project.run("THREEC_CC=gcc 3c-port convert --buildable --in-place a.c # backs off");
    assert!(run.stderr.contains("a.c:9: `check` refused the conversion, so it backed off"), "{}", run.stderr);
    project.ok("THREEC_CC=gcc 3c-port check a.c");
}
