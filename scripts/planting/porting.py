"""The two ways in which a program becomes Checked C: one buildable conversion, or a whole port by `auto`."""

import shlex

from .builds import call, units, written
from .programs import Program, Tree, read_tree

IDENTITY = {
    "GIT_CONFIG_GLOBAL": "/dev/null",
    **{f"GIT_{role}_NAME": "3c-port" for role in ("AUTHOR", "COMMITTER")},
    **{f"GIT_{role}_EMAIL": "port@example.com" for role in ("AUTHOR", "COMMITTER")},
}


def converted(program: Program, tree: Tree, tool: str, jobs: int = 1) -> Tree:
    command = [tool, "convert", f"-j{jobs}", "--buildable", "--in-place", *units(tree)]
    with written(tree) as folder:
        call([*command, "--", *program.flags], folder)
        return read_tree([folder / file for file in tree])


def ported(program: Program, tree: Tree, tool: str, jobs: int) -> Tree:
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
            [tool, f"-j{jobs}", "start", "--build", f"make -j{jobs}", "--test", test],
            [tool, f"-j{jobs}", "auto"],
        ):
            call(["env", *(f"{name}={value}" for name, value in IDENTITY.items()), *command], folder)
        return read_tree([folder / file for file in tree])
