//! Repositories as people have them. Each works, or is refused up front with the reason.

use crate::{FIX, START, Sandbox};

const COMMIT: &str = "git add -A && git commit -qm Arrange";

fn ports(preparation: &str) -> Sandbox {
    let project = Sandbox::example();
    project.ok(preparation);
    project.ok(START);
    project.goes_to_the_end("true");
    project
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn spaces_accents_quotes_and_a_leading_dash() {
    let project = Sandbox::example();
    let (folder, file) = ("\"../-mon prøjet's\"", "'./-é [*] $(touch x).c'");
    project.ok(&format!("mv tally.c {file} && mv tally.h 'ta lly é.h' && sed -i 's/tally\\.h/ta lly é.h/' ./*.c"));
    project.ok(&format!("{COMMIT} && cp -a . {folder}"));
    project.ok(&format!("cd {folder} && 3c-port start --build 'cc ./*.c -o tally' --test './tally < main.c'"));
    project.goes_to_the_end(&format!("cd {folder}"));
    assert_eq!(project.json(&format!("3c-port -C {folder} status --json"))["promoted"][0], "-é [*] $(touch x).c");
    project.ok(&format!("cd {folder} && 3c-port check && 3c-port report --html ../page.html && ! test -e x"));
}

#[test]
fn a_name_that_is_not_utf_8_is_refused_only_for_code() {
    let name = "$(printf 'caf\\351')";
    let project = ports(&format!("echo old > {name}.txt && {COMMIT} && echo untracked > {name}.log"));
    project
        .ok(&format!("echo new | tee {name}.txt > ../project.annotated/{name}.txt && 3c-port commit && 3c-port undo"));

    let project = Sandbox::example();
    project.ok(&format!("cp -a . ../{name}"));
    project.refuses(&format!("cd ../{name} && {START}"), 2, &["caf\\xE9", "not UTF-8"]);
    project.ok(&format!("touch {name}.c {name}.h && echo \"#include \\\"{name}.h\\\"\" >> main.c && {COMMIT}"));
    project.refuses(START, 2, &["main.c:25", "not UTF-8"]);
    project.refuses("3c-port start --build 'cc -c caf*.c'", 1, &["caf\\xE9.c", "not UTF-8"]);
    project.fails(&format!("3c-port convert {name}.c"), 2, &["caf\\xE9.c", "not UTF-8"]);
    project.ok(&format!("echo '_Ptr<int> p;' > {name}.c && 3c-port check {name}.c && 3c-port cc -c {name}.c"));
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn symbolic_links() {
    let project = Sandbox::example();
    project.ok("mkdir real && git mv tally.c tally.h real && ln -s real/tally.c real/tally.h . && ln -s gone broken");
    project.ok(&format!("{COMMIT} && ln -s project ../link && cd ../link && {START}"));
    project.goes_to_the_end("cd ../link");
    project
        .ok("test -L tally.c && test -L tally.h && test -L ../project.annotated/tally.h && grep -q _Ptr real/tally.h");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn a_submodule_is_not_the_projects_own() {
    let project = Sandbox::example();
    project.write("../library/peek.h", "static inline int peek(int *p) { return *p; }\n");
    project.ok("cd ../library && git init -q && git add . && git commit -qm Import");
    project.ok("git -c protocol.file.allow=always submodule -q add ../library && git config submodule.recurse true");
    project.ok(&format!("echo '#include \"library/peek.h\"' >> main.c && {COMMIT}"));
    assert!(project.run(START).stderr.contains("git submodule update --init"));
    project.ok("cd ../project.annotated && 3c-port check");
    project.goes_to_the_end("true");
    assert_eq!(project.ok("git -C library status --porcelain"), "");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn a_project_that_is_a_submodule_or_a_linked_worktree() {
    let project = Sandbox::example();
    project.ok("git init -q ../outer && git -C ../outer -c protocol.file.allow=always submodule -q add ../project");
    project.ok("git clone -q --bare . ../bare.git && git -C ../bare.git worktree add -q ../linked main");
    for place in ["cd ../outer/project", "cd ../linked"] {
        project.ok(&format!("{place} && {START}"));
        project.goes_to_the_end(place);
    }
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn a_subfolder_with_a_build_outside_the_tree_and_a_generated_header() {
    let project = Sandbox::example();
    project.ok("mkdir code && git mv *.[ch] code && echo '#include \"made.h\"' >> code/main.c && echo 'enum { A };' > code/made.in");
    project.write(
        "code/CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.13)\nproject(tally C)\nconfigure_file(made.in made.h)\n\
         add_executable(tally main.c tally.c)\ntarget_include_directories(tally PRIVATE ${CMAKE_BINARY_DIR})\n",
    );
    let out = "\"$(git rev-parse --show-toplevel).build\"";
    project.ok(&format!("{COMMIT} && cd code && 3c-port start --setup 'cmake -B {out}' --build 'cmake --build {out}'"));
    project.ok("cd ../project.annotated/code && 3c-port check");
    project.goes_to_the_end("cd code");
    assert_eq!(project.read("../project.build/made.h"), "enum { A };\n");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn line_ends_that_git_converts() {
    let check_out_again = "git rm -qr --cached . && git reset -q --hard";
    for setting in ["git config core.autocrlf true", "echo '*.[ch] text eol=crlf' > .gitattributes"] {
        let makefile = "echo 'Makefile -text' >> .gitattributes";
        let project = ports(&format!("{setting} && {makefile} && {COMMIT} && {check_out_again}"));
        for tree in [".", "../project.annotated"] {
            let ends = project.ok(&format!("git -C {tree} ls-files --eol '*.[ch]' | cut -c1-14 | sort -u"));
            assert_eq!(ends, "i/lf    w/crlf\n");
        }
    }
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn a_filter_of_gits() {
    let filter = "git config filter.turn.clean 'tr a-z n-za-m' && git config filter.turn.smudge 'tr a-z n-za-m'";
    let project =
        ports(&format!("{filter} && echo '*.h filter=turn' > .gitattributes && git add --renormalize . && {COMMIT}"));
    assert_eq!(project.ok("git log --all --oneline -S'struct' -- tally.h | cut -c9-"), "Arrange\nImport the program\n");
    assert!(project.read("../project.annotated/tally.h").contains("_Ptr<struct entry> entries"));
}

#[test]
fn hooks_run_and_every_commit_is_signed() {
    let project = Sandbox::example();
    project.write(".git/hooks/commit-msg", "#!/bin/sh\nprintf '\\n---\\n\\nSeen by the hook.\\n' >> \"$1\"\n");
    project.ok("chmod +x .git/hooks/commit-msg && ssh-keygen -q -t ed25519 -N '' -f ../key");
    project.ok(
        "echo test@example.com $(cat ../key.pub) > ../signers && git config gpg.ssh.allowedSignersFile $HOME/signers",
    );
    project.ok("git config gpg.format ssh && git config commit.gpgsign true && git config user.signingkey $HOME/lost");
    project.refuses(START, 1, &["lost"]);
    project.ok(&format!(
        "git config user.signingkey $HOME/key && {START} && echo '/* Mine. */' >> ../project.annotated/main.c"
    ));
    project.goes_to_the_end("true");
    assert_eq!(project.ok("git log --format=%G? main..3c/annotated | sort -u"), "G\n");
    assert_eq!(project.ok("git log --invert-grep --grep='Seen by the hook' main..3c/port"), "");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn upkeep_is_left_to_the_users_own_git() {
    let graph = "test -e .git/objects/info/commit-graphs";
    let project = ports(
        "git config maintenance.commit-graph.enabled true && git config maintenance.commit-graph.auto -1 \
         && git config maintenance.autoDetach false",
    );
    project.ok(&format!("! {graph} && git commit -q --allow-empty -m Mine && {graph}"));
}

#[test]
fn no_identity() {
    let project = Sandbox::example();
    project.ok("git config user.useConfigOnly true");
    project.refuses(&format!("unset GIT_AUTHOR_EMAIL GIT_COMMITTER_EMAIL; {START}"), 2, &["git config user.name"]);
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn a_shallow_clone_can_begin_a_port_and_needs_all_of_one_to_resume() {
    let project = Sandbox::example();
    project.ok(&format!(
        "git commit -q --allow-empty -m More && git clone -q --depth 1 file://$PWD ../first && cd ../first && {START}"
    ));
    project.goes_to_the_end("cd ../first");
    project.ok(&format!("{START} && {FIX} && 3c-port commit && git clone -q --depth 1 file://$PWD ../second"));
    project.fails("3c-port -C ../second start --yes", 2, &["shallow", "git fetch --unshallow"]);
    project.ok("cd ../second && git remote set-branches origin '*' && git fetch -q --unshallow && 3c-port start --yes");
    assert_eq!(project.json("3c-port -C ../second log --json"), project.json("3c-port log --json"));
}

#[test]
fn a_detached_head_is_never_left_behind() {
    let project = ports("git switch -q --detach && git commit -q --allow-empty -m Loose");
    project.ok("git switch -q --detach && git commit -q --allow-empty -m Looser");
    project.refuses("3c-port status", 2, &["git switch 3c/port"]);
    project.refuses("3c-port start", 2, &["no branch has", "Looser"]);
}

#[test]
fn a_merge_or_a_rebase_under_way() {
    let project = Sandbox::example();
    let edit = |word: &str| format!("echo '/* {word} */' >> main.c && git commit -qam {word}");
    project.ok(&format!("git switch -qc other && {} && git switch -q main && {}", edit("One"), edit("Two")));
    for operation in ["merge", "rebase"] {
        project.run(&format!("git {operation} other"));
        project.refuses(START, 1, &[&format!("a {operation} is under way")]);
        project.ok(&format!("git {operation} --abort"));
    }
    project.ok(START);
    for operation in ["merge", "rebase"] {
        project.run(&format!("git {operation} other"));
        for command in
            ["commit", "sync", "undo", "start", "promote --headers", "next --auto", "-C ../project.annotated sync"]
        {
            project.refuses(&format!("3c-port {command}"), 1, &[&format!("a {operation} is under way")]);
        }
        project.ok(&format!("git {operation} --abort"));
    }
    for (operation, begin, end) in [("cherry-pick", "other", "--abort"), ("bisect", "start HEAD HEAD~2", "reset")] {
        project.run(&format!("git {operation} {begin}"));
        project.refuses("3c-port sync", 1, &[&format!("a {operation} is under way")]);
        project.ok(&format!("git {operation} {end}"));
    }
    project.ok("git rebase -q --force-rebase --exec '3c-port check' main");
}

#[test]
fn an_annotated_worktree_that_is_moved_keeps_its_edits() {
    let project = Sandbox::started();
    project.ok("echo '/* Mine. */' >> ../project.annotated/main.c && mv ../project.annotated ../moved");
    project.refuses("3c-port sync", 2, &["3c-port start --annotated DIR"]);
    project.fails("3c-port -C ../moved status", 2, &["has been moved", "3c-port start --annotated DIR"]);
    project.ok("3c-port start --annotated ../moved && git worktree move ../moved ../project.annotated && 3c-port sync");
    project.ok("mkdir ../both && mv ../project.annotated ../both && mv ../project ../both && mkdir $HOME/project");
    project.ok("cd ../both/project && 3c-port start");
    project.goes_to_the_end("cd ../both/project");
    assert!(project.read("../both/project/main.c").ends_with("/* Mine. */\n"));
}

#[test]
fn an_annotated_worktree_that_is_deleted_is_made_again() {
    let project = Sandbox::started();
    for deletion in ["rm -r", "git worktree remove"] {
        project.ok(&format!("{deletion} ../project.annotated"));
        project.refuses("3c-port undo", 2, &["`3c-port start` makes it again"]);
        project.ok("3c-port start");
    }
    project.goes_to_the_end("true");
}

#[test]
fn a_copy_of_the_checkout_leaves_the_original_alone() {
    let project = Sandbox::started();
    project.ok("echo '/* Mine. */' >> ../project.annotated/main.c && cp -a . ../copy");
    let before = project.state();
    project.fails(&format!("cd ../copy && {FIX} && 3c-port commit"), 2, &["3c-port start"]);
    project.ok("cd ../copy && 3c-port start && 3c-port commit && grep -q '_Ptr<struct entry> entries' ../copy.annotated/tally.h");
    assert_eq!(project.state(), before);
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn other_ways_to_store_a_repository() {
    ports("git update-index --split-index && git config core.splitIndex true && git pack-refs --all");
    ports(&format!("mkdir far && touch far/away && {COMMIT} && git sparse-checkout set --cone --sparse-index"));
}

#[test]
fn sha_256_and_reftable() {
    // Git has had the reftable since 2.45.
    let has_reftable = Sandbox::new().run("git init -q --ref-format=reftable").code == Some(0);
    let format = if has_reftable { "--ref-format=reftable" } else { "" };
    let project = ports(&format!("rm -rf .git && git init -q -b main --object-format=sha256 {format} && {COMMIT}"));
    assert_eq!(project.json("3c-port log --json")[0]["commit"].as_str().unwrap().len(), 64);
    project.ok("3c-port review && 3c-port audit && 3c-port report --html ../page.html");
}
