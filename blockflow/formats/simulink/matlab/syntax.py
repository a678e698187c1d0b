"""MATLAB expressions as trees of tuples, and scripts as lists of statements."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Any

from ....model import limits
from ....model.errors import BlockflowError, shown

Tree = tuple[Any, ...]  # a kind, and then its parts

LONGEST = 2_000_000  # characters in one expression; tables are often written out

_RANGE, _SUM, _PRODUCT = 6, 7, 8
_BINDING = {"||": 1, "&&": 2, "|": 3, "&": 4, ":": _RANGE, "+": _SUM, "-": _SUM}
_BINDING |= dict.fromkeys(("<", "<=", ">", ">=", "==", "~=", "!="), 5)
_BINDING |= dict.fromkeys(("*", "/", "\\", ".*", "./", ".\\"), _PRODUCT)
_OPERATOR = re.compile(r"\|\||&&|[<>=~!]=|\.[*/\\]|[-+*/\\<>|&:]")
_POWER = re.compile(r"\.?\^")
_NUMBER = re.compile(r"((?:[0-9]+(?:\.(?![*/\\^'])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)([ij](?!\w))?")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_TEXT = re.compile(r"'((?:[^'\n]|'')*+)'|\"((?:[^\"\n]|\"\")*+)\"")
_GAP = re.compile(r"(?:[ \t\r]|\.\.\.[^\n]*\n?|%[^\n]*)*+")


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.depth = text, 0, 0
        self.in_list = False  # within [] or {}, where a space can separate elements

    def gap(self) -> bool:
        start = self.at
        while True:
            self.at = _GAP.match(self.text, self.at).end()  # type: ignore[union-attr]
            if self.in_list or not self.take("\n"):
                return self.at > start

    def take(self, text: str) -> bool:
        found = self.text.startswith(text, self.at)
        self.at += len(text) * found
        return found

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def unexpected(self) -> BlockflowError:
        rest = self.text[self.at :]
        return BlockflowError(f"cannot read {shown(rest, 20)}" if rest else "it ends too soon")

    def expression(self, above: int = 0) -> Tree:
        left = self.signed()
        while True:
            start, spaced = self.at, self.gap()
            operator = found[0] if (found := self.match(_OPERATOR)) else ""
            starts_element = self.in_list and spaced and operator in ("+", "-") and not self.gap()
            if not operator or starts_element or _BINDING[operator] <= above:
                self.at = start
                return left
            right = self.expression(_BINDING[operator])
            if operator != ":":
                left = ("binary", operator.replace("!", "~"), left, right)
            elif left[0] == "range" and len(left) == 3:
                left = (*left, right)
            else:
                left = ("range", left, right)

    def signed(self, powers: bool = True) -> Tree:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise BlockflowError(f"it is nested more than {limits.NESTING} deep")
        self.gap()
        sign = next((sign for sign in "-+~!" if self.take(sign)), None)
        tree = ("unary", sign.replace("!", "~"), self.signed(powers)) if sign else self.suffixed(powers)
        self.depth -= 1
        return tree

    def suffixed(self, powers: bool) -> Tree:
        tree = self.operand()
        while True:
            start, spaced = self.at, self.gap()
            attached = not (spaced and self.in_list)
            if powers and (power := self.match(_POWER)):
                tree = ("binary", power[0], tree, self.signed(powers=False))
            elif powers and attached and (self.take("'") or self.take(".'")):
                tree = ("transpose", self.text[self.at - 2] != ".", tree)
            elif attached and self.take("("):
                tree = ("index", tree, self.arguments(")"))
            elif attached and self.take("{"):
                tree = ("content", tree, self.arguments("}"))
            elif not spaced and self.take(".") and (name := self.match(_NAME)):
                tree = ("field", tree, name[0])
            else:
                self.at = start
                return tree

    def operand(self) -> Tree:
        if found := self.match(_NUMBER):
            value = float(found[1].lower().replace("d", "e"))
            return ("number", value * 1j if found[2] else value)
        if found := self.match(_NAME):
            return ("end",) if found[0] == "end" else ("name", found[0])
        if found := self.match(_TEXT):
            quote = found[0][0]
            return ("text", found[0][1:-1].replace(quote * 2, quote))
        if self.take("["):
            return ("matrix", self.rows("]"))
        if self.take("{"):
            return ("cell", self.rows("}"))
        if self.take("(") and len(inside := self.arguments(")")) == 1:
            return ("unary", "+", inside[0]) if inside[0][0] == "range" else inside[0]
        raise self.unexpected()

    def arguments(self, closer: str) -> tuple[Tree, ...]:
        outer, self.in_list = self.in_list, False
        items: list[Tree] = []
        self.gap()
        while not self.take(closer):
            if items and not self.take(","):
                raise self.unexpected()
            self.gap()
            items.append(("all",) if self.take(":") else self.expression())
            self.gap()
        self.in_list = outer
        return tuple(items)

    def rows(self, closer: str) -> tuple[tuple[Tree, ...], ...]:
        outer, self.in_list = self.in_list, True
        rows: list[list[Tree]] = [[]]
        separated = True
        while True:
            separated |= self.gap()
            if self.take(closer):
                self.in_list = outer
                return tuple(tuple(row) for row in rows if row)
            if self.take(";") or self.take("\n"):
                rows.append([])
                separated = True
            elif self.take(","):
                separated = True
            elif separated:
                rows[-1].append(self.expression())
                separated = False
            else:
                raise self.unexpected()


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Tree:
    """The tree of one expression, which may end in a semicolon."""
    if len(text) > LONGEST:
        raise BlockflowError(f"it is longer than {LONGEST:,} characters")
    parser = _Parser(text)
    tree = parser.expression()
    while parser.gap() or parser.take(";"):
        pass
    if parser.at < len(text):
        raise parser.unexpected()
    return tree


def names(tree: Tree) -> list[str]:
    """The variables and functions that a tree mentions, in order."""
    found, waiting = [], [tree]
    while waiting:
        item = waiting.pop()
        if item and item[0] == "name":
            found.append(item[1])
        else:
            waiting += [part for part in reversed(item) if isinstance(part, tuple)]
    return list(dict.fromkeys(found))


_PIECE = re.compile(
    r"(?P<skip>%[^\n]*|\.\.\.[^\n]*\n?)|(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\"|\w+|[ \t]+|.", re.DOTALL
)


def statements(script: str) -> Iterator[tuple[int, str]]:
    """Each statement of a script with its line number, without comments."""
    lines, hidden = [], 0
    for text in re.split(r"\r\n?|\n", script):
        hidden += text.strip() == "%{"
        lines.append("" if hidden else text)
        hidden -= hidden > 0 and text.strip() == "%}"
    pieces: list[str] = []
    depth, line, first = 0, 1, 1
    for found in _PIECE.finditer("\n".join(lines) + "\n"):
        piece = found[0]
        line += piece.endswith("\n")
        if depth == 0 and piece in ("\n", ";", ","):
            if text := "".join(pieces).strip():
                yield first, text
            pieces, first = [], line
        else:
            depth = max(0, depth + (piece in ("(", "[", "{")) - (piece in (")", "]", "}")))
            pieces.append(" " if found["skip"] else piece)
    if text := "".join(pieces).strip():
        if depth:
            raise BlockflowError(f"line {first}: a bracket is opened and never closed")
        yield first, text
