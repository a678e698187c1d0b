"""What reading the weather and reading the load share."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...formats.series import SeriesWarning, convert, gaps
from ...model.errors import BlockflowError
from ..base import SettingError
from .settings import Settings

HOUR = pd.Timedelta(hours=1)


def read(reader: Callable[..., Any], settings: Settings, name: str, *arguments: Any) -> Any:
    """The file of the setting `name`, read with its options. Gaps are dealt with later, where they matter."""
    options = getattr(settings, f"{name}_options")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SeriesWarning)
            return reader(getattr(settings, name), *arguments, **options)
    except BlockflowError as error:
        hint = f" (such options go in {name}_options)" if "= " in f"{error} " or "='" in str(error) else ""
        hint = f" (with {name}_column)" if "name one of" in str(error) else hint
        raise SettingError(f"{error}{hint}", name) from None


def numbers(series: pd.Series, unit: str) -> pd.Series:
    """A copy as floats that carries only its unit, so that the notes it gathers are new."""
    try:
        copy = pd.Series(series.to_numpy(float, na_value=float("nan")), series.index, name=series.name)
    except (TypeError, ValueError):
        raise BlockflowError(f"{series.name!r} must hold numbers") from None
    copy.attrs = {"unit": unit}
    return copy


def converted(series: pd.Series, unit: str, notes: list[str]) -> pd.Series:
    """The series in a unit, with a note of the change."""
    changed = convert(series, unit)
    notes += changed.attrs["notes"]
    return numbers(changed, unit)


def with_every_row(data: Any) -> Any:
    """A Series or DataFrame with NaN for the times that it skips, which would else pass for longer steps."""
    return data.reindex(gaps.completed(data.index, 1))


def on_site_clock(times: pd.DatetimeIndex, utc_offset: float, what: str, notes: list[str]) -> pd.DatetimeIndex:
    """Times in the site's standard time, with no zone."""
    if not (times.is_monotonic_increasing and times.is_unique) or len(times) < 2:
        raise BlockflowError(f"the {what} needs two or more times, in order and none twice")
    if times.tz is None:
        notes.append(f"The {what}'s times have no zone, and were taken as the site's standard time.")
        return times
    notes.append(f"The {what}'s times were put from {times.tz} on the site's standard time, UTC{utc_offset:+g}.")
    return times.tz_convert(None) + utc_offset * HOUR
