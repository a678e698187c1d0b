"""A symbol with a size, a place and ports, and the signals between such. Lengths are in cells of the grid."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, field
from typing import NamedTuple

from ..figures import shortened
from .faces import Face
from .scene import GRID, text_width

STUB = 2  # cells of straight wire at each port
TEXT_SIZE, NAME_SIZE, SMALL_SIZE = 12, 11, 9.5
NAME_LEADING = 13
CURVE_WIDTH = 26

Cell = tuple[int, int]


class Box(NamedTuple):
    """A rectangle of cells, edges included."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass(eq=False)
class Pin:
    """One port of a node."""

    node: Node = field(repr=False)
    name: str
    output: bool
    label: str = ""
    loose: bool = False  # it needs a wire and has none
    rim: int = 0  # on a circle: -1 at the top, 1 at the bottom

    @property
    def side(self) -> int:
        """1 on the right of its node, -1 on the left."""
        return 1 if self.output != self.node.flipped else -1

    @property
    def row(self) -> list[Pin]:
        """The pins of its side, from the top."""
        return self.node.outputs if self.output else self.node.inputs

    @property
    def drop(self) -> int:
        """How far below the node's centre its wire leaves."""
        node = self.node
        if node.face.outline == "circle":
            return self.rim * (node.half_height + STUB)
        return (2 * self.row.index(self) + 1 - len(self.row)) * node.pitch[self.output] // 2 + bool(node.face.heading)

    def cell(self, out: int = 0) -> Cell:
        """Where it meets the outline, or a point `out` cells along its wire."""
        node = self.node
        if self.rim:
            return node.x, node.y + self.rim * (node.half_height + out)
        return node.x + self.side * (node.half_width + out), node.y + self.drop


@dataclass(eq=False)
class Node:
    """A block, or the flag of a recorded output."""

    name: str
    face: Face
    tooltip: str = ""
    opens: bool = False
    faulty: bool = False
    stored: list[float] | None = None
    inputs: list[Pin] = field(default_factory=list)
    outputs: list[Pin] = field(default_factory=list)
    x: int = 0
    y: int = 0
    flipped: bool = False  # its inputs are on the right
    half_width: int = 0
    half_height: int = 0
    pitch: tuple[int, int] = (2, 2)  # between inputs, and between outputs; even

    @property
    def pins(self) -> list[Pin]:
        return self.inputs + self.outputs

    @property
    def slim(self) -> bool:
        """Whether it is just a name in an outline, low enough to stack at the pitch of ports."""
        return self.face.outline in ("tag", "flag")

    @property
    def text(self) -> str:
        """What is written in the middle."""
        return shortened(" ".join(self.name.split()), 40) if self.slim else self.face.text

    @property
    def caption(self) -> list[str]:
        """Its name, in the lines that are written beside it."""
        if self.slim:
            return []
        name = shortened(" ".join(self.name.split()), 80)
        lines = textwrap.wrap(name, max(18, 3 * self.half_width), break_long_words=False, break_on_hyphens=False)
        return [shortened(line, 40) for line in lines]

    def free_rows(self) -> list[list[Pin]]:
        """The sides whose ports say what they are, so that their order means nothing."""
        rows = [row for row in (self.inputs, self.outputs) if 1 < len(row) <= 12 and all(pin.label for pin in row)]
        return [] if self.face.marks and self.face.heading else rows  # a switch reads as a sentence

    def gap(self, other: Node) -> int:
        """The least distance from its bottom to the top of a node below."""
        named_above = not other.slim and other.caption_box().top < other.y  # must not be taken for this one's name
        return 2 - self.slim - other.slim + named_above

    def margin(self, output: bool) -> float:
        """The pixels that the labels of one side take."""
        widest = max((text_width(pin.label, SMALL_SIZE) for pin in (self.inputs, self.outputs)[output]), default=0)
        return widest and widest + 5

    def fit(self) -> None:
        """Take the least size that holds the symbol and the ports."""
        face = self.face
        text = max(text_width(self.text, TEXT_SIZE), text_width(face.under, TEXT_SIZE))
        rows = max(pitch * len(pins) for pitch, pins in zip(self.pitch, (self.inputs, self.outputs), strict=True))
        if face.outline == "circle":
            width, height = 40.0, 4
        elif face.outline == "triangle":
            width, height = max(40, 1.45 * text + 8), 4 if text < 50 else 6
        elif face.outline == "bar":
            width, height = 20, max(4, rows)
        elif self.slim:
            width, height = text + 16, 2
        else:
            middle = max(text, CURVE_WIDTH * bool(face.curve), text_width(face.note, SMALL_SIZE))
            width = self.margin(False) + middle + self.margin(True) + 12
            width = max(40, width, text_width(face.heading, NAME_SIZE) + 12)
            tall = face.note and (face.under or face.curve)
            height = max(6 if tall else 4, rows + 2 * bool(face.heading))
        self.half_width, self.half_height = math.ceil(width / GRID / 2), math.ceil(height / 2)

    def body(self) -> Box:
        """The cells of its outline."""
        return Box(
            self.x - self.half_width, self.y - self.half_height, self.x + self.half_width, self.y + self.half_height
        )

    def caption_box(self) -> Box:
        """The cells of its name: below it, unless a wire arrives there."""
        lines, body = self.caption, self.body()
        if not lines:
            return body
        width = max(text_width(line, NAME_SIZE) for line in lines) / GRID
        height = math.ceil(len(lines) * NAME_LEADING / GRID - 0.35)
        rims = {pin.rim for pin in self.inputs}
        half = math.ceil(width / 2 - 0.6)
        left, right = self.x - half, self.x + half
        if rims >= {-1, 1}:
            left, right = (self.x - 1 - 2 * half, self.x - 1) if self.flipped else (self.x + 1, self.x + 1 + 2 * half)
        elif 1 in rims:
            return Box(left, body.top - height, right, body.top - 1)
        return Box(left, body.bottom + 1, right, body.bottom + height)

    def reach(self) -> Box:
        """How far it extends from its centre, with its name and the stubs of its wires."""
        corners = [corner for box in (self.body(), self.caption_box()) for corner in (box[:2], box[2:])]
        ends = [*self.inputs[:3], *self.outputs[:1]]  # the rest lie within these and the body
        xs, ys = zip(*corners, *(pin.cell(STUB) for pin in ends), strict=True)
        return Box(min(xs) - self.x, min(ys) - self.y, max(xs) - self.x, max(ys) - self.y)


@dataclass(eq=False)
class Net:
    """One signal, and once it is routed, the corners of its wires. Each wire ends at a target."""

    source: Pin
    targets: list[Pin] = field(default_factory=list)
    wires: list[list[Cell]] = field(default_factory=list)
    junctions: list[Cell] = field(default_factory=list)

    @property
    def pins(self) -> list[Pin]:
        return [self.source, *self.targets]


@dataclass
class Sheet:
    """One level of a diagram. `faults` says what could not be drawn."""

    nodes: list[Node]
    nets: list[Net]
    faults: list[str]
