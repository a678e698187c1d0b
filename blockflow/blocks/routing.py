"""Routing

These only rearrange the elements of signals, and cost nothing in a run. Elements count from 0.
"""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import TypeVar

from ..declare import BlockflowError, Count, InputPort, InputPorts, OutputPort, OutputPorts, Parameter, Routing
from ..model.errors import shown
from ._ports import numbered

__all__ = ["Demux", "Mux", "Selector"]

T = TypeVar("T")


class Mux(Routing):
    """Joins scalars and vectors into one vector.

        out = [in1, in2, …]

    Elements keep their units.
    """

    inputs = Count(2, "number of inputs")

    parts = InputPorts(lambda block: numbered(block.inputs), doc="the signals to join")
    out = OutputPort(doc="all their elements, in order")

    def route(self, inputs: list[list[T]]) -> list[list[T]]:
        return [[element for part in inputs for element in part]]


class Demux(Routing):
    """Splits a vector into consecutive parts, equal unless `widths` says otherwise.

        [out1, out2, …] = in

    Elements keep their units.
    """

    outputs = Count(2, "number of outputs")
    widths = Parameter(
        None, doc="elements in each output; any given as -1 share the rest", shape="vector", integer=True, at_least=-1
    )

    in_ = InputPort(doc="the vector")
    parts = OutputPorts(lambda block: numbered(block.outputs, "out"), doc="its parts")

    def setup(self) -> None:
        if self.widths is None:
            return
        if len(self.widths) != self.outputs:
            raise BlockflowError(
                f"widths has {len(self.widths)} numbers, but outputs is {self.outputs}; make them agree"
            )
        if not self.widths.all():
            raise BlockflowError("each of widths must be at least 1, or -1 for a share of the rest")

    def route(self, inputs: list[list[T]]) -> list[list[T]]:
        (elements,) = inputs
        widths = [-1] * self.outputs if self.widths is None else [int(width) for width in self.widths]
        rest = len(elements) - sum(width for width in widths if width > 0)
        share = max(rest // max(widths.count(-1), 1), 1)
        ends = [0, *accumulate(share if width < 0 else width for width in widths)]
        if ends[-1] != len(elements):
            parts = f"{self.outputs} equal parts" if self.widths is None else f"parts of widths {shown(widths)}"
            raise BlockflowError(f"an input of width {len(elements)} cannot be split into {parts}; set widths to fit")
        return [elements[first:last] for first, last in pairwise(ends)]


class Selector(Routing):
    """Picks, reorders or repeats the elements of a vector.

        out[i] = in[indices[i]]

    An index past the end is an error.
    """

    indices = Parameter(doc="the elements to pick, counting from 0", shape="vector", integer=True, at_least=0)

    in_ = InputPort(doc="the vector")
    out = OutputPort(doc="the picked elements")

    def setup(self) -> None:
        if not self.indices.size:
            raise BlockflowError("indices is empty; pick at least one element")

    def route(self, inputs: list[list[T]]) -> list[list[T]]:
        (elements,) = inputs
        if self.indices.max() >= len(elements):
            raise BlockflowError(
                f"an input of width {len(elements)} has no element {self.indices.max():g}; indices count from 0"
            )
        return [[elements[int(index)] for index in self.indices]]
