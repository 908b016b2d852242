use crate::Sandbox;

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
