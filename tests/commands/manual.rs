//! The help, and the pages in `docs/`, whose examples are run as they are written.

use std::path::Path;

use serde_json::Value;

use crate::{MANIFEST_DIR, START, Sandbox};

#[test]
fn every_command_has_an_example_a_section_and_a_completion() {
    let project = Sandbox::new();
    let (help, page, script) =
        (project.ok("3c-port --help"), project.ok("3c-port man"), project.ok("3c-port completions bash"));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names: Vec<&str> =
        listed.filter_map(|line| line[2..].split(' ').next()).filter(|name| !matches!(*name, "" | "help")).collect();
    assert!(names.len() >= 24, "{names:?}");
    for name in names {
        assert!(project.ok(&format!("3c-port help {name}")).contains("Example"), "{name}");
        assert!(page.contains(&format!("PORT {}", name.to_uppercase())) && script.contains(name), "{name}");
    }
    project.ok("3c-port completions bash | bash -n");
}

#[test]
fn the_version_names_libclang() {
    let project = Sandbox::new();
    let version = project.ok("3c-port --version");
    assert!(
        version.starts_with(concat!("3c-port ", env!("CARGO_PKG_VERSION"), "\n")) && version.contains("clang version")
    );
    assert!(project.ok("LIBCLANG_PATH=. 3c-port --version").contains("libclang was not found"));
}

fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{MANIFEST_DIR}/{name}")).unwrap()
}

/// The fenced blocks in a language.
fn blocks<'t>(text: &'t str, language: &str) -> Vec<&'t str> {
    let fenced = text.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn the_tutorial_prints_what_it_says() {
    let (project, text) = (Sandbox::new(), page("docs/tutorial.md"));
    project.write("../tutorial.sh", blocks(&text, "sh").concat());
    let printed = project.ok(&format!("cd '{MANIFEST_DIR}' && sh -e ~/tutorial.sh 2>&1"));
    let promised = blocks(&text, "text").concat();
    assert!(promised.lines().count() > 10);
    for line in promised.lines() {
        assert!(printed.lines().any(|printed| printed == line), "no `{line}` in:\n{printed}");
    }
}

#[test]
fn the_ci_recipe_passes_until_unprotected_accesses_rise() {
    let (project, text) = (Sandbox::example(), page("docs/workflow.md"));
    project.write("../port.sh", blocks(text.split_once("## A port in CI").unwrap().1, "sh")[0]);
    let job = "sh -e ../port.sh HEAD^";
    project.ok(&format!("{START} --spelling portable && 3c-port auto"));
    let printed = project.ok(job);
    assert!(printed.ends_with(" -> 0\n"), "{printed}");
    project.ok("cd port-results && jq -e .runs causes.sarif && test -s port.html");
    project.ok("echo 'int peek(long odd) { return *(int *)odd; }' >> main.c && git commit -qam Peek");
    let run = project.run(job);
    assert_eq!((run.code, run.stdout.lines().last()), (Some(1), Some("unprotected accesses: 0 -> 1")));
}

/// Writes one side of a diff, whose `// file:` lines each begin a file.
fn write_side(project: &Sandbox, diff: &str, sign: char) {
    let text =
        String::from_iter(diff.lines().filter_map(|line| Some(format!("{}\n", line.strip_prefix([' ', sign])?))));
    let text = if text.starts_with("// file: ") { text } else { format!("// file: example.c\n{text}") };
    for (name, text) in text.split("// file: ").filter_map(|file| file.split_once('\n')) {
        project.write(name, text);
    }
}

#[test]
fn each_root_cause_has_an_example_that_its_fix_cures() {
    let text = page("docs/causes.md");
    let sections: Vec<(&str, &str)> = text.split("\n### `").skip(1).filter_map(|part| part.split_once('`')).collect();
    assert!(sections.len() >= 24);
    for (reason, section) in sections {
        let project = Sandbox::new();
        let option = if section.contains("--buildable") { "--buildable" } else { "" };
        let remark = if reason == "refused-by-check" { " # backs off" } else { "" };
        let [before, after] = ['-', '+'].map(|sign| {
            write_side(&project, blocks(section, "diff")[0], sign);
            project.json(&format!("3c-port convert {option} --json ./*.c{remark}"))
        });
        let has_it =
            |report: &Value| report["causes"].as_array().unwrap().iter().any(|cause| cause["reason"] == reason);
        assert!(has_it(&before) && !has_it(&after), "{reason}:\n{before:#}\n{after:#}");
        project.ok("3c-port check ./*.c");
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let letters = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        letters.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    let pages = Sandbox::new().ok(&format!("cd '{MANIFEST_DIR}' && ls README.md docs/*.md"));
    for name in pages.lines() {
        let text = page(name);
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { name.into() } else { Path::new(name).with_file_name(file) };
            assert!(Path::new(MANIFEST_DIR).join(&target).exists(), "{name}: {link}");
            let has_it =
                || page(target.to_str().unwrap()).lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            assert!(heading.is_empty() || has_it(), "{name}: {link}");
        }
        assert!(name == "README.md" || page("README.md").contains(name), "the README does not list {name}");
    }
}
