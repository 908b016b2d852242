"""The programs in which bugs are planted: each is a library that scripts/programs.sh fetches, and a driver of ours."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .errors import MeasurementError

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "target" / "protection"
# Latin-1 keeps every byte as it is.
ENCODING = "latin-1"

# The text of each file of a program, by name. All are in one folder.
Tree = dict[str, str]


@dataclass(frozen=True)
class Program:
    name: str
    # Our own files, by their paths in tests/corpus. No bug is planted in them.
    driver: tuple[str, ...]
    flags: tuple[str, ...] = ()
    arguments: tuple[str, ...] = ()
    # The C files that come with the library and are no part of it.
    omitted: tuple[str, ...] = ()

    def library(self) -> Tree:
        folder = WORK / self.name / "sources"
        if not folder.exists():
            self._fetch(folder)
        others = {*self.omitted, *(Path(path).name for path in self.driver)}
        return read_tree([path for path in sorted(folder.glob("*.[ch]")) if path.name not in others])

    def tree(self) -> Tree:
        return self.library() | read_tree([ROOT / "tests" / "corpus" / path for path in self.driver])

    def _fetch(self, folder: Path) -> None:
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        script = 'set -euo pipefail; . scripts/programs.sh; program=$1; describe "$1"; cd "$2"; "${origin[@]}" >&2'
        if subprocess.run(["bash", "-c", script, "bash", self.name, partial], cwd=ROOT, check=False).returncode != 0:
            raise MeasurementError(f"the sources of {self.name} could not be fetched")
        partial.rename(folder)


def read_tree(paths: list[Path]) -> Tree:
    return {path.name: path.read_bytes().decode(ENCODING) for path in paths}


PROGRAMS = (
    Program(
        "bzip2",
        driver=("tours/bzip2_tour.c", "tours/tour.h"),
        omitted=("bzip2.c", "bzip2recover.c", "dlltest.c", "mk251.c", "spewG.c", "unzcrash.c"),
    ),
    Program(
        "zlib", driver=("tours/zlib_tour.c", "tours/tour.h"), flags=("-DHAVE_UNISTD_H",), omitted=("round_trip.c",)
    ),
    Program(
        "lua",
        driver=("lua/host.c", "tours/tour.lua"),
        # Lua would otherwise seed its hashes with the time, and no two runs would be alike.
        flags=("-DLUA_USE_POSIX", "-Dluai_makeseed(L)=0"),
        arguments=("tour.lua",),
    ),
    Program(
        "jansson",
        driver=("jansson/tour.c", "jansson/jansson_config.h", "jansson/jansson_private_config.h", "tours/tour.h"),
        flags=("-I.", "-DHAVE_CONFIG_H"),
    ),
    Program("libyaml", driver=("libyaml/tour.c", "libyaml/config.h", "tours/tour.h"), flags=("-I.", "-DHAVE_CONFIG_H")),
)
