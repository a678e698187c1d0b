"""From what the clock on the wall showed to instants: time zones and clock changes."""

from __future__ import annotations

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from ...model.errors import BlockflowError, shown
from . import dates

HOUR = 3600.0
_NAMED = {"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon", "BST": "Europe/London"}
_NAMED |= {"CEST": _NAMED["CET"], "MESZ": _NAMED["CET"], "MEZ": _NAMED["CET"], "EEST": _NAMED["EET"]}
_NAMED |= {"EPT": "America/New_York", "CPT": "America/Chicago", "MPT": "America/Denver", "PPT": "America/Los_Angeles"}
# One zone for each widespread rule. Only in Europe does the hour of the change also give the offset away.
_RULES = (
    "Europe/Brussels",
    "Europe/Lisbon",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def fixed(seconds_east: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=seconds_east))


def zone(name: str) -> datetime.tzinfo:
    try:
        if name in _NAMED:
            return zoneinfo.ZoneInfo(_NAMED[name])
        if name.upper() in dates.OFFSETS or re.fullmatch(r"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?", name):
            return fixed(dates.offset(name))
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise BlockflowError(f"unknown time zone {shown(name)}; pass timezone='Europe/Oslo' or 'UTC+1'") from None


def index(seconds: np.ndarray) -> pd.DatetimeIndex:
    """Seconds since 1970 as times with no zone."""
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("int64").view("datetime64[us]"))


def seconds_of(times: pd.DatetimeIndex) -> np.ndarray:
    return np.where(times.isna(), np.nan, times.as_unit("us").asi8 / 1e6)


def _readings(wall: np.ndarray, tz: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and later instant of each time: equal for most, NaN for one that the clocks skipped."""
    times = index(wall)
    early, late = (times.tz_localize(tz, ambiguous=np.full(len(wall), dst), nonexistent="NaT") for dst in (True, False))
    return np.minimum(seconds_of(early), seconds_of(late)), np.maximum(seconds_of(early), seconds_of(late))


def instants(wall: np.ndarray, tz: datetime.tzinfo) -> np.ndarray:
    """Seconds since 1970 in UTC. Of two rows with one time in autumn, the first is summer time."""
    early, late = _readings(wall, tz)
    return np.where(pd.Index(wall).duplicated(), late, early)


def rule_followed(wall: np.ndarray, blank: np.ndarray) -> str | None:
    """A zone whose clock changes are just where these times skip and repeat an hour."""
    steps = np.diff(np.unique(wall))
    if not steps.size or (step := np.median(steps)) > HOUR:
        return None
    repeated = pd.Index(wall).duplicated(keep=False)
    if not repeated.any() and not blank.any() and steps.max() == step:
        return None
    for name in _RULES:
        early, late = _readings(wall, zone(name))
        skipped, twice = np.isnan(early), early < late
        if not blank[skipped].all() or not repeated[twice].all():
            continue
        order = np.argsort(wall[~skipped], kind="stable")
        springs = np.diff(wall[~skipped][order]) - np.diff(early[~skipped][order]) == HOUR
        if twice.any() or (np.diff(early[~skipped][order])[springs] == step).any():
            return name
    return None


def day_lengths(days: np.ndarray, tz: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The instant at which each day starts, and its length in seconds."""
    start, end = (
        seconds_of(
            index(day * dates.DAY).tz_localize(tz, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
        )
        for day in (days, days + 1)
    )
    return start, end - start


def rule_counted(days: np.ndarray, lengths: np.ndarray) -> str | None:
    """A zone in which the days that have an hour more or less are those of these lengths."""
    for name in _RULES:
        due = day_lengths(days, zone(name))[1]
        odd = due != dates.DAY
        if odd.any() and (lengths[odd] == due[odd]).all():
            return name
    return None


def standard_offset(tz: datetime.tzinfo) -> float:
    """A zone's seconds east of Greenwich in winter."""
    return min(pd.Timestamp(2020, month, 1).tz_localize(tz).utcoffset().total_seconds() for month in (1, 7))
