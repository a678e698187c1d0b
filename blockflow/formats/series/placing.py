"""Placing the dates and times that a file shows on one line of time, through clock changes."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...model.errors import BlockflowError, shown
from . import clocks, gaps
from .dates import DAY, Stamps
from .layout import Column, Layout
from .options import Options

_PERIODS = (24, 48, 96, 144, 288)  # in an ordinary day


@dataclass
class Timeline:
    """Seconds for each row: since 1970 if `dated` (in UTC if there is a `zone`), NaN where the clocks skipped."""

    seconds: np.ndarray
    used: list[Column]
    dated: bool = True
    zone: datetime.tzinfo | None = None


class Placer:
    """Holds what is known so far: the columns `used`, the `zone`, and whether times are the `ends` of intervals."""

    def __init__(self, table: Layout, options: Options, notes: list[str]) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.used: list[Column] = []
        self.zone = options.timezone
        self.ends = options.stamps == "end"

    def refuse(self, wrong: np.ndarray, column: Column, problem: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            cell = f"{shown(column.cells[row])} in {column.name!r}"
            raise BlockflowError(f"line {self.table.lines[row]}: {cell} {problem}")

    def numbered(self, stamps: Stamps, periods: np.ndarray) -> Timeline | None:
        """Place periods counted from midnight. If no day counts 23 or 25 hours, only turn them into times of day."""
        column, by_day = self.used[-1], pd.Series(periods).groupby(stamps.days)
        last = by_day.max()
        count = next((n for n in _PERIODS if last.max() < n * 25 / 24), _PERIODS[-1])
        self.refuse(periods >= count * 25 / 24, column, "is past the last period of a day")
        if last.max() < count * 23 / 24 - 1 and (count > 24 or "period" in column.name.lower()):
            raise BlockflowError(f"no day in {column.name!r} is complete, so the length of a period is unknown")
        step = DAY / count
        stamps.seconds = periods * step
        if last.max() < count and not (last == count * 23 / 24 - 1).any():
            return None
        rule = self.zone or clocks.rule_counted(last.index.to_numpy(), by_day.nunique().to_numpy() * step)
        if rule is None:
            self.refuse(periods >= count, column, "implies a clock change; pass timezone=")
            return None
        start, length = clocks.day_lengths(stamps.days, clocks.zone(rule))
        complete = (length != DAY) & (by_day.transform("nunique").to_numpy() * step == length)
        periods = np.where(complete, by_day.rank(method="dense").to_numpy() - 1, periods)
        for row in np.flatnonzero((periods[1:-1] == 24) & (count == 24) & (periods[:-2] == 1) & (periods[2:] == 2)):
            periods[(stamps.days == stamps.days[row]) & (periods >= 2)] += 1  # hour 25 stands where it happened
            periods[row + 1] = 2
        self.refuse(periods * step >= length, column, f"is past the end of that day in {rule}")
        return self.zoned(start + periods * step, rule, known=self.zone is not None)

    def zoned(self, seconds: np.ndarray, rule: str, known: bool) -> Timeline:
        zone = clocks.zone(rule)
        if known:
            return Timeline(seconds, self.used, zone=zone)
        self.notes.append("The clocks change, so all times are given in standard time; timezone= names their zone.")
        return Timeline(seconds + clocks.standard_offset(zone), self.used)

    def to_start(self, stamps: Stamps, newest_first: bool) -> np.ndarray:
        """The seconds from the start of each row's interval to the time that it shows."""
        if not newest_first:  # a day that closes with 00:00 under its own date
            same_day = np.diff(stamps.days) == 0
            stamps.seconds[1:][same_day & (stamps.seconds[1:] == 0) & (stamps.seconds[:-1] >= DAY - 3600)] = DAY
        self.ends |= self.options.stamps is None and stamps.seconds.max() == DAY and stamps.seconds.min() > 0
        times, rows = np.unique(stamps.days * DAY + stamps.seconds, return_inverse=True)
        if len(times) < 2:
            return np.zeros(len(rows))
        steps = gaps.usual_steps(times)
        if self.ends:
            self.notes.append("The file's times are the ends of intervals, and were moved to their starts.")
        elif times[0] % DAY == steps[0] and times[-1] % DAY == 0 and not self.options.stamps:
            self.notes.append("The times may be the ends of intervals; stamps='end' moves them to their starts.")
        return np.r_[steps[0], steps][rows] * self.ends

    def placed(self, stamps: Stamps, blank: np.ndarray) -> Timeline:
        """Place times of day. Only `blank` rows may show a time that the clocks skip."""
        steps = np.diff(stamps.days * DAY + stamps.seconds)
        newest_first = bool((steps < 0).sum() > (steps > 0).sum())
        shift = self.to_start(stamps, newest_first)
        wall = stamps.days * DAY + stamps.seconds
        stated = ~np.isnan(stamps.offsets)
        if stated.all():
            fixed = clocks.fixed(stamps.offsets.min())
            if np.ptp(stamps.offsets) and not self.options.timezone:
                self.notes.append(f"The offset from UTC varies; all times are given in {fixed}.")
            return Timeline(wall - stamps.offsets - shift, self.used, zone=fixed)
        order, readings = slice(None, None, -1 if newest_first else 1), []
        # An interval's end is written by the clock at its start or at its end; in autumn only one of the two fits.
        for before in (shift, 0 * shift)[: 1 + self.ends]:
            if rule := self.zone or clocks.rule_followed(wall - before, blank):
                seconds = clocks.instants((wall - before)[order], clocks.zone(rule))[order] - (shift - before)
                seconds = np.where(stated, wall - stamps.offsets - shift, seconds)  # some mark only the change
                readings.append((seconds, rule))
        if fitting := [reading for reading in readings if not (np.isnan(reading[0]) & ~blank).any()]:
            seconds, rule = max(fitting, key=lambda reading: len(np.unique(reading[0])))
            if self.zone is None and rule.startswith("Europe"):
                self.notes.append(f"The clocks change as in {rule}, which was taken as the zone; see timezone=.")
            return self.zoned(seconds, rule, known=self.zone is not None or rule.startswith("Europe"))
        if stated.any():
            self.refuse(~stated, self.used[0], "has no offset from UTC, though other rows have; pass timezone=")
        if self.zone is None:
            return Timeline(wall - shift, self.used)
        if self.options.timezone:
            remedy = "if the file ignores summer time, pass a fixed timezone= such as 'UTC+1'"
            self.refuse(np.isnan(seconds) & ~blank, self.used[0], f"is skipped by the clocks in {self.zone}; {remedy}")
        self.notes.append(f"The times ignore the summer time of {self.zone}, and were read as its standard time.")
        east = clocks.standard_offset(clocks.zone(self.zone))
        return Timeline(wall - shift - east, self.used, zone=clocks.fixed(east))
