//! Nothing is written outside the project, no stranger's command runs unconfirmed, and names stay text.

use crate::{FIX, Sandbox};

const PLAIN: &str = "int peek(int *p) { return *p; }\n";

#[test]
fn convert_follows_no_link_and_no_database_out_of_the_project() {
    let project = Sandbox::new();
    project.write("../outside/far.c", PLAIN);
    project.write("own.c", "int *own;\n");
    let entry = |file| format!(r#"{{"directory": ".", "file": "{file}", "command": "cc -c {file}"}}"#);
    project.write("compile_commands.json", format!("[{}, {}]", entry("own.c"), entry("../outside/far.c")));
    project.ok("ln -s ../outside/far.c link.c && ln -s ../outside folder");
    for inputs in ["-p .", "own.c link.c", "link.c", "folder/far.c"] {
        for output in ["--in-place", "--output-postfix checked"] {
            project.fails(&format!("3c-port convert {inputs} {output}"), 2, &["outside the project", "--base-dir"]);
        }
    }
    assert_eq!(project.read("own.c"), "int *own;\n");
    project.ok("mkdir out && ln -s ../../outside/far.c out/own.c && ln -s ../outside/far.c own.checked.c");
    project.fails("3c-port convert own.c --output-dir out", 2, &["leads to", "far.c"]);
    project.ok("3c-port convert own.c --output-postfix checked && 3c-port convert -p . --base-dir . --in-place");
    assert_eq!((project.ok("ls ../outside"), project.read("../outside/far.c")), ("far.c\n".into(), PLAIN.into()));
    project.ok("3c-port convert ../outside/far.c --in-place && grep -q _Ptr ../outside/far.c own.c");
}

#[test]
fn a_port_writes_to_nothing_that_a_link_or_a_database_leads_to() {
    let project = Sandbox::example();
    project.write("../outside/far.c", PLAIN);
    project.write("../outside/far.h", "static inline int get(int *p) { return *p; }\n");
    project.write("../outside/far.toml", "format = 1\n");
    let entry = |folder, file| {
        format!(r#"{{"directory": "{folder}", "file": "{file}", "command": "cc -MD -MF made.d -c {file}"}}"#)
    };
    let entries = [entry("../outside", "far.c"), entry(".", "main.c"), entry(".", "tally.c")];
    project.write("compile_commands.json", format!("[{}]", entries.join(",")));
    project.ok("git init -q ../outside && ln -s ../outside/far.h . && echo '#include \"far.h\"' >> main.c");
    let outside = || project.ok("find ../outside -printf '%p %s %T@\\n' | sort");
    let before = outside();
    project.ok("ln -s ../outside/far.toml 3c-port.toml && git add -A && git commit -qm Link");
    project.refuses("3c-port start -p .", 2, &["3c-port.toml is a symbolic link"]);
    project.ok("git rm -q 3c-port.toml && mkdir -p .3c-port/templates && ln -s $HOME/outside/far.c .3c-port/templates/start.txt");
    project.ok("git commit -qm Unlink");
    project.refuses("3c-port start -p .", 2, &["start.txt leads to"]);
    project.ok("rm -r .3c-port && 3c-port start -p . --build make");
    project.goes_to_the_end("true");
    assert_eq!(outside(), before);
}

/// A port whose build leaves `../ran`, and a clone of it in which nothing has run.
fn cloned() -> Sandbox {
    let project = Sandbox::example();
    project.ok("3c-port start --build 'touch ../ran; make' && git clone -q -b main . ../clone && rm ../ran");
    project
}

#[test]
fn the_commands_of_a_clone_are_shown_and_run_only_once_confirmed() {
    let project = cloned();
    let unconfirmed = ["build = \"touch ../ran; make\"", "--yes"];
    project.refuses("3c-port -C ../clone start", 2, &unconfirmed);
    project.ok("git -C ../clone switch -q 3c/port");
    for command in ["status", "causes", "next", "check", "report --html page.html"] {
        project.fails(&format!("3c-port -C ../clone {command}"), 2, &unconfirmed);
    }
    project.ok("! test -e ../ran && 3c-port -C ../clone start --yes && rm ../ran");
    project.ok(&format!("cd ../clone && rm -r .git/3c-port && {FIX} && 3c-port commit && rm ../ran"));

    // The file of a port that has been merged, in a clone that begins another.
    project.ok("git clone -q . ../again && cd ../again && git switch -qc topic && git branch -qD 3c/port && git remote remove origin");
    project.fails("3c-port -C ../again start", 2, &unconfirmed);
    project.ok("! test -e ../ran && 3c-port -C ../again start --build 'touch ../ran; make'");
}

#[test]
fn a_prompt_confirms_them_too() {
    let project = cloned();
    for (answer, said) in [("", "not been confirmed"), ("y", "Resumed")] {
        project.ok("! test -e ../ran");
        let mut terminal =
            rexpect::session::spawn_command(project.command("3c-port -C ../clone start"), Some(60_000)).unwrap();
        terminal.exp_string("touch ../ran; make").unwrap();
        terminal.exp_string("Run them?").unwrap();
        terminal.send_line(answer).unwrap();
        terminal.exp_string(said).unwrap();
        terminal.exp_eof().unwrap();
    }
    project.ok("test -e ../ran");
}

#[test]
fn a_merged_command_needs_confirming_and_ones_own_does_not() {
    let project = Sandbox::started();
    let set = |test: &str| format!("sed -i 's|^test = .*|test = \"{test}\"|' 3c-port.toml");
    project.ok(&format!("{} && 3c-port commit", set("true")));
    project.ok(&format!("{} && git commit -qam Mine && 3c-port sync", set("true; true")));
    project
        .ok(&format!("git clone -q . ../theirs && cd ../theirs && {} && git commit -qam Theirs", set("touch ../ran")));
    project.ok("git fetch -q ../theirs && git merge -q --squash FETCH_HEAD");
    project.refuses("3c-port commit", 2, &["touch ../ran", "--yes"]);
    project.ok("git reset -q --hard && git merge -q --no-ff --no-edit FETCH_HEAD");
    project.refuses("3c-port next --auto", 2, &["touch ../ran", "--yes"]);
    project.ok("! test -e ../ran && 3c-port next --auto --yes && test -e ../ran");
}

#[test]
fn names_and_source_stay_text() {
    let project = Sandbox::example();
    let name = "a\x1b]0;x\x07\u{9b}\n\n3c-Step: start\n---\n<img src=x>`;touch pwned;`.c";
    let source = project.read("tally.c") + "int *odd = (int *)8; /* \x1b]0;x\x07 \u{202e} </script> ``` */\n";
    project.write(name, source);
    project.ok("git rm -q tally.c && git add -A && git commit -qm Rename && 3c-port start --build 'cc ./*.c -o tally'");
    let id = project.id_of("integer");
    let commands = [
        "causes",
        "causes --json",
        "causes --sarif",
        &format!("explain {id}"),
        "next",
        "next --auto",
        "audit",
        "promote --headers",
        "next",
        "promote --all --partial",
        "status",
        "log",
        "review",
        "check",
        "promote nosuch.c",
        "convert -warn-all-root-cause --output-dir ../out ./*.c",
        "report --html ../page.html",
    ];
    project.ok("git remote add origin https://example.invalid/o/r.git");
    for command in commands {
        let run = project.run(&format!("3c-port {command}"));
        let said = run.stdout + &run.stderr;
        assert_eq!(run.code, Some(if command.contains("nosuch") { 2 } else { 0 }), "{command}: {said}");
        assert!(!said.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{command}: {said:?}");
    }
    assert!(!project.ok("git log 3c/annotated").contains('\x1b'));
    assert_eq!(project.json("3c-port status --json")["promoted"][0], name);
    let steps = project.ok("git log --format='%(trailers:key=3c-Step,valueonly)' main..3c/port | grep -c start");
    assert_eq!(steps, "1\n");
    assert!(!project.read("../page.html").contains("<img") && !project.root.join("pwned").exists());
    project.ok("git switch -q main && git clean -fq && 3c-port convert --diff ./*.c | git apply && grep -q _Ptr a*.c");
}
