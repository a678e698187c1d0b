"""What Simulink works out about each signal: its size, its sample time, and its parts if it is a bus."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from ...model.errors import BlockflowError, shown
from .matlab.values import Number, number

Shape = tuple[int, ...]  # a matrix travels as a vector, column after column


class Misfit(BlockflowError):
    """An input has the wrong size or parts, which may only be the fault of a block before it."""


@dataclass(frozen=True)
class Rate:
    """A sample time. The period is 0 for a continuous signal, and infinite for a constant."""

    period: float
    offset: float = 0.0
    value: Number = field(default=number(0), compare=False)  # the period and any offset, with their formulas

    @property
    def discrete(self) -> bool:
        return 0 < self.period < math.inf

    def step(self) -> Number:
        """The period, with its formula."""
        return self.value if self.value.size == 1 else self.value.arranged(lambda a: a.flat[0])

    def options(self) -> dict[str, Any]:
        """The parameters of a sampled block."""
        offset = self.value.arranged(lambda a: a.flat[1]).plain() if self.value.size > 1 else 0
        return {"period": self.step().plain(), "offset": offset}

    def same(self, other: Rate | None) -> bool:
        """Whether another rate is this one, and stays so when variables change."""
        if other is None or other != self:
            return False
        if str(self.value.terms) != str(other.value.terms) or self.value.live != other.value.live:
            self.value.fixed()
            other.value.fixed()
        return True


CONTINUOUS, CONSTANT = Rate(0.0), Rate(math.inf)


def rate_of(value: Any) -> Rate | None:
    """The meaning of a sample time parameter. None stands for an inherited one."""
    value = number(value)
    parts = value.data.ravel().tolist()
    if len(parts) in (1, 2) and not isinstance(parts[0], complex):
        period, offset = (*parts, 0.0)[:2]
        if 0 <= offset < period < math.inf:
            return Rate(period, offset, value)
        if period in (-1, 0, math.inf):
            value.fixed()
            return None if period == -1 else Rate(period)
    raise BlockflowError(f"the sample time {shown(parts)} is not supported")


def fastest(rates: Iterable[Rate | None]) -> Rate | None:
    """The rate that a block inherits from inputs at these rates: one that has all their ticks."""
    known = [rate for rate in rates if rate is not None]
    changing = [rate for rate in known if rate != CONSTANT]
    if CONTINUOUS in known or not changing:
        return CONTINUOUS if changing else CONSTANT if known else None
    if all(changing[0].same(rate) for rate in changing):
        return changing[0]
    times = [Fraction(f"{time:.15g}") for rate in changing for time in rate.value.fixed().flat]
    shortest = min(time for time in times if time)
    ratios = [(time / shortest).limit_denominator(10**6) for time in times]
    return rate_of(float(shortest / math.lcm(*(ratio.denominator for ratio in ratios))))


@dataclass(frozen=True)
class Signal:
    """`parts` are the named signals of a bus, or the inputs of a Mux."""

    shape: Shape = (1,)
    rate: Rate | None = None
    parts: tuple[tuple[str, Signal], ...] = ()
    name: str = ""
    boolean: bool = False
    grounded: bool = False  # zero, of whatever size is needed

    @property
    def width(self) -> int:
        return math.prod(self.shape)

    def at(self, rate: Rate | None) -> Signal:
        """The same signal, sampled at one rate throughout."""
        return replace(self, rate=rate, parts=tuple((name, part.at(rate)) for name, part in self.parts))

    def rate_within(self, first: int, last: int) -> Rate | None:
        """The rate of a range of its elements."""
        rates, start = [], 0
        for _, part in self.parts:
            if first < start + part.width and start < last:
                rates.append(part.rate_within(first - start, last - start))
            start += part.width
        return fastest(rates) if rates else self.rate


GROUND = Signal(rate=CONSTANT, grounded=True)


def shape_of(value: Number, as_vector: bool = True) -> Shape:
    """The shape of the signal that a parameter gives."""
    return (value.size,) if as_vector and value.size in value.shape else value.shape


def widest(shapes: Iterable[Shape]) -> Shape:
    """The shape of an element-by-element result."""
    return max(shapes, key=lambda shape: (math.prod(shape), len(shape)), default=(1,))
