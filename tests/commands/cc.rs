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
