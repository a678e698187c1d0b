"""Excitation system"""

from __future__ import annotations

from ..declare import (
    Block,
    BlockflowError,
    Crossing,
    Derived,
    Fault,
    InputPort,
    Memory,
    OutputPort,
    Parameter,
    Signal,
    State,
    derivatives,
    outputs,
    start,
)

__all__ = ["Exciter"]


class Exciter(Block):
    """A voltage regulator and exciter for a synchronous machine, without saturation.

        vm' = (Vt − vm)/Tr          zf' = (Vf − zf)/Tf
        ev  = Vref + Vbias + Vstab − vm − Kf·zf'
        u   = ev if Tb = 0; otherwise zl' = (ev − zl)/Tb and u = zl + Tc·zl'
        vr' = (Ka·u − vr)/Ta        ef = clip(vr, Efmin, Efmax if Kv = 0 else Kv·vm)
        Vf  = ef/Ke if Te = 0; otherwise Vf' = (ef − Ke·Vf)/Te

    Per unit, time in seconds. The limit acts on the regulator's output only, so vr winds up. It starts steady at the
    field voltage `Vf0`, with Vbias = Ke·Vf0/Ka; a Vref that is neither wired nor given is Vt at the start. Form and
    defaults follow the SimPowerSystems Excitation System, whose dialog calls Kv Kp.
    """

    Tr = Parameter(0.02, "s", "time constant of the voltage measurement", above=0)
    Ka = Parameter(300, "pu", "regulator gain", above=0)
    Ta = Parameter(0.001, "s", "regulator time constant", above=0)
    Ke = Parameter(1, "pu", "exciter constant")
    Te = Parameter(0, "s", "exciter time constant; 0 for a static exciter", at_least=0)
    Tb = Parameter(0, "s", "lag of the transient gain reduction; 0 for none", at_least=0)
    Tc = Parameter(0, "s", "lead of the transient gain reduction", at_least=0)
    Kf = Parameter(0.001, "s", "gain of the rate feedback", at_least=0)
    Tf = Parameter(0.1, "s", "time constant of the rate feedback", above=0)
    Efmin = Parameter(-11.5, "pu", "lowest regulator output")
    Efmax = Parameter(11.5, "pu", "highest regulator output, if Kv is 0")
    Kv = Parameter(0, "pu", "if above 0, the highest regulator output is Kv times the measured voltage", at_least=0)
    Vref = Parameter(None, "pu", "voltage reference, unless its input is wired", at_least=0)
    initial_field = Parameter(1, "pu", "field voltage at the start, unless Vf0 is wired")

    Vt = InputPort("pu", "terminal voltage, √(vd² + vq²)")
    Vref_ = InputPort("pu", "voltage reference", default="Vref")
    Vstab = InputPort("pu", "signal from a power system stabiliser", default=0)
    Vf0 = InputPort("pu", "field voltage at the start, from the machine", default="initial_field")
    Vf = OutputPort("pu", "field voltage", quantity="field voltage")

    vm = State("pu", "measured voltage", initial=1)
    vr = State("pu", "regulator output before its limits")
    zf = State("pu", "filtered field voltage")
    zl = State("pu", "lagged error", when=lambda block: block.Tb > 0)
    ve = State("pu", "exciter output", when=lambda block: block.Te > 0)
    Vref0 = Memory("pu", "terminal voltage at the start")
    Vbias = Memory("pu", "error that sustains the field at the start")
    has_Vref = Derived()
    ef = Signal()
    ceiling = Signal()
    upper_limit = Crossing(kink=True)
    lower_limit = Crossing(kink=True)
    out_of_range = Fault(
        "the start needs a regulator output of {vr} pu, outside its limits {Efmin} to {ceiling}; "
        "start at another operating point, or widen Efmin, Efmax or Kv"
    )

    def setup(self) -> None:
        if self.Kv == 0 and self.Efmin >= self.Efmax:
            raise BlockflowError(f"Efmin ({self.Efmin:g}) must be below Efmax ({self.Efmax:g})")
        if self.Tb == 0 and self.Tc > 0:
            raise BlockflowError("a lead Tc needs a lag; set Tb above 0, or Tc to 0")
        if self.Te == 0 and self.Ke <= 0:
            raise BlockflowError(f"Ke must be above 0 when Te is 0, not {self.Ke:g}")
        self.has_Vref = float(self.Vref is not None or "Vref" in self.wired)
        self.Vref = self.Vref or 0.0

    @start
    def settle(self) -> None:
        vr = self.Ke * self.Vf0
        self.out_of_range = vr < self.Efmin or vr > self.ceiling
        self.next.vm = self.Vt
        self.next.Vref0 = self.Vt
        self.next.vr = vr
        self.next.Vbias = vr / self.Ka
        self.next.zl = vr / self.Ka
        self.next.zf = self.Vf0
        self.next.ve = self.Vf0

    @outputs
    def field(self) -> None:
        self.ceiling = self.Kv * self.vm if self.Kv > 0 else self.Efmax
        capped = self.ceiling if self.upper_limit.above(self.vr, self.ceiling) else self.vr
        self.ef = self.Efmin if self.lower_limit.above(self.Efmin, capped) else capped
        self.Vf = self.ve if self.Te > 0 else self.ef / self.Ke

    @derivatives
    def regulate(self) -> None:
        field_rate = (self.Vf - self.zf) / self.Tf
        Vref = self.Vref_ if self.has_Vref else self.Vref0
        u = Vref + self.Vbias + self.Vstab - self.vm - self.Kf * field_rate
        if self.Tb > 0:
            lag_rate = (u - self.zl) / self.Tb
            self.d.zl = lag_rate
            u = self.zl + self.Tc * lag_rate
        if self.Te > 0:
            self.d.ve = (self.ef - self.Ke * self.ve) / self.Te
        self.d.vm = (self.Vt - self.vm) / self.Tr
        self.d.zf = field_rate
        self.d.vr = (self.Ka * u - self.vr) / self.Ta
