//! What must hold of the conversion of any valid C program, tried on generated ones.
//!
//! `THREEC_SEED=1000 THREEC_CASES=300 cargo test --test properties` tries other programs, and more of them.
//! `THREEC_CFLAGS=-fsanitize=address,undefined` builds the originals with those options, to test the generator.

#[path = "../common/mod.rs"]
mod common;

mod cases;
mod declarations;
mod generator;

use cases::for_each_program;
use common::Sandbox;
use similar::TextDiff;

/// The erased program prints what the original does, and clang gives each of its variables, parameters, fields and
/// functions the same type. The only new declarations are parameters that were renamed to be copied.
///
/// The text and the object code may differ, since the converter splits declarations and adds initializers.
#[test]
fn erasing_a_conversion_gives_back_the_program() {
    for_each_program(|sandbox| {
        let (output, declared) = (original_output(sandbox), declarations::of(sandbox, "input.c"));
        assert!(declared.iter().any(|found| found == "mix: function (void, \"long\")"), "{declared:#?}");
        for options in ["", "--buildable"] {
            convert(sandbox, options);
            sandbox.ok("3c-port erase converted.c > erased.c");
            let mut erased = declarations::of(sandbox, "erased.c");
            erased.retain(|found| !found.contains("_arg: ") || !declared.contains(&found.replacen("_arg: ", ": ", 1)));
            assert_same(&declared.join("\n"), &erased.join("\n"), &format!("the types after `convert {options}`"));
            let erased_output = sandbox.ok("cc -w erased.c -o erased && ./erased");
            assert_same(&output, &erased_output, &format!("the output after `convert {options}`"));
        }
    });
}

#[test]
fn converting_a_conversion_changes_nothing() {
    for_each_program(|sandbox| {
        for options in ["", "--buildable"] {
            let once = convert(sandbox, options);
            let twice = sandbox.ok(&format!("3c-port convert {options} converted.c"));
            assert_same(&once, &twice, &format!("a second `convert {options}`"));
        }
    });
}

#[test]
fn buildable_output_passes_check_and_behaves_the_same() {
    let reports = for_each_program(|sandbox| {
        let output = original_output(sandbox);
        convert(sandbox, "--buildable");
        sandbox.ok("3c-port check converted.c -- -w");
        let checked_output = sandbox.ok("3c-port cc -w converted.c -o checked && ./checked");
        assert_same(&output, &checked_output, "the output with run-time checks");
        sandbox.json("3c-port convert --buildable input.c --json")
    });

    // Leaving every pointer unchecked would pass all the rest. A few programs alone may have few of some kind.
    let total = |kind: &str| reports.iter().map(|report| report["pointers"][kind].as_u64().unwrap()).sum::<u64>();
    let [all, checked, ptr, array, nt_array] = ["total", "checked", "ptr", "array", "nt_array"].map(total);
    let counts = format!("of {all} pointers {checked} are checked: {ptr} single, {array} arrays, {nt_array} strings");
    println!("{counts}");
    let programs = reports.len() as u64;
    let are_many = checked * 3 > all && ptr.min(array) >= 5 * programs && nt_array * 4 >= programs;
    assert!(are_many || programs < 10, "{counts}");
}

/// Writes `converted.c`, and returns its text.
fn convert(sandbox: &Sandbox, options: &str) -> String {
    let converted = sandbox.ok(&format!("3c-port convert {options} input.c"));
    assert!(converted.contains("_Ptr<") || converted.contains("_ptr<"), "no pointer became checked");
    sandbox.write("converted.c", &converted);
    converted
}

fn original_output(sandbox: &Sandbox) -> String {
    let flags = std::env::var("THREEC_CFLAGS").unwrap_or_default();
    let strict = "-Werror=incompatible-pointer-types -Werror=int-conversion -fno-sanitize-recover=all";
    sandbox.ok(&format!("cc {strict} {flags} input.c -o original && ./original"))
}

#[track_caller]
fn assert_same(before: &str, after: &str, what: &str) {
    assert!(before == after, "{what}:\n{}", TextDiff::from_lines(before, after).unified_diff().context_radius(0));
}
