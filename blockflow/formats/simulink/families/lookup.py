"""Lookup tables."""

from __future__ import annotations

import numpy as np

from .... import blocks
from ....model.errors import BlockflowError
from ..matlab.terms import call
from ..matlab.values import Number, number
from ..piece import Piece, translates
from .routing import picked

OLD_METHODS = {
    "Interpolation-Extrapolation": ("linear", "extrapolate"),
    "Interpolation-Use End Values": ("linear", "clip"),
    "Use Input Nearest": ("nearest", "clip"),
    "Use Input Below": ("previous", "clip"),
}
_METHODS = dict.fromkeys(("Linear", "Linear point-slope", "Linear Lagrange"), "linear")
_METHODS |= {"Flat": "previous", "None - Flat": "previous", "Nearest": "nearest"}


def table(piece: Piece, points: list[Number], values: Number, method: str, outside: str, ends: list[str]) -> str:
    """Add a lookup table of one or two inputs."""
    options = {"method": method, "outside": outside if method == "linear" else "clip"}
    if len(points) == 1:
        return piece.add(blocks.Lookup1D(points=points[0].plain(), values=values.plain(), **options), *ends)
    rows, columns = (axis.plain() for axis in points)
    return piece.add(blocks.Lookup2D(rows=rows, columns=columns, values=values.plain("matrix"), **options), *ends)


@translates("Lookup", InputValues="[-5:5]", Table="tanh([-5:5])", LookUpMeth="Interpolation-Extrapolation")
def lookup(piece: Piece) -> None:
    points, values = [piece.number("InputValues")], piece.number("Table", "OutputValues")
    piece.output(table(piece, points, values, *piece.choice("LookUpMeth", OLD_METHODS), piece.inputs(1)))


@translates("Lookup2D", LookUpMeth="Interpolation-Extrapolation")
def lookup_2d(piece: Piece) -> None:
    points, values = [piece.number("RowIndex"), piece.number("ColumnIndex")], piece.number("Table", "OutputValues")
    piece.output(table(piece, points, values, *piece.choice("LookUpMeth", OLD_METHODS), piece.inputs(2)))


@translates(
    "Lookup_n-D",
    NumberOfTableDimensions="2",
    Table="[4 5 6;16 19 20;10 18 23]",
    InterpMethod="Linear",
    ExtrapMethod="Linear",
    BreakpointsSpecification="Explicit values",
    BreakpointsForDimension1="[10,22,31]",
    BreakpointsForDimension2="[10,22,31]",
    BreakpointsForDimension1FirstPoint="1",
    BreakpointsForDimension1Spacing="1",
    BreakpointsForDimension2FirstPoint="1",
    BreakpointsForDimension2Spacing="1",
)
def lookup_nd(piece: Piece) -> None:
    piece.only(DataSpecification="Table and breakpoints", TableSource="Dialog")
    piece.only(**{f"BreakpointsForDimension{axis}Source": "Dialog" for axis in (1, 2)})
    piece.ignore(*(name for name in piece.node.entry.written if name.startswith("BreakpointsFor")))
    piece.ignore("IndexSearchMethod", "BeginIndexSearchUsingPreviousIndexResult", "UseLastTableValue")
    piece.ignore("InternalRulePriority", "RemoveProtectionInput", "SupportTunableTableSize", "ProcessOutOfRangeInput")
    count, values, method = _dimensions(piece), piece.number("Table"), piece.choice("InterpMethod", _METHODS)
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
        piece.output(table(piece, points, values, method, outside, ends), (1,))
    else:
        piece.output(table(piece, points, values, method, outside, piece.inputs(count)))


def _outside(piece: Piece) -> str:
    piece.ignore("IndexSearchMethod", "BeginIndexSearchUsingPreviousIndexResult", "InternalRulePriority")
    piece.ignore("RemoveProtectionInput", "RemoveProtectionIndex", "ValidIndexMayReachLast", "CheckIndexInCode")
    piece.assume(*[] if piece.has("ProcessOutOfRangeInput") else ["ExtrapMethod"])
    ways = dict.fromkeys(("Clip", "None - Clip", "Clip to range"), "clip")
    ways |= dict.fromkeys(("Linear", "Linear extrapolation"), "extrapolate")
    return piece.choice("ProcessOutOfRangeInput" if piece.has("ProcessOutOfRangeInput") else "ExtrapMethod", ways)


@translates("PreLookup", BreakpointsData="[10:10:110]", ExtrapMethod="Linear", OutputSelection="Index and fraction")
def prelookup(piece: Piece) -> None:
    piece.only(BreakpointsSpecification="Explicit values", BreakpointsDataSource="Dialog")
    points, outside = piece.number("BreakpointsData"), _outside(piece)
    only_index = piece.choice("OutputSelection", {"Index and fraction": False, "Index only": True})
    only_index |= piece.flag("OutputOnlyTheIndex")
    last = points.size - (1 if (piece.flag("UseLastBreakpoint") and outside == "clip") or only_index else 2)
    place = table(piece, [points], number(np.arange(points.size)), "linear", outside, piece.inputs(1))
    index = piece.formula(lambda p: call("clip", call("floor", p), 0, last), place)
    piece.output(index)
    if not only_index:
        piece.output(piece.add(blocks.Sum(signs="+-"), place, index))


@translates("Interpolation_n-D", NumberOfTableDimensions="2", InterpMethod="Linear", ExtrapMethod="Linear")
def interpolation(piece: Piece) -> None:
    piece.only(TableSource="Dialog", TableSpecification="Explicit values", NumSelectionDims="0")
    piece.only(RequireIndexFractionAsBus="off")
    values, count = piece.number("Table"), _dimensions(piece)
    points = [number(np.arange(length)) for length in ([values.size] if count == 1 else values.shape[:2])]
    ends = [piece.add(blocks.Sum(), piece.input(2 * axis + 1), piece.input(2 * axis + 2)) for axis in range(count)]
    piece.output(table(piece, points, values, piece.choice("InterpMethod", _METHODS), _outside(piece), ends))


def _dimensions(piece: Piece) -> int:
    if (count := piece.count("NumberOfTableDimensions")) > 2:
        raise BlockflowError("tables of more than two dimensions are not supported")
    return count
