"""Builds and runs variants of a program. A file is compiled again only if it, or a header that it includes, differs."""

import hashlib
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .errors import BuildError, MeasurementError
from .programs import ENCODING, Program, Tree

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">]+)', re.MULTILINE)
# A bug may loop, allocate or write without end. AddressSanitizer reserves too much for a limit on address space.
CPU_SECONDS = 5
FILE_BLOCKS = 20_000
MEMORY_MB = 2_000
ASAN_OPTIONS = f"detect_leaks=0:hard_rss_limit_mb={MEMORY_MB}:max_allocation_size_mb={MEMORY_MB}"


@dataclass(frozen=True)
class Run:
    status: int
    errors: str


class Builder:
    def __init__(self, program: Program, compiler: Sequence[str], scratch: Path) -> None:
        self.program = program
        self.compiler = compiler
        self.objects = Path(tempfile.mkdtemp(dir=scratch))

    def build(self, tree: Tree, jobs: int = 1) -> Path:
        """Returns the executable."""
        with written(tree) as folder, ThreadPoolExecutor(jobs) as pool:
            objects = list(pool.map(lambda unit: self._compile(tree, unit, folder), units(tree)))
            call([*self.compiler, "-o", "program", *map(str, objects), "-lm"], folder)
            return (folder / "program").rename(self.objects / folder.name)

    def _compile(self, tree: Tree, unit: str, folder: Path) -> Path:
        cached = self.objects / f"{fingerprint(tree, unit)}.o"
        if not cached.exists():
            call([*self.compiler, *self.program.flags, "-w", "-c", unit, "-o", f"{unit}.o"], folder)
            (folder / f"{unit}.o").rename(cached)
        return cached

    def run(self, tree: Tree) -> Run:
        executable = self.build(tree)
        with written(inputs(tree)) as folder:
            run = self.execute(executable, folder)
        executable.unlink()
        return run

    def require_clean_run(self, tree: Tree, jobs: int) -> None:
        self.build(tree, jobs).unlink()
        self.require_clean(self.run(tree))

    def require_clean(self, run: Run) -> None:
        if run.status != 0 or run.errors:
            build = f"{self.program.name}, built by `{' '.join(self.compiler)}`,"
            raise MeasurementError(f"{build} fails with no bug planted (status {run.status})\n{run.errors}")

    def execute(self, executable: Path, folder: Path, variables: Mapping[str, str] | None = None) -> Run:
        limits = f"ulimit -c 0; ulimit -t {CPU_SECONDS}; ulimit -f {FILE_BLOCKS}"
        if "-fsanitize=address" not in self.compiler:
            limits += f"; ulimit -v {MEMORY_MB * 1024}"
        command = ["/bin/sh", "-c", f'{limits}; exec "$@" 2>errors', "sh", str(executable), *self.program.arguments]
        environment = {"ASAN_OPTIONS": ASAN_OPTIONS, **(variables or {})}
        quiet = subprocess.DEVNULL
        status = subprocess.call(command, cwd=folder, env=environment, stdin=quiet, stdout=quiet)
        return Run(status, (folder / "errors").read_text(ENCODING))


def units(tree: Tree) -> list[str]:
    return sorted(file for file in tree if file.endswith(".c"))


def inputs(tree: Tree) -> Tree:
    """The files that the driver reads when it runs."""
    return {file: text for file, text in tree.items() if not file.endswith((".c", ".h"))}


def fingerprint(tree: Tree, unit: str) -> str:
    read = [unit]
    for file in read:
        read += sorted({name for name in INCLUDE.findall(tree[file]) if name in tree}.difference(read))
    return digest(*read, *(tree[file] for file in read))


def digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


@contextmanager
def written(tree: Tree) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        for file, text in tree.items():
            Path(name, file).write_bytes(text.encode(ENCODING))
        yield Path(name)


def call(command: Sequence[str], folder: Path, accepted: Sequence[int] = (0,)) -> str:
    """Returns the standard output."""
    environment = os.environ | {"LC_ALL": "C"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding=ENCODING, check=False)
    if done.returncode not in accepted:
        raise BuildError(f"`{' '.join(command)}` exited with status {done.returncode}\n{done.stderr}")
    return done.stdout
