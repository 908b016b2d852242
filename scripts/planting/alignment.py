"""Finds where the tokens of a C file are in its conversion, so that an edit of one can be written into the other.

Bounds are left out of the comparison: they repeat the program's expressions, and an edit must not land in the copy.
"""

from difflib import SequenceMatcher
from itertools import groupby

from . import syntax
from .edits import Rewrite
from .syntax import Token

ANNOTATIONS = frozenset({"count", "byte_count", "bounds", "itype"})
KEYWORDS = frozenset({"_Count", "_Byte_count", "_Bounds", "_Itype", "_TyArgs"})


class Alignment:
    def __init__(self, original: str, converted: str) -> None:
        self.original = _without_bounds(syntax.tokenize(original))
        self.counterparts: dict[Token, Token] = {}
        old, new = _by_line(self.original), _by_line(_without_bounds(syntax.tokenize(converted)))
        # Lines first, as comparing all the tokens of a large file takes minutes.
        lines = SequenceMatcher(None, list(map(_words, old)), list(map(_words, new)), autojunk=False)
        for _, old_start, old_end, new_start, new_end in lines.get_opcodes():
            self._match(_joined(old[old_start:old_end]), _joined(new[new_start:new_end]))

    def _match(self, old: list[Token], new: list[Token]) -> None:
        if _words(old) == _words(new):
            self.counterparts.update(zip(old, new, strict=True))
            return
        for i, j, size in SequenceMatcher(None, _words(old), _words(new), autojunk=False).get_matching_blocks():
            self.counterparts.update(zip(old[i : i + size], new[j : j + size], strict=True))

    def carry(self, rewrite: Rewrite) -> Rewrite | None:
        """The same rewrite of the converted text, unless the conversion replaced its first or its last token."""
        covered = [token for token in self.original if rewrite.start <= token.start < rewrite.end]
        if not covered or covered[0] not in self.counterparts or covered[-1] not in self.counterparts:
            return None
        return Rewrite(self.counterparts[covered[0]].start, self.counterparts[covered[-1]].end, rewrite.template)

    def lines(self, line: int) -> set[int]:
        """The lines of the converted text that came from this one."""
        return {new.line for old, new in self.counterparts.items() if old.line == line}


def _without_bounds(tokens: list[Token]) -> list[Token]:
    words = list(_words(tokens))
    dropped: set[int] = set()
    for at, word in enumerate(words):
        is_clause = word in KEYWORDS or (word in ANNOTATIONS and words[at - 1] in (":", ",", ")"))
        if is_clause and words[at + 1] == "(":
            dropped.update(range(at, (syntax.partner(words, at + 1) or at) + 1))
    return [token for at, token in enumerate(tokens) if at not in dropped and token.text != "#"]


def _by_line(tokens: list[Token]) -> list[list[Token]]:
    return [list(line) for _, line in groupby(tokens, lambda token: token.line)]


def _joined(lines: list[list[Token]]) -> list[Token]:
    return [token for line in lines for token in line]


def _words(tokens: list[Token]) -> tuple[str, ...]:
    return tuple(token.text for token in tokens)
