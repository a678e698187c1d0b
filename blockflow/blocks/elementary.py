"""Elementary functions"""

from __future__ import annotations

import math

from ..declare import Block, Choice, Crossing, Derived, InputPort, OutputPort, Parameter, Unit, outputs
from ._ports import wired_or_given

__all__ = ["Atan2", "Math", "Power"]

# `elementary` takes a position in this list.
NAMES = (
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("exp", "log", "log10", "log2", "sqrt"),
    *("exp10", "square", "reciprocal", "reciprocal_sqrt", "signed_sqrt"),
)


def elementary(which: float, x: float) -> float:
    """The function `NAMES[which]` of x."""
    match which:
        case 0:
            return math.sin(x)
        case 1:
            return math.cos(x)
        case 2:
            return math.tan(x)
        case 3:
            return math.asin(x)
        case 4:
            return math.acos(x)
        case 5:
            return math.atan(x)
        case 6:
            return math.sinh(x)
        case 7:
            return math.cosh(x)
        case 8:
            return math.tanh(x)
        case 9:
            return math.asinh(x)
        case 10:
            return math.acosh(x)
        case 11:
            return math.atanh(x)
        case 12:
            return math.exp(x)
        case 13:
            return math.log(x)
        case 14:
            return math.log10(x)
        case 15:
            return math.log2(x)
        case 16:
            return math.sqrt(x)
        case 17:
            return 10.0**x
        case 18:
            return x * x
        case 19:
            return 1 / x
        case 20:
            return 1 / math.sqrt(x)
    return math.copysign(math.sqrt(abs(x)), x)


def angle(y: float, x: float, upper: bool) -> float:
    """atan2, carried smoothly over its cut from the upper or the lower half plane."""
    value = math.atan2(y + 0.0, x + 0.0)  # adding zero clears the sign of -0.0
    if upper and value < -math.pi / 2:
        return value + math.tau
    if not upper and value > math.pi / 2:
        return value - math.tau
    return value


class Math(Block):
    """An elementary function. Angles are in radians.

        out = function(in)

    `log` is the natural logarithm, `exp10` is 10^in, and `signed_sqrt` is sign(in) · √|in|.
    """

    function = Choice(*NAMES, doc="the function", required=True)
    unit = Unit()
    which = Derived()

    in_ = InputPort(doc="the argument")
    out = OutputPort(doc="the result")

    def setup(self) -> None:
        self.which = NAMES.index(self.function)

    @outputs
    def apply(self) -> None:
        self.out = elementary(self.which, self.in_)


class Power(Block):
    """Raises its input to a power.

        out = in ^ exponent

    A negative input needs a whole exponent.
    """

    exponent = Parameter(None, doc="the exponent, if its port is not wired")
    unit = Unit()

    in_ = InputPort(doc="the base")
    exponent_ = InputPort(doc="the exponent", default="exponent")
    out = OutputPort(doc="the power")

    def setup(self) -> None:
        wired_or_given(self, "exponent", "exponent")

    @outputs
    def raise_(self) -> None:
        self.out = self.in_**self.exponent_


class Atan2(Block):
    """The angle of the point (x, y), from −π to π.

        out = atan2(y, x)

    The jump on the negative x axis is located.
    """

    y = InputPort(doc="the ordinate")
    x = InputPort(doc="the abscissa")
    out = OutputPort("rad", "the angle", quantity="angle")
    upper = Crossing()

    @outputs
    def measure(self) -> None:
        self.out = angle(self.y, self.x, self.upper.at_least(self.y, 0.0))
