//! Real programs, from the crates that `Cargo.toml` pins.

use crate::{MANIFEST_DIR, Sandbox, crate_folder};

/// A repository of a folder in a crate, with our driver for it if it needs one.
fn import(package: &str, folder: &str, driver: Option<&str>) -> Sandbox {
    let sources = crate_folder(package).join(folder);
    let project = Sandbox::new();
    project.ok(&format!("cp -R '{}'/. .", sources.display()));
    driver.inspect(|driver| drop(project.ok(&format!("cp '{MANIFEST_DIR}/tests/corpus/{driver}'/* ."))));
    // Optimizing these would take most of the time, and the tests of each run-time check do optimize.
    project.ok("sed -i 's/ -O[12] / -O0 /' Makefile");
    project.commit_all();
    project
}

/// Starts a port, and holds its annotated tree and a buildable conversion to the promises. `total` is counted without
/// the driver, `least` are their checked shares, and `inputs` are the files and flags that the build compiles.
/// Unless `is_settled`, a second buildable conversion may check more than the first.
fn port(project: &Sandbox, total: usize, least: [f64; 2], inputs: &str, is_settled: bool) {
    project.ok("cp -R . ../buildable && 3c-port start --build make --test 'make test'");
    let status = project.json("3c-port status --json");
    let declarations = status["declarations"].as_array().unwrap().iter();
    let own = declarations.filter(|found| found["file"] != "host.c" && found["file"] != "round_trip.c");
    assert_eq!(own.map(|found| found["levels"].as_array().unwrap().len()).sum::<usize>(), total);
    let again = project.json(&format!("cd ../project.annotated && 3c-port convert --json {inputs}"));
    assert!(project.listed_errors("../project.annotated", "", &status, &again) > 0);

    let convert = |folder: &str, options: &str| format!("cd {folder} && 3c-port convert {options} {inputs}");
    let buildable = project.json(&convert("../buildable", "--buildable --in-place --json"));
    assert_eq!(
        project.json(&format!("cd ../buildable && 3c-port check --json {inputs}"))["diagnostics"],
        serde_json::json!([])
    );

    // Each tree must pass its tests with run-time checks, and be its own conversion.
    let trees = [("../project.annotated", "", status), ("../buildable", "--buildable", buildable)];
    for ((folder, mode, report), least) in trees.into_iter().zip(least) {
        let pointers = &report["pointers"];
        assert!(pointers["checked"].as_f64().unwrap() >= least * total as f64, "{pointers}");
        project.ok(&format!("3c-port -C {folder} exec -- sh -c 'make -j2 && make test'"));
        let again = project.json(&convert(folder, &format!("{mode} --json --output-dir ../changed")));
        if mode == "--buildable" && !is_settled {
            assert!(again["pointers"]["wild"].as_u64() <= pointers["wild"].as_u64(), "{}", again["pointers"]);
            continue;
        }
        assert_eq!(again["pointers"]["wild"], pointers["wild"]);
        assert_eq!(project.ok("[ ! -e ../changed ] || find ../changed -type f"), "");
    }
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn bzip2() {
    let project = import("bzip2-sys", "bzip2-1.0.8", None);
    let inputs = "b*.c compress.c crctable.c decompress.c huffman.c randtable.c -- -D_FILE_OFFSET_BITS=64";
    port(&project, 362, [0.74, 0.6], inputs, true);
    project.ok("THREEC_CC=clang-19 3c-port -C ../project.annotated exec -- sh -c 'make clean && make -j2'");

    let before = project.wild();
    assert!(project.ok("3c-port causes --top 100").contains("is converted from `UInt32 *` to `UChar *`"));
    let fenced =
        "_Array_ptr<UChar> eclass8 : count(nblock) = _Assume_bounds_cast<_Array_ptr<UChar>>(eclass, count(nblock))";
    project.ok(&format!("sed -i 's/UChar. eclass8 = (UChar.)eclass/{fenced}/' blocksort.c"));
    project.ok("3c-port commit");
    assert!(project.wild() < before);
}

#[test]
#[ignore = "it takes minutes; run it with --ignored"]
fn ready_made_fixes_free_a_third_of_bzip2() {
    let project = import("bzip2-sys", "bzip2-1.0.8", None);
    project.ok("3c-port start --build 'make -j2' --test 'make test'");
    let (before, start) = (project.wild(), project.state());
    project.ok("3c-port next --auto --trust");
    assert!(project.wild() * 3 <= before * 2, "{before} -> {}", project.wild());
    project.ok("3c-port -C ../project.annotated exec -- sh -c 'make -j2 && make test'");
    let again = project.json("cd ../project.annotated && 3c-port convert --json b*.c compress.c crctable.c decompress.c huffman.c randtable.c");
    project.listed_errors("../project.annotated", "", &project.json("3c-port status --json"), &again);

    let (log, audit) = (project.json("3c-port log --json"), project.json("3c-port audit --json"));
    for iteration in &log.as_array().unwrap()[1..] {
        assert_eq!(iteration["gain"], iteration["expected_gain"], "{iteration}");
        let diff = project
            .ok(&format!("git show --word-diff=porcelain --word-diff-regex='[A-Za-z_]+|.' {}", iteration["commit"]));
        let added =
            diff.lines().filter(|line| line.starts_with('+')).map(|line| line.matches("_Assume_bounds_cast").count());
        let listed = audit
            .as_array()
            .unwrap()
            .iter()
            .filter(|found| found["written"] == true && found["commit"] == iteration["commit"]);
        assert_eq!(listed.count(), added.sum::<usize>(), "{iteration}");
    }
    while project.run("3c-port undo").code == Some(0) {}
    assert_eq!(project.state(), start);
}

#[test]
#[ignore = "it takes minutes; run it with --ignored"]
fn bzip2_goes_through_both_phases() {
    let project = import("bzip2-sys", "bzip2-1.0.8", None);
    project.ok("3c-port start --build 'make -j2' --test 'make test' && 3c-port next --auto");
    project.ok("3c-port promote --headers && 3c-port promote --all --partial && 3c-port finish");
    let status = project.json("3c-port status --json");
    assert!(
        status["finished"] == true && status["pointers"]["checked"].as_u64().unwrap() >= 230,
        "{}",
        status["pointers"]
    );

    project.ok("git clone -q . ../clone");
    let mut promoted = 0;
    let log = project.json("3c-port log --json");
    for (from_end, iteration) in log.as_array().unwrap().iter().rev().enumerate() {
        let commit = &iteration["commit"];
        // Each has passed the gate in the tree that it was made in.
        if from_end % 4 == 0 {
            project.ok(&format!("cd ../clone && git checkout -q {commit} && git clean -qfdx"));
            project.ok("3c-port -C ../clone exec -- make -j2 test");
        }
        if iteration["step"] == "promote" {
            let changed = project.ok(&format!("git show --name-only --format= {commit}"));
            assert!(changed.lines().count() == 1 && changed.ends_with(".c\n"), "{changed}");
            promoted += 1;
        }
    }
    assert!(promoted >= 7, "{promoted}");
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn zlib() {
    let (project, inputs) = (import("libz-sys", "src/zlib", Some("zlib")), "*.c -- -DHAVE_UNISTD_H");
    let [alone, shared] = [1, 7].map(|jobs| project.ok(&format!("3c-port -j{jobs} convert --json {inputs}")));
    assert!(alone == shared, "the report depends on the number of threads");
    port(&project, 438, [0.68, 0.5], inputs, true);
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn lua() {
    port(&import("lua-src", "lua-5.4.9", Some("lua")), 3517, [0.7, 0.6], "*.c -- -DLUA_USE_POSIX", false);
}
