//! Real programs, from the crates that `Cargo.toml` pins.

use std::path::Path;
use std::process::Command;

use crate::{MANIFEST_DIR, Sandbox};

/// A repository of a folder in a crate, with our driver for it if it needs one.
fn import(package: &str, folder: &str, driver: Option<&str>) -> Sandbox {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--locked", "--format-version=1"])
        .current_dir(MANIFEST_DIR)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let found = metadata["packages"].as_array().unwrap().iter().find(|found| found["name"] == package).unwrap();
    let sources = Path::new(found["manifest_path"].as_str().unwrap()).with_file_name(folder);

    let project = Sandbox::new();
    project.ok(&format!("cp -R '{}'/. .", sources.display()));
    driver.inspect(|driver| drop(project.ok(&format!("cp '{MANIFEST_DIR}/tests/corpus/{driver}'/* ."))));
    project.commit_all();
    project
}

/// Starts a port, and holds its annotated tree to the promises. `total` is counted without the driver.
fn port(project: &Sandbox, total: usize, least_checked_share: f64) {
    project.ok("3c-port start --build make --test 'make test'");
    let status = project.json("3c-port status --json");
    let declarations = status["declarations"].as_array().unwrap().iter();
    let own = declarations.filter(|found| found["file"] != "host.c" && found["file"] != "round_trip.c");
    assert_eq!(own.map(|found| found["levels"].as_array().unwrap().len()).sum::<usize>(), total);
    assert!(
        status["pointers"]["checked"].as_f64().unwrap() >= least_checked_share * total as f64,
        "{}",
        status["pointers"]
    );

    // The annotated tree must pass the gate, and be its own conversion.
    project.ok("git clone -q --single-branch -b 3c/annotated . ../again && cd ../again && git checkout -q --orphan main && git commit -qm Again");
    project.ok("cd ../again && git branch -D 3c/annotated && git remote remove origin && 3c-port start");
    assert_eq!(project.ok("git -C ../again diff 3c/port 3c/annotated"), "");
    assert_eq!(project.json("3c-port -C ../again status --json")["pointers"], status["pointers"]);
}

#[test]
fn bzip2() {
    let project = import("bzip2-sys", "bzip2-1.0.8", None);
    port(&project, 362, 0.7);
    project.ok("3c-port -C ../project.annotated exec -- make test");

    let before = project.wild();
    assert!(project.ok("3c-port causes").contains("the result of `myMalloc` is a `void *`"));
    project.ok("sed -i 's/void \\*myMalloc ( Int32 n )/_Itype_for_any(T) void *myMalloc ( Int32 n ) : itype(_Array_ptr<T>) byte_count(n)/' bzip2.c");
    project.ok("3c-port commit");
    assert!(project.wild() < before);
}

#[test]
fn zlib() {
    port(&import("libz-sys", "src/zlib", Some("zlib")), 438, 0.55);
}

#[test]
fn lua() {
    port(&import("lua-src", "lua-5.4.9", Some("lua")), 3517, 0.63);
}
