"""Tables whose hours run across the page, turned so that time runs down."""

from __future__ import annotations

import re
from collections import Counter

from . import dates
from .cells import CLOCK, DATE, NUMBER, TEXT, kind
from .grid import Grid
from .layout import Column, Layout

_COUNTS = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96}  # columns, and the periods of an ordinary day


def upright(grid: Grid) -> Grid:
    """A report for one day, with its date in the title and a row for each quantity, as an ordinary table."""
    for at, row in enumerate(grid.rows[:10]):
        heads = list(filter(None, row[1:]))
        if not 23 <= len(heads) <= 100 or list(map(dates.period, heads)) != list(range(1, len(heads) + 1)):
            continue
        body = [row for row in grid.rows[at + 1 :] if any(row[1:])]
        days = [cell for title in grid.rows[: at + 1] for cell in title if kind(cell) == DATE]
        if len(days) != 1 or not body or any(kind(row[0]) != TEXT or len(row) <= len(heads) for row in body):
            break
        rows = [["date", "period", *(row[0] for row in body)]]
        rows += [[days[0], head, *(row[i] for row in body)] for i, head in enumerate(heads, 1)]
        return Grid(rows, [grid.lines[at]] * len(rows), grid.decimal)
    return grid


def _slots(columns: list[Column]) -> tuple[list[Column], list[str], str]:
    """The columns that are each a period of the day, what marks their times, and the kind of those marks."""
    matches = [(column, match) for column in columns if (match := dates.PERIOD.fullmatch(column.heading))]
    words = Counter(match["word"] for _, match in matches)
    numbered = [column for column, match in matches if words[match["word"]] >= 24]
    if numbered:
        return numbered, [str(dates.period(column.heading)) for column in numbered], NUMBER
    clocked = [column for column in columns if dates.clock(column.heading)]
    return clocked, [column.heading for column in clocked], CLOCK


def unfolded(table: Layout, notes: list[str]) -> Layout:
    """A table with a row for each day and a column for each period, as one with a row for each value."""
    slots, marks, held = _slots([column for column in table.columns if column.kind != DATE])
    days = next((column for column in table.columns if column.kind == DATE), None)
    if not table.headed or not days or len(slots) not in _COUNTS:
        return table
    if len({re.sub(r"^\S+", "", cell) for cell in days.cells if ":" in cell}) > 1:  # the rows have times of their own
        return table
    # The columns for autumn's extra hour are blank on other days, and so are an hour's worth on one day in spring.
    usual, repeats = _COUNTS[len(slots)], len(set(marks)) < len(marks)
    spare = [mark in marks[:i] if repeats else i >= usual for i, mark in enumerate(marks)]
    places = [(row, i) for row in range(len(table.lines)) for i, c in enumerate(slots) if c.cells[row] or not spare[i]]
    kept = [column for column in table.columns if column is days or column.kind == TEXT]
    columns = [Column(column.heading, [column.cells[row] for row, _ in places], column.kind) for column in kept]
    columns.append(Column("period", [marks[i] for _, i in places], held))
    columns.append(Column("value", [slots[i].cells[row] for row, i in places], NUMBER))
    notes.append(f"Each row is a day; its {len(slots)} columns of periods were joined into the column 'value'.")
    return Layout(columns, [table.lines[row] for row, _ in places], table.around, True, table.doubts)
