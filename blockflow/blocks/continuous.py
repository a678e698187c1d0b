"""Continuous dynamics

Integrators, first-order filters and transport delays.
"""

from __future__ import annotations

import math

from ..declare import (
    Block,
    BlockflowError,
    Choice,
    Crossing,
    Derived,
    Fault,
    History,
    InputPort,
    Memory,
    OutputPort,
    Parameter,
    Same,
    State,
    Unit,
    derivatives,
    events,
    outputs,
    start,
)
from ._limits import check_order, clip

__all__ = ["Delay", "Derivative", "Integrator", "Lag", "LeadLag", "SecondOrderIntegrator", "VariableDelay"]


class Integrator(Block):
    """The integral of its input, with optional limits and reset.

        d out/dt = in,  lower ≤ out ≤ upper

    It leaves a limit as soon as its input turns. When `reset` reaches or passes zero in the chosen direction, it takes
    the value that `reset_value` had just before, so that port may be computed from the output.
    """

    initial = Parameter(0, doc="output at the start")
    lower = Parameter("-inf", doc="least output")
    upper = Parameter("inf", doc="greatest output")
    reset = Choice("none", "rising", "falling", "either", doc="add a reset input, and reset at these edges")
    unit = Unit()

    in_ = InputPort(doc="rate of change")
    reset_ = InputPort(doc="signal whose zero crossings reset the output", when=lambda block: block.reset != "none")
    reset_value = InputPort(
        doc="output after a reset; if unwired, the initial value",
        default="initial",
        when=lambda block: block.reset != "none",
    )
    initial_value = InputPort(doc="output at the start, in place of `initial`", default="initial")
    out = State(doc="the integral", initial="first", lower="lower", upper="upper", output=True)

    first = Derived()
    has_reset_value = Derived()
    trigger = Crossing()

    def setup(self) -> None:
        check_order(self, "lower", "upper")
        self.first = clip(self.initial, self.lower, self.upper) if "initial_value" in self.wired else self.initial
        self.has_reset_value = float("reset_value" in self.wired)

    @derivatives
    def integrate(self) -> None:
        self.d.out = self.in_

    @start(when=lambda block: "initial_value" in block.wired)
    def begin(self) -> None:
        self.next.out = clip(self.initial_value, self.lower, self.upper)

    @events(when=lambda block: block.reset != "none")
    def jump(self) -> None:
        edge = self.trigger.edge(self.reset_)
        if (edge > 0 and self.reset != "falling") or (edge < 0 and self.reset != "rising"):
            value = self.before.reset_value if self.has_reset_value else self.before.initial_value
            self.next.out = clip(value, self.lower, self.upper)


class SecondOrderIntegrator(Block):
    """Position and rate from an acceleration, with optional limits on both.

        d rate/dt = in,  d out/dt = rate

    At a limit of `out` the rate drops to zero, and stays there until the input pulls away from the limit.
    """

    initial = Parameter(0, doc="output at the start")
    initial_rate = Parameter(0, doc="rate at the start")
    lower = Parameter("-inf", doc="least output")
    upper = Parameter("inf", doc="greatest output")
    lower_rate = Parameter("-inf", doc="least rate")
    upper_rate = Parameter("inf", doc="greatest rate")

    in_ = InputPort(doc="acceleration")
    out = State(doc="the second integral", initial="initial", lower="lower", upper="upper", output=True)
    rate = State(doc="the first integral", initial="initial_rate", lower="lower_rate", upper="upper_rate", output=True)

    has_stops = Derived()
    pushed_up = Crossing(kink=True)

    def setup(self) -> None:
        check_order(self, "lower", "upper")
        check_order(self, "lower_rate", "upper_rate")
        self.has_stops = float(math.isfinite(self.lower) or math.isfinite(self.upper))
        if self.has_stops and not self.lower_rate <= 0 <= self.upper_rate:
            raise BlockflowError("lower_rate to upper_rate must include 0, or it cannot stop at a limit of its output")

    @derivatives(when=lambda block: not block.has_stops)
    def move(self) -> None:
        self.d.out = self.rate
        self.d.rate = self.in_

    @derivatives(when=lambda block: block.has_stops)
    def move_between_stops(self) -> None:
        push = 1.0 if self.pushed_up.above(self.in_, 0.0) else -1.0
        self.d.out = self.rate
        self.d.rate = 0.0 if self.limit.out == push else self.in_
        if self.limit.out * self.rate > 0:
            self.next.rate = 0.0


class Lag(Block):
    """A first-order lag, with optional limits that do not wind up.

        time_constant · d out/dt = gain · in − out,  lower ≤ out ≤ upper

    With a time constant of 0 it is a gain with limits.
    """

    time_constant = Parameter(unit="s", doc="time to cover 63 % of a step", at_least=0)
    gain = Parameter(1, doc="steady output per unit of input")
    initial = Parameter(0, doc="output at the start")
    lower = Parameter("-inf", doc="least output")
    upper = Parameter("inf", doc="greatest output")
    unit = Unit()

    in_ = InputPort(doc="signal to follow")
    out = OutputPort(doc="the lagged signal")
    x = State(initial="initial", lower="lower", upper="upper", when=lambda block: block.time_constant > 0)

    too_low = Crossing(kink=True)
    too_high = Crossing(kink=True)

    def setup(self) -> None:
        check_order(self, "lower", "upper")

    @outputs(when=lambda block: block.time_constant > 0)
    def show(self) -> None:
        self.out = self.x

    @derivatives(when=lambda block: block.time_constant > 0)
    def follow(self) -> None:
        self.d.x = (self.gain * self.in_ - self.x) / self.time_constant

    @outputs(when=lambda block: block.time_constant == 0)
    def pass_through(self) -> None:
        value = self.gain * self.in_
        low, high = self.too_low.above(self.lower, value), self.too_high.above(value, self.upper)
        self.out = self.lower if low else self.upper if high else value


class LeadLag(Block):
    """A lead-lag compensator.

        out / in = gain · (lead · s + 1) / (lag · s + 1)

    Both time constants may be 0, which leaves the gain.
    """

    lead = Parameter(unit="s", doc="time constant of the zero; negative for an inverse response")
    lag = Parameter(unit="s", doc="time constant of the pole", at_least=0)
    gain = Parameter(1, doc="steady output per unit of input")
    initial = Parameter(0, doc="output at which it rested before the start")
    unit = Unit()

    in_ = InputPort(doc="signal to shape")
    out = OutputPort(doc="the shaped signal")
    x = State(initial="initial", when=lambda block: block.lag > 0)

    def setup(self) -> None:
        if self.lag == 0 and self.lead != 0:
            raise BlockflowError("a lead with no lag is a pure derivative; give lag a small positive value")

    @outputs(when=lambda block: block.lag > 0 and block.lead != 0)
    def blend(self) -> None:
        self.out = self.x + self.lead / self.lag * (self.gain * self.in_ - self.x)

    @outputs(when=lambda block: block.lag > 0 and block.lead == 0)
    def show(self) -> None:
        self.out = self.x

    @outputs(when=lambda block: block.lag == 0)
    def pass_through(self) -> None:
        self.out = self.gain * self.in_

    @derivatives(when=lambda block: block.lag > 0)
    def follow(self) -> None:
        self.d.x = (self.gain * self.in_ - self.x) / self.lag


class Derivative(Block):
    """The rate of change of its input, through a first-order filter.

        out / in = gain · s / (time_constant · s + 1)

    Its output starts at 0, unless `initial_input` differs from the first input.
    """

    time_constant = Parameter(unit="s", doc="time constant of the filter", above=0)
    gain = Parameter(1, doc="factor on the output; equal to time_constant, it makes a washout filter")
    initial_input = Parameter(None, doc="input before the start; by default the first input")
    unit = Unit()

    in_ = InputPort(doc="signal to differentiate")
    out = OutputPort(doc="its filtered rate of change")
    x = State(doc="the filtered input", initial="first")
    waiting = Memory(doc="1 until the filter has taken the first input", initial="waits")

    first, waits = Derived(), Derived()

    def setup(self) -> None:
        self.first, self.waits = self.initial_input or 0.0, float(self.initial_input is None)

    @outputs
    def differentiate(self) -> None:
        if self.waiting:
            self.next.x, self.next.waiting = self.in_, 0.0
        rate = 0.0 if self.waiting else (self.in_ - self.x) / self.time_constant
        self.d.x = rate
        self.out = self.gain * rate


class Delay(Block):
    """A true transport delay, which passes jumps on sharp.

        out(t) = in(t − delay) once t ≥ delay, and initial before

    It has no feedthrough unless the delay is 0.
    """

    delay = Parameter(unit="s", doc="time the signal takes to pass", at_least=0)
    initial = Parameter(0, doc="output until the first input arrives")

    in_ = InputPort(doc="signal to delay")
    out = OutputPort(Same("in_"), "the delayed signal")
    past = History("in_", "delay")

    @outputs(when=lambda block: block.delay > 0)
    def recall(self) -> None:
        self.out = self.past.delayed(self.delay, self.initial)

    @outputs(when=lambda block: block.delay == 0)
    def pass_through(self) -> None:
        self.out = self.in_


class VariableDelay(Block):
    """A delay whose length is a signal.

        out(t) = in(t − delay(t)) while t ≥ delay(t), and initial otherwise

    A delay outside 0 to `max_delay` ends the run with an error. There is no feedthrough from `in`, so with a delay
    of 0 a jump shows only just after its instant.
    """

    max_delay = Parameter(unit="s", doc="longest delay, and so how much of the past is kept", above=0)
    initial = Parameter(0, doc="output until the first input arrives")

    in_ = InputPort(doc="signal to delay")
    delay = InputPort("s", "how far back to look")
    out = OutputPort(Same("in_"), "the delayed signal")
    past = History("in_", "max_delay")
    out_of_range = Fault("its delay, {delay} s, is outside 0 to max_delay, {max_delay} s")

    @outputs
    def recall(self) -> None:
        slack = 1e-9 * self.max_delay  # a delay that touches a bound may pass it by rounding
        self.out_of_range = self.delay < -slack or self.delay > self.max_delay + slack
        self.out = self.past.delayed(clip(self.delay, 0.0, self.max_delay), self.initial)
