"""Plants out-of-bounds bugs in real programs, and prints the share that 3c-port's checks stop, beside hardened gcc.

Sources, and the results that do not depend on 3c-port, are kept in target/protection. THREEC_PORT names a binary to use
in place of a release build. docs/benchmarks.md describes the method.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from . import report
from .cache import Cache
from .errors import MeasurementError
from .hardening import Hardening
from .outcomes import Outcome
from .porting import Tool
from .programs import PROGRAMS, ROOT, Program
from .report import Result
from .sampling import Bug, Sampler
from .stories import Stories

STORIES = ("before", "after", "auto")


@dataclass
class Options:
    programs: list[str]
    seed: int = 1
    count: int = 20
    story: str | None = None
    spelling: str = "classic"
    jobs: int = os.cpu_count() or 1
    listing: bool = False
    json: Path | None = None


def main() -> int:
    options = _parse_options()
    try:
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            tool = Tool(str(_prepare_tool(scratch)), options.spelling)
            chosen = [program for program in PROGRAMS if program.name in options.programs or not options.programs]
            results = [result for program in chosen for result in _measure(program, options, tool, scratch)]
    except (MeasurementError, OSError, subprocess.CalledProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    if options.json:
        options.json.write_text(report.as_json(results) + "\n")
    if options.listing:
        print(report.listing(results))
    print(report.table(results))
    return 0


def _parse_options() -> Options:
    names = ", ".join(program.name for program in PROGRAMS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", metavar="PROGRAM", help=f"{names}; by default all")
    parser.add_argument("--seed", type=int, metavar="N", help=f"decides which bugs are drawn (default {Options.seed})")
    parser.add_argument("--count", type=int, metavar="N", help=f"bugs for each program (default {Options.count})")
    parser.add_argument("--story", choices=STORIES, help="plant bugs only before a conversion, after it, or after auto")
    parser.add_argument("--spelling", choices=("classic", "portable"), help=f"(default {Options.spelling})")
    parser.add_argument("-j", "--jobs", type=int, metavar="N", help="processes at a time (default: one for each core)")
    parser.add_argument("--list", action="store_true", dest="listing", help="print each bug and what became of it")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the same to a file, as JSON")
    options = parser.parse_args(namespace=Options([]))
    for unknown in set(options.programs).difference(program.name for program in PROGRAMS):
        parser.error(f"there is no program `{unknown}`; choose from {names}")
    if options.count < 1 or options.jobs < 1:
        parser.error("--count and --jobs must be at least 1")
    return options


def _prepare_tool(scratch: Path) -> Path:
    """Returns a copy of the binary, so that a build in the meantime cannot change what is measured."""
    subprocess.run([ROOT / "scripts" / "setup", "jq"], check=True)
    named = os.environ.get("THREEC_PORT")
    if not named:
        subprocess.run(["cargo", "build", "--locked", "--release"], cwd=ROOT, check=True)
    os.environ.update(THREEC_CC="gcc", THREEC_CHECKS="1", THREEC_SUPPORT_DIR=str(scratch / "support"))
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "3c-port"
    return Path(shutil.copy((shutil.which(named) or named) if named else built, scratch / "3c-port"))


def _measure(program: Program, options: Options, tool: Tool, scratch: Path) -> list[Result]:
    tree = program.tree()
    cache = Cache(program, tree)
    sampler = Sampler(program, tree, cache, scratch, options.jobs)
    print(f"{program.name}: drawing from {len(sampler.reached())} edits that the driver reaches", file=sys.stderr)
    bugs = sampler.draw(options.seed, options.count)
    if not bugs:
        raise MeasurementError(f"AddressSanitizer confirms no bug in {program.name}")
    if len(bugs) < options.count:
        print(f"warning: {program.name} has only {len(bugs)} bugs to draw", file=sys.stderr)

    print(f"{program.name}: measuring {len(bugs)} bugs", file=sys.stderr)
    columns = ["gcc", options.story] if options.story else ["gcc", *STORIES]
    measures: dict[str, Callable[[Bug], Outcome]] = {}
    measures["gcc"] = Hardening(program, tree, cache, scratch, options.jobs).measure
    if options.story != "auto":
        stories = Stories(program, tree, tool, scratch, options.jobs, is_port=False)
        measures |= {"before": stories.before, "after": stories.after}
    if "auto" in columns:
        measures["auto"] = Stories(program, tree, tool, scratch, options.jobs, is_port=True).after

    def measure(bug: Bug) -> Result:
        old, new = (version[bug.edit.file].split("\n")[bug.edit.line - 1] for version in (tree, bug.planted_in(tree)))
        outcomes = {column: measures[column](bug) for column in columns}
        return Result(program.name, bug, " ".join(old.split()), " ".join(new.split()), outcomes)

    with ThreadPoolExecutor(options.jobs) as pool:
        return list(pool.map(measure, sorted(bugs, key=lambda bug: (bug.edit.file, bug.edit.line))))
