"""Finding the table among titles, legends and blank rows."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from ...model.errors import BlockflowError, shown
from . import dates, labels
from .cells import CLOCK, DATE, EMPTY, NUMBER, TEXT, kind
from .grid import CELLS, Grid, Row, sample

_SLOT = re.compile(r"(?:[^\W\d]+ ?)?(\d{1,3})([AB])?h?", re.I)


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
            text = shown(" ".join(rows[i]))
            raise BlockflowError(f"line {grid.lines[i]}: {text} is not a row of the table; correct or remove it")
    if below:
        notes.append(f"The text from line {grid.lines[below[0]]} on is not data: {shown(' '.join(rows[below[0]]))}.")
    if len(shape.template) == 1 and len(data) * 2 > data[-1] - data[0] + 2:  # in a lone column a blank row is a gap
        data = [i for i in range(data[0], data[-1] + 1) if i in taken or not any(rows[i])]
    body, lines = [rows[i] for i in data], [grid.lines[i] for i in data]
    headings = _headings(above, shape)
    width = max(map(_width, body))
    _check_widths(body, lines, len(headings), width)
    columns = []
    for i in range(width):
        cells = [row[i] if i < len(row) else "" for row in body]
        heading = headings[i] if i < len(headings) else ""
        if heading or any(cells):
            columns.append(Column(heading or str(i + 1), cells, _kind(cells)))
    columns += [Column(heading, [""] * len(body), EMPTY) for heading in headings[width:50] if heading]
    return _unfolded(Layout(columns, lines, above + [rows[i] for i in below], bool(headings)), notes)


def _check_widths(body: list[Row], lines: list[int], named: int, width: int) -> None:
    if max(width, named) * len(body) > CELLS:
        raise BlockflowError(f"it has more than {CELLS:,} cells; split it")
    usual = Counter(map(len, body)).most_common(1)[0][0]
    for row, line in zip(body, lines, strict=True):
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
    rows = [row for row in rows if any(cell.strip("-=_ ") for cell in row)]
    wide = [row for row in rows if _width(row) > shape.values[-1] or _width(row) >= max(2, width - 1)]
    for back in (1, 2):
        if len(wide) > back and _are_units(wide[-back], shape):
            units, wide = wide[-back], wide[:-back]
            break
    if not wide:
        return []
    names = wide[-1][: _width(wide[-1])]
    if len(wide) > 1 and len(set(names)) < len(names) <= len(wide[-2]):  # names that repeat under a row of groups
        names = [f"{group} {name}".strip() for group, name in zip(wide[-2], names, strict=False)]
    for i, unit in enumerate((units or [])[: len(names)]):
        if unit.strip("-[]() "):
            names[i] += f" [{unit.strip('[]()')}]"
    return names


def _are_units(row: Row, shape: _Rows) -> bool:
    cells = [cell for cell, held in zip(row, shape.template, strict=False) if held == NUMBER and cell.strip("-")]
    known = sum(bool(labels.unit(cell.strip("[]()"))) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)
    return known > 0 and known * 2 >= len(cells) and not (row[0] == "t" and len(cells) > 1)


def _unfolded(table: Layout, notes: list[str]) -> Layout:
    """A table with a row for each day and a column for each hour or period, as one with a row for each value."""
    slots = [c for c in table.columns if c.kind != DATE and (_SLOT.fullmatch(c.heading) or dates.clock(c.heading))]
    days = next((column for column in table.columns if column.kind == DATE), None)
    if not table.headed or not days or len(slots) not in (24, 25, 48, 50, 96, 100):
        return table
    if len({cell[-8:] for cell in days.cells if ":" in cell}) > 1:  # the rows have times of their own
        return table
    numbered = all(_SLOT.fullmatch(column.heading) for column in slots)
    marks = [re.sub(r"\D", "", column.heading) if numbered else column.heading for column in slots]
    spare = [
        i >= len(slots) // 24 * 24 if len(set(marks)) == len(marks) else marks[i] in marks[:i]
        for i in range(len(marks))
    ]
    places = [(row, i) for row in range(len(table.lines)) for i, c in enumerate(slots) if c.cells[row] or not spare[i]]
    kept = [column for column in table.columns if column is days or column.kind == TEXT]
    columns = [Column(column.heading, [column.cells[row] for row, _ in places], column.kind) for column in kept]
    columns.append(Column("period", [marks[i] for _, i in places], NUMBER if numbered else CLOCK))
    columns.append(Column("value", [slots[i].cells[row] for row, i in places], NUMBER))
    notes.append(f"Each row is a day; its {len(slots)} columns of periods were joined into the column 'value'.")
    return Layout(columns, [table.lines[row] for row, _ in places], table.around)
