"""Lookup tables."""

from __future__ import annotations

import numpy as np

from .... import blocks
from ....model.errors import BlockflowError
from ..matlab.values import Number, number
from ..piece import Piece, translates
from .routing import picked

_OLD_METHODS = {
    "Interpolation-Extrapolation": ("linear", "extrapolate"),
    "Interpolation-Use End Values": ("linear", "clip"),
    "Use Input Nearest": ("nearest", "clip"),
    "Use Input Below": ("previous", "clip"),
}
_METHODS = dict.fromkeys(("Linear", "Linear point-slope", "Linear Lagrange"), "linear")
_METHODS |= {"Flat": "previous", "None - Flat": "previous", "Nearest": "nearest"}


def _table(piece: Piece, points: list[Number], values: Number, method: str, outside: str, ends: list[str]) -> str:
    options = {"method": method, "outside": outside if method == "linear" else "clip"}
    if len(points) == 1:
        return piece.add(blocks.Lookup1D(points=points[0].plain(), values=values.plain(), **options), *ends)
    rows, columns = (axis.plain() for axis in points)
    return piece.add(blocks.Lookup2D(rows=rows, columns=columns, values=values.plain("matrix"), **options), *ends)


@translates("Lookup", InputValues="[-5:5]", Table="tanh([-5:5])", LookUpMeth="Interpolation-Extrapolation")
def lookup(piece: Piece) -> None:
    points, values = [piece.number("InputValues")], piece.number("Table", "OutputValues")
    piece.output(_table(piece, points, values, *piece.choice("LookUpMeth", _OLD_METHODS), piece.inputs(1)))


@translates("Lookup2D", LookUpMeth="Interpolation-Extrapolation")
def lookup_2d(piece: Piece) -> None:
    points, values = [piece.number("RowIndex"), piece.number("ColumnIndex")], piece.number("Table", "OutputValues")
    piece.output(_table(piece, points, values, *piece.choice("LookUpMeth", _OLD_METHODS), piece.inputs(2)))


@translates(
    "Lookup_n-D",
    **{"NumberOfTableDimensions": "2", "Table": "[4 5 6;16 19 20;10 18 23]", "InterpMethod": "Linear"},
    **{"ExtrapMethod": "Linear", "BreakpointsSpecification": "Explicit values"},
    **{"BreakpointsForDimension1": "[10,22,31]", "BreakpointsForDimension2": "[10,22,31]"},
    **{f"BreakpointsForDimension{axis}{part}": "1" for axis in (1, 2) for part in ("FirstPoint", "Spacing")},
)
def lookup_nd(piece: Piece) -> None:
    piece.only(DataSpecification="Table and breakpoints", TableSource="Dialog")
    piece.only(**{f"BreakpointsForDimension{axis}Source": "Dialog" for axis in (1, 2)})
    piece.ignore(*(name for name in piece.node.entry.written if name.startswith("BreakpointsFor")))
    piece.ignore("IndexSearchMethod", "BeginIndexSearchUsingPreviousIndexResult", "UseLastTableValue")
    piece.ignore("InternalRulePriority", "RemoveProtectionInput", "SupportTunableTableSize", "ProcessOutOfRangeInput")
    if (count := piece.count("NumberOfTableDimensions")) > 2:
        raise BlockflowError("tables of more than two dimensions are not supported")
    values, method = piece.number("Table"), piece.choice("InterpMethod", _METHODS)
    outside = piece.choice("ExtrapMethod", {"Linear": "extrapolate", "Clip": "clip", "None - Clip": "clip"})
    even = piece.choice("BreakpointsSpecification", {"Explicit values": False, "Even spacing": True})
    points = []
    for axis, length in enumerate([values.size] if count == 1 else values.shape[:2], 1):
        name = f"BreakpointsForDimension{axis}"
        steps = number(np.arange(length))
        points.append(
            steps * piece.number(f"{name}Spacing") + piece.number(f"{name}FirstPoint") if even else piece.number(name)
        )
    if piece.flag("UseOneInputPortForAllInputData") and count > 1:
        ends = [picked(piece, piece.input(), np.array([axis])) for axis in range(count)]
        piece.output(_table(piece, points, values, method, outside, ends), (1,))
    else:
        piece.output(_table(piece, points, values, method, outside, piece.inputs(count)))
