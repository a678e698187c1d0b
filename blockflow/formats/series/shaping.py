"""Changing the unit or the step of series, and putting several on the same times. Each change leaves a note."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...model import units
from ...model.errors import BlockflowError, shown
from . import clocks, gaps, labels
from .dates import DAY
from .options import choose

_HOW = {"mean": "the mean over each", "sum": "the sum over each", "hold": "the value at the start of each"}


def _factors(source: str, target: str) -> tuple[float, float] | None:
    size, name = match.groups() if (match := re.fullmatch(r"([\d.]+) (°[CF])", source)) else (1, source)
    found = units.conversion(*(re.sub(r"\bct\b", "(0.01 EUR)", unit) for unit in (name, target)))
    return found and (found[0] * float(size), found[1])


def convert(series: pd.Series, unit: str, *, assume: str | None = None) -> pd.Series:
    """The series in another unit. `assume` is its present unit if `attrs["unit"]` is empty.

    An amount in each step and a rate convert into each other by the step's length: kWh and kW, mm and mm/day.
    """
    source = series.attrs.get("unit") or assume
    if not source:
        raise BlockflowError(
            f"the unit of {series.name!r} is not stated, so it cannot be converted to {unit}; pass assume="
        )
    note = "" if series.attrs.get("unit") else f"{series.name!r} states no unit and was taken to be in {source}. "
    source, target = labels.unit(source) or source, labels.unit(unit) or unit
    if factors := _factors(source, target):
        values = series * factors[0] + factors[1]
        if factors != (1, 0):
            shift = f", then {factors[1]:+g}" if factors[1] else ""
            note += f"{series.name!r} was converted from {source} to {unit} (× {factors[0]:g}{shift})."
        return gaps.derived(values, series, note.strip(), unit=unit)
    for power, joint in ((1, "*"), (-1, "/")):
        if factors := _factors(f"({source}){joint}s", target):
            lengths = np.diff(_edges(series))
            note += f"{series.name!r} was converted from {source} to {unit} by the length of each step."
            return gaps.derived(series * factors[0] * lengths**power, series, note, unit=unit)
    raise BlockflowError(f"{series.name!r} is in {source}, which cannot be converted to {unit}")


def _edges(series: pd.Series) -> np.ndarray:
    """The bounds of the intervals that the values stand for, in seconds."""
    if series.index.name == "row":
        raise BlockflowError(f"{series.name!r} has no times; give it an index of times or seconds")
    if len(series) < 2 or (np.diff(times := gaps.seconds(series.index)) < 0).any():
        raise BlockflowError(f"{series.name!r} needs two or more times, in order")
    return np.r_[times, gaps.end_of(series.index)]


def _step(step: float | str) -> float:
    try:
        if isinstance(step, str):
            seconds = (units.conversion(step, "s") or (0.0,))[0]
        else:
            seconds = step.total_seconds() if hasattr(step, "total_seconds") else float(step)
    except (TypeError, ValueError):
        seconds = 0.0
    if not 0 < seconds < np.inf:
        raise BlockflowError(f"step must be a positive number of seconds or a text such as '15 min', not {shown(step)}")
    return seconds


def _spoken(seconds: float | None) -> str:
    if seconds is None:
        return "varying length"
    size, name = next(
        (size, name) for size, name in ((3600, "h"), (60, "min"), (1, "s")) if size == 1 or not seconds % size
    )
    return f"{seconds / size:g} {name}"


def _grid(index: pd.Index, start: float, end: float, step: float) -> pd.Index:
    """The bounds of the whole steps from start to end, counted from midnight or from zero."""
    if (end - start) / step > gaps.ROWS:
        raise BlockflowError(f"a step of {_spoken(step)} gives more than {gaps.ROWS:,} rows")
    dated = isinstance(index, pd.DatetimeIndex)
    origin = float(gaps.seconds(index[:1].normalize())[0]) if dated else 0.0
    if dated and step % DAY == 0:  # calendar days, of which two a year are not 24 hours long
        days = pd.date_range(index[0].normalize(), periods=int((end - origin) // step) + 2, freq=f"{step / DAY:.0f}D")
        return days[(gaps.seconds(days) >= start) & (gaps.seconds(days) <= end)]
    times = origin + step * np.arange(
        np.ceil((start - origin) / step - 1e-9), np.floor((end - origin) / step + 1e-9) + 1
    )
    if not dated:
        return pd.Index(times)
    return clocks.index(times).tz_localize("UTC").tz_convert(index.tz) if index.tz else clocks.index(times)


def _rebinned(edges: np.ndarray, values: np.ndarray, bounds: np.ndarray, how: str) -> np.ndarray:
    slack = 1e-7 * np.diff(bounds).min()  # so that rounding does not let a gap spread to its neighbour
    if how == "hold":
        return values[np.searchsorted(edges, bounds[:-1] + slack, "right") - 1]
    cuts = np.union1d(edges[(edges > bounds[0]) & (edges < bounds[-1])], bounds)
    lengths = np.diff(cuts)
    middles, lengths = (cuts[:-1] + lengths / 2)[lengths > slack], lengths[lengths > slack]
    old, new = np.searchsorted(edges, middles) - 1, np.searchsorted(bounds, middles) - 1
    shares = lengths / (np.diff(edges)[old] if how == "sum" else np.diff(bounds)[new])
    return np.bincount(new, values[old] * shares, len(bounds) - 1)


def _on_grid(series: pd.Series, grid: pd.Index, step: float, how: str) -> pd.Series:
    choose("how", how, list(_HOW))
    edges, bounds = _edges(series), gaps.seconds(grid)
    if len(bounds) < 2:
        raise BlockflowError(f"{series.name!r} does not cover one whole step of {_spoken(step)}")
    notes = []
    if (old := gaps.step_of(series.index)) != step or not np.isin(bounds[0], edges):
        notes.append(f"{series.name!r} went from steps of {_spoken(old)} to {_spoken(step)}, taking {_HOW[how]}.")
    if (outside := bounds[0] - edges[0] + edges[-1] - bounds[-1]) > 1e-6 * step:
        notes.append(f"{_spoken(outside)} of {series.name!r} outside {grid[0]} to {grid[-1]} were left out.")
    values = _rebinned(edges, series.to_numpy(float), bounds, how)
    index = grid[:-1].rename(series.index.name)
    return gaps.derived(pd.Series(values, index, name=series.name), series, " ".join(notes), step=step)


def resample(series: pd.Series, step: float | str, how: str) -> pd.Series:
    """The series at a regular step, given in seconds or as "15 min". Each value stands until the next time.

    `how` is `mean` for prices and powers, `sum` for amounts such as kWh or mm, or `hold` for the value at each
    step's start. A step that touches a gap is missing, and incomplete steps at the ends are left out.
    """
    choose("how", how, list(_HOW))
    seconds, edges = _step(step), _edges(series)
    if gaps.step_of(series.index) == seconds:
        return gaps.derived(series.copy(), series, "", step=seconds)
    return _on_grid(series, _grid(series.index, edges[0], edges[-1], seconds), seconds, how)


def align(
    series: Mapping[str, pd.Series], step: float | str, how: str | Mapping[str, str] = "mean", *, by: str = "time"
) -> pd.DataFrame:
    """Several series as the columns of one table at a regular step, with `attrs["notes"]` and `attrs["units"]`.

    By `time`, it covers the span that all share. By `calendar`, it has the times of the first, and the others give
    their values for the same date and time of day, of whichever year.
    """
    choose("by", by, ("time", "calendar"))
    if not series:
        raise BlockflowError("there are no series to align")
    seconds, notes = _step(step), list[str]()
    named = {name: one.rename(name) for name, one in series.items()}
    first = next(iter(named.values()))
    named = {name: _on_clock_of(first, one, notes) for name, one in named.items()}
    spans = {name: _edges(one)[[0, -1]] for name, one in named.items()}
    start, end = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    if by == "time" and start >= end:
        covered = "; ".join(f"{name!r} from {one.index[0]} to {one.index[-1]}" for name, one in named.items())
        raise BlockflowError(f"the series share no time ({covered}); by='calendar' matches dates of different years")
    columns = {}
    for name, one in named.items():
        if by == "calendar":
            start, end = spans[name]
        grid = _grid(first.index if by == "time" else one.index, start, end, seconds)
        columns[name] = _on_grid(one, grid, seconds, how if isinstance(how, str) else how.get(name, "mean"))
        if by == "calendar" and name != first.name:
            columns[name] = _by_calendar(columns[name], columns[first.name].index)
    table = pd.DataFrame({name: one.to_numpy() for name, one in columns.items()}, columns[first.name].index)
    table.attrs = {
        "units": {name: one.attrs.get("unit", "") for name, one in columns.items()},
        "gaps": {name: one.attrs["gaps"] for name, one in columns.items()},
        "notes": list(dict.fromkeys([note for one in columns.values() for note in one.attrs["notes"]] + notes)),
        "step": seconds,
    }
    return table


def _on_clock_of(first: pd.Series, other: pd.Series, notes: list[str]) -> pd.Series:
    dated = [isinstance(one.index, pd.DatetimeIndex) for one in (first, other)]
    if dated[0] != dated[1]:
        raise BlockflowError(
            f"only one of {first.name!r} and {other.name!r} has dates; give both the same kind of index"
        )
    if not dated[0] or first.index.tz == other.index.tz:
        return other
    if first.index.tz and other.index.tz:
        return other.tz_convert(first.index.tz)
    zoned, plain = (first, other) if first.index.tz else (other, first)
    east = pd.Timedelta(seconds=clocks.standard_offset(zoned.index.tz))
    notes.append(f"{plain.name!r} has no time zone, and was taken to be in the standard time of {zoned.index.tz}.")
    if zoned is first:
        return other.set_axis((other.index - east).tz_localize("UTC").tz_convert(first.index.tz))
    return other.set_axis(other.index.tz_convert(None) + east)


def _by_calendar(series: pd.Series, times: pd.Index) -> pd.Series:
    if not isinstance(times, pd.DatetimeIndex):
        raise BlockflowError("by='calendar' needs series with dates")

    def places(index: pd.DatetimeIndex) -> np.ndarray:
        wall = index.tz_convert(None) + pd.Timedelta(seconds=clocks.standard_offset(index.tz)) if index.tz else index
        return (wall.month * 100 + wall.day).to_numpy() * DAY + gaps.seconds(wall) % DAY

    known = pd.Series(series.to_numpy(), places(series.index)).groupby(level=0).first()
    wanted = places(times)
    leap = (wanted // DAY == 229) & ~np.isin(wanted, known.index)
    note = f"{series.name!r} was matched by date and time of day, using the first year that has each."
    note += " Its 28 February also stands for the 29th." if leap.any() else ""
    return gaps.derived(pd.Series(known.reindex(wanted - leap * DAY).to_numpy(), times, name=series.name), series, note)
