//! Files as people save them. Each form converts like the clean file, and keeps its bytes.

use crate::{START, Sandbox};

const HEADER: &str = "/* NOTE */\n#ifndef SUM_H\n#define SUM_H\nstruct row {\n    int *cells;\n    int length; // NOTE\n};\n\
    int sum(struct row *row);\n#endif\n";
const SOURCE: &str = "#include <stdlib.h>\n#include \"sum.h\"\n#define FIRST(row) \\\n    ((row)->cells[0])\n\n/* NOTE */\n\
    int sum(struct row *row) {\n    int total = FIRST(row);\n    for (int i = 1; i < row->length; i++) // NOTE\n        \
    total += row->cells[i];\n    return total;\n}\n\nint main(void) {\n    const char *note = \"NOTE\";\n    \
    struct row row = {0};\n    int three = 3, *spare;\n    row.length = 3;\n    row.cells = calloc(row.length, sizeof(int));\n    \
    spare = &three;\n    return sum(&row) + (*spare - 3) + !note;\n}\n";

fn replaced(text: &str, from: &str, to: &[u8]) -> Vec<u8> {
    text.split(from).map(str::as_bytes).collect::<Vec<_>>().join(to)
}

type Form = fn(&str) -> Vec<u8>;

const FORMS: [(&str, Form); 11] = [
    ("CRLF", |text| replaced(text, "\n", b"\r\n")),
    ("mixed line ends", |text| text.replace(";\n", ";\r\n").replace(",\n", ",\r\n").into()),
    ("CR", |text| replaced(text, "\n", b"\r")),
    ("byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("Latin-1", |text| replaced(text, "NOTE", b"caf\xe9 \xff")),
    // The second byte of the first letter is a backslash.
    ("Shift JIS", |text| replaced(text, " NOTE", b" \x95\x5c\x8e\xa6")),
    ("UTF-8", |text| replaced(text, "NOTE", "naïve 表示".as_bytes())),
    ("tabs", |text| replaced(text, "    ", b"\t")),
    ("form feeds", |text| replaced(text, "\n\n", b"\n\x0c\n")),
    ("line splices", |text| {
        replaced(&text.replace("total", "to\\\ntal").replace("int sum", "int \\\nsum"), " < ", b" \\\n< ")
    }),
    ("no last newline", |text| text.trim_end().into()),
];

#[test]
fn each_form_of_source_converts_like_the_clean_one() {
    let project = Sandbox::new();
    let convert = |form: Form| {
        project.write("sum.h", form(HEADER));
        project.write("sum.c", form(SOURCE));
        let pointers = project.json("3c-port convert --in-place --json sum.c")["pointers"].take();
        project.ok(
            "3c-port check sum.c && 3c-port cc sum.c -o sum && ./sum && test -z \"$(3c-port convert --diff sum.c)\"",
        );
        (pointers, ["sum.h", "sum.c"].map(|name| std::fs::read(project.root.join(name)).unwrap()))
    };
    let (pointers, clean) = convert(|text| text.into());
    assert_eq!(pointers["wild"], 0);
    for (name, form) in FORMS {
        let expected = clean.each_ref().map(|text| form(str::from_utf8(text).unwrap()).escape_ascii().to_string());
        let (found, texts) = convert(form);
        assert_eq!((&found, texts.map(|text| text.escape_ascii().to_string())), (&pointers, expected), "{name}");
    }
}

#[test]
fn a_line_splice_can_be_anywhere() {
    let project = Sandbox::new();
    let convert = |period: usize, phase: usize| {
        for (name, text) in [("sum.h", HEADER), ("sum.c", SOURCE)] {
            let text = text.replace("\\\n", "");
            let splice = |at: usize| if at % period == phase { "\\\n" } else { "" };
            project.write(
                name,
                String::from_iter(text.char_indices().map(|(at, letter)| format!("{}{letter}", splice(at)))),
            );
        }
        project.ok("3c-port convert --in-place sum.c && 3c-port cc sum.c -o sum && ./sum");
        project.ok("cat sum.h sum.c").replace("\\\n", "").replace(' ', "")
    };
    let clean = convert(1, 1);
    for (period, phase) in [(1, 0), (3, 0), (3, 1), (3, 2)] {
        assert_eq!(convert(period, phase), clean, "{period}, {phase}");
    }
}

#[test]
fn an_empty_file_stays_empty() {
    let project = Sandbox::new();
    project.ok(": > empty.c && : > empty.h && printf '#include \"empty.h\"\\nint *p;' > user.c");
    assert_eq!(project.ok("3c-port convert empty.c && 3c-port erase empty.c && 3c-port check empty.c"), "");
    project.ok("3c-port convert --in-place empty.c user.c && 3c-port cc -c empty.c user.c");
    assert_eq!(project.ok("cat empty.c empty.h user.c"), "#include \"empty.h\"\n_Ptr<int> p;");
}

#[test]
fn utf_16_is_named() {
    let project = Sandbox::new();
    project.write("user.c", "#include \"wide.h\"\n");
    for encoding in ["UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32"] {
        project.ok(&format!("echo 'int *p;' | iconv -t {encoding} | tee wide.h wide.json > wide.c"));
        for command in ["convert wide.c", "convert user.c", "check wide.c", "erase wide.c", "convert -p wide.json"] {
            project.fails(&format!("3c-port {command}"), 2, &["wide.", &format!("saved as {encoding}"), "iconv"]);
        }
    }
}

#[test]
fn a_message_that_quotes_latin_1_is_shown() {
    let project = Sandbox::new();
    for line in [&b"#error caf\xe9"[..], b"#include \"caf\xe9.h\"", b"_Static_assert(0, \"caf\xe9\");", b"int caf\xe9;"]
    {
        project.write("bad.c", [b"\n", line, b"\n"].concat());
        project.fails("3c-port convert bad.c", 1, &["bad.c:2"]);
        project.fails("3c-port check bad.c", 1, &["bad.c:2"]);
    }
}

#[test]
fn the_database_and_the_configuration_take_a_mark_and_crlf_and_keep_comments() {
    let project = Sandbox::example();
    let entry = |file| format!(r#"{{"directory": ".", "file": "{file}", "command": "cc -c {file}"}}"#);
    project
        .write("compile_commands.json", format!("\u{feff}[\r\n{},\r\n{}\r\n]\r\n", entry("main.c"), entry("tally.c")));
    project.write(
        "3c-port.toml",
        "\u{feff}# Ours.\r\nformat = 1 # Still.\r\n\r\n# How.\r\nbuild = 'false' # For now.\r\n",
    );
    project.ok(&format!("{START} -p ."));
    project.ok(&format!("3c-port accept {} --reason Tagged", project.id_of("void *")));
    let text = project.read("3c-port.toml");
    assert!(
        text.starts_with("\u{feff}# Ours.\r\nformat = 1 # Still.\r\n\r\n# How.\r\nbuild = \"make\" # For now.\r\n"),
        "{text:?}"
    );
    assert!(text.ends_with("reason = \"Tagged\"\r\n") && !text.replace("\r\n", "").contains('\n'), "{text:?}");
    assert_eq!(project.cause("void *")["accepted"], true);
}

#[test]
fn a_command_in_the_database_may_leave_out_its_file() {
    let project = Sandbox::new();
    project.write("one.c", "TYPE *p;\n");
    project.write("compile_commands.json", r#"[{"directory": ".", "file": "one.c", "command": "cc -DTYPE=int -c"}]"#);
    assert_eq!(project.json("3c-port convert -p . --json")["pointers"]["checked"], 1);
}

#[test]
fn a_mistyped_key_names_the_nearest() {
    let project = Sandbox::started();
    for (text, phrase) in [
        ("format = 1\ntset = 'x'", "nearest valid key is `test`"),
        ("fromat = 1", "nearest valid key is `format`"),
        ("format = 1\npublic-headers = []", "nearest valid key is `public_headers`"),
        ("format = 1\n[[accepted]]\nid = 'x'\nreson = 'y'", "nearest valid key is `reason`"),
        ("format = 1\n[[accepted]]\nid = 'x'\nreason = 'y'\nbuild = 'make'", "above the first `[[accepted]]`"),
    ] {
        project.write("3c-port.toml", text);
        project.refuses("3c-port status", 2, &[phrase]);
    }
}
