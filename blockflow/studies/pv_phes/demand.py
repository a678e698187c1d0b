"""The load in each hour of the run, from a file or assumed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...formats.series import align, clocks, labels, read_series
from ...model.errors import BlockflowError, listed, unknown
from ..base import SettingError, about
from .files import HOUR, converted, numbers, on_site_clock, read, with_every_row
from .settings import Settings

_UNDATED = {8760: pd.Timestamp(2001, 1, 1), 8784: pd.Timestamp(2000, 1, 1)}  # where a year of so many hours starts


def daily_wave(times: pd.DatetimeIndex) -> np.ndarray:
    """The shape of every assumed day: a sine that peaks at 15:00, taken in the middle of each hour."""
    return np.sin(2 * np.pi * ((times.hour + times.minute / 60).to_numpy() + 0.5 - 9) / 24)


def assumed_load(times: pd.DatetimeIndex, settings: Settings, notes: list[str]) -> np.ndarray:
    """In MW."""
    swing = settings.load_mean * 50 / 180 if settings.load_swing is None else settings.load_swing
    if swing > settings.load_mean:
        raise SettingError(f"load_swing must not be above load_mean ({settings.load_mean:g} MW)", "load_swing")
    notes.append(f"The load is assumed, not measured: {settings.load_mean:g} ± {swing:.4g} MW, highest at 15:00.")
    return settings.load_mean + swing * daily_wave(times)


class Demand:
    """A load file in MW on the site's clock. It is `dated` unless it is a pattern that repeats."""

    def __init__(self, settings: Settings, utc_offset: float, notes: list[str]) -> None:
        self.notes = notes
        with about("load"):
            in_memory = hasattr(settings.load, "to_numpy")
            series = _column(settings) if in_memory else read(read_series, settings, "load", settings.load_column)
            notes += [f"Load file: {note}" for note in series.attrs.get("notes", [])]
            stated = settings.load_unit or series.attrs.get("unit") or labels.describe(str(series.name), [])[1]
            series = numbers(series, stated or "MW").rename(series.name or "load")
            has_dates = isinstance(series.index, pd.DatetimeIndex)
            series.index = on_site_clock(series.index, utc_offset, "load", notes) if has_dates else self.times(series)
            series = with_every_row(series)
        assumed = "" if stated else "; it states no unit (give load_unit if this is wrong)"
        notes.append(f"The load is the column {series.name!r}, in {series.attrs['unit']}{assumed}.")
        with about("load_unit"):
            self.series = converted(series, "MW", notes)
            mean, largest = self.series.mean() * settings.load_scale, settings.pv_capacity.max()
            if not stated and largest and not 1e-3 < mean / largest < 100:
                raise BlockflowError(
                    f"the load states no unit, and as {mean:,.4g} MW it is out of scale with {largest:g} MW of PV; "
                    "give load_unit"
                )
        step = series.index[-1] - series.index[-2]
        if step > HOUR:
            notes.append(f"The load's steps are {step / HOUR:g} h long; each is spread evenly over its hours.")
        length = (series.index[-1] + step - series.index[0]) / HOUR
        self.has_dates = has_dates
        self.dated = length != 24 if has_dates else length in _UNDATED
        if self.dated and not has_dates:
            self.series.index += _UNDATED[int(length)] - self.series.index[0]
            notes.append("The load has no dates and is a year long, so it was taken to start on 1 January.")

    def times(self, series: pd.Series) -> pd.DatetimeIndex:
        """Times from the first midnight of 1970, for a load that has no dates."""
        if len(series) < 2:
            raise BlockflowError("the load needs two or more values; for a constant one set load_mean and load_swing=0")
        if series.index.name != "t":
            if len(series) in (48, 96, 17520, 17568, 35040, 35136):
                raise BlockflowError(f"the load's {len(series):,} rows could be hours or shorter; add a time column")
            self.notes.append("The load has no times, so its rows were taken as hours from midnight.")
            return clocks.index(3600.0 * np.arange(len(series)))
        seconds = series.index.to_numpy(float)
        if seconds[0] == seconds[1] - seconds[0] and seconds[-1] % 86400 == 0:
            self.notes.append("The load's times count from 1, and were taken as the ends of their steps.")
            seconds = seconds - seconds[0]
        return clocks.index(seconds)

    def hourly(self, phase: pd.Timedelta) -> pd.Series:
        """Means over hours that start `phase` after the clock's, as the weather's may in a zone such as UTC+5:30."""
        with about("load"):
            table = align({str(self.series.name): self.series.set_axis(self.series.index - phase)}, 3600)
        self.notes += table.attrs["notes"]
        return pd.Series(table.iloc[:, 0].to_numpy(), table.index + phase)

    def by_date(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        """The `load` in some hours, whether the file has them in their `own` year, and whether it has them at all."""
        phase = times[0] - times[0].floor("h")
        hourly = self.hourly(phase)
        own = times.isin(hourly.index)
        found = pd.DataFrame({"load": hourly.reindex(times), "own": own, "known": own})
        if not own.all():
            series = {"weather": pd.Series(0.0, times), "load": hourly, "known": pd.Series(1.0, hourly.index)}
            with about("load"):
                other = align({name: one.shift(freq=-phase) for name, one in series.items()}, 3600, by="calendar")
            found["load"] = np.where(own, found["load"], other["load"])
            found["known"] = other["known"].notna().to_numpy()
        return found

    def repeated(self, times: pd.DatetimeIndex) -> np.ndarray:
        """A pattern of whole days, laid over some hours from midnight of the first day."""
        pattern = self.hourly(self.series.index[0] - self.series.index[0].floor("h"))
        if len(pattern) % 24:
            raise SettingError(f"a load with no dates must cover whole days, not {len(pattern):,} h", "load")
        self.notes.append(f"The load's {len(pattern):,} hours repeat, counted from midnight of the first day.")
        now, then = (((index - index[0].normalize()) / HOUR).to_numpy() for index in (times, pattern.index))
        return np.interp(now, then, pattern.to_numpy(), period=len(pattern))


def _column(settings: Settings) -> pd.Series:
    """The load, where it is given as a Series or a DataFrame."""
    load = settings.load
    if not isinstance(load, pd.DataFrame):
        return load if isinstance(load, pd.Series) else pd.Series(load)
    if settings.load_column is None and load.shape[1] != 1:
        raise BlockflowError(f"give load_column one of {listed(map(str, load.columns))}")
    name = settings.load_column or load.columns[0]
    if name not in load.columns:
        raise BlockflowError(unknown("load column", name, map(str, load.columns)))
    series = load[name].copy()
    series.attrs = {"unit": load.attrs.get("units", {}).get(name, "")}
    return series
