"""How a run is carried out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .errors import BlockflowError, shown, unknown
from .parameters import Choice, Parameter, Setting

SCIPY_SOLVERS = ("LSODA", "Radau", "BDF", "RK45", "DOP853", "RK23")
SOLVERS = ("auto", *SCIPY_SOLVERS, "numba-rk45", "numba-stiff", "numba-rk4")

OPTIONS: dict[str, Setting] = {
    "stop": Parameter(None, "s", "time at which the run ends; it starts at 0", at_least=0, at_most=1e30),
    "output_step": Parameter(None, "s", "time between rows; by default a round value giving 500 to 1,250", above=0),
    "solver": Choice(*SOLVERS, doc="integration method"),
    "rtol": Parameter(1e-6, "", "relative tolerance", at_least=1e-13, below=1),
    "atol": Parameter(1e-8, "", "absolute tolerance", at_least=1e-100),
    "max_step": Parameter(None, "s", "longest step; by default a fiftieth of the run, or less", above=0, infinite=True),
    "step": Parameter(None, "s", "step of numba-rk4; by default output_step", above=0),
    "dwell": Parameter(
        0, "s", "time for which a switch keeps a new answer, so that one that chatters can slide", at_least=0
    ),
}
for _name, _option in OPTIONS.items():
    _option.__set_name__(Setting, _name)


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Simulation options as JSON data. One that is None is left out."""
    if not isinstance(options, Mapping):
        raise BlockflowError(f"simulation must map option names to values, not be {shown(options)}")
    for name in options:
        if name not in OPTIONS:
            raise BlockflowError(unknown("simulation option", name, OPTIONS))
    return {name: OPTIONS[name].accept(value) for name, value in options.items() if value is not None}


@dataclass(frozen=True)
class Settings:
    """Simulation options with every default filled in."""

    stop: float
    output_step: float
    solver: str
    rtol: float
    atol: float
    max_step: float
    step: float
    dwell: float

    @classmethod
    def of(cls, options: Mapping[str, Any], scope: Mapping[str, Any], least_steps: int = 50) -> Settings:
        """Work out checked options, which may be expressions over `scope`."""
        values = {name: option.resolve(options.get(name, option.default), scope) for name, option in OPTIONS.items()}
        for name, value in values.items():
            if not isinstance(value, float | str | None):
                raise BlockflowError(f"{name} must be one number, not a list")
        stop = values["stop"]
        if stop is None:
            raise BlockflowError('no stop time: pass stop=..., or --stop, or put "stop" under "simulation"')
        if 0 < stop < 1e-30:
            raise BlockflowError(f"stop must be 0 or at least 1e-30 s, not {stop:g}")
        values["output_step"] = values["output_step"] or _round_step(stop)
        values["max_step"] = values["max_step"] or stop / least_steps
        values["step"] = values["step"] or values["output_step"]
        return cls(**values)


def _round_step(stop: float) -> float:
    if stop == 0:
        return 1.0
    power = math.floor(math.log10(stop / 500))
    steps = (float(f"{digit}e{power}") for digit in (10, 5, 2, 1, 0.5))
    return next(step for step in steps if step * 500 <= stop * (1 + 1e-9))
