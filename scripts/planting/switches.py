"""Puts many edits into one program, each behind a run-time switch. No line moves.

The environment variable `PLANTED` holds the number of the edit that is on. Without it, the program leaves the file
`reached`, in which byte N is 1 if it came to edit N.
"""

from collections.abc import Mapping

from .edits import Edit

DECLARATIONS = "extern int planted_on; extern char planted_reached[]; "
RUNTIME = """
#include <stdio.h>
#include <stdlib.h>

int planted_on = -1;
char planted_reached[COUNT];

__attribute__((constructor)) static void choose(void)
{
    if (getenv("PLANTED"))
        planted_on = atoi(getenv("PLANTED"));
}

__attribute__((destructor)) static void report(void)
{
    if (planted_on < 0)
        fwrite(planted_reached, 1, COUNT, fopen("reached", "wb"));
}
"""


def with_switches(tree: Mapping[str, str], edits: Mapping[int, Edit]) -> dict[str, str]:
    switched = {"planted.c": RUNTIME.replace("COUNT", str(max(edits) + 1))}
    for file, text in tree.items():
        own = {number: edit for number, edit in edits.items() if edit.file == file}
        prologue = DECLARATIONS + "\n#line 1\n" if file.endswith(".c") else ""
        switched[file] = prologue + _insert(text, own)
    return switched


def _insert(text: str, edits: Mapping[int, Edit]) -> str:
    # At one place, expressions close before others open; the inner one closes first and opens last.
    insertions = []
    for number, edit in edits.items():
        start, end = edit.switched.start, edit.switched.end
        switch = f"(planted_reached[{number}] = 1, planted_on == {number})"
        opening, closing = edit.switched.template.replace("ON", switch).split("{}")
        insertions += [(start, 1, -end, number, opening), (end, 0, -start, -number, closing)]
    pieces, done = [], 0
    for place, _, _, _, addition in sorted(insertions):
        pieces += [text[done:place], addition]
        done = place
    return "".join(pieces) + text[done:]
