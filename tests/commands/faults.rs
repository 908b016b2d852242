//! Lets each step that a command writes in go wrong in turn, Git's steps included. After that, one more command must
//! leave the port just as it was before the first, or as that would have left it.
//!
//! Every fifth step gets a SIGKILL, and a few a Ctrl-C and a full disk. With `THREEC_TEST_ALL_FAULTS=1` all get all
//! three, and the writes to Git's objects and logs and to the cache count as steps too.

use std::os::unix::process::CommandExt;

use crate::{FIX, Sandbox};

const START: &str = "3c-port start -p . --setup 'touch ready'";
const HAND_EDITS: &str = "cd ../work.annotated && echo '/* Mine. */' | tee -a main.c >> tally.h";

const STATE: &str = "git for-each-ref; ls -A ..; find .git -name '*.lock'; git fsck --no-dangling 2>&1
    for tree in ../*; do git -C $tree status --porcelain --branch; git -C $tree diff HEAD; done; ls ../*/ready";

/// The example, with a compile database so that no time goes into builds.
fn project() -> Sandbox {
    let project = Sandbox::new();
    let entry = |file| format!(r#"{{"directory": ".", "file": "{file}", "command": "cc -c {file}"}}"#);
    project.write("all/work/compile_commands.json", format!("[{}, {}]", entry("main.c"), entry("tally.c")));
    project.write("all/work/.gitignore", "ready\n");
    let tests = crate::MANIFEST_DIR;
    project.ok(&format!("cc -shared -fPIC -Wall -Wextra -Werror '{tests}/tests/commands/faults.c' -o faults.so -ldl"));
    project.ok(&format!("cd all/work && cp '{tests}'/scripts/example/*.[ch] . && touch ready"));
    project.ok("cd all/work && git init -q --template= -b main && git add -A && git commit -qm Import");
    project
}

fn survives(preparation: &[&str], command: &str) {
    let (project, is_thorough) = (project(), std::env::var_os("THREEC_TEST_ALL_FAULTS").is_some());
    let within = |script: &str| format!("cd all/work && {script}");
    preparation.iter().for_each(|script| _ = project.ok(&within(script)));
    project.ok("cp -a all saved");
    let state = || project.run(&within(STATE)).stdout;
    let before = state();
    project.run(&within(command));
    let after = state();
    assert_ne!(before, after);

    for (fault, stride) in [("kill", 5), ("full", 11), ("interrupt", 11)] {
        let mut outcomes = [0, 0];
        for step in (1..).step_by(if is_thorough { 1 } else { stride }) {
            project.ok("rm -rf all && cp -a saved all && : > log");
            let mut faulty = project.command(&within(&format!("LD_PRELOAD=$FAULT_LIBRARY exec {command}")));
            faulty
                .env("FAULT", fault)
                .env("FAULT_AT", step.to_string())
                .envs(is_thorough.then_some(("FAULT_ALL", "1")));
            for (name, path) in [("FAULT_ROOT", "all"), ("FAULT_LOG", "log"), ("FAULT_LIBRARY", "faults.so")] {
                faulty.env(name, project.root.join(path));
            }
            let said = String::from_utf8_lossy(&faulty.process_group(0).output().unwrap().stderr).into_owned();
            assert!(!said.contains("panicked"), "{said}");
            if project.read("log").len() < step {
                break;
            }
            let next = project.run(&within("3c-port log")).stderr;
            // A set-up that fails in the annotated tree stops nothing.
            if said.contains("run it there yourself") {
                project.ok("touch all/work.annotated/ready");
            }
            let mut now = state();
            outcomes[usize::from(now == after)] += 1;
            // What is as it was may still hide something that stops the command.
            if now == before && (is_thorough || step % 4 == 1) {
                project.run(&within(command));
                now = state();
                assert_eq!(now, after, "again after {fault} at step {step}:\n{said}{next}");
            }
            assert!(
                now == before || now == after,
                "{fault} at step {step}:\n{said}{next}\n{now}\nis neither\n{before}\nnor\n{after}"
            );
        }
        println!("{command}: {fault}: {} taken back, {} finished", outcomes[0], outcomes[1]);
        assert!(outcomes[0] > 0 && (fault != "kill" || outcomes[1] > 0), "{fault}: {outcomes:?}");
    }
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn start() {
    survives(&[], START);
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn commit() {
    let new_header = "echo '/* New. */' > new.h && echo '#include \"new.h\"' >> main.c";
    survives(&[START, FIX, new_header, HAND_EDITS], "3c-port commit");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn promote() {
    survives(&[START, "3c-port promote --headers"], "3c-port promote --partial tally.c");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn undo() {
    survives(&[START, FIX, HAND_EDITS, "3c-port commit"], "3c-port undo");
}

#[test]
#[ignore = "the steps are mostly those of the other tests; run it with --ignored"]
fn the_other_steps() {
    survives(&[START], "3c-port promote --headers");
    survives(&[START], "3c-port next --auto --limit 1");
    survives(&[START], "3c-port accept 7vhemz --reason Tagged");
    survives(&[START, FIX, "3c-port commit", "git update-ref refs/remotes/origin/3c/port HEAD"], "3c-port undo");
    let clash = |tree: &str, length: u32| format!("sed -i 's/line\\[32\\]/line[{length}]/' ../{tree}/main.c");
    survives(&[START, FIX, &clash("work", 48), &clash("work.annotated", 64)], "3c-port commit");
}
