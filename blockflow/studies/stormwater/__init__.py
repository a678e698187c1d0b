"""Run a stormwater pond as pumped storage: runoff, price arbitrage and rooftop PV.

After Coban (2023), whose pond is the default.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import SettingError, StudyResult
from .inputs import read_inputs
from .operation import Plant
from .optimum import contested_steps, exact_optimum, linear_optimum
from .plots import draw
from .pond import Pond, Schedule
from .settings import Settings
from .steps import six_steps

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Settings", "run"]

_BILLS = ("bill_without_pv", "bill_without_pond", "bill", "saving", "self_consumption")
_SCALES = (0.5, 1, 2)
_FILL_TIMES = (1, 2, 3, 6, 12)  # h
_QUICK_STEPS, _QUICK_BINARIES = 10_000, 600  # the largest exact optimum that `auto` attempts
_SECONDS = {"auto": 20, "exact": 600}  # that it may take


def run(**settings: Any) -> StudyResult:
    """Schedule the pond on prices, store a building's PV in it, and vary its size. `Settings` declares the keywords."""
    given = Settings(**settings)
    runoff = _runoff(given)
    inputs = read_inputs(given)
    plant = Plant(given, inputs)
    schedule = six_steps(plant.pond, inputs.price, plant.free_water(plant.pond), inputs.hours)
    trading, traded = plant.replay(schedule)
    optima, verdicts = _optima(plant, traded["profit"])
    buildings = {scale * given.pv_size: plant.self_consume(scale * given.pv_size) for scale in _SCALES}
    building, consumed = buildings[given.pv_size]

    profit = traded.pop("profit")
    summary = {
        "profit": profit,
        **{f"{name}_profit": plant.pond.profit(inputs.price, found) for name, found in optima.items()},
        "steps": len(inputs.index),
        "step_hours": inputs.hours,
        "missing_prices": int(np.isnan(inputs.price).sum()),
        "capacity_kwh": plant.pond.capacity,
        "volume_m3": plant.volume,
        "pump_flow_l_s": given.pump_power * given.pump_efficiency / plant.kwh_per_m3 / 3.6,
        "turbine_flow_l_s": given.turbine_power / given.turbine_efficiency / plant.kwh_per_m3 / 3.6,
        "reduced_area_m2": float(runoff["reduced_area_m2"].iloc[-1]),
        "design_flow_l_s": float(runoff["design_flow_l_s"].iloc[-1]),
        **{name: traded[name] for name in ("pumped_kwh", "generated_kwh", "runoff_m3", "spilled_m3")},
        **{name: consumed[name] for name in _BILLS},
        **{name: max(abs(traded[name]), abs(consumed[name])) for name in ("water_residual_m3", "energy_residual_kwh")},
    }
    if best := optima.get("optimum", optima.get("lp")):
        trading["optimum_pump_kw"] = best.pumped / inputs.hours
        trading["optimum_turbine_kw"] = best.generated / inputs.hours
    balance = _frame({"arbitrage": traded, "self_consumption": consumed}, None).drop(columns=list(_BILLS))
    tables = {
        "schedule": trading,
        "runoff": runoff,
        "sensitivity": _sensitivity(plant),
        "pv_size": _frame({size: totals for size, (_, totals) in buildings.items()}, "pv_kwp")[list(_BILLS)],
        "balance": balance.T.rename_axis("quantity"),
        "self_consumption": building,
    }
    notes = [
        *inputs.notes,
        *verdicts,
        "Prices are known in advance, the head is constant, nothing evaporates, and water left at the end is worth "
        "nothing. Arbitrage and self-consumption are separate uses of the pond; their gains do not add.",
    ]
    return StudyResult("Stormwater pond", summary, tables, notes, partial(draw, tables, inputs.hours), (13, 9))


def _frame(rows: dict[Any, dict[str, float]], index: str | None) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=index))


def _runoff(settings: Settings) -> pd.DataFrame:
    """The rational method for each surface, and the total."""
    import pandas as pd

    areas, shares = settings.areas, settings.coefficients
    if len(areas) != len(shares) or not len(areas):
        raise SettingError(
            f"there are {len(areas)} areas and {len(shares)} coefficients; give at least one area, and a coefficient "
            "for each",
            "coefficients" if len(areas) else "areas",
        )
    names = [name.strip() for name in settings.surfaces.split(",")]
    if len(names) != len(areas):
        if settings.surfaces not in ("", Settings.declared()["surfaces"].default):
            raise SettingError(f"surfaces has {len(names)} names for {len(areas)} areas", "surfaces")
        names = [f"surface {number + 1}" for number in range(len(areas))]
    table = pd.DataFrame(index=pd.Index([*names, "total"], name="surface"))
    table["area_m2"] = np.r_[areas, areas.sum()]
    table["coefficient"] = np.r_[shares, areas @ shares / (areas.sum() or np.nan)]
    table["reduced_area_m2"] = np.r_[areas * shares, areas @ shares]
    table["flow_l_s"] = table["reduced_area_m2"] / 1e4 * settings.design_rain
    table["design_flow_l_s"] = table["flow_l_s"] * settings.climate_factor
    return table


def _optima(plant: Plant, profit: float) -> tuple[dict[str, Schedule], list[str]]:
    """The schedules of the linear programme and of the true optimum, as far as they are found, and notes on them."""
    pond, price, effort = plant.pond, plant.inputs.price, plant.settings.optimum
    if effort == "none":
        return {}, []
    problem = (pond, price, plant.free_water(pond), plant.inputs.hours)
    linear = linear_optimum(*problem)
    both = np.minimum(linear.pumped / pond.pump_power, linear.generated / pond.turbine_power) > 1e-9
    contested = contested_steps(pond, price)
    if not both[contested].any():
        return {"lp": linear, "optimum": linear}, []
    notes = [
        f"lp_profit is an upper bound: in {both.sum():,} steps the linear programme pumps and generates at once, to be "
        "paid for wasting electricity. The true optimum does not."
    ]
    quick = len(price) <= _QUICK_STEPS and len(contested) <= _QUICK_BINARIES
    if effort == "exact" or (effort == "auto" and quick):
        if exact := exact_optimum(*problem, _SECONDS[effort]):
            return {"lp": linear, "optimum": exact}, notes
        notes.append(f"HiGHS did not prove the true optimum within {_SECONDS[effort]} s.")
    hint = "" if effort == "exact" else " Set optimum=exact to search for it."
    notes.append(f"The true optimum lies between {profit:.6g} and {pond.profit(price, linear):.6g}.{hint}")
    return {"lp": linear}, notes


def _sensitivity(plant: Plant) -> pd.DataFrame:
    """The six steps' profit, with one thing changed at a time."""
    import pandas as pd

    pond, inputs = plant.pond, plant.inputs

    def scaled(capacity: float, power: float) -> Pond:
        powers = {"pump_power": power * pond.pump_power, "turbine_power": power * pond.turbine_power}
        return replace(pond, capacity=capacity * pond.capacity, **powers)

    fill_time = pond.capacity / (pond.pump_power * pond.pump_efficiency)
    cases: list[tuple[str, float, Pond, float]] = [
        *(("fill_time_h", hours, scaled(1, fill_time / hours), 1) for hours in _FILL_TIMES),
        *(("capacity_scale", scale, scaled(scale, 1), 1) for scale in _SCALES),
        *(("plant_scale", scale, scaled(scale, scale), 1) for scale in _SCALES),
        *(("rain_scale", scale, pond, scale) for scale in (0, *_SCALES) if inputs.rain.any()),
    ]
    rows = []
    for varied, value, variant, rain in cases:
        schedule = six_steps(variant, inputs.price, plant.free_water(variant, rain), inputs.hours)
        sizes = (variant.capacity, variant.pump_power, variant.turbine_power)
        rows.append((varied, value, *sizes, variant.profit(inputs.price, schedule)))
    return pd.DataFrame(rows, columns=["varied", "value", "capacity_kwh", "pump_kw", "turbine_kw", "profit"])
