"""Which columns tell the time, and the instant of each row."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...model import units
from ...model.errors import BlockflowError, shown
from . import dates, labels
from .cells import CLOCK, DATE, NUMBER, TEXT
from .dates import DAY, Stamps
from .grid import sample
from .layout import Column, Layout
from .options import Options
from .placing import Placer, Timeline

_PARTS = {
    "year": "year yr yyyy yy jahr ano annee anno jaar ar vuosi",
    "month": "month mo mon mm monat mes mois mese maand kk",
    "day": "day dy dd tag dia jour giorno dag pv",
    "doy": "doy dayofyear",
    "hour": "hour hours hr hh he stunde hora heure ora uur godzina period periode periodo sp interval isp ptu",
    "minute": "minute minutes min mn mi mm minuto",
    "second": "second seconds sec ss",
}
_NAMES = {part: set(names.split()) for part, names in _PARTS.items()}
_TIME = {"t", "time", "zeit", "tiempo", "temps", "tempo", "tid", "tijd", "elapsed", "uhrzeit", "hhmm", "hrmn"}
_DATE = {"date", "datetime", "timestamp", "datum", "fecha", "data", "zeitstempel", "unix", "epoch", "unixtime"}
_NOT_TIMES = {"sunrise", "sunset", "duration"}
_END = {"end", "ending", "to", "bis", "ende", "fin", "until", "he"}
_QUALIFIERS = _END | {
    "settlement",
    "delivery",
    "trading",
    "opr",
    "of",
    "day",
    "start",
    "starting",
    "beginning",
    "local",
}
_QUALIFIERS |= {"utc", "gmt", "lst", "cet", "est", "no", "number", "id", "h", "s", "ms", "in", "sim", "simulation"}


def _is(column: Column, names: set[str]) -> bool:
    found = labels.words(column.name)
    return labels.folded(column.name) in names or bool(found & names and found <= names | _QUALIFIERS)


def is_bookkeeping(column: Column, headed: bool) -> bool:
    """Whether a column repeats part of the time, numbers the rows or identifies a site."""
    if not all(map(str.isdecimal, column.cells)):
        return False
    unnamed = headed and column.heading == "1"
    return unnamed or "id" in labels.words(column.name) or any(_is(column, names) for names in _NAMES.values())


def _names_zones(column: Column) -> bool:
    """Whether a column gives offsets. One that says CET all summer names a zone, whose clocks may change."""
    labelled = labels.words(column.name) & {"tz", "zone", "timezone", "zeitzone"}
    return bool(labelled) and (len(set(column.cells)) > 1 or column.cells[0] in ("UTC", "GMT"))


def _counted_in(column: Column) -> str:
    """The unit of a column that is named after one, or ""."""
    name = labels.folded(column.name).rstrip("s")
    return name if name in ("day", "hour", "minute", "second") else ""


def _is_end(column: Column) -> bool:
    found = labels.words(column.heading)
    return bool(found & _END or "intervalend" in labels.folded(column.heading)) and not dates.is_range(column.cells[0])


class TimeReader(Placer):
    """Reads the times of one table. `values` gives the numbers in a column."""

    def __init__(
        self, table: Layout, options: Options, notes: list[str], values: Callable[[Column], np.ndarray]
    ) -> None:
        super().__init__(table, options, notes)
        self.values = values

    def read(self, columns: list[Column], blank: Callable[[list[Column], bool], np.ndarray]) -> Timeline | None:
        """The times in some of the columns. `blank` gives the rows with no values outside those that were used."""
        stamps = self.written(columns) or self.split(columns) or self.counted(columns)
        if stamps is None:
            return self.elapsed(columns)
        periods = None if np.ptp(stamps.seconds) else self.time_of_day(stamps, columns)
        closing = (stamps.seconds == 0) & (periods is None and stamps.seconds[0] > 0)  # may belong to the day before
        typical = dates.on_one_year(stamps.days, self.notes)
        if typical is stamps.days:
            typical = dates.on_one_year(stamps.days - closing, self.notes) + closing
        stamps.days = typical
        for column in self.table.columns:  # a column that names each row's offset, such as EST or EDT
            if column.kind == TEXT and set(column.cells) <= dates.OFFSETS.keys() and _names_zones(column):
                stamps.offsets = np.array([dates.OFFSETS[cell] * 3600.0 for cell in column.cells])
                break
        named = (labels.zone_in(column.heading) for column in self.used)
        stated = next(filter(None, named), None) or labels.zone_around(self.table.around, self.used[0].name)
        if self.zone is None or (stated or "").startswith(("UTC", "GMT")):  # then timezone= only converts
            self.zone = stated
        if periods is not None and (timeline := self.numbered(stamps, periods)):
            return timeline
        repeats = pd.Index(stamps.days * DAY + stamps.seconds).has_duplicates
        return self.placed(stamps, blank(self.used, repeats))

    def numbers(self, column: Column) -> np.ndarray:
        values = self.values(column)
        self.refuse(np.isnan(values), column, "is not a time; fill it in or remove the row")
        self.used.append(column)
        return values

    def written(self, columns: list[Column]) -> Stamps | None:
        """Dates in one column: of several, one that tells the rows apart, states its zone and marks starts."""
        found = [column for column in columns if column.kind == DATE]
        if not found:
            return None
        most = max(len(set(column.cells)) for column in found)

        def merit(column: Column) -> tuple[bool, bool, bool]:
            zoned = labels.zone_in(column.heading) in ("UTC", "GMT") or re.search(
                r":\d\d(Z|[-+][\d:]+)$", column.cells[0]
            )
            return len(set(column.cells)) >= 0.6 * most, not _is_end(column), bool(zoned)

        column = max(found, key=merit)
        self.used.append(column)
        if len(found) > 1:
            self.notes.append(f"Times are from the column {column.heading!r}; time= chooses another.")
        cells = column.cells
        if any(other.kind == CLOCK or _is(other, _NAMES["hour"]) for other in columns):
            cells = list(pd.Series(cells).replace("", None).ffill().fillna(""))  # a date written once for its day
        stamps = dates.read(cells, self.table.lines, self.options.date_order, self.notes)
        self.ends |= bool(self.options.stamps is None and _is_end(column) and np.ptp(stamps.seconds))
        return stamps

    def split(self, columns: list[Column]) -> Stamps | None:
        """A date in columns for year, month and day."""
        parts: dict[str, Column] = {}
        for column in columns:
            for part in ("year", "month", "day", "doy"):
                if part not in parts and column.kind == NUMBER and _is(column, _NAMES[part]):
                    parts[part] = column
        if not {"year", "month", "day"} <= parts.keys():  # in any language, or none, they stand side by side
            for at in range(min(len(columns) - 2, 6)):
                if _are_dates(columns[at : at + 3]) and (len(columns) > 3 or self.options.time):
                    parts = dict(zip(("year", "month", "day"), columns[at:], strict=False))
                    break
        if not any(parts.keys() >= both for both in ({"month", "day"}, {"year", "doy"}, {"year", "month"})):
            return None
        read = {part: self.numbers(column).clip(-1, 9999).astype(int) for part, column in parts.items()}
        if "year" not in read:
            year = dates.TYPICAL_YEARS[int(((read["month"] == 2) & (read["day"] == 29)).any())]
            read["year"] = np.full(len(self.table.lines), year)
            self.notes.append(f"The dates have no year and were dated {year}.")
        years = read["year"] + np.select([read["year"] > 99, read["year"] > 68], [0, 1900], 2000)
        if {"month", "day"} <= read.keys() or "doy" not in read:
            each = zip(years, read["month"], read.get("day", np.ones_like(years)), strict=True)
            days = np.array([dates.day_number(*date) for date in each])
        else:
            days = np.array([dates.day_number(year, 1, 1) for year in years]) + read["doy"] - 1
        self.refuse(np.isnan(days), self.used[-1], "gives a date that does not exist")
        return Stamps(days, np.zeros(len(days)), np.full(len(days), np.nan))

    def counted(self, columns: list[Column]) -> Stamps | None:
        """Dates as Unix time, or as a spreadsheet's count of days."""
        for column in columns:
            if column.kind != NUMBER or not (_is(column, _DATE | _TIME - {"t"}) or self.options.time):
                continue
            values = self.values(column)
            if np.isnan(values).all():
                continue
            low, high = np.nanmin(values), np.nanmax(values)
            by_days = _is(column, _DATE) or np.isclose(np.median(np.diff(values)) * 96, [1, 2, 4], rtol=0.01).any()
            if by_days and not column.unit and 20_000 < low <= high < 80_000:
                days, seconds = np.divmod(np.round((self.numbers(column) - 25_569) * DAY), DAY)
                self.notes.append(f"The numbers in {column.name!r} were read as spreadsheet dates.")
                return Stamps(days, seconds, np.full(len(days), np.nan))
            for scale in (1, 1e3, 1e6, 1e9):
                if 6e8 < low / scale <= high / scale < 4e9:
                    days, seconds = np.divmod(self.numbers(column) / scale, DAY)
                    self.notes.append(f"The numbers in {column.name!r} were read as Unix time.")
                    return Stamps(days, seconds, np.zeros(len(days)))
        return None

    def elapsed(self, columns: list[Column]) -> Timeline | None:
        """Times with no date, in seconds."""
        for column in columns:
            if column.kind == CLOCK:
                seconds = self.clock(column)[0]
                days = np.r_[0, np.cumsum(np.diff(seconds) < -DAY / 2)]
                return Timeline(seconds + days * DAY, self.used, dated=False)
        numeric = [column for column in columns if column.kind == NUMBER] if len(self.table.columns) > 1 else []
        named = [c for c in numeric if _is(c, _TIME) and not self.is_temperature(c)][:1]
        counts = list(itertools.takewhile(_counted_in, numeric[:-1]))
        if chosen := numeric if self.options.time else named or counts:
            return Timeline(np.sum([self.in_seconds(column) for column in chosen], axis=0), self.used, dated=False)
        if self.options.time:
            raise BlockflowError(f"time={shown(self.options.time)} holds no dates or times that can be read")
        return None

    def is_temperature(self, column: Column) -> bool:
        """A capital T is one, unless it has a unit of time or only rises from zero."""
        if column.name != "T" or column.unit:
            return column.name == "T" and not units.conversion(column.unit, "s")
        values = self.values(column)
        return not (values[0] == 0 and (np.diff(values) > 0).all())

    def in_seconds(self, column: Column) -> np.ndarray:
        unit = column.unit or _counted_in(column) or "s"
        if not (scale := units.conversion(unit, "s")):
            raise BlockflowError(f"the times in {column.heading!r} are in {unit}; pass time= to name another column")
        if unit != "s":
            self.notes.append(f"The times in {column.name!r} were converted from {unit} to seconds.")
        return self.numbers(column) * scale[0]

    def clock(self, column: Column) -> np.ndarray:
        known = {cell: dates.clock(cell) or (np.nan, np.nan) for cell in set(column.cells)}
        times = np.array([known[cell] for cell in column.cells]).T
        self.refuse(np.isnan(times[0]), column, "is not a time of day")
        self.used.append(column)
        return times

    def time_of_day(self, stamps: Stamps, columns: list[Column]) -> np.ndarray | None:
        """Add the time from columns of its own. Where these number the periods of a day, return the numbers."""
        free = [column for column in columns if not any(column is used for used in self.used)]
        named = [c for c in free if _is(c, _NAMES["hour"] | _TIME - {"t"}) or self.options.time]
        named = [c for c in named if c.kind == NUMBER or dates.period(c.cells[0])]
        named = named or [c for c in free[:-1] if _counts_periods(c, stamps.days)][:1]
        clocked = [c for c in free if c.kind == CLOCK and labels.folded(c.name) not in _NOT_TIMES]
        column = min(clocked or named[:1], key=_is_end, default=None)
        if column is None:
            return None
        hours = None if column.kind == CLOCK else self.hours(column)
        if hours is None or (hours.max() > 100 and (hours % 100).max() < 60):
            stamps.seconds, stamps.offsets = self.clock(column) if hours is None else (_hhmm(hours), stamps.offsets)
            self.ends |= self.options.stamps is None and _is_end(column)
            return None
        if hours.max() <= 1 and (hours % 1).any():  # a spreadsheet's fraction of a day
            stamps.seconds = np.round(hours * DAY)
            return None
        stamps.seconds = hours * 3600
        finer = False
        for part, scale in (("minute", 60), ("second", 1)):
            for other in free:
                if other.kind == NUMBER and other is not column and labels.folded(other.name) in _NAMES[part]:
                    stamps.seconds, finer = stamps.seconds + self.numbers(other) * scale, True
                    break
        if finer or (hours % 1).any():
            return None
        quarters = [c for c in named[1:] if set(c.cells) in ({"1", "2"}, set("1234"), set(map(str, range(1, 13))))]
        if quarters:  # intervals numbered within each hour
            within = self.numbers(quarters[0])
            stamps.seconds = (hours - (hours.min() > 0) + (within - 1) / within.max()) * 3600
            return None
        from_one = hours.min() > 0 and (hours.max() >= 24 or _is_end(column) or (hours.min() == 1 and hours[0] == 1))
        if from_one and (self.options.stamps != "start" or hours.max() >= 24):
            self.notes.append(f"{column.name!r} counts the periods of a day from 1; period 1 starts at 00:00.")
            self.ends = False
            return hours - 1
        return hours if hours.max() > 24 else None

    def hours(self, column: Column) -> np.ndarray:
        column.cells = [str(dates.period(cell) or cell) for cell in column.cells]
        return self.numbers(column)


def _counts_periods(column: Column, days: np.ndarray) -> bool:
    """Whether a column, whatever its name, counts up from 0 or 1 within each day."""
    if len(set(days)) * 12 > len(days) or not all(cell.isdecimal() and len(cell) < 4 for cell in column.cells):
        return False
    counts = np.array([int(cell) for cell in column.cells])
    return bool(counts.min() <= 1 and counts.max() >= 23 and (abs(np.diff(counts)) == 1).mean() > 0.9)


def _hhmm(numbers: np.ndarray) -> np.ndarray:
    return numbers // 100 * 3600 + numbers % 100 * 60


def _are_dates(columns: list[Column]) -> bool:
    rows = zip(*(sample(column.cells) for column in columns), strict=True)
    return all(all(map(str.isdecimal, row)) and not np.isnan(dates.day_number(*map(int, row))) for row in rows)
