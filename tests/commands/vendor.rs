use crate::Sandbox;

/// A port of a program that uses a library from outside its repository.
fn client() -> Sandbox {
    let project = Sandbox::new();
    project.write(
        "../library/greet/greet.h",
        "#pragma once\n#include <greet/types.h>\n#include <stddef.h>\nint greet(const char *name, greet_mood mood);\n",
    );
    project.write("../library/greet/types.h", "#pragma once\ntypedef int greet_mood;\n");
    project.ok("echo 'int greet(char *n, int m) { return m; }' | cc -xc -c - -o ../greet.o");
    project.write("src/main.c", "#include <stdio.h>\n#include <greet/greet.h> /* Ours. */\nint main(void) { const char *name = \"you\"; return greet(name, 0) + !*name; }\n");
    project.write(".gitignore", "vendor\n");
    project.commit_all();
    project.ok(
        "3c-port start --build 'cc -isystem ../library src/main.c ../greet.o' --test './a.out && test ! -e ../broken'",
    );
    project
}

#[test]
fn a_vendored_header_takes_interface_types() {
    let project = client();
    let start = project.state();
    project.ok("3c-port -C src vendor greet/greet.h");
    assert_eq!(
        project.ok("git show --format= --name-only"),
        "src/main.c\nvendor/greet/greet.h\nvendor/greet/types.h\n"
    );
    assert!(project.read("src/main.c").contains("#include \"../vendor/greet/greet.h\" /* Ours. */"));
    assert!(project.read("vendor/greet/greet.h").contains("#include \"types.h\"\n#include <stddef.h>"));
    project.fails("3c-port vendor greet.h", 2, &["already one of the project's files"]);

    project.ok("3c-port next --auto --trust");
    assert!(project.read("vendor/greet/greet.h").contains("const char *name : itype(_Nt_array_ptr<const char>)"));
    assert_eq!(project.wild(), 0);
    project.ok("3c-port undo && 3c-port undo");
    assert_eq!(project.state(), start);
}

#[test]
fn what_cannot_be_vendored_leaves_nothing_behind() {
    let project = client();
    let start = project.state();
    project.fails("3c-port vendor greet/great.h", 2, &["includes no header", "greet/greet.h"]);
    project.fails("3c-port vendor stdio.h", 2, &["the C library"]);
    project.fails("3c-port vendor greet/types.h", 2, &["only other third-party headers"]);
    project.fails("3c-port vendor greet/greet.h --into ../out", 2, &["not a folder inside the repository"]);
    project.fails("touch ../broken && 3c-port vendor ../library/greet/greet.h", 1, &["the tests failed"]);
    assert!(project.state() == start && !project.root.join("vendor").exists());
}
