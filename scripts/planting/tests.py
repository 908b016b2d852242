"""Run with `python3 -m unittest planting.tests`, in scripts/."""

import tempfile
import unittest
from pathlib import Path

from . import report
from .alignment import Alignment
from .builds import Builder, Run, fingerprint, written
from .edits import Kind, find_edits
from .outcomes import Outcome, Verdict, judge
from .programs import Program
from .sampling import Bug, Fault, read_fault
from .stories import SIGNS
from .switches import with_switches


def edited(text: str, kind: Kind) -> list[str]:
    return [edit.real.apply(text) for edit in find_edits("a.c", text) if edit.kind == kind]


class Edits(unittest.TestCase):
    def test_comparisons_are_off_by_one(self) -> None:
        self.assertEqual(
            edited("x = a < b && c >= d;", Kind.OFF_BY_ONE), ["x = a <= b && c >= d;", "x = a < b && c > d;"]
        )

    def test_only_a_whole_term_is_dropped(self) -> None:
        self.assertEqual(edited("f(n+1, n + 1 * k, -1, n + 10);", Kind.DROPPED_ONE), ["f(n, n + 1 * k, -1, n + 10);"])

    def test_an_allocation_loses_one_element(self) -> None:
        for text, expected in {
            "p = malloc(sizeof(int *) * n);": ["p = malloc(sizeof(int *) * (n - 1));"],
            "p = realloc(p, 1 << n);": ["p = realloc(p, (1 << n) - 1);"],
            "char name[MAX];": ["char name[MAX - 1];"],
            "p = malloc(sizeof *p);": [],
            "p = calloc(1, sizeof *p);": [],
            "void *malloc(size_t size);": [],
            "return name[i];": [],
        }.items():
            self.assertEqual(edited(text, Kind.SMALLER_ALLOCATION), expected)

    def test_a_copy_gains_one_element(self) -> None:
        self.assertEqual(edited("memcpy(f(a, b), c, n);", Kind.LONGER_COPY), ["memcpy(f(a, b), c, n + 1);"])

    def test_length_tests_are_dropped(self) -> None:
        self.assertEqual(edited("if (p && i < len) f();", Kind.DROPPED_TEST), ["if (p && 0) f();", "if (p && 1) f();"])
        for text in ("if (c < 'a') f();", "while (i < len) f();", "for (; i < len;) f();", "if (i++ < len) f();"):
            self.assertEqual(edited(text, Kind.DROPPED_TEST), [])

    def test_only_code_and_macro_bodies_are_edited(self) -> None:
        text = '#include <a.h>\n#if A < 2\n/* a < b\n */ s = "a < b";\n'
        text += "#define F(a) \\\n (a < 2)\n#define N (M + 1)\n#endif\n"
        self.assertEqual([edit.line for edit in find_edits("a.c", text)], [6])


class Switches(unittest.TestCase):
    def test_each_switch_does_what_its_edit_does(self) -> None:
        text = """#include <string.h>
            int main(void) {
                char bytes[8] = {0};
                unsigned len = 2, sum = 0;
                memset(bytes, 1, len + 1);
                if (len) sum = len + 1 > 3 ? 10 : 20;
                return sum + bytes[2] + 2 * bytes[3] + 40 * (len >= 1 << 1);
            }"""
        edits = dict(enumerate(find_edits("a.c", text)))
        with tempfile.TemporaryDirectory() as scratch, written({}) as folder:
            builder = Builder(Program("a", driver=()), ["gcc"], Path(scratch))
            switched = builder.build(with_switches({"a.c": text}, edits))
            self.assertEqual(builder.execute(switched, folder).status, 61)
            self.assertEqual((folder / "reached").read_bytes(), b"\1" * len(edits))
            for number, edit in edits.items():
                alone = builder.run({"a.c": edit.real.apply(text)})
                self.assertEqual(builder.execute(switched, folder, {"PLANTED": str(number)}), alone, edit)


class Alignments(unittest.TestCase):
    def test_an_edit_lands_in_the_code_and_not_in_its_bounds(self) -> None:
        original = "void f(int n) {\n  char *p = malloc(n + 1), *q;\n}\n"
        converted = (
            "void f(int n) _Checked {\n  int m;\n"
            "  _Array_ptr<char> p : count(n + 1) = malloc<char>(n + 1);\n  _Ptr<char> q = 0;\n}\n"
        )
        alignment = Alignment(original, converted)
        carried = [alignment.carry(edit.real) for edit in find_edits("a.c", original)]
        expected = [converted.replace("<char>(n + 1)", f"<char>({size})") for size in ("n + 1 - 1", "n ")]
        self.assertEqual([rewrite and rewrite.apply(converted) for rewrite in carried], expected)
        self.assertEqual(alignment.lines(2), {3, 4})

    def test_an_edit_of_replaced_text_has_no_place(self) -> None:
        (edit,) = find_edits("a.c", "x = a < b;")
        self.assertIsNone(Alignment("x = a < b;", "x = f(a, b);").carry(edit.real))


class Results(unittest.TestCase):
    def test_a_fault_is_an_overflow_at_the_first_frame_of_the_program(self) -> None:
        text = (
            "==1==ERROR: AddressSanitizer: heap-buffer-overflow on address 0x1\nWRITE of size 2 at 0x1 thread T0\n"
            "    #0 0x7f in __interceptor_memcpy ../asan/interceptors.inc:827\n    #1 0x55 in copy /tmp/x/a.c:12\n"
        )
        self.assertEqual(read_fault(text, {"a.c": ""}), Fault("heap", "write", "a.c", 12))
        self.assertIsNone(read_fault(text.replace("buffer-overflow", "use-after-free"), {"a.c": ""}))

    def test_a_crash_is_no_stop(self) -> None:
        self.assertEqual(judge(Run(-11, ""), SIGNS), Outcome(Verdict.MISSED, "SIGSEGV"))
        self.assertTrue(judge(Run(-4, "a.c:1: run-time check failed: access out of bounds\n"), SIGNS).is_stop)

    def test_a_refusal_counts_and_is_shown(self) -> None:
        bug = Bug(find_edits("a.c", "x = a < b;")[0], Fault("heap", "read", "a.c", 1))
        results = [report.Result("a", bug, "", "", {"after": Outcome(verdict, "")}) for verdict in Verdict]
        self.assertIn("| a | 4 | 4 (100%) | 2 (50%), 1 refused, 1 unmeasured |", report.table(results))

    def test_a_file_is_rebuilt_for_the_headers_that_it_reads(self) -> None:
        tree = {"a.c": '#include "a.h"', "a.h": "# include <b.h>", "b.h": '#include "a.h"', "c.h": ""}
        self.assertEqual(fingerprint(tree, "a.c"), fingerprint(tree | {"c.h": "int c;"}, "a.c"))
        self.assertNotEqual(fingerprint(tree, "a.c"), fingerprint(tree | {"b.h": "int b;"}, "a.c"))
