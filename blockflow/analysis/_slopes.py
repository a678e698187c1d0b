"""Derivatives by finite differences, with steps that shrink until the answer stands still."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ._names import Array

Function = Callable[[Array], Array | None]  # None where it has no value
_STEPS = 10.0 ** -np.arange(4, 13)


def moved(point: Array, index: int, step: float) -> Array:
    """A point with one element changed."""
    other = point.copy()
    other[index] += step
    return other


def difference(function: Function, point: Array, value: Array, index: int, step: float) -> Array | None:
    """A central difference, or a one-sided one where the function ends."""
    above, below = function(moved(point, index, step)), function(moved(point, index, -step))
    if above is None and below is None:
        return None
    span = (point[index] + step * (above is not None)) - (point[index] - step * (below is not None))
    return ((value if above is None else above) - (value if below is None else below)) / span


def jacobian(function: Function, point: Array, value: Array, scales: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The slopes, and which of them have no finite value."""
    slopes = np.zeros((len(value), len(point)))
    endless = np.zeros(slopes.shape, bool)
    for index, scale in enumerate(scales):
        last, least = None, np.full(len(value), np.inf)
        growing, straight, bend = np.ones(len(value), bool), np.zeros(len(value), bool), least.copy()
        for step in scale * _STEPS:
            slope = difference(function, point, value, index, step)
            if slope is not None and last is None and (above := function(moved(point, index, step))) is not None:
                bend = np.abs((above - value) / step - slope)
                straight = bend < 0.02 * np.abs(slope)
                slopes[:, index] = slope
            elif slope is not None and last is not None:
                change = np.abs(slope - last)
                # Where the first step already found a straight line, a growing change is only rounding error.
                least[straight & (change > np.minimum(least, 1e-2 * np.abs(last)))] = 0.0
                better = change < least
                agreed = change <= 1e-6 * np.abs(slope)
                slopes[better, index] = np.where(bend <= change, last, slope)[better]  # the longer step if unbent
                least = np.where(agreed, 0.0, np.minimum(least, change))
                # Rounding errors grow too, but they stay far smaller than this.
                growing &= (np.abs(slope) > 1.5 * np.abs(last)) & (np.abs(slope) * step > 1e-11 * (1 + np.abs(value)))
                if not least.any():
                    break
            last = slope
        endless[:, index] = growing
    return slopes, endless


def has_corner(function: Function, point: Array, value: Array, index: int, scale: float) -> bool:
    """Whether the slopes on the two sides differ, however short the step."""
    gaps = []
    for step in (1e-7 * scale, 1e-8 * scale):
        above, below = function(moved(point, index, step)), function(moved(point, index, -step))
        if above is None or below is None:
            return False
        gaps.append(np.abs(above + below - 2 * value) / step)
    size = np.abs(above - below) / step  # type: ignore[operator]
    steady = (gaps[1] > 0.8 * gaps[0]) & (gaps[1] < 1.25 * gaps[0])
    jumps = (gaps[1] > 8 * gaps[0]) & (gaps[1] * step > 1e-6 * (1 + np.abs(value)))
    return bool(((steady | jumps) & (gaps[1] > 1e-3 * size + 1e-6 * (np.abs(value) / scale + size.max()))).any())
