use crate::Sandbox;

const COMPILERS: [&str; 2] = ["gcc", "clang-19"];

fn checked_project() -> Sandbox {
    let project = Sandbox::new();
    project.write("get.h", "#include <stdchecked.h>\nint get(ptr<int> p);\n");
    project.write("src/get.c", "#include \"get.h\"\nint get(ptr<int> p) {\n  int unused;\n  return *p;\n}\n");
    project.write(
        "main.c",
        "#include <stdio.h>\nint get(int *);\nint main(void) { int k = 7; printf(\"%s %d\", __FILE__, get(&k)); }\n",
    );
    project
}

#[test]
fn checked_and_plain_sources_build_together() {
    for compiler in COMPILERS {
        let project = checked_project();
        project.write("flags.rsp", "-I. -Werror -lm");
        assert_eq!(
            project.ok(&format!("THREEC_CC={compiler} 3c-port cc @flags.rsp main.c src/get.c && ./a.out")),
            "main.c 7"
        );
        project.ok(&format!("export THREEC_CC={compiler}; 3c-port cc -I. -c src/get.c && 3c-port cc -C -c main.c 2>&1; 3c-port cc -I. -S -xc - -o in.s < src/get.c"));
        assert!(project.root.join("get.o").exists() && project.read("in.s").contains("get:"));
    }
}

#[test]
fn diagnostics_and_dependency_files_name_the_users_files() {
    for compiler in COMPILERS {
        let project = checked_project();
        let cc = format!("THREEC_CC={compiler} 3c-port cc -I.");
        project.fails(&format!("{cc} -Wall -Werror -c src/get.c"), 1, &["src/get.c:3:"]);
        project.ok(&format!("mkdir out && {cc} -MMD -c src/get.c -o out/get.o"));
        assert_eq!(project.read("out/get.d").replace("./", ""), "out/get.o: src/get.c get.h\n");
    }
}

#[test]
fn exec_reaches_every_name_for_the_compiler_and_passes_on_the_status() {
    let project = checked_project();
    project.ok("CC='gcc -DFROM_CC' 3c-port exec -- sh -ec 'for c in cc gcc clang-19 $CC; do $c -I. -c src/get.c; done; $CC -dM -E - </dev/null | grep FROM_CC'");
    assert_eq!(project.run("3c-port exec -- sh -c 'exit 42'").code, Some(42));
    project.fails("3c-port exec -- no-such-program", 2, &["cannot run `no-such-program`"]);
    project.fails("THREEC_CC=no-such-cc 3c-port cc -c main.c", 2, &["no-such-cc", "THREEC_CC"]);
}

#[test]
fn plain_c_compiles_to_the_same_bytes_as_without_us() {
    for compiler in COMPILERS {
        let project = checked_project();
        for mode in ["-c -g -O2", "-S", "-M"] {
            project.ok(&format!(
                "{compiler} {mode} main.c -o out && mv out direct && THREEC_CC={compiler} 3c-port cc {mode} main.c -o out && cmp direct out"
            ));
        }
    }
}

#[test]
fn checked_objects_link_with_plain_ones_and_keep_their_layout_and_names() {
    for compiler in COMPILERS {
        let project = Sandbox::new();
        project.write(
            "checked.c",
            "struct list { char tag; _Array_ptr<int> items : count(n); int n; char name _Nt_checked[3]; };\n\
             int size = sizeof(struct list);\n\
             int get(struct list list, int i) { return list.items[i]; }\n",
        );
        project.write(
            "plain.c",
            "struct list { char tag; int *items; int n; char name[3]; };\n\
             extern int size; int get(struct list, int);\n\
             int main(int argc, char **argv) { int a[3] = {1, 7, 7}; struct list l = {0, a, 2, \"\"};\n\
             return size != sizeof l || get(l, argc) != 7; }\n",
        );
        let build = format!("THREEC_CC={compiler} 3c-port cc -g -c checked.c && {compiler} plain.c checked.o");
        project.ok(&format!("{build} && ./a.out"));
        assert_eq!(
            project.run("exec ./a.out more").stderr,
            "checked.c:3: run-time check failed: access out of bounds\n"
        );
        let debug = project.ok("readelf --debug-dump=info checked.o");
        assert!(debug.contains("checked.c") && !debug.contains("checked.i"), "{debug}");
        project.ok(&format!("export THREEC_CHECKS=0; {build} && ./a.out more"));
    }
}

#[test]
fn what_cannot_be_read_is_refused_and_what_lacks_bounds_is_built_with_a_warning() {
    let project = Sandbox::new();
    project.write("nested.c", "int f(_Ptr<int> p) { int g(void) { return *p } return g(); }\n");
    project.fails("3c-port cc -c nested.c", 1, &["nested.c:1:", "run-time checks cannot be added"]);
    project.write(
        "unfinished.c",
        "int get(_Array_ptr<int> p, _Nt_array_ptr<char> s, int i) { return p[i] + s[i]; }\n\
         int main(int argc, char **argv) { int a[2] = {0}; return get(argc > 1 ? 0 : a, \"ab\", 1) != 'b'; }\n",
    );
    project.fails("3c-port cc unfinished.c && ./a.out", 0, &["unfinished.c is not valid Checked C"]);
    assert!(project.run("./a.out null").stderr.contains("null pointer dereference"));
}

#[test]
fn cmake_and_autoconf_projects_build_in_parallel() {
    for compiler in COMPILERS {
        let project = checked_project();
        project.write(
            "CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.13)\nproject(p C)\ninclude_directories(.)\n\
             add_library(get SHARED src/get.c)\nadd_executable(p main.c)\ntarget_link_libraries(p get)\n",
        );
        project.write(
            "configure.ac",
            "AC_INIT([p], [1])\nAC_PROG_CC\nAC_CHECK_FUNC([no_such_function], [exit 1])\n\
             AC_CHECK_HEADER([stdio.h], [], [exit 1])\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n",
        );
        project.write("Makefile.in", "CC = @CC@\nCFLAGS = @CFLAGS@ -I.\nmain: main.o src/get.o\n");
        let exec = format!("CC={compiler} 3c-port exec --");
        project.ok(&format!("{exec} cmake -B out && {exec} cmake --build out -j2"));
        project.ok(&format!("autoconf && {exec} ./configure && {exec} make -j2"));
        for program in ["out/p", "./main"] {
            assert!(project.ok(program).ends_with("main.c 7"));
        }
        assert_eq!(project.ok("readelf -p .comment src/get.o").contains("clang"), compiler != "gcc");
    }
}

#[test]
fn checks_keep_the_meaning_of_gnu_and_modern_c() {
    let project = Sandbox::new();
    project.write("extensions.c", include_str!("extensions.c"));
    for compiler in COMPILERS {
        for options in ["-O0", "-O2 -D_FORTIFY_SOURCE=2"] {
            let build = format!("3c-port check extensions.c && 3c-port cc {options} extensions.c -lm");
            assert_eq!(project.ok(&format!("export THREEC_CC={compiler}; {build} && ./a.out")), "ok\n");
        }
    }
    project.write(
        "c23.c",
        "[[nodiscard]] int f(_Ptr<int> p, int) { constexpr int k = 1'000; auto y = *p; alignas(16) int w = {};\n\
         thread_local static bool b; _Ptr<int> q = nullptr; return k + y + w + b + !q; }\n\
         int main() { int a = 1; return f(&a, 0) != 1002; }\n",
    );
    project.ok("THREEC_CC=clang-19 3c-port cc -std=c23 c23.c && ./a.out");
}

#[test]
fn an_error_of_the_preprocessor_is_shown_alone() {
    let project = Sandbox::new();
    project.write("a.c", "_Ptr<int> p;\n#error stop here\n");
    project.fails("3c-port cc -c a.c", 1, &["a.c:2:", "stop here"]);
    assert!(!project.run("3c-port cc -c a.c").stderr.contains("a.c:1:"));
}

#[test]
fn overflows_planted_in_plain_c_stop_at_their_lines_once_converted() {
    let project = Sandbox::new();
    let program = "#include <stdlib.h>
        #include <string.h>
        struct buffer { int *items; int length; };
        static void fill(long *cells, int n, int last) { while (last >= 0) cells[last--] = n; }
        int main(int argc, char **argv) {
          int fault = atoi(argv[argc - 1]), n = 4;
          long *heap = malloc(n * sizeof *heap);
          short stack[4] = {0};
          char name[4] = \"abc\";
          struct buffer buffer;
          buffer.length = n;
          buffer.items = malloc(buffer.length * sizeof(int));
          fill(heap, n, 3 + (fault == 4));
          stack[3 + (fault == 14)] = 1;
          buffer.items[3 + (fault == 15)] = 1;
          name[2 + (fault == 16)] = 'x';
          return strlen(name) != 3;
        }";
    for mode in ["", "--buildable"] {
        project.write("p.c", program);
        project
            .ok(&format!("3c-port convert p.c --in-place {mode} && 3c-port check p.c && 3c-port cc p.c && ./a.out 0"));
        for line in [4, 14, 15, 16] {
            let run = project.run(&format!("exec ./a.out {line}"));
            assert!(
                run.code.is_none() && run.stderr.starts_with(&format!("p.c:{line}: run-time check")),
                "{mode}: {}",
                run.stderr
            );
        }
    }
}
