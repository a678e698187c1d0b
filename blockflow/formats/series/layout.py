"""Finding the table among titles, legends and blank rows."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from ...model.errors import BlockflowError, shown
from . import labels
from .cells import CLOCK, DATE, EMPTY, NUMBER, TEXT, kind
from .grid import CELLS, Grid, Row, sample

_RULE = re.compile(r"[-=_ ]*|\d+[sdn]")  # under a header: a line, or the width and type of a field
_SUMMARY = re.compile(r"total|sum|mean|average|avg|min|max|gesamt|mittel", re.I)
_MEASURED = re.compile(r"([-+]?[\d.,]+) ?(\D.*)")


@dataclass
class Column:
    heading: str
    cells: list[str]
    kind: str
    name: str = ""
    unit: str = ""
    description: str = ""


@dataclass
class Layout:
    """The columns of a table, the line of each of its rows, and the rows above and below it."""

    columns: list[Column]
    lines: list[int]
    around: list[Row]
    headed: bool = True
    doubts: list[str] = field(default_factory=list)

    def keep(self, rows: list[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        for column in self.columns:
            column.cells = [column.cells[row] for row in rows]


def _width(row: Row) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _template(rows: list[Row]) -> list[str]:
    """The kind of each cell in a typical row of data."""
    shapes = Counter(tuple(kind(cell) for cell in row[: _width(row)]) for row in sample(rows, 200))

    def weight(shape: tuple[str, ...]) -> float:
        values = shape.count(NUMBER) + shape.count(DATE) + shape.count(CLOCK)
        return shapes[shape] ** 2 * values**2 / len(shape) * (100 if DATE in shape and values > 1 else 1)

    best = max(reversed(shapes), key=weight, default=())
    if NUMBER not in best and DATE not in best:
        raise BlockflowError("it holds no table of numbers; if it does, pass its delimiter=")
    return list(best)


class _Rows:
    """Tells rows of data from the rest."""

    def __init__(self, rows: list[Row]) -> None:
        self.template = _template(rows)
        self.values = [i for i, held in enumerate(self.template) if held in (NUMBER, DATE, CLOCK)]
        self.key = self.template.index(DATE) if DATE in self.template else self.values[0]

    def is_data(self, row: Row) -> bool:
        held = kind(row[self.key]) if self.key < len(row) else EMPTY
        if self.template[self.key] == DATE and held != EMPTY:
            return held == DATE
        if held == EMPTY:
            kinds = {kind(row[i]) for i in self.values if i < len(row)}
            return TEXT not in kinds and (kinds != {EMPTY} or len(self.template) == 1) and bool(kinds)
        return held != TEXT and not row[0].startswith("#")

    def is_damaged(self, row: Row) -> bool:
        """Whether a row that is not data has the look of it."""
        cells = [row[i] for i in self.values] if _width(row) == len(self.template) else []
        alike = sum(bool(re.search(r"\d[.,:]\d+$|^[-+]?(inf(inity)?|\d+)$", cell, re.I)) for cell in cells)
        hours = len(cells) > 22 and len(set(cells)) > 22 and not re.search(r"\d[.,]\d", " ".join(cells))  # as headings
        years = all(re.fullmatch(r"(19|20)\d\d|\D*", cell) for cell in cells) and any(map(str.isdigit, cells))
        return alike * 2 >= len(self.values) and not hours and not years

    def is_heading(self, row: Row) -> bool:
        return sum(kind(cell) == TEXT for cell in row) * 2 > len(self.values)


def find(grid: Grid, notes: list[str]) -> Layout:
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    if not filled:
        raise BlockflowError("it is empty")
    rows = grid.rows
    shape = _Rows([rows[i] for i in filled])
    data = [i for i in filled if shape.is_data(rows[i])]
    data = _without_preamble(rows, filled, data, shape)
    if not data:
        raise BlockflowError("it holds no table of numbers")
    above, below = ([rows[i] for i in filled if i < data[0]], [i for i in filled if i > data[-1]])
    taken, titles = set(data), {tuple(row) for row in above} | {tuple(rows[i]) for i in below}
    for i in filled:
        if data[0] < i < data[-1] and i not in taken and tuple(rows[i]) not in titles and rows[i][0][:1] != "#":
            raise _stray(grid, i)
    if len(above) > 1 and shape.is_damaged(above[-1]) and shape.is_heading(above[-2]):
        raise _stray(grid, filled[len(above) - 1])
    if len(below) > max(100, len(data)):
        raise _stray(grid, below[0])
    doubts = [
        f"Line {grid.lines[i]} resembles the data but could not be read, and was left out."
        for i in below[:1]
        if shape.is_damaged(rows[i]) and not _SUMMARY.search(" ".join(rows[i]))
    ]
    if below:
        notes.append(f"The text from line {grid.lines[below[0]]} on is not data: {shown(' '.join(rows[below[0]]))}.")
    if len(shape.template) == 1 and len(data) * 2 > data[-1] - data[0] + 2:  # in a lone column a blank row is a gap
        data = [i for i in range(data[0], data[-1] + 1) if i in taken or not any(rows[i])]
    body, lines = [rows[i] for i in data], [grid.lines[i] for i in data]
    headings = _headings(above, shape)
    width = max(map(_width, body))
    _check_widths(body, lines, len(headings), width, grid.spaced)
    columns = []
    for i in range(width):
        cells = [row[i] if i < len(row) else "" for row in body]
        heading = headings[i] if i < len(headings) else ""
        if heading or any(cells):
            columns.append(_column(heading or str(i + 1), cells))
    columns += [Column(heading, [""] * len(body), EMPTY) for heading in headings[width:50] if heading]
    return Layout(columns, lines, above + [rows[i] for i in below], bool(headings), doubts)


def _stray(grid: Grid, row: int) -> BlockflowError:
    text = shown(" ".join(grid.rows[row]))
    return BlockflowError(f"line {grid.lines[row]}: {text} is not a row of times and numbers; correct or remove it")


def _column(heading: str, cells: list[str]) -> Column:
    """A column, with a unit that is typed beside every number moved to its heading."""
    held = _kind(cells)
    if held == TEXT and (first := _MEASURED.fullmatch(next(filter(None, cells)))) and labels.unit(unit := first[2]):
        bare = [cell.removesuffix(unit).strip() for cell in cells]
        if all(cell.endswith(unit) or kind(cell) == EMPTY for cell in set(cells)) and _kind(bare) == NUMBER:
            return Column(heading if unit in heading else f"{heading} [{unit}]", bare, NUMBER)
    return Column(heading, cells, held)


def _check_widths(body: list[Row], lines: list[int], named: int, width: int, spaced: bool) -> None:
    if max(width, named) * len(body) > CELLS:
        raise BlockflowError(f"it has more than {CELLS:,} cells; split it")
    usual = Counter(map(len, body)).most_common(1)[0][0]
    for row, line in zip(body, lines, strict=True):
        if spaced and len(row) < max(usual, named):
            raise BlockflowError(f"line {line} lacks a cell, and spaces do not show which; write NaN in its place")
        if _width(row) > (named or usual) and (len(row) > usual or kind(row[_width(row) - 1]) == NUMBER):
            raise BlockflowError(
                f"line {line} has {_width(row)} cells where {named or usual} are expected; "
                "put numbers that contain the delimiter in quotes, or name every column"
            )


def _kind(cells: list[str]) -> str:
    kinds = Counter(kind(cell) for cell in sample([cell for cell in cells if cell]))
    if not kinds.keys() - {EMPTY}:  # a few values may hide among the marks for missing ones
        kinds = Counter(kind(cell) for cell in set(cells))
    del kinds[EMPTY]
    if kinds[NUMBER] and kinds[NUMBER] * 10 >= kinds.total():
        return NUMBER if kinds[NUMBER] >= kinds[CLOCK] else CLOCK
    return kinds.most_common(1)[0][0] if kinds else EMPTY


def _without_preamble(rows: list[Row], filled: list[int], data: list[int], shape: _Rows) -> list[int]:
    """Leave out rows above the header that resemble data, such as a site's coordinates or the hours of a day."""
    taken = set(data)
    for i in reversed(filled[:200]):
        if i not in taken and data and data[0] < i < data[-1] and shape.is_heading(rows[i]):
            before = [j for j in data[:200] if j < i]
            alike = sum([kind(cell) for cell in rows[j][: _width(rows[j])]] == shape.template for j in before)
            named = _width(rows[i]) >= len(shape.template) and rows[i] not in rows[: before[0]]
            if not alike or (len(before) == 1 and named and DATE not in shape.template):
                return data[len(before) :]
    return data


def _headings(above: list[Row], shape: _Rows) -> Row:
    """The names of the columns, joined with a row of units under them."""
    width, units = len(shape.template), None
    rows = [[row[0].lstrip("#% "), *row[1:]] if row[0] != "%" else row for row in above[-6:]]
    rows = [row[1:] if not row[0] and _width(row) == width + 1 and shape.key == 0 else row for row in rows]
    rows = [row for row in rows if not all(map(_RULE.fullmatch, row))]
    wide = [row for row in rows if _width(row) > shape.values[-1] or _width(row) >= max(2, width - 1)]
    for back in (1, 2):
        if len(wide) > back and _are_units(wide[-back], shape):
            units, wide = wide[-back], wide[:-back]
            break
    if not wide:
        return []
    names = wide[-1][: _width(wide[-1])]
    partial = len(set(names)) < len(names) or (len(wide) > 1 and not names[0] and _width(wide[-2]) == len(names))
    if partial and len(wide) > 1 and len(names) <= len(wide[-2]):  # the row above holds the rest of each name
        names = [f"{group} {name}".strip() for group, name in zip(wide[-2], names, strict=False)]
    for i, unit in enumerate((units or [])[: len(names)]):
        if unit.strip("-[]() ") and not labels.describe(names[i], [])[1]:
            names[i] += f" [{unit.strip('[]()')}]"
    return names


def _are_units(row: Row, shape: _Rows) -> bool:
    cells = [cell for cell, held in zip(row, shape.template, strict=False) if held == NUMBER and cell.strip("-")]
    known = sum(bool(labels.unit(cell.strip("[]()"))) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)
    symbols = len(cells) > 1 and all(len(cell) == 1 for cell in cells) and len(row[shape.key]) > 1  # time, T, V
    return known > 0 and known * 3 >= len(cells) and not symbols
