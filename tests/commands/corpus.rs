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

/// Starts a port, and holds its annotated tree to the promises. `total` is counted without the driver,
/// and `inputs` are the files and flags that the build compiles.
fn port(project: &Sandbox, total: usize, least_checked_share: f64, inputs: &str) {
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

    // The annotated tree must pass its tests with run-time checks, lack nothing but bounds, and be its own conversion.
    project.ok("3c-port -C ../project.annotated exec -- sh -c 'make -j2 && make test'");
    let found = project.run("3c-port -C ../project.annotated check --json").stdout;
    let found: serde_json::Value = serde_json::from_str(&found).unwrap();
    assert!(found["errors"].as_u64().unwrap() > 0);
    for diagnostic in found["diagnostics"].as_array().unwrap() {
        assert!(
            diagnostic["message"].as_str().unwrap().contains("bounds") || diagnostic["severity"] == "warning",
            "{diagnostic}"
        );
    }
    let again = format!("cd ../project.annotated && 3c-port convert {inputs}");
    assert_eq!(project.ok(&again.replace(" -- ", " --diff -- ")), "");
    assert_eq!(project.json(&again.replace(" -- ", " --json -- "))["pointers"], status["pointers"]);
}

#[test]
fn bzip2() {
    let project = import("bzip2-sys", "bzip2-1.0.8", None);
    port(&project, 362, 0.7, "b*.c compress.c crctable.c decompress.c huffman.c randtable.c -- -D_FILE_OFFSET_BITS=64");
    project.ok("THREEC_CC=clang-19 3c-port -C ../project.annotated exec -- sh -c 'make clean && make -j2'");

    let before = project.wild();
    assert!(project.ok("3c-port causes").contains("the result of `myMalloc` is a `void *`"));
    project.ok("sed -i 's/void \\*myMalloc ( Int32 n )/_Itype_for_any(T) void *myMalloc ( Int32 n ) : itype(_Array_ptr<T>) byte_count(n)/' bzip2.c");
    project.ok("3c-port commit");
    assert!(project.wild() < before);
}

#[test]
fn zlib() {
    port(&import("libz-sys", "src/zlib", Some("zlib")), 438, 0.55, "*.c -- -DHAVE_UNISTD_H");
}

#[test]
fn lua() {
    port(&import("lua-src", "lua-5.4.9", Some("lua")), 3517, 0.63, "*.c -- -DLUA_USE_POSIX");
}
