"""The two ways in which a program becomes Checked C: one buildable conversion, or a whole port by `auto`."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from .builds import call, units, written
from .programs import Program, Tree, read_tree

IDENTITY = {
    "GIT_CONFIG_GLOBAL": "/dev/null",
    **{f"GIT_{role}_NAME": "3c-port" for role in ("AUTHOR", "COMMITTER")},
    **{f"GIT_{role}_EMAIL": "port@example.com" for role in ("AUTHOR", "COMMITTER")},
}


@dataclass(frozen=True)
class Tool:
    path: str
    spelling: str


def _result(tree: Tree, folder: Path) -> Tree:
    """With the header that the portable spelling adds."""
    return read_tree([*(folder / file for file in tree), *folder.glob("checkedc_compat.h")])


def converted(program: Program, tree: Tree, tool: Tool, jobs: int = 1) -> Tree:
    command = [tool.path, "convert", f"-j{jobs}", f"--spelling={tool.spelling}", "--buildable", "--in-place"]
    with written(tree) as folder:
        call([*command, *units(tree), "--", *program.flags], folder)
        return _result(tree, folder)


def ported(program: Program, tree: Tree, tool: Tool, jobs: int) -> Tree:
    """The driver is the port's test."""
    objects = " ".join(unit.removesuffix(".c") + ".o" for unit in units(tree))
    makefile = f"CFLAGS = -w {shlex.join(program.flags)}\nprogram: {objects}\n\t$(CC) -o $@ $^ -lm\n"
    test = shlex.join(["./program", *program.arguments])
    with written({}) as parent:
        folder = parent / "port"
        with written(tree | {"Makefile": makefile}) as sources:
            call(["cp", "-R", str(sources), str(folder)], parent)
        for command in (
            ["git", "init", "--quiet"],
            ["git", "add", "--all"],
            ["git", "commit", "--quiet", "--message", f"Import {program.name}"],
            [
                tool.path,
                f"-j{jobs}",
                "start",
                f"--spelling={tool.spelling}",
                "--build",
                f"make -j{jobs}",
                "--test",
                test,
            ],
            [tool.path, f"-j{jobs}", "auto"],
        ):
            call(["env", *(f"{name}={value}" for name, value in IDENTITY.items()), *command], folder)
        return _result(tree, folder)
