"""Measures what gcc's own hardening stops."""

import json
from pathlib import Path

from .builds import Builder
from .cache import Cache
from .outcomes import Outcome, Verdict, judge
from .programs import Program, Tree
from .sampling import Bug

COMPILER = ("gcc", "-O2", "-D_FORTIFY_SOURCE=3", "-fsanitize=bounds,object-size")
SIGNS = ("runtime error:", "*** buffer overflow detected ***")


class Hardening:
    def __init__(self, program: Program, tree: Tree, cache: Cache, scratch: Path, jobs: int) -> None:
        self.tree, self.cache = tree, cache
        self.builder = Builder(program, COMPILER, scratch)

        def run_clean() -> str:
            self.builder.require_clean_run(tree, jobs)
            return "clean"

        cache.get("hardened", run_clean)

    def measure(self, bug: Bug) -> Outcome:
        def run() -> str:
            return json.dumps(vars(judge(self.builder.run(bug.planted_in(self.tree)), SIGNS)))

        found = json.loads(self.cache.get(f"hardened {bug.edit.key}", run))
        return Outcome(Verdict(found["verdict"]), found["detail"])
