//! A run with a cache equals one without, whatever has happened to the program or to the cache.

use crate::Sandbox;

const TYPES: [&str; 5] = ["int", "char", "int *", "void *", "long **"];
const FOLDERS: [&str; 4] = ["src", "early", "late", "system"];
const HEADERS: [&str; 2] = ["cell.h", "inner.h"];
const FLAGS: [&str; 4] =
    ["-Iearly -Ilate", "-Ilate -Iearly", "-Iearly -Ilate -DWIDE", "-iquote late -isystem early -std=c99"];

fn pick<'a>(random: &mut fastrand::Rng, among: &[&'a str]) -> &'a str {
    among[random.usize(..among.len())]
}

fn header(random: &mut fastrand::Rng, name: &str) -> String {
    let [first, second] = [(); 2].map(|()| pick(random, &TYPES));
    match name {
        "cell.h" => {
            format!("#include <inner.h>\n#ifdef WIDE\ntypedef {first} cell;\n#else\ntypedef inner cell;\n#endif\n")
        }
        _ => {
            format!("#if __has_include(\"extra.h\")\ntypedef {first} inner;\n#else\ntypedef {second} inner;\n#endif\n")
        }
    }
}

fn source(random: &mut fastrand::Rng, number: usize) -> String {
    let bodies =
        ["return p;", "return p + n;", "return (cell *)(long)n;", "_Ptr<cell> q = 0; return p;", "return 0 +;"];
    let body = if random.u8(..12) == 0 { bodies[4] } else { pick(random, &bodies[..4]) };
    format!("#include \"cell.h\"\ncell *f0(cell *p, int n);\ncell *f{number}(cell *p, int n) {{ f0(p, n); {body} }}\n")
}

#[test]
fn random_edits_never_make_a_cached_run_differ() {
    let (mut reused, mut outputs) = (0, std::collections::BTreeSet::new());
    for seed in 0..3 {
        let (project, random) = (Sandbox::new(), &mut fastrand::Rng::with_seed(seed));
        project.ok(&format!("mkdir {}", FOLDERS.join(" ")));
        HEADERS.iter().for_each(|name| project.write(format!("system/{name}"), header(random, name)));
        (0..3).for_each(|number| project.write(format!("src/{number}.c"), source(random, number)));
        let mut flags = FLAGS[0];
        for step in 0..25 {
            let (number, name, folder) = (random.usize(..3), pick(random, &HEADERS), pick(random, &FOLDERS[..3]));
            match random.u8(..10) {
                0 | 1 => project.write(format!("src/{number}.c"), source(random, number)),
                2..5 => project.write(format!("{}/{name}", pick(random, &FOLDERS)), header(random, name)),
                5 => drop(project.run(&format!("mv {folder}/{name} {}/", pick(random, &FOLDERS[..3])))),
                6 => drop(project.ok(&format!("rm {folder}/extra.h || touch {folder}/extra.h; rm -f {folder}/{name}"))),
                7 => drop(project.ok("cd src && mv 1.c 3.c && mv 2.c 1.c && mv 3.c 2.c")),
                8 => flags = pick(random, &FLAGS),
                _ => {
                    drop(project.run(
                        "for entry in ../cache/[0-7]*; do printf x | dd of=$entry bs=1 seek=300 conv=notrunc; done",
                    ))
                }
            }
            let convert = |options: &str| {
                let inputs = format!("src/*.c -- {flags} -isystem system");
                project.run(&format!(
                    "rm -rf ../out; 3c-port convert {options} --json --output-dir ../out {inputs} && diff -r . ../out"
                ))
            };
            let (cached, cold) = (convert(&format!("-j{} --cache-dir ../cache", random.u8(1..5))), convert("-j1"));
            let (count, rest): (Vec<_>, Vec<_>) = cached.stderr.lines().partition(|line| line.starts_with("Parsed"));
            assert_eq!(cached.stdout, cold.stdout, "seed {seed}, step {step}");
            assert_eq!(rest, Vec::from_iter(cold.stderr.lines()), "seed {seed}, step {step}");
            reused += count.iter().filter(|line| !line.starts_with("Parsed 3")).count();
            outputs.insert(cold.stdout);
        }
    }
    assert!(reused > 10 && outputs.len() > 20, "{reused} runs used the cache, with {} outputs", outputs.len());
}

/// What a callee may do to the length that its caller's loop goes by.
const EFFECTS: [&str; 4] = ["", "list->count++;", "spare++;", "*alias = 9;"];
const LOOPS: [&str; 5] = [
    "for (i = 0; i < list->count; i++) { note(list); if (i & 1) sum += list->cells[i]; }",
    "for (i = 0; i <= n; i++) { if (sum > 9) break; sum += cells[i]; }",
    "for (i = 0; i < n; i++) { if (sum > 9) break; sum += cells[i]; }",
    "for (i = 0; i < spare && i < 8; i++) { note(list); if (n) sum += table[i]; }",
    "if (spare >= 0 && spare < 8 && n) { note(list); while (sum < n) sum += table[spare]; }",
];
const WALKERS: usize = 6;

/// One file, of which each of `choices` decides a part. The first adds declarations, and so renumbers all the others.
fn walkers(choices: &[usize]) -> String {
    let mut text = String::from_iter((0..choices[0] % 3).map(|number| format!("char *extra{number}(int *unused);\n")));
    text +=
        "#include <stdlib.h>\nstruct list { int *cells; int count; };\nstatic int spare, table[8], *alias = &spare;\n";
    text += &format!("static void note(struct list *list) {{ {} }}\n", EFFECTS[choices[1] % EFFECTS.len()]);
    text += "void fill(struct list *list, int n) { list->cells = calloc(n, sizeof(int)), list->count = n; }\n";
    for (number, choice) in choices[2..].iter().enumerate() {
        text += &format!("int walk{number}(struct list *list, int *cells, int n) {{ int i = 0, sum = {number};\n");
        text += &format!("{}\nreturn sum + i; }}\n", LOOPS[choice % LOOPS.len()]);
    }
    text
}

/// The report and the text, and how often the prover had to start.
fn convert_walkers(project: &Sandbox, choices: &[usize], options: &str) -> (String, usize) {
    project.write("walk.c", walkers(choices));
    let script = format!("3c-port convert {options} walk.c --json --output-dir ../out && cat ../out/walk.c");
    let run = project.run(&format!("THREEC_TIMINGS=1 {script}"));
    assert!(run.stdout.contains("walk0("), "{}", run.stderr);
    let count = run.stderr.split_once("Keeping ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
    (run.stdout, count.unwrap_or(0))
}

#[test]
fn proofs_are_reused_within_a_file_and_never_change_the_result() {
    let (project, random) = (Sandbox::new(), &mut fastrand::Rng::with_seed(0));
    let (mut choices, mut anew) = (Vec::from_iter(0..WALKERS + 2), Vec::new());
    for step in 0..30 {
        let mode = if step % 8 == 7 { "--buildable" } else { "" };
        let (cached, count) = convert_walkers(&project, &choices, &format!("{mode} -j2 --cache-dir ../cache"));
        assert_eq!(cached, convert_walkers(&project, &choices, &format!("{mode} -j1")).0, "step {step}");
        anew.push(count);
        choices[random.usize(..WALKERS + 2)] = random.usize(..60);
    }
    assert!(anew[0] >= WALKERS && anew.iter().sum::<usize>() < 10 * anew[0], "{anew:?}");
}

#[test]
fn a_proof_goes_when_a_callee_changes_what_it_rests_on() {
    let project = Sandbox::new();
    // Whether the access needs a check, and whether the prover was asked.
    let with = |declarations: usize, effect: usize| {
        let (report, anew) = convert_walkers(&project, &[declarations, effect, 4], "--cache-dir ../cache");
        (report.contains("\"verdict\": \"checked\""), anew > 0)
    };
    assert_eq!([with(0, 0), with(2, 0), with(2, 2)], [(false, true), (false, false), (true, true)]);
}

#[test]
fn each_prototype_is_part_of_the_program_whichever_files_name_it() {
    let project = Sandbox::new();
    project.write("api.h", "int first(cell *p);\nint unnamed(int *p);\nint last(int *p);\n");
    project.write("a.c", "int *a;\n");
    let source = |cell: &str, code: &str| format!("typedef {cell} cell;\n#include \"api.h\"\n{code}\n");
    let calls = "int call(void) { return unnamed(0); }";
    for (second, third) in [("", ""), ("", calls), ("", ""), (calls, "")] {
        project.write("b.c", source("int", "int first(cell *p) { return *p; }"));
        project.write("c.c", source("char *", second));
        project.write("d.c", source("char *", &format!("int last(int *p) {{ return *p; }} {third}")));
        let convert = |options: &str| project.json(&format!("3c-port convert {options} --json *.c"));
        let report = convert("--cache-dir ../cache");
        assert_eq!(report, convert(""));
        // The files that read `first` with another type never name it.
        let mut reasons =
            Vec::from_iter(report["causes"].as_array().unwrap().iter().map(|cause| cause["reason"].as_str()));
        reasons.sort();
        assert_eq!(reasons, [Some("conflicting-declarations"), Some("undefined-function")]);
    }
}

#[test]
fn the_cache_keeps_to_its_size_and_deletes_only_its_own() {
    let project = Sandbox::new();
    project.write("a.c", "int *a;\n");
    project.write("../cache/mine.entry", "mine");
    let entries_after = |size: u8, flag: &str| {
        project.ok(&format!("THREEC_CACHE_MB={size} 3c-port convert a.c --cache-dir ../cache -- {flag}"));
        project.ok("ls ../cache").lines().count()
    };
    assert_eq!([entries_after(1, "-DA"), entries_after(1, "-DB"), entries_after(0, "-DC")], [2, 3, 2]);
    assert_eq!(project.read("../cache/mine.entry"), "mine");
}

#[test]
fn check_and_cc_keep_their_results_beside_those_of_the_port() {
    let project = Sandbox::port_of("int main(void) { return 0; }\n", "");
    let entries = || project.ok("ls .git/3c-port/cache").lines().count();
    let before = entries();
    project.write("size.h", "#define SIZE 2\n");
    project.write("a.c", "#include \"size.h\"\nint a _Checked[SIZE];\nint main(int n, char **v) { return a[n]; }\n");
    project.ok("3c-port check a.c && 3c-port cc a.c && ./a.out && 3c-port check a.c && 3c-port cc a.c && ./a.out");
    assert!(before > 0 && entries() == before + 2);

    project.write("size.h", "#define SIZE 1\n");
    project.ok("3c-port cc a.c && ! ./a.out && THREEC_CHECKS=0 3c-port cc a.c && ./a.out");
    project.ok("truncate -s 100 .git/3c-port/cache/* && 3c-port cc a.c && ! ./a.out");
}
