"""The PID Controller blocks."""

from __future__ import annotations

from typing import Any

from .... import blocks
from ....model.errors import BlockflowError
from ..matlab.values import number
from ..piece import Piece, translates
from .discrete import METHODS

_DEFAULTS = {"Controller": "PID", "Form": "Parallel", "TimeDomain": "Continuous-time", "UseFilter": "on"}
_DEFAULTS |= {"P": "1", "I": "1", "D": "0", "N": "100", "b": "1", "c": "1", "Kb": "1", "AntiWindupMode": "none"}
_DEFAULTS |= {"IntegratorMethod": "Forward Euler", "FilterMethod": "Forward Euler"}
_DEFAULTS |= {f"InitialConditionFor{part}": "0" for part in ("Integrator", "Filter")}
_DEFAULTS |= {f"Upper{part}SaturationLimit": "inf" for part in ("", "Integrator")}
_DEFAULTS |= {f"Lower{part}SaturationLimit": "-inf" for part in ("", "Integrator")}


@translates("link:PID Controller", "link:PID Controller (2DOF)", timed=True, **_DEFAULTS)
@translates(
    "link:Discrete PID Controller",
    "link:Discrete PID Controller (2DOF)",
    timed=True,
    **_DEFAULTS | {"TimeDomain": "Discrete-time"},
)
def pid(piece: Piece) -> None:
    piece.only(ControllerParametersSource="internal", InitialConditionSource="internal", ExternalReset="none")
    piece.only(TrackingMode="off", SatLimitsSource="internal", UseExternalTs="off", UseExternalDerivativeSource="off")
    piece.ignore(*_DEFAULTS, "TunerSelectOption", "Kt", "InitialConditionSetting", "DifferentiatorICPrevScaledInput")
    terms = piece.choice("Controller", {name: name for name in ("PID", "PI", "PD", "P", "I")})
    sampled = piece.choice("TimeDomain", {"Continuous-time": False, "Discrete-time": True})
    kp, ki, kd = (piece.each(name) if name in terms else number(0) for name in "PID")
    ideal = piece.choice("Form", {"Parallel": False, "Ideal": True}) and "P" in terms
    scale = kp if ideal else number(1)
    rate = piece.clock() if sampled else piece.continuous()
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
