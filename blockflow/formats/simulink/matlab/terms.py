"""Formulas in blockflow's own notation, built by arithmetic on their parts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)


@dataclass(frozen=True)
class Term:
    """The text of a formula, and how tightly its outermost operator binds."""

    text: str
    binding: int = _ATOM

    def __str__(self) -> str:
        return _within(self, _ATOM)

    def __add__(self, other: Any) -> Any:
        return self if other == 0 else _joined(self, "+", other, _SUM)

    def __radd__(self, other: Any) -> Any:
        return self if other == 0 else _joined(other, "+", self, _SUM)

    def __sub__(self, other: Any) -> Any:
        return self if other == 0 else _joined(self, "-", other, _SUM)

    def __rsub__(self, other: Any) -> Any:
        return -self if other == 0 else _joined(other, "-", self, _SUM)

    def __mul__(self, other: Any) -> Any:
        return self if other == 1 else _joined(self, "*", other, _PRODUCT)

    def __rmul__(self, other: Any) -> Any:
        return self if other == 1 else _joined(other, "*", self, _PRODUCT)

    def __truediv__(self, other: Any) -> Any:
        return self if other == 1 else _joined(self, "/", other, _PRODUCT)

    def __rtruediv__(self, other: Any) -> Any:
        return _joined(other, "/", self, _PRODUCT)

    def __pow__(self, other: Any) -> Any:
        return Term(f"{self}^{term(other)}", _POWER)

    def __rpow__(self, other: Any) -> Any:
        return term(other) ** self

    def __neg__(self) -> Term:
        return Term(f"-{_within(self, _POWER)}", _SIGN)


def term(value: Any) -> Term:
    """A number or a term, as a term."""
    if isinstance(value, Term):
        return value
    return Term(str(literal(value)), _SIGN if value < 0 else _ATOM)


def literal(value: Any) -> Any:
    """A number or a term as JSON data."""
    if isinstance(value, Term):
        return value.text
    number = float(value)
    if math.isinf(number):
        return "inf" if number > 0 else "-inf"
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def call(function: str, *arguments: Any) -> Term:
    """A call of one of blockflow's functions."""
    return Term(f"{function}({', '.join(term(argument).text for argument in arguments)})")


def compared(left: Any, operator: str, right: Any) -> Term:
    """A comparison, or `and` or `or`, which is 1 or 0."""
    return Term(f"{_within(left, _SUM)} {operator} {_within(right, _SUM)}", _COMPARISON)


def _within(value: Any, binding: int) -> str:
    part = term(value)
    return part.text if part.binding >= binding else f"({part.text})"


def _joined(left: Any, operator: str, right: Any, binding: int) -> Term:
    return Term(f"{_within(left, binding)} {operator} {_within(right, binding + 1)}", binding)
