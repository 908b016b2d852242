"""Finds every place in a C file where one of the five kinds of bug can be written.

It goes by syntax alone, and never knows whether an edit does harm or whether anything would stop it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from . import syntax


class Kind(StrEnum):
    OFF_BY_ONE = "off-by-one comparison"
    DROPPED_ONE = "dropped + 1 or - 1"
    SMALLER_ALLOCATION = "smaller allocation"
    DROPPED_TEST = "dropped length test"
    LONGER_COPY = "longer copy"


@dataclass(frozen=True)
class Rewrite:
    """Replaces a range of characters with `template`, in which `{}` stands for what was there."""

    start: int
    end: int
    template: str

    def apply(self, text: str) -> str:
        return text[: self.start] + self.template.replace("{}", text[self.start : self.end]) + text[self.end :]


@dataclass(frozen=True)
class Edit:
    """A bug on one line. `switched` only adds text around an expression, and has the same effect while `ON` is 1."""

    file: str
    line: int
    kind: Kind
    real: Rewrite
    switched: Rewrite

    @property
    def key(self) -> str:
        return f"{self.file}:{self.real.start}:{self.real.end}:{self.real.template}"


def _positions(names_by_position: dict[int, str]) -> dict[str, int]:
    return {name: position for position, names in names_by_position.items() for name in names.split()}


# Which argument is the size, in the C library and in the programs' own wrappers.
ALLOCATORS = _positions(
    {
        0: "malloc calloc BZALLOC jsonp_malloc yaml_malloc YAML_MALLOC",
        1: "realloc ZALLOC yaml_realloc luaM_malloc_ luaM_newvector luaM_newvectorchecked luaL_prepbuffsize "
        "prepbuffsize lua_newuserdatauv",
        2: "luaC_newobj luaC_newobjdt luaM_newobject luaL_buffinitsize",
        3: "luaM_realloc_ luaM_saferealloc_ luaM_reallocvector luaM_reallocvchar",
    }
)
COPIERS = _positions(
    {
        1: "snprintf vsnprintf fgets zmemzero",
        2: "memcpy memmove memset strncpy strncat fread fwrite read write zmemcpy",
    }
)
LENGTH_NAME = re.compile(
    r"(?i:len|size|count|avail|left|have|room|space|end|top|last|lim|max|entries|total)|^(?:l|n|sz|nblock|n[A-Z]\w*)$"
)
# What each comparison becomes, and the operand to which adding 1 does the same.
OFF_BY_ONE = {"<": ("<=", 1), "<=": ("<", -1), ">": (">=", -1), ">=": (">", 1)}
TIGHTER_THAN_PLUS = frozenset({"*", "/", "%", "["})
LOOSER_THAN_PLUS = (syntax.LOOSER | {"<<", ">>", "&"}) - {","}
SIDE_EFFECTS = syntax.ASSIGNMENTS | {"++", "--"}


def find_edits(file: str, text: str) -> list[Edit]:
    finder = _Finder(file, text)
    return [edit for edit in finder.edits() if "\n" not in text[edit.real.start : edit.real.end]]


class _Finder:
    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.tokens = syntax.tokenize(text)
        self.words = [token.text for token in self.tokens]

    def edits(self) -> Iterator[Edit]:
        for at, word in enumerate(self.words):
            if word in syntax.RELATIONAL or word in syntax.EQUALITY:
                yield from self.in_comparison(at)
            elif word in ("+", "-"):
                yield from self.in_sum(at)
            elif word == "[":
                yield from self.in_array_declaration(at)
            elif word in ALLOCATORS:
                yield from self.in_call(at, ALLOCATORS[word], Kind.SMALLER_ALLOCATION, "-")
            elif word in COPIERS:
                yield from self.in_call(at, COPIERS[word], Kind.LONGER_COPY, "+")

    def in_comparison(self, at: int) -> Iterator[Edit]:
        left, right = syntax.operand(self.words, at, -1), syntax.operand(self.words, at, 1)
        if left is None or right is None:
            return
        if self.words[at] in OFF_BY_ONE:
            operator, side = OFF_BY_ONE[self.words[at]]
            switched = self.rewrite(right if side == 1 else left, "(({}) + ON)")
            yield self.edit(Kind.OFF_BY_ONE, range(at, at + 1), operator, switched)
        whole = range(left.start, right.stop)
        if self.is_length_test(whole):
            for outcome in "01":
                yield self.edit(Kind.DROPPED_TEST, whole, outcome, self.rewrite(whole, f"(ON ? {outcome} : {{}})"))

    def is_length_test(self, comparison: range) -> bool:
        words = self.words[comparison.start : comparison.stop]
        before, after = self.words[comparison.start - 1], self.words[comparison.stop]
        in_while = before == "(" and self.words[comparison.start - 2] == "while" and after == ")"
        in_for = before == after == ";"
        if in_while or in_for or "NULL" in words or SIDE_EFFECTS.intersection(words):
            return False
        return any(LENGTH_NAME.search(word) for word in words)

    def in_sum(self, at: int) -> Iterator[Edit]:
        if self.words[at + 1] != "1" or self.words[at + 2] in TIGHTER_THAN_PLUS:
            return
        if syntax.ends_operand(self.words[at - 1]):
            switched = self.rewrite(range(at + 1, at + 2), "({} - ON)")
            yield self.edit(Kind.DROPPED_ONE, range(at, at + 2), "", switched)

    def in_array_declaration(self, at: int) -> Iterator[Edit]:
        base, name = self.words[at - 2], self.words[at - 1]
        close = syntax.partner(self.words, at)
        if close is None or close == at + 1 or self.words[close + 1] not in (";", ","):
            return
        if base.isidentifier() and base not in syntax.STATEMENT_WORDS and name.isidentifier():
            yield self.resize(range(at + 1, close), Kind.SMALLER_ALLOCATION, "-")

    def in_call(self, at: int, position: int, kind: Kind, sign: str) -> Iterator[Edit]:
        before = self.words[at - 1]
        is_declared = before == "*" or (before.isidentifier() and before not in syntax.STATEMENT_WORDS)
        close = syntax.partner(self.words, at + 1) if self.words[at + 1] == "(" else None
        if is_declared or close is None:
            return
        arguments = syntax.split(self.words, range(at + 2, close), ",")
        # Nobody miscounts a lone object, whether its size is written as 1 or as a `sizeof`.
        if position >= len(arguments) or [self.words[part] for part in arguments[position]] == ["1"]:
            return
        # One element more or less, where the size is a count times a `sizeof`.
        factors = syntax.split(self.words, arguments[position], "*")
        counts = [factor for factor in factors if not self.is_sizeof(factor)]
        if len(counts) == len(factors):
            yield self.resize(arguments[position], kind, sign)
        elif counts:
            yield self.resize(counts[0], kind, sign, is_factor=True)

    def is_sizeof(self, part: range) -> bool:
        return self.words[part.start] == "sizeof" and len(syntax.split(self.words, part, "+")) == 1

    def resize(self, size: range, kind: Kind, sign: str, *, is_factor: bool = False) -> Edit:
        is_loose = LOOSER_THAN_PLUS.intersection(self.words[size.start : size.stop])
        template = f"({{}}) {sign} 1" if is_loose else f"{{}} {sign} 1"
        switched = self.rewrite(size, f"(({{}}) {sign} ON)")
        return self.edit(kind, size, f"({template})" if is_factor else template, switched)

    def edit(self, kind: Kind, replaced: range, template: str, switched: Rewrite) -> Edit:
        return Edit(self.file, self.tokens[replaced.start].line, kind, self.rewrite(replaced, template), switched)

    def rewrite(self, replaced: range, template: str) -> Rewrite:
        return Rewrite(self.tokens[replaced.start].start, self.tokens[replaced.stop - 1].end, template)
