"""The values of `tf`, `zpk` and `ss`, as far as block parameters need them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....model.errors import BlockflowError
from .values import Number, combined, joined, number

_HIGHEST_ORDER = 200


@dataclass(frozen=True)
class Ratio:
    """A transfer function of one input and output. Its period is 0 if it is continuous."""

    numerator: Number
    denominator: Number
    period: Number

    def field(self, name: str) -> Any:
        """A property, which may be abbreviated as in `G.num`."""
        if name.lower() == "ts":
            return self.period
        for full, polynomial in (("numerator", self.numerator), ("denominator", self.denominator)):
            if len(name) >= 3 and full.startswith(name.lower()):
                return [padded(polynomial, max(self.numerator.size, self.denominator.size))]
        raise BlockflowError(f"the property {name} of a transfer function is not supported")


def row(value: Any) -> Number:
    """The elements of an array as one row."""
    value = number(value)
    return value if value.shape == (1, value.size) else value.arranged(lambda a: a.reshape(1, -1, order="F"))


def padded(polynomial: Number, length: int) -> Number:
    """Coefficients with zeros in front."""
    return joined([np.zeros((1, max(length - polynomial.size, 0))), row(polynomial)], 1)


def convolved(first: Any, second: Any) -> Number:
    """The product of two polynomials."""
    if number(first).size + number(second).size > _HIGHEST_ORDER:
        raise BlockflowError(f"a polynomial may have at most {_HIGHEST_ORDER} coefficients")
    return combined(lambda a, b: np.convolve(a.ravel(), b.ravel()), first, second)


def expanded(roots: Any) -> Number:
    """The polynomial with these roots."""
    polynomial, values = number(1), row(roots)
    for index in range(values.size):
        root = values.arranged(lambda a, index=index: a[0, index])  # type: ignore[misc]
        polynomial = convolved(polynomial, joined([1, -root], 1))
    if np.abs(polynomial.data.imag).max() < 1e-12 * np.abs(polynomial.data).max() and polynomial.terms is None:
        return polynomial.arranged(np.real)
    return polynomial


def tf(*arguments: Any) -> Ratio:
    """`tf('s')`, `tf('z', period)`, or coefficients and an optional period."""
    first, *rest = (item[0] if isinstance(item, list) and len(item) == 1 else item for item in arguments)
    if isinstance(first, Ratio) and not rest:
        return first
    if isinstance(first, str) and first in ("s", "z"):
        return tf(np.array([1, 0]), 1, *rest or [0 if first == "s" else -1])
    if len(rest) > 2:
        raise BlockflowError("tf with named properties is not supported")
    return Ratio(row(first), row(rest[0] if rest else 1), number(rest[1] if len(rest) > 1 else 0))


def zpk(zeros: Any, poles: Any, gain: Any, period: Any = 0) -> Ratio:
    """A transfer function from its roots."""
    return tf(expanded(zeros) * gain, expanded(poles), period)


def ss(a: Any, b: Any, c: Any, d: Any, period: Any = 0) -> dict[str, Number]:
    """A state space, as a struct of its matrices."""
    matrices = dict(zip("ABCD", map(number, (a, b, c, d)), strict=True))
    return matrices | {name.lower(): value for name, value in matrices.items()} | {"Ts": number(period)}


def arithmetic(operator: str, left: Any, right: Any) -> Ratio:
    """Series and parallel connections, feedback, and whole powers."""
    periods = [side.period for side in (left, right) if isinstance(side, Ratio)]
    if len({period.scalar() for period in periods[: 2 * (len(periods) - 1)]}) > 1:
        raise BlockflowError("systems of different sample times cannot be combined")
    if any(not isinstance(side, Ratio) and number(side).size != 1 for side in (left, right)):
        raise BlockflowError("arrays of transfer functions are not supported")
    a, b = tf(left), tf(right)
    if operator == "^":
        result, (power,) = tf(1, 1, periods[0]), number(right).integers()
        for _ in range(min(abs(power), _HIGHEST_ORDER + 1)):
            result = arithmetic("*" if power > 0 else "/", result, a)
        if abs(power) > _HIGHEST_ORDER:
            raise BlockflowError(f"a power of a system may be at most {_HIGHEST_ORDER}")
        return result
    tops, bottoms = convolved(a.numerator, b.numerator), convolved(a.denominator, b.denominator)
    ours, theirs = convolved(a.numerator, b.denominator), convolved(a.denominator, b.numerator)
    match operator:
        case "*":
            return tf(tops, bottoms, periods[0])
        case "/":
            return tf(ours, theirs, periods[0])
        case "+" | "-":
            return tf(_added(ours, theirs if operator == "+" else -theirs), bottoms, periods[0])
        case "feedback":
            return tf(ours, _added(bottoms, tops), periods[0])
    raise BlockflowError(f"{operator} is not supported for transfer functions")


def _added(first: Number, second: Number) -> Number:
    return padded(first, second.size) + padded(second, first.size)
