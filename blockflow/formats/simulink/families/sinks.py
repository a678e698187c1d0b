"""Sinks, which become the diagram's outputs."""

from __future__ import annotations

import re

from .... import blocks
from ..piece import Piece, translates
from ..report import one_line


def record(piece: Piece, name: str, index: int = 1) -> None:
    """Make an input one of the diagram's outputs."""
    piece.output(piece.input(index), piece.signal(index))
    piece.records.append((name, f"out{len(piece.signals)}"))


def _only_looks(piece: Piece) -> None:
    piece.ignore(*piece.node.entry.written)


@translates("Scope", "Display", "Record", "link:XY Graph", timed=True)
def scope(piece: Piece) -> None:
    _only_looks(piece)
    indices = sorted(int(port[2:]) for port in piece.node.feeds if re.fullmatch("in[0-9]{1,4}", port))
    several = indices != [1] or piece.node.entry.values.get("NumInputPorts", "1") != "1"
    for index in indices:
        suffix = f"/{one_line(piece.signal(index).name) or index}" if several else ""
        record(piece, piece.node.place + suffix, index)
    if not indices and piece.node.entry.values.get("Floating") != "on":
        piece.warnings.append("nothing feeds it, so it is not recorded")


@translates("ToWorkspace", VariableName="simulink_output")
def to_workspace(piece: Piece) -> None:
    _only_looks(piece)
    record(piece, piece.text("VariableName") or piece.node.place)


@translates("ToFile", Filename="untitled.mat", MatrixName="ans")
def to_file(piece: Piece) -> None:
    _only_looks(piece)
    name, stem = piece.text("MatrixName"), re.split(r"[/\\]", piece.text("Filename"))[-1].removesuffix(".mat")
    record(piece, next((word for word in (name, stem) if word not in ("", "ans", "untitled")), piece.node.place))


@translates(
    *("Terminator", "Goto", "GotoTagVisibility", "DataTypeDuplicate", "DashboardScope", "DisplayBlock", "LampBlock"),
    *("CircularGaugeBlock", "SemiCircularGaugeBlock", "QuarterGaugeBlock", "LinearGaugeBlock", "MultiStateImageBlock"),
    *("link:Model Info", "link:DocBlock", "link:Data Type Propagation"),
    timed=True,
)
def nothing(piece: Piece) -> None:
    _only_looks(piece)


@translates(
    *("KnobBlock", "SliderBlock", "ToggleSwitchBlock", "RockerSwitchBlock", "SliderSwitchBlock", "RotarySwitchBlock"),
    *("PushButtonBlock", "EditField", "Checkbox", "ComboBox", "RadioButtonGroup"),
    timed=True,
)
def control(piece: Piece) -> None:
    _only_looks(piece)
    piece.warnings.append("a dashboard control is left out, so the parameter it sets keeps its saved value")


@translates("Stop")
def stop(piece: Piece) -> None:
    piece.add(blocks.Stop(criterion="nonzero"), piece.input())


@translates("Assertion", Enabled="on", StopWhenAssertionFail="on")
def assertion(piece: Piece) -> None:
    if piece.flag("Enabled") and piece.flag("StopWhenAssertionFail"):
        piece.add(blocks.Assertion(), piece.input())
    else:
        piece.ignore("StopWhenAssertionFail")
        piece.warnings.append("an assertion that does not stop the run is not checked")
