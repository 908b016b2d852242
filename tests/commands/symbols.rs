//! A symbol is one symbol, however each file declares it.

use crate::Sandbox;

fn project(files: &[(&str, &str)]) -> Sandbox {
    let project = Sandbox::new();
    files.iter().for_each(|(name, text)| project.write(name, text));
    project
}

/// Takes the files through a whole port. The gate runs the program at each step.
fn finished(files: &[(&str, &str)]) -> Sandbox {
    let project = project(files);
    project.commit_all();
    project.ok("3c-port start --build 'cc -w -fcommon *.c -o program' --test ./program");
    project.ok("3c-port promote --headers && 3c-port promote --all --partial && 3c-port finish");
    project
}

#[test]
fn a_field_that_a_macro_renames() {
    let header = "struct note { char *hidden_text; unsigned room; };
        void note_set(struct note *note, const char *text);
        void note_cut(struct note *note, unsigned length);
        const char *note_text(struct note *note);";
    let library = "#define hidden_text text_
        #include <string.h>
        #include \"note.h\"
        void note_set(struct note *note, const char *text) { note->text_ = strdup(text); note->room = strlen(text); }
        void note_cut(struct note *note, unsigned length) { if (length < note->room) note->text_[length] = 0; }
        const char *note_text(struct note *note) { return note->text_; }";
    let main = "#include <string.h>
        #include \"note.h\"
        int main(void) {
            struct note note = {0};
            note_set(&note, \"minutes\"), note_cut(&note, 3);
            return strcmp(note_text(&note), \"min\");
        }";
    let project = finished(&[("note.h", header), ("note.c", library), ("main.c", main)]);
    assert!(project.read("note.h").contains("_Ptr<struct note> note"));
}

#[test]
fn a_variable_whose_declarations_disagree() {
    let header =
        "#ifdef OWNER\nlong **costs;\n#else\nextern unsigned long **costs;\n#endif\nint is_empty(int *answer);\n";
    let owner = "#define OWNER\n#include \"costs.h\"\nint is_empty(int *answer) { return *answer = !costs; }\n";
    let main = "#include \"costs.h\"\nint main(void) { int answer; return !is_empty(&answer) || costs; }\n";
    let project = finished(&[("costs.h", header), ("costs.c", owner), ("main.c", main)]);
    assert!(!project.read("costs.h").contains("costs :"), "{}", project.read("costs.h"));
}

#[test]
fn a_library_function_by_hand_and_an_array_with_no_size() {
    let by_hand =
        "unsigned long strlen(const char *);\nchar motto[] = \"onward\";\nint size(char *s) { return strlen(s); }";
    let main = "#include <string.h>\nextern char motto[];\nint size(char *);\nint main(void) { return size(motto) - strlen(motto); }";
    let project = project(&[("size.c", by_hand), ("main.c", main)]);
    let report = project.json("3c-port convert --buildable --in-place --json *.c");
    assert_eq!(report["pointers"]["wild"], 0);
    assert_eq!(project.json("3c-port check --json *.c")["diagnostics"], serde_json::json!([]));
    project.ok("3c-port cc *.c && ./a.out");
}
