"""The study's series, from files or assumed, on one regular clock."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.errors import BlockflowError, unknown
from ..base import SettingError, about
from .pond import Array

if TYPE_CHECKING:
    import pandas as pd

    from .settings import Settings

_DAY = (60, 50, 40, 35, 40, 55, 90, 130, 150, 120, 90, 70, 50, 45, 50, 70, 110, 170, 200, 180, 140, 110, 80, 65)
_EXPORT_PRICE = 0.05  # per kWh
_STEPS = 1_000_000
_LARGEST = 1e12
# Each file's setting, the prefix of its column and options, the unit wanted, and the unit if none is stated.
_FILES = {
    "prices": ("price", "", ""),
    "rain": ("rain", "mm/h", "mm"),
    "weather": ("weather", "W/m²", "W/m²"),
    "load": ("load", "kW", "kW"),
}


@dataclass(frozen=True)
class Inputs:
    """A value for each step of `hours`. Prices are per kWh, and `price` is NaN where it is missing."""

    index: pd.Index
    hours: float
    price: Array
    export_price: Array
    rain: Array  # mm/h
    irradiance: Array  # W/m²
    load: Array  # kW
    notes: list[str]


def read_inputs(settings: Settings) -> Inputs:
    """The first file of prices, rain, weather and load sets the period and the step. The others are fitted to it."""
    import pandas as pd

    notes: list[str] = []
    series: dict[str, pd.Series] = {}
    values: dict[str, Array] = {}
    for name, (prefix, _, _) in _FILES.items():
        if getattr(settings, name) is not None:
            with about(name):
                series[name] = _read(name, settings)
        elif idle := [key for key in (f"{prefix}_column", f"{prefix}_options") if getattr(settings, key)]:
            raise SettingError(f"{idle[0]} is set, but there is no {name} file", idle[0])
    index, step = pd.Index(3600.0 * np.arange(24)), 3600
    for name, one in series.items():
        with about(name):
            if not values:
                one, step = _clock(one, shared=len(series) > 1)
                index = one.index
            else:
                one = _fitted(one, index, step)
            notes += one.attrs.get("notes", [])
            values[name] = _complete(name, one, notes)

    hours = step / 3600
    if isinstance(index, pd.DatetimeIndex):
        of_day = (index.hour + index.minute / 60).to_numpy()
        index = index.rename("time")
    else:
        index = pd.Index(index / 3600, name="hour")
        of_day = index.to_numpy() % 24
    assumed = {
        "prices": (np.array(_DAY)[of_day.astype(int)] / 1000, "an invented day of prices, from 35 to 200 per MWh"),
        "rain": (np.zeros(len(index)), "no rain but the storm" if settings.storm else "no rain"),
        "weather": (
            1000 * np.sin(np.pi * (of_day + hours / 2 - 6) / 12).clip(0),
            "a clear sky from 6:00 to 18:00 daily",
        ),
        "load": (np.full(len(index), settings.load_power), f"a steady load of {settings.load_power:g} kW"),
    }
    price, rain, irradiance, load = (values.get(name, fallback) for name, (fallback, _) in assumed.items())
    assumptions = [words for name, (_, words) in assumed.items() if name not in values]
    assumptions.append(f"a retail price of {settings.retail_price:g} per kWh, in the currency of the prices")
    if settings.export_price is None and "prices" in values:
        export = np.nan_to_num(price)
        assumptions.append("surplus PV sold at the file's prices")
    else:
        export = np.full(len(index), _EXPORT_PRICE if settings.export_price is None else settings.export_price)
        assumptions.append(f"surplus PV sold at {export[0]:g} per kWh")
    notes.insert(0, f"The run has {len(index):,} steps of {step / 60:g} min. It is assumed: {'; '.join(assumptions)}.")
    rain = rain + _storm(settings, len(index), hours)
    return Inputs(index, hours, price, export, rain, irradiance, load, list(dict.fromkeys(notes)))


def _storm(settings: Settings, count: int, hours: float) -> Array:
    if settings.storm and settings.storm_hour + 1 > count * hours:
        raise SettingError(f"storm_hour is past the end of the run, which lasts {count * hours:g} h", "storm_hour")
    return settings.storm * ((np.arange(count) + 0.5) * hours // 1 == settings.storm_hour)


def _read(name: str, settings: Settings) -> pd.Series:
    """A file's series, with times, in the study's unit."""
    import pandas as pd

    from ...formats.series import convert, read_series

    prefix, unit, assumed = _FILES[name]
    source, column = getattr(settings, name), getattr(settings, f"{prefix}_column")
    if hasattr(source, "to_numpy"):
        series = _given(source, column, name)
    else:
        try:
            series = read_series(source, column, **getattr(settings, f"{prefix}_options"))
        except BlockflowError as error:
            hint = f" (with --{prefix}-column)" if "name one of" in str(error) else ""
            hint = f" (in the setting {prefix}_options)" if re.search(r"\b[a-z_]+=", str(error)) else hint
            raise BlockflowError(f"{error}{hint}") from None
    notes = series.attrs.setdefault("notes", [])
    if len(series) < 2 or series.isna().all() or series.abs().max() > _LARGEST:
        raise BlockflowError(f"{name} needs two or more values, none larger than {_LARGEST:g}")
    # A plain counter of rows is read as seconds, and no market trades by the second.
    dated = isinstance(series.index, pd.DatetimeIndex)
    if not dated and (series.index.name != "t" or np.median(np.diff(series.index)) < 60):
        series = series.set_axis(pd.Index(60.0 * settings.row_minutes * np.arange(len(series)), name="t"))
        notes = series.attrs["notes"]
        notes.append(f"{series.name!r} has no times, so each row was taken as row_minutes = {settings.row_minutes}.")
    if not (series.index.is_monotonic_increasing and series.index.is_unique):
        raise BlockflowError(f"the times of {name} must rise from each row to the next")
    if name == "prices":
        return _per_kwh(series, settings.price_per)
    if (stated := getattr(settings, f"{prefix}_unit", "auto")) != "auto":
        series.attrs["unit"] = stated
    return convert(series, unit, assume=assumed)


def _given(source: Any, column: str | None, name: str) -> pd.Series:
    """A copy of a Series, or of one column of a DataFrame."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        columns = {str(heading): heading for heading in source.columns}
        if column is None and len(columns) != 1:
            raise BlockflowError(f"{name} has {len(columns)} columns; name the one to use")
        if (column := column or next(iter(columns))) not in columns:
            raise BlockflowError(unknown("column", column, columns))
        unit = source.attrs.get("units", {}).get(column, "")
        source = source[columns[column]]
    else:
        unit = getattr(source, "attrs", {}).get("unit", "")
    try:
        series = pd.Series(source, dtype=float, copy=True).rename(getattr(source, "name", None) or name)
    except (TypeError, ValueError):
        raise BlockflowError(f"{name} must hold numbers") from None
    series.attrs = {"unit": unit, "notes": list(series.attrs.get("notes", []))}
    return series


def _per_kwh(prices: pd.Series, per: str) -> pd.Series:
    unit = prices.attrs.get("unit") or ""
    money, _, energy = (part.strip() for part in unit.partition("/"))
    if per == "auto" and energy not in ("MWh", "kWh") and (energy or re.search(r"W|^mm?$|°", money)):
        raise BlockflowError(f"{prices.name!r} is in {unit}, not a price; choose another column, or set price_per")
    per = per if per != "auto" else energy or "MWh"
    cents = money in ("ct", "c", "p")
    converted = prices / (1000 if per == "MWh" else 1) / (100 if cents else 1)
    note = f"{prices.name!r} was taken as {money or 'prices'} per {per}"
    note += "; results are in hundreds of them, that is in the whole currency." if cents else "."
    converted.attrs = {"notes": [*prices.attrs["notes"], note]}
    return converted


def _clock(series: pd.Series, *, shared: bool) -> tuple[pd.Series, int]:
    """The series at the longest step, of an hour at most, that loses none of its changes; and that step in seconds."""
    import pandas as pd

    from ...formats.series import resample
    from ...formats.series.gaps import seconds

    if len(kept := series.loc[series.first_valid_index() : series.last_valid_index()]) in range(2, len(series)):
        note = f"{len(series) - len(kept):,} rows with no value at the ends of {series.name!r} were left out."
        series, kept.attrs["notes"] = kept, [*series.attrs["notes"], note]
    times = seconds(series.index).round().astype(np.int64)
    step = int(np.gcd.reduce(np.r_[3600, np.diff(times)]))
    if shared:  # series are aligned on steps counted from midnight
        first = series.index[0]
        step = int(np.gcd(step, 60 * first.minute + first.second if isinstance(first, pd.Timestamp) else times[0]))
    if (times[-1] - times[0]) / step > _STEPS:
        raise BlockflowError(
            f"{series.name!r} needs more than {_STEPS:,} steps of {step} s; shorten it, or make its times regular"
        )
    return resample(series, step, "mean"), step


def _fitted(series: pd.Series, index: pd.Index, step: int) -> pd.Series:
    """The series on the study's times: by time if it covers them, else by calendar, or else by position."""
    import pandas as pd

    from ...formats.series import align, resample

    name, dated = str(series.name), [isinstance(times, pd.DatetimeIndex) for times in (series.index, index)]
    if not all(dated):
        regular = resample(series, step, "mean")
        fitted = pd.Series(regular.to_numpy()).reindex(range(len(index))).set_axis(index)
        notes = [*regular.attrs["notes"], f"For want of dates, {name!r} was taken to start when the run does."]
    else:
        pair = {"the run": pd.Series(0.0, index), name: series}
        try:
            table = align(pair, step)
        except BlockflowError:  # they share no time
            table = pd.DataFrame()
        if len(table) < len(index):
            table = align(pair, step, by="calendar")
        fitted, notes = table[name].reindex(index), table.attrs["notes"]
    fitted.name, fitted.attrs = name, {"notes": notes}
    return fitted


def _complete(name: str, series: pd.Series, notes: list[str]) -> Array:
    """The values, of which only prices may be missing or negative."""
    values = series.to_numpy(float)
    missing = np.isnan(values)
    if name == "prices":
        if missing.any():
            notes.append(
                f"{missing.sum():,} steps have no price. In them the pond stands still and surplus PV earns nothing; "
                "set price_options to fill=linear to fill them."
            )
        return values
    if missing.any():
        raise BlockflowError(
            f"{name} has no value for {missing.sum():,} of the run's {len(values):,} steps, the first at "
            f"{series.index[missing.argmax()]}; it must cover the run, and setting {name}_options to fill=linear or "
            "fill=zero fills gaps within it"
        )
    if (negative := values < 0).any():
        if name != "weather":
            raise BlockflowError(f"{name} is negative at {series.index[negative.argmax()]}")
        notes.append(f"{negative.sum():,} negative irradiances were taken as darkness.")
    return values.clip(0)
