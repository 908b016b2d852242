//! Ports as earlier releases stored them. `repository.txt` is what `git fast-export --all` printed, and `answers.json`
//! is what that release said of it. Format 1 was written by 0.3.0.

use serde_json::Value;

use crate::{MANIFEST_DIR, Sandbox};

/// Keys may have been added.
#[track_caller]
fn assert_keeps(old: &Value, new: &Value, path: &str) {
    match (old, new) {
        (Value::Object(old), _) => {
            old.iter().for_each(|(key, old)| assert_keeps(old, &new[key], &format!("{path}.{key}")))
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).for_each(|(old, new)| assert_keeps(old, new, path))
        }
        _ => assert_eq!(old, new, "{path}"),
    }
}

#[test]
fn a_port_in_format_1_opens_whole_and_goes_on() {
    let (project, stored) = (Sandbox::new(), format!("{MANIFEST_DIR}/tests/stored/1"));
    project.ok(&format!(
        "git init -q -b main && git fast-import --quiet < '{stored}/repository.txt' && git reset -q --hard"
    ));
    let refs = project.ok("git for-each-ref");
    project.ok("3c-port start --yes");
    for (command, old) in project.json(&format!("cat '{stored}/answers.json'")).as_object().unwrap() {
        assert_keeps(old, &project.json(&format!("3c-port {command} --json")), command);
    }
    assert_eq!(project.cause("union")["accepted"], true);
    assert_eq!(project.ok("git for-each-ref"), refs);

    // Its iterations have no access figures, and are shown with those that they have.
    let log = project.json("3c-port log --json");
    assert!(log.as_array().unwrap().iter().all(|iteration| iteration["accesses"].is_null()));
    assert!(project.ok("3c-port log").lines().skip(1).all(|row| row.split_whitespace().nth(1) == Some("-")));
    let (status, review) = (project.ok("3c-port status"), project.ok("3c-port review"));
    assert!(status.contains("accesses protected") && !status.contains(" protected; "), "{status}");
    assert!(review.contains("pointers checked") && !review.contains("accesses"), "{review}");
    project.ok("3c-port report --html ../port.html");
    assert_eq!(project.read("../port.html").matches("<circle").count(), log.as_array().unwrap().len());

    assert!(project.ok("3c-port undo").contains("Undid"));
    project.ok("3c-port promote bump.c && 3c-port promote --all --partial");
    assert!(project.ok("3c-port finish").contains("The port is finished"));
    let bump = project.read("bump.c");
    assert!(bump.contains("int bump(_Ptr<int> counter)") && bump.ends_with("/* Never overflows. */\n"), "{bump}");
}

/// What 0.4.0 promoted, and the language does not allow.
const REFUSED: &str = "#include <stdio.h>
#include <stdlib.h>
struct vec { _Array_ptr<int> cells : count(length); int length; };
static int day _Checked[4], night _Checked[4];
static void show(_Ptr<long> total) _Checked { printf(\"%d\\n\", *total); }
static int second(int pair[const 2] : itype(_Array_ptr<int>) count(2)) { return pair[1]; }
static void fill(_Ptr<struct vec> vec, int length) _Checked {
    vec->length = length;
    vec->cells = calloc<int>(length, sizeof(int));
}
int main(int argc, char **argv) {
    struct vec vec = {0};
    long total = 0;
    _Array_ptr<int> rota : count(4) = argc > 1 ? night : day;
    fill(&vec, 2), show(&total);
    return rota[3] + second(vec.cells);
}
";

#[test]
fn a_port_with_code_that_is_now_refused_opens_and_is_offered_the_rewrite() {
    let project = Sandbox::port_of("int main(void) { return 0; }\n", "");
    project.write("main.c", REFUSED);
    project.ok("git commit -qam Promote && 3c-port sync && 3c-port status");
    project.ok("git clone -q . ../clone && 3c-port -C ../clone start --yes && 3c-port -C ../clone status");
    assert_eq!(project.run("3c-port check").code, Some(1));
    assert!(project.ok("3c-port next").contains("3c-port fix repair"));
    project.ok("3c-port fix repair && 3c-port check");
    let text = project.read("main.c");
    for rewritten in ["total) { printf", "itype(const _Array_ptr<int>)", "vec->length = length,", "else rota = day;"] {
        assert!(text.contains(rewritten), "{text}");
    }
    assert!(!project.ok("3c-port next").contains("repair"));
}
