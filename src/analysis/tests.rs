//! The prover, on functions that the checker's reader builds. In each, the question is whether `a[...]` needs a check.

use crate::check;

const SURROUNDINGS: &str = "struct s { _Array_ptr<int> a : count(n); int n; }; int limit; int *kept;
    static void lower(void) { limit = 0; } static void idle(void) {} void unseen(void);
    static void shrink(_Ptr<struct s> s) { s->n = 0, s->a = 0; } static void set(int *to) { *to = -1; }";

fn is_proved(body: &str) -> bool {
    let text = format!(
        "{SURROUNDINGS} int f(_Array_ptr<int> a : count(n), int n, int k, unsigned u, _Ptr<struct s> s) {{ int i, j; {body} return 0; }}"
    );
    let analysis = check::analyse(&text, 8, true);
    assert!(analysis.findings.iter().all(|finding| finding.severity == check::Severity::Warning), "{body}");
    let tokens = &analysis.source.tokens;
    let access = tokens.windows(2).rposition(|pair| (pair[0].text, pair[1].text) == ("a", "[")).unwrap() + 1;
    analysis.plan.unwrap().proved.contains(&access)
}

/// Each case is a function's body, in which `` `safe ~ unsafe` `` marks the difference.
fn assert_told_apart(cases: &[&str]) {
    for case in cases {
        let [before, choice, after] = case.split('`').collect::<Vec<_>>()[..] else { panic!("malformed: {case}") };
        let (safe, faulty) = choice.split_once('~').unwrap();
        assert!(is_proved(&format!("{before}{safe}{after}")), "not proved: {case}");
        assert!(!is_proved(&format!("{before}{faulty}{after}")), "wrongly proved: {case}");
    }
}

#[test]
fn tests_on_the_way_are_chained() {
    assert_told_apart(&[
        "if (k >= 0 && k `< ~ <=` n) return a[k];",
        "if (k `< 0 ~ < -1` || k >= n) return 1; return a[k];",
        "i = k; j = n; if (0 <= i && i < limit && limit `<= j ~ - 1 <= j`) return a[k];",
        "if (n > 0 && (unsigned)k `< ~ <=` (unsigned)n) return a[k];",
        "if (n > 7) return a[k & `7 ~ 8`];",
        "if (n > 0) return a[`u % (unsigned)n ~ k % n`];",
        "switch (k) { case `2 ~ 3`: if (n > 2) return a[k]; }",
        "if (n > 0 && k >= 0) return a[k `< ~ <=` n ? k : n - 1];",
    ]);
}

#[test]
fn loops_have_invariants() {
    assert_told_apart(&[
        "for (i = 0; i `< ~ <=` n; i++) a[i] = 0;",
        "if (n > 0) for (i = n `- 1 ~`; i >= 0; i--) a[i] = 0;",
        "for (i = n; i `> ~ >=` 0;) a[--i] = 0;",
        "for (i = 0, j = `0 ~ 1`; i < n; i++, j++) a[j] = 0;",
        "for (i = 0; i < n; i++) for (j = `0 ~ -1`; j < i; j++) a[j] = 0;",
        "for (i = j = 0; i < n; i++) if (k & i) { a[j] = 0; j += `1 ~ 2`; }",
    ]);
}

#[test]
fn a_jump_brings_its_own_values() {
    assert_told_apart(&[
        "i = 0; if (k `&& n > 0 ~`) goto in; for (; i < n; i++) { in: a[i] = 0; }",
        "i = `0 ~ k`; again: if (i >= n) return 0; a[i++] = 0; goto again;",
    ]);
}

#[test]
fn arithmetic_wraps_round() {
    assert_told_apart(&[
        "if (n > 0 && `u > 0 && ~` u <= (unsigned)n) return a[u - 1];",
        "if (n > 0 && `u < 100 && ~` u + 1 < (unsigned)n) return a[u];",
        "if (k >= 0 && k < n) { `long ~ signed char` narrow = k; return a[narrow]; }",
    ]);
}

#[test]
fn calls_and_aliases_change_what_they_can_reach() {
    assert_told_apart(&[
        "if (limit > 0 && limit <= n) { `idle ~ lower`(); return a[limit - 1]; }",
        "if (limit > 0 && limit <= n) { `idle ~ unseen`(); return a[limit - 1]; }",
        "void (*call)(void) = `idle ~ lower`; if (limit > 0 && limit <= n) { call(); return a[limit - 1]; }",
        "if (k >= 0 && k < s->n) { `idle() ~ shrink(s)`; return s->a[k]; }",
        "if (k >= 0 && k < n) { set(&`j ~ k`); return a[k]; }",
        "int *alias = &`j ~ k`; if (k >= 0 && k < n) { *alias = -1; return a[k]; }",
        "kept = &`j ~ k`; if (k >= 0 && k < n) { unseen(); return a[k]; }",
        "int *alias = &`j ~ n`; *alias = 100; if (k >= 0 && k < n) return a[k];",
    ]);
}
