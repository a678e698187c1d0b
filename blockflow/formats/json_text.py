"""Strict JSON, with line numbers for what is wrong in it."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NoReturn

from ..model import limits
from ..model.errors import BlockflowError, shown

Trail = tuple[str | int, ...]  # the keys and list positions that lead to a value

_DEEPEST = 2 * limits.NESTING + 16  # a subsystem takes two levels
_STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
_STRUCTURE = re.compile(rf"({_STRING})(\s*:)?|[\[\]{{}}]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_HINTS = {
    r",\s*[\]}]": "remove the comma after the last item",
    r"//|/\*|#": 'JSON has no comments; put notes under "description"',
    r"['“”‘’]": 'text goes in straight double quotes (")',
    r"True|False|None": "write true, false or null in lower case",
    r"\.[0-9]": "a number needs a digit before its point",
    r"\\": r"write a backslash as \\",
    r"[^\S \t\r\n]": "retype the unusual space here",
    r"\s*\Z": "the file ends too early",
}


class _Misplaced(Exception):
    """A fault that Python's parser reports without a place: its message, and the literal at fault if it has one."""


def loads(text: str, source: str) -> Any:
    """Parse JSON. Duplicate keys, NaN and numbers out of range are errors, which begin with `source`."""
    if not text.strip():
        raise BlockflowError(f"{source}: the file is empty")
    try:
        data = json.loads(
            text, object_pairs_hook=_object, parse_constant=_constant, parse_float=_float, parse_int=_integer
        )
        fault = _structural_fault(text) if re.search(r"\\u[dD][89a-fA-F]", text) else None
    except json.JSONDecodeError as error:
        line, column = _place(text, error.pos)
        raise BlockflowError(f"{source}, line {line}, column {column}: broken JSON: {_explained(error)}") from None
    except _Misplaced as error:
        message, literal = error.args
        fault = (_literal_position(text, literal), message) if literal else _structural_fault(text)
    except RecursionError:
        fault = _structural_fault(text) or (0, "brackets are nested too deeply")
    if fault:
        raise BlockflowError(f"{source}, line {_place(text, fault[0])[0]}: {fault[1]}")
    return data


def line_of(text: str, trail: Trail) -> int | None:
    """The line of valid JSON on which a trail ends, or failing that the longest start of it."""
    position, matched = None, 0
    for here, token in _walk(text):
        if matched < len(here) <= len(trail) and tuple(here) == trail[: len(here)]:
            position, matched = token.start(), len(here)
        if matched == len(trail) or len(here) < matched:
            break
    return None if position is None else _place(text, position)[0]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _Misplaced("duplicate key", "")
    return members


def _constant(literal: str) -> NoReturn:
    remedy = "give a number" if literal == "NaN" else f'write "{literal.removesuffix("inity").lower()}", in quotes'
    raise _Misplaced(f"{literal} is not JSON; {remedy}", literal)


def _float(literal: str) -> float:
    if math.isinf(number := float(literal)):
        raise _Misplaced(f"{shown(literal, 30)} is too large for a floating-point number", literal)
    return number


def _integer(literal: str) -> int:
    _float(literal)
    return int(literal)


def _explained(error: json.JSONDecodeError) -> str:
    text, position = error.doc, error.pos
    if text[position : position + 1] in ("]", "}"):  # Python before 3.13 points past a trailing comma
        before = text[:position].rstrip()
        position = len(before) - 1 if before.endswith(",") else position
    message = error.msg.removesuffix(" at").removesuffix(" starting")
    hints = [hint for pattern, hint in _HINTS.items() if re.compile(pattern).match(text, position)]
    return "; ".join([message[0].lower() + message[1:], *hints[:1]])


def _place(text: str, position: int) -> tuple[int, int]:
    before = text[:position].replace("\r\n", "\n").replace("\r", "\n")
    return before.count("\n") + 1, len(before) - before.rfind("\n")


def _literal_position(text: str, literal: str) -> int:
    found = re.finditer(rf"{_STRING}|(?<![\w.+-])({re.escape(literal[:400])})", text)
    return next(match.start() for match in found if match[1])


def _walk(text: str) -> Iterator[tuple[list[Any], re.Match[str]]]:
    """Each key, string and bracket, with the trail that leads to it. A bracket counts as outside what it encloses."""
    trail: list[Any] = []
    end = 0
    for token in _STRUCTURE.finditer(text):
        if trail and isinstance(trail[-1], int):
            trail[-1] += text.count(",", end, token.start())
        end = token.end()
        if token[2]:
            trail[-1] = json.loads(token[1])
        elif token[0] in ("]", "}"):
            trail.pop()
        yield trail, token
        if token[0] in ("[", "{"):
            trail.append(0 if token[0] == "[" else "")


def _structural_fault(text: str) -> tuple[int, str] | None:
    """The position and description of the first duplicate key, broken character or bracket nested too deeply."""
    keys: dict[int, dict[str, int]] = {}  # by depth: where each key of the open object stands
    for trail, token in _walk(text):
        if len(trail) > _DEEPEST:
            return token.start(), f"brackets are nested more than {_DEEPEST} deep"
        if token[0] == "{":
            keys[len(trail) + 1] = {}
        elif token[1] and "\\u" in token[1] and _SURROGATE.search(json.loads(token[1])):
            return token.start(), f"{shown(token[1])} holds half of a Unicode surrogate pair"
        elif token[2] and (first := keys[len(trail)].setdefault(trail[-1], token.start())) != token.start():
            return token.start(), f"duplicate key {shown(trail[-1])}; it is also on line {_place(text, first)[0]}"
    return None
