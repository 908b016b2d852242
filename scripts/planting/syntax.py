"""Splits C into tokens, as it is written, and finds the operands and arguments among them.

Nothing is preprocessed. A directive becomes one `#` token, except that the body of a macro with parameters is kept,
between two of them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

LEXEME = re.compile(
    r"""(?P<blank> /\*.*?\*/ | //[^\n]* | \\\r?\n | [^\S\n]+ )
      | \n | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' | \.?\d(?:[eEpP][-+]|[\w.])* | \w+
      | <<= | >>= | -> | \+\+ | -- | << | >> | && | \|\| | \#\# | [-+*/%&|^<>=!]= | .""",
    re.VERBOSE | re.DOTALL,
)
OPENERS = frozenset("([")
CLOSERS = frozenset(")]")
STATEMENT_WORDS = frozenset({"return", "case", "else", "do", "goto"})
PREFIX_WORDS = STATEMENT_WORDS | {"sizeof"}
HEADER_WORDS = frozenset({"if", "while", "for", "switch"})
RELATIONAL = frozenset({"<", "<=", ">", ">="})
EQUALITY = frozenset({"==", "!="})
ASSIGNMENTS = frozenset({"=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="})
# What ends the operand of a comparison, but for `&`, which does so only between two operands.
LOOSER = (
    RELATIONAL | EQUALITY | ASSIGNMENTS | STATEMENT_WORDS | {"&&", "||", "|", "^", "?", ":", ",", ";", "{", "}", "#"}
)


@dataclass(frozen=True)
class Token:
    text: str
    start: int
    line: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokenize(text: str) -> list[Token]:
    """The tokens of a file. The first and the last are always `#`, so every other one has two neighbours."""
    tokens = [Token("#", 0, 1)]
    for line in _logical_lines(text):
        if line[0].text != "#":
            tokens += line
            continue
        tokens.append(line[0])
        words = [token.text for token in line]
        if words[1:2] == ["define"] and words[3:4] == ["("] and line[3].start == line[2].end:
            tokens += [*line[words.index(")") + 1 :], Token("#", line[-1].end, line[-1].line)]
    return [*tokens, Token("#", len(text), text.count("\n") + 1)]


def _logical_lines(text: str) -> Iterator[list[Token]]:
    line: list[Token] = []
    number = 1
    for match in LEXEME.finditer(text + "\n"):
        if match[0] == "\n" and line:
            yield line
            line = []
        elif match[0] != "\n" and not match["blank"]:
            line.append(Token(match[0], match.start(), number))
        number += match[0].count("\n")


def ends_operand(word: str) -> bool:
    """Whether an operator after this token is a binary one. A cast is taken for an operand."""
    return word in (")", "]", "++", "--") or (word not in PREFIX_WORDS and (word[-1].isalnum() or word[-1] in "_'\""))


def partner(words: list[str], bracket: int) -> int | None:
    """The bracket that matches this one, unless a directive comes between."""
    step = 1 if words[bracket] in OPENERS else -1
    depth, at = 0, bracket
    while words[at] != "#":
        depth += (words[at] in OPENERS) - (words[at] in CLOSERS)
        if depth == 0:
            return at
        at += step
    return None


def operand(words: list[str], comparison: int, step: int) -> range | None:
    """The left (`step` is -1) or the right (1) operand of a comparison."""
    inward, outward = (OPENERS, CLOSERS) if step == 1 else (CLOSERS, OPENERS)
    at = comparison + step
    while words[at] not in LOOSER and words[at] not in outward:
        if words[at] == "&" and ends_operand(words[at - 1]):
            break
        if words[at] in inward:
            other = partner(words, at)
            if other is None:
                return None
            if words[other - 1] in HEADER_WORDS:
                break
            at = other
        at += step
    return (range(comparison + 1, at) if step == 1 else range(at + 1, comparison)) or None


def split(words: list[str], within: range, separator: str) -> list[range]:
    """The parts between those separators that are outside all brackets."""
    parts, start, depth = [], within.start, 0
    for at in within:
        depth += (words[at] in OPENERS) - (words[at] in CLOSERS)
        if depth == 0 and words[at] == separator and ends_operand(words[at - 1]):
            parts.append(range(start, at))
            start = at + 1
    return [*parts, range(start, within.stop)]
