"""The plain assignments of a script. Whatever other code might have set is marked as unknown, never guessed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....model import limits
from ....model.errors import BlockflowError, shown
from . import functions
from .syntax import Tree, parse, statements
from .values import combined, depending, number
from .workspace import Missing, Unknown, Workspace, dotted, is_true

_KEYWORD = re.compile(
    r"(if|elseif|else|switch|case|otherwise|for|parfor|while|try|catch|function|end|return)\b\s*(.*)", re.DOTALL
)
_ASSIGNMENT = re.compile(r"((?:[^=<>~'\"]|[<>~=]=|~(?!=)|[<>](?!=))+?)\s*(?<![<>~=])=(?!=)(.*)", re.DOTALL)
_TARGET = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*", re.ASCII)
# Commands that set no variable.
_HARMLESS = re.compile(
    r"(clc|clf|close|disp|display|fprintf|format|figure|subplot|plot3?|stairs|step|bode|hold|grid|axis|[xyz]label|"
    r"[xy]lim|title|legend|warning|save|addpath|open_system|open|tic|toc|pause|drawnow|global|sim)\b"
)
_ASSIGN_IN = re.compile(r"assignin\(\s*['\"]base['\"]\s*,\s*['\"](\w+)['\"]\s*,(.*)\)", re.DOTALL)
_CLEAR = re.compile(r"clear(?:vars)?\b(.*)")


@dataclass
class _Branch:
    """An open `if`, `switch`, loop or `try`. `runs` is None where that cannot be told."""

    runs: bool | None
    settled: bool | None = False  # whether an earlier branch was taken
    subject: str = ""


def read_script(script: str, source: str, workspace: Workspace) -> list[str]:
    """Make a script's assignments, and return the statements that were passed over but might have had an effect."""
    reader = _Reader(workspace)
    try:
        for line, text in statements(script):
            if not reader.read(text, f"{source}, line {line}"):
                break
    except BlockflowError as error:
        raise BlockflowError(f"{source}, {error}") from None
    return reader.skipped


class _Reader:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.open = [_Branch(True)]
        self.skipped: list[str] = []
        self.started = False

    def runs(self, outside: int = 0) -> bool | None:
        states = [branch.runs for branch in self.open[: len(self.open) - outside]]
        return False if False in states else None if None in states else True

    def read(self, text: str, place: str) -> bool:
        """Take in one statement, and say whether to go on."""
        keyword = _KEYWORD.fullmatch(text)
        word, rest = keyword.groups() if keyword else ("", "")
        first, self.started = not self.started, True
        if word == "function" and first:
            self.skipped.append(text)
        if word == "function" or (word == "return" and self.runs()):
            return False
        if word == "return" and self.runs() is None:
            self.open[0].runs = None
        if word:
            self.control(word, rest, place)
        elif self.runs() is not False:
            self.statement(text, place)
        return True

    def control(self, word: str, rest: str, place: str) -> None:
        if word in ("if", "switch", "for", "parfor", "while", "try"):
            if len(self.open) > limits.NESTING:
                raise BlockflowError(f"its code is nested more than {limits.NESTING} deep")
            self.open.append(_Branch(False if word == "switch" else None, subject=rest))
        if len(self.open) == 1:
            return
        branch = self.open[-1]
        if word == "end":
            self.open.pop()
        elif word in ("if", "elseif", "else", "case", "otherwise"):
            holds = False if branch.settled or self.runs(1) is False else self.holds(word, rest, branch.subject)
            branch.runs = None if holds and branch.settled is None else holds
            branch.settled = branch.settled if holds is False else holds
            if holds is None:  # a statement may follow the condition with no comma between
                for target in re.findall(r"([A-Za-z][\w.]{0,200})\s*(?:\([^()=]*\)\s*)?=(?!=)", rest):
                    self.forget(target, f"{place} may set it")
        elif word in ("for", "parfor") and self.runs() is not False:
            self.forget(rest.lstrip("( "), f"{place} sets it in a loop")
        if word in ("else", "otherwise", "try") and rest:
            self.read(rest, place)

    def holds(self, word: str, condition: str, subject: str) -> bool | None:
        if word in ("else", "otherwise"):
            return True
        try:
            value = self.workspace.evaluate(condition)
            if word != "case":
                return is_true(value)
            switched = self.workspace.evaluate(subject)
            cases = value if isinstance(value, list) else [value]
            return any(is_true(functions.binary("==", switched, case)) for case in cases)
        except BlockflowError:
            return None

    def statement(self, text: str, place: str) -> None:
        if not self.workspace.parent and (call := _ASSIGN_IN.fullmatch(text)):
            text = f"{call[1]} = {call[2]}"
        if not (assignment := _ASSIGNMENT.fullmatch(text) if "=" in text[:1000] else None):
            self.command(text)
            return
        left, right = assignment.groups()
        try:
            if self.runs() is None:
                raise BlockflowError("it is inside a loop, or a branch that cannot be decided")
            if left.startswith("["):
                raise BlockflowError("it is one of several results of a call")
            self.assign(parse(left), self.workspace.evaluate(right))
        except BlockflowError as error:
            reasons = error.reasons if isinstance(error, Missing) else {}
            calls = any(reason or re.search(rf"\b{re.escape(name)}\s*\(", text) for name, reason in reasons.items())
            for target in re.split(r"[\s,]+", left.strip("[] ")) if left.startswith("[") else [left]:
                self.forget(target, f"{place} sets it by {shown(text)}, but {error}", () if calls else tuple(reasons))

    def command(self, text: str) -> None:
        if cleared := _CLEAR.match(text):
            for name in set(cleared[1].split()) & self.workspace.values.keys() if "-" not in text else ():
                self.forget(name, "it is cleared")
        elif not _HARMLESS.match(text) and text not in self.workspace.values:
            self.skipped.append(text)

    def assign(self, target: Tree, value: Any) -> None:
        if name := dotted(target):
            self.workspace.assign(name, value)
            return
        if target[0] != "index" or not (name := dotted(target[1])):
            raise BlockflowError("only variables, fields and elements can be assigned")
        old, new = number(self.workspace.evaluate(target[1])), number(value)
        places, indices = self.workspace.places(old.shape, target[2])
        if new.size not in (1, places.size):
            raise BlockflowError("the two sides differ in size")

        def replaced(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
            elements = whole.ravel("F").astype(np.result_type(whole, part))
            elements[places.ravel("F")] = part.ravel("F")
            return elements.reshape(whole.shape, order="F")

        self.workspace.assign(name, depending(combined(replaced, old, new), indices))

    def forget(self, target: str, reason: str, missing: tuple[str, ...] = ()) -> None:
        if name := _TARGET.match(target):
            self.workspace.assign(name[0], Unknown(reason, missing))
