"""Steps and gaps: finding them, reporting them and, on request, filling them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...model.errors import BlockflowError
from . import clocks
from .dates import DAY
from .options import FILLS, choose

ROWS = 20_000_000
_LISTED = 1000  # pandas copies attrs at every operation
_RUN = 6  # equal intervals in a row that make a step of their own, and not a string of gaps


def seconds(index: pd.Index) -> np.ndarray:
    return clocks.seconds_of(index) if isinstance(index, pd.DatetimeIndex) else index.to_numpy(float)


def _intervals(times: np.ndarray) -> np.ndarray:
    return np.round(np.diff(times), 6 if abs(times).max() > 1e6 else 9)


def step_of(index: pd.Index) -> float | None:
    """The seconds from each row to the next, if they are always the same."""
    steps = _intervals(seconds(index))
    return float(steps[0]) if steps.size and steps[0] > 0 and np.ptp(steps) <= 1e-6 * steps[0] else None


def _calendar(index: pd.DatetimeIndex) -> str | None:
    """The frequency of times that go by whole days, months or years, whose lengths vary."""
    wall = index.tz_localize(None)
    if len(index) < 2 or (wall != wall.normalize()).any():
        return None
    if (wall.day == 1).all():
        return "YS" if (wall.month == 1).all() else "MS"
    return "D" if np.median(np.diff(seconds(wall))) == DAY else None


def end_of(index: pd.Index) -> float:
    """When the last row's interval ends, in seconds."""
    if isinstance(index, pd.DatetimeIndex) and (frequency := _calendar(index)):
        return float(seconds(pd.date_range(index[-1], periods=2, freq=frequency))[-1])
    times = seconds(index)
    return float(2 * times[-1] - times[-2])


def usual_steps(times: np.ndarray) -> np.ndarray:
    """For each interval between times, the step that the series has there, whatever rows it lacks."""
    steps = _intervals(times)
    runs = np.cumsum(np.r_[0, np.diff(steps) != 0])
    steady = pd.Series(np.where(np.bincount(runs)[runs] >= _RUN, steps, np.nan))
    return np.fmax(steady.ffill(), steady.bfill()).fillna(pd.Series(steps).mode()[0]).to_numpy()


def completed(index: pd.DatetimeIndex, columns: int) -> pd.DatetimeIndex:
    """The times with those that a regular series leaves out. The step may change along the way."""
    if frequency := _calendar(index):
        return pd.date_range(index[0], index[-1], freq=frequency, unit="us")
    times = seconds(index)
    steps = _intervals(times)
    if len(steps) < 2:
        return index
    usual = usual_steps(times)
    if (abs(steps / usual - np.round(steps / usual)) > 1e-6).mean() > 0.05:
        return index
    counts = np.maximum(np.round(steps / usual), 1).astype(np.int64)
    if counts.sum() * columns > ROWS:
        row = int(counts.argmax())
        raise BlockflowError(f"the times jump from {index[row]} to {index[row + 1]}; correct that, or split the file")
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    added = clocks.index((np.repeat(times[:-1], counts) + within * np.repeat(usual, counts))[within > 0])
    return index.union(added.tz_localize("UTC").tz_convert(index.tz) if index.tz else added)


def find(series: pd.Series) -> list[tuple[Any, Any, int]]:
    """The first time, last time and length of each run of missing values."""
    edges = np.flatnonzero(np.diff(np.r_[False, series.isna().to_numpy(), False])).reshape(-1, 2)[:_LISTED]
    return [(series.index[first], series.index[after - 1], int(after - first)) for first, after in edges]


def report(series: pd.Series) -> str:
    """A sentence about the gaps of a series that has some."""
    first = series.index[series.isna().to_numpy().argmax()]
    return f"{series.name!r} lacks {series.isna().sum():,} of {len(series):,} values, the first at {first}."


def derived(series: pd.Series, source: pd.Series, note: str, **attrs: Any) -> pd.Series:
    """A series made from another, with that one's attrs brought up to date."""
    notes = [*source.attrs.get("notes", []), *filter(None, [note])]
    series.attrs = {**source.attrs, "gaps": find(series), "notes": notes, **attrs}
    return series


def fill_gaps(series: pd.Series, how: str) -> pd.Series:
    """Fill missing values: on a `linear` path, by `hold`ing the last one, or with `zero`.

    Before the first value and after the last, `linear` and `hold` repeat the nearest.
    """
    choose("fill", how, FILLS)
    absent = series.isna().to_numpy()
    if not absent.any():
        return series.copy()
    if how == "zero":
        filled = series.fillna(0.0)
    elif absent.all():
        raise BlockflowError(f"{series.name!r} has no values to fill its gaps from")
    elif how == "hold":
        filled = series.ffill().bfill()
    else:
        times = seconds(series.index)
        filled = series.where(~absent, np.interp(times, times[~absent], series.to_numpy()[~absent]))
    return derived(filled, series, f"{absent.sum():,} missing values of {series.name!r} were filled ({how}).")
