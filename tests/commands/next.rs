//! `next` in a real pseudo-terminal of 80 columns. Each test runs with colour and without.

use rexpect::session::{PtySession, spawn_command};

use crate::accesses::{DEVICE, FLAWED};
use crate::promote::BOUND;
use crate::{FIX, Sandbox};

const COLUMNS: usize = 80;
const CTRL_C: &str = "\x03";

struct Screen {
    session: PtySession,
    has_colour: bool,
}

fn in_both_modes(start: impl Fn() -> Sandbox, editor: &str, test: impl Fn(&Sandbox, Screen)) {
    for has_colour in [true, false] {
        let project = start();
        project.write("../editor", format!("echo \"$@\" >> ../editor.log\n{editor}\n"));
        // The shell outlives Ctrl-C, to tell how the terminal was left.
        let script = "stty cols 80 rows 24 echo; trap : INT; before=$(stty -g); 3c-port next; code=$?; \
                      test $before = $(stty -g) && echo \"terminal intact; exit $code.\"";
        let mut command = project.command(script);
        command.env("EDITOR", "sh ../editor").env("TERM", "xterm").envs((!has_colour).then_some(("NO_COLOR", "1")));
        test(&project, Screen { session: spawn_command(command, Some(120_000)).unwrap(), has_colour });
    }
}

impl Screen {
    /// All that is shown up to a text, as it is seen, with its lines joined.
    #[track_caller]
    fn until(&mut self, text: &str) -> String {
        let raw = self.session.exp_string(text).unwrap();
        assert!(self.has_colour || !raw.contains("\x1b[3") && !raw.contains("\x1b[1m"), "{raw:?}");
        let seen = console::strip_ansi_codes(&raw.replace("\r\n", "\n")).into_owned();
        let lines: Vec<&str> = seen.split('\n').map(|line| line.rsplit('\r').next().unwrap()).collect();
        assert!(lines.iter().all(|line| console::measure_text_width(line) <= COLUMNS), "{seen}");
        assert!(!seen.contains("% checked;") || raw.contains("\x1b[1m") == self.has_colour, "{raw:?}");
        lines.iter().flat_map(|line| line.split_whitespace()).collect::<Vec<_>>().join(" ")
    }

    fn send(&mut self, keys: &str) {
        self.session.send(keys).unwrap();
        self.session.flush().unwrap();
    }

    /// Waits for a prompt whose screen holds each of `phrases`, and answers it.
    #[track_caller]
    fn at(&mut self, phrases: &[&str], keys: &str) -> &mut Screen {
        let shown = self.until(" ? ");
        phrases.iter().for_each(|phrase| assert!(shown.contains(phrase), "`{phrase}` is not in: {shown}"));
        self.send(keys);
        self
    }

    #[track_caller]
    fn ends(&mut self, code: u8) -> String {
        self.until(&format!("terminal intact; exit {code}."))
    }
}

const LIST: &str = "`tally.entries` is a `void *`";
const PRINTING: &str = "`sprintf` works on an unchecked pointer";

#[test]
fn explain_apply_and_undo() {
    in_both_modes(Sandbox::started, "", |project, mut screen| {
        let start = project.state();
        let first = [
            "% protected; 59.1% checked; 9 wild; 2 causes to go",
            LIST,
            "^^^^^^^",
            "holds back 8 pointers",
            "proved fix:",
            "Protects 11 accesses, frees 8 pointers",
            "+ struct entry *entries;",
        ];
        screen.at(&first, "z\rx").at(&["How it spreads", "takes its value from `tally.entries`", "usual fix:"], "u");
        screen.at(&["no iteration to undo"], "a");
        screen.at(&["wild pointers: 9 -> 1", "1 wild (-8)", PRINTING], "a");
        screen.at(&["wild pointers: 1 -> 0", "No root cause is left"], "u");
        screen.at(&["Undid", PRINTING], "u").at(&["Undid", LIST], "q").ends(0);
        assert_eq!(project.state(), start);
    });
}

#[test]
fn bugs_are_above_the_first_screen_only() {
    in_both_modes(
        || Sandbox::port_of(FLAWED, DEVICE),
        "",
        |_, mut screen| {
            let first = screen.until(" ? ");
            assert!(first.find("bug: main.c:13: ").unwrap() < first.find("% protected").unwrap(), "{first}");
            screen.send("s");
            assert!(!screen.until(" ? ").contains("bug: main.c"));
            screen.send("q");
            screen.ends(0);
        },
    );
}

#[test]
fn skip_and_accept() {
    in_both_modes(Sandbox::started, "", |project, mut screen| {
        screen.at(&[LIST], "s").at(&[PRINTING, "1 cause to go"], "c").until("go back): ");
        screen.send("\r");
        screen.at(&[], "c").until("go back): ");
        screen.send("It always fits\r");
        screen.at(&["Committed", "but for the 1 that you skipped"], "q").ends(0);
        assert!(project.read("3c-port.toml").contains("reason = \"It always fits\""));
        assert_eq!((project.cause(LIST)["accepted"].as_bool(), project.wild()), (Some(false), 9));
    });
}

#[test]
fn an_edit_that_fails_can_be_edited_again() {
    let editor = format!("if grep -q oops tally.h; then git checkout -q tally.h; {FIX}; else echo oops >> tally.h; fi");
    let quiet = || {
        let project = Sandbox::example();
        project.ok("3c-port start --build 'make > ../log 2>&1' --test 'make test'");
        project
    };
    in_both_modes(quiet, &editor, |project, mut screen| {
        screen.at(&[LIST], "e").at(&["+ oops"], "a").at(&["the build failed, so nothing was committed"], "e");
        screen.at(&["- void *entries; + struct entry *entries;"], "a").at(&["Committed", PRINTING], "q").ends(0);
        assert_eq!(project.read("../editor.log"), format!("+11 {}/tally.h\n", project.root.display()).repeat(2));
        assert_eq!((project.ok("git show --name-only --format="), project.wild()), ("tally.h\n".to_owned(), 1));
    });
}

#[test]
fn a_fix_that_fails_can_be_dropped_and_no_edit_is_lost() {
    let strict = || {
        let project = Sandbox::example();
        project.ok("3c-port start --build make --test 'grep -q \"void .entries\" tally.h'");
        project
    };
    in_both_modes(strict, "echo '/* Mine. */' >> tally.h", |project, mut screen| {
        let start = project.state();
        screen.at(&[LIST], "a").at(&["the tests failed"], "d").at(&["Dropped.", LIST], "a");
        screen.at(&["the tests failed"], "e").at(&["+ /* Mine. */"], "d").at(&["`git stash pop`", LIST], "e");
        assert!(screen.at(&["+ /* Mine. */"], "q").ends(0).contains("still in the working tree"));
        project.ok("grep -q Mine tally.h && git checkout -q tally.h");
        assert_eq!((project.state(), project.ok("git stash list | wc -l")), (start, "1\n".to_owned()));
        assert!(project.ok("git stash show -p").contains("+/* Mine. */"));
    });
}

#[test]
fn a_long_fix_is_cut_and_a_bound_has_candidates() {
    let program = "union cell { int *p; long raw; };
struct image { int width; unsigned char *pixels; int size; };
int pixel(struct image *image, int at) { return image->pixels[at * at]; }
int main(void) {
    static int zero;
    union cell cell = {&zero}, spare = {.raw = 1};
    int *a = cell.p;

    int *b = cell.p;

    int *c = cell.p;
    return *a + *b + *c;
}
";
    in_both_modes(
        || Sandbox::port_of(program, ""),
        "",
        |project, mut screen| {
            screen
                .at(&["trusted fix:", "adds 3 assumptions", "... and 2 more places"], "d")
                .at(&["(cell.p); main.c:11"], "s");
            screen.at(&["`pixels` in `image`", "Candidate 1 of 2", "pixels : count(size)"], "o");
            screen.at(&["Candidate 2 of 2", "pixels : count(width)"], "x").at(&["usual fix:"], "a");
            screen.at(&["Committed"], "\x04").ends(0);
            assert!(project.read("main.c").contains("*pixels : count(width);"));
        },
    );
}

#[test]
fn ctrl_c_restores_the_terminal_and_loses_nothing() {
    in_both_modes(Sandbox::started, FIX, |project, mut screen| {
        screen.at(&[LIST], "e").at(&["+ struct entry *entries;"], "");
        // By now it waits for a key, and has changed the terminal's modes for that.
        std::thread::sleep(std::time::Duration::from_millis(300));
        screen.send(CTRL_C);
        screen.ends(130);
        assert_eq!(project.ok("git diff --name-only"), "tally.h\n");
    });
    let slow = || {
        let project = Sandbox::example();
        project.ok("3c-port start --build make --test 'grep -q \"void .entries\" tally.h || { echo waiting > /dev/tty; sleep 100; }'");
        project
    };
    in_both_modes(slow, "", |project, mut screen| {
        let start = project.state();
        screen.at(&[LIST], "a").session.exp_string("waiting").unwrap();
        screen.send(CTRL_C);
        assert!(screen.ends(130).contains("interrupted"));
        assert_eq!(project.state(), start);
    });
}

#[test]
fn without_a_terminal_it_prints_the_top_cause_and_its_commands() {
    let project = Sandbox::started();
    let (id, printed) = (project.id_of(LIST), project.ok("3c-port next"));
    for command in ["fix", "commit --cause", "explain", "accept"] {
        assert!(printed.contains("tally.h:11") && printed.contains(&format!("3c-port {command} {id}")), "{printed}");
    }
    assert!(!printed.contains('\x1b') && project.ok("3c-port --color always next").contains('\x1b'));
}

#[test]
#[ignore = "it is slow; run it with --ignored"]
fn the_second_phase_walks_through_the_bounds_of_each_file() {
    let editor = format!("sed -i '{BOUND}' grades.h final.c");
    in_both_modes(Sandbox::grades, &editor, |project, mut screen| {
        screen.at(&["0 of 4 files promoted", "> bump.c: ready", "bump.c passes `check`"], "p");
        screen.at(&["Promote bump.c", "1 of 4 files promoted", "> main.c: ready"], "u");
        screen.at(&["Undid", "0 of 4 files promoted", "> bump.c"], "r");
        screen.at(&["Promote bump.c", "> main.c"], "n");
        screen.at(&["> sum.c: ready, 1 guessed bound", "`values` in `sum` is guessed"], "k");
        screen.at(&["sum.c passes `check`"], "p");
        screen.at(&["with 1 guessed bound", "> final.c: 2 errors", "`marks` in `final`"], "x");
        screen.at(&["final.c:3"], "s");
        screen.at(&["`same` in `final`"], "e");
        screen.at(&["From that follows", "same : count(2)", "final.c passes `check`"], "p");
        assert!(screen.ends(0).contains("but for the files that you skipped"));
        assert_eq!(
            project.json("3c-port status --json")["promoted"],
            serde_json::json!(["bump.c", "final.c", "sum.c"])
        );
        let audit = project.json("3c-port audit --json");
        assert!(
            audit.as_array().unwrap().iter().any(|found| found["kind"] == "guessed-bound" && found["written"] == true)
        );
    });
}
