"""Lookup tables

The instant at which an input enters another cell is located, so no feature of a table is stepped over.
"""

from __future__ import annotations

import numpy as np

from ..declare import Block, BlockflowError, Choice, Crossing, Derived, InputPort, OutputPort, Parameter, Unit, outputs
from ._realisation import Array

__all__ = ["Lookup1D", "Lookup2D"]


def _method() -> Choice:
    return Choice("linear", "previous", "nearest", doc="interpolate, or take the point at or before, or the nearest")


def _outside() -> Choice:
    return Choice("clip", "extrapolate", doc="beyond the ends, hold the last value or continue the last slope")


def _edges(table: Lookup1D | Lookup2D, name: str) -> Array:
    """Check an axis, and return the inputs at which its cell changes."""
    points = getattr(table, name)
    if len(points) < 2:
        raise BlockflowError(f"{name} needs at least two values")
    for place in np.flatnonzero(np.diff(points) <= 0)[:1]:
        raise BlockflowError(f"{name} must increase, but {points[place + 1]:g} follows {points[place]:g}")
    if table.method == "linear":
        return points
    if table.outside == "extrapolate":
        raise BlockflowError(f"only a linear table can extrapolate, and method is {table.method!r}")
    return points[1:] if table.method == "previous" else points[:-1] / 2 + points[1:] / 2


def _segment(passed: int, x: float, points: Array, clipped: bool) -> tuple[int, float]:
    """The segment to interpolate in, once x has passed this many points, and how far along it x lies."""
    last = len(points) - 2
    if clipped and passed == 0:
        return 0, 0.0
    if clipped and passed == len(points):
        return last, 1.0
    i = min(max(passed - 1, 0), last)
    return i, (x - points[i]) / (points[i + 1] - points[i])


def _between(first: float, second: float, share: float) -> float:
    # Measuring from the nearer end keeps both ends, and a flat segment, exact.
    return first + share * (second - first) if share < 0.5 else second - (1 - share) * (second - first)


class Lookup1D(Block):
    """A function of one signal, given as a table.

        out = values[i] where in = points[i], and as `method` says in between

    Halfway between two points, `nearest` takes the later.
    """

    points = Parameter(doc="inputs, increasing", shape="vector")
    values = Parameter(doc="output at each point", shape="vector")
    method = _method()
    outside = _outside()
    unit = Unit()

    in_ = InputPort(doc="where to look")
    out = OutputPort(doc="value found")

    edges = Derived("vector")
    segment, cell = Crossing(kink=True), Crossing()

    def setup(self) -> None:
        self.edges = _edges(self, "points")
        if len(self.values) != len(self.points):
            raise BlockflowError(f"there are {len(self.points)} points but {len(self.values)} values")

    @outputs(when=lambda block: block.method == "linear")
    def interpolate(self) -> None:
        passed = int(self.segment.interval(self.in_, self.edges))
        i, share = _segment(passed, self.in_, self.points, self.outside == "clip")
        self.out = _between(self.values[i], self.values[i + 1], share)

    @outputs(when=lambda block: block.method != "linear")
    def pick(self) -> None:
        self.out = self.values[int(self.cell.interval(self.in_, self.edges))]


class Lookup2D(Block):
    """A function of two signals, given as a table.

        out = values[i][j] where row = rows[i] and column = columns[j], and as `method` says in between

    `linear` is bilinear within each cell.
    """

    rows = Parameter(doc="first input at each row, increasing", shape="vector")
    columns = Parameter(doc="second input at each column, increasing", shape="vector")
    values = Parameter(doc="outputs, as a list of rows", shape="matrix")
    method = _method()
    outside = _outside()
    unit = Unit()

    row = InputPort(doc="where to look among the rows")
    column = InputPort(doc="where to look among the columns")
    out = OutputPort(doc="value found")

    row_edges, column_edges = Derived("vector"), Derived("vector")
    row_segment, column_segment = Crossing(kink=True), Crossing(kink=True)
    row_cell, column_cell = Crossing(), Crossing()

    def setup(self) -> None:
        self.row_edges, self.column_edges = _edges(self, "rows"), _edges(self, "columns")
        if self.values.shape != (len(self.rows), len(self.columns)):
            raise BlockflowError(
                f"values must have {len(self.rows)} rows of {len(self.columns)}, "
                f"not {len(self.values)} rows of {self.values.shape[1]}"
            )

    @outputs(when=lambda block: block.method == "linear")
    def interpolate(self) -> None:
        clipped = self.outside == "clip"
        rows_passed = int(self.row_segment.interval(self.row, self.row_edges))
        columns_passed = int(self.column_segment.interval(self.column, self.column_edges))
        i, down = _segment(rows_passed, self.row, self.rows, clipped)
        j, across = _segment(columns_passed, self.column, self.columns, clipped)
        above = _between(self.values[i, j], self.values[i, j + 1], across)
        below = _between(self.values[i + 1, j], self.values[i + 1, j + 1], across)
        self.out = _between(above, below, down)

    @outputs(when=lambda block: block.method != "linear")
    def pick(self) -> None:
        i = int(self.row_cell.interval(self.row, self.row_edges))
        j = int(self.column_cell.interval(self.column, self.column_edges))
        self.out = self.values[i, j]
