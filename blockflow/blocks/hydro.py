"""Hydraulic turbine and governor"""

from __future__ import annotations

import math

from ..declare import (
    Block,
    BlockflowError,
    Choice,
    Composite,
    Crossing,
    Derived,
    Fault,
    Flag,
    InputPort,
    Memory,
    OutputPort,
    Parameter,
    State,
    derivatives,
    start,
)
from ..model.block import Input
from ..model.graph import Subsystem

__all__ = ["GateServo", "GovernedTurbine", "HydraulicTurbine", "HydroGovernor"]


def _gate_travel(gmin: float, gmax: float) -> float:
    if gmin >= gmax:
        raise BlockflowError(f"gmin ({gmin:g}) must be below gmax ({gmax:g})")
    return gmax - gmin


class HydroGovernor(Block):
    """A PID speed governor with permanent droop on electrical power or on gate opening.

        e = wref − speed − Rp·(Pe − Pref)     with droop "power"
        e = wref − speed − Rp·gate            with droop "gate"
        zi' = Ki·e        zd' = (e − zd)/Td        command = Kp·e + zi + Kd·zd'

    Per unit, time in seconds. The integrator starts at `gate0` and has no anti-windup. A reference that is neither
    wired nor given takes the value that holds the start steady at rated speed: Pref = Pe, and wref = 1 with power
    droop or 1 + Rp·gate0 with gate droop. Form and defaults follow the SimPowerSystems Hydraulic Turbine and Governor.
    """

    Rp = Parameter(0.05, "pu", "permanent droop", at_least=0)
    Kp = Parameter(1.163, "pu", "proportional gain", at_least=0)
    Ki = Parameter(0.105, "1/s", "integral gain", at_least=0)
    Kd = Parameter(0, "s", "derivative gain", at_least=0)
    Td = Parameter(0.01, "s", "time constant of the derivative's filter", above=0)
    droop = Choice("power", "gate", doc="the signal that the droop acts on")
    wref = Parameter(None, "pu", "speed reference, unless its input is wired")
    Pref = Parameter(None, "pu", "power reference, unless its input is wired")
    initial_gate = Parameter(0.5, "pu", "command at the start, unless gate0 is wired", at_least=0)

    speed = InputPort("pu", "shaft speed")
    Pe = InputPort("pu", "electrical power at the terminals", when=lambda block: block.droop == "power")
    gate = InputPort("pu", "gate opening", when=lambda block: block.droop == "gate")
    wref_ = InputPort("pu", "speed reference", default="wref")
    Pref_ = InputPort("pu", "power reference", default="Pref", when=lambda block: block.droop == "power")
    gate0 = InputPort("pu", "gate opening at the start, from the turbine", default="initial_gate")
    command = OutputPort("pu", "gate opening asked of the servo", quantity="gate opening")

    zi = State("pu", "integral term")
    zd = State("pu", "filtered error")
    wref0 = Memory("pu", "speed reference that holds the start steady", initial=1)
    Pref0 = Memory("pu", "power at the start")
    has_wref = Derived()
    has_Pref = Derived()

    def setup(self) -> None:
        if self.droop == "gate" and self.Pref is not None:
            raise BlockflowError('Pref has no effect with droop "gate"; leave it out and set wref')
        self.has_wref = float(self.wref is not None or "wref" in self.wired)
        self.has_Pref = float(self.Pref is not None or "Pref" in self.wired)
        self.wref, self.Pref = self.wref or 0.0, self.Pref or 0.0

    @start
    def settle(self) -> None:
        self.next.zi = self.gate0
        self.next.wref0 = 1 + self.Rp * self.gate0 if self.droop == "gate" else 1.0
        self.next.Pref0 = self.Pe

    @derivatives
    def regulate(self) -> None:
        wref = self.wref_ if self.has_wref else self.wref0
        Pref = self.Pref_ if self.has_Pref else self.Pref0
        error = wref - self.speed - self.Rp * (self.gate if self.droop == "gate" else self.Pe - Pref)
        rate = (error - self.zd) / self.Td
        self.d.zi = self.Ki * error
        self.d.zd = rate
        self.command = self.Kp * error + self.zi + self.Kd * rate


class GateServo(Block):
    """The servomotor that moves a turbine's gate, with limits on its rate and its position.

        vs' = (Ks·(command − gate) − vs)/Ts
        gate' = clip(vs, vgmin, vgmax), but 0 while the gate is at gmin or gmax and pushed outward

    Per unit, time in seconds. It starts at rest at `gate0`; vs has no anti-windup. Form and defaults follow the
    SimPowerSystems Hydraulic Turbine and Governor, whose dialog calls Ks and Ts Ka and Ta.
    """

    Ks = Parameter(10 / 3, "1/s", "servo gain", above=0)
    Ts = Parameter(0.07, "s", "servo time constant", above=0)
    gmin = Parameter(0.01, "pu", "smallest gate opening", at_least=0)
    gmax = Parameter(0.97518, "pu", "largest gate opening", above=0)
    vgmin = Parameter(-0.1, "1/s", "fastest closing rate, a negative number", below=0)
    vgmax = Parameter(0.1, "1/s", "fastest opening rate", above=0)
    initial_gate = Parameter(0.5, "pu", "gate opening at the start, unless gate0 is wired", at_least=0)

    command = InputPort("pu", "gate opening wanted")
    gate0 = InputPort("pu", "gate opening at the start, from the turbine", default="initial_gate")

    vs = State("1/s", "gate rate before its limits")
    gate = State("pu", "gate opening", initial="gmax", lower="gmin", upper="gmax", output=True, quantity="gate opening")
    opening_limit = Crossing(kink=True)
    closing_limit = Crossing(kink=True)
    out_of_travel = Fault(
        "the start needs a gate opening of {gate0} pu, outside gmin {gmin} to gmax {gmax}; "
        "start at another power, or widen the limits"
    )

    def setup(self) -> None:
        _gate_travel(self.gmin, self.gmax)

    @start
    def settle(self) -> None:
        outside = self.gate0 < self.gmin or self.gate0 > self.gmax
        self.out_of_travel = outside
        self.next.gate = self.gmax if outside else self.gate0

    @derivatives
    def move(self) -> None:
        opening = self.opening_limit.above(self.vs, self.vgmax)
        closing = self.closing_limit.above(self.vgmin, self.vs)
        self.d.vs = (self.Ks * (self.command - self.gate) - self.vs) / self.Ts
        self.d.gate = self.vgmax if opening else self.vgmin if closing else self.vs


class HydraulicTurbine(Block):
    """A hydraulic turbine at the foot of a rigid water column.

        At = 1/(gmax − gmin)        h = (flow/(At·gate))² − beta·(speed − 1)
        flow' = (head − h)/Tw       Pm = h·flow

    Per unit: 1 pu of flow under 1 pu of head gives 1 pu of power, and Tw = length·flow/(g·area·head) at those bases.
    It starts steady at the power `Pm0`, and `gate0` is the opening that this takes. With no Pm0 wired or given, it
    starts steady at the gate it finds. Form and defaults follow the SimPowerSystems Hydraulic Turbine and Governor.
    """

    Tw = Parameter(2.67, "s", "water starting time", above=0)
    beta = Parameter(0, "pu", "effect of speed deviation on the head", at_least=0)
    gmin = GateServo.gmin
    gmax = GateServo.gmax
    initial_power = Parameter(None, "pu", "mechanical power at the start, unless Pm0 is wired", above=0)

    gate = InputPort("pu", "gate opening")
    speed = InputPort("pu", "shaft speed", default=1)
    head = InputPort("pu", "static head", default=1)
    Pm0 = InputPort("pu", "mechanical power at the start, from the machine", default="initial_power")
    Pm = OutputPort("pu", "mechanical power", quantity="power")
    flow = State("pu", "water flow", output=True, quantity="flow")
    gate0 = Memory("pu", "gate opening at the start, for the servo and governor", output=True, quantity="gate opening")

    At = Derived()
    has_Pm0 = Derived()
    no_head = Fault("the head is {head} pu; a turbine needs a head above 0")
    pumping = Fault("Pm0 is negative, and a turbine cannot absorb power; start the machine as a generator")
    shut = Fault("the gate opening is {gate} pu, and a rigid water column cannot be shut off; keep it above 0")

    def setup(self) -> None:
        self.At = 1 / _gate_travel(self.gmin, self.gmax)
        self.has_Pm0 = float(self.initial_power is not None or "Pm0" in self.wired)
        self.initial_power = self.initial_power or 0.0

    @start
    def settle(self) -> None:
        self.pumping = self.Pm0 < 0
        gate, flow = self.gmax, 0.0
        if self.head > 0:
            flow_per_gate = self.At * math.sqrt(self.head + self.beta * (self.speed - 1))
            gate = self.Pm0 / (self.head * flow_per_gate) if self.has_Pm0 else self.gate
            flow = gate * flow_per_gate
        self.next.gate0 = gate
        self.next.flow = flow

    @derivatives
    def water_column(self) -> None:
        self.no_head = self.head <= 0
        self.shut = self.gate <= 0
        velocity = self.flow / (self.At * self.gate)
        h = velocity * velocity - self.beta * (self.speed - 1)
        self.d.flow = (self.head - h) / self.Tw
        self.Pm = h * self.flow


class GovernedTurbine(Composite):
    """A HydroGovernor, a GateServo and a HydraulicTurbine, wired together.

        speed, Pe → governor → servo → gate → turbine → Pm, flow

    Per unit. Wire `speed`, `Pe` (with power droop) and `Pm0` from a SynchronousMachine, and `Pm` back to it, and the
    unit starts steady. `head` is 1 unless wired. The three blocks give the equations and their source.
    """

    Rp = HydroGovernor.Rp
    Kp = HydroGovernor.Kp
    Ki = HydroGovernor.Ki
    Kd = HydroGovernor.Kd
    Td = HydroGovernor.Td
    droop = HydroGovernor.droop
    Ks = GateServo.Ks
    Ts = GateServo.Ts
    gmin = GateServo.gmin
    gmax = GateServo.gmax
    vgmin = GateServo.vgmin
    vgmax = GateServo.vgmax
    Tw = HydraulicTurbine.Tw
    beta = HydraulicTurbine.beta
    initial_power = Parameter(0.7516, "pu", "mechanical power at the start, unless Pm0 is wired", above=0)
    wref_input = Flag(False, "add an input wref; without it the speed reference holds the start steady")
    Pref_input = Flag(False, "add an input Pref; without it the power reference is Pe at the start")

    def build(self) -> Subsystem:
        if self.Pref_input and self.droop == "gate":
            raise BlockflowError('Pref has no effect with droop "gate"; use wref_input instead of Pref_input')
        unit = Subsystem()
        for name in ["speed"] + ["wref"] * self.wref_input + ["Pref"] * self.Pref_input:
            unit.connect(unit.add(name, Input(unit="pu")), f"governor.{name}")
        # Gate droop does without Pe, but keeps the port, so that changing `droop` needs no rewiring.
        unit.add("Pe", Input(0 if self.droop == "gate" else None, "pu"))
        unit.connect(unit.add("head", Input(1, "pu")), "turbine.head")
        unit.connect(unit.add("Pm0", Input("initial_power", "pu")), "turbine.Pm0")

        governor = unit.add("governor", HydroGovernor("Rp", "Kp", "Ki", "Kd", "Td", self.droop))
        servo = unit.add("servo", GateServo("Ks", "Ts", "gmin", "gmax", "vgmin", "vgmax"))
        turbine = unit.add("turbine", HydraulicTurbine("Tw", "beta", "gmin", "gmax"))
        unit.connect(governor, servo, turbine)
        unit.connect("speed", turbine.speed)
        unit.connect(turbine.gate0, servo.gate0)
        unit.connect(turbine.gate0, governor.gate0)
        if self.droop == "gate":
            unit.connect(servo, governor.gate)
        else:
            unit.connect("Pe", governor.Pe)
        unit.output("Pm", turbine.Pm)
        unit.output("gate", servo.gate)
        unit.output("flow", turbine.flow)
        return unit
