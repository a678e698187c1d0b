"""Which columns tell the time, and the instant of each row."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...model import units
from ...model.errors import BlockflowError, shown
from . import clocks, dates, labels
from .cells import CLOCK, DATE, NUMBER
from .dates import DAY, Stamps
from .grid import sample
from .layout import Column, Layout
from .options import Options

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


@dataclass
class Timeline:
    """Seconds for each row: since 1970 if `dated` (in UTC if there is a `zone`), NaN where the clocks skipped."""

    seconds: np.ndarray
    used: list[Column]
    dated: bool = True
    zone: datetime.tzinfo | None = None


def _is(column: Column, names: set[str]) -> bool:
    found = labels.words(column.name)
    return labels.folded(column.name) in names or bool(found & names and found <= names | _QUALIFIERS)


def _is_end(column: Column) -> bool:
    found = labels.words(column.heading)
    return bool(found & _END or "intervalend" in labels.folded(column.heading)) and not dates.is_range(column.cells[0])


class TimeReader:
    """Reads the times of one table. `blank` gives the rows that have no value outside some columns."""

    def __init__(
        self, table: Layout, options: Options, notes: list[str], values: Callable[[Column], np.ndarray]
    ) -> None:
        self.table, self.options, self.notes, self.values = table, options, notes, values
        self.used: list[Column] = []
        self.zone: str | None = options.timezone
        self.ends = options.stamps == "end"

    def read(self, columns: list[Column], blank: Callable[[list[Column]], np.ndarray]) -> Timeline | None:
        stamps = self.written(columns) or self.split(columns) or self.counted(columns)
        if stamps is None:
            return self.elapsed(columns)
        stamps.days = dates.on_one_year(stamps.days, self.notes)
        periods = None if np.ptp(stamps.seconds) else self.time_of_day(stamps, columns)
        if self.zone is None:
            named = (labels.zone_in(column.heading) for column in self.used)
            self.zone = next(filter(None, named), None) or labels.zone_around(self.table.around, self.used[0].name)
        if periods is not None and (timeline := self.numbered(stamps, periods)):
            return timeline
        return self.placed(stamps, blank(self.used))

    def numbers(self, column: Column) -> np.ndarray:
        values = self.values(column)
        self.refuse(np.isnan(values), column, "is not a time; fill it in or remove the row")
        self.used.append(column)
        return values

    def refuse(self, wrong: np.ndarray, column: Column, problem: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise BlockflowError(
                f"line {self.table.lines[row]}: {shown(column.cells[row])} in {column.name!r} {problem}"
            )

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
            if labels.zone_in(column.heading) in ("UTC", "GMT"):
                self.zone = "UTC"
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
        if not self.table.headed and len(columns) > 3 and _are_dates(columns[:3]):
            parts = dict(zip(("year", "month", "day"), columns, strict=False))
            if len(columns) > 4 and all(cell.isdigit() for cell in columns[3].cells):
                columns[3].name = "hour"
        if not ({"month", "day"} <= parts.keys() or {"year", "doy"} <= parts.keys()):
            return None
        read = {part: self.numbers(column).clip(-1, 9999).astype(int) for part, column in parts.items()}
        if "year" not in read:
            year = dates.TYPICAL_YEARS[int(((read["month"] == 2) & (read["day"] == 29)).any())]
            read["year"] = np.full(len(self.table.lines), year)
            self.notes.append(f"The dates have no year and were dated {year}.")
        years = read["year"] + np.select([read["year"] > 99, read["year"] > 68], [0, 1900], 2000)
        if "month" in read and "day" in read:
            days = np.array([dates.day_number(*date) for date in zip(years, read["month"], read["day"], strict=True)])
        else:
            days = np.array([dates.day_number(year, 1, 1) for year in years]) + read["doy"] - 1
        self.refuse(np.isnan(days), parts.get("day") or parts["doy"], "gives a date that does not exist")
        return Stamps(days, np.zeros(len(days)), np.full(len(days), np.nan))

    def counted(self, columns: list[Column]) -> Stamps | None:
        """Dates as Unix time, or as a spreadsheet's count of days."""
        for column in columns:
            if column.kind != NUMBER or not (_is(column, _DATE | _TIME) or self.options.time):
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
            counts = [
                part for part in ("day", "hour", "minute", "second") if labels.folded(column.name).rstrip("s") == part
            ]
            if column.kind == NUMBER and (self.options.time or _is(column, _TIME) or (counts and column is columns[0])):
                if len(self.table.columns) == 1:
                    break
                unit = column.unit or (counts or ["s"])[0]
                if not (scale := units.conversion(unit, "s")):
                    raise BlockflowError(f"the times in {column.heading!r} are in {unit}, which is no unit of time")
                if unit != "s":
                    self.notes.append(f"The times in {column.name!r} were converted from {unit} to seconds.")
                return Timeline(self.numbers(column) * scale[0], self.used, dated=False)
        if self.options.time:
            raise BlockflowError(f"time={shown(self.options.time)} holds no dates or times that can be read")
        return None

    def clock(self, column: Column) -> np.ndarray:
        known = {cell: dates.clock(cell) or (np.nan, np.nan) for cell in set(column.cells)}
        times = np.array([known[cell] for cell in column.cells]).T
        self.refuse(np.isnan(times[0]), column, "is not a time of day")
        self.used.append(column)
        return times

    def time_of_day(self, stamps: Stamps, columns: list[Column]) -> np.ndarray | None:
        """Add the time from columns of its own. Where these number the periods of a day, return the numbers."""
        free = [column for column in columns if not any(column is used for used in self.used)]
        named = [c for c in free if c.kind == NUMBER and (_is(c, _NAMES["hour"] | _TIME - {"t"}) or self.options.time)]
        column = min([c for c in free if c.kind == CLOCK] or named[:1], key=_is_end, default=None)
        if column is None:
            return None
        hours = None if column.kind == CLOCK else self.hours(column)
        if hours is None or hours.max() > 100:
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
        column.cells = [re.sub(r"(?<=\d) ?[AaBbXx*]$", "", cell) for cell in column.cells]  # 3A and 3B in autumn
        return self.numbers(column)

    def numbered(self, stamps: Stamps, periods: np.ndarray) -> Timeline | None:
        """Place periods that count from midnight. On the day of a clock change they are not the clock's hours."""
        by_day = pd.Series(periods).groupby(stamps.days)
        last = by_day.max()
        count = next((n for n in (24, 48, 96) if last.median() < n * 25 / 24), 0)
        self.refuse(periods >= count * 25 / 24, self.used[-1], "is past the last period of a day")
        if count == 24 and last.max() < 22 and "period" in self.used[-1].name.lower():
            raise BlockflowError(f"no day in {self.used[-1].name!r} is complete, so a period's length is unknown")
        step = DAY / count
        stamps.seconds = periods * step
        if last.max() < count and not (last == count * 23 / 24 - 1).any():
            return None
        rule = self.zone or clocks.rule_counted(last.index.to_numpy(), by_day.nunique().to_numpy() * step)
        if rule is None:
            self.refuse(periods >= count, self.used[-1], "implies a clock change; pass timezone=")
            return None
        start, length = clocks.day_lengths(stamps.days, clocks.zone(rule))
        complete = (length != DAY) & (by_day.transform("nunique").to_numpy() * step == length)
        periods = np.where(complete, by_day.rank(method="dense").to_numpy() - 1, periods)
        for row in np.flatnonzero((periods[1:-1] == 24) & (count == 24) & (periods[:-2] == 1) & (periods[2:] == 2)):
            periods[(stamps.days == stamps.days[row]) & (periods >= 2)] += 1  # hour 25 placed as the repeated one
            periods[row + 1] = 2
        self.refuse(periods * step >= length, self.used[-1], f"is past the end of that day in {rule}")
        return self.zoned(start + periods * step, rule, known=self.zone is not None)

    def zoned(self, seconds: np.ndarray, rule: str, known: bool) -> Timeline:
        if known:
            return Timeline(seconds, self.used, zone=clocks.zone(rule))
        self.notes.append("The clocks change in this file, so all times are given in standard (winter) time; "
                          "pass timezone= to place them in a zone.")  # fmt: skip
        return Timeline(seconds + clocks.standard_offset(clocks.zone(rule)), self.used, zone=None)

    def placed(self, stamps: Stamps, blank: np.ndarray) -> Timeline:
        wall = stamps.days * DAY + stamps.seconds
        steps = np.diff(np.unique(wall))
        step = float(np.median(steps)) if steps.size else 0.0
        self.ends |= self.options.stamps is None and stamps.seconds.max() == DAY and stamps.seconds.min() > 0
        if self.ends:
            self.notes.append("The file's times are the ends of intervals, and were moved to their starts.")
        elif step < DAY and wall.min() % DAY == step and wall.max() % DAY == 0 and not self.options.stamps:
            self.notes.append("The times may be the ends of intervals; stamps='end' moves them to their starts.")
        shift = step * self.ends
        stated = ~np.isnan(stamps.offsets)
        if stated.any():
            self.refuse(~stated, self.used[0], "has no offset from UTC, though other rows have")
            fixed = datetime.timezone(datetime.timedelta(seconds=stamps.offsets.min()))
            if np.ptp(stamps.offsets) and not self.options.timezone:
                self.notes.append(f"The offset from UTC varies; all times are given in {fixed}.")
            tz = clocks.zone(self.options.timezone) if self.options.timezone else fixed
            return Timeline(wall - stamps.offsets - shift, self.used, zone=tz)
        backwards = slice(None, None, -1 if _newest_first(wall) else 1)
        # An interval's end is written by the clock at its start or at its end; only one of the two will fit.
        for before in dict.fromkeys((shift, 0.0)):
            times = wall - before
            rule = self.zone or clocks.rule_followed(times, blank)
            if rule is None:
                continue
            seconds = clocks.instants(times[backwards], clocks.zone(rule))[backwards] - (shift - before)
            if not (np.isnan(seconds) & ~blank).any():
                known = self.zone is not None or rule.startswith("Europe")
                if known and self.zone is None:
                    self.notes.append(f"The clocks change as in {rule}, which was taken as the zone; see timezone=.")
                return self.zoned(seconds, rule, known)
        if self.options.timezone:
            self.refuse(np.isnan(seconds) & ~blank, self.used[0], f"is a time that the clocks skip in {self.zone}; "
                        "if the file ignores summer time, pass a fixed timezone= such as 'UTC+1'")  # fmt: skip
        if self.zone:
            self.notes.append(f"The times ignore the summer time of {self.zone}, and were read as its standard time.")
            east = clocks.standard_offset(clocks.zone(self.zone))
            fixed = datetime.timezone(datetime.timedelta(seconds=east))
            return Timeline(wall - shift - east, self.used, zone=fixed)
        return Timeline(wall - shift, self.used)


def _newest_first(wall: np.ndarray) -> bool:
    steps = np.diff(wall)
    return bool((steps < 0).sum() > (steps > 0).sum())


def _hhmm(numbers: np.ndarray) -> np.ndarray:
    return numbers // 100 * 3600 + numbers % 100 * 60


def _are_dates(columns: list[Column]) -> bool:
    rows = zip(*(sample(column.cells) for column in columns), strict=True)
    return all(all(map(str.isdecimal, row)) and not np.isnan(dates.day_number(*map(int, row))) for row in rows)
