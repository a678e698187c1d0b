"""What a cell holds, and the numbers in a column of cells."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...model.errors import BlockflowError, shown
from . import dates

NUMBER, DATE, CLOCK, EMPTY, TEXT = "number", "date", "clock", "empty", "text"

_ABSENT = re.compile(
    r"|[-–—−*/?.]+|n[/.]?[ade]\.?|nan|null|none|nil|missing|mm?|k\.a\.|#(?:n/?[av]|div/0!|value!|wert!|num!|ref!)", re.I
)
_AFFIX = r"(?:[$€£¥%]|EUR|USD|GBP)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–]?) ?{_AFFIX}? ?(?P<inner>-?)"
    r"(?P<digits>[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?|[0-9][0-9.,]{0,400}|[.,][0-9]+)"
    rf"(?P<power>[eE][-+]?[0-9]{{1,3}})? ?{_AFFIX}?(?P<after>-?)(?(open)\))"
)
_PLAIN = {mark: re.compile(rf"-?[0-9]{{1,15}}(?:[{mark}][0-9]{{1,30}})?") for mark in ".,"}
_FLAGGED = re.compile(r"[-+]0[0-9]{3,},[0-9]")
_GROUPING = str.maketrans("", "", " '’")


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    return re.compile(rf"(?:{whole})(?:[{decimal}][0-9]*)?")


_WRITTEN = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def is_empty(cell: str) -> bool:
    return bool(_ABSENT.fullmatch(cell))


def kind(cell: str) -> str:
    if len(cell) > 100:
        return TEXT
    if is_empty(cell):
        return EMPTY
    if dates.is_date(cell):
        return DATE
    if _marks(cell):
        return NUMBER
    return CLOCK if dates.clock(cell) else TEXT


def _marks(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number."""
    match = _NUMBER.fullmatch(cell)
    if not match:
        return []
    digits = match["digits"].translate(_GROUPING)
    if digits != match["digits"] or match["power"]:  # then a point or comma cannot mark thousands
        return [mark for mark in _WRITTEN if digits.replace(mark, "", 1).isdigit()]
    return [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(digits)]


def decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the cells which allow only one have."""
    telling = (marks[0] for cell in cells if "e" not in cell and len(marks := _marks(cell)) == 1)
    votes = list(itertools.islice(telling, 1000))
    return max(_WRITTEN, key=votes.count) if votes else None


def numbers(cells: Sequence[str], lines: Sequence[int], decimal: str | None, absent: set[str]) -> np.ndarray:
    """A column's values, NaN where one is absent. With no `decimal`, a cell that depends on it is an error."""
    values: dict[str, float] = dict.fromkeys(absent, np.nan)
    for cell, line in zip(cells, lines, strict=True):
        if cell not in values:
            try:
                values[cell] = _number(cell, decimal)
            except BlockflowError as error:
                raise BlockflowError(f"line {line}: {shown(cell)} {error}") from None
    return np.array([values[cell] for cell in cells]) + 0.0  # adding zero turns -0.0 into 0.0


def _number(cell: str, decimal: str | None) -> float:
    if decimal and _PLAIN[decimal].fullmatch(cell) and not _FLAGGED.fullmatch(cell):
        return float(cell.replace(",", "."))
    if is_empty(cell):
        return np.nan
    match, marks = _NUMBER.fullmatch(cell), _marks(cell)
    if not match or not marks:
        raise BlockflowError(f"is not a number; correct it, or pass missing={shown(cell)} if it marks a gap")
    if _FLAGGED.fullmatch(cell):
        raise BlockflowError("looks like a value joined to a quality code; split the column at the comma")
    digits = match["digits"].translate(_GROUPING)
    if match["power"]:  # as a workbook's numbers are, whichever mark its text has
        decimal = marks[0]
    if decimal is None and not digits.isdigit():
        raise BlockflowError("could have a decimal mark or a thousands mark; pass decimal=',' or decimal='.'")
    decimal = decimal or "."
    if decimal not in marks:
        raise BlockflowError(f"is not a number with the decimal mark {decimal!r}; correct it, or pass decimal=")
    value = float(digits.replace("," if decimal == "." else ".", "").replace(",", ".") + (match["power"] or ""))
    if not np.isfinite(value):
        raise BlockflowError("is too large a number")
    return -value if match["open"] or match["inner"] or match["after"] or match["sign"] not in ("", "+") else value
