"""Grid-tied PV with pumped storage: load covered, grid supply and lost energy, with and without losses.

After Alqahtani, Paul, Yang and Liu. Each size of PV plant is run twice through the bundled diagram `pv_phes`: with
penstock friction and evaporation, and ideal, without them.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from ..base import SettingError, StudyResult
from . import plant, plots
from .conditions import Conditions, gather
from .module import chosen_module, fit_module
from .settings import Settings

__all__ = ["Settings", "fit_module", "run"]

_MOST_SIZES = 50
_MOST_HOURS = 5_000_000  # of all sizes together
_STORAGE = ("pump_power", "turbine_power", "rise", "volume", "diameter", "penstock_length")
_HEADLINE = ("covered_mwh", "grid_mwh", "lost_mwh", "covered_ideal_mwh", "difference_mwh")


def run(**given: Any) -> StudyResult:
    """Run the study. See `Settings` for what can be given; with nothing, it is an assumed plant at Bisha."""
    settings = Settings(**given)
    sizes = list(dict.fromkeys(settings.pv_capacity.tolist()))
    if not 0 < len(sizes) <= _MOST_SIZES:
        raise SettingError(f"pv_capacity must have from 1 to {_MOST_SIZES} sizes, not {len(sizes)}", "pv_capacity")
    penstock_notes = plant.penstock_note(settings)
    module, module_note = chosen_module(settings)
    conditions = gather(settings)
    count = len(conditions.hours)
    if count * len(sizes) > _MOST_HOURS:
        raise SettingError(f"sizes times hours must be at most {_MOST_HOURS:,}; run fewer sizes or days", "days")

    model = plant.build(settings, conditions, module)
    real, comparison, water, energy = {}, [], {}, {}
    for size in sizes:
        real[size], ideal = (plant.simulate(model, count, size, losses=losses) for losses in (True, False))
        comparison.append(_compared(real[size], ideal, settings))
        for case, hours in (("with losses", real[size]), ("ideal", ideal)):
            water[size, case] = plant.water_balance(hours, settings)
            energy[size, case] = plant.energy_balance(hours, settings)

    tables = {
        "comparison": pd.DataFrame(comparison, pd.Index(sizes, name="pv_mw")),
        "energy balance": pd.DataFrame.from_dict(energy, "index").rename_axis(["pv_mw", "case"]),
        "water balance": pd.DataFrame.from_dict(water, "index").rename_axis(["pv_mw", "case"]),
        "hourly": _hourly(conditions, real),
    }
    summary = {
        "hours": count,
        "load_mwh": float(conditions.hours["load"].sum() / 1e6),
        "irradiation_kwh_m2": float(conditions.hours["irradiance"].sum() / 1000),
        "evaporation_mm": float(real[sizes[0]]["evaporation"].sum()),
        "rain_mm": float(conditions.hours["rain"].sum()),
        **{f"{key}_{size:.12g}": row[key] for size, row in zip(sizes, comparison, strict=True) for key in _HEADLINE},
        "series_resistance_ohm": module.series_resistance,
        "shunt_resistance_ohm": module.shunt_resistance,
        "water_balance_error": max(row["error"] for row in water.values()),
        "energy_balance_error": max(row["error"] for row in energy.values()),
    }
    notes = [*conditions.notes, module_note, *penstock_notes]
    if assumed := [name for name in _STORAGE if name not in settings.given]:
        values = ", ".join(f"{n} {getattr(settings, n):,.10g} {Settings.declared()[n].unit}" for n in assumed)
        notes.append(f"The storage plant is assumed; the paper gives only its 150 MW. Left as assumed: {values}.")
    notes.append("Ideal runs have no penstock friction and no evaporation; the machines keep their efficiencies.")
    draw = partial(plots.draw, conditions.hours.index, real, tables["comparison"])
    return StudyResult("Grid-tied PV with pumped storage", summary, tables, notes, draw, plots.size(len(sizes)))


def _compared(real: plant.Hours, ideal: plant.Hours, settings: Settings) -> dict[str, float]:
    row = {
        f"{name}{case}_mwh": float(hours[name].sum() / 1e6)
        for case, hours in (("", real), ("_ideal", ideal))
        for name in ("covered", "grid", "lost")
    }
    row["difference_mwh"] = row["covered_ideal_mwh"] - row["covered_mwh"]
    row["difference_percent"] = 100 * row["difference_mwh"] / (row["covered_mwh"] or 1.0)
    if settings.grid_price is not None:
        row["grid_cost"] = float(real["grid_cost"][-1])
    return row


def _hourly(conditions: Conditions, real: dict[float, plant.Hours]) -> pd.DataFrame:
    """The inputs as the model saw them, and each size's run with losses."""
    inputs = {
        "irradiance": "irradiance_w_m2",
        "plane": "plane_irradiance_w_m2",
        "temperature": "temperature_c",
        "humidity": "humidity_percent",
        "wind": "wind_m_s",
        "rain": "rain_mm",
    }
    columns = {title: conditions.hours[name].to_numpy() for name, title in inputs.items()}
    first = next(iter(real.values()))
    columns |= {"evaporation_mm": first["evaporation"], "load_mw": first["load"] / 1e6}
    for size, hours in real.items():
        columns |= {f"{name}_mw_{size:.12g}": hours[name] / 1e6 for name in ("pv", "pump", "turbine", "grid", "lost")}
        columns[f"volume_m3_{size:.12g}"] = hours["volume"]
    return pd.DataFrame(columns, conditions.hours.index.rename("time"), copy=False)
