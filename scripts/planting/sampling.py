"""Draws the bugs: the first edits, in an order that the seed decides, that AddressSanitizer shows to be out of bounds.

It never knows whether 3c-port or gcc's hardening would stop one.
"""

import json
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from .builds import ASAN_OPTIONS, Builder, call, digest, inputs, units, written
from .cache import Cache
from .edits import Edit, find_edits
from .errors import BuildError
from .programs import Program, Tree
from .switches import with_switches

OVERFLOW = re.compile(r"ERROR: AddressSanitizer: (?:dynamic-)?(heap|stack|global)-buffer-(?:over|under)flow")
ACCESS = re.compile(r"^(READ|WRITE) of size", re.MULTILINE)
FRAME = re.compile(r"^ +#\d+ 0x\w+ in \S+ (?:\S*/)?([\w.]+):(\d+)", re.MULTILINE)
DIAGNOSTIC = re.compile(r"^(?:\./)?([\w.]+):(\d+):\d+: (?:error|note):", re.MULTILINE)


@dataclass(frozen=True)
class Fault:
    """The first access that is out of bounds. Inside the C library, its place is that of the call."""

    memory: str
    access: str
    file: str
    line: int


@dataclass(frozen=True)
class Bug:
    edit: Edit
    fault: Fault

    def planted_in(self, tree: Tree) -> Tree:
        return _edited(tree, self.edit)


def _edited(tree: Tree, edit: Edit) -> Tree:
    return tree | {edit.file: edit.real.apply(tree[edit.file])}


def read_fault(report: str, tree: Tree) -> Fault | None:
    overflow, access = OVERFLOW.search(report), ACCESS.search(report)
    if overflow is None or access is None:
        return None
    trace = report[access.start() :].partition("\n\n")[0]
    places = [(file, int(line)) for file, line in FRAME.findall(trace) if file in tree]
    return Fault(overflow[1], access[1].lower(), *places[0]) if places else None


class Sampler:
    def __init__(self, program: Program, tree: Tree, cache: Cache, scratch: Path, jobs: int) -> None:
        self.program, self.tree, self.cache, self.jobs = program, tree, cache, jobs
        self.edits = [edit for file, text in program.library().items() for edit in find_edits(file, text)]
        self.screener = Builder(program, ["gcc", "-O1", "-fsanitize=address"], scratch)
        # Unoptimized, so that every access of the source is made.
        self.confirmer = Builder(program, ["gcc", "-O0", "-g1", "-fsanitize=address"], scratch)
        self.switched: Path | None = None
        self.lock = Lock()

    def draw(self, seed: int, count: int) -> list[Bug]:
        """At most one bug a line. There are fewer than `count` only if the program has no more."""
        bugs: dict[tuple[str, int], Bug] = {}
        for edit in self._suspects(seed):
            if (edit.file, edit.line) in bugs:
                continue
            fault = self._confirm(edit)
            if fault is not None:
                bugs[edit.file, edit.line] = Bug(edit, fault)
            if len(bugs) == count:
                break
        return list(bugs.values())

    def reached(self) -> list[int]:
        """The numbers of the edits that the driver comes to."""
        return [int(number) for number in self.cache.get("reached", self._find_reached).split()]

    def _find_reached(self) -> str:
        self.confirmer.require_clean_run(self.tree, self.jobs)
        with written(inputs(self.tree)) as folder:
            self.screener.require_clean(self.screener.execute(self._switched_program(), folder))
            return " ".join(str(number) for number, byte in enumerate((folder / "reached").read_bytes()) if byte)

    def _suspects(self, seed: int) -> Iterator[Edit]:
        order = sorted(self.reached(), key=lambda number: digest(str(seed), self.edits[number].key))
        batch_size = 8 * self.jobs
        with ThreadPoolExecutor(self.jobs) as pool:
            for start in range(0, len(order), batch_size):
                batch = order[start : start + batch_size]
                verdicts = list(pool.map(self._overflows_when_on, batch))
                yield from (self.edits[number] for number, verdict in zip(batch, verdicts, strict=True) if verdict)

    def _overflows_when_on(self, number: int) -> bool:
        def screen() -> str:
            variables = {"PLANTED": str(number), "ASAN_OPTIONS": f"{ASAN_OPTIONS}:symbolize=0:malloc_context_size=0"}
            with written(inputs(self.tree)) as folder:
                run = self.screener.execute(self._switched_program(), folder, variables)
            return "overflow" if OVERFLOW.search(run.errors) else ""

        return bool(self.cache.get(f"switched {self.edits[number].key}", screen))

    def _confirm(self, edit: Edit) -> Fault | None:
        """A switch only comes close to its edit, so the edit itself has the last word."""

        def confirm() -> str:
            try:
                fault = read_fault(self.confirmer.run(_edited(self.tree, edit)).errors, self.tree)
            except BuildError:
                return ""
            return json.dumps(vars(fault)) if fault else ""

        found = self.cache.get(f"alone {edit.key}", confirm)
        return Fault(**json.loads(found)) if found else None

    def _switched_program(self) -> Path:
        with self.lock:
            if self.switched is None:
                self.switched = self.screener.build(self._switched_tree(), self.jobs)
            return self.switched

    def _switched_tree(self) -> Tree:
        """Leaves out the edits on lines where gcc refuses a switch, as it does in a constant expression."""
        edits = dict(enumerate(self.edits))
        while True:
            tree = with_switches(self.tree, edits)
            try:
                with written(tree) as folder:
                    call(["gcc", "-fsyntax-only", "-w", *self.program.flags, *units(tree)], folder)
            except BuildError as error:
                refused = {(file, int(line)) for file, line in DIAGNOSTIC.findall(str(error))}
                kept = {number: edit for number, edit in edits.items() if (edit.file, edit.line) not in refused}
                if len(kept) == len(edits):
                    raise
                edits = kept
            else:
                return tree
