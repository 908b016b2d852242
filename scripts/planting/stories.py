"""Measures what 3c-port stops, for a bug that is there before the conversion and for one that is written after it."""

import json
from dataclasses import dataclass
from pathlib import Path

from . import porting
from .alignment import Alignment
from .builds import Builder, call, fingerprint, units, written
from .errors import BuildError, MeasurementError
from .outcomes import Outcome, Verdict, judge
from .porting import Tool
from .programs import Program, Tree
from .sampling import Bug

SIGNS = ("run-time check failed:",)


@dataclass(frozen=True)
class CheckError:
    file: str
    line: int
    message: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message}"


class Stories:
    def __init__(self, program: Program, tree: Tree, tool: Tool, scratch: Path, jobs: int, *, is_port: bool) -> None:
        self.program, self.tree, self.tool = program, tree, tool
        self.builder = Builder(program, [tool.path, "cc", "-O1"], scratch)
        self.converted = (porting.ported if is_port else porting.converted)(program, tree, self.tool, jobs)
        errors = self._check(self.converted, units(tree), jobs)
        if errors:
            raise MeasurementError(f"{program.name} fails `check` with no bug planted\n" + "\n".join(map(str, errors)))
        self.builder.require_clean_run(self.converted, jobs)
        self.fingerprints = {unit: fingerprint(self.converted, unit) for unit in units(tree)}

    def before(self, bug: Bug) -> Outcome:
        """A conversion should pass `check`, so an error counts only on the line of the edit or of the access."""
        planted = bug.planted_in(self.tree)
        try:
            converted = porting.converted(self.program, planted, self.tool)
            places = {(bug.edit.file, bug.edit.line), (bug.fault.file, bug.fault.line)}
            for error in self._check(converted, self._changed(converted)):
                for file, line in places:
                    if file == error.file and error.line in Alignment(planted[file], converted[file]).lines(line):
                        return Outcome(Verdict.REFUSED, str(error))
            return judge(self.builder.run(converted), SIGNS)
        except BuildError as failure:
            return Outcome(Verdict.UNMEASURED, str(failure))

    def after(self, bug: Bug) -> Outcome:
        """The tree passes `check` without the edit, so any error is the edit's."""
        file = bug.edit.file
        rewrite = Alignment(self.tree[file], self.converted[file]).carry(bug.edit.real)
        if rewrite is None:
            return Outcome(Verdict.UNMEASURED, "the conversion replaced the text that the edit changes")
        planted = self.converted | {file: rewrite.apply(self.converted[file])}
        try:
            # Built first, so that an edit that is not even C cannot pass for a refusal.
            run = self.builder.run(planted)
            errors = self._check(planted, self._changed(planted))
        except BuildError as failure:
            return Outcome(Verdict.UNMEASURED, str(failure))
        return Outcome(Verdict.REFUSED, str(errors[0])) if errors else judge(run, SIGNS)

    def _changed(self, converted: Tree) -> list[str]:
        return [unit for unit, clean in self.fingerprints.items() if fingerprint(converted, unit) != clean]

    def _check(self, tree: Tree, files: list[str], jobs: int = 1) -> list[CheckError]:
        if not files:
            return []
        with written(tree) as folder:
            command = [self.tool.path, "check", f"-j{jobs}", "--json", *files, "--", *self.program.flags]
            diagnostics = json.loads(call(command, folder, accepted=(0, 1)))["diagnostics"]
        errors = [found for found in diagnostics if found["severity"] == "error"]
        return [CheckError(Path(found["file"]).name, found["line"], found["message"]) for found in errors]
