"""Prints the results: a table of shares, a list of the bugs, or JSON."""

import json
from dataclasses import asdict, dataclass

from .outcomes import Outcome, Verdict
from .sampling import Bug

HEADINGS = {
    "gcc": "Hardened gcc",
    "before": "Bug before conversion",
    "after": "Bug after conversion",
    "auto": "Bug after `auto`",
}


@dataclass(frozen=True)
class Result:
    program: str
    bug: Bug
    # The edited line, without the bug and with it.
    old: str
    new: str
    # By the keys of `HEADINGS`.
    outcomes: dict[str, Outcome]


def table(results: list[Result]) -> str:
    columns = list(results[0].outcomes)
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.program, []).append(result)
    groups["all"] = results
    groups["all on the heap"] = _on_heap(results)
    rows = [["Program", "Bugs", "On the heap", *(HEADINGS[column] for column in columns)]]
    for name, group in groups.items():
        stops = (_stops([result.outcomes[column] for result in group]) for column in columns)
        rows.append([name, str(len(group)), _share(len(_on_heap(group)), len(group)), *stops])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(columns) + 2), *lines[1:]])


def _on_heap(results: list[Result]) -> list[Result]:
    return [result for result in results if result.bug.fault.memory == "heap"]


def _share(part: int, whole: int) -> str:
    return f"{part} ({part / whole:.0%})" if whole else "-"


def _stops(outcomes: list[Outcome]) -> str:
    verdicts = [outcome.verdict for outcome in outcomes]
    notes = [f"{verdicts.count(kind)} {kind}" for kind in (Verdict.REFUSED, Verdict.UNMEASURED) if kind in verdicts]
    return ", ".join([_share(sum(outcome.is_stop for outcome in outcomes), len(outcomes)), *notes])


def listing(results: list[Result]) -> str:
    lines = []
    for result in results:
        edit, fault = result.bug.edit, result.bug.fault
        access = f"{fault.memory} {fault.access} at {fault.file}:{fault.line}"
        lines += [
            f"{result.program}/{edit.file}:{edit.line}: {edit.kind}; {access}",
            f"  - {result.old}",
            f"  + {result.new}",
            *(f"  {column}: {outcome.verdict} ({outcome.detail})" for column, outcome in result.outcomes.items()),
            "",
        ]
    return "\n".join(lines)


def as_json(results: list[Result]) -> str:
    return json.dumps([_record(result) for result in results], indent=2)


def _record(result: Result) -> dict[str, object]:
    edit = result.bug.edit
    return {
        "program": result.program,
        "file": edit.file,
        "line": edit.line,
        "kind": edit.kind,
        "old": result.old,
        "new": result.new,
        "fault": asdict(result.bug.fault),
        **{column: asdict(outcome) for column, outcome in result.outcomes.items()},
    }
