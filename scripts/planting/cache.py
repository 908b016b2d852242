"""Keeps the results that do not depend on 3c-port, for as long as the program, gcc and the planter stay the same."""

import json
from collections.abc import Callable
from pathlib import Path
from threading import Lock

from .builds import call, digest
from .programs import ROOT, WORK, Program, Tree

PLANTER = ("builds", "edits", "hardening", "outcomes", "sampling", "switches", "syntax")


class Cache:
    def __init__(self, program: Program, tree: Tree) -> None:
        planter = [Path(__file__).with_name(f"{module}.py").read_text() for module in PLANTER]
        name = digest(repr(program), *tree.values(), call(["gcc", "--version"], ROOT), *planter)
        self.path = WORK / program.name / f"{name}.jsonl"
        lines = self.path.read_text().splitlines(keepends=True) if self.path.exists() else []
        self.entries: dict[str, str] = dict(json.loads(line) for line in lines)
        self.lock = Lock()

    def get(self, key: str, compute: Callable[[], str]) -> str:
        if key not in self.entries:
            value = compute()
            with self.lock, self.path.open("a") as file:
                self.entries[key] = value
                file.write(json.dumps([key, value]) + "\n")
        return self.entries[key]
