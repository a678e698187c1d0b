"""The PID Controller blocks."""

from __future__ import annotations

import operator
from typing import Any

from .... import blocks
from ....model.errors import BlockflowError
from ..matlab.values import Number, number
from ..piece import Piece, translates
from ..signals import Rate
from .continuous import EXTERNAL, RESETS, derivative_lag
from .discrete import METHODS

_DEFAULTS = {"Controller": "PID", "Form": "Parallel", "TimeDomain": "Continuous-time", "UseFilter": "on"}
_DEFAULTS |= {"P": "1", "I": "1", "D": "0", "N": "100", "b": "1", "c": "1", "Kb": "1", "AntiWindupMode": "none"}
_DEFAULTS |= {
    "DifferentiatorICPrevScaledInput": "0",
    "IntegratorMethod": "Forward Euler",
    "FilterMethod": "Forward Euler",
}
_DEFAULTS |= {f"InitialConditionFor{part}": "0" for part in ("Integrator", "Filter")}
_DEFAULTS |= {f"Upper{part}SaturationLimit": "inf" for part in ("", "Integrator")}
_DEFAULTS |= {f"Lower{part}SaturationLimit": "-inf" for part in ("", "Integrator")}
_PLAIN = {"ControllerParametersSource": "internal", "InitialConditionSource": "internal", "ExternalReset": "none"}
_DEFAULTS |= _PLAIN


@translates("link:PID Controller (with Approximate Derivative)", timed=True, **_DEFAULTS)
@translates("link:PID Controller", "link:PID Controller (2DOF)", timed=True, **_DEFAULTS)
@translates(
    "link:Discrete PID Controller",
    "link:Discrete PID Controller (2DOF)",
    timed=True,
    **_DEFAULTS | {"TimeDomain": "Discrete-time"},
)
def pid(piece: Piece) -> None:
    piece.only(TrackingMode="off", SatLimitsSource="internal", UseExternalTs="off", UseExternalDerivativeSource="off")
    piece.ignore(*_DEFAULTS, "TunerSelectOption", "Kt", "InitialConditionSetting")
    terms = piece.choice("Controller", {name: name for name in ("PID", "PI", "PD", "P", "I")})
    sampled = piece.choice("TimeDomain", {"Continuous-time": False, "Discrete-time": True})
    ideal = piece.choice("Form", {"Parallel": False, "Ideal": True}) and "P" in terms
    rate = piece.clock() if sampled else piece.continuous()
    if any(piece.text(name) != value for name, value in _PLAIN.items()):
        _from_parts(piece, terms, ideal, sampled, rate)
        return
    kp, ki, kd = (piece.each(name) if name in terms else number(0) for name in "PID")
    scale = kp if ideal else number(1)
    if piece.flag("UseKiTs") and sampled:
        if not rate:
            raise BlockflowError("UseKiTs is not supported inside a triggered subsystem")
        ki = ki / rate.step()
    options: dict[str, Any] = {"kp": kp, "ki": ki * scale, "kd": kd * scale, "anti_windup": "none"}
    if "I" in terms:
        options["initial"] = piece.each("InitialConditionForIntegrator") * scale
        if piece.flag("LimitIntegrator"):
            for side in ("Lower", "Upper"):
                options[f"{side.lower()}_integral"] = piece.each(f"{side}IntegratorSaturationLimit") * scale
            if ideal and (kp.fixed() <= 0).any():
                raise BlockflowError("limits on the integrator need P above 0 in the ideal form")
    piece.ignore("LimitIntegrator")
    if "D" in terms:
        filtered = not sampled or piece.flag("UseFilter")
        options["filter_time"] = number(1) / piece.each("N") if filtered else number(0)
        if piece.node.entry.values["SourceBlock"].startswith("simulink_extras") and not piece.has("N"):
            options["filter_time"] = _ideal_lag(piece, kd)
        first = piece.each("InitialConditionForFilter" if filtered else "DifferentiatorICPrevScaledInput")
        if first.fixed().any():
            if not filtered or not kd.fixed().all():
                raise BlockflowError("an initial condition for its derivative needs a filter, and D other than 0")
            options["initial_filter"] = first / kd
        if sampled:
            options["filter_method"] = piece.choice("FilterMethod", METHODS) if filtered else "backward"
    if piece.flag("LimitOutput"):
        options |= {"lower": piece.each("LowerSaturationLimit"), "upper": piece.each("UpperSaturationLimit")}
        modes = {"none": "none", "clamping": "clamping", "back-calculation": "back_calculation"}
        options["anti_windup"] = piece.choice("AntiWindupMode", modes)
        if options["anti_windup"] == "back_calculation":
            options["tracking_gain"] = piece.each("Kb") * scale
            if not options["tracking_gain"].data.any():
                options["anti_windup"] = "none"
                options.pop("tracking_gain").fixed()
    if weighted := piece.node.kind.endswith("(2DOF)"):
        options |= {"proportional_weight": piece.each("b"), "derivative_weight": piece.each("c")}
    options = {name: value if isinstance(value, str) else value.plain() for name, value in options.items()}
    if sampled:
        options["method"] = piece.choice("IntegratorMethod", METHODS)
    elif rate:
        options["filter_method"] = "forward"
    timing = rate.options() if rate else {}
    piece.through(blocks.DiscretePID(**options, **timing) if sampled or rate else blocks.PID(**options), 1 + weighted)


def _ideal_lag(piece: Piece, gain: Number) -> Number:
    """The oldest PID block has a Derivative block inside."""
    if not gain.fixed().any():
        return number(1)
    if piece.solver.step:
        raise BlockflowError("its unfiltered derivative is not supported with a fixed-step solver")
    return number(derivative_lag(piece))


def _from_parts(piece: Piece, terms: str, ideal: bool, sampled: bool, rate: Rate | None) -> None:
    """A controller whose gains, reset or initial conditions are signals."""
    piece.only(UseKiTs="off", UseFilter="on", LimitIntegrator="off", FilterMethod="Forward Euler")
    reset = piece.choice("ExternalReset", {name: name for name in RESETS if "level" not in name})
    limited = piece.flag("LimitOutput")
    unwinds = limited and piece.choice("AntiWindupMode", {"none": False, "back-calculation": True})
    if piece.node.kind.endswith("(2DOF)"):
        raise BlockflowError("external gains, resets and initial conditions are supported with one degree of freedom")

    def next_input() -> str:
        return piece.input(len(piece.ports) + 1)

    def integrator(initial: str, method: str) -> str:
        ports = {"initial_value": next_input()} if piece.choice("InitialConditionSource", EXTERNAL) else {}
        options = {"reset": reset} | ({} if ports else piece.plain(initial=initial))
        if not sampled and not rate:
            return piece.add(blocks.Integrator(**options), **ports, **trigger)
        options |= {"method": piece.choice(method, METHODS) if sampled else "forward", "initial_sets": "state"}
        return piece.add(blocks.DiscreteIntegrator(**options, **timing), **ports, **trigger)

    timing, error = rate.options() if rate else {}, piece.input()
    read = (lambda _: next_input()) if piece.choice("ControllerParametersSource", EXTERNAL) else piece.each
    gains: dict[str, Any] = {name: read(name) for name in terms + "N" * ("D" in terms)}
    trigger = {"reset": next_input()} if reset != "none" else {}
    parts = [error if ideal else piece.formula(operator.mul, gains["P"], error)] if "P" in terms else []
    if "I" in terms:
        parts.append(integral := integrator("InitialConditionForIntegrator", "IntegratorMethod"))
    if "D" in terms:
        state = integrator("InitialConditionForFilter", "FilterMethod")
        parts.append(piece.formula(lambda n, d, e, x: n * (d * e - x), gains["N"], gains["D"], error, state))
        piece.graph.connect(parts[-1], f"{state}.in")
    end = demand = piece.formula(lambda p, *terms: p * sum(terms), gains["P"] if ideal else number(1), *parts)
    if limited:
        end = piece.add(
            blocks.Saturation(**piece.plain(lower="LowerSaturationLimit", upper="UpperSaturationLimit")), end
        )
    if "I" in terms:
        growth = piece.formula(operator.mul, gains["I"], error)
        if unwinds:
            growth = piece.formula(lambda g, kb, u, v: g + kb * (u - v), growth, piece.each("Kb"), end, demand)
        piece.graph.connect(growth, f"{integral}.in")
    piece.output(piece.add(blocks.ZeroOrderHold(**timing), end) if rate else end)
