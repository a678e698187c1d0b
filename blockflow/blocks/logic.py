"""Logic and control

A signal is true when it is not zero. Blocks give 1 for true and 0 for false.
"""

from __future__ import annotations

import math

from ..declare import (
    Block,
    BlockflowError,
    Choice,
    Count,
    Crossing,
    Fault,
    Halt,
    InputPort,
    InputPorts,
    Memory,
    OutputPort,
    Parameter,
    Same,
    Text,
    events,
    outputs,
)
from ._ports import numbered, wired_or_given

__all__ = ["Assertion", "Compare", "CrossingCounter", "Logic", "MultiportSwitch", "Stop", "Switch"]


class Compare(Block):
    """Compares a signal with another, or with a constant.

        out = 1 if in1 operator in2, else 0

    Equality is exact, so it suits signals that hold whole numbers.
    """

    operator = Choice(">", ">=", "<", "<=", "==", "!=", doc="the comparison")
    value = Parameter(None, doc="what in1 is compared with, if in2 is not wired")

    in1 = InputPort(doc="the left side")
    in2 = InputPort(doc="the right side", default="value")
    out = OutputPort(doc="1 or 0")
    greater = Crossing()
    less = Crossing()

    def setup(self) -> None:
        wired_or_given(self, "in2", "value")

    @outputs
    def compare(self) -> None:
        differs = False
        if self.operator != "<" and self.operator != ">=":
            differs = self.greater.above(self.in1, self.in2)
        if self.operator != ">" and self.operator != "<=":
            differs |= self.less.above(self.in2, self.in1)
        allows_equal = self.operator == ">=" or self.operator == "<=" or self.operator == "=="
        self.out = 1.0 if differs != allows_equal else 0.0


class Logic(Block):
    """A logic gate.

        out = in1 operator in2 operator …

    `xor` is true for an odd number of true inputs. `not` has the one input in1.
    """

    operator = Choice("and", "or", "not", "nand", "nor", "xor", "xnor", doc="the gate")
    inputs = Count(2, "number of inputs, for any gate but not")

    operands = InputPorts(lambda block: numbered(1 if block.operator == "not" else block.inputs), doc="the conditions")
    out = OutputPort(doc="1 or 0")
    true = Crossing(width=lambda block: len(block.input_ports()))

    @outputs
    def gate(self) -> None:
        count = 0
        for i in range(len(self.operands)):
            count += self.true[i].above(abs(self.operands[i]), 0.0)
        if self.operator == "and" or self.operator == "nand":
            holds = count == len(self.operands)
        elif self.operator == "xor" or self.operator == "xnor":
            holds = count % 2 == 1
        else:
            holds = count > 0
        plain = self.operator == "and" or self.operator == "or" or self.operator == "xor"
        self.out = 1.0 if holds == plain else 0.0


class Switch(Block):
    """Passes on one of two signals.

        out = if_true while condition > threshold, else if_false

    `criterion` puts another comparison in place of >.
    """

    threshold = Parameter(0, doc="what the condition is compared with")
    criterion = Choice(">", ">=", "!=", doc="the comparison")

    if_true = InputPort(doc="passed on while the comparison holds")
    condition = InputPort(doc="the signal that decides")
    if_false = InputPort(doc="passed on otherwise")
    out = OutputPort(Same("if_true", "if_false"), "the chosen signal")
    holds = Crossing()

    @outputs
    def choose(self) -> None:
        left, right = self.condition, self.threshold
        if self.criterion == ">=":  # which is "not below"
            left, right = right, left
        elif self.criterion == "!=":
            left, right = abs(left - right), 0.0
        self.out = self.if_true if self.holds.above(left, right) != (self.criterion == ">=") else self.if_false


class MultiportSwitch(Block):
    """Passes on the input that an index picks.

        out = in1 while ⌊index⌋ = first_index, in2 while it is one more, and so on

    A vector index chooses for each element separately.
    """

    inputs = Count(2, "number of inputs to choose from")
    first_index = Parameter(1, doc="the index that picks in1", integer=True)
    outside = Choice("error", "nearest", "last", doc="what an index that picks no input gives")

    index = InputPort(doc="the signal that decides")
    choices = InputPorts(lambda block: numbered(block.inputs), doc="the signals to choose from")
    out = OutputPort(Same("choices"), "the chosen signal")
    whole = Crossing()
    no_such_input = Fault(
        "index {index} picks none of its {inputs} inputs, which count from {first_index}; "
        "correct the index, or set outside to 'nearest' or 'last'"
    )

    @outputs
    def choose(self) -> None:
        position, last = self.whole.floor(self.index) - self.first_index, len(self.choices) - 1
        inside = 0 <= position <= last
        self.no_such_input = not inside and self.outside == "error"
        if inside:
            self.out = self.choices[int(position)]
        else:
            self.out = self.choices[0 if position < 0 and self.outside != "last" else last]


class CrossingCounter(Block):
    """Counts the zero crossings of its input.

        out increases by 1 each time in reaches or passes zero in the given direction

    Each crossing counts once, even if several fall within one solver step.
    """

    direction = Choice("either", "rising", "falling", doc="which crossings count")

    in_ = InputPort(doc="the signal")
    out = Memory(doc="crossings so far", output=True)
    zero = Crossing()

    @events
    def count(self) -> None:
        edge = self.zero.edge(self.in_)
        if (edge > 0 and self.direction != "falling") or (edge < 0 and self.direction != "rising"):
            self.next.out = self.out + 1


class Stop(Block):
    """Ends the run, as a success, when its input rises through zero.

    The last row is at that instant. With the criterion `nonzero` it ends the run as soon as its input is true,
    even at the start. Any element of a vector can end it.
    """

    message = Text("its condition was met", "the reason, which the result keeps")
    criterion = Choice("rising", "falling", "either", "nonzero", doc="the zero crossing, or the value, that ends it")

    in_ = InputPort(doc="the signal")
    zero = Crossing()
    true = Crossing()
    done = Halt("{message}")

    @events
    def watch(self) -> None:
        if self.criterion == "nonzero":
            self.done = self.true.above(abs(self.in_), 0.0)
        else:
            edge = self.zero.edge(self.in_)
            self.done = (edge > 0 and self.criterion != "falling") or (edge < 0 and self.criterion != "rising")


class Assertion(Block):
    """Ends the run with an error as soon as its input is false, or outside the bounds if it has any.

        in ≠ 0   or, with bounds,   lower ≤ in ≤ upper

    Every element of a vector is checked.
    """

    message = Text("the assertion failed", "what the error says")
    lower = Parameter("-inf", doc="least value allowed")
    upper = Parameter("inf", doc="greatest value allowed")

    in_ = InputPort(doc="the condition, or the signal to keep within bounds")
    true = Crossing()
    too_low = Crossing()
    too_high = Crossing()
    failed = Fault("{message}")

    def setup(self) -> None:
        if self.lower > self.upper:
            raise BlockflowError(f"lower ({self.lower:g}) must be at most upper ({self.upper:g})")

    @events
    def check(self) -> None:
        if self.lower == -math.inf and self.upper == math.inf:
            self.failed = not self.true.above(abs(self.in_), 0.0)
        else:
            low = self.lower > -math.inf and self.too_low.above(self.lower, self.in_)
            high = self.upper < math.inf and self.too_high.above(self.in_, self.upper)
            self.failed = low or high
