"""Blocks that rearrange signals. A bus or a matrix is a vector here, so most become a Mux or a Selector."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from .... import blocks
from ....model.errors import BlockflowError, shown, unknown
from ..matlab.values import number
from ..piece import Piece, translates
from ..signals import Misfit, Signal, fastest


def places(signal: Signal, first: int = 0) -> np.ndarray:
    """The position in the vector of each element of a signal."""
    return first + np.arange(signal.width).reshape(signal.shape, order="F")


def picked(piece: Piece, end: str, indices: np.ndarray) -> str:
    """The elements of a signal at some positions."""
    return piece.add(blocks.Selector(indices=indices.ravel("F").tolist()), end)


def _joined(piece: Piece, count: int) -> str:
    return piece.add(blocks.Mux(inputs=count), *piece.inputs(count))


@translates("From", "SignalConversion", "SignalSpecification", "BusToVector")
def wire(piece: Piece) -> None:
    piece.ignore("GotoTag", "TagVisibility", "ConversionOutput", "OverrideOpt", "Dimensions", "VarSizeSig")
    piece.ignore("OutDataTypeStr", "SignalType", "SamplingMode", "BusOutputAsStruct")
    piece.output(piece.input(), piece.signal())


@translates("commented through", timed=True)
def commented_through(piece: Piece) -> None:
    piece.ignore(*piece.node.entry.written, "OutDataTypeStr")
    for index in range(1, max(len(piece.node.feeds), 1) + 1):
        piece.output(piece.input(index), piece.signal(index))


@translates("Mux", "BusCreator", timed=True, Inputs="4")
def mux(piece: Piece) -> None:
    piece.ignore("UseBusObject", "BusObject", "NonVirtualBus", "InheritFromInputs")
    text = piece.text("Inputs")
    names = [name.strip(" '") for name in text.split(",")]
    if text.startswith(("[", "{")):
        sizes = piece.value("Inputs")
        count = len(sizes) if isinstance(sizes, list) else number(sizes).size
        names = [""] * (count if count > 1 or isinstance(sizes, list) else piece.count("Inputs"))
    elif len(names) == 1 and not text.startswith("'"):
        names = [""] * piece.count("Inputs")
    own = piece.node.entry.values.get("InheritFromInputs") == "off"
    signals = [piece.signal(index + 1) for index in range(len(names))]
    parts = tuple(
        ((name if own else "") or signal.name or name or f"signal{index + 1}", signal)
        for index, (name, signal) in enumerate(zip(names, signals, strict=True))
    )
    whole = Signal((sum(signal.width for signal in signals),), fastest(signal.rate for signal in signals), parts)
    piece.output(_joined(piece, len(names)), whole)


@translates("Demux", timed=True, Outputs="4")
def demux(piece: Piece) -> None:
    signal, widths = piece.signal(), piece.number("Outputs").integers()
    if piece.flag("BusSelectionMode") and signal.parts:
        widths = [part.width for _, part in signal.parts]
    elif len(widths) == 1:
        widths = [-1] * piece.count("Outputs")
    if signal.grounded:
        for _ in widths:
            piece.output(piece.input(), signal)
        return
    share, extra = divmod(signal.width - sum(width for width in widths if width > 0), max(widths.count(-1), 1))
    shares = iter([share + 1] * extra + [share] * len(widths))
    widths = [next(shares) if width == -1 else width for width in widths]
    fits = min(widths, default=0) > 0 and sum(widths) == signal.width
    if not fits:  # its outputs are still made, since in a loop its input may be as wide as it should once they are
        piece.errors.append(Misfit(f"an input of width {signal.width} cannot be split as {piece.text('Outputs')}"))
        widths = [max(width, 1) for width in widths]
    uneven = {"widths": widths} if len(set(widths)) > 1 else {}
    name = piece.add(blocks.Demux(outputs=len(widths), **uneven), piece.input())
    for index, (first, last) in enumerate(pairwise([0, *accumulate(widths)])):
        piece.output(f"{name}.out{index + 1}", Signal((last - first,), signal.rate_within(first, last)))


def member(bus: Signal, path: str, first: int = 0) -> tuple[np.ndarray, Signal]:
    """Where a named signal lies in a bus, and that signal."""
    for name, part in bus.parts:
        if name == path:
            return places(part, first), replace(part, name=name)
        if path.startswith(name + "."):
            return member(part, path[len(name) + 1 :], first)
        first += part.width
    raise Misfit(unknown("bus signal", path, (name for name, _ in bus.parts)))


@translates("BusSelector", timed=True, OutputSignals="signal1,signal2")
def bus_selector(piece: Piece) -> None:
    members = [member(piece.signal(), path) for path in piece.text("OutputSignals").split(",")]
    if piece.flag("OutputAsBus") | piece.flag("MuxedOutput"):
        indices = np.concatenate([indices.ravel("F") for indices, _ in members])
        parts = tuple((part.name, part) for _, part in members)
        members = [(indices, Signal(indices.shape, fastest(part.rate for _, part in parts), parts))]
    for indices, part in members:
        piece.output(picked(piece, piece.input(), indices), part)


@translates("BusAssignment", timed=True, AssignedSignals="signal1")
def bus_assignment(piece: Piece) -> None:
    bus, paths = piece.signal(), piece.text("AssignedSignals").split(",")
    indices, first = np.arange(bus.width), bus.width
    for index, path in enumerate(paths, 2):
        wanted, given = member(bus, path)[0].ravel("F"), piece.signal(index).width
        if given != wanted.size:
            raise Misfit(f"{shown(path)} has {wanted.size} elements, but is assigned {given}")
        indices[wanted], first = first + np.arange(given), first + given
    piece.output(picked(piece, _joined(piece, len(paths) + 1), indices), bus.at(piece.given()))


@translates("Concatenate", NumInputs="2", Mode="Vector", ConcatenateDimension="1")
def concatenate(piece: Piece) -> None:
    count, axis = piece.count("NumInputs"), piece.count("ConcatenateDimension") - 1
    signals = [piece.signal(index + 1) for index in range(count)]
    widths = [signal.width for signal in signals]
    if piece.choice("Mode", {"Vector": True, "Multidimensional array": False}):
        shape = max((signal.shape for signal in signals), key=lambda shape: (len(shape), math.prod(shape)))
        total = sum(widths)
        piece.output(
            _joined(piece, count), (total,) if len(shape) == 1 else (total, 1) if shape[1] == 1 else (1, total)
        )
        return
    if axis > 1:
        raise BlockflowError("signals of more than two dimensions are not supported")
    parts = [places(signal, first) for signal, first in zip(signals, [0, *accumulate(widths)], strict=False)]
    try:
        indices = np.concatenate([part.reshape(len(part), -1) for part in parts], axis)
    except ValueError:
        raise Misfit("the sizes of its inputs do not fit together") from None
    end = _joined(piece, count)
    piece.output(end if (np.diff(indices.ravel("F")) == 1).all() else picked(piece, end, indices), indices.shape)


@translates("Reshape", OutputDimensionality="1-D array", OutputDimensions="[1,1]")
def reshape(piece: Piece) -> None:
    width = piece.signal().width
    shapes = {"1-D array": (width,), "Column vector (2-D)": (width, 1), "Row vector (2-D)": (1, width)}
    shapes |= {"Column vector": (width, 1), "Row vector": (1, width)}
    piece.ignore("OutputDimensions")
    shape = piece.choice("OutputDimensionality", {**shapes, "Customize": ()})
    shape = shape or tuple(piece.number("OutputDimensions").integers())
    if math.prod(shape) != width or min(shape, default=0) < 1 or len(shape) > 2:
        raise Misfit(f"an input of width {width} cannot take the shape {list(shape)}")
    piece.output(piece.input(), shape)


@translates("Squeeze")
def squeeze(piece: Piece) -> None:
    piece.output(piece.input())


@translates("Width", timed=True)
def width(piece: Piece) -> None:
    piece.input()
    piece.output(piece.add(blocks.Constant(value=piece.signal().width)), (1,))


@translates("Selector", NumberOfDimensions="1", IndexMode="One-based", InputType="Vector", Elements="1")
def selector(piece: Piece) -> None:
    piece.ignore("InputPortWidth", "IndexOptions", "Indices", "OutputSizes", "RuntimeRangeChecks", "NumberOfDimensions")
    base, table = piece.choice("IndexMode", {"One-based": 1, "Zero-based": 0}), places(piece.signal())
    if piece.has("ElementSrc") and not piece.has("IndexOptions"):  # before R2007a
        piece.only(InputType="Vector", ElementSrc="Internal", IndexIsStartValue="off")
        options = ["Select all" if piece.text("Elements") == "-1" else "Index vector (dialog)"]
        texts, sizes = [piece.text("Elements")], ["1"]
    else:
        values = piece.node.entry.values
        options = values.get("IndexOptions", "Index vector (dialog)").split(",")
        texts, sizes = (_items(values.get(name, "1"), len(options)) for name in ("Indices", "OutputSizes"))
    if len(options) > 2:
        raise BlockflowError("signals of more than two dimensions are not supported")
    table = table.ravel("F") if len(options) == 1 else table.reshape(len(table), -1)
    for axis, (option, text, size) in enumerate(zip(options, texts, sizes, strict=True)):
        if option not in ("Select all", "Index vector (dialog)", "Starting index (dialog)"):
            raise BlockflowError(f"IndexOptions = {shown(option)} is not supported")
        if option.startswith("Starting"):
            text = f"({text}) + (0:({size}) - 1)"
        if option != "Select all":
            indices = np.array(number(piece.node.workspace.evaluate(text)).integers(), dtype=int) - base
            if not indices.size or indices.min() < 0 or indices.max() >= table.shape[axis]:
                piece.errors.append(Misfit(f"the indices {shown(text)} do not fit {table.shape[axis]} elements"))
            table = table.take(indices, axis, mode="clip")
    piece.output(picked(piece, piece.input(), table), table.shape)


def _items(text: str, count: int) -> list[str]:
    """The parts of a list, split at the commas that are outside brackets."""
    items, depth = [""], 0
    for part in re.split(r"([][(),])", text):
        depth += (part in ("(", "[")) - (part in (")", "]"))
        if part == "," and not depth:
            items.append("")
        else:
            items[-1] += part
    return (items + ["1"] * count)[:count]
